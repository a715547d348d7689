"""Prices on the highest purchase of each month or year, for the share of that period which the horizon covers.

A price that varies is a time-of-use charge: each of its values is paid on the highest purchase in its own hours of the
period. A step in which the price changes lies in the hours of both values.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.ledger import Ledger
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.formula import Formula, Peaks, as_formula
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array

_PERIODS = {"monthly_peak_price": "month", "yearly_peak_price": "year"}
_MOST_PRICES = 24  # in a month; a series with more is no tariff
_SAME = 1e-9

ATTRIBUTES = tuple(
    Attribute(
        name,
        "money/kW",
        f"paid on each {period}'s highest purchase; of a series, each value on the highest in its own hours",
        by_the_clock=True,
    )
    for name, period in _PERIODS.items()
)


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    horizon = graph.horizon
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
            payment += Formula.of(
                Peaks(part.flow("buy") * (1.0 if applies.all() else applies * 1.0), period, price * shares)
            )
        ledger.post_sum(part, "payment", name, payment)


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
