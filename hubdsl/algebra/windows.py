"""Cut a stretch of steps out of a problem, with the past fixed and the future left out.

Everything that ties steps together is a row, so all of it carries over by itself: levels, minimum times, ramps,
peaks, and what is left of a budget.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.mapping import Mapping
from hubdsl.algebra.problem import Problem, Rows
from hubdsl.quantities.shapes import Array


class Windows:
    """Solve `window(first, end)`, `commit` its first steps, and go on. `x` is whole once all steps are committed."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.steps = problem, problem.column_steps()
        self._bounds = problem.column_bounds()
        self.x = np.clip(0.0, *self._bounds)
        self._is_settled = np.zeros(problem.column_count, bool)

    def window(self, first: int, end: int) -> Mapping:
        seen = (self.steps < end) | self._reached(first, end)
        free = seen & ~self._is_settled
        mapping = Mapping(self.problem, np.where(free, np.arange(len(free)), -1), self.x.copy())
        for rows in self.problem.row_blocks:
            terms = rows.terms
            picked = np.unique(terms.rows[free[terms.columns]])
            if rows.label.grain == "step":
                picked = np.union1d(picked[rows.index[picked] < end], _between(rows, first, end))
            if picked.size:
                self._carry(mapping, rows, picked, seen | self._is_settled)
        return mapping

    def commit(self, mapping: Mapping, x: Array, first: int, end: int) -> None:
        """Fix the steps before `end`. Columns of no step, such as a peak, stay open to the last window."""
        self.x = mapping.expand(x)
        self._is_settled |= (self.steps >= 0) & ((self.steps < end) | self._reached(first, end))

    def _reached(self, first: int, end: int) -> NDArray[np.bool_]:
        """The columns in these steps' own rows. A storage that ends where it began brings its last level in."""
        reached = np.zeros(len(self.steps), bool)
        for rows in self.problem.row_blocks:
            if rows.label.grain == "step" and (picked := _between(rows, first, end)).size:
                low, high = np.searchsorted(rows.terms.rows, [picked[0], picked[-1] + 1])
                reached[rows.terms.columns[low:high]] = True
        return reached

    def _carry(self, mapping: Mapping, rows: Rows, picked: Indices, known: NDArray[np.bool_]) -> None:
        """The future may add to a row whatever its bounds allow. To a row that defines a running total, such as the
        carbon traded, it adds nothing, so that the present pays the price of the tier that it has reached."""
        terms = rows.terms[picked]
        now = known[terms.columns]
        future = terms.with_terms(~now)
        below, above = future.span(*self._bounds)
        is_total = np.bincount(terms.rows, self.steps[terms.columns] < 0, minlength=len(terms)) > 0
        is_total &= rows.label.family != "constraint"
        present = terms.with_terms(now)
        mapping.carry(rows, picked, present, np.where(is_total, 0.0, below), np.where(is_total, 0.0, above))


def _between(rows: Rows, first: int, end: int) -> Indices:
    return np.flatnonzero((rows.index >= first) & (rows.index < end))
