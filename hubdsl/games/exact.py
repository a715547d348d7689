"""Solve the optimality conditions globally. SCIP branches on each multiplier and its slack as an SOS1: no big-M."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.errors import Fault
from hubdsl.games.conditions import Conditions
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.pieces import first_answer, solve_piece
from hubdsl.quantities.shapes import Array, Power
from hubdsl.solvers.engine import Control


@dataclass(frozen=True, eq=False)
class Exact:
    """`bound` is the least that the leader's cost can be: infinite if there is no answer, or none is proven."""

    best: Equilibrium | None
    bound: float
    is_unbounded: bool = False


def solve_exactly(game: Game, control: Control, most_nodes: int = -1) -> Exact:
    try:
        import pyscipopt
    except ImportError:
        raise Fault("the exact method for games needs SCIP", 'pip install "hubdsl[nonlinear]"').as_error() from None

    conditions = Conditions(game)
    control.activity = "looking for first prices"
    found = [] if (start := first_answer(conditions, control)) is None else [start]
    bound, status = -math.inf, ""
    if not control.stop_reason:
        control.activity = "branching on the followers' conditions"
        scip = _Scip(pyscipopt, conditions)
        status = scip.solve(start, control, most_nodes)
        bound = math.inf if status == "infeasible" and not found else scip.bound
        if (x := scip.answer()) is not None and status not in ("unbounded", "inforunbd"):
            with control.grace():
                polished = solve_piece(conditions, x, control)
            found += [polished] if polished is not None else [] if found else [x]
    best = min(map(conditions.equilibrium, found), key=lambda answer: answer.cost, default=None)
    return Exact(best, min(bound, best.cost) if best else bound, status in ("unbounded", "inforunbd"))


class _Scip:
    def __init__(self, library: Any, conditions: Conditions) -> None:
        self._library, self._conditions, problem = library, conditions, conditions.problem
        self._model = model = library.Model()
        model.hideOutput()
        integers = set(problem.integers().tolist())
        self._columns = columns = [
            model.addVar(vtype="I" if j in integers else "C", lb=_finite(low), ub=_finite(high))
            for j, (low, high) in enumerate(zip(*problem.column_bounds(), strict=True))
        ]
        matrix = problem.matrix()
        for row, low, high in zip(self._sums(matrix), *problem.row_bounds(), strict=True):
            if math.isfinite(low) or math.isfinite(high):
                model.addCons(library.ExprCons(row, _finite(low), _finite(high)))
        for members in [(conditions.multipliers, conditions.slacks), *(rule.members for rule in problem.exclusions)]:
            for group in zip(*members, strict=True):
                model.addConsSOS1([columns[j] for j in group])
        is_pressed_down = problem.costs(conditions.cost) >= 0
        for terms in (matrix, *(curve.argument for curve in problem.curves)):
            is_pressed_down[terms.columns] = False
        for curve in problem.curves:
            for j, z, weight in zip(curve.columns, self._sums(curve.argument), curve.weight, strict=True):
                shape = z**curve.shape.exponent if isinstance(curve.shape, Power) else library.exp(z)
                excess = float(weight * curve.shape.curvature) * shape - columns[j]
                model.addCons(excess <= 0 if is_pressed_down[j] else excess == 0)
        (cost,) = self._sums(conditions.cost)
        for follower in conditions.products:
            factors = zip(follower.weights.tolist(), conditions.prices[follower.priced], follower.traded, strict=True)
            payment = model.addVar(lb=None)
            model.addCons(payment <= library.quicksum(w * columns[p] * columns[q] for w, p, q in factors))
            cost -= payment
        model.setObjective(cost)

    def _sums(self, terms: Linear) -> list[Any]:
        sums = [self._library.Expr() + constant for constant in terms.constant.tolist()]
        for row, column, coefficient in zip(terms.rows, terms.columns, terms.coefficients.tolist(), strict=True):
            sums[row] += coefficient * self._columns[column]
        return sums

    def solve(self, start: Array | None, control: Control, most_nodes: int) -> str:
        model, events = self._model, self._library.SCIP_EVENTTYPE

        def poll(model: Any, event: Any) -> None:
            control.report(model.getGap() if model.getGap() < 1e9 else None)
            if control.stop_reason:
                model.interruptSolve()

        model.attachEventHandlerCallback(poll, [events.NODESOLVED, events.LPSOLVED])
        limits = {
            "gap": self._conditions.game.job.options.gap / 2,
            "time": min(control.remaining, 1e20),
            "totalnodes": most_nodes,
        }
        model.setParams({f"limits/{name}": value for name, value in limits.items()})
        # Dual reductions leave it open whether a problem is infeasible or unbounded. Ipopt is slow here.
        model.setParams({"misc/catchctrlc": False, "misc/allowstrongdualreds": False, "nlp/disable": True})
        if start is not None:
            solution = model.createSol()
            for column, value in zip(self._columns, start.tolist(), strict=True):
                model.setSolVal(solution, column, value)
            model.addSol(solution)
        model.optimize()
        return str(model.getStatus())

    @property
    def bound(self) -> float:
        bound = float(self._model.getDualbound())
        return bound if abs(bound) < 1e19 else -math.inf

    def answer(self) -> Array | None:
        if not self._model.getNSols():
            return None
        return np.array([self._model.getVal(column) for column in self._columns])


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
