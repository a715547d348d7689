"""The single-line view: one panel for each network. Plant that joins two networks has a mark in each."""

from __future__ import annotations

from functools import partial

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.model import Part
from hubdsl.quantities.display import counted
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.single_line.canvas import SYMBOLS, Canvas
from hubdsl.views.diagram.single_line.content import Detail, Mark, Network, Station, left_out, networks_of
from hubdsl.views.diagram.single_line.legend import Entry, Legend, heading, key, notes
from hubdsl.views.diagram.single_line.page import fitted
from hubdsl.views.diagram.single_line.panel import Panel
from hubdsl.views.diagram.single_line.scales import Scales
from hubdsl.views.diagram.single_line.sketch import DOT, IN_LINE, Point, Sketch, lanes, text_size
from hubdsl.views.palette import tint

_MOST_NAMED, _SHORTEST_WITH_ARROW = 6, 15.0


def draw_network(scene: Scene) -> Diagram:
    networks = networks_of(scene)
    if not networks:
        raise Fault("the network view needs a bus, a gas_node or a heat_node", "choose another view")
    scales = {network: Scales(network, scene) for network in networks}
    panels = {Panel(network): heading(network, scales[network]) for network in networks}
    legend, canvas = Legend(), Canvas()
    page = fitted(panels, partial(_footer, scene, list(panels), scales), legend)
    for network in networks:
        _Drawing(scene, canvas, page, scales[network]).add(network)
    legend.draw(canvas, page)
    return canvas.diagram


def _footer(scene: Scene, panels: list[Panel], scales: dict[Network, Scales], detail: Detail) -> list[list[Entry]]:
    networks = list(scales)
    branches = [(part, scales[each]) for each in networks for parallel in each.branches.values() for part in parallel]
    marks = [mark for network in networks for station in network.stations.values() for mark in station.marks]
    sorts = {mark.sort for mark in marks} | {IN_LINE.get(part.kind.name) for part, _ in branches}
    symbols = key(
        [sort for sort in (*SYMBOLS, *IN_LINE.values()) if sort in sorts],
        has_arrows=any(own.way(part) and part.kind.name not in IN_LINE for part, own in branches),
        has_idle=any(own.is_idle(part) for part, own in branches),
    )
    remarks = scene.notes()
    if detail and any(mark.far_ends for mark in marks):
        remarks.append("After a part's name: → the nodes that it feeds, ← those that feed it")
    remarks += [f"A number N stands for the node {network.stem}N" for network in networks if network.stem]
    if unplaced := sum(panel.unplaced for panel in panels):
        remarks.append(f"Placed without coordinates: {counted(unplaced, 'node')}")
    if others := left_out(scene, networks):
        remarks.append(f"Away from the networks, and not shown: {_listed(others)}")
    return [symbols, *([line] for line in notes(remarks))]


class _Drawing:
    def __init__(self, scene: Scene, canvas: Canvas, page: Sketch, scales: Scales) -> None:
        self._scene, self._canvas, self._page, self._scales = scene, canvas, page, scales
        taken = [(at, text_size(lines) / 2 - 0.5j) for at, lines in page.labels.values()]
        self._taken = np.array(taken + [(at, complex(DOT, DOT)) for at in page.spots.values()]).T

    def add(self, network: Network) -> None:
        for station in network.stations.values():
            self._station(station)
            for mark in station.marks:
                self._mark(mark, station)
        for parallel in network.branches.values():
            for branch, lane in zip(parallel, lanes(parallel), strict=True):
                self._branch(branch, lane)

    def _station(self, station: Station) -> None:
        name, page = station.name, self._page
        form, half = ("box", complex(1.7, page.bars[name])) if name in page.bars else ("circle", complex(DOT, DOT))
        look = {"fillcolor": self._scales.colour(name), "tooltip": station.part.name + self._scales.state(name)}
        self._canvas.shape(name, page.spots[name], form, half, page.labels[name], penwidth="0.5", **look)

    def _mark(self, mark: Mark, station: Station) -> None:
        """A mark that leads to another carrier has that one's colour."""
        stem, look = self._page.stems[mark.name], {"tooltip": _listed(mark.parts)}
        look |= {"fillcolor": tint(self._scene.colour(mark.other), 0.55)} if mark.other else {}
        self._canvas.symbol(
            mark.name, mark.sort, stem[-1], stem[-1] - stem[-2], self._page.labels.get(mark.name), **look
        )
        self._canvas.line(station.name, mark.name, stem, tooltip=look["tooltip"])

    def _branch(self, branch: Part, lane: float) -> None:
        first, second = (terminal.node.key for terminal in branch.terminals)
        routes, scales = self._page.routes, self._scales
        is_reversed = (first, second) not in routes
        route = routes[second, first] if is_reversed else routes[first, second]
        points = _aside(route, lane)
        if lane and first not in self._page.bars:
            points = _gathered(points, route[0], route[-1])
        pieces = [(start, end) for start, end in zip(points, points[1:], strict=False) if end != start]
        # A comb keeps the last level piece free for a symbol.
        start, end = next(
            (piece for piece in reversed(pieces) if abs(piece[1] - piece[0]) >= _SHORTEST_WITH_ARROW), pieces[0]
        )
        middle, way = (start + end) / 2, (start - end) if is_reversed else (end - start)
        colours, width = (scales.colour(first), scales.colour(second)), scales.width(branch)
        look = {"color": colours[0] if colours[0] == colours[1] else "{};0.5:{}".format(*colours)}
        look |= {"penwidth": f"{width:.2f}", "tooltip": branch.name + scales.flow(branch)}
        look |= {"style": "dashed"} if scales.is_idle(branch) else {}
        self._canvas.line(first, second, points[::-1] if is_reversed else points, id=branch.name, **look)
        if branch.kind.name in IN_LINE:
            self._canvas.symbol(branch.name, IN_LINE[branch.kind.name], middle, way, tooltip=look["tooltip"])
        elif scales.way(branch) and abs(way) >= _SHORTEST_WITH_ARROW:
            half = 2.6 + 0.45 * width
            if (at := self._free_place([middle, middle - 0.2 * way, middle + 0.2 * way], half)) is not None:
                self._canvas.arrowhead(branch.name, at, way * scales.way(branch), half, tooltip=look["tooltip"])

    def _free_place(self, places: list[Point], half: float) -> Point | None:
        """The first that is clear of every label and shape."""
        centres, halves = self._taken
        for place in places:
            apart = centres - place
            if not np.any((abs(apart.real) < halves.real + half) & (abs(apart.imag) < halves.imag + half)):
                return place
        return None


def _aside(points: list[Point], lane: float) -> list[Point]:
    """The parallel line at that distance to the left."""
    ways = [(end - start) / abs(end - start) for start, end in zip(points, points[1:], strict=False)]
    bends = zip(points, [ways[0], *ways], [*ways, ways[-1]], strict=True)
    return [at + 1j * lane * (into + out) / (1 + (into * out.conjugate()).real) for at, into, out in bends]


def _gathered(points: list[Point], start: Point, end: Point) -> list[Point]:
    """Parallel lines meet in a dot."""
    first, last = points[1] - points[0], points[-2] - points[-1]
    out, back = (way * min(6 / abs(way), 0.3) for way in (first, last))
    return [start, points[0] + out, *points[1:-1], points[-1] + back, end]


def _listed(parts: list[Part]) -> str:
    more = f" and {len(parts) - _MOST_NAMED} more" if len(parts) > _MOST_NAMED else ""
    return ", ".join(part.name for part in parts[:_MOST_NAMED]) + more
