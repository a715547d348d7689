"""Name the figures of a whole horizon that no state carries, so that none starts afresh in silence."""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.carried.formulas import is_budget
from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.formula import Applied, Formula, Highest, MetricOf, Spread, Total

_OVER_TIME = Total | Highest | MetricOf
# Without these attributes, what such a part pays is a plain sum over the steps.
_OF_PARTS = {
    ("carbon_market", "tier"): "the emissions that fill its tiers",
    ("certificate_market", "price_slope"): "the certificates that move its price",
    ("storage", "cycle_life"): "the cycles that wear it",
}


def warnings(graph: HubGraph, metrics: Metrics) -> Iterator[Diagnostic]:
    for subject, place in _uncarried(graph, metrics):
        yield Diagnostic(f"a state does not carry {subject}; counting starts afresh", place, severity="warning")


def _uncarried(graph: HubGraph, metrics: Metrics) -> Iterator[tuple[str, Place | None]]:
    for part in graph.parts.values():
        for name, setting in part.settings.items():
            if (what := _OF_PARTS.get((part.kind.name, name))) and setting.value:
                yield f"for `{part.name}` {what}", setting.place
            elif isinstance(setting.value, Formula) and _is_no_plain_sum(setting.value):
                yield f"the figures over time in {part.name}'s {name}", setting.place
    for constraint in graph.constraints:
        if _looks_over_time(constraint.excess) and not is_budget(constraint, metrics):
            yield f"the figures over time in the constraint `{constraint.name}`", constraint.place
    for goal in graph.goals:
        if _is_no_plain_sum(goal.formula) or metrics.has_ratio(goal.formula):
            yield f"the figures over time in `{goal.text}`", goal.place


def _looks_over_time(formula: Formula) -> bool:
    return any(isinstance(atom, _OVER_TIME) for atom in formula.atoms())


def _is_no_plain_sum(formula: Formula) -> bool:
    """A plain sum of the past is a constant, and changes no choice."""
    for atom in formula.atoms():
        if isinstance(atom, Highest) or (isinstance(atom, Applied | Spread | Total) and _looks_over_time(atom.inner)):
            return True
    return any(len(factors) > 1 and any(isinstance(atom, _OVER_TIME) for atom in factors) for factors in formula.terms)
