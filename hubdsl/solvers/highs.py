"""Programs solved by HiGHS. An engine loads only what differs from its last program, and so keeps its basis."""

from __future__ import annotations

import math
import os
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import EXACT, Control, Gap, Run

THREADS = min(os.cpu_count() or 1, 4)
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
"""The default pricing, steepest edge, is dear to start from a given basis."""

# A search keeps its default tolerance: with one as tight as the simplex method's, HiGHS 1.16 cuts off optima.
_OPTIONS = {"output_flag": False, "small_matrix_value": 1e-12}
_CAREFUL = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_STATUS = highspy.HighsModelStatus
_FEASIBLE = 2
_STOPS = (_STATUS.kInterrupt, _STATUS.kTimeLimit)
_ANSWERS = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kSolutionLimit, *_STOPS)
# What to try when a run ends with no answer. A stale basis is the usual cause, and the dual simplex method the next.
_RETRIES: tuple[dict[str, Any], ...] = ({}, {"simplex_strategy": 4, "presolve": "off"})
_SYMMETRY_COLUMNS = 20_000  # beyond this, the search for symmetry takes long and heeds no time limit
# This rule of the presolve substitutes along chains of equations. Through those of a grid, and into the nearly parallel
# tangents of its losses, that leaves a program so ill-conditioned that a search never closes its gap.
_AGGREGATOR = 1 << 12
# Among thousands of tangents these take most of the time, which is wasted where the search has a start.
_SUB_SEARCHES = ("mip_heuristic_run_rins", "mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost")
_POLL_ITERATIONS = 50


