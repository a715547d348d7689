"""A tariff's charges in base units, on the slices and the months of its calendar."""

from __future__ import annotations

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
    """`prices` has a row for each block, with a value for each slice. `during` is the share that counts of a slice."""

    name: str
    place: Place
    during: Array
    prices: Array
    limits: list[Limit]
    demand: Demand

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
    """The bills of the months that share one of `last_months` come to at least their `amounts`. That month pays."""

    name: str
    amounts: Array
    last_months: Indices


@dataclass(frozen=True, eq=False)
class NetMetering:
    """Each slice lies in one of its month's `periods`.

    A surplus of month m and period p is paid out where `settles[m]`, and else goes to period `heirs[m, p]` of the next.
    """

    name: str
    periods: Indices
    heirs: Indices
    settles: Mask
    surplus_price: float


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

    @property
    def takes_exports(self) -> bool:
        return self.net_metering is not None or any(charge.flow == "sell" for charge in self.on_flows)

    def rises(self, charge: EnergyCharge, block: int) -> tuple[Array, Mask]:
        """By how much the price rises at a limit: the mean of each month's hours, and whether these differ."""
        calendar, rise = self.calendar, charge.prices[block + 1] - charge.prices[block]
        low, high = calendar.span(rise, charge.during)
        hours = calendar.hours * charge.during
        mean = calendar.by_month(rise * hours) / np.maximum(calendar.by_month(hours), SAME)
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
