"""What a kind counts over the whole horizon. `WORD_so_far` in a state is `WORD_before` in the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubdsl.carried import amounts
from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.components import carbon_market, certificate_market
from hubdsl.components.groups import evenness, wear
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula, Total, as_formula


@dataclass(frozen=True, eq=False)
class _Tally:
    attribute: Attribute
    total: Formula

    @property
    def word(self) -> str:
        return self.attribute.name.removesuffix("_before")


def _tallies(part: Part, metrics: Metrics) -> list[_Tally]:
    """Hours come first, as a mean needs them."""
    hours = _Tally(evenness.HOURS_BEFORE, Formula.of(Total(as_formula(1.0))))
    if isinstance(part.kind, carbon_market.CarbonMarket):
        emitted, *others = carbon_market.BEFORE
        return [_Tally(emitted, carbon_market.emissions(part, metrics.ledger)), *_of_attributes(part, others)]
    if isinstance(part.kind, certificate_market.CertificateMarket):
        return _of_attributes(part, list(certificate_market.BEFORE))
    if wear.CYCLE_LIFE.is_given(part):
        return [_Tally(wear.HOURS_BEFORE, hours.total), _Tally(wear.DISCHARGED_BEFORE, wear.drawn(part))]
    if evenness.VARIANCE_COST.is_given(part):
        return [hours, _Tally(evenness.MEAN_BEFORE, Formula.of(Total(evenness.flow_of(part))))]
    return []


def _of_attributes(part: Part, attributes: list[Attribute]) -> list[_Tally]:
    """An amount that is a number holds for the whole period, and the steps add nothing to it."""
    found = (_Tally(own, as_formula(part.get(own.name.removesuffix("_before"), 0.0))) for own in attributes)
    return [own for own in found if any(own.total.terms) or own.attribute.name in part]


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    graph, hours = schedule.graph, np.ones(1)
    for tally in _tallies(part, schedule.metrics):
        before, is_mean = part[tally.attribute.name], tally.word == "mean"
        if before is not None:
            before += amounts.counted(tally.total, graph.carried.get("sums", {}), schedule.metrics)
            before *= hours[0] if is_mean else 1.0
        added = amounts.by_step(tally.total, schedule, is_metric=tally.word == "emissions")
        values = so_far(added, np.zeros(len(added) + 1, np.int64), before)
        if tally.word == "hours":
            hours = values
        if is_mean:
            values = values / np.where(hours > 0, hours, 1.0)
        unit = Measures(graph.horizon).dimension(tally.attribute.unit, part.carrier)
        yield f"{tally.word}_so_far", Track(values, str(unit), ends_with_horizon=True)


def start(part: Part, metrics: Metrics, readings: Readings) -> None:
    tallies = _tallies(part, metrics)
    for tally in tallies:
        attribute = tally.attribute
        if (value := readings.number(part, f"{tally.word}_so_far", attribute.unit, attribute.range)) is not None:
            put(part, attribute.name, value - amounts.counted(tally.total, readings.memory["sums"], metrics))
    for tally in (own for own in tallies if own.attribute.name in part):
        for name in (name for name in tally.attribute.needs if name not in part):
            given, missing = (f"`{part.name}.{word}_so_far`" for word in (tally.word, name.removesuffix("_before")))
            raise Fault(f"the state has {given}, which needs {missing}").as_error()
