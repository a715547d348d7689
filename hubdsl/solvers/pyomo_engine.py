"""The search's linear problems, solved through Pyomo by any solver that it knows."""

from __future__ import annotations

import logging
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.errors import Fault, missing_extra
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.pyomo_blocks import PyomoBlocks, relation

_GAP_OPTIONS = {
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}
_ENDS = pyo.TerminationCondition


def _solver(name: str) -> Any:
    with LoggingIntercept(module="pyomo", level=logging.ERROR):
        for candidate in (name, "scip_direct") if name == "scip" else (name,):
            try:
                if (solver := pyo.SolverFactory(candidate)).available(exception_flag=False):
                    return solver
            except (ApplicationError, ImportError, RuntimeError, ValueError):
                continue
    if name.startswith("scip"):
        raise missing_extra("the solver SCIP", "pyscipopt", "nonlinear").as_error()
    raise Fault(f"Pyomo finds no solver `{name}` here", "install it, or use `highs`").as_error()


class PyomoEngine:
    held = np.empty(0, np.int64)

    def __init__(self, problem: Problem, control: Control, solver: str, steps: int) -> None:
        self._problem, self._control, self._name, self._solver = problem, control, solver, _solver(solver)
        self._blocks = PyomoBlocks(problem, steps, exact_curves=False)
        self._blocks.model.objective = pyo.Objective(expr=0)
        self._bounds = self._row_bounds = (np.empty(0), np.empty(0))

    def run(self, costs: Array, lower: Array, upper: Array, gap: Gap | None, start: Array | None = None) -> Run:
        blocks, model, integers = self._blocks, self._blocks.model, self._problem.integers()
        self._load(lower, upper)
        is_search = bool(gap and not gap.is_relaxed and integers.size)
        for column in integers.tolist():
            blocks.columns[column].domain = pyo.Integers if is_search else pyo.Reals
        used, offset = np.flatnonzero(costs), gap.offset if gap else 0.0
        model.objective.set_value(
            blocks.expressions(Linear(np.zeros_like(used), used, costs[used], np.array([offset])))[0]
        )
        family = next((known for known in _GAP_OPTIONS if known in self._name), "")
        model.del_component("dual")
        if not is_search and family != "scip":
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        options = {_GAP_OPTIONS[family]: gap.relative} if gap and family and is_search else {}
        options |= {"output_flag": False} if family == "highs" else {}
        limit = {"timelimit": max(self._control.remaining, 0.01)} if math.isfinite(self._control.remaining) else {}
        self._control.report()
        with LoggingIntercept(module="pyomo", level=logging.ERROR):
            try:
                results = self._solver.solve(model, load_solutions=False, options=options, **limit)
            except (ApplicationError, RuntimeError, ValueError) as error:
                return Run("stopped", reason=f"{self._name} failed: {error}")
            end = results.solver.termination_condition
            if end in (_ENDS.infeasible, _ENDS.unbounded):
                return Run("infeasible" if end == _ENDS.infeasible else "unbounded")
            if end == _ENDS.infeasibleOrUnbounded:
                feasible = self.run(np.zeros_like(costs), lower, upper, gap) if used.size else Run("infeasible")
                return Run("unbounded") if feasible.status == "optimal" else feasible
            if not len(results.solution):
                return Run("stopped", reason=f"{self._name} ended with: {end}")
            results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses the answer of a run that was stopped
            model.solutions.load_from(results)
        # A variable that stands in no row has no value; any within its bounds will do.
        x = np.clip([variable.value or 0.0 for variable in blocks.columns], lower, upper)
        is_optimal = end in (_ENDS.optimal, _ENDS.globallyOptimal, _ENDS.locallyOptimal)
        stated = results.problem.lower_bound
        bound = float(stated) - offset if isinstance(stated, int | float) and is_search else -math.inf
        if is_optimal and not is_search:
            bound = float(costs @ x)
        duals = None
        if is_optimal and len(getattr(model, "dual", ())):
            duals = np.array([0.0 if row is None else model.dual.get(row, 0.0) for row in blocks.rows])
        return Run("optimal" if is_optimal else "stopped", x, bound, duals)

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
