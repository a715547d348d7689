"""What is left of a hub in an outage, and what it must serve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.ratios import ratio, table_loads
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part, Terminal
from hubdsl.quantities.shapes import Array, Number

_HELPING = ("market", "source", "converter", "link", "storage")
_MOST_LAPS = 1000


def survivors(outage: Part, graph: HubGraph) -> list[Part]:
    """The parts that can help."""
    lost = {member.name for part in outage["loses"] for member in (part, *part.children)}
    return [part for part in graph.parts.values() if part.kind.name in _HELPING and part.name not in lost]


def critical_loads(outage: Part, graph: HubGraph) -> dict[str, Array]:
    """By node, in each step of the horizon."""
    loads: dict[str, Array] = {}
    for demand in outage["critical_loads"] or [part for part in graph.parts.values() if part.is_user]:
        load = np.full(graph.horizon.steps, demand["profile"] * outage["critical_share"], float)
        loads[demand.node.name] = loads.get(demand.node.name, 0.0) + load
    return loads


def worst_ratio(converter: Part, terminal: Terminal) -> Number:
    """What enters the terminal's node per rated flow. Of a table of part loads, the least."""
    sign, loads = 1.0 if terminal in converter.outputs else -1.0, table_loads(converter)
    ratios = [sign * ratio(converter, terminal, load) for load in ([1.0] if loads is None else loads[1:])]
    return np.min(np.broadcast_arrays(*ratios), axis=0)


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
    if not loads:
        yield Fault("the model has no demand to serve in an outage")
    for load in (load for load in loads if load.kind.name != "demand" or "profile" not in load):
        message = f"`{load.name}` is no demand with a `profile`, so its load in an outage is not known"
        yield Fault(message, "name such demands in `critical_loads`", outage.place_of("critical_loads"))
    left = survivors(outage, graph)
    unknown = [(part, "modes") for part in graph.parts.values() if any(mode in left for mode in part.children)]
    unknown += [(part, "a `region`" if "region" in part else "a `fuel` curve") for part in left if "fuel" in part]
    for part, feature in unknown:
        hint = "add it to `loses`, to ride through without it"
        yield Fault(f"an outage cannot count on `{part.name}`, which has {feature}", hint, outage.place_of("loses"))
    shortest = min(period.horizon.hours for period in graph.horizon.each)
    if outage.get("duration", 0.0) > _MOST_LAPS * shortest:
        yield Fault(f"`duration` is over {_MOST_LAPS:,} times the horizon", place=outage.place_of("duration"))
