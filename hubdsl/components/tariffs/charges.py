"""A tariff's charges in base units, on the slices and the months of its calendar.

Where the first month has begun before the horizon, a charge is for all of it, less what has been `paid` by then.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hubdsl.algebra.linear import Indices, Mask
from hubdsl.components.tariffs.calendar import BillingCalendar
from hubdsl.errors import Place
from hubdsl.quantities.shapes import Array, Number

SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Demand:
    """The billed demand: the month's highest purchase `during` some slices, but no less than `at_least`.

    Nor is it less than `ratchet` times the highest of month j, wherever `looks_back[month, j]`. That is so for
    those of the `past_months` that are among the `named_months`, which count from 0 for January.
    """

    during: Mask
    ratchet: float
    looks_back: Mask
    at_least: Number
    past_months: int
    named_months: Indices


@dataclass(frozen=True, eq=False)
class Limit:
    """Where a block of energy begins in each month: at an amount, or at so many hours of the billed demand."""

    amounts: Array
    is_per_demand: bool


@dataclass(frozen=True, eq=False)
class EnergyCharge:
    """`prices` has a row for each block, with a value for each slice. `during` is the share that counts of a slice.

    If the first month has begun, `used` has filled its blocks, at a price that has the mean `used_rises` at the limits.
    """

    name: str
    place: Place
    during: Array
    prices: Array
    limits: list[Limit]
    demand: Demand
    has_begun: bool = False
    used: float = 0.0
    used_rises: tuple[float, ...] = ()
    paid: float = 0.0

    @property
    def is_per_demand(self) -> bool:
        return any(limit.is_per_demand for limit in self.limits)

    @property
    def used_cost(self) -> Array:
        """What `used` would cost in each block, beyond its cost in the first."""
        return self.used * np.cumsum([0.0, *(self.used_rises or [0.0] * len(self.limits))])

    def bounds(self, block: int) -> tuple[Limit | None, Limit | None]:
        """The limits by demand before and after one that is an amount. It lies between them."""
        if self.limits[block].is_per_demand:
            return None, None
        before, after = self.limits[:block][::-1], self.limits[block:]
        first, second = (next((limit for limit in side if limit.is_per_demand), None) for side in (before, after))
        return first, second

    def follows_demand(self, block: int) -> bool:
        return self.limits[block].is_per_demand or any(self.bounds(block))


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """`prices` has a row for each block, with a value for each month."""

    name: str
    prices: Array
    limits: list[float]
    demand: Demand
    paid: float = 0.0


@dataclass(frozen=True, eq=False)
class FlowCharge:
    """A price for each slice on the energy of `flow`, which exports do not offset."""

    name: str
    flow: str
    prices: Array


@dataclass(frozen=True, eq=False)
class FixedCharge:
    name: str
    amounts: Array


@dataclass(frozen=True, eq=False)
class MinimumCharge:
    """The bills of the months that share one of `last_months` come to at least their `amounts`. That month pays.

    `period` is "month" or "year". The first one's bill is `short` by so much as the horizon begins.
    """

    name: str
    amounts: Array
    last_months: Indices
    period: str
    short: float = 0.0
    paid: float = 0.0


@dataclass(frozen=True, eq=False)
class NetMetering:
    """Each slice lies in one of its month's `periods`.

    A surplus of month m and period p is paid out where `settles[m]`, and else goes to period `heirs[m, p]` of the next.
    It `is_due` in those months, but for the horizon's last. A period is known by its `prices[m, p]`, that of the first
    block. `before[m, p]` is its net energy from before the horizon, and `aside` that at prices which the first month
    has only before the horizon.
    """

    name: str
    periods: Indices
    heirs: Indices
    is_due: Mask
    surplus_price: float
    prices: Array
    before: Array
    aside: Mapping[float, float] = field(default_factory=dict)
    paid: float = 0.0

    @property
    def settles(self) -> Mask:
        return np.append(self.is_due[:-1], True)

    @property
    def surplus_aside(self) -> float:
        """As a net energy, so not above zero."""
        return sum(min(net, 0.0) for net in self.aside.values())

    def by_period(self, months: Indices, values: Array) -> Array:
        """By month and period, from values that are the same in all slices of a period."""
        found = np.zeros(self.heirs.shape)
        found[months, self.periods] = values
        return found


@dataclass(eq=False)
class Tariff:
    """`items` are the lines of its bill. Charges of one name share a line."""

    calendar: BillingCalendar
    items: list[str] = field(default_factory=list)
    energy: list[EnergyCharge] = field(default_factory=list)
    demand: list[DemandCharge] = field(default_factory=list)
    on_flows: list[FlowCharge] = field(default_factory=list)
    fixed: list[FixedCharge] = field(default_factory=list)
    minimums: list[MinimumCharge] = field(default_factory=list)
    net_metering: NetMetering | None = None
    as_written: Tariff | None = None
    """If its first month has begun, the tariff that knows nothing of that."""
    guesses: list[str] = field(default_factory=list)
    """What had to be assumed about the time before the horizon."""

    @property
    def demands(self) -> list[Demand]:
        """The rules of all charges that depend on a peak."""
        return [charge.demand for charge in self.energy if charge.is_per_demand] + [c.demand for c in self.demand]

    @property
    def takes_exports(self) -> bool:
        return self.net_metering is not None or any(charge.flow == "sell" for charge in self.on_flows)

    def rises(self, charge: EnergyCharge, block: int) -> tuple[Array, Mask]:
        """By how much the price rises at a limit: the mean of each month's hours, and whether these differ."""
        calendar, rise = self.calendar, charge.prices[block + 1] - charge.prices[block]
        low, high = calendar.span(rise, charge.during)
        hours = calendar.hours * charge.during
        has_hours = hours[calendar.month == 0].any()
        mean = calendar.by_month(rise * hours) / np.maximum(calendar.by_month(hours), SAME)
        if charge.used:
            earlier = charge.used_rises[block]
            low[0], high[0] = (min(low[0], earlier), max(high[0], earlier)) if has_hours else (earlier, earlier)
        differs = high - low > SAME * np.abs(charge.prices).max()
        return np.where(differs, mean, high), differs

    def obstacles(self) -> list[tuple[str, Place]]:
        """What keeps linear rows from stating the bill exactly."""
        found: dict[tuple[str, Place], None] = {}
        for charge in self.energy:
            for block in range(len(charge.limits)):
                rise, differs = self.rises(charge, block)
                if differs.any():
                    found[
                        "the price changes from block to block by different amounts in different hours", charge.place
                    ] = None
                if charge.follows_demand(block) and np.any(rise > 0):
                    found["the price rises at a limit that depends on the demand", charge.place] = None
        return list(found)
