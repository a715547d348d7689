"""A problem with complementary pairs and products of columns, solved globally by SCIP."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array, Power
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import Link


@dataclass(frozen=True, eq=False)
class Complementarity:
    """Minimise `cost` less the `payments`, each a sum of weight × price × amount. Of each pair, one column is zero."""

    problem: Problem
    pairs: tuple[Indices, Indices]
    cost: Linear
    payments: list[tuple[Array, Indices, Indices]]


def branch(
    task: Complementarity, start: Array | None, gap: float, most_nodes: int, link: Link
) -> tuple[str, float, Array | None]:
    """SCIP's status, its bound and its best point."""
    scip = _Scip(task)
    return scip.solve(start, link.control, gap, most_nodes), scip.bound, scip.answer()


class _Scip:
    def __init__(self, task: Complementarity) -> None:
        import pyscipopt as library

        self._library, problem = library, task.problem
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
        for members in [task.pairs, *(rule.members for rule in problem.exclusions)]:
            for group in zip(*members, strict=True):
                model.addConsSOS1([columns[j] for j in group])
        is_pressed_down = problem.costs(task.cost) >= 0
        for terms in (matrix, *(curve.argument for curve in problem.curves)):
            is_pressed_down[terms.columns] = False
        for curve in problem.curves:
            for j, z, weight in zip(curve.columns, self._sums(curve.argument), curve.weight, strict=True):
                shape = z**curve.shape.exponent if isinstance(curve.shape, Power) else library.exp(z)
                excess = float(weight * curve.shape.curvature) * shape - columns[j]
                model.addCons(excess <= 0 if is_pressed_down[j] else excess == 0)
        (cost,) = self._sums(task.cost)
        for weights, prices, amounts in task.payments:
            factors = zip(weights.tolist(), prices, amounts, strict=True)
            payment = model.addVar(lb=None)
            model.addCons(payment <= library.quicksum(w * columns[p] * columns[q] for w, p, q in factors))
            cost -= payment
        model.setObjective(cost)

    def _sums(self, terms: Linear) -> list[Any]:
        sums = [self._library.Expr() + constant for constant in terms.constant.tolist()]
        for row, column, coefficient in zip(terms.rows, terms.columns, terms.coefficients.tolist(), strict=True):
            sums[row] += coefficient * self._columns[column]
        return sums

    def solve(self, start: Array | None, control: Control, gap: float, most_nodes: int) -> str:
        model, events = self._model, self._library.SCIP_EVENTTYPE

        def poll(model: Any, event: Any) -> None:
            control.report(model.getGap() if model.getGap() < 1e9 else None)
            if control.stop_reason:
                model.interruptSolve()

        model.attachEventHandlerCallback(poll, [events.NODESOLVED, events.LPSOLVED])
        limits = {"gap": gap, "time": min(control.remaining, 1e20), "totalnodes": most_nodes}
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
