"""What is left of a hub in an outage, and what it must serve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.providers import is_built_in
from hubdsl.components.groups.ratios import ratio, table_loads
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.model import HubGraph, Part, Terminal
from hubdsl.quantities.formula import Applied, FlowOf, Formula
from hubdsl.quantities.shapes import Array, Number

_HELPING = ("market", "source", "converter", "link", "storage")
_MOST_LAPS = 1000
_MOST_BY_START = 5000  # starts times the steps of an outage
_FUEL_SAMPLES, _LOWEST_LOAD = 101, 1e-6


def survivors(outage: Part, graph: HubGraph) -> list[Part]:
    """The parts that can help."""
    lost = {member.name for part in outage["loses"] for member in (part, *part.children)}
    return [part for part in graph.parts.values() if part.kind.name in _HELPING and part.name not in lost]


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


def worst_ratio(converter: Part, terminal: Terminal) -> Number:
    """What enters the terminal's node per rated flow. Where that depends on the load, the least."""
    sign, loads = 1.0 if terminal in converter.outputs else -1.0, table_loads(converter)
    if "fuel" in converter and terminal in converter.inputs:
        return -_worst_fuel_ratio(converter)
    ratios = [sign * ratio(converter, terminal, load) for load in ([1.0] if loads is None else loads[1:])]
    return np.min(np.broadcast_arrays(*ratios), axis=0)


def _worst_fuel_ratio(converter: Part) -> Number:
    """Fuel per rated flow, from the least load to the capacity. A straight or convex curve is worst at one end."""
    capacity = converter["capacity"]
    least = absolute(converter.get("min_load", 0.0), capacity)
    ratios = []
    for share in np.linspace(0, 1, _FUEL_SAMPLES):
        flow = np.maximum(least + share * (capacity - least), _LOWEST_LOAD * capacity)
        ratios.append(_at_load(converter["fuel"], converter, flow) / np.where(flow > 0, flow, np.inf))
    return np.max(np.broadcast_arrays(*ratios), axis=0)


def _at_load(formula: Formula, converter: Part, rated: Number) -> Number:
    flows = {output.flow: rated * ratio(converter, output) for output in converter.outputs} | {"on": 1.0}
    total: Number = 0.0
    for monomial, term in formula.terms.items():
        for atom in monomial:
            if isinstance(atom, Applied):
                term = term * atom.shape.value(_at_load(atom.inner, converter, rated))
            elif isinstance(atom, FlowOf):
                term = term * flows[atom.name]
        total = total + term
    return total


def _unknown_about(converter: Part) -> str:
    """What keeps a converter with a `fuel` curve from having a worst ratio."""
    if "region" in converter:
        return "a `region`"
    if "capacity" not in converter or "capacity" in converter.flows or table_loads(converter) is not None:
        return "a `fuel` curve, with part loads or without a given `capacity`"
    own = {*(output.flow for output in converter.outputs), "on"}
    atoms = [atom for atom in converter["fuel"].atoms() if not isinstance(atom, Applied)]
    if not all(isinstance(atom, FlowOf) and atom.part == converter.name and atom.name in own for atom in atoms):
        return "a `fuel` curve of more than its own outputs"
    if not np.all(absolute(converter.get("min_load", 0.0), 1.0)) and np.any(
        _at_load(converter["fuel"], converter, 0.0)
    ):
        return "a `fuel` curve that burns at no load, and no `min_load`"
    return ""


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
    left = survivors(outage, graph)
    unknown = [(part, "modes") for part in graph.parts.values() if any(mode in left for mode in part.children)]
    unknown += [(part, feature) for part in left if "fuel" in part and (feature := _unknown_about(part))]
    for part, feature in unknown:
        hint = "add it to `loses`, to ride through without it"
        yield Fault(f"an outage cannot count on `{part.name}`, which has {feature}", hint, outage.place_of("loses"))
    shortest = min(period.horizon.hours for period in graph.horizon.each)
    if outage.get("duration", 0.0) > _MOST_LAPS * shortest:
        yield Fault(f"`duration` is over {_MOST_LAPS:,} times the horizon", place=outage.place_of("duration"))
