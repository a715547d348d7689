"""Check a schedule against the model, apart from the code that built the rows."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubdsl.compiler.checks import Checks
from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.compiler.schedule import Schedule, unknown_steps
from hubdsl.compiler.typical_sizes import TypicalSizes
from hubdsl.errors import AuditError
from hubdsl.graph.model import Constraint, Goal, Part
from hubdsl.graph.stages import stage_of
from hubdsl.quantities.formula import FlowOf, Formula, Nested
from hubdsl.results.ties import check_ties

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
    with np.errstate(all="ignore"):
        checks = _checked_stages(schedule) if isinstance(schedule, PathSchedule) else _checked(schedule)
        for claim in claims:
            goal = claim.goal
            value, size = schedule.evaluate(goal.formula), max(abs(claim.value), _size(goal.formula, schedule))
            typical = _GOAL_SHARE * _typical(goal.formula, schedule, checks)
            checks.require(f"the value of {goal.text}", goal.place, abs(value - claim.value), size, typical)
            if _has_product(goal.formula) or _reads_a_curve(goal.formula, schedule):
                # Later goals hold it only by tangents, and its value may well be zero.
                typical /= _GOAL_SHARE
            worse = goal.sign * (claim.value - claim.best)
            checks.require(f"the rank of {goal.text}", goal.place, worse, size, typical)
    if checks.findings:
        raise AuditError(checks.findings)
    return Audit(checks.count, checks.worst)


def _has_product(formula: Formula) -> bool:
    inner = (atom.inner for atom in formula.atoms() if isinstance(atom, Nested))
    return any(len(factors) > 1 for own in (formula, *inner) for factors in own.terms)


def _reads_a_curve(formula: Formula, schedule: Schedule) -> bool:
    read = ((schedule.graph.parts.get(atom.part), atom.name) for atom in formula.atoms() if isinstance(atom, FlowOf))
    return any(part and kind_of(part).defined_by(part, name, schedule) is not None for part, name in read)


def _checked(schedule: Schedule) -> Checks:
    checks, graph = Checks(schedule), schedule.graph
    check_balances(schedule, checks)
    for part in graph.parts.values():
        check_part(part, checks)
    for constraint in graph.constraints:
        check_constraint(constraint, schedule, checks)
    return checks


def check_part(part: Part, checks: Checks) -> None:
    for name, flow in part.flows.items():
        values = np.asarray(checks.value(part, name))
        if values.min() >= 0 and values.max() < np.inf:  # as nearly all are, which spares finding their typical size
            checks.count += values.size * (1 if flow.is_signed else 2)
            continue
        checks.never(part, f"rule that {name} is a number", ~np.isfinite(values))
        if not flow.is_signed:
            checks.at_least(part, f"rule that {name} is not negative", values, 0.0, checks.typical.flow(part, name))
    kind_of(part).audit(part, checks)


def _checked_stages(path: PathSchedule) -> Checks:
    """Each stage, what it inherits, and the constraints that span them."""
    checks = Checks(path.stages[-1])
    for number, schedule in enumerate(path.stages):
        own = _checked(schedule)
        check_ties(path, number, own)
        note = (f"in the stage {stage_of(schedule.graph).year}", None)
        checks.findings += [replace(finding, notes=(*finding.notes, note)) for finding in own.findings]
        checks.count, checks.worst = checks.count + own.count, max(checks.worst, own.worst)
    for constraint in path.path.constraints:
        check_constraint(constraint, path, checks)
    return checks


def _typical(formula: Formula, schedule: Schedule, checks: Checks) -> float:
    if not isinstance(schedule, PathSchedule) or schedule.metrics.has_ratio(formula):
        return checks.typical.formula(formula)
    return sum(TypicalSizes(own).formula(share) for own, share in schedule.shares(formula))


def check_balances(schedule: Schedule, checks: Checks) -> None:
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


def check_constraint(constraint: Constraint, schedule: Schedule, checks: Checks, unknown: int | None = None) -> None:
    """It is not checked in the first `unknown` steps: by default those in which it looks back beyond the start."""
    excess, size = schedule.evaluate(constraint.excess), _size(constraint.excess, schedule)
    excess = {"<=": excess, ">=": -excess, "==": np.abs(excess)}[constraint.relation]
    unknown = unknown_steps(constraint.excess, schedule.graph) if unknown is None else unknown
    if unknown and not schedule.graph.horizon.wraps:
        excess = np.where(np.arange(len(excess)) < unknown, 0.0, excess)
    typical = _CONSTRAINT_SHARE * _typical(constraint.excess, schedule, checks)
    checks.require(f"the constraint {constraint.name}", constraint.place, excess, size, typical)
