"""The columns of a Sankey, and the order within each that lets few bands cross."""

from __future__ import annotations

from itertools import pairwise
from random import Random

import networkx as nx
import numpy as np

from hubdsl.views.report.content import Band, Sankey, Vertex

Entry = Vertex | Band
"""What takes room in a column: a vertex, or a band that passes it by."""
_STARTS, _SWEEPS = 12, 4


def columns(sankey: Sankey) -> dict[Vertex, int]:
    """The thinnest band of each loop runs backwards, and all ends lie at the right.

    A vertex with more bands out than in stands beside its nearest target, so that fewer bands are long.
    """
    graph: nx.DiGraph = nx.DiGraph()
    graph.add_nodes_from(sankey.sizes)
    for band in sorted(sankey.bands, key=lambda band: -band.value):
        if not nx.has_path(graph, band.target, band.source):
            graph.add_edge(band.source, band.target)
    column = {vertex: index for index, layer in enumerate(nx.topological_generations(graph)) for vertex in layer}
    last, sources = max(column.values()), {band.source for band in sankey.bands}
    for vertex in reversed(list(column)):
        if vertex not in sources:
            column[vertex] = last
        elif graph.out_degree(vertex) > graph.in_degree(vertex):
            column[vertex] = min(column[target] for target in graph.successors(vertex)) - 1
    return column


def stops(band: Band, column: dict[Vertex, int]) -> list[tuple[int, Entry]]:
    """What stands for a band that runs forwards, in each column from its source to its target."""
    first, last = column[band.source], column[band.target]
    return [(first, band.source), *((index, band) for index in range(first + 1, last)), (last, band.target)]


def ordered_lanes(weights: dict[Band, float], column: dict[Vertex, int]) -> list[list[Entry]]:
    """Each column's entries from the top, by the barycentre heuristic. `weights` has the bands that run forwards."""
    lanes: list[list[Entry]] = [[v for v in column if column[v] == index] for index in range(max(column.values()) + 1)]
    joins: list[list[tuple[int, int, float]]] = [[] for _ in lanes[1:]]
    for band, weight in weights.items():
        for (index, left), (_, right) in pairwise(stops(band, column)):
            if right is band:
                lanes[index + 1].append(band)
            joins[index].append((lanes[index].index(left), lanes[index + 1].index(right), weight))
    gaps = [_Gap(found) for found in joins]
    random, tried = Random(0), []
    for _ in range(_STARTS):
        ranks = [np.array(random.sample(range(len(lane)), len(lane))) for lane in lanes]
        for _ in range(_SWEEPS):
            for index, gap in reversed(list(enumerate(gaps))):
                ranks[index] = gap.sorted_side(0, ranks[index], ranks[index + 1])
            for index, gap in enumerate(gaps):
                ranks[index + 1] = gap.sorted_side(1, ranks[index + 1], ranks[index])
            tried.append((sum(gap.crossings(*ranks[i : i + 2]) for i, gap in enumerate(gaps)), list(ranks)))
    best = min(tried, key=lambda pair: pair[0])[1]
    return [[lane[index] for index in np.argsort(rank)] for lane, rank in zip(lanes, best, strict=True)]


class _Gap:
    """The bands between two neighbouring columns, by the indices of the entries at their two ends."""

    def __init__(self, joins: list[tuple[int, int, float]]) -> None:
        table = np.array(joins).reshape(-1, 3).T
        self._ends, self._weights = table[:2].astype(int), table[2]

    def sorted_side(self, side: int, ranks: np.ndarray, opposite: np.ndarray) -> np.ndarray:
        """New ranks, by the mean rank of each entry's neighbours. An entry without any keeps its place."""
        own = self._ends[side]
        weight = np.bincount(own, self._weights, len(ranks))
        pull = np.bincount(own, self._weights * opposite[self._ends[1 - side]], len(ranks))
        moved, found = np.flatnonzero(weight), ranks.copy()
        order = np.lexsort((ranks[moved], (pull[moved] / weight[moved]).round(9)))
        found[moved[order]] = np.sort(ranks[moved])
        return found

    def crossings(self, left: np.ndarray, right: np.ndarray) -> float:
        starts, ends = left[self._ends[0]], right[self._ends[1]]
        return float(self._weights @ ((starts[:, None] < starts) & (ends[:, None] > ends)) @ self._weights)
