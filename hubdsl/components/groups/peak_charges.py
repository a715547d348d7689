"""Prices on the highest purchase of each month or year, for the share of that period which the horizon covers.

A price that varies is a time-of-use charge: each of its values is paid on the highest purchase in its own hours of the
period. A step in which the price changes lies in the hours of both values.

Where the period's peak so far is given, only what exceeds it is paid, at the period's whole price.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups.ends import history_faults
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.formula import Formula, Peaks, as_formula
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array

_PERIODS = {"monthly_peak_price": "month", "yearly_peak_price": "year"}
_MOST_PRICES = 24  # in a month; a series with more is no tariff
_SAME = 1e-9

_PRICES = tuple(
    Attribute(
        name,
        "money/kW",
        f"demand charge on each {period}'s peak purchase; with a series, each price on the peak in its own hours",
        by_the_clock=True,
    )
    for name, period in _PERIODS.items()
)
_SO_FAR = tuple(
    Attribute(
        f"{period}ly_peak_before",
        "kW",
        f"the {period}'s highest purchase so far; only what exceeds it is paid, at the {period}'s whole price",
        takes="scalar",
    )
    for period in _PERIODS.values()
)
ATTRIBUTES = (*_PRICES, *_SO_FAR)


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    horizon = graph.horizon
    yield from history_faults(part, horizon, *(attribute.name for attribute in _SO_FAR))
    for name, period in _PERIODS.items():
        before = f"{period}ly_peak_before"
        if before in part and name not in part and not (period == "month" and "tariff" in part):
            yield Fault(
                f"`{before}` needs `{name}`", "a `tariff` will do too" * (period == "month"), part.place_of(before)
            )
    if "monthly_peak_price" in part and horizon.start is None:
        hint = 'give the horizon a start, such as `start = "2025-01-01"`'
        yield Fault("`monthly_peak_price` needs a calendar", hint, part.place_of("monthly_peak_price"))
        return
    period = "month" if horizon.start else "year"
    for name in _PERIODS:
        if name in part and (count := len(_prices(part, name, period, horizon))) > _MOST_PRICES:
            message = f"`{name}` has {count:,} values in one {period}, and each would be paid on a peak of its own"
            hint = f"a tariff has at most {_MOST_PRICES}; for one price, write mean(...)"
            yield Fault(message, hint, part.place_of(name))


def post(part: Part, ledger: Ledger) -> None:
    horizon = ledger.graph.horizon
    for name, period in _PERIODS.items():
        if name not in part:
            continue
        groups, shares = horizon.periods(period), horizon.period_shares(period)
        held, payment = np.array(list(_held(part, name, horizon).values())), as_formula(0.0)
        for price in _prices(part, name, period, horizon):
            applies = np.isclose(held, price[groups], rtol=_SAME, atol=0).any(axis=0)
            counted, weights = part.flow("buy") * (1.0 if applies.all() else applies * 1.0), price * shares
            floors = np.zeros(len(weights))
            if (before := peak_before(part, period, named(price[0]))) is not None:
                floors[0], weights[0] = before, price[0]
                payment -= before * float(price[0])
            payment += Formula.of(Peaks(counted, period, weights, floors))
        ledger.post_sum(part, "payment", name, payment)


def peak_before(part: Part, period: str, price: str) -> float | None:
    """The first period's peak so far in the hours of one price. A state may tell them apart."""
    highest, by_price = part[f"{period}ly_peak_before"], part[f"{period}ly_peak_by_price"]
    return highest if not by_price else float(min(by_price.get(price, 0.0), highest))


def hours_by_price(part: Part, period: str, horizon: Horizon) -> dict[str, Mask]:
    """The steps in which each price holds."""
    if (name := f"{period}ly_peak_price") not in part:
        return {}
    held, prices = np.array(list(_held(part, name, horizon).values())), np.unique(_prices(part, name, period, horizon))
    return {named(price): np.isclose(held, price, rtol=_SAME, atol=0).any(axis=0) for price in prices if price > 0}


def prices_at(part: Part, period: str, horizon: Horizon, step: int) -> list[str]:
    """Those of a step's period, one for each peak that is posted."""
    if (name := f"{period}ly_peak_price") not in part:
        return []
    return [named(price) for price in _prices(part, name, period, horizon)[:, horizon.periods(period)[step]]]


def named(price: float) -> str:
    """As it stands in the name of a state's entry."""
    return f"{price:.8g}".replace(".", "_")


def _held(part: Part, name: str, horizon: Horizon) -> dict[int, Array]:
    """The price in each step, by the seconds since the step began."""
    within = part.settings[name].within_steps or {0: part[name]}
    return {seconds: np.broadcast_to(price, horizon.steps) for seconds, price in within.items()}


def _prices(part: Part, name: str, period: str, horizon: Horizon) -> Array:
    """A column for each period, with its different prices above zero, and then zeros."""
    groups, starts = horizon.periods(period), horizon.calendar(period, horizon.clock[:-1])
    # A step counts in the period in which it starts, and must not bring the next one's price into it.
    own = np.array(
        [
            np.where(horizon.calendar(period, horizon.clock_after(seconds)) == starts, price, 0.0)
            for seconds, price in _held(part, name, horizon).items()
        ]
    )
    found = []
    for group in range(groups.max() + 1):
        values = np.unique(own[:, groups == group])
        found.append(values[np.diff(values, prepend=0.0) > _SAME * values])
    prices = np.zeros((max(map(len, found)), len(found)))
    for group, values in enumerate(found):
        prices[: len(values), group] = values
    return prices
