"""Check a tariff's terms, and lay them on the calendar."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Mask
from hubdsl.components.tariffs.calendar import BillingCalendar
from hubdsl.components.tariffs.charges import (
    SAME,
    Demand,
    DemandCharge,
    EnergyCharge,
    FixedCharge,
    FlowCharge,
    Limit,
    MinimumCharge,
    Tariff,
)
from hubdsl.components.tariffs.netting import net_metering
from hubdsl.errors import Fault, suggest
from hubdsl.graph.attributes import ANY, FRACTION, NON_NEGATIVE, POSITIVE, Attribute, Measures, Range, read_value
from hubdsl.graph.model import Carrier, Setting
from hubdsl.graph.tariff_terms import Term, as_terms
from hubdsl.graph.values import Items, as_scalar, as_text
from hubdsl.interpreter.calendar_days import dated, month_number, texts
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, TIME

_EXPORTS = ("net_metering", "net_billing")
_OF_RATCHET = ("past_months", "named_months", "wrap")
_PAST_MONTHS = 11
_MOST_MONTHS = 120  # that a state remembers


def read_tariff(setting: Setting, carrier: Carrier, measures: Measures) -> Tariff:
    place = setting.place
    try:
        moments = {seconds: as_terms(value) for seconds, value in (setting.within_steps or {0: setting.value}).items()}
        tariff = Tariff(BillingCalendar(dated(measures.horizon, "a tariff"), moments))
        for position in _in_force(moments[0]):
            place = moments[0][position].place
            _Reader({seconds: terms[position] for seconds, terms in moments.items()}, tariff, carrier, measures).add()
    except Fault as fault:
        fault.place = fault.place or place
        raise
    # A month's minimum is met before the year's.
    tariff.minimums.sort(key=lambda charge: charge.period == "year")
    return tariff


def _in_force(terms: list[Term]) -> list[int]:
    """Their positions. The rule on exports comes after the energy charges, whose periods it needs."""
    if not terms:
        raise Fault("this tariff has no charges")
    exports = [position for position, term in enumerate(terms) if term.kind in _EXPORTS]
    chosen = [position for position in exports if not terms[position].is_of_record] or exports
    if len(chosen) > 1:
        raise Fault("a tariff has one rule on exports, and this is a second", place=terms[chosen[1]].place)
    return [*(position for position in range(len(terms)) if position not in exports), *chosen]


class _Reader:
    """Reads one term, which is given as it is at each moment within a step."""

    def __init__(self, moments: Mapping[int, Term], tariff: Tariff, carrier: Carrier, measures: Measures) -> None:
        self._moments, self._term, self._given = moments, moments[0], moments[0].arguments
        self._tariff, self._calendar, self._carrier, self._measures = tariff, tariff.calendar, carrier, measures
        self._name = as_text(
            self._given.get("name", "export_credit" if self._term.kind in _EXPORTS else self._term.kind)
        )

    def add(self) -> None:
        if not self._name.strip():
            raise Fault("`name` is empty")
        getattr(self, f"_{self._term.kind}")()
        self._tariff.items += [self._name] * (self._name not in self._tariff.items)

    def _read(self, value: Any, name: str, unit: str, allowed: Range, **facts: Any) -> Any:
        attribute = Attribute(name, unit, "", range=allowed, **facts)
        return read_value(attribute, value, self._carrier, self._measures, self._term.place)

    def _scalar(self, name: str, unit: str, otherwise: float, allowed: Range = NON_NEGATIVE, **facts: Any) -> float:
        if name not in self._given:
            return otherwise
        return float(self._read(self._given[name], name, unit, allowed, takes="scalar", **facts))

    def _flag(self, name: str, otherwise: bool) -> bool:
        return bool(self._read(self._given.get(name, otherwise), name, "", ANY, takes="flag"))

    def _series(self, pick: Callable[[dict[str, Any]], Any], name: str, unit: str, allowed: Range) -> Array:
        held = {seconds: pick(term.arguments) for seconds, term in self._moments.items()}
        return self._calendar.sliced({at: self._read(value, name, unit, allowed) for at, value in held.items()})

    def _during(self) -> Array:
        if isinstance(always := self._given.get("during", True), bool):
            return np.full(len(self._calendar.step), float(always))
        return self._series(lambda given: given["during"], "during", "", FRACTION)

    def _prices(self, unit: str, allowed: Range) -> Array:
        """A row for each block."""

        def of_block(block: int) -> Array:
            return self._series(
                lambda given: [(None, given["price"]), *_points(given)][block][1], "price", unit, allowed
            )

        return np.array([of_block(block) for block in range(len(_points(self._given)) + 1)])

    def _per(self, *periods: str) -> str:
        if (per := as_text(self._given["per"])) not in periods:
            raise Fault(f"`per` cannot be `{per}`", suggest(per, periods, "it takes"))
        return per

    def _month_numbers(self, name: str, otherwise: list[int]) -> list[int]:
        return [month_number(text) for text in texts(self._given[name])] if name in self._given else otherwise

    def _months(self, name: str, otherwise: list[int]) -> Mask:
        return np.isin(self._calendar.numbers % 12, self._month_numbers(name, otherwise))

    def _demand(self, during: Mask) -> Demand:
        calendar, ratchet = self._calendar, self._scalar("ratchet", "", 0.0, FRACTION)
        if "ratchet" not in self._given and (lone := next((n for n in _OF_RATCHET if n in self._given), None)):
            raise Fault(f"`{lone}` needs `ratchet`")
        past = self._scalar("past_months", "", _PAST_MONTHS, POSITIVE, is_whole=True)
        ago = calendar.numbers[:, None] - calendar.numbers
        if self._flag("wrap", False) or calendar.horizon.wraps:
            ago = np.where(ago < 0, ago % 12, ago)
        named = np.array(self._month_numbers("named_months", list(range(12))))
        looks_back = (ago > 0) & (ago <= past) & np.isin(calendar.numbers % 12, named) & (ratchet > 0)
        return Demand(
            during, ratchet, looks_back, self._scalar("at_least", "kW", 0.0), int(min(past, _MOST_MONTHS)), named
        )

    def _energy_limit(self, value: Any) -> tuple[float, str]:
        """Its size, and its unit: an amount for a month or a day, which may be per kW of demand."""
        unit, rate = as_scalar(value).unit, self._measures.dimension("kW", self._carrier)
        if "/" in unit and value.dimension in (TIME, PLAIN):
            self._measures.check_range(value.magnitude, "above", POSITIVE)
            return (value.magnitude, "kWh/kW") if value.dimension == TIME else (value.magnitude * 24, "kWh/kW/d")
        if "/" in unit and value.dimension == rate:
            return self._read(value, "above", "kW", POSITIVE) * 24, "kWh/d"
        return self._read(value, "above", "kWh", POSITIVE), "kWh"

    def _energy_charge(self) -> None:
        calendar, written = self._calendar, [self._energy_limit(limit) for limit, _ in _points(self._given)]
        for is_per_demand in (False, True):
            if len({unit for _, unit in written if ("/kW" in unit) == is_per_demand}) > 1:
                raise Fault("the limits in `above` are all for a month, or all for a day")
        _check_order([size for size, unit in written if "/kW" in unit])
        for _, run in groupby(written, key=lambda limit: limit[1]):
            _check_order([size for size, _ in run])
        limits = [
            Limit(size * calendar.times_per("day" if unit.endswith("/d") else "month"), "/kW" in unit)
            for size, unit in written
        ]
        if self._given.keys() & {"ratchet", "at_least"} and not any(limit.is_per_demand for limit in limits):
            raise Fault("in an energy charge, `ratchet` and `at_least` concern only limits in kWh/kW")
        demand, prices = self._demand(np.ones(len(calendar.step), bool)), self._prices("money/kWh", ANY)
        self._tariff.energy.append(EnergyCharge(self._name, self._term.place, self._during(), prices, limits, demand))

    def _monthly(self, prices: Array, during: Array) -> Array:
        low, high = self._calendar.span(prices, during)
        if (varies := np.flatnonzero(high - low > SAME * high)).size:
            message = f"the price of this charge changes within {self._calendar.labels[varies[0]]}"
            raise Fault(message, "write one charge for each price, and say with `during` when it holds")
        return high

    def _demand_charge(self) -> None:
        during = self._during()
        prices = np.array([self._monthly(row, during) for row in self._prices("money/kW", NON_NEGATIVE)])
        limits = [self._read(limit, "above", "kW", POSITIVE, takes="scalar") for limit, _ in _points(self._given)]
        _check_order(limits)
        self._tariff.demand.append(DemandCharge(self._name, prices, limits, self._demand(during > 0)))

    def _coincident_charge(self) -> None:
        """The mean purchase in some hours is their energy over their length, so it is a price on that energy."""
        calendar, per, during = self._calendar, self._per("month", "year"), self._during()
        groups: Indices = calendar.years if per == "year" else np.arange(calendar.count)
        hours = np.bincount(groups, calendar.by_month(during * calendar.hours))
        if not hours.any():
            raise Fault("none of the hours of this coincident charge lies within the horizon")
        times = np.bincount(groups, calendar.times_per(per)) / np.where(hours > 0, hours, np.inf)
        prices = self._prices("money/kW", NON_NEGATIVE)[0] * during * times[groups][calendar.month]
        self._tariff.on_flows.append(FlowCharge(self._name, "buy", prices))

    def _amounts(self, allowed: Range) -> Array:
        amounts = self._series(lambda given: given["amount"], "amount", "money", allowed)
        calendar = self._calendar
        mean = calendar.by_month(amounts * calendar.hours) / calendar.by_month(calendar.hours)
        return mean * calendar.times_per(self._per("day", "month", "year"))

    def _fixed_charge(self) -> None:
        self._tariff.fixed.append(FixedCharge(self._name, self._amounts(ANY)))

    def _minimum_charge(self) -> None:
        amounts, years = self._amounts(NON_NEGATIVE), self._calendar.years
        period = "year" if self._given["per"] == "year" else "month"
        last = np.searchsorted(years, years, "right") - 1 if period == "year" else np.arange(len(years))
        self._tariff.minimums.append(MinimumCharge(self._name, amounts, last, period))

    def _net_billing(self) -> None:
        self._tariff.on_flows.append(FlowCharge(self._name, "sell", -self._prices("money/kWh", ANY)[0]))

    def _net_metering(self) -> None:
        is_due = self._months("settled_in", [11]) | (not self._flag("rollover", True))
        price = self._scalar("surplus_price", "money/kWh", 0.0)
        self._tariff.net_metering = net_metering(self._name, self._tariff, is_due, price)


def _points(given: dict[str, Any]) -> list[tuple[Any, Any]]:
    """The limits in `above`, each with the price beyond it."""
    fault = Fault("`above` takes limits, each with the price beyond it", "write [(limit, price), (limit, price)]")
    return pairs(given.get("above", Items(())), fault)


def pairs(value: Any, otherwise: Fault) -> list[tuple[Any, Any]]:
    """One of them needs no list."""
    points = value.values if isinstance(value, Items) else (value,)
    points = (value,) if points and not isinstance(points[0], Items) else points
    if not all(isinstance(point, Items) and len(point.values) == 2 for point in points):
        raise otherwise
    return [(point.values[0], point.values[1]) for point in points]


def _check_order(limits: list[float]) -> None:
    if np.any(np.diff(limits) <= 0):
        raise Fault("the limits of the blocks must rise from one to the next")
