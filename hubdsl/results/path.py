"""Join the results of the stages into that of the path."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph, Stage
from hubdsl.graph.stages import DISCOUNTED, metrics_in, stage_of, vintage_flow, weight
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.representative import RepresentativePeriods
from hubdsl.quantities.shapes import Array
from hubdsl.results.audit import Audit
from hubdsl.results.result import GoalResult, Result, StageResult

_NOISE = 1e-9


def stage_prices(prices: Mapping[str, Array], stage: HubGraph, goal: Goal | None) -> dict[str, Array]:
    """A dual counts a step in all of its stage's years. A price is that of one year, in the money of that year."""
    is_money = goal is None or DISCOUNTED in metrics_in(goal.formula)
    times, prefix = weight(stage, DISCOUNTED if is_money else ""), stage_of(stage).prefix
    return {name: prices[prefix + name] / times for name in stage.balance_nodes if prefix + name in prices}


def joined(
    schedule: PathSchedule,
    results: Sequence[Result],
    report: Audit,
    goals: list[GoalResult],
    warnings: Sequence[Diagnostic],
) -> Result:
    """Sums run over all years, capacities and variables are the last stage's, and each stage is a period."""
    graphs, last, gap = [own.graph for own in schedule.stages], results[-1], goals[0].gap if goals else None
    times, discounted = [weight(graph) for graph in graphs], [weight(graph, DISCOUNTED) for graph in graphs]
    by_part = {
        name: {part: share if _has_share(results, name, part) else 0.0 for part, share in found.items()}
        for name in schedule.metrics.formulas
        if not math.isnan(sum((found := schedule.metric_by_part(name)).values()))
    }
    periods = [
        (f"{stage_of(graph).year} {period.name}".strip(), period.horizon, period.weight * count)
        for graph, count in zip(graphs, times, strict=True)
        for period in graph.horizon.each
    ]
    units = {
        group: {name: unit for own in results for name, unit in own.units[group].items()}
        for group in ("metrics", "totals", "series", "prices")
    }
    steps, stages = last.horizon.steps, zip(schedule.stages, results, strict=True)
    return Result(
        status=last.status,
        gap=gap,
        currency=last.currency,
        metrics={name: sum(found.values(), 0.0) for name, found in by_part.items()},
        goals=goals,
        metrics_by_part=by_part,
        cost_items=_summed((own.cost_items for own in results), discounted),
        cost_items_by_part={
            part: _summed((own.cost_items_by_part.get(part, {}) for own in results), discounted)
            for result in results
            for part in result.cost_items_by_part
        },
        indicators={},
        capacities=last.capacities,
        variables=last.variables,
        totals=_summed((own.totals for own in results), times),
        curtailment=_summed((own.curtailment for own in results), times),
        series=_end_to_end([own.series for own in results], np.zeros(steps)),
        price_series=_end_to_end([own.price_series for own in results], np.full(steps, np.nan)),
        units=units | {"indicators": {}} | {group: last.units[group] for group in ("capacities", "variables")},
        horizon=RepresentativePeriods.of(periods),
        audit=report,
        warnings=list(warnings),
        stages={
            stage_of(own.graph).year: _stage(own, replace(result, gap=gap), schedule.path) for own, result in stages
        },
    )


def _has_share(results: Sequence[Result], metric: str, part: str) -> bool:
    """The years would magnify the rounding that each stage has left out."""
    return any(own.metrics_by_part.get(metric, {part: 1.0}).get(part) for own in results)


def of_stage(result: Result, stage: Stage | None) -> Result:
    """The schedule of one stage's horizon, from the result of the path or from that very one."""
    if stage is None or not result.stages:
        return result
    if stage.year not in result.stages:
        raise ValueError(f"the result is from another model: it has no stage {stage.year}")
    return result.stages[stage.year].result


def _summed(figures: Iterable[Mapping[str, float]], weights: Sequence[float]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for own, times in zip(figures, weights, strict=True):
        for name, value in own.items():
            sums[name] = sums.get(name, 0.0) + times * value
    return sums


def _end_to_end(series: Sequence[Mapping[str, Array]], absent: Array) -> dict[str, Array]:
    names = dict.fromkeys(name for own in series for name in own)
    return {name: np.concatenate([own.get(name, absent) for own in series]) for name in names}


def _stage(schedule: Schedule, result: Result, path: HubGraph) -> StageResult:
    graph, stage = schedule.graph, stage_of(schedule.graph)
    in_a_year = HOURS_PER_YEAR / graph.horizon.hours
    per_year = {
        name: value * (in_a_year if schedule.metrics.formulas[name].divisor is None else 1.0)
        for name, value in result.metrics.items()
    }
    added = {}
    for part in graph.parts.values():
        for attribute in (row.name for row in part.kind.table.values() if row.sizable and row.name in part):
            readings = [own.parts[part.name] for own in path.stages]
            if any(attribute in own.chosen.values() or "lifetime" in own for own in readings):
                size = float(schedule(part, vintage_flow(attribute, "added")))
                added[part.name if attribute == "capacity" else f"{part.name}.{attribute}"] = (
                    size * (size > _NOISE) + 0.0
                )
    present_cost = result.metrics[DISCOUNTED] * weight(graph, DISCOUNTED)
    return StageResult(stage.year, stage.until, result.capacities, added, per_year, present_cost, result)
