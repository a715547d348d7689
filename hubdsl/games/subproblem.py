"""One follower's share of the whole problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Curve, Exclusion, Problem, Rows
from hubdsl.quantities.shapes import Array


class Subproblem:
    """The given columns, in their order, and the given rows, with the rules and curves of those columns."""

    def __init__(self, whole: Problem, columns: Indices, rows: Iterable[Rows]) -> None:
        self.problem, self._columns = Problem(), columns
        self._kept = np.isin(np.arange(whole.column_count), columns)
        self._targets = np.cumsum(self._kept) - 1
        for block in whole.column_blocks:
            if (kept := self._kept[block.positions]).any():
                bounds = block.lower[kept], block.upper[kept]
                copy = self.problem.block_of(
                    self.problem.add_columns(block.label, block.index[kept], *bounds, block.integer)
                )
                copy.lower_label, copy.upper_label, copy.origin = block.lower_label, block.upper_label, block.origin
        for own in rows:
            added = self.problem.add_rows(own.label, self.project(own.terms), "==", 0.0, own.index)
            added.lower, added.upper = own.lower.copy(), own.upper.copy()
        for exclusion in whole.exclusions:
            self._carry_exclusion(exclusion)
        for curve in whole.curves:
            self._carry_curve(curve)

    def project(self, expression: Linear) -> Linear:
        """The other columns count as zero."""
        kept = self._kept[expression.columns]
        columns = self._targets[expression.columns[kept]]
        return Linear(expression.rows[kept], columns, expression.coefficients[kept], expression.constant)

    def expand(self, x: Array) -> Array:
        """The whole problem's columns, from a solution of this one."""
        whole = np.zeros(len(self._kept))
        whole[self._columns] = x[: len(self._columns)]
        return whole

    def _carry_exclusion(self, exclusion: Exclusion) -> None:
        at = np.flatnonzero(np.all([self._kept[member] for member in exclusion.members], axis=0))
        if at.size:
            keep = partial(self._keep, exclusion.keep, at) if exclusion.keep else None
            members = tuple(self._targets[member[at]] for member in exclusion.members)
            self.problem.exclusions.append(Exclusion(exclusion.label, members, keep))

    def _keep(self, keep: Callable[[Array], Any], at: Indices, x: Array) -> Any:
        return keep(self.expand(x))[at]

    def _carry_curve(self, curve: Curve) -> None:
        if (at := np.flatnonzero(self._kept[curve.columns])).size:
            self.problem.curves.append(
                replace(
                    curve,
                    columns=self._targets[curve.columns[at]],
                    argument=self.project(curve.argument[at]),
                    weight=curve.weight[at],
                    switch=None if curve.switch is None else self.project(curve.switch[at]),
                    idle=np.broadcast_to(curve.idle, len(curve.columns))[at],
                )
            )
