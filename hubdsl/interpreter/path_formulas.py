"""Join each stage's reading of a constraint or a goal into one formula of the path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hubdsl.compiler.kind import METRICS, Metric
from hubdsl.errors import Fault, Report
from hubdsl.graph.model import Constraint, Goal, HubGraph
from hubdsl.graph.stages import in_stage, is_of_path, spans_path, weight
from hubdsl.quantities.formula import Formula, MetricOf, Total

_PER_YEAR = "for a figure of each stage, write per_year(carbon) and the like"


def take_path_constraints(stages: Sequence[HubGraph], report: Report) -> list[Constraint]:
    """Those with a metric outside per_year(...). They are taken out of the stages, where all others stay."""
    wide = {own.name: own for stage in stages for own in stage.constraints if spans_path(own.excess)}
    joined = []
    for name, constraint in wide.items():
        readings = [own.excess for stage in stages for own in stage.constraints if own.name == name]
        with report.catching(constraint.place):
            if len(readings) < len(stages) or not all(_is_sum(reading, totals=False) for reading in readings):
                message = "a metric is a sum over all stages, and can only be added to other metrics and to one number"
                raise Fault(message, _PER_YEAR)
            joined.append(replace(constraint, excess=_joined(readings, stages)))
    for stage in stages:
        stage.constraints = [own for own in stage.constraints if own.name not in wide]
    return joined


def path_goals(by_stage: Sequence[Sequence[Goal]], stages: Sequence[HubGraph], report: Report) -> list[Goal]:
    """Metrics and totals are summed over all years. A stage that counts no cost has one goal more, to break ties."""
    goals, longest = [], max(by_stage, key=len)
    for rank, goal in enumerate(longest):
        readings = [(own[rank] if rank < len(own) else goal).formula for own in by_stage]
        with report.catching(goal.place):
            if not all(_is_sum(reading, totals=True) for reading in readings):
                message = "with stages, an objective is a sum of metrics and totals, which run over all years"
                raise Fault(message, "to count one stage alone, write by_stage(2025 = 0, 2045 = 1) * carbon")
            goals.append(replace(goal, formula=_joined(readings, stages)))
    return goals


def _is_sum(formula: Formula, totals: bool) -> bool:
    def adds_up(atom: Any) -> bool:
        return is_of_path(atom) or (totals and isinstance(atom, Total) and not atom.is_mean and not atom.period)

    return not formula.lengths and all(len(monomial) < 2 and all(map(adds_up, monomial)) for monomial in formula.terms)


def _joined(readings: Sequence[Formula], stages: Sequence[HubGraph]) -> Formula:
    """A factor that changes by stage weighs that stage's share of the metric."""
    first = readings[0]
    if any(reading.terms.get((), 0.0) != first.terms.get((), 0.0) for reading in readings):
        raise Fault("a metric is a sum over all stages, but the number beside it changes by stage", _PER_YEAR)
    if all(reading.terms == first.terms for reading in readings) and all(map(is_of_path, first.atoms())):
        return first
    joined = Formula({(): first.terms.get((), 0.0)})
    for number, (reading, stage) in enumerate(zip(readings, stages, strict=True)):
        weighted = {}
        for monomial, factor in reading.terms.items():
            metric = monomial[0].name if monomial and isinstance(monomial[0], MetricOf) else ""
            if metric and type(METRICS[metric]).divisor is not Metric.divisor:
                raise Fault(f"`{metric}` is one ratio for the whole path, so it cannot be weighed stage by stage")
            if monomial:
                weighted[monomial] = factor * weight(stage, metric)
        joined += in_stage(number, Formula(weighted))
    return joined
