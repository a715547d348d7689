"""A capacity is given, or with `optimal(...)` chosen by the optimiser.

    capacity = existing + inherited + new

`inherited` is what earlier investment [stages](stages.md) built and is still in service. With a `unit`, `new` is an
integer multiple of it. With a `build_cost` or a `min_if_built`, the binary `built` is 1 wherever `new` is above zero.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import investment, vintages
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Flow, HubGraph, Part, Share, Sizing
from hubdsl.graph.stages import vintage_flow
from hubdsl.quantities.units import PLAIN, Dimension


@dataclass(frozen=True)
class Capacity:
    """One sizable attribute. Those that belong to it, such as `capex`, carry `prefix`."""

    name: str = "capacity"
    prefix: str = ""

    def attributes(self, unit: str, description: str, excludes: tuple[str, ...] = ()) -> tuple[Attribute, ...]:
        own = Attribute(self.name, unit, description, sizable=True, excludes=excludes)
        return (own, *investment.attributes(self.name, self.prefix, unit))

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
        yield from investment.faults(part, graph, self.name, self.prefix)

    def formulate(self, part: Part, model: Formulation, values: dict[str, Value]) -> Value | None:
        """The capacity, or None if it is unlimited. What the solve chooses is added to `values`."""
        if (sizing := self._sizing(part)) is None:
            return part[self.name]
        capacity = values[self.name] = model.choice(part, self.name)
        if model.memory.decided((part.name, self.name)) is not None:
            # The frame that chose it has kept the rules below, and its rounding must not break them here.
            names = f"{self.prefix}units", f"{self.prefix}built", vintage_flow(self.name, "added")
            values |= {name: model.choice(part, name) for name in names if name in part.flows}
            return capacity
        model.limit(part, capacity, ">=", max(sizing.min, sizing.existing), self.name)
        model.limit(part, capacity, "<=", sizing.max if sizing.max < np.inf else None, self.name)
        new, most = self._new(part, model, capacity, values), min(sizing.max - sizing.existing, sizing.max_added)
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

    def _new(self, part: Part, model: Formulation, capacity: Linear, values: dict[str, Value]) -> Linear:
        sizing, name = part[self.name], vintage_flow(self.name, "added")
        if model.graph.stage is None and sizing.max_added == np.inf:
            return capacity - sizing.existing
        added = values[name] = model.choice(part, name)
        model.limit(part, added, "<=", sizing.max_added if sizing.max_added < np.inf else None, "max_added")
        inherited = model.inherited.get((part.name, vintage_flow(self.name, "inherited")), 0.0)
        model.require(part, f"{self.name}_in_service", capacity, "==", added + inherited + sizing.existing, grain=None)
        return added

    def post(self, part: Part, ledger: Ledger) -> None:
        (investment if ledger.graph.stage is None else vintages).post(part, ledger, self.name, self.prefix)

    def audit(self, part: Part, checks: Checks) -> Any:
        """Check a chosen capacity, and give the capacity in force."""
        if (sizing := self._sizing(part)) is None:
            return self.largest(part)
        capacity = checks.value(part, self.name)
        checks.at_least(part, self.name, capacity, max(sizing.min, sizing.existing))
        checks.at_most(part, self.name, capacity, sizing.max)
        new = capacity - sizing.existing
        if checks.value.graph.stage is not None:
            new, inherited = (checks.value(part, vintage_flow(self.name, name)) for name in ("added", "inherited"))
            checks.equal(part, f"{self.name} in service", capacity, sizing.existing + inherited + new)
        checks.at_most(part, "max_added", new, sizing.max_added)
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


def absolute(value: Any, whole: Any) -> Any:
    """An attribute that may be a share of `whole`, as an absolute value."""
    return whole * value.value if isinstance(value, Share) else value


def share_faults(part: Part, *attributes: str) -> Iterator[Fault]:
    for attribute in attributes:
        if isinstance(part[attribute], Share) and "capacity" not in part and np.any(part[attribute].value):
            hint = "give a `capacity`, or an absolute value"
            yield Fault(f"`{attribute}` is a share of a capacity that is not given", hint, part.place_of(attribute))
