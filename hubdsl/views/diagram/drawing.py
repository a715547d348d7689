"""The hub as a Graphviz diagram: supply on the left, demand on the right, and each hub in its own frame."""

from __future__ import annotations

import html
import re
from collections import Counter, defaultdict

import graphviz
import numpy as np

from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.graph.stages import described, one_stage
from hubdsl.quantities.units import ENERGY, Dimension
from hubdsl.results.path import of_stage
from hubdsl.results.result import Result
from hubdsl.views.diagram.labels import details, node_details, span
from hubdsl.views.diagram.layout import Wire, columns, role, wires_by_part
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.palette import carrier_colours, tint

_FONT, _INK = "Helvetica", "#333333"
_THINNEST, _PLAIN, _WIDEST, _WIDEST_NOT_ENERGY = 0.8, 1.5, 7.0, 3.0
_NEGLIGIBLE = 1e-9
_ARROWS = {(True, True): "both", (True, False): "forward", (False, True): "back", (False, False): "none"}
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


def build_diagram(graph: HubGraph, result: Result | None = None) -> graphviz.Digraph:
    """Of a path, the last stage is drawn. A stage's graph takes the path's result too."""
    graph = one_stage(graph, None)
    return _Drawing(graph, result and of_stage(result, graph.stage)).diagram()


