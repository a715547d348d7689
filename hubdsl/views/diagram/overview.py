"""The overview: a box for each hub or player, with the links and trades as labelled edges between them."""

from __future__ import annotations

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

import graphviz
import networkx as nx

from hubdsl.errors import Fault
from hubdsl.graph.model import Node
from hubdsl.views.diagram.hub_boxes import Detail, Ports, box_label, line_label, line_text
from hubdsl.views.diagram.measuring import is_readable, most_readable
from hubdsl.views.diagram.outline import End, HubBox, Line, Outline, hubs_in_view, outline, stacked
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import ARROWS, FONT, INK, add_caption, label, node_look, part_look, shape_name
from hubdsl.views.diagram.widths import Widths

_WIDEST = 5.0
_LEAST_RUNGS = 3
_MOST_ABREAST, _NARROW_CHARACTERS = 5, 14
_POINTS_PER_CHARACTER = 5.4
_MOST_BOXES: dict[Detail, int] = {"list": 12, "paragraph": 30}
"""More would not fit a page, so they are not laid out to find that out."""


def draw_overview(scene: Scene) -> Diagram:
    """Says the most that can be read on a page: each hub's parts, or those of like hubs once, or only their number."""
    if not hubs_in_view(scene):
        subject = "the model" if scene.hub is None else f"`{scene.hub}`" if scene.hub else "the top level alone"
        raise Fault(f"the overview draws a box for each hub, and {subject} holds none", "use the flow or bars view")
    each = outline(scene)
    alike = stacked(each, scene)
    for shown in (each, alike):
        diagram = most_readable(_layouts(scene, shown, "list", "paragraph"))
        if diagram and is_readable(diagram):
            return diagram
    return most_readable(_layouts(scene, alike, "count")) or _Overview(scene, alike, "count").across()


def _layouts(scene: Scene, shown: Outline, *details: Detail) -> Iterator[Diagram]:
    for detail in details:
        if len(shown.boxes) <= _MOST_BOXES.get(detail, len(shown.boxes)):
            drawing = _Overview(scene, shown, detail)
            yield from [drawing.ladder()] if drawing.trunks else [drawing.downwards(), drawing.across()]


