"""A capacity, given or chosen, and what it costs.

A chosen capacity is `existing + new`. With a `unit`, new = unit * n for a whole n. With a `build_cost` or a
`min_if_built`, a binary `built` is 1 wherever new > 0. For the horizon's share of a year the part pays

    annuity * (capex * new + build_cost * built) + fixed_cost * capacity,   annuity = r / (1 - (1 + r)^-lifetime)
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute
from hubdsl.graph.model import Flow, HubGraph, Part, Share, Sizing
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.units import PLAIN, Dimension

LIFETIME = Attribute("lifetime", "a", "the time over which investments are paid off", range=POSITIVE, takes="scalar")


@dataclass(frozen=True)
class Capacity:
    """One sizable attribute. Those that belong to it, such as `capex`, carry `prefix`."""

    name: str = "capacity"
    prefix: str = ""

    def attributes(self, unit: str, description: str, excludes: tuple[str, ...] = ()) -> tuple[Attribute, ...]:
        name, prefix, paid_off = self.name, self.prefix, (self.name, "lifetime")
        return (
            Attribute(name, unit, description, sizable=True, excludes=excludes),
            Attribute(
                f"{prefix}capex",
                f"money/{unit}",
                f"investment per new {name}, of a series its highest",
                takes="scalar",
                needs=paid_off,
            ),
            Attribute(
                f"{prefix}build_cost", "money", f"investment if any {name} is built", takes="scalar", needs=paid_off
            ),
            Attribute(
                f"{prefix}fixed_cost",
                f"money/{unit}/a",
                f"yearly cost per {name}, of a series its highest",
                takes="scalar",
                needs=(name,),
            ),
        )

    def _sizing(self, part: Part) -> Sizing | None:
        return part[self.name] if isinstance(part[self.name], Sizing) else None

    def largest(self, part: Part) -> Any:
        sizing = self._sizing(part)
        return sizing.max if sizing else part.get(self.name, np.inf)

    def connect(self, part: Part, dimension: Dimension) -> None:
        if sizing := self._sizing(part):
            part.flows[self.name] = Flow(dimension, part.carrier, per_step=False)
            if sizing.unit:
                part.flows[f"{self.prefix}units"] = Flow(PLAIN, per_step=False)
            if sizing.min_if_built or f"{self.prefix}build_cost" in part:
                part.flows[f"{self.prefix}built"] = Flow(PLAIN, per_step=False)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        for attribute in (f"{self.prefix}capex", f"{self.prefix}build_cost"):
            if attribute in part and graph.discount_rate is None:
                hint = "add `economics { discount_rate = 5 % }`"
                yield Fault(f"`{attribute}` needs a discount rate", hint, part.place_of(attribute))

    def formulate(self, part: Part, model: Formulation, values: dict[str, Value]) -> Value | None:
        """The capacity, or None if it is unlimited. What the solve chooses is added to `values`."""
        if (sizing := self._sizing(part)) is None:
            return part[self.name]
        capacity = values[self.name] = model.choice(part, self.name)
        model.limit(part, capacity, ">=", max(sizing.min, sizing.existing), self.name)
        model.limit(part, capacity, "<=", sizing.max if sizing.max < np.inf else None, self.name)
        new, most = capacity - sizing.existing, sizing.max - sizing.existing
        if sizing.unit:
            name = f"{self.prefix}units"
            units = values[name] = model.choice(part, name, upper=np.floor(most / sizing.unit + 1e-9), integer=True)
            model.require(part, f"whole_{name}", new, "==", units * sizing.unit, self.name, grain=None)
        if (name := f"{self.prefix}built") in part.flows:
            built = values[name] = model.choice(part, name, upper=1, integer=True)
            added = model.choice(part, f"new_{self.name}", upper=most)
            model.require(part, f"{self.name}_split", added, "==", new, grain=None)
            model.only_when(part, f"only_if_{name}", added, built, most)
            model.require(
                part, f"min_if_{name}", added, ">=", built * (sizing.min_if_built or 0.0), self.name, grain=None
            )
        return capacity

    def post(self, part: Part, ledger: Ledger) -> None:
        if self.name not in part:
            return
        sizing, hours, prefix = self._sizing(part), ledger.graph.horizon.hours, self.prefix
        size = part.flow(self.name) if sizing else float(np.max(part[self.name]))
        if f"{prefix}fixed_cost" in part:
            ledger.post_sum(part, "payment", f"{prefix}fixed_cost", size * (part[f"{prefix}fixed_cost"] * hours))
        built = part.flow(f"{prefix}built") if f"{prefix}built" in part.flows else float(np.any(self.largest(part)))
        for attribute, amount in (
            (f"{prefix}capex", size - sizing.existing if sizing else size),
            (f"{prefix}build_cost", built),
        ):
            if attribute in part:
                yearly = part[attribute] * annuity(ledger.graph.discount_rate or 0.0, part["lifetime"] / HOURS_PER_YEAR)
                ledger.post_sum(part, "payment", attribute, amount * (yearly * hours / HOURS_PER_YEAR))

    def audit(self, part: Part, checks: Checks) -> Any:
        """Check a chosen capacity, and give the capacity in force."""
        if (sizing := self._sizing(part)) is None:
            return self.largest(part)
        capacity = checks.value(part, self.name)
        checks.at_least(part, self.name, capacity, max(sizing.min, sizing.existing))
        checks.at_most(part, self.name, capacity, sizing.max)
        new = capacity - sizing.existing
        if sizing.unit:
            checks.equal(
                part, "whole number of units", new, round(checks.value(part, f"{self.prefix}units")) * sizing.unit
            )
        if f"{self.prefix}built" in part.flows:
            built = checks.value(part, f"{self.prefix}built")
            checks.never(part, "choice to build or not", min(abs(built), abs(built - 1)) > 1e-5)
            checks.at_least(part, "min_if_built", new, round(built) * (sizing.min_if_built or 0.0))
            checks.at_most(part, "choice not to build", new, np.inf if round(built) else 0.0)
        return capacity


CAPACITY = Capacity()


def annuity(rate: float, years: float) -> float:
    if abs(rate) < 1e-12:
        return 1 / years
    return float(rate / -np.expm1(min(-years * np.log1p(rate), 700)))


def absolute(value: Any, whole: Any) -> Any:
    """An attribute that may be a share of `whole`, as an absolute value."""
    return whole * value.value if isinstance(value, Share) else value


def share_faults(part: Part, *attributes: str) -> Iterator[Fault]:
    for attribute in attributes:
        if isinstance(part[attribute], Share) and "capacity" not in part and np.any(part[attribute].value):
            hint = "give a `capacity`, or an absolute value"
            yield Fault(f"`{attribute}` is a share of a capacity that is not given", hint, part.place_of(attribute))
