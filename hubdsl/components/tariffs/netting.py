"""The time-of-use periods within which net metering sets exports against purchases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.components.tariffs.calendar import BillingCalendar
from hubdsl.components.tariffs.charges import NetMetering, Tariff
from hubdsl.errors import Fault
from hubdsl.interpreter.calendar_days import DAY, HOUR, is_workday

_MOST_PERIODS = 24  # in a month
_DIGITS = 12
WEEK = 7  # days, in which every period of a month comes round

NetEnergy = Mapping[float | None, tuple[float, ...]]
"""By the price of a period, or by None for a month's only one. Periods of one price have a value each."""


def net_metering(name: str, tariff: Tariff, is_due: Mask, surplus_price: float) -> NetMetering:
    """A period is the hours of a month in which all energy charges are the same.

    Its surplus goes on to the next month's period of the same prices, or else to the one that takes most of its hours.
    """
    if not tariff.energy:
        raise Fault("net metering needs an energy charge to set exports against")
    calendar = tariff.calendar
    rows = [row for charge in tariff.energy for row in (charge.during, *(charge.prices * charge.during))]
    _, kinds = np.unique(np.round(rows, _DIGITS) + 0.0, axis=1, return_inverse=True)
    kinds, periods, kinds_by_month = kinds.ravel(), np.zeros(len(calendar.step), np.int64), []
    for month, label in enumerate(calendar.labels):
        own, periods[calendar.month == month] = np.unique(kinds[calendar.month == month], return_inverse=True)
        kinds_by_month.append(own)
        if len(own) > _MOST_PERIODS:
            message = f"net metering nets within each time-of-use period, but {label} has {len(own):,} prices"
            raise Fault(message, "for a price that changes all the time, write net_billing(...)")
    hours = np.zeros((calendar.count, periods.max() + 1, 2, 24))
    cells = calendar.month, periods, is_workday(calendar.clock, []) * 1, calendar.clock % DAY // HOUR
    np.add.at(hours, cells, calendar.hours)
    # A month that the horizon only touches may lack workdays or weekends, so the other kind of day breaks ties.
    hours += 1e-3 * hours[:, :, ::-1]
    heirs = np.zeros(hours.shape[:2], np.int64)
    for month, (own, following) in enumerate(zip(kinds_by_month, kinds_by_month[1:], strict=False)):
        shared = np.einsum("pdh,qdh->pq", hours[month, : len(own)], hours[month + 1, : len(following)])
        heirs[month, : len(own)] = np.where(own[:, None] == following, np.inf, shared).argmax(axis=1)
    prices = np.full(heirs.shape, np.nan)
    prices[calendar.month, periods] = sum(charge.prices[0] * charge.during for charge in tariff.energy)
    return NetMetering(
        name, periods, heirs, is_due, surplus_price, np.vectorize(rounded)(prices), np.zeros(heirs.shape)
    )


def rounded(price: float) -> float:
    """As it stands in the name of a period."""
    return float(f"{price:.8g}") + 0.0


def with_net_energy(rule: NetMetering, calendar: BillingCalendar, given: NetEnergy) -> tuple[NetMetering, list[str]]:
    """Also gives what had to be guessed. A surplus counts as paid out, as it would at an earlier horizon's end."""
    before, aside, guesses = np.zeros(rule.before.shape), {}, []
    known = rule.prices[0][~np.isnan(rule.prices[0])]
    given = {price: amounts for price, amounts in given.items() if price is not None or any(amounts)}
    if None in given and (len(known) > 1 or len(given) > 1):
        prices = ", ".join(f"{price:g}" for price in sorted({*known, *(price for price in given if price is not None)}))
        raise Fault("net metering has time-of-use periods, so give the net energy at each price", f"they are {prices}")

    def lay(month: int, price: float, amounts: tuple[float, ...]) -> None:
        if len(own := np.flatnonzero(rule.prices[month] == price)) == len(amounts):
            before[month, own] += amounts
        elif any(amounts):
            nearest = np.nanargmin(np.abs(rule.prices[month] - price))
            before[month, nearest] += sum(amounts)
            where = f"{calendar.labels[month]}'s period at {rule.prices[month, nearest]:g}"
            guesses.append(f"the net energy at a price of {price:g} is counted in {where}")

    has_all_periods = calendar.days[0] >= WEEK
    for price, amounts in given.items():
        if price is None or price in known or (has_all_periods and not calendar.passed_before()):
            lay(0, known[0] if price is None else price, amounts)
            continue
        aside[price] = sum(amounts)
        if not rule.settles[0]:
            lay(1, price, tuple(min(amount, 0.0) for amount in amounts))
        if has_all_periods and any(amounts):
            guesses.append(f"the net energy at a price of {price:g} is set against nothing, as no hour has that price")
    if not has_all_periods and not rule.settles[0] and np.count_nonzero(~np.isnan(rule.prices[1])) > 1:
        guesses += [
            f"a surplus at a price of {price:g} rolls over to the period at {rule.prices[1, heir]:g}, by its last hours"
            for price, heir, net in zip(known, rule.heirs[0], before[0], strict=False)
            if net < 0 and rule.prices[1, heir] != price
        ]
    paid = float(np.minimum(before, 0).sum() * rule.surplus_price)
    return replace(rule, before=before, aside=aside, paid=paid), guesses
