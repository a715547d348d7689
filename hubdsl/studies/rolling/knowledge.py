"""The model as an operator knows it: as it happened in the steps so far, and as it was forecast in the rest."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.carried.readings import copied
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.state import State
from hubdsl.errors import Fault, Place
from hubdsl.graph.fingerprint import fingerprint
from hubdsl.graph.model import Part, Setting, Share
from hubdsl.jobs import Job
from hubdsl.quantities.formula import Applied, Atom, Formula, Nested, Peaks, Previous, Total
from hubdsl.studies.rolling.cases import Case

_HINT = "only values that are given step by step can turn out otherwise; give anything else to both, with --set"


class _Unlike(Exception):
    """Two values differ in something that no step reveals."""


class Knowledge:
    def __init__(self, forecast: Case, actual: Case) -> None:
        self._forecast, self._actual = forecast, actual
        expected, real = forecast.job.graph, actual.job.graph
        if _outline(forecast.job) != _outline(actual.job):
            message = "the forecast and what happened differ in their horizon, economics, parts or connections"
            raise Fault(message, _HINT).as_error()
        self._unsure = {
            part.name: [
                name
                for name in part.settings | real.parts[part.name].settings
                if not _is_same(part[name], real.parts[part.name][name])
            ]
            for part in expected.parts.values()
        }
        everything = _Blend(expected.horizon.steps, expected.horizon.steps)
        if len(list(_atoms(self._blended(everything).job))) != len(list(_atoms(forecast.job))):
            raise Fault("the forecast and what happened differ in the items of a metric", _HINT).as_error()
        self.surprises = everything.surprises
        """For each step, whether anything in it is other than forecast."""

    def after(self, steps: int) -> Case:
        """What is known once that many steps have been measured. Nothing of later steps enters it."""
        if not self.surprises[:steps].any():
            return self._forecast
        return self._blended(_Blend(len(self.surprises), steps))

    def _blended(self, blend: _Blend) -> Case:
        job, real = self._forecast.job, self._actual.job
        graph = copied(job.graph)
        for part in graph.parts.values():
            self._blend_part(part, real.graph.parts[part.name], blend)
        graph.connect(list(graph.parts.values()))  # again, with the new ports
        graph.constraints = [
            replace(own, excess=blend.named(f"the constraint `{own.name}`", own.place, own.excess, other.excess))
            for own, other in zip(job.graph.constraints, real.graph.constraints, strict=True)
        ]
        goals = [
            replace(own, formula=blend.named(f"the goal `{own.text}`", own.place, own.formula, other.formula))
            for own, other in zip(job.goals, real.goals, strict=True)
        ]
        prices = {
            market: (blend.of(short, self._actual.prices[market][0]), blend.of(long, self._actual.prices[market][1]))
            for market, (short, long) in self._forecast.prices.items()
        }
        return Case(replace(job, graph=graph, metrics=Metrics(graph), goals=goals), prices)

    def _blend_part(self, part: Part, real: Part, blend: _Blend) -> None:
        def ratio(own: Any, other: Any) -> Any:
            return blend.named(f"a ratio of `{part.name}`", part.place, own, other, True)

        part.inputs, part.outputs = (
            [replace(a, coefficient=ratio(a.coefficient, b.coefficient)) for a, b in zip(own, other, strict=True)]
            for own, other in ((part.inputs, real.inputs), (part.outputs, real.outputs))
        )
        part.ports = [replace(a, factor=ratio(a.factor, b.factor)) for a, b in zip(part.ports, real.ports, strict=True)]
        for name in self._unsure[part.name]:
            attribute, place = part.kind.table.get(name), part.place_of(name)
            by_step = attribute is None or attribute.takes in ("series", "formula", "switch")
            value = blend.named(f"{part.name}'s {name}", place, part[name], real[name], by_step)
            if value is not part[name]:
                part.settings[name] = replace(part.settings.get(name, Setting(value, place)), value=value)


class _Blend:
    """Joins the first `known` steps of what happened to the forecast's later ones."""

    def __init__(self, steps: int, known: int) -> None:
        self._is_known, self.surprises = np.arange(steps) < known, np.zeros(steps, bool)
        self._atoms: dict[Atom, Atom] = {}

    def named(self, what: str, place: Place | None, forecast: Any, actual: Any, by_step: bool = False) -> Any:
        try:
            return self.of(forecast, actual, by_step)
        except _Unlike:
            message = f"{what} differs between the forecast and what happened, but not as one series from another"
            raise Fault(message, _HINT, place).as_error() from None

    def of(self, forecast: Any, actual: Any, by_step: bool = False) -> Any:
        """`by_step` says that a single number stands for the same value in each step."""
        if isinstance(forecast, Formula) and isinstance(actual, Formula):
            return self._formula(forecast, actual, by_step or "step" in forecast.grains)
        if isinstance(forecast, Share) and isinstance(actual, Share):
            value = self.of(forecast.value, actual.value, by_step)
            return forecast if value is forecast.value else Share(value)
        if not all(isinstance(value, float | int | np.ndarray) for value in (forecast, actual)):
            return _require_same(forecast, actual)
        shapes = {np.shape(forecast), np.shape(actual)}
        if not shapes <= {(), self._is_known.shape} or not (by_step or () not in shapes):
            return _require_same(forecast, actual)
        is_news = self._is_known & (forecast != actual)
        self.surprises |= is_news
        return np.where(is_news, actual, forecast) if is_news.any() else forecast

    def _formula(self, forecast: Formula, actual: Formula, by_step: bool) -> Formula:
        if [len(monomial) for monomial in forecast.terms] != [len(monomial) for monomial in actual.terms]:
            raise _Unlike
        terms = {}
        for (own, coefficient), (other, real) in zip(forecast.terms.items(), actual.terms.items(), strict=True):
            monomial = tuple(self._atom(a, b, by_step) for a, b in zip(own, other, strict=True))
            terms[monomial] = self.of(coefficient, real, by_step)
        return Formula(terms)

    def _atom(self, forecast: Atom, actual: Atom, by_step: bool) -> Atom:
        if not isinstance(forecast, Nested) or not isinstance(actual, Nested):
            return forecast if forecast == actual else _require_same(forecast, actual)
        if forecast not in self._atoms:
            _require_same(replace(forecast, inner=actual.inner), actual)
            by_step = isinstance(forecast, Total | Peaks | Previous) or (by_step and isinstance(forecast, Applied))
            self._atoms[forecast] = replace(forecast, inner=self.of(forecast.inner, actual.inner, by_step))
        return self._atoms[forecast]


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, Part) and isinstance(other, Part):
        return one.name == other.name
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return one is other or fingerprint(one) == fingerprint(other)


