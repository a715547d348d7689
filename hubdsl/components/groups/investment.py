"""What a capacity costs. For the horizon's share of a year the part pays

annuity * (capex * new + build_cost * built) + fixed_cost * capacity,   annuity = r / (1 - (1 + r)^-lifetime)
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.ledger import Ledger
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute
from hubdsl.graph.model import HubGraph, Part, Sizing
from hubdsl.quantities.horizon import HOURS_PER_YEAR

LIFETIME = Attribute("lifetime", "a", "the time over which investments are paid off", range=POSITIVE, takes="scalar")


def attributes(name: str, prefix: str, unit: str) -> tuple[Attribute, ...]:
    """The costs of the sizable attribute `name`, which is in `unit`."""
    paid_off = (name, "lifetime")
    return (
        Attribute(
            f"{prefix}capex",
            f"money/{unit}",
            f"investment per new {name}, of a series its highest",
            takes="scalar",
            needs=paid_off,
        ),
        Attribute(f"{prefix}build_cost", "money", f"investment if any {name} is built", takes="scalar", needs=paid_off),
        Attribute(
            f"{prefix}fixed_cost",
            f"money/{unit}/a",
            f"yearly cost per {name}, of a series its highest",
            takes="scalar",
            needs=(name,),
        ),
    )


def faults(part: Part, graph: HubGraph, name: str, prefix: str) -> Iterator[Fault]:
    for attribute in (f"{prefix}capex", f"{prefix}build_cost"):
        if attribute in part and graph.discount_rate is None:
            hint = "add `economics { discount_rate = 5 % }`"
            yield Fault(f"`{attribute}` needs a discount rate", hint, part.place_of(attribute))


def post(part: Part, ledger: Ledger, name: str, prefix: str) -> None:
    if name not in part:
        return
    sizing, hours = part[name] if isinstance(part[name], Sizing) else None, ledger.graph.horizon.hours
    size = part.flow(name) if sizing else float(np.max(part[name]))
    if f"{prefix}fixed_cost" in part:
        ledger.post_sum(part, "payment", f"{prefix}fixed_cost", size * (part[f"{prefix}fixed_cost"] * hours))
    largest = sizing.max if sizing else part[name]
    built = part.flow(f"{prefix}built") if f"{prefix}built" in part.flows else float(np.any(largest))
    for attribute, amount in (
        (f"{prefix}capex", size - sizing.existing if sizing else size),
        (f"{prefix}build_cost", built),
    ):
        if attribute in part:
            yearly = part[attribute] * annuity(ledger.graph.discount_rate or 0.0, part["lifetime"] / HOURS_PER_YEAR)
            ledger.post_sum(part, "payment", attribute, amount * (yearly * hours / HOURS_PER_YEAR))


def annuity(rate: float, years: float) -> float:
    if abs(rate) < 1e-12:
        return 1 / years
    return float(rate / -np.expm1(min(-years * np.log1p(rate), 700)))
