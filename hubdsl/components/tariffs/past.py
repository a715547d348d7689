"""A tariff whose first month has begun before the horizon. The bill is then what the horizon adds to it.

The month's peak so far, and the ratchet on earlier ones, become a least billed demand, whose charge is taken off
again. The month's energy so far brings the limits of its blocks nearer.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hubdsl.components.tariffs.billing import in_blocks
from hubdsl.components.tariffs.charges import Demand, DemandCharge, EnergyCharge, FixedCharge, Tariff
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True)
class Past:
    """Of all hours. `by_charge` has the same for charges on some hours only, by their label and the field's name."""

    peak: float | None = None
    energy: float | None = None
    past_peaks: tuple[float, ...] | None = None
    by_charge: Mapping[str, Any] = field(default_factory=dict)

    def of(self, label: str, figure: str) -> Any:
        overall, own = getattr(self, figure), self.by_charge.get(f"{label}_{figure}")
        if own is None or overall is None:
            return overall if own is None else own
        return own if figure == "past_peaks" else min(own, overall)


def labels(tariff: Tariff) -> dict[EnergyCharge | DemandCharge, str]:
    """Each charge's name as a word. Those that share one are numbered."""
    charges: list[EnergyCharge | DemandCharge] = [*tariff.energy, *tariff.demand]
    words = [re.sub(r"\W", "_", charge.name) for charge in charges]
    return {
        charge: word if words.count(word) == 1 else f"{word}_{words[: k + 1].count(word)}"
        for k, (charge, word) in enumerate(zip(charges, words, strict=True))
    }


def carries_energy(tariff: Tariff, charge: EnergyCharge) -> bool:
    return bool(charge.limits) and not tariff.net_metering and not any(own.is_per_demand for own in charge.limits)


def not_carried(tariff: Tariff) -> list[str]:
    """The charges that know nothing of the time before the horizon."""
    names = [charge.name for charge in tariff.energy if charge.limits and not carries_energy(tariff, charge)]
    names += [charge.name for charge in (*tariff.minimums, tariff.net_metering) if charge]
    return list(dict.fromkeys(names))


def begun(tariff: Tariff, past: Past) -> Tariff:
    whole = tariff.as_written or tariff
    if past == Past():
        return whole
    other, named = replace(whole, energy=[], demand=[], fixed=list(whole.fixed), as_written=whole), labels(whole)
    is_first, share = np.arange(whole.calendar.count) == 0, whole.calendar.shares[0]
    for energy in whole.energy:
        if (used := past.of(named[energy], "energy")) is not None and carries_energy(whole, energy):
            left = (np.where(is_first, np.maximum(own.amounts / share - used, 0), own.amounts) for own in energy.limits)
            energy = replace(energy, limits=[replace(energy.limits[0], amounts=amounts) for amounts in left])
        other.energy.append(energy)
    for charge in whole.demand:
        peak, earlier = past.of(named[charge], "peak"), past.of(named[charge], "past_peaks") or ()
        floors, prices = _least_billed(whole, charge.demand, peak or 0.0, earlier), charge.prices
        if peak is not None:
            paid = in_blocks(floors[0], charge.limits) @ prices[:, 0]
            other.fixed.append(FixedCharge(charge.name, -paid * is_first))
            prices = prices / np.where(is_first, share, 1.0)
        other.demand.append(replace(charge, prices=prices, demand=replace(charge.demand, at_least=floors)))
    return other


def _least_billed(tariff: Tariff, rule: Demand, peak: float, earlier: tuple[float, ...]) -> Array:
    numbers = tariff.calendar.numbers
    then = numbers[0] + np.arange(-len(earlier), 1)
    ago = numbers[:, None] - then
    counts = (ago > 0) & (ago <= rule.past_months) & np.isin(then % 12, rule.named_months)
    floors = np.maximum(rule.ratchet * (counts * np.append(earlier, peak)).max(axis=1), rule.at_least)
    floors[0] = max(floors[0], peak)
    return np.asarray(floors)
