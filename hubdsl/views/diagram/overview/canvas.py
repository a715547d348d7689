"""The shapes and edges of an overview, whichever way they are arranged."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Mapping

from hubdsl.views.diagram.overview.outline import End, HubBox, Line, Outline
from hubdsl.views.diagram.overview.texts import Detail, Ports, box_label, line_label, line_text
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import FONT, INK, add_caption, label, node_look, part_look, shape_name
from hubdsl.views.diagram.widths import Widths

_WIDEST = 5.0
_MOST_ABREAST, _NARROW_CHARACTERS = 5, 14


class Canvas:
    def __init__(self, scene: Scene, shown: Outline, detail: Detail) -> None:
        self.scene, self.shown, self._detail = scene, shown, detail
        self._widths = Widths([line.wire for line in shown.lines], scene.graph, scene.result, _WIDEST)
        self.texts = {line: line_text(scene, line, detail) for line in shown.lines}
        from_boxes = Counter(line.tail for line in shown.lines if isinstance(line.tail, HubBox))
        if detail == "list" and max(from_boxes.values(), default=0) > _MOST_ABREAST:
            self.texts = {line: _narrowed(rows) for line, rows in self.texts.items()}

    def shapes(self, ports: Mapping[End, tuple[Ports, Ports]], **layout: str) -> Diagram:
        """A diagram without its edges. `ports` are those at the top and at the bottom of each box that has any."""
        scene, diagram = self.scene, Diagram("hub")
        diagram.attr(pad="0.08", fontname=FONT, mclimit="4", **layout)
        diagram.attr("node", fontname=FONT, fontsize="10", style="filled", margin="0.06,0.03", height="0.3")
        diagram.attr("edge", fontname=FONT, fontsize="9", fontcolor=INK, arrowsize="0.6")
        for node in self.shown.nodes:
            text = label(scene.title(node), scene.details(node), bold=True)
            diagram.node(shape_name(node), text, **node_look(scene, node))
        for part in self.shown.parts:
            diagram.node(shape_name(part), label(scene.title(part), scene.details(part)), **part_look(scene, part))
        for box in self.shown.boxes:
            text = box_label(scene, box, self._detail, *ports.get(box, ({}, {})))
            look = {"shape": "box", "margin": "0.01", "color": INK, "fillcolor": "white"}
            diagram.node(name_of(box), text, penwidth="2" if len(box.hubs) > 1 else "1", **look)
        is_stacked = any(len(box.hubs) > 1 for box in self.shown.boxes)
        notes = ["Like hubs share a box: its sizes are per hub, and its lines stand for all their links"] * is_stacked
        add_caption(diagram, scene.notes() + notes + self._widths.notes())
        return diagram

    def arrows(self, line: Line, start: End) -> tuple[bool, bool]:
        """Whether the line points away from this one of its ends, and whether to it."""
        to_part, to_node = self._widths.ways(line.wire)
        return (to_part, to_node) if line.leaves_node == (start is line.tail) else (to_node, to_part)

    def look(self, line: Line) -> dict[str, str]:
        return {"color": self.scene.colour(line.wire.node), **self._widths.look(line.wire)}

    def label(self, line: Line, align: str = "CENTER") -> str | None:
        return line_label(self.texts[line], align) if line.named else None


def name_of(end: End) -> str:
    """A hub may have the name of a node."""
    return f"hub {end.hubs[0]}" if isinstance(end, HubBox) else shape_name(end)


def _narrowed(rows: list[str]) -> list[str]:
    return [piece for row in rows for piece in textwrap.wrap(row, _NARROW_CHARACTERS, break_long_words=False)]
