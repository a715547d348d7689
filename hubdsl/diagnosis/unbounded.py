"""Name the trade that has no limit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Linear, add_up, as_linear
from hubdsl.algebra.problem import Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Diagnostic, HubError, ModelError, UnboundedError
from hubdsl.graph.model import Goal, Part
from hubdsl.quantities.display import counted
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.exclusions import broken
from hubdsl.solvers.search import Search


def explain_unbounded(model: Formulation, goal: Goal, objective: Linear, control: Control) -> HubError:
    lead = f"the model is unbounded: {goal.text} can {'fall' if goal.sign > 0 else 'rise'} without end"
    if model.metrics.has_ratio(goal.formula):
        lead = f"the model is unbounded: {goal.text} nears its best only as flows grow without end"
    if (direction := _direction(model.problem, objective, control, keep_rules=True)) is not None:
        return UnboundedError([_trade(model, direction, lead)])
    if (direction := _into_curves(model.problem, objective, control)) is not None:
        lead = f"the model may be unbounded: {goal.text} has a term that is not convex, and that grows without end"
        return UnboundedError([_trade(model, direction, lead)])
    if (direction := _direction(model.problem, objective, control, keep_rules=False)) is not None:
        for label in (exclusion.label for exclusion in model.problem.exclusions if broken(exclusion, direction).any()):
            message = f"`{label.owner}` needs a limit, or its {label.limit or label.name} cannot be enforced"
            return ModelError([Diagnostic(message, label.place, "give it a capacity, or a limit on either flow")])
    return UnboundedError([Diagnostic(lead, goal.place)])


def _into_curves(problem: Problem, objective: Linear, control: Control) -> Array | None:
    """A direction along the arguments of the curves that the objective pushes up, where those have no limit."""
    if not problem.curves or (rise := _direction(problem, objective, control, True, free_curves=True)) is None:
        return None
    (lower, upper), direction = implied_bounds(problem), np.zeros(problem.column_count)
    for curve in problem.curves:
        columns = curve.argument.columns[rise[curve.columns][curve.argument.rows] > 1e-7]
        direction[columns] = np.isinf(upper - lower)[columns]
    return direction if direction.any() else None


def _direction(
    problem: Problem, objective: Linear, control: Control, keep_rules: bool, free_curves: bool = False
) -> Array | None:
    """A direction in which one can go for ever, with the objective improving. Every finite limit becomes zero.

    Curves keep their values, unless they are free.
    """
    curved = [np.empty(0, np.int64), *(curve.columns for curve in problem.curves if not free_curves)]
    cone = Problem()
    for block in problem.column_blocks:
        cone.add_columns(
            block.label, block.index, np.where(np.isinf(block.lower), -1.0, 0), np.isinf(block.upper) * 1.0
        )
    for block in cone.column_blocks:
        block.upper[np.isin(block.positions, np.concatenate(curved))] = 0.0
    for rows in problem.row_blocks:
        copy = cone.add_rows(replace(rows.label, is_cut=False), rows.terms, "==", 0.0, rows.index)
        copy.lower[np.isinf(rows.lower)], copy.upper[np.isinf(rows.upper)] = -np.inf, np.inf
    cone.exclusions = list(problem.exclusions) if keep_rules else []
    gain = objective - objective.constant
    rising = np.flatnonzero(cone.column_bounds()[0] == 0)
    effort = Linear.of_columns(rising).summed() * (1e-6 * float(np.abs(gain.coefficients).max(initial=0)))
    try:
        found = Search(cone, control).minimise(add_up([gain, effort]), 0.5)
    except HubError:
        return None
    return found.x if found.value < -1e-12 else None


def _trade(model: Formulation, direction: Array, lead: str) -> Diagnostic:
    horizon, growing = model.horizon, []
    for part in model.graph.parts.values():
        names = [port.flow for port in part.ports] + [name for name in ("capacity", "power") if name in part.flows]
        names += ["value"] * part.kind.is_variable
        for name in dict.fromkeys(names):
            value = as_linear(model.values_of(part)[name], horizon.steps)
            if (grows := np.abs(value.at(direction) - value.constant) > 1e-7).any():
                growing.append((part, name, grows))
    in_steps = [grows for part, name, grows in growing if part.flows[name].per_step]
    steps = np.flatnonzero(np.any(in_steps, axis=0)) if in_steps else np.empty(0, int)
    when = (
        f", at {horizon.label(int(steps[0]))}" + f" and in {counted(len(steps) - 1, 'more step')}" * (len(steps) > 1)
        if steps.size
        else ""
    )
    stores = any(part.kind.role == "storage" for part, _, _ in growing)
    growing = [entry for entry in growing if stores or not steps.size or entry[2][steps[0]]]
    growing.sort(key=lambda entry: {"buy": 0, "output": 0, "sell": 2, "input": 2}.get(entry[1], 1))
    flows = ", ".join(f"{part.name}.{name}" for part, name, _ in growing[:12])
    notes = dict.fromkeys((_missing_limit(part, name), part.place) for part, name, _ in growing[:12])
    place = growing[0][0].place if growing else None
    return Diagnostic(
        f"{lead}, by raising {flows}{when}", place, "limit one of these, or check the prices", notes=tuple(notes)
    )


def _missing_limit(part: Part, flow: str) -> str:
    if part.kind.is_variable:
        return f"`{part.name}` has no {' and no '.join(f'`{end}`' for end in ('min', 'max') if end not in part)}"
    if f"{flow}_limit" in part.kind.table and part.kind.role == "supply":
        return f"`{part.name}` has no {flow}_limit"
    return f"`{part.name}` has no {'`max` in optimal(...)' if 'capacity' in part.flows else 'capacity'}"
