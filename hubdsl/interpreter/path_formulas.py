"""Join each stage's reading of a constraint or a goal into one formula of the path."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from hubdsl.compiler.kind import is_ratio
from hubdsl.errors import Fault, Report
from hubdsl.graph.model import Constraint, Goal, HubGraph
from hubdsl.graph.stages import DISCOUNTED, in_stage, is_of_path, metrics_in, spans_path, weight
from hubdsl.quantities.formula import Formula, MetricOf, Monomial, Total

_PER_YEAR = "for a figure of each stage, write per_year(carbon) and the like"


def take_path_constraints(stages: Sequence[HubGraph], report: Report) -> list[Constraint]:
    """Those with a metric outside per_year(...). They are taken out of the stages, where all others stay."""
    wide = {own.name: own for stage in stages for own in stage.constraints if spans_path(own.excess)}
    joined = []
    for name, constraint in wide.items():
        readings = [own.excess for stage in stages for own in stage.constraints if own.name == name]
        with report.catching(constraint.place):
            if len(readings) < len(stages) or not all(map(_is_sum, readings)):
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
            if not all(_is_sum(reading, bool if _counts_cost(readings) else _is_total) for reading in readings):
                message = "with stages, an objective is a sum of metrics and totals, which run over all years"
                raise Fault(message, "to count one stage alone, write by_stage(2025 = 0, 2045 = 1) * carbon")
            goals.append(replace(goal, formula=_joined(readings, stages)))
    return goals


def _is_sum(formula: Formula, may_stand_beside: Callable[[Monomial], bool] = lambda _: False) -> bool:
    """Whether it adds up metrics of the path, a number, and such other terms."""
    others = [monomial for monomial in formula.terms if monomial and not _metric(monomial)]
    holds_metrics = metrics_in(Formula(dict.fromkeys(others, 1.0)))
    return not formula.lengths and not holds_metrics and all(map(may_stand_beside, others))


def _metric(monomial: Monomial) -> str:
    atom = monomial[0] if len(monomial) == 1 else None
    return atom.name if isinstance(atom, MetricOf) and is_of_path(atom) else ""


def _is_total(monomial: Monomial) -> bool:
    return len(monomial) == 1 and isinstance(monomial[0], Total) and not monomial[0].is_mean


def _counts_cost(readings: Sequence[Formula]) -> bool:
    return any(DISCOUNTED in metrics_in(reading) for reading in readings)


def _joined(readings: Sequence[Formula], stages: Sequence[HubGraph]) -> Formula:
    """A factor that changes by stage weighs that stage's share of the metric.

    Beside cost, a figure of the horizon is a payment in each horizon, and is discounted with it.
    """
    first = readings[0]
    if any(reading.terms.get((), 0.0) != first.terms.get((), 0.0) for reading in readings):
        raise Fault("a metric is a sum over all stages, but the number beside it changes by stage", _PER_YEAR)
    if all(reading.terms == first.terms for reading in readings) and all(map(is_of_path, first.atoms())):
        return first
    beside = DISCOUNTED if _counts_cost(readings) else ""
    joined = Formula({(): first.terms.get((), 0.0)})
    for number, (reading, stage) in enumerate(zip(readings, stages, strict=True)):
        weighted = {}
        for monomial, factor in reading.terms.items():
            if (metric := _metric(monomial)) and is_ratio(metric):
                raise Fault(f"`{metric}` is one ratio for the whole path, so it cannot be weighed stage by stage")
            if monomial:
                weighted[monomial] = factor * weight(stage, metric or beside)
        joined += in_stage(number, Formula(weighted))
    return joined
