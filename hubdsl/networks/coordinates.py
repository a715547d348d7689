"""Where a network's node lies on a map. Only diagrams read it."""

from __future__ import annotations

import math
from collections.abc import Iterator

from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute
from hubdsl.graph.model import Part, Share

_PLAIN = "any one length"
COORDINATES = tuple(
    Attribute(name, "m", description, None, ANY, "scalar", share_of=_PLAIN, shares=ANY, needs=(other,))
    for name, other, description in (
        ("x", "y", "how far east it is drawn; in deg, its longitude"),
        ("y", "x", "how far north it is drawn; in deg, its latitude"),
    )
)


def coordinate_faults(island: list[Part]) -> Iterator[Fault]:
    given = [(node, name) for node in island for name in ("x", "y") if name in node]
    for node, name in given:
        if (own := _measure(node, name)) != (first := _measure(*given[0])):
            message = f"`{name}` is {own}, but `{given[0][0].name}.{given[0][1]}` is {first}"
            yield Fault(message, "give all coordinates of a network in one way", node.place_of(name))
            return
        if name == "y" and own == "an angle" and abs(node["y"].value) > math.pi / 2:
            yield Fault("a latitude lies between -90 and 90 deg", "`x` is the longitude", node.place_of("y"))
            return


def on_the_map(nodes: list[Part]) -> dict[str, tuple[float, float]]:
    """East and north of those that have coordinates, on one scale. Meridians draw together away from the equator."""
    placed = [node for node in nodes if "x" in node]
    points = {node.name: (_number(node, "x"), _number(node, "y")) for node in placed}
    if not placed or any(_measure(node, "x") != "an angle" for node in placed):
        return points
    narrowing = math.cos(sum(north for _, north in points.values()) / len(points))
    meridian = _number(placed[0], "x")
    return {name: (math.remainder(x - meridian, math.tau) * narrowing, y) for name, (x, y) in points.items()}


def _number(node: Part, name: str) -> float:
    return float(node[name].value if isinstance(node[name], Share) else node[name])


def _measure(node: Part, name: str) -> str:
    if not isinstance(node[name], Share):
        return "a length"
    quantity = node.settings[name].quantity
    return "an angle" if quantity is not None and quantity.unit in ("deg", "°", "rad") else "a plain number"
