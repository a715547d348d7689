"""Check a schedule against the model, apart from the code that built the rows."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.compiler.checks import Checks
from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import AuditError
from hubdsl.graph.model import Constraint, Goal
from hubdsl.quantities.formula import Formula

# Of a formula's typical size, which adds up all its terms as if each flow were always at its peak.
_CONSTRAINT_SHARE = 0.1
_GOAL_SHARE = 1e-3  # less, so that a high penalty on an idle flow cannot hide a wrong value


@dataclass(frozen=True)
class Audit:
    """How many values were checked, and the largest relative error among them."""

    checks: int
    largest_error: float


@dataclass(frozen=True)
class Claim:
    """The solver's value for a goal in this schedule, and the best that it had before it turned to later goals."""

    goal: Goal
    value: float
    best: float


def audit(schedule: Schedule, claims: Iterable[Claim] = ()) -> Audit:
    """Raise AuditError unless the schedule holds, and each goal has the value that the solver claims for it."""
    checks, graph = Checks(schedule), schedule.graph
    with np.errstate(all="ignore"):
        _check_balances(schedule, checks)
        for part in graph.parts.values():
            for name, flow in part.flows.items():
                checks.never(part, f"rule that {name} is a number", ~np.isfinite(schedule(part, name)))
                if not flow.is_signed:
                    typical = checks.typical.flow(part, name)
                    checks.at_least(part, f"rule that {name} is not negative", schedule(part, name), 0.0, typical)
            kind_of(part).audit(part, checks)
        for constraint in graph.constraints:
            _check_constraint(constraint, schedule, checks)
        for claim in claims:
            goal = claim.goal
            value, size = schedule.evaluate(goal.formula), max(abs(claim.value), _size(goal.formula, schedule))
            typical = _GOAL_SHARE * checks.typical.formula(goal.formula)
            checks.require(f"the value of {goal.text}", goal.place, abs(value - claim.value), size, typical)
            checks.require(
                f"the rank of {goal.text}", goal.place, goal.sign * (claim.value - claim.best), size, typical
            )
    if checks.findings:
        raise AuditError(checks.findings)
    return Audit(checks.count, checks.worst)


def _check_balances(schedule: Schedule, checks: Checks) -> None:
    from hubdsl.symbolic.balances import node_balances  # SymPy is slow to import, and only a solve needs it

    balances = node_balances(schedule.graph)
    numbers = {symbol: schedule.values[flow] for symbol, flow in balances.flows.items()} | balances.factors

    def value(expression: Any) -> Any:
        if expression.is_Atom:
            return numbers[expression] if expression.is_Symbol else float(expression)
        return (sum if expression.is_Add else math.prod)(map(value, expression.args))

    for name, equation in balances.equations.items():
        entering, leaving = value(equation.lhs), value(equation.rhs)
        node, size = schedule.graph.balance_nodes[name], np.maximum(entering, leaving)
        checks.require(
            f"the balance of {name}", node.place, np.abs(entering - leaving), size, checks.typical.node(node)
        )


def _size(formula: Formula, schedule: Schedule) -> Any:
    return sum(np.abs(term) for term in schedule.terms(formula))


def _check_constraint(constraint: Constraint, schedule: Schedule, checks: Checks) -> None:
    excess, size = schedule.evaluate(constraint.excess), _size(constraint.excess, schedule)
    excess = {"<=": excess, ">=": -excess, "==": np.abs(excess)}[constraint.relation]
    if constraint.excess.lag and not schedule.graph.horizon.wraps:
        excess = np.where(np.arange(len(excess)) < constraint.excess.lag, 0.0, excess)
    typical = _CONSTRAINT_SHARE * checks.typical.formula(constraint.excess)
    checks.require(f"the constraint {constraint.name}", constraint.place, excess, size, typical)
