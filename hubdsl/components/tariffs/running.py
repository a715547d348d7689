"""A tariff's month so far at the end of each slice: what a meter and an interim bill would show."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from hubdsl.components.tariffs.billing import Billing, limits_at
from hubdsl.components.tariffs.charges import Demand, EnergyCharge, Limit, Tariff
from hubdsl.components.tariffs.past import Past
from hubdsl.quantities.shapes import Array


class Running:
    """Every month has its whole blocks and pays its whole price on the peak, however little the horizon has of it."""

    def __init__(self, tariff: Tariff, past: Past, buy: Array, sell: Array) -> None:
        calendar = self._calendar = tariff.calendar
        self._tariff, self._whole, self._past = tariff, tariff.as_written or tariff, past
        self._billing, self._power = Billing(tariff, buy, sell), buy[calendar.step]
        self._month, self._is_first = calendar.month, calendar.is_first[calendar.month]
        self._lasts = np.searchsorted(calendar.month, np.arange(calendar.count), "right") - 1
        self._ends = np.append(calendar.clock[1:], calendar.horizon.clock[-1])

    def _so_far(self, values: Array, gather: np.ufunc = np.add) -> Array:
        return np.concatenate([gather.accumulate(own) for own in np.split(values, self._lasts[:-1] + 1)])

    @cached_property
    def openings(self) -> Array:
        """Under net metering, each period's net energy as each month begins. A last row is for the month after."""
        assert (rule := self._tariff.net_metering) is not None
        found = np.vstack([rule.before, np.zeros(rule.before.shape[1])])
        for month in np.flatnonzero(~rule.is_due):
            heirs = rule.heirs[month] if month + 1 < self._calendar.count else np.arange(found.shape[1])
            np.add.at(found[month + 1], heirs, np.minimum(found[month] + self._traded[self._lasts[month]], 0))
        return found

    @cached_property
    def _traded(self) -> Array:
        assert (rule := self._tariff.net_metering) is not None
        net = self._billing.energy["buy"] - self._billing.energy["sell"]
        return self._so_far(net[:, None] * (rule.periods[:, None] == np.arange(rule.before.shape[1])))

    @cached_property
    def net_energy(self) -> Array:
        """A column for each period."""
        return np.asarray(self.openings[self._month] + self._traded)

    def _billed(self, weights: Array) -> Array:
        if (rule := self._tariff.net_metering) is None:
            return self._so_far(self._billing.energy["buy"] * weights)
        return np.asarray((np.maximum(self.net_energy, 0) * rule.by_period(self._month, weights)[self._month]).sum(1))

    def energy(self, charge: EnergyCharge) -> Array:
        """What has filled its blocks."""
        return self._billed(charge.during) + charge.used * self._is_first

    def mean_prices(self, charge: EnergyCharge) -> Array:
        """A row for each block. Of the time before the horizon, only their differences are known."""
        costs = np.array([self._billed(prices * charge.during) for prices in charge.prices])
        energy = self.energy(charge)
        return np.asarray((costs + np.outer(charge.used_cost, self._is_first)) / np.where(energy > 0, energy, np.inf))

    def _demand(self, rule: Demand) -> Array:
        peaks = self._so_far(self._power * rule.during, np.maximum)
        return np.maximum(peaks, self._billing.least_demand(rule)[self._month])

    def _per_month(self, amounts: Array) -> Array:
        return np.asarray((amounts / self._calendar.times_per("month"))[self._month])

    def _accrued(self, amounts: Array, period: str) -> Array:
        return self._per_month(amounts) * self._calendar.passed(period, self._ends, self._month)

    @cached_property
    def monthly_bill(self) -> Array:
        """Before any minimum, and before a surplus is paid out."""
        tariff, whole, calendar = self._tariff, self._whole, self._calendar
        bill = self._past.bill(tariff, "month") * self._is_first
        for energy, written in zip(tariff.energy, whole.energy, strict=True):
            limits = [Limit(self._per_month(own.amounts), own.is_per_demand) for own in written.limits]
            blocks = _in_blocks(self.energy(energy), limits_at(limits, self._demand(energy.demand)))
            bill += (blocks * self.mean_prices(energy)).sum(axis=0) - energy.paid * self._is_first
        for demand, prices in zip(tariff.demand, (own.prices for own in whole.demand), strict=True):
            blocks = _in_blocks(self._demand(demand.demand), np.outer(demand.limits, np.ones(len(bill))))
            bill += (blocks * prices[:, self._month]).sum(axis=0) - demand.paid * self._is_first
        for charge in tariff.on_flows:
            bill += self._so_far(charge.prices * self._billing.energy[charge.flow])
        for fixed in tariff.fixed:
            before = self._per_month(fixed.amounts) * calendar.passed_before() * self._is_first
            bill += self._accrued(fixed.amounts, "month") - before
        return bill

    @cached_property
    def yearly_bill(self) -> Array:
        """With the months' minimums, but before its own."""
        tariff, calendar, bill = self._tariff, self._calendar, self.monthly_bill.copy()
        if rule := tariff.net_metering:
            surplus = np.minimum(self.net_energy, 0).sum(axis=1) + rule.surplus_aside * self._is_first
            is_over = calendar.passed("month", self._ends, self._month) >= 1
            bill += surplus * rule.surplus_price * (is_over & rule.is_due[self._month])
        opening = self._past.bill(tariff, "month")
        for charge in (charge for charge in tariff.minimums if charge.period == "month"):
            bill = np.maximum(bill, self._accrued(charge.amounts, "month"))
            opening = max(opening, self._per_month(charge.amounts)[0] * calendar.passed_before())
        years, months = calendar.years, np.arange(calendar.count)
        earlier = ((years[:, None] == years) & (months[:, None] > months)) @ bill[self._lasts]
        earlier += (self._past.bill(tariff, "year") - opening) * (years == 0)
        return np.asarray(bill + earlier[self._month])


def _in_blocks(amounts: Array, limits: Array) -> Array:
    return np.diff(np.vstack([np.zeros(len(amounts)), np.minimum(limits, amounts), amounts]), axis=0)
