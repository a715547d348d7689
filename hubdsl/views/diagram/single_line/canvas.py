"""Shapes, lines and text at fixed places, in DOT that Graphviz renders as it stands."""

from __future__ import annotations

import cmath
import math

from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.single_line.sketch import ARROW, MARK, TEXT, Point
from hubdsl.views.diagram.style import FONT, INK, escaped

Label = tuple[Point, list[str]] | None
# By the legend's words: Graphviz's shape, and half its width and height.
SYMBOLS: dict[str, tuple[str, Point]] = {
    "load": ("none", complex(ARROW, ARROW)),
    "source": ("circle", complex(MARK, MARK)),
    "market": ("diamond", complex(MARK, MARK)),
    "storage": ("cylinder", complex(MARK - 1, MARK)),
    "converter": ("box", complex(MARK - 0.7, MARK - 0.7)),
    "link": ("hexagon", complex(MARK, MARK - 0.7)),
    "sink": ("invtrapezium", complex(MARK, MARK - 1.2)),
    "hub": ("house", complex(MARK, MARK)),
}


class Canvas:
    def __init__(self) -> None:
        self.diagram = Diagram("hub")
        self.diagram.attr(layout="nop2", outputorder="edgesfirst", pad="0.04")
        self.diagram.attr("node", fontname=FONT, fontsize=f"{TEXT:g}", label="", fixedsize="shape", style="filled")
        self.diagram.attr("node", color=INK, fillcolor="white", penwidth="0.7", margin="0")
        self.diagram.attr("edge", dir="none", color=INK, penwidth="0.7")
        self._unnamed = 0

    def shape(self, name: str, at: Point, form: str, half: Point, label: Label = None, /, **look: str) -> str:
        """Without a `name` it gets one that no part can have."""
        if not name:
            self._unnamed += 1
            name, look = f"({self._unnamed})", {"tooltip": " "} | look
        if label:
            look |= {"xlabel": f"<{'<BR/>'.join(map(escaped, label[1]))}>", "xlp": _place(label[0])}
        size = {"width": f"{half.real / 36:.3f}", "height": f"{half.imag / 36:.3f}"}
        self.diagram.node(name, pos=_place(at), shape=form, **size, **look)
        return name

    def text(self, at: Point, text: str, points: float = TEXT, is_bold: bool = False) -> None:
        markup = f"<B>{escaped(text)}</B>" if is_bold else escaped(text)
        self._unnamed += 1
        look = {"shape": "plain", "style": "", "fixedsize": "false", "fontsize": f"{points:g}", "tooltip": " "}
        self.diagram.node(f"({self._unnamed})", f"<{markup}>", pos=_place(at), **look)

    def line(self, tail: str, head: str, points: list[Point], **look: str) -> None:
        """Graphviz takes only Bézier curves, so each straight piece is one."""
        curve = [points[0]]
        for start, end in zip(points, points[1:], strict=False):
            curve += [(2 * start + end) / 3, (start + 2 * end) / 3, end]
        self.diagram.edge(tail, head, pos=" ".join(map(_place, curve)), **look)

    def stroke(self, start: Point, end: Point, **look: str) -> None:
        """A line that joins nothing."""
        anchor = self.shape("", start, "point", 0.4 + 0.4j, style="invis")
        other = self.shape("", end, "point", 0.4 + 0.4j, style="invis")
        self.line(anchor, other, [start, end], **look)

    def symbol(self, name: str, sort: str, at: Point, way: Point, label: Label = None, /, **look: str) -> None:
        """`way` is where a load's arrow, or the branch of a transformer or compressor, points."""
        way /= abs(way)
        if sort == "transformer":
            self.shape(name, at - 2.4 * way, "circle", 4 + 4j, **look)
            self.shape("", at + 2.4 * way, "circle", 4 + 4j, **look)
            self.shape("", at - 2.4 * way, "circle", 4 + 4j, **look, style="solid")
        elif sort == "compressor":
            self.shape(name, at, "circle", 5 + 5j, **look)
            turn = f"{(math.degrees(cmath.phase(way)) - 90) % 360:.0f}"  # it narrows towards the outlet
            self.shape("", at, "trapezium", 2.9 + 2.9j, orientation=turn, fillcolor=INK, **look)
        elif sort == "load":
            self.arrowhead(name, at, way, ARROW, label, **{"fillcolor": INK} | look)
        else:
            self.shape(name, at, *SYMBOLS[sort], label, **look)

    def arrowhead(self, name: str, at: Point, way: Point, half: float, label: Label = None, /, **look: str) -> None:
        """Graphviz can turn only a blunt triangle, so this is the head of a short loop on a shape without outline."""
        name = self.shape(name, at, "none", complex(half, half), label, **look, style="")
        back, tip = (_place(at + sign * half * way / abs(way)) for sign in (-1, 1))
        curve = f"e,{tip} {' '.join([back] * 4)}"
        look = {"fillcolor": "white", "tooltip": " ", "penwidth": "0.5"} | look
        self.diagram.edge(name, name, pos=curve, dir="forward", arrowsize=f"{half / 5.5:.2f}", **look)


def _place(point: Point) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
