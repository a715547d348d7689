"""Call a part's reserves in full, and check that it keeps its own limits."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from hubdsl.compiler.checks import Checks
from hubdsl.components.groups import region
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.providers import STORES, UNITS, flow_of, terminal_at
from hubdsl.components.groups.ratios import coefficient, rated_terminal
from hubdsl.graph.model import Part, Terminal

Held = list[tuple[Part, Any]]
Rules = Iterator[tuple[str, Any, Any]]
"""Each rule's name, a value, and the most that this may be."""


def audit(part: Part, reserves: list[Part], checks: Checks) -> None:
    held = [(reserve, checks.value(reserve, flow_of(part))) for reserve in reserves]
    check = _unit if part.kind.name in UNITS else _store if part.kind.name in STORES else _demand
    (_modes if part.children else check)(part, held, checks)


def _size(part: Part, name: str, checks: Checks) -> Any:
    return checks.value(part, name) if name in part.flows else part.get(name, np.inf)


def _called(held: Held, way: str) -> Held:
    return [(reserve, power) for reserve, power in held if reserve["direction"] in (way, "both")]


def _unit(part: Part, held: Held, checks: Checks) -> None:
    for rule, value, most in _unit_rules(part, held, checks, part):
        checks.at_most(part, rule, value, most)


def _modes(whole: Part, held: Held, checks: Checks) -> None:
    """In each step, some mode must meet every call while all others stand still."""
    misses, total = [], sum(power for _, power in held)
    for mode in whole.children:
        within = [(reserve, power) for reserve, power in held if terminal_at(mode, reserve)]
        excess = [value - most for _, value, most in _unit_rules(mode, within, checks, whole)]
        excess.append(total - sum(power for _, power in within))
        for other in (other for other in whole.children if other is not mode):
            excess += [checks.value(other, terminal.flow) for terminal in other.terminals]
            excess += [total * (checks.value(other, "on") > 0.5)] if "on" in other.flows else []
        misses.append(np.max(np.broadcast_arrays(*excess), axis=0))
    checks.at_most(whole, "present mode with its reserves called", np.min(misses, axis=0), 0.0)


def _region_rules(part: Part, held: Held, checks: Checks, scale: Any) -> Rules:
    def after_calls(output: Terminal) -> list[Any]:
        own = [(reserve, power) for reserve, power in held if terminal_at(part, reserve) is output]
        up, down = (sum(power for _, power in _called(own, way)) for way in ("up", "down"))
        return [checks.value(part, output.flow) + move for move in (0.0, up, -down)]

    distances = [region.outside(part, np.column_stack(at), scale) for at in product(*map(after_calls, part.outputs))]
    yield "region with its reserves called", np.max(distances, axis=0), 0.0


def _unit_rules(part: Part, held: Held, checks: Checks, whole: Part) -> Rules:
    """`whole` is the converter of which the part is a mode, or else the part."""
    is_source, capacity = part.kind.name == "source", _size(part, "capacity", checks)
    flow = checks.value(part, "output" if is_source else rated_terminal(part).flow)
    on = checks.value(part, "on") > 0.5 if "on" in part.flows else True
    available = np.minimum(capacity * part["availability"], _size(whole, "capacity", checks) * whole["availability"])
    capacity = capacity if "capacity" in part else 0.0
    if "region" in part:
        yield from _region_rules(part, held, checks, on * (capacity if part["region"].is_share else 1.0))
        yield "rule to hold no reserve out of service", (available == 0) * sum(power for _, power in held), 0.0
        held = [(reserve, power) for reserve, power in held if terminal_at(part, reserve) is rated_terminal(part)]
    moves: dict[int, Held] = {1: [], -1: []}
    for way, sign in (("up", 1), ("down", -1)):
        for reserve, power in _called(held, way):
            terminal = terminal_at(part, reserve)
            if is_source or terminal is None:
                moves[sign].append((reserve, power))
                continue
            own = coefficient(terminal)
            yield "reserve without a flow", np.where(own > 0, 0.0, power), 0.0
            rated = power * coefficient(rated_terminal(part)) / np.where(own > 0, own, np.inf)
            moves[sign if terminal in part.outputs else -sign].append((reserve, rated))
    most = np.where(on, available, 0.0)
    least = most if part["must_take"] else absolute(part.get("min_load", 0.0), capacity) * on
    yield "capacity with its reserves called", flow + sum(power for _, power in moves[1]), most
    yield "least load with its reserves called", least + sum(power for _, power in moves[-1]), flow
    for ramp, own_moves in (("ramp_up", moves[1]), ("ramp_down", moves[-1])):
        for reserve, _ in own_moves if ramp in part else ():
            hours = reserve["response_time"]
            due = sum(power for other, power in own_moves if other["response_time"] <= hours)
            yield f"{ramp} for {reserve.name}", due, absolute(part[ramp], capacity) * hours


def _store(part: Part, held: Held, checks: Checks) -> None:
    capacity, level = _size(part, "capacity", checks), checks.value(part, "level")
    power = capacity / part["duration"] if "duration" in part else _size(part, "power", checks)
    given, whole = checks.value(part, "discharge") - checks.value(part, "charge"), capacity if "capacity" in part else 0
    before, typical = (
        checks.value.before(level, checks.value(part, "initial_level")),
        checks.typical.flow(part, "level"),
    )
    away = np.asarray(part.get("away", 0.0)) > 1e-9
    checks.at_most(part, "rule to hold no reserve while away", away * sum(own for _, own in held), 0.0)
    for way, sign, flow, per_kwh, limit in (
        ("up", 1, "discharge", 1 / part["discharge_efficiency"], absolute(part.get("min_level", 0.0), whole)),
        ("down", -1, "charge", part["charge_efficiency"], absolute(part.get("max_level", capacity), whole)),
    ):
        if not (called := _called(held, way)):
            continue
        most = np.minimum(power, part.get(f"{flow}_limit", np.inf))
        checks.at_most(part, f"power with its reserves called {way}", sign * given + sum(p for _, p in called), most)
        energy = sum(own * reserve["duration"] for reserve, own in called) * per_kwh
        limit = np.broadcast_to(limit, level.shape)
        at_start = np.maximum(sign * (before - limit), sign * (before - checks.value.before(limit, limit[-1])))
        room = np.maximum(np.minimum(at_start, sign * (level - limit)), 0.0)
        checks.at_most(part, f"level with its reserves called {way}", energy, room, typical)


def _demand(part: Part, held: Held, checks: Checks) -> None:
    def given(name: str, otherwise: float) -> Any:
        return absolute(part.get(name, otherwise), part["profile"])

    def flow(name: str) -> Any:
        return checks.value(part, name) if name in part.flows else 0.0

    unmoved = flow("served") + flow("unserved") + flow("lowered") - flow("raised")
    least = np.maximum(unmoved - given("cut", 0.0) - given("shift", 0.0), given("min_served", 0.0))
    most = np.minimum(unmoved + given("shift", 0.0), given("max_served", np.inf))
    up, down = (sum(power for _, power in _called(held, way)) for way in ("up", "down"))
    checks.at_least(part, "least load with its reserves called", flow("served") - up, least)
    checks.at_most(part, "most load with its reserves called", flow("served") + down, most)
