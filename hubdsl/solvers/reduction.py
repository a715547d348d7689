"""A program without its fixed columns, and with the rows that limit a single column turned into its bounds.

A row that holds only with all its columns at their bounds, as a cap of zero does, fixes them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Linear, Mask
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array

_PINNED = 1e-11  # of a column's size
_MOST_PASSES = 8


@dataclass(frozen=True, eq=False)
class _Bounding:
    """Rows that became bounds: the one free term of each, and whether it was the tightest limit on its column."""

    terms: Linear
    sets_floor: Mask
    sets_ceiling: Mask


@dataclass(frozen=True, eq=False)
class _Forcing:
    """The terms of rows that fixed their columns. `sign` is 1 for upper limits, and -1 for lower ones."""

    terms: Linear
    sign: int


class Reduction:
    """`program` is linear, and has the whole one's `columns` and `rows`. Rows with no free column are not checked."""

    def __init__(self, whole: Program, sizes: Sizes, kept: Mask | None = None) -> None:
        """Columns that are `kept` stay, even if they are fixed."""
        self._whole, matrix = whole, whole.matrix
        self._lower, self._upper = whole.lower.copy(), whole.upper.copy()
        self._passes: list[_Bounding | _Forcing] = []
        is_live = np.isfinite(whole.row_lower) | np.isfinite(whole.row_upper)
        for passes_left in range(_MOST_PASSES, -1, -1):
            is_free = self._upper - self._lower > _PINNED * sizes.typical
            is_free |= False if kept is None else kept
            self._fixed = np.where(is_free, 0.0, self._lower)
            free, rest = matrix.with_terms(is_free[matrix.columns]), matrix.at(self._fixed)
            counts = np.bincount(free.rows, minlength=len(matrix)) * is_live
            if not passes_left:
                break
            if np.any(is_done := counts == 1):
                self._bound(free.with_terms(is_done[free.rows]), rest)
            elif kept is not None or not np.any(
                is_done := self._force(free.with_terms(is_live[free.rows]), rest, sizes)
            ):
                break
            is_live &= ~is_done
        self.columns, self.rows = np.flatnonzero(is_free), np.flatnonzero(counts)
        terms = free.with_terms((counts > 0)[free.rows])
        renumbered = (np.cumsum(counts > 0) - 1)[terms.rows], (np.cumsum(is_free) - 1)[terms.columns]
        part = whole.part(self.columns, self.rows, Linear(*renumbered, terms.coefficients, np.zeros(len(self.rows))))
        self.sizes = sizes.of_columns(self.columns)
        self.program = replace(
            part,
            offset=whole.value(self._fixed),
            lower=self._lower[self.columns],
            upper=np.maximum(self._upper, self._lower)[self.columns],
            row_lower=part.row_lower - rest[self.rows],
            row_upper=part.row_upper - rest[self.rows],
        )

    def _bound(self, terms: Linear, rest: Array) -> None:
        whole = self._whole
        ends = [(limit - rest)[terms.rows] / terms.coefficients for limit in (whole.row_lower, whole.row_upper)]
        floors, ceilings, columns = np.minimum(*ends), np.maximum(*ends), terms.columns
        np.maximum.at(self._lower, columns, floors)
        np.minimum.at(self._upper, columns, ceilings)
        self._passes.append(_Bounding(terms, floors >= self._lower[columns], ceilings <= self._upper[columns]))

    def _force(self, terms: Linear, rest: Array, sizes: Sizes) -> Mask:
        """Gives the rows that fixed their columns."""
        for sign, limits in ((1, self._whole.row_upper), (-1, self._whole.row_lower)):
            ends = np.where(sign * terms.coefficients > 0, self._lower[terms.columns], self._upper[terms.columns])
            with np.errstate(invalid="ignore"):
                room = sign * (limits - rest - np.bincount(terms.rows, terms.coefficients * ends, len(terms)))
            is_forcing = (np.bincount(terms.rows, minlength=len(terms)) > 0) & (
                np.abs(room) <= _PINNED * sizes.of_rows(terms)
            )
            if (forced := is_forcing[terms.rows]).any():
                self._lower[terms.columns[forced]] = self._upper[terms.columns[forced]] = ends[forced]
                self._passes.append(_Forcing(terms.with_terms(forced), sign))
                break
        return is_forcing

    def point(self, x: Array) -> Array:
        whole = self._fixed.copy()
        whole[self.columns] = x
        return np.clip(whole, self._whole.lower, self._whole.upper)

    def duals(self, own: Array) -> Array:
        """A column's reduced cost goes to one row that sets the bound against which it presses."""
        duals = np.zeros(len(self._whole.matrix))
        duals[self.rows] = own
        for done in reversed(self._passes):
            terms, columns = done.terms, done.terms.columns
            shares = self._whole.reduced_costs(duals)[columns] / terms.coefficients
            if isinstance(done, _Forcing):  # the least dual that keeps each of its columns where it is
                duals -= done.sign * terms.row_maxima(-done.sign * shares, 0.0)
                continue
            is_floor = shares * terms.coefficients > 0
            binds = np.flatnonzero(np.where(is_floor, done.sets_floor, done.sets_ceiling))
            binds = binds[np.unique(columns[binds], return_index=True)[1]]
            duals[terms.rows[binds]] = shares[binds]
        return duals
