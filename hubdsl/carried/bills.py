"""What a market's tariff carries: the month's energy, peaks and bill so far, and earlier months' peaks and credit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.carried.peaks import check_within
from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.peak_charges import named
from hubdsl.components.tariffs.attribute import past_of, tariff_of
from hubdsl.components.tariffs.calendar import BillingCalendar
from hubdsl.components.tariffs.charges import DemandCharge, EnergyCharge, Tariff
from hubdsl.components.tariffs.netting import WEEK, NetEnergy, rounded
from hubdsl.components.tariffs.past import Past, begun, counts_energy, labels
from hubdsl.components.tariffs.running import Running
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Array

_AT = "net_energy_at_"


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    """A charge on some hours only has figures of its own."""
    if (tariff := tariff_of(part)) is None:
        return
    calendar, past, carrier = tariff.calendar, past_of(part), part.node.carrier
    currency = schedule.graph.currency or ""
    bought, sold = (np.maximum(schedule(part, flow), 0.0) for flow in ("buy", "sell"))
    running, buy, months = Running(tariff, past, bought, sold), bought[calendar.step], _periods(calendar, "month")
    edges, amount = np.searchsorted(calendar.step, np.arange(calendar.horizon.steps + 1)), str(carrier.amount)
    longest = max((rule.past_months for rule in tariff.demands if rule.ratchet), default=0)

    def earlier(during: Array | float, peak: float | None, given: tuple[float, ...] | None) -> Track:
        return Track(_past_peaks(buy * during, months, peak, given or (), longest)[edges], str(carrier.rate))

    def at_edges(after: Array, before: Array | float | None, period: str = "month", anew: float = 0.0) -> Array:
        found = np.concatenate([np.full((1, *after.shape[1:]), np.nan if before is None else before), after])
        found[np.flatnonzero(np.diff(_periods(calendar, period))) + 1] = anew
        return found[edges]

    if counts_energy(tariff):
        yield "monthly_energy", Track(so_far(buy * calendar.hours, months, past.energy)[edges], amount)
    if longest:
        yield "past_peaks", earlier(1.0, past.peak, past.past_peaks)
    for word, values in _net_energy(tariff, past, running) if tariff.net_metering else ():
        yield word, Track(values[edges], amount)
    for period in dict.fromkeys(charge.period for charge in tariff.minimums):
        bill = running.monthly_bill if period == "month" else running.yearly_bill
        yield f"{period}ly_bill", Track(at_edges(bill, past.bills.get(period), period), currency)
    for charge, label in labels(tariff).items():
        during = charge.demand.during.astype(float) if isinstance(charge, DemandCharge) else charge.during
        has_own = np.any(during != 1) or any(
            f"{label}_{word}" in past.by_charge for word in ("energy", "peak", "past_peaks")
        )
        if isinstance(charge, DemandCharge) and has_own:
            peak = past.of(label, "peak")
            yield f"{label}_peak", Track(so_far(buy * during, months, peak, np.maximum)[edges], str(carrier.rate))
            if charge.demand.ratchet:
                yield f"{label}_past_peaks", earlier(during, peak, past.of(label, "past_peaks"))
        elif isinstance(charge, EnergyCharge) and charge.limits:
            if has_own:
                yield f"{label}_energy", Track(at_edges(running.energy(charge), past.of(label, "energy")), amount)
            if (given := past.of(label, "rises")) or _needs_rises(tariff, charge):
                rises = np.where(running.energy(charge) > 0, np.diff(running.mean_prices(charge), axis=0), np.nan)
                yield f"{label}_rises", Track(at_edges(rises.T, given, anew=np.nan), f"{currency}/{amount}")


def _periods(calendar: BillingCalendar, period: str) -> Indices:
    """At each edge of the slices."""
    return calendar.horizon.calendar(period, np.append(calendar.clock, calendar.horizon.clock[-1]))


def _needs_rises(tariff: Tariff, charge: EnergyCharge) -> bool:
    """Whether the month's remaining hours may fail to tell how the price of the energy so far rises at the limits."""
    differ = any(tariff.rises(charge, block)[1].any() for block in range(len(charge.limits)))
    return differ or (charge.is_per_demand and not charge.during.all())


