"""Newton's equations of the interior-point method, solved in the order of time.

    H dx - A' dy = g,   A dx = r,   with H = C' W C

H is diagonal in the flows, so they are eliminated first. The rows, sorted by step, then have normal equations in a
narrow band. Capacities, and rows that wrap around or sum up the horizon, are a dense border: a small Schur complement.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from hubdsl.algebra.linear import Indices
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.interior.banded import Band
from hubdsl.solvers.interior.standard_form import StandardForm

_REGULAR = 1e-10
_NOT_SUBNORMAL = 1e-120  # what a wrapping row leaves behind decays for a year, and subnormal numbers are slow


class Ordering:
    """Which rows and columns go into the band, and which into the border. `reach` is a band row's longest span."""

    def __init__(self, form: StandardForm, reach: int) -> None:
        is_local = (form.steps >= 0) | form.is_slack
        flows = sparse.csr_array(form.A[:, np.flatnonzero(form.steps >= 0)])
        steps = form.steps[form.steps >= 0][flows.indices]
        has_flow = np.diff(flows.indptr) > 0
        first, last = np.zeros((2, len(has_flow)), np.int64)
        first[has_flow], last[has_flow] = (
            end.reduceat(steps, flows.indptr[:-1][has_flow]) for end in (np.minimum, np.maximum)
        )
        in_band = has_flow & (last - first <= reach)
        rows = np.flatnonzero(in_band)
        # Scenarios have the same steps and share no flow, so each gets a stretch of the band to itself.
        linked = flows[rows]
        parts = connected_components(sparse.block_array([[None, linked], [linked.T, None]]), directed=False)[1][
            : len(rows)
        ]
        self.band_rows = rows[np.lexsort(((first[rows] + last[rows] + 1) // 2, parts))]
        self.border_rows = np.flatnonzero(~in_band)
        self.flows, self.shared = np.flatnonzero(is_local), np.flatnonzero(~is_local)
        self.band = sparse.csc_array(form.A[self.band_rows][:, self.flows])
        self.band.sort_indices()
        starts, ends = self.band.indptr[:-1], self.band.indptr[1:]
        used = ends > starts
        self.width = int((self.band.indices[ends[used] - 1] - self.band.indices[starts[used]]).max(initial=0))
        self.border = len(self.shared) + len(self.border_rows)

    @property
    def work(self) -> float:
        """About the multiplications in one factorisation."""
        return float(len(self.band_rows)) * (self.width + self.border) ** 2 + float(self.border) ** 3

    @property
    def numbers(self) -> float:
        return float(len(self.band_rows)) * (self.width + self.border)


def _pairs(left: Indices, right: Indices) -> tuple[Indices, Indices, Indices]:
    """Two lists of entries, grouped alike by these pointers. Every pair within a group: the group, and both entries."""
    across, counts = np.diff(right), np.diff(left).astype(np.int64) * np.diff(right)
    groups = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(groups)) - np.repeat(np.cumsum(counts) - counts, counts)
    down, along = np.divmod(within, across[groups])
    return groups, left[groups] + down, right[groups] + along


class _Map:
    """A fixed linear map from sources to some places of a flat array. Source number `count` is the constant 1."""

    def __init__(self, places: Indices, sources: Indices, factors: Array, count: int) -> None:
        self.places, targets = np.unique(places, return_inverse=True)
        indices = targets.astype(np.int32), sources.astype(np.int32)
        self._matrix = sparse.csr_array((factors, indices), (len(self.places), count + 1))

    def __call__(self, sources: Array) -> Array:
        return np.asarray(self._matrix @ np.append(sources, 1.0))


def _flat(rows: Any, row_stride: int, columns: Any, column_stride: int = 1) -> Indices:
    return np.asarray(rows.astype(np.int64) * row_stride + columns.astype(np.int64) * column_stride)


class Newton:
    """Each matrix that changes with W is a fixed linear map of it, so an iteration builds no sparse matrix anew.

    The `ties` join the flows to the border, the `side` joins the band to it, and the `corner` is the border's own.
    """

    def __init__(self, form: StandardForm, order: Ordering) -> None:
        self._order = order
        on_flows, on_shared = sparse.csr_array(form.C[:, order.flows]), sparse.csr_array(form.C[:, order.shared])
        self._diagonal = sparse.csr_array(on_flows.multiply(on_flows).T)
        self._rows = sparse.csr_array(order.band)
        self._columns = self._rows.T
        border = form.A[order.border_rows]
        self._map_corner(on_shared, border)
        self._map_ties(on_flows, on_shared, sparse.coo_array(border[:, order.flows]))
        self._map_band()
        self._map_side(sparse.coo_array(form.A[order.band_rows][:, order.shared]))

    def _map_corner(self, on_shared: Any, border: Any) -> None:
        size, shared = self._order.border, len(self._order.shared)
        limits, first, second = _pairs(on_shared.indptr, on_shared.indptr)
        places = _flat(on_shared.indices[first], size, on_shared.indices[second])
        self._corner = _Map(places, limits, on_shared.data[first] * on_shared.data[second], on_shared.shape[0])
        below = np.zeros((size, size))
        below[shared:, :shared] = border[:, self._order.shared].toarray()
        self._fixed_corner = below + below.T + np.diag(np.where(np.arange(size) < shared, -_REGULAR, _REGULAR))

    def _map_ties(self, on_flows: Any, on_shared: Any, summed: Any) -> None:
        order, count = self._order, on_flows.shape[0]
        flows = len(order.flows)
        limits, first, second = _pairs(on_flows.indptr, on_shared.indptr)
        by_limits = _flat(on_shared.indices[second], flows, on_flows.indices[first])
        self._tie_values = _Map(
            np.append(by_limits, _flat(summed.row + len(order.shared), flows, summed.col)),
            np.append(limits, np.full(summed.nnz, count)),
            np.append(-on_flows.data[first] * on_shared.data[second], summed.data),
            count,
        )
        self._tied_to, self._tied = np.divmod(self._tie_values.places, flows)
        starts = np.searchsorted(self._tied_to, np.arange(order.border + 1)).astype(np.int32)
        self._ties = sparse.csr_array(
            (np.ones(len(self._tied)), self._tied.astype(np.int32), starts), (order.border, flows)
        )
        self._by_flow = np.argsort(self._tied, kind="stable")
        self._flow_starts = np.searchsorted(self._tied[self._by_flow], np.arange(flows + 1))
        self._first_tie, self._second_tie = (
            self._by_flow[own] for own in _pairs(self._flow_starts, self._flow_starts)[1:]
        )
        self._tie_places = _flat(self._tied_to[self._first_tie], order.border, self._tied_to[self._second_tie])

    def _map_band(self) -> None:
        band, count = self._order.band, len(self._order.band_rows)
        columns, first, second = _pairs(band.indptr, band.indptr)
        columns, first, second = (own[first >= second] for own in (columns, first, second))
        places = _flat(band.indices[second], count, band.indices[first])
        self._normal = _Map(places, columns, band.data[first] * band.data[second], band.shape[1])
        self._band = Band(count, self._order.width, self._normal.places % count, self._normal.places // count)

    def _map_side(self, direct: Any) -> None:
        band, self._side = self._order.band, self._band.right_sides(self._order.border)
        down, across = (stride // self._side.itemsize for stride in self._side.strides)
        _, entries, ties = _pairs(band.indptr, self._flow_starts)
        ties = self._by_flow[ties]
        self._side_values = _Map(
            np.append(
                _flat(band.indices[entries], down, self._tied_to[ties], across),
                _flat(direct.row, down, direct.col, across),
            ),
            np.append(ties, np.full(direct.nnz, len(self._tied))),
            np.append(band.data[entries], direct.data),
            len(self._tied),
        )

    def factorise(self, weights: Array) -> bool:
        """False if rounding has made the equations singular."""
        self._inverse = 1 / (self._diagonal @ weights + _REGULAR)
        if not self._band.factorise(self._normal(self._inverse), _REGULAR):
            return False
        if not (size := self._order.border):
            return True
        ties = self._ties.data = self._tie_values(weights)
        eased = ties * self._inverse[self._tied]
        self._side.fill(_NOT_SUBNORMAL)
        self._side.ravel("K")[self._side_values.places] = self._side_values(eased)
        self._band.forward_all(self._side)
        corner = np.bincount(self._tie_places, eased[self._first_tie] * ties[self._second_tie], size**2).astype(float)
        corner[self._corner.places] -= self._corner(weights)
        schur = corner.reshape(size, size) + self._fixed_corner - self._side.T @ self._side
        if not np.isfinite(schur).all():
            return False
        self._scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(schur)), _REGULAR))
        self._schur = linalg.lapack.dgetrf(schur * self._scale * self._scale[:, None])
        return bool(self._schur[2] == 0)

    def solve(self, g: Array, r: Array | None) -> tuple[Array, Array]:
        """Gives dx and dy. No `r` stands for zero."""
        order, count, shared = self._order, len(self._order.band_rows), len(self._order.shared)
        moved = g[order.flows] * self._inverse
        right, rest = np.zeros(self._band.size), -(self._ties @ moved)
        right[:count] -= self._rows @ moved
        rest[:shared] -= g[order.shared]
        if r is not None:
            right[:count] += r[order.band_rows]
            rest[shared:] += r[order.border_rows]
        right, border = self._band.forward(right), rest
        if order.border:
            border = linalg.lapack.dgetrs(*self._schur[:2], (rest - right @ self._side) * self._scale)[0] * self._scale
            right -= self._side @ border
        in_band = self._band.backward(right)[:count]
        dx, dy = np.empty(len(g)), np.empty(count + len(order.border_rows))
        pushed = self._columns @ in_band
        pushed += border @ self._ties
        pushed *= self._inverse
        dx[order.flows], dx[order.shared] = pushed + moved, border[:shared]
        dy[order.band_rows], dy[order.border_rows] = in_band, border[shared:]
        return dx, dy