class _Overview:
    def __init__(self, scene: Scene, shown: Outline, detail: Detail) -> None:
        self._scene, self._shown, self._detail = scene, shown, detail
        self._widths = Widths([line.wire for line in shown.lines], scene.graph, scene.result, _WIDEST)
        self._texts = {line: line_text(scene, line, detail) for line in shown.lines}
        if detail == "list" and max(Counter(line.tail for line in shown.lines).values(), default=0) > _MOST_ABREAST:
            self._texts = {line: _narrowed(rows) for line, rows in self._texts.items()}
        self._rungs = [line for line in shown.lines if isinstance(line.tail, HubBox) or isinstance(line.head, HubBox)]
        self.trunks = self._trunks()

    def across(self) -> Diagram:
        """From left to right, along the flows."""
        diagram = self._shapes({}, {}, rankdir="LR", nodesep="0.16", ranksep="0.3")
        for line in self._shown.lines:
            self._add_line(diagram, line, _name(line.tail), _name(line.head))
        return diagram

    def downwards(self) -> Diagram:
        """Along the flows too. A box is as wide as the labels of its edges, so that these run straight."""
        ends = _upper_and_lower(self._shown.lines)
        order = {end: place for place, end in enumerate(dict.fromkeys(end for pair in ends.values() for end in pair))}
        tops: dict[End, dict[str, int]] = defaultdict(dict)
        bottoms: dict[End, dict[str, int]] = defaultdict(dict)
        lines = sorted(ends, key=lambda line: [order[end] for end in ends[line]])
        for number, line in enumerate(lines):
            (upper, lower), characters = ends[line], max(map(len, self._texts[line]), default=0)
            bottoms[upper][f"p{number}"] = tops[lower][f"p{number}"] = round(characters * _POINTS_PER_CHARACTER)
        diagram = self._shapes(dict(tops), dict(bottoms), rankdir="TB", nodesep="0.12", ranksep="0.45")
        for number, line in enumerate(lines):
            upper, lower = ends[line]
            ports = {"tailport": f"p{number}:s"} if isinstance(upper, HubBox) else {}
            ports |= {"headport": f"p{number}:n"} if isinstance(lower, HubBox) else {}
            self._add_line(diagram, line, _name(upper), _name(lower), upper is not line.tail, "LEFT", **ports)
        return diagram

    def ladder(self) -> Diagram:
        """The hubs in one column under the plant, between the one or two nodes that they all hang on."""
        diagram, boxes = self._shapes({}, {}, rankdir="TB", nodesep="0.2", ranksep="0.22"), self._shown.boxes
        plant: list[End] = [*self._shown.nodes, *self._shown.parts]
        uppers: set[End] = {*self.trunks}
        for line in (line for line in self._shown.lines if line not in self._rungs):
            # A trunk's own stores and loads stand above it, out of the rungs' way.
            is_reversed = line.tail in self.trunks and len(self._scene.wires[line.wire.part]) == 1
            upper, lower = (line.head, line.tail) if is_reversed else (line.tail, line.head)
            uppers.add(upper)
            ranks = "2" if lower in self.trunks or all(self._widths.ways(line.wire)) else "1"
            self._add_line(diagram, line, _name(upper), _name(lower), is_reversed, minlen=ranks)
        for end in (end for end in plant if end not in uppers):
            diagram.edge(_name(end), _name(boxes[0]), style="invis", weight="0")
        for upper, lower in pairwise(boxes):
            diagram.edge(_name(upper), _name(lower), style="invis", weight="100")
        for trunk in self.trunks:
            self._add_trunk(diagram, trunk)
        rungs = {frozenset((line.tail, line.head)): line for line in self._rungs}
        for box in boxes:
            with diagram.subgraph() as row:
                row.attr(rank="same")
                for trunk in self.trunks:
                    # An edge within a rank runs from left to right.
                    ends: list[End] = [trunk, box] if trunk is self.trunks[0] else [box, trunk]
                    left, right = (_tap(trunk, box) if end is trunk else _name(box) for end in ends)
                    if rung := rungs.get(frozenset(ends)):
                        self._add_line(row, rung, left, right, rung.tail is not ends[0])
                    else:
                        row.edge(left, right, style="invis")
        return diagram

    def _trunks(self) -> list[Node]:
        """The nodes of a ladder; none if hubs are linked to each other, or to more than two nodes, or twice to one."""
        pairs = Counter(frozenset((line.tail, line.head)) for line in self._rungs)
        ends = {end for pair in pairs for end in pair}
        trunks = [node for node in self._shown.nodes if node in ends]
        hang_on_trunks = all(count == 1 and pair & set(trunks) for pair, count in pairs.items())
        return trunks if hang_on_trunks and len(trunks) <= 2 and len(self._shown.boxes) >= _LEAST_RUNGS else []

    def _add_trunk(self, diagram: Diagram, trunk: Node) -> None:
        colour, taps = self._scene.colour(trunk), [_tap(trunk, box) for box in self._shown.boxes]
        bar = {"dir": "none", "penwidth": "4", "color": colour, "headclip": "false"}
        for tap in taps:
            diagram.node(tap, "", shape="point", width="0.04", height="0.04", color=colour, group=trunk.key)
        diagram.edge(shape_name(trunk), taps[0], weight="100", **bar)
        for upper, lower in pairwise(taps):
            diagram.edge(upper, lower, weight="100", tailclip="false", **bar)

    def _shapes(self, tops: dict[End, Ports], bottoms: dict[End, Ports], **layout: str) -> Diagram:
        scene, diagram = self._scene, Diagram("hub")
        diagram.attr(pad="0.08", fontname=FONT, mclimit="4", **layout)
        diagram.attr("node", fontname=FONT, fontsize="10", style="filled", margin="0.06,0.03", height="0.3")
        diagram.attr("edge", fontname=FONT, fontsize="9", fontcolor=INK, arrowsize="0.6")
        for node in self._shown.nodes:
            text = label(scene.title(node), scene.details(node), bold=True)
            diagram.node(shape_name(node), text, **node_look(scene, node))
        for part in self._shown.parts:
            diagram.node(shape_name(part), label(scene.title(part), scene.details(part)), **part_look(scene, part))
        for box in self._shown.boxes:
            text = box_label(scene, box, self._detail, tops.get(box, {}), bottoms.get(box, {}))
            look = {"shape": "box", "margin": "0.01", "color": INK, "fillcolor": "white"}
            diagram.node(_name(box), text, penwidth="2" if len(box.hubs) > 1 else "1", **look)
        is_stacked = any(len(box.hubs) > 1 for box in self._shown.boxes)
        notes = ["Like hubs share a box: its sizes are per hub, and its lines stand for all their links"] * is_stacked
        add_caption(diagram, scene.notes() + notes + self._widths.notes())
        return diagram

    def _add_line(
        self,
        frame: graphviz.Digraph,
        line: Line,
        tail: str,
        head: str,
        is_reversed: bool = False,
        align: str = "CENTER",
        **look: str,
    ) -> None:
        to_part, to_node = self._widths.ways(line.wire)
        ways = (to_part, to_node) if line.leaves_node != is_reversed else (to_node, to_part)
        look |= {"color": self._scene.colour(line.wire.node), **self._widths.look(line.wire)}
        frame.edge(tail, head, line_label(self._texts[line], align) if line.named else None, dir=ARROWS[ways], **look)


def _upper_and_lower(lines: list[Line]) -> dict[Line, tuple[End, End]]:
    """Each line runs down, unless it would close a loop."""
    above, ends = nx.DiGraph(), {}
    for line in lines:
        above.add_nodes_from((line.tail, line.head))
        ends[line] = (line.head, line.tail) if nx.has_path(above, line.head, line.tail) else (line.tail, line.head)
        above.add_edge(*ends[line])
    return ends


def _narrowed(rows: list[str]) -> list[str]:
    return [piece for row in rows for piece in textwrap.wrap(row, _NARROW_CHARACTERS, break_long_words=False)]


def _name(end: End) -> str:
    """A hub may have the name of a node."""
    return f"hub {end.hubs[0]}" if isinstance(end, HubBox) else shape_name(end)


def _tap(trunk: Node, box: HubBox) -> str:
    return f"{_name(box)} at {shape_name(trunk)}"
