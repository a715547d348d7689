"""Newton's equations of the interior-point method, solved in the order of time.

    H dx - A' dy = g,   A dx = r,   with H = C' W C

H is diagonal in the flows, so they are eliminated first. The rows, sorted by step, then have normal equations in a
narrow band. Capacities, and rows that wrap around or sum up the horizon, are a dense border: a small Schur complement.
Each stage or scenario has a band of its own, which is solved only for the part of the border that it touches.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from hubdsl.algebra.linear import Indices
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.interior.banded import Band
from hubdsl.solvers.interior.ordering import Ordering, Section
from hubdsl.solvers.interior.standard_form import StandardForm

_REGULAR = 1e-10
_NOT_SUBNORMAL = 1e-120  # what a wrapping row leaves behind decays for a year, and subnormal numbers are slow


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
        varies = sources < count
        indices = targets[varies].astype(np.int32), sources[varies].astype(np.int32)
        self._matrix = sparse.csr_array((factors[varies], indices), (len(self.places), count))
        self._constant = 0.0 if varies.all() else np.bincount(targets[~varies], factors[~varies], len(self.places))

    def __call__(self, sources: Array) -> Array:
        values = np.asarray(self._matrix @ sources)
        values += self._constant
        return values


def _flat(rows: Any, row_stride: int, columns: Any, column_stride: int = 1) -> Indices:
    return np.asarray(rows.astype(np.int64) * row_stride + columns.astype(np.int64) * column_stride)


@dataclass(frozen=True, eq=False)
class _Ties:
    """Each tie joins one flow to the entry `to` of the border. `by_flow` sorts them, and `starts` groups that order."""

    to: Indices
    by_flow: Indices
    starts: Indices


class _SectionFactor:
    """One section's band, and its `side`, which joins that to the border. Both stand solved by the band's factor."""

    def __init__(self, section: Section, ties: _Ties, direct: Any) -> None:
        """`direct` has the shared columns' terms in the section's rows."""
        self.rows, self.border, self._count, matrix = section.rows, section.border, section.count, section.matrix
        columns, first, second = _pairs(matrix.indptr, matrix.indptr)
        columns, first, second = (own[first >= second] for own in (columns, first, second))
        places = _flat(matrix.indices[second], self._count, matrix.indices[first])
        self._normal = _Map(places, columns, matrix.data[first] * matrix.data[second], matrix.shape[1])
        self._band = Band(self._count, section.width, *np.divmod(self._normal.places, self._count)[::-1])

        self.side = self._band.right_sides(len(self.border))
        down, across = (stride // self.side.itemsize for stride in self.side.strides)
        _, entries, own = _pairs(matrix.indptr, ties.starts)
        own = ties.by_flow[own]
        self._side_values = _Map(
            _flat(
                np.append(matrix.indices[entries], direct.row),
                down,
                np.searchsorted(self.border, np.append(ties.to[own], direct.col)),
                across,
            ),
            np.append(own, np.full(direct.nnz, len(ties.to))),
            np.append(matrix.data[entries], direct.data),
            len(ties.to),
        )

    def factorise(self, inverse: Array, eased: Array) -> bool:
        if not self._band.factorise(self._normal(inverse), _REGULAR):
            return False
        if self.border.size:
            self.side.fill(_NOT_SUBNORMAL)
            self.side.ravel("K")[self._side_values.places] = self._side_values(eased)
            self._band.forward_all(self.side)
        return True

    def forward(self, right: Array) -> Array:
        """`right` is that of all sections."""
        own = np.zeros(self._band.size)
        own[: self._count] = right[self.rows]
        return self._band.forward(own)

    def backward(self, half: Array, border: Array) -> Array:
        half -= self.side @ border[self.border]
        return self._band.backward(half)[: self._count]


class Newton:
    """Each matrix that changes with W is a fixed linear map of it, so an iteration builds no sparse matrix anew.

    The `ties` join the flows to the border, and the `corner` is the border's own.
    """

    def __init__(self, form: StandardForm, order: Ordering) -> None:
        self._order = order
        on_flows, on_shared = sparse.csr_array(form.C[:, order.flows]), sparse.csr_array(form.C[:, order.shared])
        self._diagonal = sparse.csr_array(on_flows.multiply(on_flows).T)
        self._rows = order.band
        self._columns = self._rows.T
        border = form.A[order.border_rows]
        self._map_corner(on_shared, border)
        ties = self._map_ties(on_flows, on_shared, sparse.coo_array(border[:, order.flows]))
        direct = sparse.csr_array(form.A[order.band_rows][:, order.shared])
        self._sections = [_SectionFactor(own, ties, sparse.coo_array(direct[own.rows])) for own in order.sections]

    def _map_corner(self, on_shared: Any, border: Any) -> None:
        size, shared = self._order.border, len(self._order.shared)
        limits, first, second = _pairs(on_shared.indptr, on_shared.indptr)
        places = _flat(on_shared.indices[first], size, on_shared.indices[second])
        self._corner = _Map(places, limits, on_shared.data[first] * on_shared.data[second], on_shared.shape[0])
        below = np.zeros((size, size))
        below[shared:, :shared] = border[:, self._order.shared].toarray()
        self._fixed_corner = below + below.T + np.diag(np.where(np.arange(size) < shared, -_REGULAR, _REGULAR))

    def _map_ties(self, on_flows: Any, on_shared: Any, summed: Any) -> _Ties:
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
        tied_to, self._tied = np.divmod(self._tie_values.places, flows)
        starts = np.searchsorted(tied_to, np.arange(order.border + 1)).astype(np.int32)
        self._ties = sparse.csr_array(
            (np.ones(len(self._tied)), self._tied.astype(np.int32), starts), (order.border, flows)
        )
        by_flow = np.argsort(self._tied, kind="stable")
        flow_starts = np.searchsorted(self._tied[by_flow], np.arange(flows + 1))
        self._first_tie, self._second_tie = (by_flow[own] for own in _pairs(flow_starts, flow_starts)[1:])
        self._tie_places = _flat(tied_to[self._first_tie], order.border, tied_to[self._second_tie])
        return _Ties(tied_to, by_flow, flow_starts)

    def factorise(self, weights: Array) -> bool:
        """False if rounding has made the equations singular."""
        self._inverse = 1 / (self._diagonal @ weights + _REGULAR)
        ties = self._ties.data = self._tie_values(weights)
        eased = ties * self._inverse[self._tied]
        if not all(section.factorise(self._inverse, eased) for section in self._sections):
            return False
        if not (size := self._order.border):
            return True
        corner = np.bincount(self._tie_places, eased[self._first_tie] * ties[self._second_tie], size**2).astype(float)
        corner[self._corner.places] -= self._corner(weights)
        schur = corner.reshape(size, size) + self._fixed_corner
        for section in self._sections:
            schur[np.ix_(section.border, section.border)] -= section.side.T @ section.side
        if not np.isfinite(schur).all():
            return False
        self._scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(schur)), _REGULAR))
        self._schur = linalg.lapack.dgetrf(schur * self._scale * self._scale[:, None])
        return bool(self._schur[2] == 0)

    def solve(self, g: Array, r: Array | None) -> tuple[Array, Array]:
        """Gives dx and dy. No `r` stands for zero."""
        order, count, shared = self._order, len(self._order.band_rows), len(self._order.shared)
        moved = g[order.flows] * self._inverse
        right, border = -(self._rows @ moved), -(self._ties @ moved)
        border[:shared] -= g[order.shared]
        if r is not None:
            right += r[order.band_rows]
            border[shared:] += r[order.border_rows]
        halves = [section.forward(right) for section in self._sections]
        for section, half in zip(self._sections, halves, strict=True):
            border[section.border] -= half @ section.side
        if order.border:
            border = linalg.lapack.dgetrs(*self._schur[:2], border * self._scale)[0] * self._scale
        in_band = np.empty(count)
        for section, half in zip(self._sections, halves, strict=True):
            in_band[section.rows] = section.backward(half, border)
        dx, dy = np.empty(len(g)), np.empty(count + len(order.border_rows))
        pushed = self._columns @ in_band
        pushed += border @ self._ties
        pushed *= self._inverse
        dx[order.flows], dx[order.shared] = pushed + moved, border[:shared]
        dy[order.band_rows], dy[order.border_rows] = in_band, border[shared:]
        return dx, dy
