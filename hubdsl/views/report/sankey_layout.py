"""Place the vertices and bands of a Sankey with x in columns, and y downwards from 0 to 1."""

from __future__ import annotations

from itertools import pairwise

import networkx as nx
import numpy as np

from hubdsl.quantities.shapes import Array
from hubdsl.views.report.content import Band, Sankey, Vertex

_GAP, _HALF_WIDTH = 0.06, 0.05


class SankeyLayout:
    """`column` and `top` place each vertex, `leaves` and `arrives` each band's upper edge. `scale` gives heights."""

    def __init__(self, sankey: Sankey) -> None:
        self.sizes, self._bands = sankey.sizes, sankey.bands
        self.column = _columns(sankey)
        self.last = max(self.column.values())
        stacks = [[v for v in self.sizes if self.column[v] == index] for index in range(self.last + 1)]
        self._gap = min(_GAP, 0.5 / max(map(len, stacks)))
        # Bands that pass a column by need room in it too.
        passing = [
            [band for band in self._bands if self.column[band.source] < index < self.column[band.target]]
            for index in range(self.last + 1)
        ]
        lanes: list[list[Vertex | Band]] = [[*stack, *bands] for stack, bands in zip(stacks, passing, strict=True)]
        self.scale = min((1 - sum(map(self._room, lane))) / sum(map(self._size, lane)) for lane in lanes if lane)
        self._tops: list[dict[Vertex | Band, float]] = [self._stacked(lane) for lane in lanes]
        for _ in range(4):
            for index in range(self.last - 1, -1, -1):
                self._sort(index, index + 1)
            for index in range(1, self.last + 1):
                self._sort(index, index - 1)
        self.top = {vertex: self._tops[index][vertex] for vertex, index in self.column.items()}
        self.leaves, self.arrives = self._ends("source", 1), self._ends("target", -1)

    def box(self, vertex: Vertex) -> tuple[Array, Array]:
        x = self.column[vertex] + _HALF_WIDTH * np.array([-1, 1, 1, -1])
        return x, self.top[vertex] + self.sizes[vertex] * self.scale * np.array([0, 0, 1, 1])

    def label_place(self, vertex: Vertex) -> tuple[float, float]:
        return self.column[vertex] + 1.6 * _HALF_WIDTH, self.top[vertex] + self.sizes[vertex] * self.scale / 2

    def outlines(self) -> dict[Band, tuple[Array, Array]]:
        """A polygon for each band. One that closes a loop runs back below the rest."""
        along, floor, found = np.linspace(0, 1, 20), 1.0, {}
        eased = along**2 * (3 - 2 * along)
        for band in self._bands:
            route, height = self._route(band), band.value * self.scale
            if route[0][0] < route[-1][0]:
                x = np.concatenate([a + _HALF_WIDTH + along * (1 - 2 * _HALF_WIDTH) for a, _ in route[:-1]])
                y = np.concatenate([a + eased * (b - a) for (_, a), (_, b) in pairwise(route)])
                found[band] = np.concatenate([x, x[::-1]]), np.concatenate([y, y[::-1] + height])
            else:
                floor += 0.02 + height
                outer = _way_back(route, 0.1 + height, 0.0, floor)
                inner = _way_back(route, 0.1, height, floor - height)
                x, y = np.array(outer + inner[::-1]).T
                found[band] = x, y
        return found

    def _route(self, band: Band) -> list[tuple[int, float]]:
        """The column and upper edge of each point that a band passes."""
        first, last = self.column[band.source], self.column[band.target]
        between = [(index, self._tops[index][band]) for index in range(first + 1, last)]
        return [(first, self.leaves[band]), *between, (last, self.arrives[band])]

    def _size(self, entry: Vertex | Band) -> float:
        return entry.value if isinstance(entry, Band) else self.sizes[entry]

    def _room(self, entry: Vertex | Band) -> float:
        return min(0.008, 0.3 / len(self._bands)) if isinstance(entry, Band) else self._gap

    def _stacked(self, lane: list[Vertex | Band]) -> dict[Vertex | Band, float]:
        heights = [self._size(entry) * self.scale + self._room(entry) for entry in lane]
        y, tops = (1 - sum(heights)) / 2, {}
        for entry, height in zip(lane, heights, strict=True):
            tops[entry], y = y + self._room(entry) / 2, y + height
        return tops

    def _middle(self, band: Band, index: int) -> float | None:
        """Where a band, or the vertex that it ends at, lies in a column."""
        lane = self._tops[index] if 0 <= index <= self.last else {}
        ends: tuple[Vertex | Band, ...] = (band, band.source, band.target)
        return next((lane[entry] + self._size(entry) * self.scale / 2 for entry in ends if entry in lane), None)

    def _sort(self, index: int, beside: int) -> None:
        """By the weighted mean place of each entry's neighbours, which undoes most crossings."""

        def wish(entry: Vertex | Band) -> float:
            bands = [band for band in self._bands if entry in (band, band.source, band.target)]
            pulls = [(y, band.value) for band in bands if (y := self._middle(band, beside)) is not None]
            if not pulls:
                return self._tops[index][entry] + self._size(entry) * self.scale / 2
            return sum(y * weight for y, weight in pulls) / sum(weight for _, weight in pulls)

        self._tops[index] = self._stacked(sorted(self._tops[index], key=wish))

    def _ends(self, end: str, direction: int) -> dict[Band, float]:
        free, found = dict(self.top), {}
        for band in sorted(self._bands, key=lambda b: self._middle(b, self.column[getattr(b, end)] + direction) or 2):
            found[band] = free[getattr(band, end)]
            free[getattr(band, end)] += band.value * self.scale
        return found


def _way_back(route: list[tuple[int, float]], reach: float, drop: float, floor: float) -> list[tuple[float, float]]:
    (start, high), (end, low) = route
    right, left, high, low = start + _HALF_WIDTH, end - _HALF_WIDTH, high + drop, low + drop
    turns = [(right + reach, high), (right + reach, floor), (left - reach, floor), (left - reach, low)]
    return [(right, high), *turns, (left, low)]


def _columns(sankey: Sankey) -> dict[Vertex, int]:
    """The thinnest band of each loop runs backwards. All ends lie at the right, and each start beside its target."""
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(sankey.sizes)
    for band in sorted(sankey.bands, key=lambda band: -band.value):
        if not nx.has_path(graph, band.target, band.source):
            graph.add_edge(band.source, band.target)
    column = {vertex: index for index, layer in enumerate(nx.topological_generations(graph)) for vertex in layer}
    last, sources = max(column.values()), {band.source for band in sankey.bands}
    for vertex in graph:
        if vertex not in sources:
            column[vertex] = last
        elif not graph.in_degree(vertex) and graph.out_degree(vertex):
            column[vertex] = min(column[target] for target in graph.successors(vertex)) - 1
    return column
