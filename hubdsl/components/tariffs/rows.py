"""A tariff as columns and rows. Each expression here has one entry for each month of its calendar.

Peaks, rising blocks and minimums are convex, and need only inequalities. A falling block and a netted period each
need a rule that one of two columns is zero, which takes integers only in the months that break it.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask, Value, add_up, as_linear
from hubdsl.algebra.problem import Exclusion, Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.tariffs.billing import Billing
from hubdsl.components.tariffs.charges import SAME, Demand, DemandCharge, EnergyCharge, NetMetering, Tariff
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Array, Number


class TariffRows:
    """`items` has each line's amount in each month. The part carries each month's energy and peaks so far."""

    def __init__(self, part: Part, model: Formulation, trades: Mapping[str, Linear]) -> None:
        tariff: Tariff = part["tariff"]
        self._part, self._model, self._trades, self._tariff = part, model, trades, tariff
        calendar = self._calendar = tariff.calendar
        self._months = np.arange(calendar.count)
        self._peaks_by_hours: dict[bytes, Linear] = {}
        self._seen, self._previous = self._shares_seen(), self._previous_billing()
        self._netted: list[Linear] = []
        self.items = {name: as_linear(0.0, calendar.count) for name in tariff.items}
        if tariff.net_metering:
            self._net(tariff.net_metering)
        for number, energy in enumerate(tariff.energy, 1):
            self.items[energy.name] += self._energy_charge(f"energy{number}", energy) - energy.paid * calendar.is_first
        for number, charge in enumerate(tariff.on_flows, 1):
            self.items[charge.name] += self._energy(f"priced{number}", charge.flow, charge.prices)
        by_energy = add_up(self.items.values())
        for number, demand in enumerate(tariff.demand, 1):
            self.items[demand.name] += self._demand_charge(f"demand{number}", demand)
        for fixed in tariff.fixed:
            self.items[fixed.name] += fixed.amounts
        so_far = by_energy + (add_up(self.items.values()) - by_energy) * self._seen
        for number, minimum in enumerate(tariff.minimums, 1):
            due = minimum.amounts * self._seen + minimum.short * calendar.is_first
            short = (due - so_far).summed(minimum.last_months, calendar.count)
            top_up = self._at_least(f"minimum{number}", np.unique(minimum.last_months), short)
            top_up -= minimum.paid * (self._months == minimum.last_months[0])
            self.items[minimum.name] += top_up
            so_far += top_up

    def _shares_seen(self) -> Array:
        """A window has seen only some of a month, and gets that share of its blocks and of its minimum.

        Otherwise, every month would seem to end in its first block, and below its minimum.
        """
        calendar, frame = self._calendar, self._model.frame
        if frame.wraps:
            return np.ones(calendar.count)
        return calendar.by_month(calendar.hours * (calendar.step <= frame.steps[-1])) / calendar.by_month(
            calendar.hours
        )

    def _previous_billing(self) -> Billing | None:
        schedule, part = self._model.previous, self._part
        if schedule is None or not self._model.frame.is_whole:
            return None
        return Billing(self._tariff, schedule(part, "buy"), schedule(part, "sell"))

    def _label(self, name: str, grain: str = "month", limit: str = "") -> Label:
        return Label("part", self._part.name, name, self._part.place_of("tariff"), grain, limit)

    def _columns(self, name: str, months: Indices) -> Linear:
        return self._model.problem.add_columns(self._label(name), months)

    def _maxima(self, name: str, months: Indices, lower: Number = 0.0) -> Linear:
        """Marked, so that the big-M of a falling block can follow from the bounds of the flows.

        The columns count from `lower`, whose cost may dwarf all else, and would widen every tolerance.
        """
        columns = self._columns(f"{name}_rise" if np.any(lower) else name, months)
        self._model.problem.block_of(columns).is_maximum = True
        return columns + lower

    def _require(self, name: str, left: Value, relation: str, right: Value, months: Indices) -> None:
        if months.size:
            self._model.problem.add_rows(self._label(name), left, relation, right, months)

    def _exclude(self, name: str, first: Linear, second: Linear, rule: str) -> None:
        self._model.problem.exclusions.append(Exclusion(self._label(name, limit=rule), (first.columns, second.columns)))

    def _at_least(self, name: str, months: Indices, *floors: Linear) -> Linear:
        """No less than zero or any of `floors`, in these months. What it costs keeps it from being more."""
        if not months.size:
            return as_linear(0.0, len(self._months))
        column = self._maxima(name, months)
        for number, floor in enumerate(floors, 1):
            self._require(f"{name}_floor{number}", column, ">=", floor[months], months)
        return column.summed(months, len(self._months))

    def _lesser(self, name: str, months: Indices, first: Linear, second: Linear) -> Linear:
        """Exactly the lesser of two amounts that are not negative, in these months."""
        if not months.size:
            return as_linear(0.0, len(self._months))
        lesser, beyond, room = (self._columns(f"{name}_{word}", months) for word in ("within", "beyond", "room"))
        self._require(f"{name}_split", lesser + beyond, "==", first[months], months)
        self._require(f"{name}_limit", lesser + room, "==", second[months], months)
        self._exclude(f"{name}_order", beyond, room, "rule that a block fills before the next")
        return lesser.summed(months, len(self._months))

    def _beyond(self, name: str, amount: Linear, limit: Linear, rise: Array) -> Linear:
        """`rise` times what `amount` has beyond `limit`."""
        rising = self._at_least(f"{name}_excess", np.flatnonzero(rise > 0), amount - limit)
        falling = amount - self._lesser(name, np.flatnonzero(rise < 0), amount, limit)
        return rising * np.maximum(rise, 0) + falling * np.minimum(rise, 0)

    def _energy(self, name: str, flow: str, weights: Array) -> Linear:
        """A flow's energy, with a weight for each slice. A typical day pays the prices of each day it stands in for."""
        calendar, frame, trade = self._calendar, self._model.frame, self._trades[flow]
        amounts = weights * calendar.hours
        if frame.stand_ins is not None:
            return (trade[frame.stand_ins[calendar.step]] * amounts).summed(calendar.month, calendar.count).merged()
        totals = (
            self._model.memory.total(
                (self._part.name, name, rank), trade * by_step[frame.steps], months[frame.steps], calendar.count
            )
            for rank, (by_step, months) in enumerate(calendar.by_step(amounts))
        )
        return add_up(totals).merged()

    def _peaks(self, name: str, during: Mask) -> Linear:
        """Charges on the same hours share one peak."""
        if (key := during.tobytes()) in self._peaks_by_hours:
            return self._peaks_by_hours[key]
        calendar, frame, buy, problem = self._calendar, self._model.frame, self._trades["buy"], self._model.problem
        so_far = np.zeros(calendar.count)
        if frame.stand_ins is None:
            positions = calendar.step - frame.steps[0]
            for rank, (counts, months) in enumerate(calendar.by_step(during.astype(float))):
                counted, carried = buy * (counts[frame.steps] > 0).astype(float), (self._part.name, name, rank)
                so_far = np.maximum(
                    so_far, self._model.memory.peaks(carried, counted, months[frame.steps], len(so_far))
                )
        else:
            positions = frame.stand_ins[calendar.step]
        inside = during & (positions >= 0) & (positions < len(frame))
        positions, months = np.divmod(np.unique((positions * calendar.count + calendar.month)[inside]), calendar.count)
        peaks = self._peaks_by_hours[key] = self._maxima(name, self._months, so_far)
        if positions.size:
            problem.add_rows(self._label(f"below_{name}", "step"), buy[positions], "<=", peaks[months], positions)
        return peaks

    def _demand(self, name: str, rule: Demand) -> Linear:
        peaks = self._peaks(f"{name}_peak", rule.during)
        if not np.any(rule.at_least) and not rule.looks_back.any():
            return peaks
        billed = self._maxima(f"{name}_billed", self._months, rule.at_least)
        self._require(f"{name}_own", billed, ">=", peaks, self._months)
        months, earlier = np.nonzero(rule.looks_back)
        for ago in np.unique(months - earlier):
            own = months[months - earlier == ago]
            self._require(
                f"{name}_ratchet{ago % 12 if ago < 0 else ago}", billed[own], ">=", peaks[own - ago] * rule.ratchet, own
            )
        return billed

    def _demand_charge(self, name: str, charge: DemandCharge) -> Linear:
        demand = self._demand(name, charge.demand)
        amounts = demand * charge.prices[0]
        for block, (limit, rise) in enumerate(zip(charge.limits, np.diff(charge.prices, axis=0), strict=True), 2):
            amounts += self._beyond(f"{name}_block{block}", demand, as_linear(limit, len(rise)), rise)
        return amounts * self._calendar.shares - charge.paid * self._calendar.is_first

    def _net(self, rule: NetMetering) -> None:
        months, count = self._months, rule.heirs.shape[1]
        surplus = [self._columns(f"period{period + 1}_surplus", months) for period in range(count)]
        for period, kept in enumerate(surplus):
            name, own = f"period{period + 1}", (rule.periods == period) * 1.0
            bought, sold = (self._energy(f"{name}_{flow}", flow, own) for flow in ("buy", "sell"))
            passed_on = (other * ((rule.heirs[:, k] == period) & ~rule.settles) for k, other in enumerate(surplus))
            credit, billed = sold + add_up(passed_on).delayed(), self._columns(f"{name}_billed", months)
            self._require(f"{name}_netted", billed - kept, "==", bought - credit + rule.before[:, period], months)
            self._exclude(f"{name}_side", billed, kept, "rule that a surplus is used before energy is billed")
            self._netted.append(billed)
        self.items[rule.name] -= add_up(surplus) * np.where(rule.settles, rule.surplus_price, 0.0)
        self.items[rule.name] -= rule.paid * self._calendar.is_first

    def _billed(self, name: str, weights: Array) -> Linear:
        """The energy that the energy charges price, with a weight for each slice."""
        if (rule := self._tariff.net_metering) is None:
            return self._energy(name, "buy", weights)
        by_period = rule.by_period(self._calendar.month, weights)
        return add_up(billed * by_period[:, period] for period, billed in enumerate(self._netted))

    def _energy_charge(self, name: str, charge: EnergyCharge) -> Linear:
        amounts = self._billed(f"{name}_paid", charge.prices[0] * charge.during)
        if not charge.limits:
            return amounts
        energy = self._billed(name, charge.during) + charge.used * self._calendar.is_first
        demand = self._demand(name, charge.demand) if charge.is_per_demand else None
        for block in range(len(charge.limits)):
            own = f"{name}_block{block + 2}"
            rise, correction = self._rise(own, charge, block)
            limit = self._limit(own, charge, block, demand, rise)
            amounts += self._beyond(own, energy, limit, rise) + correction
        return amounts

    def _rise(self, name: str, charge: EnergyCharge, block: int) -> tuple[Array, Value]:
        """One rise for each month. Where its hours differ, it is their mean, with the tangent at the last schedule."""
        rise, differs = self._tariff.rises(charge, block)
        if self._previous is None or not differs.any():
            return rise, 0.0
        calendar, by_slice = self._calendar, charge.prices[block + 1] - charge.prices[block]
        counted = self._previous.billed * charge.during
        used, used_rise = charge.used * calendar.is_first, np.diff(charge.used_cost)[block] * calendar.is_first
        energy = calendar.by_month(counted) + used
        differs &= energy > SAME
        energy[~differs] = np.inf
        rise = np.where(differs, (calendar.by_month(counted * by_slice) + used_rise) / energy, rise)
        share_beyond = differs * np.maximum(1 - self._previous.limits(charge)[block] / energy, 0)
        weights = (by_slice - rise[calendar.month]) * share_beyond[calendar.month] * charge.during
        return rise, self._billed(f"{name}_mix", weights) + share_beyond * (used_rise - rise * used)

    def _limit(self, name: str, charge: EnergyCharge, block: int, demand: Linear | None, rise: Array) -> Linear:
        own, (before, after) = charge.limits[block], charge.bounds(block)
        passed = self._calendar.passed_before() * self._calendar.is_first * charge.has_begun
        seen = self._seen + passed * (1 - self._seen)
        limit = as_linear(own.amounts * seen, len(rise))
        if demand is None:
            return limit
        falling = np.flatnonzero(rise < 0)
        if own.is_per_demand:
            limit = demand * limit.constant
        if after:
            limit = self._lesser(f"{name}_start", falling, limit, demand * (after.amounts * seen))
        if before:
            limit = self._at_least(f"{name}_begins", falling, limit, demand * (before.amounts * seen))
        # Before a dearer block, the solve would claim a demand that it does not have. So that limit is held fixed.
        if self._previous is not None:
            held = self._previous.limits(charge)[block]
        else:
            so_far = np.maximum(demand.constant, charge.demand.at_least)
            held = own.amounts * seen * (so_far if own.is_per_demand else 1.0)
        return limit * (rise < 0).astype(float) + held * (rise > 0)