class _Drawing:
    def __init__(self, graph: HubGraph, result: Result | None) -> None:
        self._graph, self._result = graph, result
        self._wires = wires_by_part(graph)
        self._columns = columns(self._wires)
        self._colours = carrier_colours(graph)
        wires = [wire for own in self._wires.values() for wire in own]
        self._last = max((self._columns[node] for node in graph.balance_nodes.values()), default=0) + 1
        self._gated = [wire for wire in wires if self._columns[wire.part] > self._last]
        self._fans = Counter((wire.node, self._columns[wire.part] > self._columns[wire.node]) for wire in wires)
        if result is not None:
            _check_result(graph, result)
        self._totals = {wire: _totals(wire, graph, result) for wire in wires} if result else {}
        # Energy and, say, water cannot share a scale.
        self._largest: dict[Dimension, float] = defaultdict(float)
        for wire, totals in self._totals.items():
            self._largest[wire.node.carrier.amount] = max(self._largest[wire.node.carrier.amount], sum(totals))

    def diagram(self) -> Diagram:
        diagram = Diagram("hub")
        # Many lines at one node need room to fan out.
        gap = min(0.3 + 0.05 * max(max(self._fans.values(), default=0) - 4, 0), 0.9)
        diagram.attr(rankdir="LR", newrank="true", nodesep="0.16", ranksep=f"{gap:.2f}")
        # Graphviz reads this one margin twice: as 0.008 inches around the page, and as 8 points between frames.
        diagram.attr(pad="0.08", margin="8e-3", fontname=_FONT, mclimit="4")
        diagram.attr("node", fontname=_FONT, fontsize="11", style="filled", margin="0.06,0.03", height="0.3")
        diagram.attr("edge", fontname=_FONT, arrowsize="0.6")
        members: dict[str, list[Node | Part]] = defaultdict(list)
        vertices: list[Node | Part] = [*self._graph.balance_nodes.values(), *self._wires]
        for vertex in vertices:
            members[vertex.hub].append(vertex)
        self._fill(diagram, "", members)
        for own in self._wires.values():
            for wire in own:
                self._add_wire(diagram, wire)
        for part in self._graph.parts.values():
            if part.between and all(end in self._wires for end in part.between):
                self._add_relation(diagram, part)
        notes = [described(self._graph.stage).capitalize()] if self._graph.stage else []
        if notes := notes + ([self._scale()] if self._result else []):
            diagram.attr(label=f"<{_text('. '.join(notes))}>", labelloc="b", fontsize="9")
        return diagram

    def _fill(self, frame: graphviz.Digraph, hub: str, members: dict[str, list[Node | Part]]) -> None:
        for vertex in members.get(hub, ()):
            name = vertex.name.removeprefix(f"{hub}.")
            if isinstance(vertex, Node):
                self._add_node(frame, vertex, name)
            else:
                self._add_part(frame, vertex, name)
        for wire in self._gated:
            if wire.node.hub == hub:
                colour = self._colours[wire.node.carrier.name]
                frame.node(_gate(wire), "", shape="point", width="0.09", height="0.09", color=colour)
        prefix = f"{hub}." if hub else ""
        inside = (other.removeprefix(prefix) for other in members if other != hub and other.startswith(prefix))
        for name in dict.fromkeys(other.partition(".")[0] for other in inside):
            cluster = graphviz.Digraph(f"cluster_{prefix}{name}")
            player = self._graph.players.get(prefix + name)
            title = f"<B>{_text(name)}</B>" + (f"<I> ({player.role})</I>" if player else "")
            cluster.attr(label=f"<{title}>", labeljust="l", labelloc="t", fontsize="12")
            cluster.attr(style="rounded,filled", color="#AAAAAA", fillcolor="#FAFAFA", margin="8")
            self._fill(cluster, prefix + name, members)
            frame.body += [f"\t{line}" for line in cluster.__iter__(subgraph=True)]

    def _add_node(self, frame: graphviz.Digraph, node: Node, name: str) -> None:
        colour, carrier = self._colours[node.carrier.name], node.carrier.name
        label = _label(name, [carrier] * (name != carrier) + node_details(node, self._graph, self._result), bold=True)
        height = max(0.45, 0.14 * self._fans[node, False], 0.14 * self._fans[node, True])
        look = {"shape": "box", "style": "rounded,filled", "penwidth": "2", "height": f"{height:.2f}"}
        frame.node(_vertex(node), label, color=colour, fillcolor=tint(colour, 0.35), **look)

    def _add_part(self, frame: graphviz.Digraph, part: Part, name: str) -> None:
        wires = self._wires[part]
        its_role, colour = role(part, wires), self._colours[wires[0].node.carrier.name]
        line, fill = (_INK, "white") if its_role == "conversion" else (colour, tint(colour, 0.08))
        look = _BY_KIND.get(part.kind.name) or _BY_ROLE.get(its_role, _BY_ROLE["conversion"])
        label = _label(name, details(part, self._graph, self._result))
        frame.node(_vertex(part), label, color=line, fillcolor=fill, **look)

    def _add_wire(self, diagram: Diagram, wire: Wire) -> None:
        """Every edge runs from left to right, so that Graphviz keeps the columns; its arrows show the flow."""
        ends: list[Node | Part] = [wire.part, wire.node]
        left, right = sorted(ends, key=self._columns.__getitem__)
        ways = (wire.feeds_part, wire.feeds_node)
        if self._result and any(used := self._used(wire)):
            ways = used
        leftwards, rightwards = ways if left is wire.part else ways[::-1]
        look = {"color": self._colours[wire.node.carrier.name], "penwidth": f"{_PLAIN:g}"}
        look |= self._weighed(wire) if self._result else {}
        start, end = self._columns[left], self._columns[right]
        if end > self._last:
            # The line leaves its hub by a dot at the frame's right side, or it would cut through other hubs.
            inner = {"dir": _ARROWS[False, leftwards], "minlen": str(self._last - start), "headclip": "false"}
            diagram.edge(_vertex(left), _gate(wire), **look, **inner)
            outer = {"dir": _ARROWS[rightwards, False], "minlen": str(end - self._last), "tailclip": "false"}
            diagram.edge(_gate(wire), _vertex(right), **look, **outer)
        else:
            arrows = _ARROWS[rightwards, leftwards]
            diagram.edge(_vertex(left), _vertex(right), **look, dir=arrows, minlen=str(end - start))

    def _add_relation(self, diagram: Diagram, part: Part) -> None:
        """A substitution moves load, not energy, so its line has no carrier's colour."""
        look = {"style": "dotted", "color": _INK, "fontsize": "9", "constraint": "false"}
        first, second = map(_vertex, part.between)
        diagram.edge(first, second, f"<{_text(part.name)}>", dir=_ARROWS[True, part.two_way], **look)

    def _used(self, wire: Wire) -> tuple[bool, bool]:
        (taken, given), least = self._totals[wire], _NEGLIGIBLE * self._largest[wire.node.carrier.amount]
        return taken > least, given > least

    def _weighed(self, wire: Wire) -> dict[str, str]:
        (taken, given), dimension = self._totals[wire], wire.node.carrier.amount
        largest, unit = self._largest[dimension], str(dimension)
        tooltip = f"takes {span(taken, unit)}, gives {span(given, unit)}"
        if not any(self._used(wire)):
            return {"style": "dashed", "penwidth": f"{_THINNEST:g}", "tooltip": tooltip}
        widest = _WIDEST if dimension == ENERGY else _WIDEST_NOT_ENERGY
        width = _THINNEST + (widest - _THINNEST) * (taken + given) / largest
        # Graphviz enlarges an arrowhead with its line, which would crowd the nodes.
        return {"penwidth": f"{width:.2f}", "arrowsize": "0.6" if width < 4 else "0.4", "tooltip": tooltip}

    def _scale(self) -> str:
        sizes = sorted(self._largest.items(), key=lambda item: item[0] != ENERGY)
        widest = ", ".join(span(total, str(dimension)) for dimension, total in sizes if total)
        notes = [f"Line width: total over {span(self._graph.horizon.hours, 'h')}"]
        notes += [f"widest: {widest}"] if widest else []
        notes += ["dashed: unused"] if not all(any(self._used(wire)) for wire in self._totals) else []
        return "; ".join(notes)


