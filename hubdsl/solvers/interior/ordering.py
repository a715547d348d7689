"""Sort a program's rows by time into a band for each stage or scenario, and leave the rest to a border."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hubdsl.algebra.linear import Indices
from hubdsl.solvers.interior.standard_form import StandardForm


@dataclass(frozen=True, eq=False)
class Section:
    """One timeline's `rows` of the band, their `matrix` over the flows, and what they touch of the `border`."""

    rows: slice
    matrix: Any
    border: Indices

    @property
    def count(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def width(self) -> int:
        starts, ends, rows = self.matrix.indptr[:-1], self.matrix.indptr[1:], self.matrix.indices
        used = ends > starts
        return int((rows[ends[used] - 1] - rows[starts[used]]).max(initial=0))


class Ordering:
    """Which rows and columns go into the band, and which into the border. `reach` is a band row's longest span.

    The border has the `shared` columns first, and then its rows.
    """

    def __init__(self, form: StandardForm, reach: int) -> None:
        is_local = (form.steps >= 0) | form.is_slack
        flows = sparse.csr_array(form.A[:, np.flatnonzero(form.steps >= 0)])
        steps = form.steps[form.steps >= 0][flows.indices]
        has_flow = np.diff(flows.indptr) > 0
        first, last = np.zeros((2, len(has_flow)), np.int64)
        first[has_flow], last[has_flow] = (
            end.reduceat(steps, flows.indptr[:-1][has_flow]) for end in (np.minimum, np.maximum)
        )
        timelines = first // form.timeline_steps
        in_band = has_flow & (last - first <= reach) & (timelines == last // form.timeline_steps)
        rows = np.flatnonzero(in_band)
        # Hubs that share no flow each get a stretch of the band to themselves.
        linked = flows[rows]
        parts = connected_components(sparse.block_array([[None, linked], [linked.T, None]]), directed=False)[1]
        self.band_rows = rows[np.lexsort(((first[rows] + last[rows] + 1) // 2, parts[: len(rows)], timelines[rows]))]
        self.border_rows = np.flatnonzero(~in_band)
        self.flows, self.shared = np.flatnonzero(is_local), np.flatnonzero(~is_local)
        self.border = len(self.shared) + len(self.border_rows)
        self.band = sparse.csr_array(form.A[self.band_rows][:, self.flows])
        self.sections = list(self._sections(form, timelines[self.band_rows]))

    def _sections(self, form: StandardForm, timelines: Indices) -> Iterator[Section]:
        """A column touches a row by standing in it, or by limiting one of its flows."""
        rows, limits, sums = abs(form.A[self.band_rows]), abs(form.C), abs(form.A[self.border_rows])
        edges = [*np.flatnonzero(np.diff(timelines, prepend=-1)).tolist(), len(timelines)]
        for own in itertools.starmap(slice, itertools.pairwise(edges)):
            used = np.asarray(rows[own].sum(axis=0))
            used_flows = used.copy()
            used_flows[self.shared] = 0.0
            touched = np.append((used + (limits @ used_flows) @ limits)[self.shared], sums @ used_flows)
            matrix = sparse.csc_array(self.band[own])
            matrix.sort_indices()
            yield Section(own, matrix, np.flatnonzero(touched))

    @property
    def work(self) -> float:
        """About the multiplications in one factorisation."""
        return sum(own.count * float(own.width + len(own.border)) ** 2 for own in self.sections) + self.border**3

    @property
    def numbers(self) -> float:
        return sum(own.count * float(own.width + len(own.border)) for own in self.sections) + self.border**2
