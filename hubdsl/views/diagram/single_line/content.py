"""What a single-line diagram shows: each network's nodes, its branches, and a mark for what hangs on a node."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from hubdsl.graph.model import Node, Part
from hubdsl.networks.base import Branch, NetworkNode
from hubdsl.views.diagram.labels import ratings
from hubdsl.views.diagram.layout import Wire, role
from hubdsl.views.diagram.scene import Scene, is_within

_MOST_OF_A_SORT, _MOST_FAR_ENDS, _FEW_NODES, _MANY_NODES = 3, 3, 8, 40
_BY_ROLE = {"supply": "source", "storage": "storage", "load": "load", "exchange": "link"}
Pair = tuple[str, str]


class Detail(IntEnum):
    """How much is written beside a mark."""

    NONE = 0
    NAMES = 1
    SIZES = 2


@dataclass(eq=False)
class Mark:
    """`name` is its shape's, and `sort` what the legend calls it. It stands for one part or for several."""

    name: str
    sort: str
    parts: list[Part]
    title: str = ""
    size: str = ""
    far_ends: str = ""
    other: Node | None = None
    """A node of another carrier that it is joined to."""

    def lines(self, detail: Detail) -> list[str]:
        size = self.size if detail >= Detail.SIZES else ""
        return [line for line in (f"{self.title} {self.far_ends}".strip(), size) if line] if detail else []


@dataclass(eq=False)
class Station:
    """A network's node with its marks. `name` is its shape's."""

    name: str
    part: Part
    title: str
    marks: list[Mark] = field(default_factory=list)


@dataclass(eq=False)
class Network:
    """All nodes of one kind and carrier. Parallel branches share a pair of stations, in the order of the first."""

    kind: str
    stations: dict[str, Station] = field(default_factory=dict)
    branches: dict[Pair, list[Part]] = field(default_factory=dict)
    stem: str = ""
    """What is left off the names of the nodes that show only a number."""

    @property
    def node(self) -> Node:
        return next(iter(self.stations.values())).part.node

    def between(self, one: str, other: str) -> list[Part]:
        return self.branches.get((one, other)) or self.branches.get((other, one), [])


def networks_of(scene: Scene) -> list[Network]:
    networks: dict[Pair, Network] = {}
    homes: dict[Node, Network] = {}
    for part in scene.graph.parts.values():
        if isinstance(part.kind, NetworkNode) and _is_in_view(part, scene):
            network = networks.setdefault((part.kind.name, part.node.carrier.name), Network(part.kind.name))
            network.stations[part.node.key] = Station(part.node.key, part, _relative(part.name, scene))
            homes[part.node] = network
    hanging: dict[Node, list[Wire]] = defaultdict(list)
    for part, wires in scene.wires.items():
        ends = [terminal.node for terminal in part.terminals] if isinstance(part.kind, Branch) else []
        if ends:
            branches, pair = homes[ends[0]].branches, (ends[0].key, ends[1].key)
            branches.setdefault(pair[::-1] if pair[::-1] in branches else pair, []).append(part)
        for wire in wires:
            if wire.node in homes and wire.node not in ends and _needs_a_mark(part):
                hanging[wire.node].append(wire)
    marker = _Marker(scene, list(networks.values()))
    for node, network in homes.items():
        station = network.stations[node.key]
        if hub := marker.closed_hub(node.hub):
            station.title = _relative(hub, scene)
        station.marks = marker.marks(station, hanging[node], names_loads=len(network.stations) <= _FEW_NODES)
    for network in networks.values():
        _shorten_titles(network)
    return list(networks.values())


def _is_in_view(part: Part, scene: Scene) -> bool:
    """A node that nothing is joined to is drawn too, as a line to it may have been forgotten."""
    return scene.hub is None or is_within(part.node.hub, scene.hub) or part.node in scene.nodes


def _needs_a_mark(part: Part) -> bool:
    """Tables often give every node a demand, which is zero at a mere junction."""
    is_nothing = part.kind.name == "demand" and isinstance(part["profile"], float | np.ndarray)
    return not isinstance(part.kind, NetworkNode) and not (is_nothing and not np.any(part["profile"]))


def _shorten_titles(network: Network) -> None:
    """In a large network, `bus_14` is 14 if most names begin like that."""
    stems = {name: re.fullmatch(r"(\D{2,})\d+", station.title) for name, station in network.stations.items()}
    for stem, count in Counter(match[1] for match in stems.values() if match).most_common(1):
        if count > max(_MANY_NODES, len(stems) / 2):
            network.stem = stem
            for name in (name for name, match in stems.items() if match and match[1] == stem):
                network.stations[name].title = network.stations[name].title.removeprefix(stem)


def left_out(scene: Scene, networks: list[Network]) -> list[Part]:
    """The parts that neither have a mark nor lie in a hub that has one."""
    marks = [mark for network in networks for station in network.stations.values() for mark in station.marks]
    shown = {part for mark in marks for part in mark.parts}
    return [part for part in scene.wires if part not in shown and not part.kind.is_network and _needs_a_mark(part)]


