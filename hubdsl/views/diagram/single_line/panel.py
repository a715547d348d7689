"""One network's islands, each laid out in the way that suits it: on its map, as a comb, or untangled."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import Any

import networkx as nx
import numpy as np

from hubdsl.networks.coordinates import on_the_map
from hubdsl.views.diagram.single_line.comb import comb
from hubdsl.views.diagram.single_line.content import Detail, Network
from hubdsl.views.diagram.single_line.positions import completed, parted, untangled
from hubdsl.views.diagram.single_line.scatter import Crowded, scatter
from hubdsl.views.diagram.single_line.sketch import Point, Sketch

_USUAL_BRANCH, _LEAST_APART, _MARGIN = 72.0, 22.0, 44.0
_MOST_IN_A_COMB = 100  # a larger comb grows tall, and fills a page worse than a mesh does


class Panel:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._graph = nx.Graph()
        self._graph.add_nodes_from(network.stations)
        self._graph.add_edges_from(network.branches)
        self._mesh = cache(self._untangled)
        islands = [[name for name in self._graph if name in own] for own in nx.connected_components(self._graph)]
        places = on_the_map([station.part for station in network.stations.values()])
        given = {n: complex(*places[s.part.name]) for n, s in network.stations.items() if s.part.name in places}
        given = given if len(set(given.values())) > 1 else {}
        mapped = [name for island in islands if given.keys() & island for name in island]
        points = np.array([given.get(name, np.nan) for name in mapped], complex)
        self._map = dict(zip(mapped, completed(points, self._edges(mapped)), strict=True)) if mapped else {}
        self.unplaced = len(network.stations) - len(given) if given else 0
        """How many nodes of a map have no coordinates."""
        others = [island for island in islands if island[0] not in self._map]
        self._trees = [own for own in others if len(own) <= _MOST_IN_A_COMB and nx.is_tree(self._graph.subgraph(own))]
        self._meshes = [tuple(island) for island in others if island not in self._trees]

    @property
    def scattered(self) -> list[int]:
        """The number of nodes in each of the sketches that can be stretched to fill a room."""
        return [len(nodes) for nodes in (self._map, *self._meshes) if nodes]

    def combs(self, detail: Detail, width: float) -> list[Sketch]:
        return [comb(self.network, self._rootings(island), detail, width) for island in self._trees]

    def scatters(self, detail: Detail, rooms: list[Point], stretch: float) -> list[Sketch]:
        """One in each room. With `stretch`, a small one may grow past its usual size too."""
        groups = zip(filter(None, [tuple(self._map), *self._meshes]), rooms, strict=True)
        return [self._scatter(nodes, detail, room, stretch) for nodes, room in groups]

    def _scatter(self, nodes: tuple[str, ...], detail: Detail, room: Point, stretch: float) -> Sketch:
        room = complex(max(room.real - _MARGIN, _MARGIN), max(room.imag - _MARGIN, _MARGIN))
        is_map = nodes[0] in self._map
        points = np.array([*self._map.values()]) if is_map else self._mesh(nodes, round(room.real / room.imag, 1))
        wide, high = np.maximum([np.ptp(points.real), np.ptp(points.imag)], 1e-9)
        x, y = np.minimum([room.real / wide, room.imag / high], _USUAL_BRANCH * stretch)
        tries: Iterable[Any]
        if is_map:  # only where it is crowded does a map give up more of its truth
            tries = (parted(points * min(x, y), _LEAST_APART * stretch**0.5 * more) for more in (1, 1.4, 1.9))
        else:
            x, y = np.maximum([x, min(y, x)], _LEAST_APART)
            tries = [points.real * x + 1j * points.imag * y]
        for spread in tries:
            with suppress(Crowded):
                return scatter(self.network, dict(zip(nodes, map(complex, spread), strict=True)), detail)
        raise Crowded

    def _untangled(self, nodes: tuple[str, ...], aspect: float) -> Any:
        return untangled(len(nodes), self._edges(list(nodes)), max(aspect, 0.3))

    def _edges(self, nodes: list[str]) -> Any:
        numbers = {name: number for number, name in enumerate(nodes)}
        pairs = [(numbers[first], numbers[second]) for first, second in self.network.branches if first in numbers]
        return np.array(pairs, int).reshape(-1, 2)

    def _rootings(self, island: list[str]) -> list[dict[str, list[str]]]:
        """A feeder begins at its source. Pipes that are too long for that may begin in their middle."""
        roots = [min(island, key=self._remoteness)]
        if self.network.kind != "bus":
            roots += sorted(nx.center(self._graph.subgraph(island), usebounds=True))
        return [self._children(root) for root in dict.fromkeys(roots)]

    def _children(self, root: str) -> dict[str, list[str]]:
        children: dict[str, list[str]] = {root: []}
        for parent, child in nx.bfs_edges(self._graph, root):
            children[parent].append(child)
            children[child] = []
        return children

    def _remoteness(self, name: str) -> tuple[bool, ...]:
        """Least for the node that feeds the island: the reference, or else one that no one-way branch leads to."""
        part, marks = self.network.stations[name].part, self.network.stations[name].marks
        branches = [branch for other in self._graph[name] for branch in self.network.between(name, other)]
        is_fed = any(not branch.two_way and branch.outputs[0].node is part.node for branch in branches)
        has_supply = any(mark.sort in ("market", "source") for mark in marks)
        return not part["reference"], is_fed, "setpoint" not in part, not has_supply
