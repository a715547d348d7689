"""The reactive power that a source or converter can give to its bus. The bus holds the rows, for all its units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.capacity import absolute
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute
from hubdsl.graph.model import HubGraph, Part, Share, Sizing

ATTRIBUTES = tuple(
    Attribute(
        name,
        "kvar",
        f"the {extreme} reactive power that it gives its bus while it is on; else 0",
        range=ANY,
        share_of="capacity",
        shares=ANY,
    )
    for name, extreme in (("min_reactive", "least"), ("max_reactive", "most"))
)


def limits_of(unit: Part) -> list[str]:
    return [attribute.name for attribute in ATTRIBUTES if attribute.is_given(unit)]


def bus_of(unit: Part, graph: HubGraph) -> Part | None:
    """The first bus that it feeds, or else the first that it draws from."""
    holders = (graph.parts.get(terminal.node.name) for terminal in unit.outputs + unit.inputs)
    return next((holder for holder in holders if holder and holder.kind.name == "bus"), None)


def faults(unit: Part, graph: HubGraph) -> Iterator[Fault]:
    names, is_sized = limits_of(unit), isinstance(unit["capacity"], Sizing)
    for name in names:
        place = unit.place_of(name)
        if bus_of(unit, graph) is None:
            yield Fault(f"`{name}` is for a unit at a bus", "declare its node as a `bus`", place)
            return
        if isinstance(unit[name], Share) and "capacity" not in unit:
            yield Fault(f"`{name}` is a share of a capacity that is not given", place=place)
            return
        if is_sized and not isinstance(unit[name], Share):
            yield Fault(f"`{name}` would hold even if nothing is built", "give it as a share of the capacity", place)
            return
    if names:
        size = 1.0 if is_sized else unit["capacity"]
        if np.any(absolute(unit.get("min_reactive", 0.0), size) > absolute(unit.get("max_reactive", 0.0), size)):
            yield Fault("`min_reactive` is above `max_reactive`", place=unit.place_of(names[0]))
