"""Audit a schedule, and gather its figures into a result."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hubdsl.carried.tracks import tracks_of
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import approximations, kind_of
from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.typical_sizes import TypicalSizes
from hubdsl.errors import Diagnostic
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Flow, Goal, Part
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO, TEMPERATURE, TIME, Dimension
from hubdsl.results.audit import Audit, Claim, audit
from hubdsl.results.cash_flows import cash_flows
from hubdsl.results.indicators import habits, indicators
from hubdsl.results.path import joined, stage_prices
from hubdsl.results.payments import bills, cost_items, cost_items_by_part
from hubdsl.results.prices import marginal_prices
from hubdsl.results.result import GoalResult, Result
from hubdsl.results.variables import variables
from hubdsl.solvers.ranking import Solution

_NOISE, _TINY = 1e-9, 1e-6


def from_solution(model: Formulation, solution: Solution, stop_reason: str, warnings: Sequence[Diagnostic]) -> Result:
    schedule = model.schedule(solution.x)
    # Rows that only approach a part's cost prove nothing of the true one.
    outcomes = [] if (is_approximate := bool(approximations(model.graph))) else solution.outcomes
    # A goal that no search reached may still carry slack, such as a peak above the true one.
    reached = [pair for pair in zip(solution.targets, outcomes, strict=False) if pair[1].is_proven]
    claims = [Claim(t.goal, t.goal.sign * t.at(solution.x), t.goal.sign * outcome.value) for t, outcome in reached]
    report = audit(schedule, [claim for claim in claims if math.isfinite(claim.value)])
    goals = []
    for rank, target in enumerate(solution.targets):
        goal, value = target.goal, float(schedule.evaluate(target.goal.formula))
        outcome = outcomes[rank] if rank < len(outcomes) else None
        bound = goal.sign * outcome.bound if outcome and math.isfinite(outcome.bound) else None
        is_met = outcome is not None and outcome.bound == outcome.value  # the audit has checked that it still is
        gap = None if bound is None else 0.0 if is_met else _gap(goal.sign * (value - bound), value)
        if math.isfinite(value):
            goals.append(GoalResult(goal.sense, goal.text, value, bound, gap))
    first = solution.targets[0].goal
    prices = marginal_prices(model, solution.outcomes[0].duals, first)
    status = "optimal" if solution.is_proven else stop_reason or "feasible"
    status = "heuristic" if is_approximate and status in ("optimal", "feasible") else status
    status = "local" if model.is_full and status in ("optimal", "feasible") else status
    return assemble(schedule, report, status, goals, first, prices, [*warnings, *_doubts(solution, status)])


def _doubts(solution: Solution, status: str) -> Iterator[Diagnostic]:
    for target, outcome in zip(solution.targets, solution.outcomes, strict=False):
        if status == "feasible" and not outcome.is_proven:
            why = outcome.doubt or "the solver's precision does not allow it"
            message = f"the schedule is feasible, but not proven best for {target.goal.text} to within the gap: {why}"
            yield Diagnostic(message, target.goal.place, severity="warning")


def _gap(shortfall: float, value: float) -> float | None:
    if shortfall <= 1e-12 * abs(value):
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
    if isinstance(schedule, PathSchedule):
        stages = [
            assemble(own, report, status, [], first, stage_prices(prices, own.graph, first), [])
            for own in schedule.stages
        ]
        return joined(schedule, stages, report, goals, warnings)
    graph, before = schedule.graph, habits(schedule)
    measures = Measures(graph.horizon, currency=graph.currency)
    by_part = dict(_metric_shares(schedule))
    flows, paid = list(shown_flows(schedule, before)), cost_items_by_part(schedule)
    per_unit = unit_of(first.dimension) if first else "objective"
    groups: dict[str, list[tuple[str, Any, str]]] = {
        "metrics": [
            (n, sum(by_part[n].values(), 0.0), unit_of(measures.dimension(schedule.metrics.formulas[n].unit)))
            for n in by_part
        ],
        "indicators": list(indicators(schedule, before)),
        "capacities": [found for part in graph.parts.values() for found in _capacities(part, schedule, measures)],
        "variables": list(variables(schedule)),
        "totals": list(_totals(flows, graph.horizon)),
        "series": [(key, values, shown_unit(flow)) for key, values, flow in flows] + list(_further_series(schedule)),
        "prices": [
            (n, values, f"{per_unit or 1}/{graph.balance_nodes[n].carrier.amount}") for n, values in prices.items()
        ],
    }
    figures: dict[str, Any] = {group: {name: value for name, value, _ in entries} for group, entries in groups.items()}
    curtailing = (
        p for p in graph.parts.values() if "curtailed" in p.flows and ("availability" in p or "curtailment_cost" in p)
    )
    return Result(
        status=status,
        gap=goals[0].gap if goals else None,
        currency=graph.currency,
        goals=goals,
        metrics_by_part=by_part,
        cost_items=cost_items(paid),
        cost_items_by_part=paid,
        bills=bills(schedule),
        cash_flows=cash_flows(schedule),
        curtailment={part.name: figures["totals"][f"{part.name}.curtailed"] for part in curtailing},
        price_series=figures.pop("prices"),
        units={group: {name: unit for name, _, unit in entries} for group, entries in groups.items()},
        horizon=graph.horizon,
        audit=report,
        warnings=list(warnings),
        _tracks=None if graph.stage or graph.horizon.wraps else tracks_of(schedule),
        **figures,
    )


def unit_of(dimension: Dimension) -> str:
    return str(dimension).replace("XXX", "money")


def shown_unit(flow: Flow) -> str:
    return flow.shown[1] if flow.shown else "degC" if flow.dimension == TEMPERATURE else str(flow.dimension)


def _metric_shares(schedule: Schedule) -> Iterator[tuple[str, dict[str, float]]]:
    for name, metric in schedule.metrics.formulas.items():
        if metric.divisor is None or schedule.evaluate(metric.divisor) > _NOISE:
            yield (
                name,
                {part: share if abs(share) > _NOISE else 0.0 for part, share in schedule.metric_by_part(name).items()},
            )


def shown_flows(schedule: Schedule, before: dict[tuple[str, str], Array]) -> Iterator[tuple[str, Array, Flow]]:
    typical = TypicalSizes(schedule)
    for part in schedule.graph.parts.values():
        for name, flow in part.flows.items():
            if not flow.per_step or flow.is_internal:
                continue
            values = schedule(part, name) - (CELSIUS_ZERO if flow.dimension == TEMPERATURE else 0)
            values = np.round(values) if flow.is_event or name == "on" else values * (flow.shown or (1.0,))[0]
            sizes = np.abs(values)
            if np.count_nonzero(sizes[sizes < _TINY * max(typical.largest, 1.0)]):  # seldom, which spares the sizes
                values[sizes < _NOISE * (typical.part(part, flow.carrier) if flow.carrier else 1.0)] = 0.0
            yield f"{part.name}.{name}", values + 0.0, flow
            if (part.name, name) in before:
                yield f"{part.name}.{name}_before", before[part.name, name], flow


def _further_series(schedule: Schedule) -> Iterator[tuple[str, Array, str]]:
    for part in schedule.graph.parts.values():
        for name, (values, unit) in kind_of(part).further_series(part, schedule).items():
            yield f"{part.name}.{name}", values, unit


def _totals(flows: list[tuple[str, Array, Flow]], horizon: Horizon) -> Iterator[tuple[str, float, str]]:
    for key, values, flow in flows:
        if flow.is_event:
            yield key, float(values @ horizon.weights), ""
        elif (flow.dimension["h"] < 0 and not flow.shown) or key.endswith(".on"):
            yield key, horizon.total(values), str(flow.dimension * TIME)


def _capacities(part: Part, schedule: Schedule, measures: Measures) -> Iterator[tuple[str, float, str]]:
    """The greatest, where one varies in time."""
    for name, attribute in part.kind.table.items():
        if (attribute.sizable or name == "capacity") and name in part:
            size = schedule(part, name) if name in part.flows else float(np.max(part[name]))
            unit = str(measures.dimension(attribute.unit, part.carrier))
            yield part.name if name == "capacity" else f"{part.name}.{name}", size if size > _NOISE else 0.0, unit
