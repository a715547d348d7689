"""One look for each part and node in all charts of a model, such that those in one chart can be told apart.

Colours count as apart if they are so in CIELAB for normal sight and for each of the three dichromacies, simulated with
the matrices of Machado, Oliveira and Fernandes (2009). Where a chart has too many series for that, patterns are added.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hubdsl.graph.model import HubGraph
from hubdsl.quantities.shapes import Array
from hubdsl.views.palette import carrier_colours, tint

MOST_IN_PRICE_CHART = 9
PATTERNS = 4
_APART, _WELL_APART = 11.0, 20.0
# Paul Tol's muted scheme, and then some from his others.
_COLOURS = (
    *("#332288", "#44AA99", "#CC6677", "#DDCC77", "#117733", "#AA4499", "#88CCEE", "#882255", "#999933", "#BBBBBB"),
    *("#4477AA", "#663333", "#EE8866", "#FFAABB", "#225555", "#BBCC33", "#6699CC", "#997700", "#222255"),
)
_SIGHTS = np.array(
    [
        np.eye(3),
        [[0.152286, 1.052583, -0.204868], [0.114503, 0.786281, 0.099216], [-0.003882, -0.048116, 1.051998]],
        [[0.367322, 0.860646, -0.227968], [0.280085, 0.672501, 0.047413], [-0.011820, 0.042940, 0.968881]],
        [[1.255528, -0.076749, -0.178779], [-0.078411, 0.930809, 0.147602], [0.004733, 0.691367, 0.303900]],
    ]
)
_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


class Look(NamedTuple):
    """Pattern 0 is plain. The others hatch an area and dash a line."""

    colour: str
    pattern: int = 0


_LOOKS_OF_PARTS: WeakKeyDictionary[HubGraph, dict[str, Look]] = WeakKeyDictionary()


def part_looks(graph: HubGraph) -> Mapping[str, Look]:
    """They follow from the model alone, so every result of it has the same. Loads have shades of their carrier."""
    if graph not in _LOOKS_OF_PARTS:
        _LOOKS_OF_PARTS[graph] = _part_looks(graph)
    return _LOOKS_OF_PARTS[graph]


def _part_looks(graph: HubGraph) -> dict[str, Look]:
    carriers = carrier_colours(graph)
    parts = [part for part in graph.parts.values() if part.ports or not part.kind.declares_node]  # a shunt is a port
    users = [part for part in parts if part.is_user and part.ports]
    wishes = {p.name: [tint(carriers[p.ports[0].node.carrier.name], s) for s in (0.9, 0.5, 0.7, 0.3)] for p in users}
    charts = [[part for part, _ in graph.ports_at(node)] for node in graph.balance_nodes.values()]
    charts += [[part for part in parts if flow in part.flows] for flow in ("level", "temperature")]
    charts += [part["held_by"] for part in parts if part.kind.name == "reserve"]
    charts.append([part for part in parts if part.kind.name == "trade"])
    ordered = sorted(parts, key=lambda part: (part.name not in wishes, not part.ports))
    return _assigned([part.name for part in ordered], [[part.name for part in own] for own in charts], wishes)


def part_colours(graph: HubGraph) -> dict[str, str]:
    """For a chart in which each part has a panel or a labelled bar of its own, and so needs no pattern."""
    return {name: look.colour for name, look in part_looks(graph).items()}


def node_looks(graph: HubGraph) -> dict[str, Look]:
    """The first node of each carrier has its colour."""
    nodes, unused = graph.balance_nodes, carrier_colours(graph)
    wishes = {name: [unused.pop(node.carrier.name)] for name, node in nodes.items() if node.carrier.name in unused}
    charts = defaultdict(list)
    for name, node in nodes.items():
        charts[node.carrier.name if len(nodes) > MOST_IN_PRICE_CHART else ""].append(name)
    return _assigned(sorted(nodes, key=lambda name: name not in wishes), charts.values(), wishes)


def _assigned(names: list[str], charts: Iterable[list[str]], wishes: Mapping[str, Sequence[str]]) -> dict[str, Look]:
    """In turn, each takes the plainest look that is apart from those in its charts."""
    taken: dict[str, list[set[Look]]] = defaultdict(list)
    for chart in charts:
        shared: set[Look] = set()
        for name in chart:
            taken[name].append(shared)
    looks: dict[str, Look] = {}
    uses: Counter[str] = Counter()
    for name in names:
        beside = set().union(*taken[name])
        looks[name] = look = _choice(beside, wishes.get(name, ()), sorted(_COLOURS, key=uses.__getitem__))
        uses[look.colour] += 1
        for shared in taken[name]:
            shared.add(look)
    return looks


def _choice(beside: set[Look], wishes: Sequence[str], spares: Sequence[str]) -> Look:
    used = [frozenset(look.colour for look in beside if look.pattern == pattern) for pattern in range(PATTERNS)]

    def room(look: Look) -> float:
        return _least_difference(look.colour, used[look.pattern])

    for pattern in range(PATTERNS):
        for colours, least in ((wishes, _APART), (spares, _WELL_APART), (spares, _APART)):
            if found := next((colour for colour in colours if room(Look(colour, pattern)) >= least), None):
                return Look(found, pattern)
    return max((Look(colour, pattern) for colour in spares for pattern in range(PATTERNS)), key=room)


@lru_cache(maxsize=8192)
def _least_difference(colour: str, others: frozenset[str]) -> float:
    """In a crowded chart, one part after another meets the same colours."""
    return min((_difference(colour, other) for other in others), default=np.inf)


@cache
def _difference(one: str, other: str) -> float:
    return float(np.linalg.norm(_seen(one) - _seen(other), axis=1).min())


@cache
def _seen(colour: str) -> Array:
    """L*, a* and b*, in a row for each kind of sight."""
    channels = np.array(list(bytes.fromhex(colour[1:]))) / 255
    linear = np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92)
    relative = (_SIGHTS @ linear).clip(0, 1) @ _TO_XYZ.T / _TO_XYZ.sum(axis=1)
    x, y, z = np.where(relative > 0.008856, np.cbrt(relative), 7.787 * relative + 16 / 116).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])
