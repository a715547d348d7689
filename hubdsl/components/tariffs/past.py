"""A tariff whose first month has begun before the horizon. The bill is then what the horizon adds to it.

Each charge is worked out for the past and the horizon together, and what the past alone comes to is taken off again.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hubdsl.components.tariffs.billing import Billing, in_blocks
from hubdsl.components.tariffs.charges import SAME, Demand, DemandCharge, EnergyCharge, MinimumCharge, Tariff
from hubdsl.components.tariffs.netting import NetEnergy, with_net_energy
from hubdsl.errors import Fault
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True)
class Past:
    """Of all hours. `by_charge` has the same for charges on some hours only, by their label and the field's name.

    `bills` has that of the "month" and of the "year" so far, each without the minimum of its own period.
    """

    peak: float | None = None
    energy: float | None = None
    past_peaks: tuple[float, ...] | None = None
    net_energy: NetEnergy | None = None
    bills: Mapping[str, float] = field(default_factory=dict)
    by_charge: Mapping[str, Any] = field(default_factory=dict)

    def of(self, label: str, figure: str) -> Any:
        overall, own = getattr(self, figure, None), self.by_charge.get(f"{label}_{figure}")
        if own is None or overall is None:
            return overall if own is None else own
        return own if figure == "past_peaks" else min(own, overall)

    def bill(self, tariff: Tariff, period: str) -> float:
        """One that is not given is taken to have just met its minimum."""
        accrued = [_accrued(tariff, charge) for charge in tariff.minimums if charge.period == period]
        return self.bills.get(period, max(accrued, default=0.0))


def labels(tariff: Tariff) -> dict[EnergyCharge | DemandCharge, str]:
    """Each charge's name as a word. Those that share one are numbered."""
    charges: list[EnergyCharge | DemandCharge] = [*tariff.energy, *tariff.demand]
    words = [re.sub(r"\W", "_", charge.name) for charge in charges]
    return {
        charge: word if words.count(word) == 1 else f"{word}_{words[: k + 1].count(word)}"
        for k, (charge, word) in enumerate(zip(charges, words, strict=True))
    }


def counts_energy(tariff: Tariff) -> bool:
    """Whether what is bought fills any blocks. Under net metering, they count what is left of it."""
    return not tariff.net_metering and any(charge.limits for charge in tariff.energy)


def begun(tariff: Tariff, past: Past) -> Tariff:
    whole = tariff.as_written or tariff
    if past == Past():
        return whole
    other, named = replace(whole, as_written=whole, guesses=[]), labels(whole)
    if whole.net_metering and past.net_energy is not None:
        other.net_metering, other.guesses = with_net_energy(whole.net_metering, whole.calendar, past.net_energy)
    other.energy = [_energy_charge(other, charge, past, named[charge]) for charge in whole.energy]
    nothing = np.zeros(whole.calendar.horizon.steps)
    alone = Billing(other, nothing, nothing)
    other.energy = [replace(charge, paid=float(alone.energy_charge(charge)[0])) for charge in other.energy]
    other.demand = [_demand_charge(whole, charge, past, named[charge]) for charge in whole.demand]
    other.minimums = _minimums(other, past)
    return other


def _energy_charge(tariff: Tariff, charge: EnergyCharge, past: Past, label: str) -> EnergyCharge:
    if charge.is_per_demand:
        floors = _least_billed(tariff, charge.demand, past.peak or 0.0, past.past_peaks or ())
        charge = replace(charge, demand=replace(charge.demand, at_least=floors))
    calendar, rule, energy = tariff.calendar, tariff.net_metering, past.of(label, "energy")
    if not charge.limits or (past.net_energy if rule else energy) is None:
        return charge
    used, netted = energy, np.zeros(len(calendar.step))
    if rule:
        # The periods of the horizon count their own net energy. Each slice gets an even part of its period's.
        periods = rule.periods[calendar.month == 0]
        netted[: len(periods)] = np.maximum(rule.before[0], 0)[periods] / np.bincount(periods)[periods]
        netted *= charge.during
        used = sum(max(net, 0.0) for net in rule.aside.values())
        used = used if energy is None else min(used, energy - netted.sum())
    used = float(used) if used > SAME * max(netted.sum(), 1.0) else 0.0
    if charge.is_per_demand and past.peak is None and used + netted.sum() > 0:
        raise Fault("with blocks in kWh/kW, the month's energy so far needs its peak so far too")
    if (rises := past.of(label, "rises")) is None:
        rises, differ = zip(*(tariff.rises(charge, block) for block in range(len(charge.limits))), strict=True)
        rises = np.array(rises)[:, 0]
        if used and np.array(differ)[:, 0].any():
            tariff.guesses.append(f"the energy so far is taken as spread evenly over the hours of {charge.name}")
    elif len(rises) != len(charge.limits):
        raise Fault(f"`{label}_rises` needs a value for each of the {len(charge.limits)} limits of {charge.name}")
    elif used:
        rises = (np.array(rises) * (used + netted.sum()) - np.diff(charge.prices, axis=0) @ netted) / used
    share = np.where(calendar.is_first, calendar.times_per("month"), 1.0)
    limits = [replace(limit, amounts=limit.amounts / share) for limit in charge.limits]
    return replace(charge, limits=limits, has_begun=True, used=used, used_rises=tuple(rises))


def _demand_charge(tariff: Tariff, charge: DemandCharge, past: Past, label: str) -> DemandCharge:
    calendar, peak = tariff.calendar, past.of(label, "peak")
    floors = _least_billed(tariff, charge.demand, peak or 0.0, past.of(label, "past_peaks") or ())
    charge = replace(charge, demand=replace(charge.demand, at_least=floors))
    if peak is None:
        return charge
    # What a ratchet or a contract sets is billed from the month's first moment on.
    paid = float(in_blocks(floors[0], charge.limits) @ charge.prices[:, 0]) if peak or calendar.passed_before() else 0.0
    return replace(charge, prices=charge.prices / np.where(calendar.is_first, calendar.shares, 1.0), paid=paid)


def _minimums(tariff: Tariff, past: Past) -> list[MinimumCharge]:
    """The past alone would have ended with its surplus paid out, and its minimums met."""
    closing, topped, found = 0.0, 0.0, []
    if rule := tariff.net_metering:
        closing = (np.minimum(rule.before[0], 0).sum() + rule.surplus_aside) * rule.surplus_price
    for charge in tariff.minimums:
        accrued, bill = _accrued(tariff, charge), past.bill(tariff, charge.period)
        if charge.period == "month":
            topped = max(topped, accrued - bill)
        else:
            bill -= topped
        short = accrued - bill - closing
        found.append(replace(charge, short=short, paid=max(short, 0.0) if accrued else 0.0))
        closing += found[-1].paid
    return found


def _accrued(tariff: Tariff, charge: MinimumCharge) -> float:
    """A minimum grows with the time that has passed, as a fixed charge does."""
    calendar = tariff.calendar
    return float(charge.amounts[0] / calendar.times_per("month")[0] * calendar.passed_before(charge.period))


def _least_billed(tariff: Tariff, rule: Demand, peak: float, earlier: tuple[float, ...]) -> Array:
    numbers = tariff.calendar.numbers
    then = numbers[0] + np.arange(-len(earlier), 1)
    ago = numbers[:, None] - then
    counts = (ago > 0) & (ago <= rule.past_months) & np.isin(then % 12, rule.named_months)
    floors = np.maximum(rule.ratchet * (counts * np.append(earlier, peak)).max(axis=1), rule.at_least)
    floors[0] = max(floors[0], peak)
    return np.asarray(floors)
