"""All reserves of one provider share its headroom.

For a source or converter, `rise` and `fall` are the changes of its rated flow if all its reserves were called:

    least_load * on(t) + fall(t) <= flow(t)
    flow(t) + rise(t) <= availability(t) * capacity * on(t)

A converter that draws from the node thus holds upward reserve by falling. The part of the rise that is `due` within
each `response_time` must be within the ramp limit, and likewise for the fall:

    due <= ramp_up * response_time

A storage may turn from charging to discharging. At both ends of each step, its state of charge must sustain the
reserves that it holds, `up` and `down`, for their `duration`:

    level >= min_level + (up * duration) / discharge_efficiency
    level <= max_level - down * duration * charge_efficiency

With a `region`, a call moves one output and leaves the other as it is. The operating point must stay in the region,
also after calls on both outputs. With modes, only the mode that runs holds reserve, within its own limits and the
shared capacity. While none runs, one mode without unit commitment may stand by.

A demand can hold the unused part of its `cut` and its `shift`, within `min_served` and `max_served`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial, reduce
from itertools import product
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.components.groups import region
from hubdsl.components.groups.capacity import CAPACITY, absolute
from hubdsl.components.groups.providers import STORES, UNITS, flow_of, holders, terminal_at
from hubdsl.components.groups.ratios import rated_terminal, ratio
from hubdsl.graph.model import Part, Share


@dataclass(frozen=True)
class _Call:
    """What one reserve would ask of the part."""

    reserve: Part
    power: Linear


def formulate(part: Part, reserves: list[Part], model: Formulation) -> None:
    held = [_Call(reserve, as_linear(model.values_of(reserve)[flow_of(part)])) for reserve in reserves]
    if part.children:
        _modes(part, model, held)
    else:
        _hold(part, model, held, part)


def _modes(whole: Part, model: Formulation, held: list[_Call]) -> None:
    by_mode: dict[Part, list[_Call]] = {mode: [] for mode in whole.children}
    for call in held:
        name, modes = call.reserve.name.replace(".", "_"), holders(whole, call.reserve)
        for mode in modes:
            by_mode[mode].append(_Call(call.reserve, model.column(mode, f"held_for_{name}")))
        model.require(whole, f"holds_for_{name}", call.power, "==", add_up(by_mode[mode][-1].power for mode in modes))
    for mode, calls in by_mode.items():
        _hold(mode, model, calls, whole)

    def engaged(mode: Part) -> Linear:
        values = model.values_of(mode)
        if "on" in values:
            return as_linear(values["on"])
        column, flows = model.column(mode, "runs_or_holds"), [values[terminal.flow] for terminal in mode.terminals]
        model.require(mode, "is_engaged", column, "==", add_up([*flows, *(call.power for call in by_mode[mode])]))
        return column

    if any(calls and "on" not in mode.flows for mode, calls in by_mode.items()):
        model.exclude(whole, "holding_mode", *map(engaged, whole.children), rule="rule to hold reserve in one mode")


def _hold(part: Part, model: Formulation, own: list[_Call], whole: Part) -> None:
    """`whole` is the converter of which the part is a mode, or else the part."""
    rises: list[_Call] = []
    falls: list[_Call] = []
    for reserve, held in ((call.reserve, call.power) for call in own):
        terminal = terminal_at(part, reserve)
        if "region" in part and terminal is not rated_terminal(part):
            continue
        up, down, is_absent = rises, falls, np.asarray(part.get("away", 0.0)) > 1e-9
        power = held
        if part.kind.name == "converter" and terminal is not None:
            share = ratio(part, terminal)
            is_absent = np.asarray(share) <= 0
            power = held / np.where(is_absent, 1.0, share)
            up, down = (falls, rises) if terminal in part.inputs else (rises, falls)
        if is_absent.any():
            model.limit(reserve, held, "<=", np.where(is_absent, 0.0, np.inf), "held_by")
        for direction, calls in (("up", up), ("down", down)):
            if reserve["direction"] in (direction, "both"):
                calls.append(_Call(reserve, power))
    hold = partial(_unit, whole=whole) if part.kind.name in UNITS else _store if part.kind.name in STORES else _demand
    for way, calls in (("up", rises), ("down", falls)):
        if calls:
            hold(part, model, way, calls)
    if "region" in part and own:
        _region(part, model, own, whole)


def _online(part: Part, model: Formulation, name: str, owner: Part) -> Value:
    """The owner's capacity, while the part is on."""
    capacity, on = model.values_of(owner).get("capacity", owner.get("capacity", 0.0)), model.values_of(part).get("on")
    return capacity if on is None else model.product(part, f"online_for_{name}", capacity, as_linear(on))


def _region(part: Part, model: Formulation, calls: list[_Call], whole: Part) -> None:
    """No line along a called output enters the region twice, so the furthest calls stand for all lesser ones."""
    values, reach = model.values_of(part), []
    stands = reduce(np.logical_or, ((own["availability"] == 0) | (CAPACITY.largest(own) == 0) for own in (part, whole)))
    for output in part.outputs:
        own, moves = [call for call in calls if terminal_at(part, call.reserve) is output], {}
        for call in own if np.any(stands) else ():
            model.limit(call.reserve, call.power, "<=", np.where(stands, 0.0, np.inf), "held_by")
        for way, sign in (("up", 1.0), ("down", -1.0)):
            if called := [call.power for call in own if call.reserve["direction"] in (way, "both")]:
                moves[f"{output.flow}_{way}_"] = as_linear(values[output.flow]) + add_up(called) * sign
        reach.append(moves if len(moves) == 2 else moves | {"": as_linear(values[output.flow])})
    scale = _online(part, model, "region", part) if part["region"].is_share else values.get("on", 1.0)
    for first, second in product(*reach):
        if first or second:
            region.formulate(part, model, [reach[0][first], reach[1][second]], scale, f"called_{first}{second}")


