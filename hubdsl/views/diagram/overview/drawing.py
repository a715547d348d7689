"""How much an overview says, and how its boxes are arranged: the most that can be read on a page."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import networkx as nx

from hubdsl.errors import Fault
from hubdsl.views.diagram.measuring import is_readable, most_readable
from hubdsl.views.diagram.overview.canvas import Canvas, name_of
from hubdsl.views.diagram.overview.ladder import Ladder, trunks_of
from hubdsl.views.diagram.overview.outline import End, HubBox, Line, Outline, hubs_in_view, outline, stacked
from hubdsl.views.diagram.overview.texts import Detail
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import ARROWS

_POINTS_PER_CHARACTER = 5.4
_MOST_BOXES: dict[Detail, int] = {"list": 12, "paragraph": 30, "count": 100}
"""More would not fit a page, so they are not laid out to find that out."""


def draw_overview(scene: Scene) -> Diagram:
    """It names each hub's parts if it can; or else those of like hubs once; or else it only counts them."""
    if not hubs_in_view(scene):
        subject = "the model" if scene.hub is None else f"`{scene.hub}`" if scene.hub else "the top level alone"
        raise Fault(f"the overview draws a box for each hub, and {subject} holds none", "use the flow or bars view")
    each = outline(scene)
    alike = stacked(each, scene)
    for shown in (each, alike):
        diagram = most_readable(_arrangements(scene, shown, "list", "paragraph"))
        if diagram and is_readable(diagram):
            return diagram
    return most_readable(_arrangements(scene, alike, "count")) or _across(Canvas(scene, alike, "count"))


def _arrangements(scene: Scene, shown: Outline, *details: Detail) -> Iterator[Diagram]:
    trunks = trunks_of(shown)
    for detail in (detail for detail in details if len(shown.boxes) <= _MOST_BOXES[detail]):
        canvas = Canvas(scene, shown, detail)
        yield from [Ladder(canvas, trunks).diagram()] if trunks else [_downwards(canvas), _across(canvas)]


def _across(canvas: Canvas) -> Diagram:
    """From left to right, along the flows."""
    diagram = canvas.shapes({}, rankdir="LR", nodesep="0.16", ranksep="0.3")
    for line in canvas.shown.lines:
        arrows = ARROWS[canvas.arrows(line, line.tail)]
        diagram.edge(name_of(line.tail), name_of(line.head), canvas.label(line), dir=arrows, **canvas.look(line))
    return diagram


def _downwards(canvas: Canvas) -> Diagram:
    """Along the flows too. A box is as wide as the labels of its edges, so that these run straight."""
    lines = _from_left_to_right(canvas.shown.lines)
    ports: dict[End, tuple[dict[str, int], dict[str, int]]] = defaultdict(lambda: ({}, {}))
    for number, (line, upper, lower) in enumerate(lines):
        room = round(max(map(len, canvas.texts[line]), default=0) * _POINTS_PER_CHARACTER)
        (top, _), (_, bottom) = ports[lower], ports[upper]
        top[f"p{number}"] = bottom[f"p{number}"] = room
    diagram = canvas.shapes(ports, rankdir="TB", nodesep="0.12", ranksep="0.45")
    for number, (line, upper, lower) in enumerate(lines):
        look = {"dir": ARROWS[canvas.arrows(line, upper)], **canvas.look(line)}
        look |= {"tailport": f"p{number}:s"} if isinstance(upper, HubBox) else {}
        look |= {"headport": f"p{number}:n"} if isinstance(lower, HubBox) else {}
        diagram.edge(name_of(upper), name_of(lower), canvas.label(line, "LEFT"), **look)
    return diagram


def _from_left_to_right(lines: list[Line]) -> list[tuple[Line, End, End]]:
    """Each with its upper and lower end. It runs down unless that would close a loop; long ones pass on the right."""
    above, found = nx.DiGraph(), []
    for line in lines:
        above.add_nodes_from((line.tail, line.head))
        upper, lower = (line.head, line.tail) if nx.has_path(above, line.head, line.tail) else (line.tail, line.head)
        above.add_edge(upper, lower)
        found.append((line, upper, lower))
    rank = {end: number for number, ends in enumerate(nx.topological_generations(above)) for end in ends}
    order = {end: number for number, end in enumerate(above)}
    return sorted(found, key=lambda item: (rank[item[2]] - rank[item[1]], order[item[1]], order[item[2]]))
