"""Who pays what: each part's cost items, and the bills of the markets with a tariff."""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.components.tariffs.attribute import tariff_of
from hubdsl.components.tariffs.billing import Billing
from hubdsl.quantities.shapes import Array
from hubdsl.results.bills import Bill

_NOISE = 1e-9


def cost_items_by_part(schedule: Schedule) -> dict[str, dict[str, float]]:
    by_part: dict[str, dict[str, float]] = {}
    for entry in schedule.metrics.ledger.entries("payment"):
        items = by_part.setdefault(entry.part.name, {})
        items[entry.label] = items.get(entry.label, 0.0) + float(schedule.evaluate(entry.total()))
    return by_part


def cost_items(by_part: dict[str, dict[str, float]]) -> dict[str, float]:
    items: dict[str, float] = {}
    for own in by_part.values():
        items |= {name: items.get(name, 0.0) + amount for name, amount in own.items()}
    return items


def bills(schedule: Schedule) -> dict[str, Bill]:
    found = {}
    for part in schedule.graph.parts.values():
        if tariff := tariff_of(part):
            billing, calendar = Billing(tariff, schedule(part, "buy"), schedule(part, "sell")), tariff.calendar
            bought, sold = (_listed(calendar.by_month(billing.energy[flow])) for flow in ("buy", "sell"))
            items, carrier = {name: _listed(amounts) for name, amounts in billing.items.items()}, part.node.carrier
            units = {"bought": str(carrier.amount), "sold": str(carrier.amount), "peak": str(carrier.rate)}
            found[part.name] = Bill(calendar.labels, items, bought, sold, _listed(billing.peaks()), units)
    return found


def _listed(values: Array) -> list[float]:
    return list(np.where(np.abs(values) > _NOISE, values, 0.0).tolist())
