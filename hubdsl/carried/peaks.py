"""A market's highest purchases of the month and the year, on which it pays its peak prices."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import peak_charges
from hubdsl.components.market import Market
from hubdsl.components.tariffs.attribute import tariff_of
from hubdsl.components.tariffs.past import labels
from hubdsl.graph.attributes import NON_NEGATIVE
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Peaks
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array


def _periods(part: Part) -> list[str]:
    if not isinstance(part.kind, Market):
        return []
    tariff = tariff_of(part)
    paid = {"month": bool(tariff and tariff.demands)}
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


def hours_of(part: Part, horizon: Horizon) -> dict[str, dict[str, Mask]]:
    """By period, each peak that a state may have, and the steps that count for it. That of all hours comes first."""
    found = {}
    for period in _periods(part):
        word, by_price = f"{period}ly_peak", peak_charges.hours_by_price(part, period, horizon)
        found[period] = {word: np.ones(horizon.steps, bool)} | {f"{word}_at_{at}": own for at, own in by_price.items()}
        if period == "month" and (tariff := tariff_of(part)):
            named, steps = labels(tariff), tariff.calendar.step
            found[period] |= {f"{named[c]}_peak": np.bincount(steps, c.demand.during) > 0 for c in tariff.demand}
    return found


def completed(given: Mapping[str, float], expected: Mapping[str, float], hours: Mapping[str, Mask]) -> dict[str, float]:
    """All peaks of one period, of which some are `given`. One that is not as `expected` counts for its own hours.

    Where that of all hours is above all that are given, its hour is unknown, and it counts for each that may have it.
    """
    overall, *others = expected
    news = {word: peak for word, peak in given.items() if peak != expected[word]}
    found = dict(expected) | news
    for word in expected.keys() - news.keys():
        within = [own for own in news if own != overall and not np.any(hours[own] & ~hours[word])]
        same = [news[own] for own in within if np.array_equal(hours[own], hours[word])]
        found[word] = max(same or [found[word], *(news[own] for own in within)])
    if overall not in news:
        return found
    highest, told = news[overall], [word for word in others if word in given]
    if all(found[word] < highest for word in told):
        has_room = not np.any([hours[word] for word in told], axis=0).all()
        found |= {word: highest for word in others if word not in told or not has_room}
    return {word: min(peak, highest) for word, peak in found.items()}


def in_frames(
    part: Part, metrics: Metrics, readings: Readings, sums: Mapping[Hashable, Array], first: int
) -> dict[Hashable, Array]:
    """The compiler's `sums` for those peaks that were read at step `first`."""
    horizon, found = metrics.ledger.graph.horizon, dict[Hashable, Array]()

    def lay(key: Hashable, count: int, position: int, peak: float) -> None:
        found[key] = np.where(np.arange(count) == position, max(peak, 0.0), sums.get(key, 0.0))

    for period in _periods(part):
        word, groups = f"{period}ly_peak", horizon.periods(period)
        if (peak := readings.number(part, word, "kW", NON_NEGATIVE)) is None:
            continue
        paid = [own for own in metrics.ledger.entries("payment") if own.part is part and own.label == f"{word}_price"]
        atoms = [atom for own in paid for atom in own.amount.atoms() if isinstance(atom, Peaks)]
        for atom, price in zip(atoms, peak_charges.prices_at(part, period, horizon, first), strict=True):
            own = readings.number(part, f"{word}_at_{price}", "kW", NON_NEGATIVE)
            lay(atom, np.size(atom.weights), groups[first], min(peak, peak if own is None else own))
        if period == "month" and (tariff := tariff_of(part)):
            calendar, named = tariff.calendar, labels(tariff)
            month = calendar.month[np.searchsorted(calendar.step, first)]
            for number, energy in enumerate(tariff.energy, 1):
                if energy.is_per_demand:
                    lay((part.name, f"energy{number}_peak", 0), calendar.count, month, peak)
            for number, charge in enumerate(tariff.demand, 1):
                own = readings.number(part, f"{named[charge]}_peak", "kW", NON_NEGATIVE)
                lay(
                    (part.name, f"demand{number}_peak", 0),
                    calendar.count,
                    month,
                    min(peak, peak if own is None else own),
                )
    return found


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
        for price, own in by_price.items():
            check_within(part, readings, f"{word}_at_{price}", own, word)


def check_within(part: Part, readings: Readings, word: str, peak: float | None, overall: str) -> None:
    highest = part[f"{overall}_before"]
    if peak is not None and highest is not None and peak > highest * (1 + 1e-9):
        message = f"`{part.name}.{word}` is above `{part.name}.{overall}`, the peak of all hours, and is taken as that"
        readings.tell(part, message, hint="give both as they were measured")
