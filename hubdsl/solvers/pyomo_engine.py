"""The search's linear problems, solved through Pyomo by any solver that it knows."""

from __future__ import annotations

import logging
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.pyomo_blocks import PyomoBlocks, relation
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK
from hubdsl.solvers.pyomo_solvers import PyomoSolver

_ENDS = pyo.TerminationCondition
_OPTIMAL = (_ENDS.optimal, _ENDS.globallyOptimal, _ENDS.locallyOptimal)
_NO_SCHEDULE = (_ENDS.intermediateNonInteger, _ENDS.solverFailure, _ENDS.error, _ENDS.licensingProblems)
_LEAST_SECONDS = 0.01


class PyomoEngine:
    held = np.empty(0, np.int64)

    def __init__(self, problem: Problem, control: Control, solver: str, steps: int) -> None:
        self._problem, self._control, self._solver = problem, control, PyomoSolver(solver)
        with PYOMO_LOCK:
            self._blocks = PyomoBlocks(problem, steps, exact_curves=False)
            self._blocks.model.objective = pyo.Objective(expr=0)
        self._bounds = self._row_bounds = (np.empty(0), np.empty(0))

    def run(self, costs: Array, lower: Array, upper: Array, gap: Gap | None, start: Array | None = None) -> Run:
        self._control.report()
        with PYOMO_LOCK, LoggingIntercept(module="pyomo", level=logging.ERROR):
            return self._run(costs, lower, upper, gap)

    def _run(self, costs: Array, lower: Array, upper: Array, gap: Gap | None) -> Run:
        blocks, model, solver = self._blocks, self._blocks.model, self._solver
        is_search = bool(gap and not gap.is_relaxed and self._problem.integers().size)
        offset = gap.offset if gap else 0.0
        self._load(lower, upper)
        self._pose(costs, offset, is_search)
        seconds = max(self._control.remaining, _LEAST_SECONDS)
        try:
            results = solver.solve(model, gap.relative if gap and is_search else None, seconds)
        except MemoryError:
            raise
        except Exception as error:  # a solver has its own exceptions, for its licence too
            return Run("stopped", reason=f"{solver.name} failed: {str(error).strip() or type(error).__name__}")
        end = results.solver.termination_condition
        if end == _ENDS.infeasible:
            return Run("infeasible")
        if end in (_ENDS.unbounded, _ENDS.infeasibleOrUnbounded):  # some say "unbounded" before they have any point
            feasible = self._run(np.zeros_like(costs), lower, upper, gap) if costs.any() else Run("infeasible")
            return Run("unbounded") if feasible.x is not None else feasible
        is_optimal = end in _OPTIMAL
        # A linear solve that was stopped holds a point that need not keep the rows.
        if not len(results.solution) or end in _NO_SCHEDULE or not (is_optimal or is_search):
            return Run("stopped", reason=f"{solver.name} ended with: {end}")
        results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses the answer of a run that was stopped
        model.solutions.load_from(results)
        # A variable that stands in no row has no value; any within its bounds will do.
        x = np.clip([variable.value or 0.0 for variable in blocks.columns], lower, upper)
        if not is_search:
            return Run("optimal", x, float(costs @ x), self._duals())
        stated = results.problem.lower_bound
        bound = float(stated) - offset if isinstance(stated, int | float) and math.isfinite(stated) else -math.inf
        return Run("optimal" if is_optimal else "stopped", x, bound)

    def _pose(self, costs: Array, offset: float, is_search: bool) -> None:
        blocks, model, used = self._blocks, self._blocks.model, np.flatnonzero(costs)
        for column in self._problem.integers().tolist():
            blocks.columns[column].domain = pyo.Integers if is_search else pyo.Reals
        objective = Linear(np.zeros_like(used), used, costs[used], np.array([offset]))
        model.objective.set_value(blocks.expressions(objective)[0])
        model.del_component("dual")
        if not is_search and self._solver.gives_duals:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def _duals(self) -> Array | None:
        """A row that was left out binds nothing. One for which the solver gave no dual has NaN."""
        if not len(duals := getattr(self._blocks.model, "dual", {})):
            return None
        return np.array(
            [duals.get(row, np.nan) if row is not None and row.active else 0.0 for row in self._blocks.rows]
        )

    def _load(self, lower: Array, upper: Array) -> None:
        blocks = self._blocks
        blocks.sync()
        for column in _changed((lower, upper), self._bounds, new_too=True):
            blocks.columns[column].bounds = tuple(
                b if math.isfinite(b) else None for b in (float(lower[column]), float(upper[column]))
            )
        row_lower, row_upper = self._problem.row_bounds()
        for number in _changed((row_lower, row_upper), self._row_bounds, new_too=False):
            if (row := blocks.rows[number]) is not None:
                row.set_value(relation(float(row_lower[number]), row.body, float(row_upper[number])))
                row.activate()
        for number in np.flatnonzero(np.isinf(row_lower) & np.isinf(row_upper)).tolist():
            if blocks.rows[number] is not None:
                blocks.rows[number].deactivate()
        self._bounds, self._row_bounds = (lower.copy(), upper.copy()), (row_lower, row_upper)


def _changed(new: tuple[Array, Array], old: tuple[Array, Array], new_too: bool) -> list[int]:
    count = len(old[0])
    changed = np.flatnonzero((new[0][:count] != old[0]) | (new[1][:count] != old[1])).tolist()
    return changed + list(range(count, len(new[0]))) if new_too else changed
