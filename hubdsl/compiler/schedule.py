"""The numbers of a solution, by part and flow, and formulas evaluated on them."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.past import DIVISOR, OVER_TIME, given, given_part, own_share
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import (
    Applied,
    Atom,
    ChoiceOf,
    FlowOf,
    Formula,
    Highest,
    MetricOf,
    Peaks,
    Previous,
    Spread,
    Summed,
    Total,
    ValueOf,
    is_switched_table,
)
from hubdsl.quantities.shapes import Array, Number


def unknown_steps(formula: Formula, graph: HubGraph) -> int:
    """In how many of the first steps it looks back to a time that the model knows nothing of."""
    known = graph.carried.get("recent", {})
    return 0 if all(atom in known for atom in formula.atoms() if isinstance(atom, Previous)) else formula.lag


class Schedule:
    """`values` holds an array for each flow, and a number for each choice, by part and name.

    `is_full` says that it claims to keep the networks' true equations.
    """

    def __init__(
        self, graph: HubGraph, metrics: Metrics, values: dict[tuple[str, str], Number], is_full: bool = False
    ) -> None:
        self.graph, self.metrics, self.values, self.is_full = graph, metrics, values, is_full
        for part in graph.parts.values():
            if figures := kind_of(part).reckon(part, self):
                self.values = dict(values) if self.values is values else self.values
                self.values |= {(part.name, name): value for name, value in figures.items()}

    def __call__(self, part: Part, name: str) -> Any:
        return self.values[part.name, name]

    def evaluate(self, formula: Formula | Number) -> Any:
        if not isinstance(formula, Formula):
            return formula
        return sum(self.terms(formula), 0.0)

    def terms(self, formula: Formula) -> list[Any]:
        found = []
        for monomial, term in formula.terms.items():
            for atom in monomial:
                has_past = self.graph.carried and isinstance(atom, OVER_TIME)
                term = term * (self._with_past(atom) if has_past else self._atom(atom))
            found.append(term)
        return found

    def metric_by_part(self, name: str) -> dict[str, float]:
        """Each part's share of a metric; NaN in a ratio whose divisor is zero."""
        metric = self.metrics.formulas[name]
        divisor = 1.0 if metric.divisor is None else float(self.evaluate(metric.divisor))
        divisor = divisor if divisor > 1e-9 else np.nan
        return {part: float(self.evaluate(share)) / divisor for part, share in metric.by_part.items()}

    def metric(self, name: str) -> float:
        return sum(self.metric_by_part(name).values(), 0.0)

    def before(self, values: Any, first: Any) -> Any:
        """The value one step earlier. That is `first` at the start, but a representative period follows itself."""
        horizon = self.graph.horizon
        if horizon.wraps:
            return np.concatenate([np.roll(values[period.steps], 1) for period in horizon.each])
        for key, past in self.graph.carried.get("recent", {}).items():
            if values is self.values.get(key):  # a plug-in's flow, whose start a state has given
                first = past[-1]
        return np.concatenate([[first], values[:-1]])

    def carried(self, part: Part, name: str) -> Array:
        """What a state gave for a plug-in's `name`: its last values, the oldest first, or its total. Else nothing."""
        given = {**self.graph.carried.get("sums", {}), **self.graph.carried.get("recent", {})}
        return np.asarray(given.get((part.name, name), ()), float)

    def _in_steps(self, formula: Formula) -> Any:
        return np.broadcast_to(self.evaluate(formula), self.graph.horizon.steps)

    def _highest(self, atom: Highest) -> Any:
        horizon = self.graph.horizon
        first = 0 if horizon.wraps else atom.inner.lag
        if atom.period is None:
            return float(np.max(np.atleast_1d(self.evaluate(atom.inner))[first:]))
        return by_period.highest(self._in_steps(atom.inner)[first:], horizon.periods(atom.period)[first:])

    def _with_past(self, atom: Any) -> Any:
        """A figure over time, with what a state gave for the time before the horizon."""
        graph, value = self.graph, self._atom(atom)
        if isinstance(atom, MetricOf) and (atom, DIVISOR) in graph.carried.get("sums", {}):
            metric = self.metrics.formulas[atom.name]
            numerator = sum(map(self.evaluate, metric.by_part.values()), given(graph, atom))
            divisor = self.evaluate(metric.divisor or 1.0) + given(graph, (atom, DIVISOR))
            return numerator / divisor if divisor > 1e-9 else np.nan
        first, *later = np.atleast_1d(value)
        first = max(first, given(graph, atom, -np.inf)) if isinstance(atom, Highest) else first + given(graph, atom)
        if isinstance(atom, Total):
            first += self.evaluate(given_part(atom, graph))
        first *= own_share(atom, graph)
        return np.array([first, *later]) if np.ndim(value) else float(first)

    def _atom(self, atom: Atom) -> Any:
        horizon = self.graph.horizon
        match atom:
            case FlowOf() | ChoiceOf():
                return self.values[atom.part, atom.name]
            case MetricOf():
                return sum((v for part, v in self.metric_by_part(atom.name).items() if atom.covers(part)), 0.0)
            case Highest():
                return self._highest(atom)
            case ValueOf():
                return self._in_steps(atom.inner)[by_period.firsts(horizon, atom.period)]
            case Spread():
                return self.evaluate(atom.inner)[horizon.periods(atom.period)]
            case Summed():
                return float(self.evaluate(atom.inner) @ by_period.occurrences(horizon, atom.period))
            case Total():
                rate = self._in_steps(atom.inner)
                return (
                    np.bincount(horizon.periods(atom.period), rate * horizon.step)
                    if atom.period
                    else horizon.total(rate)
                )
            case Peaks():
                groups = horizon.periods(atom.period)
                peaks = np.zeros(groups.max() + 1) + atom.floors
                np.maximum.at(peaks, groups, self._in_steps(atom.inner))
                return float(np.sum(peaks * atom.weights))
            case Previous():
                return self.before(
                    self._in_steps(atom.inner), self.graph.carried.get("recent", {}).get(atom, [0.0])[-1]
                )
            case Applied():
                value = atom.shape.value(self.evaluate(atom.inner))
                switch = atom.inner.switch
                return value * self._atom(switch) if switch and is_switched_table(atom) else value
