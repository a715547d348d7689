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


def _gathering(places: Indices, sources: Indices, factors: Array, count: int) -> tuple[Indices, Any]:
    """The places that get a sum, and the matrix that makes those sums from `count` sources."""
    places, targets = np.unique(places, return_inverse=True)
    return places, sparse.csr_array((factors, (targets, sources)), (len(places), count))


class Newton:
    """Each matrix that changes with W is a fixed linear map of it, so an iteration builds no sparse matrix anew."""

    def __init__(self, form: StandardForm, order: Ordering) -> None:
        self._order, shared, flows = order, len(order.shared), len(order.flows)
        on_flows, on_shared = sparse.csr_array(form.C[:, order.flows]), sparse.csr_array(form.C[:, order.shared])
        self._diagonal = sparse.csr_array(on_flows.multiply(on_flows).T)
        limits, first, second = _pairs(on_shared.indptr, on_shared.indptr)
        places = on_shared.indices[first].astype(np.int64) * order.border + on_shared.indices[second]
        self._corner = _gathering(places, limits, on_shared.data[first] * on_shared.data[second], form.C.shape[0])
        border = form.A[order.border_rows]
        self._fixed_corner = np.zeros((order.border, order.border))
        self._fixed_corner[shared:, :shared] = border[:, order.shared].toarray()
        self._fixed_corner += self._fixed_corner.T + np.diag(
            np.where(np.arange(order.border) < shared, -_REGULAR, _REGULAR)
        )

        # E ties the flows to the border. Its last source is the constant 1, for the border's rows.
        limits, first, second = _pairs(on_flows.indptr, on_shared.indptr)
        summed = sparse.coo_array(border[:, order.flows])
        places, self._ties_of = _gathering(
            np.append(
                on_flows.indices[first].astype(np.int64) * order.border + on_shared.indices[second],
                summed.col.astype(np.int64) * order.border + shared + summed.row,
            ),
            np.append(limits, np.full(summed.nnz, form.C.shape[0])),
            np.append(-on_flows.data[first] * on_shared.data[second], summed.data),
            form.C.shape[0] + 1,
        )
        self._tied, tied_to = np.divmod(places, max(order.border, 1))
        self._ties = sparse.csr_array(
            (np.ones(len(places)), tied_to, np.searchsorted(self._tied, np.arange(flows + 1))), (flows, order.border)
        )
        _, self._first_tie, self._second_tie = _pairs(self._ties.indptr, self._ties.indptr)
        self._tie_places = tied_to[self._first_tie] * order.border + tied_to[self._second_tie]

        band = order.band
        columns, first, second = _pairs(band.indptr, band.indptr)
        columns, first, second = (own[first >= second] for own in (columns, first, second))
        count = len(order.band_rows)
        places, self._normal = _gathering(
            band.indices[second].astype(np.int64) * count + band.indices[first],
            columns,
            band.data[first] * band.data[second],
            flows,
        )
        self._band = Band(count, order.width, places % count, places // count)
        self._side = np.empty((self._band.size, order.border), order=self._band.order)  # type: ignore[call-overload]
        strides = [stride // self._side.itemsize for stride in self._side.strides]
        _, first, second = _pairs(band.indptr, self._ties.indptr)
        direct = sparse.coo_array(form.A[order.band_rows][:, order.shared])
        self._side_of = _gathering(
            np.append(band.indices[first], direct.row).astype(np.int64) * strides[0]
            + np.append(tied_to[second], direct.col) * strides[1],
            np.append(second, np.full(direct.nnz, len(tied_to))),
            np.append(band.data[first], direct.data),
            len(tied_to) + 1,
        )
        self._rows, self._columns = sparse.csr_array(band), band.T

    def factorise(self, weights: Array) -> bool:
        order = self._order
        self._inverse = 1 / (self._diagonal @ weights + _REGULAR)
        if not self._band.factorise(self._normal @ self._inverse, _REGULAR):
            return False
        ties = self._ties.data = self._ties_of @ np.append(weights, 1.0)
        eased = ties * self._inverse[self._tied]
        self._side.fill(_NOT_SUBNORMAL)
        self._side.ravel("K")[self._side_of[0]] = self._side_of[1] @ np.append(eased, 1.0)
        if not order.border:
            return True
        self._band.forward_all(self._side)
        corner = np.bincount(self._tie_places, eased[self._first_tie] * ties[self._second_tie], order.border**2).astype(
            float
        )
        corner[self._corner[0]] -= self._corner[1] @ weights
        schur = corner.reshape(order.border, -1) + self._fixed_corner - self._side.T @ self._side
        self._scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(schur)), _REGULAR))
        if not np.isfinite(schur).all():
            return False
        self._schur = linalg.lapack.dgetrf(schur * self._scale * self._scale[:, None])
        return bool(self._schur[2] == 0)

    def solve(self, g: Array, r: Array | None) -> tuple[Array, Array]:
        """Gives dx and dy. No `r` stands for zero."""
        order, count, shared = self._order, len(self._order.band_rows), len(self._order.shared)
        moved = g[order.flows] * self._inverse
        right, rest = np.zeros(self._band.size), -(moved @ self._ties)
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
        pushed += self._ties @ border
        pushed *= self._inverse
        dx[order.flows], dx[order.shared] = pushed + moved, border[:shared]
        dy[order.band_rows], dy[order.border_rows] = in_band, border[shared:]
        return dx, dy
