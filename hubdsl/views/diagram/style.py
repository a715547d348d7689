"""What all views look like: their type, their shapes, and text that stays text."""

from __future__ import annotations

import html
import re

from hubdsl.graph.model import Node, Part
from hubdsl.views.diagram.layout import role
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.palette import tint

FONT, INK = "Helvetica", "#333333"
ARROWS = {(True, True): "both", (True, False): "forward", (False, True): "back", (False, False): "none"}
"""An edge's `dir`, by whether it points to its head and to its tail."""
_CAPTION_WIDTH = 110
_BY_ROLE = {
    "supply": {"shape": "ellipse", "margin": "0.02,0.02"},
    "conversion": {"shape": "box"},
    "storage": {"shape": "cylinder", "margin": "0.08,0.06"},
    "load": {"shape": "box", "peripheries": "2"},
    "exchange": {"shape": "hexagon", "margin": "0,0"},
}
_BY_KIND = {
    "market": {"shape": "octagon", "margin": "0.04,0.02"},
    "sink": {"shape": "invtrapezium", "margin": "0.02,0.02"},
}


def shape_name(vertex: Node | Part) -> str:
    """Names hold none of DOT's punctuation, and the graphviz package quotes its keywords."""
    return vertex.name if isinstance(vertex, Part) else vertex.key


def escaped(text: str) -> str:
    """Text for an HTML-like label. A name filled in by a loop may hold a character that XML forbids."""
    return re.sub("[\ufffe\uffff]", "\ufffd", html.escape(text))


def hub_title(name: str, *remarks: str | None) -> str:
    """With remarks such as a player's role. It is one run of type, as in a wider font two would run together."""
    brackets = "".join(f" ({remark})" for remark in remarks if remark)
    return f"<B>{escaped(name + brackets)}</B>"


def label(name: str, lines: list[str], bold: bool = False) -> str:
    """A name in the shape's own size of type, over lines of 9 points."""
    title = f"<B>{escaped(name)}</B>" if bold else escaped(name)
    return stacked([title, *(small(escaped(line)) for line in lines)])


def small(markup: str, colour: str = INK, points: int = 9) -> str:
    return f'<FONT POINT-SIZE="{points}" COLOR="{colour}">{markup}</FONT>'


def stacked(rows: list[str], lowered: int = 0) -> str:
    """A label of these rows of markup, under so many points of space."""
    cells = f'<TR><TD HEIGHT="{lowered}"></TD></TR>' * bool(lowered)
    cells += "".join(f"<TR><TD>{row}</TD></TR>" for row in rows)
    return f'<<TABLE BORDER="0" CELLSPACING="1" CELLPADDING="0">{cells}</TABLE>>'


def node_look(scene: Scene, node: Node) -> dict[str, str]:
    colour = scene.colour(node)
    return {
        "color": colour,
        "fillcolor": tint(colour, 0.35),
        "shape": "box",
        "style": "rounded,filled",
        "penwidth": "2",
    }


def part_look(scene: Scene, part: Part) -> dict[str, str]:
    """A part's shape and colours, for a node with `style=filled`."""
    wires = scene.wires[part]
    its_role, colour = role(part, wires), scene.colour(wires[0].node)
    if part in scene.stubs:
        return {"color": colour, "fillcolor": "white", "shape": "box", "style": "dashed,rounded,filled"}
    line, fill = (INK, "white") if its_role == "conversion" else (colour, tint(colour, 0.08))
    shape = _BY_KIND.get(part.kind.name) or _BY_ROLE.get(its_role, _BY_ROLE["conversion"])
    return {"color": line, "fillcolor": fill, **({"shape": "box3d"} if part in scene.devices else shape)}


def add_caption(diagram: Diagram, notes: list[str]) -> None:
    if notes:
        between = ". " if sum(map(len, notes)) <= _CAPTION_WIDTH else ".<BR/>"
        diagram.attr(label=f"<{between.join(map(escaped, notes))}>", labelloc="b", fontsize="9")
