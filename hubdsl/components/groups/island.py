"""What is left of a hub in an outage, and what it must serve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.emergency_running import unknown_about
from hubdsl.components.groups.providers import is_built_in
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.shapes import Array

_HELPING = ("market", "source", "converter", "link", "storage")
_MOST_LAPS = 1000
_MOST_BY_START = 5000  # starts times the steps of an outage


def survivors(outage: Part, graph: HubGraph) -> list[Part]:
    """The parts that can help."""
    lost = {member.name for part in outage["loses"] for member in (part, *part.children)}
    return [part for part in graph.parts.values() if part.kind.name in _HELPING and part.name not in lost]


def modes_left(outage: Part, graph: HubGraph) -> dict[Part, list[Part]]:
    """By their converter."""
    left = survivors(outage, graph)
    modes = {part: [mode for mode in part.children if mode in left] for part in graph.parts.values()}
    return {part: own for part, own in modes.items() if own}


def stores_left(outage: Part, graph: HubGraph) -> list[Part]:
    return [part for part in survivors(outage, graph) if part.kind.name == "storage"]


def is_held_by_start(outage: Part, graph: HubGraph) -> bool:
    """Whether several storages get a dispatch for each start. All frames of one horizon do alike."""
    length = graph.horizon.whole_steps(outage["duration"])
    return len(stores_left(outage, graph)) > 1 and (length <= 2 or graph.horizon.steps * length <= _MOST_BY_START)


def critical_loads(outage: Part, graph: HubGraph) -> dict[str, Array]:
    """By node, in each step of the horizon."""
    loads: dict[str, Array] = {}
    for demand in outage["critical_loads"] or [part for part in graph.parts.values() if part.is_user]:
        load = np.full(graph.horizon.steps, demand["profile"] * outage["critical_share"], float)
        loads[demand.node.name] = loads.get(demand.node.name, 0.0) + load
    return loads


def outage_warnings(graph: HubGraph) -> Iterator[Diagnostic]:
    for outage in (part for part in graph.parts.values() if is_built_in(part, "outage") and "duration" in part):
        stores = [part.name for part in stores_left(outage, graph)]
        if len(stores) > 1 and not is_held_by_start(outage, graph):
            message = f"`{outage.name}` is held on the safe side, so the best design may cost less than the one found"
            hint = (
                f"{', '.join(stores)} share the load in one way for neighbouring starts, and the gap is for that rule"
            )
            yield Diagnostic(message, outage.place, hint, "warning")


def island_faults(outage: Part, graph: HubGraph) -> Iterator[Fault]:
    if graph.players:
        yield Fault("an outage cannot be part of a game")
    if network := next((part for part in graph.parts.values() if part.kind.is_network), None):
        yield Fault(f"an outage cannot be worked out on a network, such as that of `{network.name}`", "use links")
    for part in outage["loses"]:
        if part.kind.name not in (*_HELPING, "modes"):
            message = f"`{part.name}` is no market, source, converter, link or storage, so it cannot be lost"
            yield Fault(message, place=outage.place_of("loses"))
    loads = outage["critical_loads"] or [part for part in graph.parts.values() if part.is_user]
    for load in (load for load in loads if load.kind.name != "demand" or "profile" not in load):
        message = f"`{load.name}` is no demand with a `profile`, so its load in an outage is not known"
        yield Fault(message, "name such demands in `critical_loads`", outage.place_of("critical_loads"))
    converters = [part for part in survivors(outage, graph) if part.kind.name == "converter"]
    unknown = {part: unknown_about(part) for part in (*modes_left(outage, graph), *converters)}
    for part, feature in ((part, feature) for part, feature in unknown.items() if feature):
        hint = "add it to `loses`, to ride through without it"
        yield Fault(f"an outage cannot count on `{part.name}`, which has {feature}", hint, outage.place_of("loses"))
    shortest = min(period.horizon.hours for period in graph.horizon.each)
    if outage.get("duration", 0.0) > _MOST_LAPS * shortest:
        yield Fault(f"`duration` is over {_MOST_LAPS:,} times the horizon", place=outage.place_of("duration"))
