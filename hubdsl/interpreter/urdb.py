"""`urdb(...)`: a record of the US Utility Rate Database, as the terms that one would write by hand."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.files import reported
from hubdsl.data.problems import Problem
from hubdsl.data.urdb_records import Record, Tier
from hubdsl.errors import Fault
from hubdsl.graph.tariff_terms import Term
from hubdsl.graph.values import Items, as_text
from hubdsl.interpreter.calendar_days import HOUR, MONTHS, Clock, by_the_clock, dated, is_workday, listed_days
from hubdsl.quantities.quantity import Quantity

# They tell whose tariff it is, and who may have it, but nothing of the bill.
_DESCRIPTIVE = {
    *("label", "uri", "name", "utility", "eiaid", "country", "sector", "servicetype", "description", "source"),
    *("sourceparent", "startdate", "enddate", "latest_update", "supersedes", "supercedes", "revisions", "approved"),
    *("is_default", "basicinformationcomments", "energycomments", "demandcomments", "phasewiring", "voltagecategory"),
    *("voltageminimum", "voltagemaximum", "peakkwcapacitymin", "peakkwcapacitymax", "peakkwcapacityhistory"),
    *("peakkwhusagemin", "peakkwhusagemax", "peakkwhusagehistory"),
}
_ENERGY_UNITS = {"": "kWh", "kwh": "kWh", "kwh daily": "kWh/d", "kwh/kw": "kWh/kW", "kwh/kw daily": "kWh/kW/d"}
_PER = {"$/day": "day", "$/month": "month", "$/year": "year"}
_Limit = tuple[float, str]
_Blocks = tuple[list[_Limit], list[float]]
"""The limits between blocks, and the price of each block."""


def urdb(
    caller: Any, /, path: Any, *, holidays: Any = None, label: Any = None, wrap: Any = None, currency: Any = "USD"
) -> Items:
    """urdb("file.json") or urdb("file.json", holidays = ["12-25"])"""
    file = caller.place.source.folder / as_text(path)
    days = listed_days(holidays, dated(caller.horizon(), "a tariff"))
    with reported(file, None):
        record = Record(caller.files.data.content(file), None if label is None else as_text(label))
        reading = _Reading(record, caller, days, as_text(currency), wrap)
        terms = tuple(reading.terms())
    if left_out := [field for field in record.unread if field not in _DESCRIPTIVE]:
        hint = "add what matters by hand, as in [urdb(...), fixed_charge(...)]"
        fields = ", ".join(f"`{field}`" for field in left_out)
        caller.files.warn(f"{path}: the bill leaves out {fields}, which hubdsl does not model", caller.place, hint)
    for note in reading.notes:
        caller.files.warn(f"{path}: {note}", caller.place)
    caller.files.readings[f"{path}: the tariff {record.get('name', 'of a URDB record')}"] = None
    return Items(terms)


class _Reading:
    def __init__(self, record: Record, caller: Any, holidays: list[int], currency: str, wrap: Any) -> None:
        self._record, self._caller, self._holidays, self._currency = record, caller, holidays, currency
        self.notes: list[str] = []
        self._ratchet = self._read_ratchet(wrap)

    def terms(self) -> Iterator[Term]:
        yield from self._energy()
        yield from self._demand()
        yield from self._sums("fixed_charge", "fixedchargefirstmeter", "fixedchargeunits", month="fixedmonthlycharge")
        yield from self._sums(
            "minimum_charge", "mincharge", "minchargeunits", month="minmonthlycharge", year="annualmincharge"
        )
        if self._record.word("country", "usa") != "usa" and self._currency == "USD":
            self.notes.append("its `country` is not the USA, but its prices are read as USD unless `currency` is given")

    def _term(self, kind: str, **arguments: Any) -> Term:
        given = {name: value for name, value in arguments.items() if value is not None}
        return Term(kind, given, self._caller.place, is_of_record=True)

    def _series(self, table: Any, unit: str = "") -> Quantity:
        """From a value for each kind of day (workday, or not), month and hour."""
        values, horizon = np.broadcast_to(table, (2, 12, 24)), self._caller.horizon()

        def value_at(clock: Clock) -> Any:
            is_off = ~is_workday(clock, self._holidays)
            return values[is_off * 1, horizon.calendar("month", clock) % 12, clock // HOUR % 24]

        series = Quantity(by_the_clock(value_at, self._caller, HOUR))
        return series.with_unit(f"{self._currency}/{unit}") if unit else series

    def _schedule(self, family: str, count: int) -> NDArray[np.int64]:
        return np.array([self._record.periods(f"{family}{day}schedule", count) for day in ("weekday", "weekend")])

    def _above(self, limits: list[_Limit], prices: list[Quantity]) -> Items | None:
        points = zip(limits, prices[1:], strict=True)
        return Items(tuple(Items((Quantity(at).with_unit(unit), price)) for (at, unit), price in points)) or None

    def _energy(self) -> Iterator[Term]:
        structure, fuel = self._record.structure("energyratestructure"), self._record.by_month("fueladjustmentsmonthly")
        structure = structure or [[Tier(0.0, math.inf, "", 0.0)]]
        schedule, blocks = self._schedule("energy", len(structure)), list(map(_energy_blocks, structure))
        months_by_limits: dict[tuple[_Limit, ...], list[int]] = {}
        for month in range(12):
            shared = _shared_limits([blocks[period][0] for period in np.unique(schedule[:, month])], month)
            months_by_limits.setdefault(tuple(shared), []).append(month)
        for limits, months in months_by_limits.items():
            by_block = np.array([_prices_between(own, list(limits)) for own in blocks]).T
            prices = [self._series(price[schedule] + fuel[:, None], "kWh") for price in by_block]
            during = self._series(np.isin(range(12), months)[:, None])
            ratchet = self._ratchet if any(unit.startswith("kWh/kW") for _, unit in limits) else {}
            above = self._above(list(limits), prices)
            yield self._term("energy_charge", price=prices[0], during=during, above=above, **ratchet)
        yield from self._exports(structure, schedule)

    def _exports(self, structure: list[list[Tier]], schedule: NDArray[np.int64]) -> Iterator[Term]:
        sells = any(tier.sell for tiers in structure for tier in tiers)
        is_netted = self._record.word("usenetmetering") in ("true", "1")
        rule = self._record.word("dgrules", "net metering" if is_netted else "net billing" if sells else "")
        if rule == "net metering":
            self.notes += ["`sell` is left out, since exports are netted against purchases"] * sells
            yield self._term("net_metering")
        elif rule.startswith("net billing"):
            if any(tier.sell != tiers[0].sell for tiers in structure for tier in tiers):
                self.notes.append("`sell` differs between tiers, but every export earns that of the first")
            if rule.endswith("hourly") and self._caller.horizon().step < 1:
                self.notes.append("`dgrules` nets each hour, but the bill nets each step")
            price = np.array([tiers[0].sell for tiers in structure])[schedule]
            yield self._term("net_billing", price=self._series(price, "kWh"))
        elif rule:
            self.notes.append(f"`dgrules` is `{rule}`, which hubdsl does not model, so the tariff takes no exports")

    def _demand(self) -> Iterator[Term]:
        record = self._record
        flat = self._demand_structure("flatdemandstructure", "flatdemandunit")
        by_use = self._demand_structure("demandratestructure", "demandrateunit")
        coincident = self._demand_structure("coincidentratestructure", "coincidentrateunit")
        for period, tiers in enumerate(flat):
            months = record.periods("flatdemandmonths", len(flat), by_hour=False) == period
            yield from self._demand_charge(tiers, months[:, None], **self._ratchet)
        for period, tiers in enumerate(by_use):
            during = self._series(self._schedule("demand", len(by_use)) == period)
            yield from self._demand_charge(tiers, 1.0, during=during, name="tou_demand_charge")
        for period, tiers in enumerate(coincident):
            during = self._series(record.periods("coincidentrateschedule", len(coincident)) == period)
            yield from self._demand_charge(tiers, 1.0, during=during, name="coincident_charge")
        for family in ("demandweekdayschedule", "demandweekendschedule", "flatdemandmonths"):
            record.get(family)  # without prices, they say nothing
        if self._ratchet and by_use and not flat:
            self.notes.append("`lookbackpercent` does not apply to the demand charges by time of use")
        window, step = record.number("demandwindow"), self._caller.horizon().step_seconds / 60
        if window and window != step and (flat or by_use or coincident):
            self.notes.append(f"`demandwindow` is {window:g} min, but peaks are those of the steps of {step:g} min")

    def _demand_structure(self, field: str, unit_field: str) -> list[list[Tier]]:
        structure, record = self._record.structure(field), self._record
        stated = {name: record.word(name) for name in (unit_field, "demandunits")}
        stated |= {f"{field}.unit": tier.unit for tiers in structure for tier in tiers if tier.unit not in ("", "kw")}
        for name, unit in stated.items() if structure else ():
            if unit == "kva":
                self.notes.append(f"`{name}` is kVA, which is read as kW, at a power factor of 1")
            elif unit not in ("", "kw"):
                raise Problem(f"`{name}` is `{unit}`, but demand can be billed only in kW", "write the tariff by hand")
        return structure

    def _demand_charge(self, tiers: list[Tier], applies: Any, **arguments: Any) -> Iterator[Term]:
        limits, prices = _blocks([(tier.limit, "kW", tier.price) for tier in tiers])
        if any(prices):
            series = [self._series(price * applies, "kW") for price in prices]
            yield self._term("demand_charge", price=series[0], above=self._above(limits, series), **arguments)

    def _read_ratchet(self, wrap: Any) -> dict[str, Any]:
        share, count = self._record.number("lookbackpercent"), self._record.number("lookbackrange")
        named = tuple(
            name for name, is_on in zip(MONTHS, self._record.by_month("lookbackmonths"), strict=True) if is_on
        )
        if not 0 <= share <= 1:
            raise Problem(f"`lookbackpercent` is {share:g}, but it is a share of 1", "write 0.8 for 80 %")
        if share and not (count or named):
            self.notes.append("`lookbackpercent` comes with no months, so it is taken over the past 11")
        months = {"past_months": Quantity(count) if count else None, "named_months": Items(named) if named else None}
        return {"ratchet": Quantity(share), "wrap": wrap, **months} if share else {}

    def _sums(self, kind: str, field: str, unit_field: str, **older_fields: str) -> Iterator[Term]:
        """Older records have a field for each period. Where a record has both, the newer one holds."""
        amounts, unit = {per: self._record.number(name) for per, name in older_fields.items()}, "$/month"
        unit = self._record.word(unit_field, unit).replace(" ", "")
        if amount := self._record.number(field):
            if unit not in _PER:
                raise Problem(f"`{unit_field}` is `{unit}`", f"it takes {', '.join(_PER)}")
            older = "year" if _PER[unit] == "year" and "year" in amounts else "month"
            if (replaced := amounts.pop(older)) and (replaced, older) != (amount, _PER[unit]):
                self.notes.append(f"`{older_fields[older]}` is left out, since `{field}` replaces it")
            amounts[_PER[unit]] = amount
        for per, amount in amounts.items():
            if amount:
                yield self._term(kind, amount=Quantity(amount).with_unit(self._currency), per=per)


def _blocks(tiers: list[tuple[float, str, float]]) -> _Blocks:
    """From each tier's limit, unit and price. The first without a limit is the last, and the last has no limit."""
    count = next((k for k, (limit, _, _) in enumerate(tiers) if math.isinf(limit)), len(tiers) - 1)
    return [(limit, unit) for limit, unit, _ in tiers[:count]], [price for _, _, price in tiers[: count + 1]]