def _net_energy(tariff: Tariff, past: Past, running: Running) -> Iterator[tuple[str, Array]]:
    """At each edge of the slices, by the price of each period, unless the tariff is known to have only one."""
    assert (rule := tariff.net_metering) is not None
    calendar, given, months = tariff.calendar, past.net_energy, _periods(tariff.calendar, "month")
    month = months - months[0]
    found = np.vstack(
        [rule.before[0] if given is not None else np.full(rule.before.shape[1], np.nan), running.net_energy]
    )
    begins = np.flatnonzero(np.diff(month)) + 1
    found[begins] = running.openings[month[begins]]
    if found.shape[1] == 1 and (None in given if given else calendar.days.sum() >= WEEK):
        yield "net_energy", found[:, 0]
        return
    prices = rule.prices[month.clip(max=calendar.count - 1)]
    for price in sorted({*rule.prices[~np.isnan(rule.prices)].tolist(), *rule.aside}):
        is_own = prices == price
        own = np.take_along_axis(np.where(is_own, found, np.nan), np.argsort(~is_own, axis=1, kind="stable"), axis=1)
        if price in rule.aside:
            own[month == 0, 0] = rule.aside[price]
            if calendar.count == 1 and not rule.is_due[0]:
                own[month == 1, 0] = min(rule.aside[price], 0.0)
        shared = is_own.sum(axis=1).max()
        yield f"{_AT}{named(price)}", own[:, :shared] if shared > 1 else own[:, 0]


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
            check_within(part, readings, f"{label}_peak", own[f"{label}_peak"], "monthly_peak")
            own[f"{label}_past_peaks"] = readings.numbers(part, f"{label}_past_peaks", "kW", NON_NEGATIVE)
        elif charge.limits:
            own[f"{label}_energy"] = readings.number(part, f"{label}_energy", "kWh", NON_NEGATIVE)
            own[f"{label}_rises"] = readings.numbers(part, f"{label}_rises", "money/kWh")
    put(part, "past_by_charge", {word: value for word, value in own.items() if value is not None})
    for attribute, value in _attributes(part, tariff, readings):
        if value is not None:
            put(part, attribute, value)
    try:
        put(part, "tariff", started := begun(tariff, past_of(part)))
    except Fault as fault:
        raise Fault(f"in the state of `{part.name}`: {fault.message}", fault.hint).as_error() from None
    for guess in (guess for guess in started.guesses if guess not in tariff.guesses):
        readings.tell(part, f"for `{part.name}`, {guess}")
    if names := ", ".join(charge.name for charge in tariff.on_flows if charge.flow == "buy"):
        message = f"a state does not carry the system's peaks so far for {part.name}'s {names}"
        readings.tell(part, message, hint="the horizon pays its share of the charge, on those hours that it has")


def _attributes(part: Part, tariff: Tariff, readings: Readings) -> Iterator[tuple[str, object]]:
    yield "past_peaks", readings.numbers(part, "past_peaks", "kW", NON_NEGATIVE)
    if tariff.net_metering:
        yield "net_energy_before", _read_net_energy(part, readings)
    else:
        yield "monthly_energy_before", readings.number(part, "monthly_energy", "kWh", NON_NEGATIVE)
    for period in {charge.period for charge in tariff.minimums}:
        yield f"{period}ly_bill_before", readings.number(part, f"{period}ly_bill", "money")


def _read_net_energy(part: Part, readings: Readings) -> NetEnergy | None:
    found: dict[float | None, tuple[float, ...]] = {}
    if (only := readings.number(part, "net_energy", "kWh")) is not None:
        found[None] = (only,)
    for word in readings.words_of(part, _AT):
        try:
            price = rounded(float(word.removeprefix(_AT).replace("_", ".")))
        except ValueError:
            raise Fault(f"`{part.name}.{word}` names no price", f"write one such as `{_AT}0_16`").as_error() from None
        found[price] = readings.numbers(part, word, "kWh") or ()
    return found or None