class HighsEngine:
    def __init__(self, careful: bool = False, options: dict[str, Any] | None = None, polls: bool = True) -> None:
        """Without `polls`, a run heeds the time limit but not Ctrl-C; that suits the many short ones."""
        self.highs = highspy.Highs()
        self.set_options(_OPTIONS | (_CAREFUL if careful else {}) | (options or {}))
        self._poller = _Poller()
        if polls:
            self.highs.cbSimplexInterrupt.subscribe(self._poller.iteration)
            self.highs.cbIpmInterrupt.subscribe(self._poller.iteration)
            self.highs.cbMipInterrupt.subscribe(self._poller.search)
        self._given = set(options or ())
        self.loaded: Program | None = None

    def set_options(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        if not self.load(program):
            return Run("stopped", reason="HiGHS refused the problem, because its numbers are too large or too small")
        self.set_options({"presolve_rule_off": _AGGREGATOR if program.curves and program.integers.size else 0})
        if program.integers.size:
            self.set_options({"mip_rel_gap": gap.relative, "mip_abs_gap": gap.absolute})
            suited = dict.fromkeys(_SUB_SEARCHES, start is None or not program.has_many_curves)
            suited["mip_detect_symmetry"] = len(program.costs) < _SYMMETRY_COLUMNS
            self.set_options({name: value for name, value in suited.items() if name not in self._given})
            if start is not None:
                self._suggest(program, start)
        status = self.run(control, is_search=bool(program.integers.size))
        if status in (_STATUS.kInfeasible, _STATUS.kUnbounded):
            return Run("infeasible" if status == _STATUS.kInfeasible else "unbounded")
        if status == _STATUS.kUnboundedOrInfeasible:
            feasible = self.solve(program.aimless(), control) if program.costs.any() else Run("infeasible")
            return Run("unbounded") if feasible.status == "optimal" else Run(feasible.status, reason=feasible.reason)
        return self._answer(program, status)

    def _suggest(self, program: Program, start: Array) -> None:
        """HiGHS completes a start that gives only the integers."""
        known = np.arange(len(start)) if len(start) == len(program.costs) else program.integers
        known = known[known < len(start)]
        values = np.where(np.isin(known, program.integers), np.round(start[known]), start[known])
        self.highs.setSolution(len(known), known.astype(np.int32), values)

    def run(self, control: Control, is_search: bool = False) -> Any:
        """Solve what is loaded, and give HiGHS's status."""
        highs, self._poller.control = self.highs, control
        control.report()
        if control.stop_reason:
            return _STATUS.kInterrupt
        for retry in (None, *_RETRIES):
            before = {name: highs.getOptionValue(name)[1] for name in retry or ()}
            if retry is not None:
                highs.clearSolver()
            # The limit of a linear solve counts the time of all runs so far; that of a search does not.
            self.set_options(
                {"time_limit": control.remaining + (0 if is_search else highs.getRunTime()), **(retry or {})}
            )
            highs.run()
            self.set_options(before)
            if highs.getModelStatus() in (*_ANSWERS, _STATUS.kUnboundedOrInfeasible):
                break
        return highs.getModelStatus()

    def _answer(self, program: Program, status: Any) -> Run:
        info, is_optimal = self.highs.getInfo(), status == _STATUS.kOptimal
        if status != self.highs.getModelStatus() or not info.valid:  # it never ran
            return Run("stopped", reason="" if status in _STOPS else self._complaint(status))
        solution = self.highs.getSolution()
        x = np.array(solution.col_value) if is_optimal or info.primal_solution_status == _FEASIBLE else None
        bound, duals = -math.inf, None
        if program.integers.size and status in _ANSWERS:
            bound = info.mip_dual_bound
        elif is_optimal:
            bound, duals = info.objective_function_value, np.array(solution.row_dual)
        reason = "" if status in _ANSWERS else self._complaint(status)
        return Run("optimal" if is_optimal else "stopped", x, bound, duals, reason)

    def _complaint(self, status: Any) -> str:
        return f"HiGHS ended with: {self.highs.modelStatusToString(status)}"

    def load(self, program: Program) -> bool:
        """False if HiGHS refuses it."""
        old, self.loaded = self.loaded, None
        if old is None:
            self.highs.clearModel()
        answers = [*self._load_columns(program, old), *self._load_rows(program, old)]
        if old is not None and (surplus := np.arange(len(program.costs), len(old.costs), dtype=np.int32)).size:
            answers.append(self.highs.deleteCols(len(surplus), surplus))
        answers.append(self.highs.changeObjectiveOffset(program.offset))
        if highspy.HighsStatus.kError in answers:
            return False
        self.loaded = program
        return True

    def _load_columns(self, new: Program, old: Program | None) -> list[Any]:
        highs, answers, nothing = self.highs, [], np.empty(0, np.int32)
        kept = 0 if old is None else min(len(old.costs), len(new.costs))
        if (count := len(new.costs) - kept) > 0:
            added = new.costs[kept:], new.lower[kept:], new.upper[kept:]
            answers.append(highs.addCols(count, *added, 0, nothing, nothing, np.empty(0)))
        if old is not None:
            if (changed := _changes(kept, (new.costs, old.costs))).size:
                answers.append(highs.changeColsCost(len(changed), changed, new.costs[changed]))
            if (changed := _changes(kept, (new.lower, old.lower), (new.upper, old.upper))).size:
                answers.append(highs.changeColsBounds(len(changed), changed, new.lower[changed], new.upper[changed]))
        were_whole = nothing if old is None else old.integers
        if not np.array_equal(were_whole, new.integers):
            for columns, kind in ((were_whole, 0), (new.integers, 1)):
                highs.changeColsIntegrality(
                    len(columns), columns.astype(np.int32), np.full(len(columns), kind, np.uint8)
                )
        return answers

    def _load_rows(self, new: Program, old: Program | None) -> list[Any]:
        highs, matrix, answers = self.highs, new.matrix, []
        kept = 0 if old is None else new.rows_like(old)
        terms = int(np.searchsorted(matrix.rows, kept))
        if old is not None:
            if (surplus := np.arange(kept, len(old.matrix), dtype=np.int32)).size:
                answers.append(highs.deleteRows(len(surplus), surplus))
            changed = _changes(terms, (matrix.coefficients, old.matrix.coefficients))
            entries = (values[changed].tolist() for values in (matrix.rows, matrix.columns, matrix.coefficients))
            answers += [highs.changeCoeff(*entry) for entry in zip(*entries, strict=True)]
            if (changed := _changes(kept, (new.row_lower, old.row_lower), (new.row_upper, old.row_upper))).size:
                limits = new.row_lower[changed], new.row_upper[changed]
                answers.append(highs.changeRowsBounds(len(changed), changed, *limits))
        if len(matrix) > kept:
            starts = (np.searchsorted(matrix.rows, np.arange(kept, len(matrix))) - terms).astype(np.int32)
            added = (
                len(matrix.rows) - terms,
                starts,
                matrix.columns[terms:].astype(np.int32),
                matrix.coefficients[terms:],
            )
            answers.append(highs.addRows(len(starts), new.row_lower[kept:], new.row_upper[kept:], *added))
        return answers


class _Poller:
    """What HiGHS calls while it runs. It holds no engine, so that an engine is freed as soon as it is dropped."""

    def __init__(self) -> None:
        self.control, self._count = Control(), 0

    def iteration(self, event: Any) -> None:
        self._count += 1
        is_due = self._count % _POLL_ITERATIONS == 0
        if is_due:
            self.control.report()
        event.interrupt(is_due and bool(self.control.stop_reason))

    def search(self, event: Any) -> None:
        gap = event.data_out.mip_gap
        self.control.report(gap if math.isfinite(gap) else None)
        event.interrupt(bool(self.control.stop_reason))


def _changes(count: int, *pairs: tuple[Array, Array]) -> Any:
    return np.flatnonzero(np.any([new[:count] != old[:count] for new, old in pairs], axis=0)).astype(np.int32)
