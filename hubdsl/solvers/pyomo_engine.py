"""Programs solved through Pyomo by any solver that it knows."""

from __future__ import annotations

import logging
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import EXACT, Control, Gap, Run
from hubdsl.solvers.pyomo_blocks import PyomoBlocks, relation
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK
from hubdsl.solvers.pyomo_solvers import PyomoSolver

_ENDS = pyo.TerminationCondition
_OPTIMAL = (_ENDS.optimal, _ENDS.globallyOptimal, _ENDS.locallyOptimal)
_NO_SCHEDULE = (_ENDS.intermediateNonInteger, _ENDS.solverFailure, _ENDS.error, _ENDS.licensingProblems)
_LEAST_SECONDS = 0.01


class PyomoEngine:
    def __init__(self, solver: str) -> None:
        self._solver = PyomoSolver(solver)
        self._loaded: Program | None = None

    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        control.report()
        with PYOMO_LOCK, LoggingIntercept(module="pyomo", level=logging.ERROR):
            return self._solve(program, control, gap)

    def _solve(self, program: Program, control: Control, gap: Gap) -> Run:
        is_search, solver = bool(program.integers.size), self._solver
        self._load(program)
        self._pose(program)
        model, seconds = self._blocks.model, max(control.remaining, _LEAST_SECONDS)
        try:
            results = solver.solve(model, gap.relative if is_search else None, seconds)
        except MemoryError:
            raise
        except Exception as error:  # a solver has its own exceptions, for its licence too
            return Run("stopped", reason=f"{solver.name} failed: {str(error).strip() or type(error).__name__}")
        end = results.solver.termination_condition
        if end == _ENDS.infeasible:
            return Run("infeasible")
        if end in (_ENDS.unbounded, _ENDS.infeasibleOrUnbounded):  # some say "unbounded" before they have any point
            feasible = self._solve(program.aimless(), control, gap) if program.costs.any() else Run("infeasible")
            return Run("unbounded") if feasible.x is not None else feasible
        is_optimal = end in _OPTIMAL
        # A linear solve that was stopped holds a point that need not keep the rows.
        if not len(results.solution) or end in _NO_SCHEDULE or not (is_optimal or is_search):
            return Run("stopped", reason=f"{solver.name} ended with: {end}")
        results.solver.status = pyo.SolverStatus.ok  # else Pyomo refuses the answer of a run that was stopped
        model.solutions.load_from(results)
        # A variable that stands in no row has no value; any within its bounds will do.
        x = np.clip([variable.value or 0.0 for variable in self._blocks.columns], program.lower, program.upper)
        if not is_search:
            return Run("optimal", x, program.value(x), self._duals())
        stated = results.problem.lower_bound
        bound = float(stated) if isinstance(stated, int | float) and math.isfinite(stated) else -math.inf
        return Run("optimal" if is_optimal else "stopped", x, bound)

    def _pose(self, program: Program) -> None:
        model, used = self._blocks.model, np.flatnonzero(program.costs)
        objective = Linear(np.zeros_like(used), used, program.costs[used], np.array([program.offset]))
        model.objective.set_value(self._blocks.expressions(objective)[0])
        model.del_component("dual")
        if not program.integers.size and self._solver.gives_duals:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def _duals(self) -> Array | None:
        """A row that was left out binds nothing. One for which the solver gave no dual has NaN."""
        if not len(duals := getattr(self._blocks.model, "dual", {})):
            return None
        return np.array(
            [duals.get(row, np.nan) if row is not None and row.active else 0.0 for row in self._blocks.rows]
        )

    def _load(self, program: Program) -> None:
        """The Pyomo model is kept where the program only adds to the last one, or changes its bounds."""
        old, self._loaded = self._loaded, None
        if old is None or not _extends(program, old):
            self._problem, old = Problem(), None
            self._blocks = PyomoBlocks(self._problem, 1, exact_curves=False)
            self._blocks.model.objective = pyo.Objective(expr=0)
        self._add_blocks(program)
        columns, rows = self._blocks.columns, self._blocks.rows
        for column in old.integers.tolist() if old else ():
            columns[column].domain = pyo.Reals
        for column in program.integers.tolist():
            columns[column].domain = pyo.Integers
        for column in _changed((program.lower, program.upper), (old.lower, old.upper)) if old else ():
            limits = float(program.lower[column]), float(program.upper[column])
            columns[column].bounds = tuple(limit if math.isfinite(limit) else None for limit in limits)
        lower, upper = program.row_lower, program.row_upper
        for number in _changed((lower, upper), (old.row_lower, old.row_upper)) if old else ():
            if (row := rows[number]) is not None:
                row.set_value(relation(float(lower[number]), row.body, float(upper[number])))
                row.activate()
        for number in np.flatnonzero(np.isinf(lower) & np.isinf(upper)).tolist():
            if rows[number] is not None:
                rows[number].deactivate()
        self._loaded = program

    def _add_blocks(self, program: Program) -> None:
        problem, label = self._problem, Label("objective", "program", "column", grain="entry")
        if (new := np.arange(problem.column_count, len(program.costs))).size:
            problem.add_columns(label, new, program.lower[new], program.upper[new])
        if (new := np.arange(problem.row_count, len(program.matrix))).size:
            rows = problem.add_rows(label.named("row"), program.matrix[new], "==", 0.0, new)
            rows.lower, rows.upper = program.row_lower[new], program.row_upper[new]
        self._blocks.sync()


def _extends(new: Program, old: Program) -> bool:
    """Pyomo has no row without a variable, so the limits of such a row must be the same too."""
    if len(new.costs) < len(old.costs) or new.rows_like(old) < len(old.matrix):
        return False
    moved = _changed((new.row_lower, new.row_upper), (old.row_lower, old.row_upper))
    same_factors = np.array_equal(new.matrix.coefficients[: len(old.matrix.rows)], old.matrix.coefficients)
    return same_factors and bool(np.isin(moved, old.matrix.rows).all())


def _changed(new: tuple[Array, Array], old: tuple[Array, Array]) -> list[int]:
    count = len(old[0])
    return np.flatnonzero((new[0][:count] != old[0]) | (new[1][:count] != old[1])).tolist()
