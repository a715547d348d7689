"""The bill of given flows, worked out month by month as a utility would. It shares no code with the rows."""

from __future__ import annotations

import numpy as np

from hubdsl.components.tariffs.charges import Demand, EnergyCharge, Limit, NetMetering, Tariff
from hubdsl.quantities.shapes import Array


class Billing:
    """`items` has each line's amount in each month. `billed` is each slice's energy that the energy charges price."""

    def __init__(self, tariff: Tariff, buy: Array, sell: Array) -> None:
        calendar = self._calendar = tariff.calendar
        self._power = buy[calendar.step]
        self.energy = {"buy": self._power * calendar.hours, "sell": sell[calendar.step] * calendar.hours}
        self._slices = [np.flatnonzero(calendar.month == month) for month in range(calendar.count)]
        self.items = {name: np.zeros(calendar.count) for name in tariff.items}
        self.billed = self._netted(tariff.net_metering) if tariff.net_metering else self.energy["buy"]
        for energy in tariff.energy:
            self.items[energy.name] += self.energy_charge(energy)
        for demand in tariff.demand:
            for month, billed in enumerate(self.demand(demand.demand)):
                price = in_blocks(billed, demand.limits) @ demand.prices[:, month]
                self.items[demand.name][month] += price * calendar.shares[month]
            self.items[demand.name][0] -= demand.paid
        for charge in tariff.on_flows:
            self.items[charge.name] += calendar.by_month(charge.prices * self.energy[charge.flow])
        for fixed in tariff.fixed:
            self.items[fixed.name] += fixed.amounts
        for minimum in tariff.minimums:
            short = minimum.amounts - sum(self.items.values())
            short[0] += minimum.short
            for last in np.unique(minimum.last_months):
                self.items[minimum.name][last] += max(short[minimum.last_months == last].sum(), 0.0)
            self.items[minimum.name][minimum.last_months[0]] -= minimum.paid

    def peaks(self, during: Array | float = 1.0) -> Array:
        counted = self._power * during
        return np.array([counted[own].max(initial=0.0) for own in self._slices])

    def demand(self, rule: Demand) -> Array:
        return np.maximum(self.peaks(rule.during.astype(float)), self.least_demand(rule))

    def least_demand(self, rule: Demand) -> Array:
        peaks = self.peaks(rule.during.astype(float))
        return np.maximum(
            [rule.ratchet * peaks[earlier].max(initial=0.0) for earlier in rule.looks_back], rule.at_least
        )

    def limits(self, charge: EnergyCharge) -> Array:
        """Where each block after the first begins, in each month."""
        return limits_at(charge.limits, self.demand(charge.demand))

    def energy_charge(self, charge: EnergyCharge) -> Array:
        """Every hour has the same share of its energy in each block."""
        amounts, counted, limits = np.zeros(self._calendar.count), self.billed * charge.during, self.limits(charge)
        for month, own in enumerate(self._slices):
            total, costs = counted[own].sum(), (charge.prices[:, own] * counted[own]).sum(axis=1)
            if month == 0:
                total, costs = total + charge.used, costs + charge.used_cost
            shares = in_blocks(total, list(limits[:, month])) / total if total > 0 else np.eye(len(limits) + 1)[0]
            amounts[month] = shares @ costs
        amounts[0] -= charge.paid
        return amounts

    def _netted(self, rule: NetMetering) -> Array:
        """What is left to pay for in a period is spread over its slices, whose prices are all alike."""
        net, billed = self.energy["buy"] - self.energy["sell"], np.zeros(len(self._power))
        credits: dict[int, float] = {}
        self.items[rule.name][0] -= rule.paid
        for month, own in enumerate(self._slices):
            brought, credits = credits, {}
            for period in np.unique(rule.periods[own]).tolist():
                slices = own[rule.periods[own] == period]
                balance = net[slices].sum() + rule.before[month, period] - brought.get(period, 0.0)
                if balance >= 0:
                    billed[slices] = balance / len(slices)
                elif rule.settles[month]:
                    self.items[rule.name][month] += balance * rule.surplus_price
                else:
                    heir = int(rule.heirs[month, period])
                    credits[heir] = credits.get(heir, 0.0) - balance
        return billed


def limits_at(limits: list[Limit], demand: Array) -> Array:
    """A row for each limit, with its amount at each billed demand."""
    found, ceiling = np.zeros((len(limits), len(demand))), np.full(len(demand), np.inf)
    for block, limit in reversed(list(enumerate(limits))):
        ceiling = limit.amounts * demand if limit.is_per_demand else ceiling
        found[block] = ceiling if limit.is_per_demand else np.minimum(limit.amounts, ceiling)
    return np.maximum.accumulate(found)


def in_blocks(amount: float, limits: list[float]) -> Array:
    return np.diff(np.minimum([0.0, *limits, np.inf], amount))
