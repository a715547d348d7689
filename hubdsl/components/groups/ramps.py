"""Ramp rates are per hour, and limit the change of the rated flow.

    flow(t) - flow(t-1) <= ramp_up * dt * on(t)
        + max(0, least_load(t) - ramp_up * dt) * start(t)
    flow(t-1) - flow(t) <= ramp_down * dt * on(t-1)
        + max(0, least_load(t-1) - ramp_down * dt) * stop(t)

The second terms let a unit start and stop even if one step's ramp is below its minimum load. The first step is limited
only if the flow before it is known: from `output_before`, or because the unit was off.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups import commitment
from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Part

ATTRIBUTES = (
    Attribute("ramp_up", "kW/h", "the ramp rate at which the flow may rise", share_of="capacity per hour"),
    Attribute("ramp_down", "kW/h", "the ramp rate at which the flow may fall", share_of="capacity per hour"),
    Attribute(
        "output_before",
        "kW",
        "the rated flow just before the start; ramps bind from it",
        takes="scalar",
        share_of="capacity",
    ),
)


def formulate(
    part: Part, model: Formulation, flow: Linear, capacity: Value, least: Value, values: dict[str, Value]
) -> None:
    switched, began_on = "on" in part.flows, commitment.was_on(part)
    first = as_linear(absolute(part.get("output_before", 0.0), capacity))[0]
    for attribute, sign in (("ramp_up", 1), ("ramp_down", -1)):
        if attribute not in part:
            continue
        allowed = ramp = absolute(part[attribute], capacity) * model.horizon.step
        if switched:
            on, event, floor = as_linear(values["on"]), as_linear(values["start"]), least
            if sign < 0:
                on, event = model.before(part, "on", on, float(began_on)), as_linear(values["stop"])
                floor = _earlier(part, model, least)
            jump = model.positive_part(part, f"{attribute}_jump", floor - ramp)
            allowed = model.product(part, f"{attribute}_step", ramp, on)
            allowed += model.product(part, f"{attribute}_event", jump, event)
        is_known = "output_before" in part or (switched and sign > 0 and not began_on)
        change = (flow - model.before(part, "output", flow, first)) * sign
        model.require(part, attribute, change, "<=", allowed, attribute, model.frame.with_past(0 if is_known else 1))


def _earlier(part: Part, model: Formulation, least: Value) -> Value:
    moved = model.before(part, "least_load", least, as_linear(least)[0])
    return moved if isinstance(least, Linear) else moved.constant


def audit(part: Part, checks: Checks, flow: Any, capacity: Any, least: Any) -> None:
    on = checks.value(part, "on") > 0.5 if "on" in part.flows else np.ones(len(flow), bool)
    was_on = checks.value.before(on, "on" not in part.flows or commitment.was_on(part))
    first = absolute(part.get("output_before", flow[0] if was_on[0] else 0.0), capacity)
    before = checks.value.before(flow, np.ravel(first)[0])
    least = np.broadcast_to(least, flow.shape)
    for attribute, low, high, switches, jump in (
        ("ramp_up", before, flow, on & ~was_on, least),
        ("ramp_down", flow, before, was_on & ~on, checks.value.before(least, least[0])),
    ):
        if attribute in part:
            ramp = absolute(part[attribute], capacity) * checks.horizon.step
            checks.at_most(part, attribute, high, low + np.where(switches, np.maximum(ramp, jump), ramp))
