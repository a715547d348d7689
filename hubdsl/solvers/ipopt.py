"""A local optimum of the nonlinear Pyomo model, by the Ipopt that comes in the CasADi wheel."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.nl_writer import NLWriter

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.errors import missing_extra
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Run
from hubdsl.solvers.pinned_duals import with_hidden_duals
from hubdsl.solvers.pyomo_blocks import PyomoBlocks
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # else an ipopt.opt in the working folder would change the solve
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-6,
    "bound_relax_factor": 1e-11,
    "mu_strategy": "adaptive",
    "max_iter": 500,
}
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")


def _watch(casadi: Any, control: Control, variables: int, rows: int) -> Any:
    """What Ipopt calls in each iteration. It passes progress on, and ends the run after Ctrl-C."""
    sizes = {"f": 1, "x": variables, "lam_x": variables, "g": rows, "lam_g": rows}

    class Watch(casadi.Callback):
        def get_n_in(self) -> int:
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, number: int) -> Any:
            return casadi.Sparsity.dense(sizes.get(casadi.nlpsol_out(number), 0))

        def eval(self, _: Any) -> list[int]:
            control.report()
            return [int(bool(control.stop_reason))]

    watch = Watch()
    watch.construct("watch", {})
    return watch


def _gradient(problem: Problem, numerator: Linear, divisor: Linear | None, x: Array) -> Array:
    if divisor is None:
        return problem.costs(numerator)
    above, below = float(numerator.at(x)[0]), float(divisor.at(x)[0])
    return (problem.costs(numerator) - above / below * problem.costs(divisor)) / below


class Ipopt:
    def __init__(self, problem: Problem, steps: int, control: Control) -> None:
        try:
            import casadi
        except ImportError:
            raise missing_extra("the full physics", "casadi", "nonlinear").as_error() from None
        self._casadi, self._problem, self._control = casadi, problem, control
        self._blocks = PyomoBlocks(problem, steps, exact_curves=True)
        self._blocks.model.objective = pyo.Objective(expr=0)

    def run(self, numerator: Linear, divisor: Linear | None, lower: Array, upper: Array, start: Array) -> Run:
        """Minimise from `start`. An infeasible run still gives its last point, as the place to linearise about."""
        with PYOMO_LOCK:
            return self._run(numerator, divisor, lower, upper, start)

    def _run(self, numerator: Linear, divisor: Linear | None, lower: Array, upper: Array, start: Array) -> Run:
        if self._control.stop_reason:
            return Run("stopped")
        blocks, problem = self._blocks, self._problem
        blocks.sync()
        # An interior-point method needs room, so columns that the rows pin down are fixed beforehand.
        low, high = implied_bounds(problem, (lower.copy(), upper.copy()), with_rules=False)
        is_pinned = high - low < 1e-11
        x = np.where(is_pinned, low, np.clip(start, lower, upper))
        variables = {id(column): j for j, column in enumerate(blocks.columns) if column.is_variable_type()}
        for j in variables.values():
            column = blocks.columns[j]
            column.domain, column.fixed = pyo.Reals, bool(is_pinned[j])
            column.bounds = (
                (None, None)
                if is_pinned[j]
                else tuple(float(b) if np.isfinite(b) else None for b in (lower[j], upper[j]))
            )
            column.set_value(float(x[j]), skip_validation=True)
        blocks.drop_cuts()
        value = blocks.expressions(numerator)[0]
        blocks.model.objective.set_value(value if divisor is None else value / blocks.expressions(divisor)[0])
        try:
            nlp, written = self._translate()
        except InfeasibleConstraintException:
            return Run("infeasible", x)
        if self._control.stop_reason:
            return Run("stopped")
        watch = _watch(self._casadi, self._control, len(nlp.x), len(nlp.g))
        solver = self._casadi.nlpsol(
            "hub",
            "ipopt",
            {"x": self._casadi.vertcat(*nlp.x), "f": nlp.f, "g": self._casadi.vertcat(*nlp.g)},
            self._options() | {"iteration_callback": watch},
        )
        found = solver(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)
        for variable, number in zip(written.variables, found["x"].elements(), strict=True):
            if id(variable) in variables:
                x[variables[id(variable)]] = number
        x = np.clip(x, lower, upper)
        for curve in problem.curves:
            x[curve.columns] = curve.value(curve.argument.at(x))
        if (status := solver.stats()["return_status"]) not in _SOLVED:
            return Run("infeasible" if "Infeasible" in status else "stopped", x, reason=f"Ipopt ended with {status}")
        seen = {id(row): -value for row, value in zip(written.constraints, found["lam_g"].elements(), strict=True)}
        duals = np.array([seen.get(id(row), np.nan) if row is not None and row.active else 0.0 for row in blocks.rows])
        law_duals = [np.array([seen.get(id(row), 0.0) for row in rows]) for rows in blocks.laws]
        gradient = _gradient(problem, numerator, divisor, x)
        return Run(
            "optimal", x, duals=with_hidden_duals(problem, x, (lower, upper), is_pinned, gradient, duals, law_duals)
        )

    def _options(self) -> dict[str, Any]:
        options = _OPTIONS | {"max_wall_time": min(max(self._control.remaining, 0.01), 1e9)}
        return {"ipopt": options, "print_time": False, "expand": True, "show_eval_warnings": False, "calc_lam_p": False}

    def _translate(self) -> tuple[Any, Any]:
        """Pyomo reaches CasADi through AMPL's .nl format."""
        nlp = self._casadi.NlpBuilder()
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder) / "hub.nl").open("w", encoding="ascii", newline="") as stream:
                options = {"linear_presolve": False, "scale_model": False, "export_defined_variables": False}
                written = NLWriter().write(self._blocks.model, stream, skip_trivial_constraints=True, **options)
            nlp.import_nl(str(path))
        return nlp, written
