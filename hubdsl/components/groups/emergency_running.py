"""How a converter can run in an outage: in one way, or in a mix of its region's corners. Modes share the step."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.ratios import rated_terminal, ratio, table_loads
from hubdsl.graph.model import Part, Terminal
from hubdsl.quantities.formula import Applied, FlowOf, Formula
from hubdsl.quantities.shapes import Number

_FUEL_SAMPLES, _LOWEST_LOAD = 101, 1e-6


@dataclass(frozen=True)
class Way:
    """For each kW of running in this way: the rated flow, and what enters each node."""

    name: str
    rated: Number
    ends: list[tuple[str, Number]]


def ways(converter: Part) -> list[Way]:
    if "region" not in converter:
        return [Way("rated", 1.0, [(end.node.name, _worst_ratio(converter, end)) for end in converter.terminals])]
    corners, axis = converter["region"].corners, converter.outputs.index(rated_terminal(converter))
    nodes, size = [end.node.name for end in (*converter.outputs, *converter.inputs)], corners.max() * _scale(converter)
    idle, added = _fuel_at_corners(converter)
    # The fuel at no load is spread over the rest, at the corner where that weighs most.
    worst = 1 + idle / np.where(idle > 0, np.min(np.broadcast_arrays(*added), axis=0), 1.0)
    return [
        Way(f"corner{number}", corner[axis], list(zip(nodes, (*corner, -worst * fuel / size), strict=True)))
        for number, (corner, fuel) in enumerate(zip(corners / corners.max(), added, strict=True), 1)
    ]


def full_time(converter: Part, capacity: Any) -> Any:
    """The sum of its ways if it runs for the whole step."""
    if "region" not in converter:
        return capacity * converter["availability"]
    whole = capacity if converter["region"].is_share else np.greater(capacity, 0)
    return whole * (converter["region"].corners.max() * np.greater(converter["availability"], 0))


def full_time_as_mode(mode: Part, whole: Part) -> Number:
    """The same within a shared capacity. One that is chosen sets no limit here."""
    own = full_time(mode, mode["capacity"]) if "capacity" in mode else np.inf
    if "capacity" not in whole or "capacity" in whole.flows:
        return own
    shared = whole["capacity"] * whole["availability"]
    return own * (shared > 0) if "region" in mode else np.minimum(own, shared)


def _scale(converter: Part) -> Number:
    """Of a region's corners. Where its capacity is chosen, the fuel is in proportion, and any will do."""
    if not converter["region"].is_share or "capacity" in converter.flows:
        return 1.0
    return np.where(converter["capacity"] > 0, converter["capacity"], 1.0)


def _fuel_at_corners(converter: Part) -> tuple[Number, list[Number]]:
    """The fuel at no load, and what each corner adds to that."""

    def fuel(corner: Any) -> Number:
        flows = {end.flow: own * _scale(converter) for end, own in zip(converter.outputs, corner, strict=True)}
        return _value(converter["fuel"], flows)

    idle = np.maximum(fuel((0.0, 0.0)), 0.0)
    return idle, [fuel(corner) - idle for corner in converter["region"].corners]


def _worst_ratio(converter: Part, terminal: Terminal) -> Number:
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
        ratios.append(_fuel_at(converter, flow) / np.where(flow > 0, flow, np.inf))
    return np.max(np.broadcast_arrays(*ratios), axis=0)


def _fuel_at(converter: Part, rated: Number) -> Number:
    return _value(converter["fuel"], {output.flow: rated * ratio(converter, output) for output in converter.outputs})


def _value(formula: Formula, outputs: dict[str, Number]) -> Number:
    flows = outputs | {"on": 1.0}
    total: Number = 0.0
    for monomial, term in formula.terms.items():
        for atom in monomial:
            if isinstance(atom, Applied):
                term = term * atom.shape.value(_value(atom.inner, outputs))
            elif isinstance(atom, FlowOf):
                term = term * flows[atom.name]
        total = total + term
    return total


def unknown_about(part: Part) -> str:
    """What keeps an outage from counting on a converter, or on one with modes."""
    if part.children:
        sized = [mode for mode in part.children if "capacity" in mode]
        if any("capacity" in own.flows for mode in sized for own in (mode, part)):
            return "modes with capacities of their own, and a capacity that is chosen"
    if "fuel" not in part:
        return ""
    own = {*(output.flow for output in part.outputs), "on"}
    atoms = [atom for atom in part["fuel"].atoms() if not isinstance(atom, Applied)]
    if not all(isinstance(atom, FlowOf) and atom.part == part.name and atom.name in own for atom in atoms):
        return "a `fuel` curve of more than its own outputs"
    if "region" in part:
        return _unknown_about_region(part)
    if "capacity" not in part or "capacity" in part.flows or table_loads(part) is not None:
        return "a `fuel` curve, with part loads or without a given `capacity`"
    if not np.all(absolute(part.get("min_load", 0.0), 1.0)) and np.any(_fuel_at(part, 0.0)):
        return "a `fuel` curve that burns at no load, and no `min_load`"
    return ""


def _unknown_about_region(converter: Part) -> str:
    idle, added = _fuel_at_corners(converter)
    if "capacity" in converter.flows:
        terms = converter["fuel"].terms
        is_linear = all(len(term) <= 1 and not any(isinstance(atom, Applied) for atom in term) for term in terms)
        if not converter["region"].is_share or not is_linear or np.any(idle):
            return "a chosen capacity, and a `region` or a `fuel` that is not in proportion to it"
    if any(np.any((idle > 0) & (fuel <= 0)) for fuel in added):
        return "a `fuel` curve that burns at no load, and no more than that at a corner of its `region`"
    return ""
