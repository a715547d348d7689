"""How fast a flow may change.

    flow(t) - flow(t-1) <= ramp_up * dt * on(t)     + max(0, least load - ramp_up * dt) * start(t)
    flow(t-1) - flow(t) <= ramp_down * dt * on(t-1) + max(0, least load - ramp_down * dt) * stop(t)

The second terms let a unit start and stop even if one step's ramp is below its least load. The flow before the
horizon is known only for a unit that was off, so only then does a ramp bind the first step.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Part

ATTRIBUTES = (
    Attribute("ramp_up", "kW/h", "how fast the flow may rise", share_of="capacity per hour"),
    Attribute("ramp_down", "kW/h", "how fast the flow may fall", share_of="capacity per hour"),
)


def formulate(
    part: Part, model: Formulation, flow: Linear, capacity: Value, least: Value, values: dict[str, Value]
) -> None:
    switched = "on" in part.flows
    for attribute, sign in (("ramp_up", 1), ("ramp_down", -1)):
        if attribute not in part:
            continue
        allowed = ramp = absolute(part[attribute], capacity) * model.horizon.step
        if switched:
            on, event, floor = as_linear(values["on"]), as_linear(values["start"]), least
            if sign < 0:
                on, event, floor = model.before(part, "on", on), as_linear(values["stop"]), _earlier(part, model, least)
            jump = model.positive_part(part, f"{attribute}_jump", floor - ramp)
            allowed = model.product(part, f"{attribute}_step", ramp, on)
            allowed += model.product(part, f"{attribute}_event", jump, event)
        was_off = switched and sign > 0 and "on_before" not in part
        change = (flow - model.before(part, "output", flow)) * sign
        model.require(part, attribute, change, "<=", allowed, attribute, model.frame.with_past(0 if was_off else 1))


def _earlier(part: Part, model: Formulation, least: Value) -> Value:
    moved = model.before(part, "least_load", least)
    return moved if isinstance(least, Linear) else moved.constant


def audit(part: Part, checks: Checks, flow: Any, capacity: Any, least: Any) -> None:
    on = checks.value(part, "on") > 0.5 if "on" in part.flows else np.ones(len(flow), bool)
    was_on = checks.value.before(on, "on" not in part.flows or "on_before" in part)
    before = checks.value.before(flow, flow[0] if was_on[0] else 0.0)
    least = np.broadcast_to(least, flow.shape)
    for attribute, low, high, switches, jump in (
        ("ramp_up", before, flow, on & ~was_on, least),
        ("ramp_down", flow, before, was_on & ~on, checks.value.before(least, least[-1])),
    ):
        if attribute in part:
            ramp = absolute(part[attribute], capacity) * checks.horizon.step
            checks.at_most(part, attribute, high, low + np.where(switches, np.maximum(ramp, jump), ramp))
