"""The capacity, costs and ramps of a source or converter refer to one flow, the rated flow.

    least_load * on(t) <= flow(t) <= availability(t) * capacity * on(t)

`on` is 1 without unit commitment. `least_load` is the larger of `min_load` and what a `region` or `must_take` implies.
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
from hubdsl.components.groups import commitment, curves, ramps, reactive
from hubdsl.components.groups.capacity import CAPACITY, absolute, share_faults
from hubdsl.components.groups.ends import history_faults
from hubdsl.components.groups.investment import LIFETIME
from hubdsl.components.groups.leeway import SLIGHT_SHARE
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, FRACTION, Attribute
from hubdsl.graph.model import HubGraph, Part, Share
from hubdsl.quantities.shapes import Number

ATTRIBUTES = (
    *CAPACITY.attributes("kW", "the nominal power: the maximum of the rated flow"),
    LIFETIME,
    Attribute("availability", "", "the share of the capacity that can be used", 1.0, FRACTION, needs=("capacity",)),
    Attribute("running_cost", "money/kWh", "variable operating cost (O&M), paid on the rated flow", range=ANY),
    Attribute("carbon", "kg/kWh", "the emission factor of the rated flow", range=ANY),
    *commitment.ATTRIBUTES,
    *ramps.ATTRIBUTES,
    *curves.ATTRIBUTES,
    *reactive.ATTRIBUTES,
)


@dataclass(frozen=True)
class Rated:
    """`online` is the capacity that is switched on; both capacities are 0 where none is given."""

    flow: Linear
    capacity: Value
    online: Value
    values: dict[str, Value]


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    yield from CAPACITY.faults(part, graph)
    yield from commitment.faults(part)
    yield from reactive.faults(part, graph)
    yield from history_faults(part, graph.horizon, "on_before", "off_before", "output_before")
    yield from share_faults(part, "min_load", "ramp_up", "ramp_down", "output_before")
    before, most = part["output_before"], np.max(CAPACITY.largest(part))
    if isinstance(before, float) and before > most * (1 + SLIGHT_SHARE):
        yield Fault("`output_before` is above `capacity`", place=part.place_of("output_before"))
    least = part["min_load"]
    if least is not None and not isinstance(least, Share) and np.all(least > CAPACITY.largest(part) * (1 + 1e-12)):
        note = f"the capacity is given at {part.place_of('capacity')}"
        yield Fault("`min_load` is above `capacity`, so the unit could never run", note, part.place_of("min_load"))


def formulate(part: Part, model: Formulation, name: str, implied: Share | Number | None = None) -> Rated:
    """`implied` is a least load that comes from elsewhere than `min_load`."""
    values: dict[str, Value] = {}
    given = CAPACITY.formulate(part, model, values)
    online = capacity = 0.0 if given is None else given
    flow = values[name] = model.column(part, name)
    ceiling = "availability" if "availability" in part else "capacity"
    least = absolute(part["min_load"], capacity) if "min_load" in part else 0.0
    if "on" in part.flows:
        states = commitment.formulate(part, model)
        values |= states
        online = model.product(part, "online", capacity, states["on"])
        if given is None:
            model.only_when(part, "only_while_on", flow, states["on"])
        if "min_load" in part:
            model.limit(part, flow, ">=", _while_on(part["min_load"], online, states["on"]), "min_load")
        if implied is not None:
            # Other rows hold this too, but a table of the flow reads its range from this one.
            model.require(part, "least_load", flow, ">=", _while_on(implied, online, states["on"]), _cause(part))
            if "ramp_up" in part or "ramp_down" in part:
                least = least + model.positive_part(part, "least_load", absolute(implied, capacity) - least)
    if given is not None:
        model.limit(part, flow, "<=", online * part["availability"], ceiling)
    ramps.formulate(part, model, flow, capacity, least, values)
    return Rated(flow, capacity, online, values)


def _while_on(least: Share | Number, online: Value, on: Linear) -> Value:
    return online * least.value if isinstance(least, Share) else on * least


def _cause(part: Part) -> str:
    return "region" if "region" in part else "must_take"


def post(part: Part, ledger: Ledger, name: str) -> None:
    CAPACITY.post(part, ledger)
    curves.post(part, ledger)
    ledger.post_priced(part, "payment", "running_cost", part.flow(name))
    ledger.post_priced(part, "emission", "carbon", part.flow(name))
    if "on" in part.flows:
        commitment.post(part, ledger)


def audit(part: Part, checks: Checks, name: str, implied: Share | Number | None = None) -> Any:
    """Check the rated flow, and give the capacity in force."""
    flow, capacity = checks.value(part, name), CAPACITY.audit(part, checks)
    whole = capacity if "capacity" in part else 0.0
    least = absolute(part["min_load"], whole) if "min_load" in part else 0.0
    on = True
    if "on" in part.flows:
        commitment.audit(part, checks)
        on = checks.value(part, "on") > 0.5
    checks.at_most(part, "capacity", flow, np.where(on, capacity * part["availability"], 0.0))
    checks.at_least(part, "min_load", flow, least * on)
    ramps.audit(part, checks, flow, whole, least if implied is None else np.maximum(least, absolute(implied, whole)))
    return capacity
