"""A market's highest purchases of the month and the year, on which it pays its peak prices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import peak_charges
from hubdsl.components.market import Market
from hubdsl.components.tariffs.attribute import tariff_of
from hubdsl.graph.attributes import NON_NEGATIVE
from hubdsl.graph.model import Part


def _periods(part: Part) -> list[str]:
    if not isinstance(part.kind, Market):
        return []
    tariff = tariff_of(part)
    paid = {"month": bool(tariff and tariff.demand)}
    return [period for period in ("month", "year") if f"{period}ly_peak_price" in part or paid.get(period)]


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    horizon = schedule.graph.horizon
    for period in _periods(part):
        word, periods = f"{period}ly_peak", horizon.calendar(period, horizon.clock)
        buy, unit = np.maximum(schedule(part, "buy"), 0.0), str(part.node.carrier.rate)
        yield word, Track(so_far(buy, periods, part[f"{word}_before"], np.maximum), unit)
        # A price that varies has a peak for each of its values, also for those whose hours this horizon lacks.
        hours, earlier = peak_charges.hours_by_price(part, period, horizon), part.get(f"{word}_by_price", {})
        if not earlier and all(own.all() for own in hours.values()):
            continue
        for price in sorted({*hours, *earlier}):
            before = peak_charges.peak_before(part, period, price)
            yield f"{word}_at_{price}", Track(so_far(buy * hours.get(price, 0), periods, before, np.maximum), unit)


def start(part: Part, readings: Readings) -> None:
    for period in _periods(part):
        word = f"{period}ly_peak"
        by_price = {
            own.removeprefix(f"{word}_at_"): readings.number(part, own, "kW", NON_NEGATIVE)
            for own in readings.words_of(part, f"{word}_at_")
        }
        if (peak := readings.number(part, word, "kW", NON_NEGATIVE)) is not None or by_price:
            put(part, f"{word}_before", max(by_price.values()) if peak is None else peak)
            put(part, f"{word}_by_price", by_price or None)
