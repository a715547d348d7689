"""The bars view, as a Graphviz diagram in which every position is given."""

from __future__ import annotations

import math
from itertools import pairwise

import graphviz

from hubdsl.graph.model import Node, Part
from hubdsl.views.diagram.bars.lettering import NAME_POINTS, Label, lettered, measured, small_print
from hubdsl.views.diagram.bars.packing import Side
from hubdsl.views.diagram.bars.plan import BESIDE_A_LABEL, Line, Point, Rectangle, frames_of, planned
from hubdsl.views.diagram.layout import Wire, role
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import ARROWS, FONT, INK, hub_title, part_look, shape_name
from hubdsl.views.diagram.widths import Widths
from hubdsl.views.palette import tint

_BAR_WIDTH, _DOT, _WIDEST, _PLAIN = 4.0, 7.5, 4.5, "1.2"
_SHAFT, _ARROW_SIZE = 5.0, 0.5
_LETTERS_OF_THE_CAPTION, _LETTERS_OF_A_RELATION = 90, 200
# Ellipses and polygons would be half as wide again, and a line could not meet them at any height.
_PLAIN_SHAPES = {
    "ellipse": {"shape": "box", "style": "rounded,filled"},
    "octagon": {"shape": "box", "style": "rounded,filled", "penwidth": "1.8"},
    "hexagon": {"shape": "box", "fillcolor": "white"},
    "invtrapezium": {"shape": "box"},
}
_BORDER, _SECOND_BORDER, _LID = (8.0, 3.0), 8.0, 4


def draw_bars(scene: Scene) -> Diagram:
    return _Bars(scene).diagram()