class _Marker:
    def __init__(self, scene: Scene, networks: list[Network]) -> None:
        self._scene = scene
        self._nodes = {station.part.node for network in networks for station in network.stations.values()}
        self._taken = {node.key for node in self._nodes} | {p.name for p in scene.wires if p.kind.is_network}
        self._open = {"", *_outer_hubs(scene.hub or "")}
        for network in networks:
            held = Counter(hub for each in network.stations.values() for hub in _outer_hubs(each.part.node.hub))
            self._open |= {hub for hub, count in held.items() if count > 1}
        self._members: dict[str, list[Part]] = defaultdict(list)
        for part in scene.wires:
            self._members[self.closed_hub(part.hub)] += [] if part.kind.is_network else [part]

    def closed_hub(self, hub: str) -> str:
        """A hub is one mark, unless it holds a stretch of a network or is drawn alone."""
        return next((outer for outer in _outer_hubs(hub) if outer not in self._open), "")

    def marks(self, station: Station, wires: list[Wire], names_loads: bool) -> list[Mark]:
        """The load comes last."""
        sorts: dict[str, list[Mark]] = defaultdict(list)
        hubs: dict[str, list[Part]] = defaultdict(list)
        for wire in wires:
            if hub := self._hub_behind(wire):
                hubs[hub].append(wire.part)
            else:
                mark = self._mark(wire)
                sorts[mark.sort].append(mark)
        for hub, parts in hubs.items():
            title, members = _relative(hub, self._scene), list(dict.fromkeys(parts + self._members[hub]))
            sorts["hub"].append(Mark(hub, "hub", members, "" if title == station.title else title))
        marks = []
        for sort, own in sorted(sorts.items(), key=lambda item: item[0] == "load"):
            if len(own) > (1 if sort == "load" else _MOST_OF_A_SORT):
                own = [Mark(own[0].name, sort, [part for mark in own for part in mark.parts], f"{len(own)} {sort}s")]
            if sort == "load" and not names_loads:
                own[0].title = own[0].size = ""
            elif sort == "load" and station.title in own[0].title.split("_"):
                own[0].title = ""  # `load_b4` at b4 says nothing new
            marks += own
        for mark in marks:
            mark.name += f" at {station.name}" if mark.name in self._taken else ""
            self._taken.add(mark.name)
        return marks

    def _hub_behind(self, wire: Wire) -> str:
        """The hub that the part lies in, or that it alone leads to."""
        if wire.part in self._scene.stubs or wire.part.kind.is_network:
            return ""
        far = self._far_nodes(wire)
        hubs = {"" if node in self._nodes else self.closed_hub(node.hub) for node in far}
        is_link = role(wire.part, self._scene.wires[wire.part]) == "exchange"
        return self.closed_hub(wire.part.hub) or (hubs.pop() if is_link and len(hubs) == 1 else "")

    def _far_nodes(self, wire: Wire) -> dict[Node, int]:
        """Its other nodes, each with the sign of its port."""
        if wire.part in self._scene.stubs:
            part = self._scene.stubs[wire.part]
            ports = [port for owner in (part, *part.children) for port in owner.ports]
        else:
            ports = [port for own in self._scene.wires[wire.part] for _, port in own.ports]
        return {port.node: port.sign for port in ports if port.node is not wire.node}

    def _mark(self, wire: Wire) -> Mark:
        scene, far = self._scene, self._far_nodes(wire)
        part = scene.stubs.get(wire.part, wire.part)
        sort = _BY_ROLE.get(role(part, scene.wires[wire.part]), "converter")
        sort = "converter" if wire.part.kind.is_network else sort  # the drive of a compressor
        mark = Mark(part.name, part.kind.name if part.kind.name in ("market", "sink") else sort, [wire.part])
        mark.title = _relative(part.name, scene)
        if part not in scene.devices:
            mark.size = next(iter(ratings(part, scene.graph, scene.result)), "")
        is_two_way = wire.feeds_node and wire.feeds_part
        across = [node for node, sign in far.items() if is_two_way or (sign < 0) == wire.feeds_node] or list(far)
        if across:
            names = [_relative(node.name, scene) for node in across[:_MOST_FAR_ENDS]]
            arrow = "↔" if is_two_way else "←" if wire.feeds_node else "→"
            mark.far_ends = f"{arrow} {', '.join(names + ['…'] * (len(across) > _MOST_FAR_ENDS))}"
            mark.other = next((node for node in across if node.carrier is not wire.node.carrier), None)
        return mark


def _outer_hubs(hub: str) -> list[str]:
    """From the outermost to itself."""
    names = hub.split(".") if hub else []
    return [".".join(names[: count + 1]) for count in range(len(names))]


def _relative(name: str, scene: Scene) -> str:
    return name.removeprefix(f"{scene.hub}.") if scene.hub else name