def _require_same(forecast: Any, actual: Any) -> Any:
    if not _is_same(forecast, actual):
        raise _Unlike
    return forecast


def _outline(job: Job) -> list[Any]:
    graph = job.graph
    parts = [
        (part.name, part.kind.name, list(part.flows), [(port.node.name, port.flow) for port in part.ports])
        for part in graph.parts.values()
    ]
    rules = [(constraint.name, constraint.relation) for constraint in graph.constraints]
    economics = graph.currency, graph.discount_rate, graph.project, graph.physics, graph.power_flow, graph.line_losses
    return [graph.horizon, parts, rules, economics, [goal.text for goal in job.goals]]


def carried_over(state: State, earlier: Job, later: Job) -> State:
    """Totals and peaks are carried under their atoms, and each blend of the model has its own."""
    if earlier is later:
        return state
    twins: dict[Hashable, Hashable] = dict(zip(_atoms(earlier), _atoms(later), strict=True))
    recent, sums = ({twins.get(key, key): own[key] for key in own} for own in (state.recent, state.sums))
    return replace(state, recent=recent, sums=sums)


def _atoms(job: Job) -> Iterator[Atom]:
    formulas = [goal.formula for goal in job.goals] + [constraint.excess for constraint in job.graph.constraints]
    for metric in job.metrics.formulas.values():
        formulas += [*metric.by_part.values(), *([metric.divisor] if metric.divisor else [])]
    for part in job.graph.parts.values():
        formulas += [own.value for own in part.settings.values() if isinstance(own.value, Formula)]
    return (atom for formula in formulas for atom in formula.atoms() if isinstance(atom, Nested))