class _Bars:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._widths = Widths(scene.all_wires, scene.graph, scene.result, _WIDEST)
        self._looks = {part: _look(scene, part) for part in scene.wires}
        self._lines = dict(self._wire(wire) for wire in scene.all_wires)
        relations = [p for p in scene.graph.parts.values() if p.between and all(e in scene.wires for e in p.between)]
        self._lines |= dict(_relation(part) for part in relations)
        texts: dict[Node | Part | str, str] = {hub: self._frame_title(hub) for hub in frames_of(scene)}
        texts |= {node: lettered(scene.title(node), scene.details(node), bold=True) for node in scene.nodes}
        for part, look in self._looks.items():
            texts[part] = lettered(scene.title(part), scene.details(part), lowered=_LID * (look["shape"] == "cylinder"))
        texts |= {part: small_print([scene.title(part)], _LETTERS_OF_A_RELATION) for part in relations}
        sizes = measured(list(texts.values()))
        self._labels = {owner: sizes[text] for owner, text in texts.items()}
        self._labels |= {part: _with_border(self._labels[part], look) for part, look in self._looks.items()}
        self._plan = planned(scene, list(self._lines), self._labels)

    def diagram(self) -> Diagram:
        # With `nop2`, Graphviz moves nothing, even when `dot` is run on the file.
        diagram = Diagram("hub", graph_attr={"layout": "nop2", "pad": "0.06", "fontname": FONT})
        diagram.attr("node", fontname=FONT, fontsize=str(NAME_POINTS), style="filled", fixedsize="shape", margin="0")
        diagram.attr("edge", fontname=FONT, arrowsize=str(_ARROW_SIZE))
        self._fill(diagram, "")
        for line, look in self._lines.items():
            self._add_line(diagram, line, look)
        dots = {(node, at): None for (_, node), at in self._plan.ends.items() if isinstance(node, Node)}
        for index, (node, at) in enumerate(dots):
            look = {"shape": "point", "color": self._scene.colour(node), "tooltip": shape_name(node)}
            diagram.node(f"dot {index}", "", pos=self._at(at), width=_inches(_DOT), **look)
        if notes := self._scene.notes() + self._widths.notes():
            diagram.attr(label=small_print([". ".join(notes)], _LETTERS_OF_THE_CAPTION), labelloc="b")
        diagram.attr("node", fixedsize="false", margin="0.06")  # for shapes that the user adds
        return diagram

    def _wire(self, wire: Wire) -> tuple[Line, dict[str, str]]:
        to_part, to_node = self._widths.ways(wire)
        look = self._widths.look(wire) if self._scene.result else {"penwidth": _PLAIN}
        width = float(look["penwidth"])
        # Graphviz strokes an arrowhead with its line's pen, which enlarges it.
        size = max(_ARROW_SIZE - 0.05 * max(width - 1.5, 0), 0.3)
        look |= {"color": self._scene.colour(wire.node), "dir": ARROWS[to_node, to_part], "arrowsize": f"{size:.2f}"}
        room = _DOT / 2 + _SHAFT + (to_part + to_node) * _arrow_length(look)
        side = None if wire.feeds_part == wire.feeds_node else Side.LEFT if wire.feeds_part else Side.RIGHT
        is_hanging = len(self._scene.wires[wire.part]) == 1
        return Line(wire.part, wire.node, room, None if is_hanging else side), look

    def _frame_title(self, hub: str) -> str:
        player = None if self._scene.hub else self._scene.graph.players.get(hub)
        title = hub_title(hub.rpartition(".")[2], player.role if player else None)
        return f'<<FONT POINT-SIZE="{NAME_POINTS + 1}">{title}</FONT>>'

    def _fill(self, frame: graphviz.Digraph, hub: str) -> None:
        for vertex, place in self._plan.shapes.items():
            if self._scene.frame(vertex) != hub:
                continue
            if isinstance(vertex, Node):
                self._add_bar(frame, vertex, place)
            else:
                look = self._looks[vertex]
                inset = _SECOND_BORDER * ("peripheries" in look)
                size = {"width": _inches(place.width - inset), "height": _inches(place.height - inset)}
                frame.node(shape_name(vertex), self._labels[vertex].html, pos=self._at(place.centre), **size, **look)
        for inner, place in self._plan.frames.items():
            if inner.rpartition(".")[0] == hub:
                cluster, title = graphviz.Digraph(f"cluster_{inner}"), self._labels[inner]
                corners = Point(place.left, place.top + place.height), Point(place.left + place.width, place.top)
                at = Point(place.left + 7 + title.width / 2, place.top + 4 + title.height / 2)
                cluster.attr(label=title.html, lp=self._at(at), bb=",".join(map(self._at, corners)))
                cluster.attr(style="rounded,filled", color="#AAAAAA", fillcolor="#FAFAFA")
                self._fill(cluster, inner)
                frame.body += [f"\t{line}" for line in cluster.__iter__(subgraph=True)]

    def _add_bar(self, frame: graphviz.Digraph, node: Node, place: Rectangle) -> None:
        colour, label = self._scene.colour(node), self._labels[node]
        over = Point(place.left, place.top - 1 - label.height / 2)
        look = {"shape": "box", "color": colour, "fillcolor": colour, "penwidth": "0.5"}
        size = {"width": _inches(_BAR_WIDTH), "height": _inches(place.height)}
        frame.node(
            shape_name(node), "", pos=self._at(place.centre), xlabel=label.html, xlp=self._at(over), **size, **look
        )

    def _add_line(self, diagram: Diagram, line: Line, look: dict[str, str]) -> None:
        """A spline whose control points lie on its corners is straight. Its arrows reach from its ends to the tips."""
        route, tips = self._plan.route(line), []
        if isinstance(line.end, Node) and look["dir"] in ("forward", "both"):
            route[-1] = _towards(route[-1], route[-2], _DOT / 2)
        if line.relation:
            label = self._labels[line.relation]
            at = Point(route[0].x + BESIDE_A_LABEL + label.width / 2, route[0].y - label.height / 2)
            look = look | {"label": label.html, "lp": self._at(at)}
        for mark, end, before, way in (("s", 0, 1, "back"), ("e", -1, -2, "forward")):
            if look["dir"] in (way, "both"):
                tips.append(f"{mark},{self._at(route[end])}")
                route[end] = _towards(route[end], route[before], _arrow_length(look))
        spline = [route[0], *(point for start, end in pairwise(route) for point in (start, end, end))]
        diagram.edge(
            shape_name(line.start), shape_name(line.end), pos=" ".join([*tips, *map(self._at, spline)]), **look
        )

    def _at(self, point: Point) -> str:
        return f"{point.x:.2f},{self._plan.height - point.y:.2f}"


def _relation(part: Part) -> tuple[Line, dict[str, str]]:
    """A substitution moves load, not energy, so its line has no carrier's colour."""
    look = {"style": "dotted", "color": INK, "dir": ARROWS[True, part.two_way]}
    look |= {"penwidth": "1", "arrowsize": str(_ARROW_SIZE)}
    first, second = part.between
    return Line(first, second, _SHAFT + _arrow_length(look), relation=part), look


def _look(scene: Scene, part: Part) -> dict[str, str]:
    look = part_look(scene, part)
    look.pop("margin", None)
    if role(part, scene.wires[part]) != "conversion" and part not in scene.stubs:
        look["fillcolor"] = tint(look["color"], 0.14)
    return look | _PLAIN_SHAPES.get(look["shape"], {})


def _with_border(label: Label, look: dict[str, str]) -> Label:
    more = _SECOND_BORDER - 2 if "peripheries" in look or look["shape"] == "box3d" else 0.0
    height = label.height + _BORDER[1] + more
    if look["shape"] == "cylinder":
        # Its lid grows with its height.
        height = max(1.3 * label.height, 1.5 * label.height - 11)
    return Label(label.html, label.width + _BORDER[0] + more, max(height, 16.0))


def _arrow_length(look: dict[str, str]) -> float:
    return 10 * float(look["arrowsize"]) + 1.5 * float(look["penwidth"])


def _towards(start: Point, end: Point, length: float) -> Point:
    """Along a level line."""
    return Point(start.x + math.copysign(length, end.x - start.x), start.y)


def _inches(points: float) -> str:
    return f"{points / 72:.4f}"