def _unit(part: Part, model: Formulation, way: str, calls: list[_Call], whole: Part) -> None:
    values, called = model.values_of(part), add_up(call.power for call in calls)
    flow = values["output" if part.kind.name == "source" else rated_terminal(part).flow]
    capacity, on = values.get("capacity", part.get("capacity", 0.0)), values.get("on")
    if way == "up":
        for owner in (owner for owner in dict.fromkeys((part, whole)) if "capacity" in owner):
            name = "up" if owner is part else f"up_{part.name.rpartition('.')[2]}"
            most = _online(part, model, name, owner) * owner["availability"]
            model.require(owner, f"headroom_{name}", flow + called, "<=", most, "capacity")
    else:
        rule = "must_take" if part["must_take"] else "min_load"
        least = Share(part["availability"]) if part["must_take"] else part.get("min_load", 0.0)
        if isinstance(least, Share):
            floor = _online(part, model, way, part) * least.value
        else:
            floor = least * (1.0 if on is None else on)
        model.require(part, "headroom_down", flow - called, ">=", floor, rule if rule in part else "")
    if (ramp := f"ramp_{way}") in part:
        for number, hours in enumerate(sorted({call.reserve["response_time"] for call in calls}), 1):
            due = add_up(call.power for call in calls if call.reserve["response_time"] <= hours)
            model.require(part, f"{ramp}_for_reserve_{number}", due, "<=", absolute(part[ramp], capacity) * hours, ramp)


def power_limits(part: Part, flow: str, capacity: Value | None, power: Value | None) -> dict[str, Value]:
    """Those of a storage's `charge` or `discharge`, by their attributes."""
    limits = {f"{flow}_limit": part[f"{flow}_limit"], "power": power}
    if capacity is not None and "duration" in part:
        limits["duration"] = capacity / part["duration"]
    return {name: limit for name, limit in limits.items() if limit is not None}


def _store(part: Part, model: Formulation, way: str, calls: list[_Call]) -> None:
    values = model.values_of(part)
    capacity, power = (values.get(name, part[name]) for name in ("capacity", "power"))
    raised, lowered = ("discharge", "charge") if way == "up" else ("charge", "discharge")
    net = add_up(call.power for call in calls) + values[raised] - values[lowered]
    for attribute, limit in power_limits(part, raised, capacity, power).items():
        model.require(part, f"headroom_{way}_{attribute}", net, "<=", limit, attribute)

    rule = "min_level" if way == "up" else "max_level" if "max_level" in part else "capacity"
    if way == "down" and rule not in part:
        return
    energy = add_up(call.power * call.reserve["duration"] for call in calls)
    energy = energy / part["discharge_efficiency"] if way == "up" else energy * part["charge_efficiency"]
    sign, level, whole = 1 if way == "up" else -1, as_linear(values["level"]), 0.0 if capacity is None else capacity
    bound = whole if rule == "capacity" else absolute(part.get(rule, 0.0), whole)
    looser = _looser_bound(model.whole_graph.parts[part.name][rule], way, model.frame)
    before = model.before(part, "level", level, values["initial_level"])
    at_start = ((before - (bound if looser is None else absolute(looser, whole))) * sign).merged()
    if 0 not in at_start.rows:  # a level that is given may lie beyond the limit, and then leaves no room
        at_start.constant[0] = max(at_start.constant[0], 0.0)
    for moment, room in (("start", at_start), ("end", (level - bound) * sign)):
        model.require(part, f"energy_{way}_at_{moment}", energy, "<=", room, rule if rule in part else "")


def _looser_bound(given: Any, way: str, frame: Frame) -> Any:
    """A limit that tightens binds only at the step's end. None if it is the same in every step."""
    series = given.value if isinstance(given, Share) else given
    if not isinstance(series, np.ndarray):
        return None
    earlier = np.concatenate([np.roll(series[period.steps], 1) for period in frame.horizon.each])
    looser = frame.take((np.minimum if way == "up" else np.maximum)(series, earlier))
    return Share(looser) if isinstance(given, Share) else looser


def _demand(part: Part, model: Formulation, way: str, calls: list[_Call]) -> None:
    values, called = model.values_of(part), add_up(call.power for call in calls)
    cut, shift = (absolute(part.get(name, 0.0), part["profile"]) for name in ("cut", "shift"))
    fallen = add_up([values.get("unserved", 0.0), values.get("lowered", 0.0), -values.get("raised", 0.0)])
    rule = "shift" if "shift" in part else "cut"
    if way == "up":
        model.require(part, "headroom_up", fallen + called, "<=", cut + shift, rule)
        least = absolute(part.get("min_served", 0.0), part["profile"])
        rule = "min_served" if "min_served" in part else ""
        model.require(part, "served_when_called_up", values["served"] - called, ">=", least, rule)
    else:
        model.require(part, "headroom_down", called - fallen, "<=", shift, rule)
        if "max_served" in part:
            most = absolute(part["max_served"], part["profile"])
            model.require(part, "served_when_called_down", values["served"] + called, "<=", most, "max_served")
