"""The problem's rows, passed to HiGHS as arrays. It keeps its basis from one run to the next."""

from __future__ import annotations

import math
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import OPTIONS
from hubdsl.solvers.blocks import start_from_blocks
from hubdsl.solvers.engine import Control, Gap, Run

_STATUS = highspy.HighsModelStatus
_FEASIBLE = 2
_STOPS = (_STATUS.kInterrupt, _STATUS.kTimeLimit)
_ANSWERS = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnbounded, *_STOPS)
_SYMMETRY_COLUMNS = 20_000  # beyond this, the search for symmetry takes long and heeds no time limit


class HighsEngine:
    held = np.empty(0, np.int64)

    def __init__(self, problem: Problem, control: Control) -> None:
        self._problem, self._control = problem, control
        self.highs = highspy.Highs()
        for name, value in OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self.highs.cbSimplexInterrupt.subscribe(self._poll)
        self.highs.cbIpmInterrupt.subscribe(self._poll)
        self.highs.cbMipInterrupt.subscribe(self._poll_search)
        self._polls = 0
        self._loaded: list[Linear] = []
        self._costs = self._lower = self._upper = self._row_lower = self._row_upper = np.empty(0)
        self._integers = np.empty(0, np.int32)

    def take_over(self, problem: Problem, control: Control) -> None:
        """Turn to another problem. Blocks that differ only in their numbers stay loaded, and so does the basis."""
        highs, kept = self.highs, 0
        self._problem, self._control = problem, control
        self._set_integers(np.empty(0, np.int32))
        for old, block in zip(self._loaded, problem.row_blocks, strict=False):
            new = block.terms
            if len(old) != len(new) or not (
                np.array_equal(old.rows, new.rows) and np.array_equal(old.columns, new.columns)
            ):
                break
            changed = old.coefficients != new.coefficients
            for entry in zip(
                (new.rows[changed] + block.start).tolist(),
                new.columns[changed].tolist(),
                new.coefficients[changed].tolist(),
                strict=True,
            ):
                highs.changeCoeff(*entry)
            kept += 1
        self._loaded = self._loaded[:kept]
        rows, columns = sum(map(len, self._loaded)), min(problem.column_count, len(self._costs))
        if (surplus := np.arange(rows, len(self._row_lower), dtype=np.int32)).size:
            highs.deleteRows(len(surplus), surplus)
        if (surplus := np.arange(columns, len(self._costs), dtype=np.int32)).size:
            highs.deleteCols(len(surplus), surplus)
        self._row_lower, self._row_upper = self._row_lower[:rows], self._row_upper[:rows]
        self._costs, self._lower, self._upper = self._costs[:columns], self._lower[:columns], self._upper[:columns]

    def _poll(self, event: Any) -> None:
        self._polls += 1
        if self._polls % 50 == 0:
            self._control.report()
        event.interrupt(self._polls % 50 == 0 and bool(self._control.stop_reason))

    def _poll_search(self, event: Any) -> None:
        gap = event.data_out.mip_gap
        self._control.report(gap if math.isfinite(gap) else None)
        event.interrupt(bool(self._control.stop_reason))

    def prime(self, blocks: Indices, costs: Array, lower: Array, upper: Array) -> None:
        """Before the first run, find a starting basis from these blocks of columns."""
        if not self._loaded and self._load(costs, lower, upper):
            problem = self._problem
            start_from_blocks(
                self.highs, blocks, costs, (lower, upper), problem.matrix(), problem.row_bounds(), self._control
            )

    def run(self, costs: Array, lower: Array, upper: Array, gap: Gap | None, start: Array | None = None) -> Run:
        highs = self.highs
        if not self._load(costs, lower, upper):
            return Run("stopped", reason="HiGHS refused the problem, because its numbers are too large or too small")
        integers = self._problem.integers().astype(np.int32) if gap and not gap.is_relaxed else np.empty(0, np.int32)
        self._set_integers(integers)
        offset = gap.offset if gap else 0.0
        highs.changeObjectiveOffset(offset)
        # The limit of a linear solve counts the time of all runs so far; that of a search does not.
        highs.setOptionValue("time_limit", self._control.remaining + (0 if integers.size else highs.getRunTime()))
        if gap and integers.size:
            highs.setOptionValue("mip_detect_symmetry", len(costs) < _SYMMETRY_COLUMNS)
            highs.setOptionValue("mip_rel_gap", gap.relative)
            highs.setOptionValue("mip_abs_gap", gap.absolute)
            if start is not None:
                known = integers[integers < len(start)]
                highs.setSolution(len(known), known, np.round(start[known]))
        status = self._solve()
        if status in (_STATUS.kInfeasible, _STATUS.kUnbounded):
            return Run("infeasible" if status == _STATUS.kInfeasible else "unbounded")
        if status == _STATUS.kUnboundedOrInfeasible:
            feasible = self.run(np.zeros_like(costs), lower, upper, gap)
            return Run("unbounded") if feasible.status == "optimal" else feasible
        info, solution, is_optimal = highs.getInfo(), highs.getSolution(), status == _STATUS.kOptimal
        x = np.array(solution.col_value) if is_optimal or info.primal_solution_status == _FEASIBLE else None
        if integers.size:
            bound, duals = info.mip_dual_bound - offset, None
        else:
            bound, duals = (
                (info.objective_function_value - offset, np.array(solution.row_dual))
                if is_optimal
                else (-math.inf, None)
            )
        reason = "" if is_optimal or status in _STOPS else f"HiGHS ended with: {highs.modelStatusToString(status)}"
        return Run("optimal" if is_optimal else "stopped", x, bound if status in _ANSWERS else -math.inf, duals, reason)

    def _solve(self) -> Any:
        self.highs.run()
        if self.highs.getModelStatus() not in (*_ANSWERS, _STATUS.kUnboundedOrInfeasible):
            self.highs.clearSolver()  # a stale basis is the usual cause of numerical trouble
            self.highs.run()
        return self.highs.getModelStatus()

    def _set_integers(self, integers: Any) -> None:
        if not np.array_equal(integers, self._integers):
            for columns, kind in ((self._integers, 0), (integers, 1)):
                self.highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), kind, np.uint8))
            self._integers = integers

    def _load(self, costs: Array, lower: Array, upper: Array) -> bool:
        """Pass on the blocks that are new, and the numbers that changed."""
        highs, problem, old = self.highs, self._problem, len(self._costs)
        answers = []
        if len(costs) > old:
            nothing = np.empty(0, np.int32)
            answers.append(
                highs.addCols(len(costs) - old, costs[old:], lower[old:], upper[old:], 0, nothing, nothing, np.empty(0))
            )
        if (changed := _changes((costs, self._costs))).size:
            answers.append(highs.changeColsCost(len(changed), changed, costs[changed]))
        if (changed := _changes((lower, self._lower), (upper, self._upper))).size:
            answers.append(highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed]))
        row_lower, row_upper = problem.row_bounds()
        if (changed := _changes((row_lower, self._row_lower), (row_upper, self._row_upper))).size:
            answers.append(highs.changeRowsBounds(len(changed), changed, row_lower[changed], row_upper[changed]))
        if len(row_lower) > (old := len(self._row_lower)):
            new = problem.matrix(len(self._loaded))
            starts = np.searchsorted(new.rows, np.arange(len(new))).astype(np.int32)
            terms = len(new.columns), starts, new.columns.astype(np.int32), new.coefficients
            answers.append(highs.addRows(len(new), row_lower[old:], row_upper[old:], *terms))
        self._loaded = [block.terms for block in problem.row_blocks]
        self._costs, self._lower, self._upper = costs.copy(), lower.copy(), upper.copy()
        self._row_lower, self._row_upper = row_lower, row_upper
        return highspy.HighsStatus.kError not in answers


def _changes(*pairs: tuple[Array, Array]) -> Any:
    return np.flatnonzero(np.any([new[: len(old)] != old for new, old in pairs], axis=0)).astype(np.int32)