def _check_result(graph: HubGraph, result: Result) -> None:
    for part in graph.parts.values():
        sized = [name for name, attribute in part.kind.table.items() if attribute.sizable and name in part.flows]
        sizes = {part.name if name == "capacity" else f"{part.name}.{name}" for name in sized}
        flows = {f"{part.name}.{port.flow}" for port in part.ports}
        if (
            flows - result.series.keys()
            or sizes - result.capacities.keys()
            or result.horizon.steps != graph.horizon.steps
        ):
            raise ValueError(f"the result is from another model: it does not fit `{part.name}`")


def _totals(wire: Wire, graph: HubGraph, result: Result) -> tuple[float, float]:
    """What the part takes from the node over the horizon, and what it gives to it."""
    taken = given = 0.0
    for owner, port in wire.ports:
        entering = port.sign * port.factor * result.series[f"{owner.name}.{port.flow}"]
        taken += graph.horizon.total(np.maximum(-entering, 0))
        given += graph.horizon.total(np.maximum(entering, 0))
    return taken, given


def _vertex(vertex: Node | Part) -> str:
    """Names hold none of DOT's punctuation, and the graphviz package quotes its keywords."""
    return vertex.name if isinstance(vertex, Part) else vertex.key


def _gate(wire: Wire) -> str:
    return f"{_vertex(wire.part)} at {_vertex(wire.node)}"


def _text(text: str) -> str:
    """Text for an HTML-like label. A name filled in by a loop may hold a character that XML forbids."""
    return re.sub("[\ufffe\uffff]", "\ufffd", html.escape(text))


def _label(name: str, lines: list[str], bold: bool = False) -> str:
    title = f"<B>{_text(name)}</B>" if bold else _text(name)
    rows = [title, *(f'<FONT POINT-SIZE="9" COLOR="{_INK}">{_text(line)}</FONT>' for line in lines)]
    cells = "".join(f"<TR><TD>{row}</TD></TR>" for row in rows)
    return f'<<TABLE BORDER="0" CELLSPACING="1" CELLPADDING="0">{cells}</TABLE>>'
