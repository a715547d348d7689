"""Chosen capacities that nothing keeps from being too large."""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph, Sizing
from hubdsl.quantities.formula import ChoiceOf, FlowOf, Formula, MetricOf

_PREFIXES = {"capacity": "", "power": "power_"}


def free_size_findings(graph: HubGraph, metrics: Metrics, goals: list[Goal]) -> Iterator[Diagnostic]:
    sized = [(part, name) for part in graph.parts.values() for name in _PREFIXES if isinstance(part[name], Sizing)]
    variables = [part for part in graph.parts.values() if part.kind.is_variable]
    weighed = _weighed(graph, metrics, goals) if sized or variables else set()
    for part in (part for part in variables if (part.name, "value") not in weighed):
        message = f"`{part.name}` stands in no constraint, curve or objective, so any value may come out"
        yield Diagnostic(message, part.place, severity="warning")
    for part, name in sized:
        prefix = _PREFIXES[name]
        growing = (name, f"{prefix}units", f"{prefix}added", "curtailed")
        if part["must_take"] or any((part.name, flow) in weighed for flow in growing):
            continue
        costs = "costs the same at every size" if (part.name, f"{prefix}built") in weighed else "costs nothing"
        message = f"{part.name}'s {name} {costs}, so any size that is large enough may come out"
        yield Diagnostic(message, part.place_of(name), f"give it `{prefix}capex` or `{prefix}fixed_cost`", "warning")


def _weighed(graph: HubGraph, metrics: Metrics, goals: list[Goal]) -> set[tuple[str, str]]:
    """The flows and choices that a goal, a constraint or an attribute's formula holds, by itself or in a metric."""
    formulas = [goal.formula for goal in goals] + [constraint.excess for constraint in graph.constraints]
    used = {atom.name for formula in formulas for atom in formula.atoms() if isinstance(atom, MetricOf)}
    for metric in (metrics.formulas[name] for name in used & metrics.formulas.keys()):
        formulas += [*metric.by_part.values(), *filter(None, [metric.divisor])]
    for part in graph.parts.values():
        formulas += [setting.value for setting in part.settings.values() if isinstance(setting.value, Formula)]
    atoms = (atom for formula in formulas for atom in formula.atoms())
    return {(atom.part, atom.name) for atom in atoms if isinstance(atom, FlowOf | ChoiceOf)}
