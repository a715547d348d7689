"""Hubs that all hang on the same few nodes: one column of boxes under the plant, between a trunk for each node."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import graphviz

from hubdsl.graph.model import Node
from hubdsl.views.diagram.overview.canvas import Canvas, name_of
from hubdsl.views.diagram.overview.outline import End, HubBox, Line, Outline
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.style import ARROWS

_LEAST_BOXES, _MOST_TRUNKS = 3, 4
_JOINT, _CROSSING, _BEND = "0.1", "0.045", "0.01"
_STRAIGHT = "100"


def trunks_of(shown: Outline) -> list[Node]:
    """None, if hubs are linked to each other, or to too many nodes, or twice to one."""
    pairs = Counter(_ends(line) for line in shown.lines if _is_rung(line))
    trunks = [node for node in shown.nodes if any(node in pair for pair in pairs)]
    hang_on_trunks = all(count == 1 and pair & set(trunks) for pair, count in pairs.items())
    return trunks if hang_on_trunks and len(trunks) <= _MOST_TRUNKS and len(shown.boxes) >= _LEAST_BOXES else []


class Ladder:
    """The first two trunks meet the sides of a box. The third and fourth lie outside, and meet its top and bottom."""

    def __init__(self, canvas: Canvas, trunks: list[Node]) -> None:
        # Those that the plant draws on begin higher up, so they pass it on the outside.
        drawn_on = {line.tail for line in canvas.shown.lines if not _is_rung(line) and not _is_leaf(canvas, line)}
        self._canvas, self._trunks = canvas, sorted(trunks, key=drawn_on.__contains__)
        self._rungs = {_ends(line): line for line in canvas.shown.lines if _is_rung(line)}

    def diagram(self) -> Diagram:
        diagram = self._canvas.shapes({}, rankdir="TB", nodesep="0.2", ranksep="0.22", splines="polyline")
        rows: list[tuple[HubBox, list[Node]]] = []
        for box in self._canvas.shown.boxes:
            linked = [trunk for trunk in self._trunks if frozenset((trunk, box)) in self._rungs]
            above, beside, below = (
                [trunk for trunk in some if trunk in linked]
                for some in (self._trunks[2:3], self._trunks[:2], self._trunks[3:])
            )
            rows += [(box, above)] * bool(above) + [(box, beside)] + [(box, below)] * bool(below)
        middles = [self._add_row(diagram, box, trunks) for box, trunks in rows]
        self._add_plant(diagram, middles[0])
        for ((box, _), upper), ((next_box, _), lower) in pairwise(zip(rows, middles, strict=True)):
            if box is not next_box:
                diagram.edge(upper, lower, style="invis", weight=_STRAIGHT)
        for trunk in self._trunks:
            diagram.node(name_of(trunk), group=trunk.key)
            look = {"dir": "none", "penwidth": "4", "color": self._canvas.scene.colour(trunk), "weight": _STRAIGHT}
            for upper, lower in pairwise([name_of(trunk), *(_tap(middle, trunk) for middle in middles)]):
                diagram.edge(upper, lower, headclip="false", tailclip=str(upper == name_of(trunk)).lower(), **look)
        return diagram

    def _add_plant(self, diagram: Diagram, first_row: str) -> None:
        canvas = self._canvas
        uppers: set[End] = {*self._trunks}
        for line in (line for line in canvas.shown.lines if not _is_rung(line)):
            # A trunk's own stores and loads stand above it, out of the rungs' way.
            is_raised = line.tail in self._trunks and _is_leaf(canvas, line)
            upper, lower = (line.head, line.tail) if is_raised else (line.tail, line.head)
            uppers.add(upper)
            arrows = canvas.arrows(line, upper)
            ranks = "2" if lower in self._trunks or all(arrows) else "1"
            diagram.edge(name_of(upper), name_of(lower), dir=ARROWS[arrows], minlen=ranks, **canvas.look(line))
        plant: list[End] = [*canvas.shown.nodes, *canvas.shown.parts]
        for lowest in (end for end in plant if end not in uppers):
            diagram.edge(name_of(lowest), first_row, style="invis", weight="0")

    def _add_row(self, diagram: Diagram, box: HubBox, linked: list[Node]) -> str:
        """One rank across all trunks. Gives the name of its middle: the box, or the bend of an outer trunk's rung."""
        bent = next((trunk for trunk in linked if trunk in self._trunks[2:]), None)
        middle = f"{name_of(box)} bend at {name_of(bent)}" if bent else name_of(box)
        if bent:
            self._add_dot(diagram, middle, bent, _BEND)
            rung = self._rungs[frozenset((bent, box))]
            to_box, _ = self._canvas.arrows(rung, bent)
            look = {"weight": _STRAIGHT, **self._canvas.look(rung)}
            if bent is self._trunks[2]:
                diagram.edge(middle, name_of(box), dir=ARROWS[to_box, False], tailclip="false", headport="n", **look)
            else:
                diagram.edge(name_of(box), middle, dir=ARROWS[False, to_box], headclip="false", tailport="s", **look)
        for trunk in self._trunks:
            self._add_dot(
                diagram, _tap(middle, trunk), trunk, _JOINT if trunk in linked else _CROSSING, group=trunk.key
            )
        with diagram.subgraph() as row:
            row.attr(rank="same")
            for side, is_left in ((self._trunks[::2], True), (self._trunks[1::2], False)):
                self._add_side(row, box, middle, side, next((t for t in side if t in linked), None), is_left)
        return middle

    def _add_dot(self, diagram: Diagram, name: str, trunk: Node, inches: str, **look: str) -> None:
        diagram.node(
            name, "", shape="point", width=inches, height=inches, color=self._canvas.scene.colour(trunk), **look
        )

    def _add_side(
        self, row: graphviz.Digraph, box: HubBox, middle: str, side: list[Node], trunk: Node | None, is_left: bool
    ) -> None:
        """The stretches from the middle outwards. Those as far as the trunk are its rung; the rest keep the order."""
        stops = [middle, *(_tap(middle, other) for other in side)]
        for number, (inner, outer) in enumerate(pairwise(stops)):
            look: dict[str, str | None] = {"style": "invis"}
            if trunk and number <= side.index(trunk):
                rung = self._rungs[frozenset((trunk, box))]
                to_box, to_trunk = self._canvas.arrows(rung, trunk)
                arrows = to_box and inner == name_of(box), to_trunk and side[number] is trunk
                text = None if number else self._canvas.label(rung)
                look = {"dir": ARROWS[arrows if is_left else arrows[::-1]], "label": text, **self._canvas.look(rung)}
            # An edge within a rank runs from left to right.
            row.edge(*((outer, inner) if is_left else (inner, outer)), **look)


def _is_rung(line: Line) -> bool:
    return isinstance(line.tail, HubBox) or isinstance(line.head, HubBox)


def _is_leaf(canvas: Canvas, line: Line) -> bool:
    return len(canvas.scene.wires[line.wire.part]) == 1


def _ends(line: Line) -> frozenset[End]:
    return frozenset((line.tail, line.head))


def _tap(middle: str, trunk: Node) -> str:
    return f"{middle} at {name_of(trunk)}"
