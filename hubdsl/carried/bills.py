"""What a market's tariff carries: the month's energy and peaks so far, and earlier months' peaks for a ratchet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.tariffs.attribute import past_of, tariff_of
from hubdsl.components.tariffs.charges import DemandCharge, Tariff
from hubdsl.components.tariffs.past import begun, carries_energy, labels, not_carried
from hubdsl.graph.attributes import NON_NEGATIVE
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Array


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    """A charge on some hours only has figures of its own."""
    if (tariff := tariff_of(part)) is None:
        return
    calendar, past, carrier = tariff.calendar, past_of(part), part.node.carrier
    horizon, buy = calendar.horizon, np.maximum(schedule(part, "buy"), 0.0)[calendar.step]
    months = horizon.calendar("month", np.append(calendar.clock, horizon.clock[-1]))
    edges = np.searchsorted(calendar.step, np.arange(horizon.steps + 1))
    longest = max((charge.demand.past_months for charge in tariff.demand if charge.demand.ratchet), default=0)

    def energy(during: Array | float, before: float | None) -> Track:
        return Track(so_far(buy * during * calendar.hours, months, before)[edges], str(carrier.amount))

    def earlier(during: Array | float, peak: float | None, given: tuple[float, ...] | None) -> Track:
        return Track(_past_peaks(buy * during, months, peak, given or (), longest)[edges], str(carrier.rate))

    if _has_blocks(tariff):
        yield "monthly_energy", energy(1.0, past.energy)
    if longest:
        yield "past_peaks", earlier(1.0, past.peak, past.past_peaks)
    for charge, label in labels(tariff).items():
        during = charge.demand.during.astype(float) if isinstance(charge, DemandCharge) else charge.during
        if np.all(during == 1) and not any(word.startswith(f"{label}_") for word in past.by_charge):
            continue
        if isinstance(charge, DemandCharge):
            peak = past.of(label, "peak")
            yield f"{label}_peak", Track(so_far(buy * during, months, peak, np.maximum)[edges], str(carrier.rate))
            if charge.demand.ratchet:
                yield f"{label}_past_peaks", earlier(during, peak, past.of(label, "past_peaks"))
        elif carries_energy(tariff, charge):
            yield f"{label}_energy", energy(during, past.of(label, "energy"))


def _has_blocks(tariff: Tariff) -> bool:
    return any(carries_energy(tariff, charge) for charge in tariff.energy)


def _past_peaks(buy: Array, months: Indices, peak: float | None, given: tuple[float, ...], count: int) -> Array:
    """At each edge, those of the last `count` months that are over, the oldest first."""
    since = months - months[0]
    peaks = np.append(peak or 0.0, np.zeros(since.max()))
    np.maximum.at(peaks, since[:-1], buy)
    known = np.concatenate([np.full(count, np.nan), given, peaks])
    return np.asarray(known[len(given) + since[:, None] + np.arange(count)])


def start(part: Part, readings: Readings) -> None:
    """The month's peak has been set by now."""
    if (tariff := tariff_of(part)) is None:
        return
    own = {}
    for charge, label in labels(tariff).items():
        if isinstance(charge, DemandCharge):
            own[f"{label}_peak"] = readings.number(part, f"{label}_peak", "kW", NON_NEGATIVE)
            own[f"{label}_past_peaks"] = readings.numbers(part, f"{label}_past_peaks", "kW", NON_NEGATIVE)
        elif carries_energy(tariff, charge):
            own[f"{label}_energy"] = readings.number(part, f"{label}_energy", "kWh", NON_NEGATIVE)
    put(part, "past_by_charge", {word: value for word, value in own.items() if value is not None})
    if (energy := readings.number(part, "monthly_energy", "kWh", NON_NEGATIVE)) is not None:
        put(part, "monthly_energy_before", energy)
    if (peaks := readings.numbers(part, "past_peaks", "kW", NON_NEGATIVE)) is not None:
        put(part, "past_peaks", peaks)
    put(part, "tariff", begun(tariff, past_of(part)))
    if names := ", ".join(not_carried(tariff)):
        message = f"a state does not carry the month so far for {part.name}'s {names}"
        readings.tell(part, message, hint="the horizon is billed for that as if it stood alone")
