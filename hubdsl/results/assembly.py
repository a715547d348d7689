"""Audit a schedule, and gather its figures into a result."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Diagnostic
from hubdsl.graph.attributes import Measures
from hubdsl.graph.kind import METRICS
from hubdsl.graph.model import Goal, Part
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, TIME, Dimension
from hubdsl.results.audit import Audit, Claim, audit
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.ranking import Solution

_NOISE = 1e-9


def from_solution(model: Formulation, solution: Solution, stop_reason: str, warnings: Sequence[Diagnostic]) -> Result:
    schedule = model.schedule(solution.x)
    # A goal that no search reached may still carry slack, such as a peak above the true one.
    reached = [pair for pair in zip(solution.targets, solution.outcomes, strict=False) if pair[1].is_proven]
    claims = [Claim(t.goal, t.goal.sign * t.at(solution.x), t.goal.sign * outcome.value) for t, outcome in reached]
    report = audit(schedule, [claim for claim in claims if math.isfinite(claim.value)])
    goals = []
    for rank, target in enumerate(solution.targets):
        goal, value = target.goal, float(schedule.evaluate(target.goal.formula))
        outcome = solution.outcomes[rank] if rank < len(solution.outcomes) else None
        bound = goal.sign * outcome.bound if outcome and math.isfinite(outcome.bound) else None
        gap = None if bound is None else _gap(goal.sign * (value - bound), value, bool(outcome and outcome.is_proven))
        if math.isfinite(value):
            goals.append(GoalResult(goal.sense, goal.text, value, bound, gap))
    first, duals = solution.targets[0].goal, solution.outcomes[0].duals
    scale = first.sign / model.horizon.step
    prices = (
        {} if duals is None else {name: duals[rows.positions] * scale + 0.0 for name, rows in model.balances.items()}
    )
    status = "optimal" if solution.is_proven else stop_reason or "feasible"
    return assemble(schedule, report, status, goals, first, prices, warnings)


def _gap(shortfall: float, value: float, is_proven: bool) -> float | None:
    if shortfall <= 1e-13 * abs(value) or (is_proven and shortfall <= 1e-7):
        return 0.0
    return shortfall / abs(value) if value else None


def assemble(
    schedule: Schedule,
    report: Audit,
    status: str,
    goals: list[GoalResult],
    first: Goal | None,
    prices: dict[str, Array],
    warnings: Sequence[Diagnostic],
) -> Result:
    graph = schedule.graph
    measures = Measures(graph.horizon, currency=graph.currency)
    units: dict[str, dict[str, str]] = {group: {} for group in ("metrics", "capacities", "totals", "series", "prices")}

    def unit(group: str, name: str, dimension: Dimension) -> None:
        units[group][name] = str(dimension).replace("XXX", "money")

    metrics, by_part = {}, {}
    for name in schedule.metrics.formulas:
        shares = schedule.metric_by_part(name)
        divisor = schedule.metrics.formulas[name].divisor
        if divisor is None or schedule.evaluate(divisor) > _NOISE:
            metrics[name] = sum(shares.values(), 0.0)
            by_part[name] = {part: share if abs(share) > _NOISE else 0.0 for part, share in shares.items()}
            unit("metrics", name, measures.dimension(METRICS[name].unit))
    series, totals, capacities, curtailment = {}, {}, {}, {}
    for part in graph.parts.values():
        for name, flow in part.flows.items():
            if flow.per_step:
                key, values = f"{part.name}.{name}", schedule(part, name)
                series[key] = (
                    np.round(values) + 0.0
                    if flow.is_event or name == "on"
                    else np.where(np.abs(values) < _NOISE, 0.0, values)
                )
                unit("series", key, flow.dimension)
                if flow.dimension["h"] < 0 or flow.dimension == PLAIN:
                    totals[key] = float(series[key].sum()) * (1 if flow.is_event else graph.horizon.step)
                    unit("totals", key, PLAIN if flow.is_event else flow.dimension * TIME)
        for key, attribute, size in _capacities(part, schedule):
            capacities[key] = size
            unit("capacities", key, measures.dimension(part.kind.table[attribute].unit, part.carrier))
        if "curtailed" in part.flows and ("availability" in part or "curtailment_cost" in part):
            curtailment[part.name] = totals[f"{part.name}.curtailed"]
    for name in prices:
        amount = graph.balance_nodes[name].carrier.amount
        units["prices"][name] = f"objective/{amount}"
        if first is not None:
            unit("prices", name, first.dimension / amount)
    gap = goals[0].gap if goals else None
    figures = (by_part, capacities, totals, curtailment, series, prices, units)
    return Result(status, gap, graph.currency, metrics, goals, *figures, graph.horizon, report, list(warnings))


def _capacities(part: Part, schedule: Schedule) -> list[tuple[str, str, float]]:
    """Each capacity's key in results, its attribute, and its size; the greatest, if it varies in time."""
    found = []
    for name in (name for name, attribute in part.kind.table.items() if attribute.sizable and name in part):
        size = schedule(part, name) if name in part.flows else float(np.max(part[name]))
        found.append((part.name if name == "capacity" else f"{part.name}.{name}", name, size if size > _NOISE else 0.0))
    return found
