"""Name the figures over time that no state carries, so that none starts afresh in silence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from hubdsl.carried.figures import Source, can_be_carried, sources
from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.quantities.formula import Highest, Total


def warnings(graph: HubGraph, metrics: Metrics) -> Iterator[Diagnostic]:
    for source in sources(graph, metrics):
        if not all(map(can_be_carried, source.figures(metrics))):
            message = f"a state does not carry all figures over time in {source.subject}; counting starts afresh"
            yield Diagnostic(message, source.place, severity="warning")
        elif _reaches_back(source, metrics):
            message = f"{source.subject} starts afresh: earlier steps are not weighed against what its figures become"
            yield Diagnostic(message, source.place, severity="warning")
    for part in (part for part in graph.parts.values() if "cross_elastic" in part):
        message = (
            f"a state does not carry the earlier prices that `{part.name}` responds to; its response starts afresh"
        )
        yield Diagnostic(message, part.place_of("elasticity"), severity="warning")


def of_other_goals(goals: Iterable[Goal], graph: HubGraph, metrics: Metrics) -> Iterator[Diagnostic]:
    """For those that stand in for the model's own."""
    for goal in goals:
        if goal not in graph.goals and Source.of(goal).figures(metrics):
            message = f"a state does not carry the figures over time in `{goal.text}`; counting starts afresh"
            yield Diagnostic(message, goal.place, "write that goal in the model", "warning")


def _reaches_back(source: Source, metrics: Metrics) -> bool:
    """Whether it has a value for each step or period, and that depends on later ones."""
    grains = source.formula.grains
    periods = (own.period if isinstance(own, Total | Highest) else None for own in source.figures(metrics))
    return bool(grains) and any(period not in grains for period in periods)
