"""A mixed-integer linear program as bare arrays: what a solver is given. Nothing changes one once it is."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array, Number

_FEW_TERMS = 8
_FEW_STEPS = 3
_MANY_CURVES = 200


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `costs @ x + offset`. `matrix` is sorted by row and column.

    `steps` gives each column's step, or -1 for one that is decided once. `is_balance` marks the nodes' rows.
    The steps count on from one stage or scenario to the next, each of which has `timeline_steps`.
    `curves` counts the columns of the whole problem that stand for a curve.
    """

    costs: Array
    offset: float
    lower: Array
    upper: Array
    matrix: Linear
    row_lower: Array
    row_upper: Array
    integers: Indices
    steps: Indices
    is_balance: Mask
    timeline_steps: int
    curves: int = 0

    @staticmethod
    def of(problem: Problem, objective: Linear) -> Program:
        """The problem's rows and bounds, without its rules, curves and laws."""
        is_balance = [np.full(len(rows.index), rows.label.family == "node") for rows in problem.row_blocks]
        return Program(
            problem.costs(objective),
            float(objective.constant.sum()),
            *problem.column_bounds(),
            problem.matrix(),
            *problem.row_bounds(),
            problem.integers(),
            problem.column_steps(),
            np.concatenate([np.empty(0, bool), *is_balance]),
            problem.timeline_steps(),
            sum(len(curve.columns) for curve in problem.curves),
        )

    @property
    def has_many_curves(self) -> bool:
        """Then most rows are tangents, and a search over integers costs many times a linear solve."""
        return self.curves >= _MANY_CURVES

    def value(self, x: Array) -> float:
        return float((self.costs * x).sum()) + self.offset  # a matrix product would wake the threads of BLAS

    def is_in_most_steps(self, terms: Indices) -> Mask:
        """Whether a row or column with so many terms spans a stage or scenario, as a cap or a capacity does."""
        return terms > max((self.timeline_steps - 1) / 4, _FEW_TERMS)

    def is_sum(self) -> Mask:
        """The rows that have flows of more than a few steps."""
        rows, steps = self.matrix.rows, self.steps[self.matrix.columns]
        width = int(self.steps.max(initial=0)) + 1
        pairs = np.unique((rows * width + steps)[steps >= 0])
        return np.bincount(pairs // width, minlength=len(self.matrix)) > _FEW_STEPS

    def relaxed(self) -> Program:
        return replace(self, integers=self.integers[:0])

    def aimless(self) -> Program:
        """Any solution will do."""
        return replace(self, costs=np.zeros(len(self.costs)), offset=0.0)

    def part(self, columns: Indices, rows: Indices, matrix: Linear) -> Program:
        """These columns, relaxed, and these rows. `matrix` has their terms, numbered within the part."""
        return Program(
            self.costs[columns],
            0.0,
            self.lower[columns],
            self.upper[columns],
            matrix,
            self.row_lower[rows],
            self.row_upper[rows],
            self.integers[:0],
            self.steps[columns],
            self.is_balance[rows],
            self.timeline_steps,
            self.curves,
        )

    def fixing(self, columns: Indices, values: Number) -> Program:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)

    def with_integers_of(self, x: Array) -> Program:
        """The linear program that is left once the integers are chosen."""
        return self.fixing(self.integers, np.round(x[self.integers])).relaxed()

    def with_rows(self, rows: Linear, lower: Number, upper: Number) -> Program:
        rows, old, count = rows.merged(), self.matrix, len(rows)
        matrix = Linear(
            np.concatenate([old.rows, rows.rows + len(old)]),
            np.concatenate([old.columns, rows.columns]),
            np.concatenate([old.coefficients, rows.coefficients]),
            np.zeros(len(old) + count),
        )
        return replace(
            self,
            matrix=matrix,
            row_lower=np.append(self.row_lower, lower - rows.constant),
            row_upper=np.append(self.row_upper, upper - rows.constant),
            is_balance=np.pad(self.is_balance, (0, count)),
        )

    def with_slacks(self, rows: Indices, coefficients: Array, cost: Number) -> Program:
        """One more column, from zero up, in each of these rows. It belongs to its row's last step."""
        old, count = self.matrix, len(rows)
        matrix = old + Linear(rows, len(self.costs) + np.arange(count), coefficients, old.constant)
        return replace(
            self,
            costs=np.append(self.costs, np.broadcast_to(cost, count)),
            lower=np.pad(self.lower, (0, count)),
            upper=np.pad(self.upper, (0, count), constant_values=np.inf),
            matrix=matrix.merged(),
            steps=np.append(self.steps, old.row_maxima(self.steps[old.columns], -1)[rows]),
        )

    def reduced_costs(self, duals: Array) -> Array:
        matrix = self.matrix
        return self.costs - np.bincount(matrix.columns, matrix.coefficients * duals[matrix.rows], len(self.costs))

    def usable_duals(self, duals: Array) -> Array:
        """The same, but zero where one is not known, or presses on a limit that its row does not have."""
        limits = np.where(duals > 0, self.row_lower, self.row_upper)
        return np.where(np.isfinite(limits) & np.isfinite(duals), duals, 0.0)

    def holding_terms(self) -> Mask:
        """The terms whose row could break if their column rose."""
        matrix = self.matrix
        return np.isfinite(np.where(matrix.coefficients > 0, self.row_upper[matrix.rows], self.row_lower[matrix.rows]))

    def is_held_down(self) -> Mask:
        """The columns whose rise could break a row."""
        return np.bincount(self.matrix.columns, self.holding_terms(), len(self.costs)) > 0

    def rows_like(self, other: Program) -> int:
        """How many of the first rows have the same columns in both programs."""
        own, theirs = self.matrix, other.matrix
        if own is theirs:
            return len(own)
        shared = min(len(own.rows), len(theirs.rows))
        differs = (own.rows[:shared] != theirs.rows[:shared]) | (own.columns[:shared] != theirs.columns[:shared])
        first = int(differs.argmax()) if differs.any() else shared
        return min(int(matrix.rows[first]) if first < len(matrix.rows) else len(matrix) for matrix in (own, theirs))
