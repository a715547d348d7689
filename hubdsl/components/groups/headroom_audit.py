"""Call a part's reserves in full, and check that it keeps its own limits."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.compiler.checks import Checks
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.providers import STORES, UNITS, flow_of, terminal_at
from hubdsl.components.groups.ratios import coefficient, rated_terminal
from hubdsl.graph.model import Part

Held = list[tuple[Part, Any]]


def audit(part: Part, reserves: list[Part], checks: Checks) -> None:
    held = [(reserve, checks.value(reserve, flow_of(part))) for reserve in reserves]
    check = _unit if part.kind.name in UNITS else _store if part.kind.name in STORES else _demand
    check(part, held, checks)


def _size(part: Part, name: str, checks: Checks) -> Any:
    return checks.value(part, name) if name in part.flows else part.get(name, np.inf)


def _called(held: Held, way: str) -> Held:
    return [(reserve, power) for reserve, power in held if reserve["direction"] in (way, "both")]


def _unit(part: Part, held: Held, checks: Checks) -> None:
    is_source, capacity = part.kind.name == "source", _size(part, "capacity", checks)
    flow = checks.value(part, "output" if is_source else rated_terminal(part).flow)
    on = checks.value(part, "on") > 0.5 if "on" in part.flows else True
    moves: dict[int, Held] = {1: [], -1: []}
    for way, sign in (("up", 1), ("down", -1)):
        for reserve, power in _called(held, way):
            terminal = terminal_at(part, reserve)
            if is_source or terminal is None:
                moves[sign].append((reserve, power))
                continue
            own = coefficient(terminal)
            checks.at_most(part, "reserve without a flow", np.where(own > 0, 0.0, power), 0.0)
            rated = power * coefficient(rated_terminal(part)) / np.where(own > 0, own, np.inf)
            moves[sign if terminal in part.outputs else -sign].append((reserve, rated))
    most = capacity * part["availability"] * on
    least = most if part["must_take"] else absolute(part.get("min_load", 0.0), capacity) * on
    checks.at_most(part, "capacity with its reserves called", flow + sum(power for _, power in moves[1]), most)
    checks.at_least(part, "least load with its reserves called", flow - sum(power for _, power in moves[-1]), least)
    for ramp, own_moves in (("ramp_up", moves[1]), ("ramp_down", moves[-1])):
        for reserve, _ in own_moves if ramp in part else ():
            hours = reserve["response_time"]
            due = sum(power for other, power in own_moves if other["response_time"] <= hours)
            checks.at_most(part, f"{ramp} for {reserve.name}", due, absolute(part[ramp], capacity) * hours)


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
