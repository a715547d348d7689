"""Read constraints and goals into formulas."""

from __future__ import annotations

import numpy as np

from hubdsl.errors import Fault, Place
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Constraint, Goal
from hubdsl.graph.values import as_quantity
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.scope import Scope
from hubdsl.language import syntax
from hubdsl.quantities.by_period import period_of
from hubdsl.quantities.display import number
from hubdsl.quantities.formula import Formula


def read_constraint(
    name: str, statement: syntax.Constraint, scope: Scope, evaluator: Evaluator, measures: Measures
) -> Constraint | None:
    """The constraint; None if it holds no flow and is true, as a device's check on its params may be."""
    comparison, context = statement.relation, Context(scope, prefers_metrics=True)
    if not isinstance(comparison, syntax.Comparison):
        raise Fault("a constraint compares two sides with `<=`, `>=` or `==`")
    left, right = evaluator.sides(comparison, context)
    excess = left.magnitude - right.magnitude
    if not isinstance(excess, Formula):
        holds = evaluator.value(comparison, context)
        if (false := np.flatnonzero(~np.atleast_1d(getattr(holds, "magnitude", holds)).astype(bool))).size:
            sides = [number(np.broadcast_to(side.magnitude, np.size(excess))[false[0]]) for side in (left, right)]
            found = f"{sides[0]} {comparison.relation} {sides[1]} {left.dimension}".strip()
            raise Fault(f"the constraint `{name}` is false: it reads {found}", place=scope.locate(comparison.place))
        return None
    if comparison.relation in ("<", ">"):
        raise Fault(f"a constraint on flows cannot be strict, as `{comparison.relation}` is", "add `=`")
    grains = excess.grains or ({"step"} if excess.lengths else set())
    if len(grains) > 1:
        raise Fault(f"this constraint mixes values for each {' and for each '.join(sorted(grains))}")
    grain = grains.pop() if grains else None
    horizon = measures.horizon
    count = horizon.steps if grain in ("step", None) else int(horizon.periods(str(grain)).max()) + 1
    for length in excess.lengths - {count}:
        raise Fault(f"a series here has {length} values, but the horizon has {count} {grain}s")
    if comparison.relation != "==":
        excess = excess.pressed(1 if comparison.relation == "<=" else -1)
    return Constraint(name, excess, comparison.relation, left.dimension, grain, scope.locate(statement.place))


def read_goal(sense: str, expression: syntax.Expression, scope: Scope, evaluator: Evaluator) -> Goal:
    value = as_quantity(evaluator.value(expression, Context(scope, prefers_metrics=True)))
    if not value.is_formula:
        raise Fault("this objective depends on no metric or flow")
    if value.magnitude.grains or value.lengths:
        hint = "add the periods up with sum(...)" if period_of(value) else "sum a flow with total(...)"
        raise Fault("an objective is one number, but this has one for each step or period", hint)
    formula = value.magnitude.pressed(1 if sense == "minimize" else -1)
    return Goal(sense, formula, value.dimension, _text(expression.place), expression.place)


def _text(place: Place) -> str:
    start = place.column - 1
    return place.source.lines[place.line - 1][start : start + place.width].strip()