def _energy_blocks(tiers: list[Tier]) -> _Blocks:
    """A tier in kWh/kW that tiers in kWh follow is their heading: they divide it, and it has no price of its own."""
    for tier in tiers:
        if tier.unit not in _ENERGY_UNITS:
            raise Problem(f"a tier of `energyratestructure` is in `{tier.unit}`", "write the tariff by hand")
    rows = [(tier.limit, _ENERGY_UNITS[tier.unit], tier.price) for tier in tiers]
    starts = [k for k, (_, unit, _) in enumerate(rows) if unit.startswith("kWh/kW")]
    flat = rows[: starts[0]] if starts else rows
    for start, end in zip(starts, [*starts[1:], len(rows)], strict=False):
        (limit, unit, price), steps = rows[start], rows[start + 1 : end]
        if len(steps) == 1 and end == len(rows) and math.isinf(steps[0][0]) and not tiers[-1].unit:
            flat += [rows[start], *steps]  # a last tier needs no unit, having no limit
            continue
        flat += [step for step in steps if math.isfinite(step[0])]
        flat.append((limit, unit, steps[-1][2] if steps else price))
    return _blocks(flat)


def _shared_limits(by_period: list[list[_Limit]], month: int) -> list[_Limit]:
    """All the periods of a month fill their tiers together."""
    tiered = [limits for limits in by_period if limits] or [[]]
    if all(limits == tiered[0] for limits in tiered):
        return tiered[0]
    if len({unit for limits in tiered for _, unit in limits}) > 1:
        message = f"the tiers of `energyratestructure` have different units in the periods of {MONTHS[month].title()}"
        raise Fault(message, "write the tariff by hand")
    return sorted({limit for limits in tiered for limit in limits})


def _prices_between(own: _Blocks, limits: list[_Limit]) -> list[float]:
    """A period's price in each block, where other periods may have further limits."""
    if own[0] == limits:
        return own[1]
    return [own[1][0], *(own[1][sum(limit <= start for limit in own[0])] for start in limits)]
