"""The problem with its capacities taken out: what a trial design costs to run, and how that changes with the design.

A row that only holds a flow below a capacity becomes a bound on that flow's column, which the simplex method handles
far faster. Each balance may be missed at a penalty, so that a design that cannot meet demand still has a cost and a
slope. That makes this a relaxation, so its cuts hold for the true problem.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.mapping import column_steps
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import loaded, solved, use_devex
from hubdsl.solvers.blocks import BLOCK_DAYS, start_from_blocks
from hubdsl.solvers.engine import Control

_MISSED = 1e-7


@dataclass(frozen=True, eq=False)
class Trial:
    """`cost` includes penalties, and leaves out what the design itself costs. `x` is the whole problem's."""

    design: Array
    cost: float
    slope: Array
    is_met: bool
    x: Array
    duals: Array


class Dispatch:
    def __init__(
        self, problem: Problem, design: Indices, costs: Array, lower: Array, upper: Array, penalty: float, day: int
    ) -> None:
        matrix, (row_lower, row_upper) = problem.matrix(), problem.row_bounds()
        self.design, self._size = design, problem.column_count
        position = np.full(self._size, -1)
        position[design] = np.arange(len(design))
        in_design = position[matrix.columns] >= 0
        own, tied = (np.bincount(matrix.rows, side, minlength=len(matrix)) for side in (~in_design, in_design))
        is_bound = (own == 1) & (tied > 0)
        self._rows, self._bound_rows = np.flatnonzero((own > 0) & ~is_bound), np.flatnonzero(is_bound)
        self._pull = Linear(
            matrix.rows[in_design], position[matrix.columns[in_design]], matrix.coefficients[in_design], matrix.constant
        )
        single = ~in_design & is_bound[matrix.rows]
        self._bounded, self._factors = matrix.columns[single], matrix.coefficients[single]
        self._row_bounds = row_lower, row_upper
        self._moving = np.flatnonzero(tied[self._rows] > 0)

        is_balance = np.concatenate([np.full(len(b.index), b.label.family == "node") for b in problem.row_blocks])
        balances = np.flatnonzero(is_balance[self._rows])
        kept = ~in_design & (own[matrix.rows] > 0) & ~is_bound[matrix.rows]
        self._slacks = np.arange(self._size, self._size + 2 * len(balances), dtype=np.int32)
        rows = np.concatenate([np.searchsorted(self._rows, matrix.rows[kept]), balances, balances]).astype(np.int64)
        columns = np.concatenate([matrix.columns[kept], self._slacks]).astype(np.int64)
        entries = np.concatenate([matrix.coefficients[kept], np.repeat([1.0, -1.0], len(balances))])
        self._lower, self._upper = np.where(position >= 0, 0, lower), np.where(position >= 0, 0, upper)
        self._loaded = self._lower, self._upper
        extra = len(self._slacks)
        self._costs = np.concatenate([np.where(position >= 0, 0, costs), np.full(extra, penalty)])
        self._matrix = Linear(rows, columns, entries, np.zeros(len(self._rows))).merged()
        bounds = self._with_slacks(self._lower, self._upper)
        self.highs = loaded(self._costs, bounds, self._matrix, (row_lower[self._rows], row_upper[self._rows]))
        use_devex(self.highs)
        row_steps = np.concatenate([block.index for block in problem.row_blocks])[self._rows[balances]]
        self._blocks: Indices | None = np.concatenate([column_steps(problem), row_steps, row_steps]) // (
            BLOCK_DAYS * day
        )

    def _with_slacks(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        return np.pad(lower, (0, len(self._slacks))), np.pad(upper, (0, len(self._slacks)), constant_values=np.inf)

    def set_penalty(self, penalty: float) -> None:
        self.highs.changeColsCost(len(self._slacks), self._slacks, np.full(len(self._slacks), penalty))

    def forbid_misses(self, forbidden: bool) -> None:
        count = len(self._slacks)
        self.highs.changeColsBounds(count, self._slacks, np.zeros(count), np.full(count, 0.0 if forbidden else np.inf))

    def set_bounds(self, lower: Array, upper: Array) -> None:
        self._lower, self._upper = lower.copy(), upper.copy()
        self._lower[self.design] = self._upper[self.design] = 0

    def run(self, design: Array, control: Control) -> Trial | None:
        """None if even the penalties do not give an optimum."""
        shift = self._pull.at(design)
        row_lower, row_upper = (bound - shift for bound in self._row_bounds)
        ends = row_lower[self._bound_rows] / self._factors, row_upper[self._bound_rows] / self._factors
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        lower, upper = self._lower.copy(), self._upper.copy()
        np.maximum.at(lower, self._bounded, floors)
        np.minimum.at(upper, self._bounded, ceilings)
        if np.any(lower > upper + _MISSED):
            return None
        upper = np.maximum(upper, lower)
        changed = np.flatnonzero((lower != self._loaded[0]) | (upper != self._loaded[1])).astype(np.int32)
        self.highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed])
        self._loaded, moving = (lower, upper), self._rows[self._moving]
        self.highs.changeRowsBounds(len(moving), self._moving.astype(np.int32), row_lower[moving], row_upper[moving])
        if self._blocks is not None:
            rows = row_lower[self._rows], row_upper[self._rows]
            start_from_blocks(
                self.highs, self._blocks, self._costs, self._with_slacks(lower, upper), self._matrix, rows, control
            )
            self._blocks = None
        if not solved(self.highs, control):
            return None
        solution = self.highs.getSolution()
        x, reduced = np.array(solution.col_value), np.array(solution.col_dual)[self._bounded]
        # A column's reduced cost goes to one row that sets the bound at which it stands.
        binds = np.flatnonzero(np.where(reduced > 0, floors >= lower[self._bounded], ceilings <= upper[self._bounded]))
        binds = binds[np.unique(self._bounded[binds], return_index=True)[1]]
        duals = np.zeros(len(shift))
        duals[self._rows], duals[self._bound_rows[binds]] = solution.row_dual, reduced[binds] / self._factors[binds]
        slope = -np.bincount(
            self._pull.columns, self._pull.coefficients * duals[self._pull.rows], minlength=len(design)
        )
        x[self.design] = design
        is_met = bool(x[self._size :].max(initial=0) <= _MISSED)
        return Trial(design, self.highs.getObjectiveValue(), slope.astype(float), is_met, x[: self._size], duals)
