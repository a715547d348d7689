"""The flow view: supply on the left, demand on the right, and each hub in its own frame."""

from __future__ import annotations

from collections import Counter, defaultdict

import graphviz

from hubdsl.graph.model import Node, Part
from hubdsl.views.diagram.layout import Wire, columns
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene
from hubdsl.views.diagram.style import (
    ARROWS,
    FONT,
    INK,
    add_caption,
    escaped,
    hub_title,
    label,
    node_look,
    part_look,
    shape_name,
)

_WIDE = 4.0  # points


def draw_flow(scene: Scene) -> Diagram:
    return _Flow(scene).diagram()


class _Flow:
    def __init__(self, scene: Scene) -> None:
        self._scene, wires = scene, scene.all_wires
        self._columns = columns(scene.wires)
        self._last = max((self._columns[node] for node in scene.nodes), default=0) + 1
        self._gated = [wire for wire in wires if self._columns[wire.part] > self._last]
        self._fans = Counter((wire.node, self._columns[wire.part] > self._columns[wire.node]) for wire in wires)

    def diagram(self) -> Diagram:
        diagram = Diagram("hub")
        # Many lines at one node need room to fan out.
        gap = min(0.3 + 0.05 * max(max(self._fans.values(), default=0) - 4, 0), 0.9)
        diagram.attr(rankdir="LR", newrank="true", nodesep="0.16", ranksep=f"{gap:.2f}")
        # Graphviz reads this one margin twice: as 0.008 inches around the page, and as 8 points between frames.
        diagram.attr(pad="0.08", margin="8e-3", fontname=FONT, mclimit="4")
        diagram.attr("node", fontname=FONT, fontsize="11", style="filled", margin="0.06,0.03", height="0.3")
        diagram.attr("edge", fontname=FONT, arrowsize="0.6")
        members: dict[str, list[Node | Part]] = defaultdict(list)
        scene = self._scene
        vertices: list[Node | Part] = [*scene.nodes, *scene.wires]
        for vertex in vertices:
            members[scene.frame(vertex)].append(vertex)
        self._fill(diagram, "", members)
        for wire in scene.all_wires:
            self._add_wire(diagram, wire)
        for part in scene.graph.parts.values():
            if part.between and all(end in scene.wires for end in part.between):
                self._add_relation(diagram, part)
        add_caption(diagram, scene.notes() + scene.widths.notes())
        return diagram

    def _fill(self, frame: graphviz.Digraph, hub: str, members: dict[str, list[Node | Part]]) -> None:
        scene = self._scene
        for vertex in members.get(hub, ()):
            if isinstance(vertex, Node):
                self._add_node(frame, vertex)
            else:
                text = label(scene.title(vertex), scene.details(vertex))
                frame.node(shape_name(vertex), text, **part_look(scene, vertex))
        for wire in self._gated:
            if scene.frame(wire.node) == hub:
                colour = scene.colour(wire.node)
                frame.node(_gate(wire), "", shape="point", width="0.09", height="0.09", color=colour)
        prefix = f"{hub}." if hub else ""
        inside = (other.removeprefix(prefix) for other in members if other != hub and other.startswith(prefix))
        for name in dict.fromkeys(other.partition(".")[0] for other in inside):
            cluster = graphviz.Digraph(f"cluster_{prefix}{name}")
            player = None if scene.hub else scene.graph.players.get(prefix + name)
            title = hub_title(name, player.role if player else None)
            cluster.attr(label=f"<{title}>", labeljust="l", labelloc="t", fontsize="12")
            cluster.attr(style="rounded,filled", color="#AAAAAA", fillcolor="#FAFAFA", margin="8")
            self._fill(cluster, prefix + name, members)
            frame.body += [f"\t{line}" for line in cluster.__iter__(subgraph=True)]

    def _add_node(self, frame: graphviz.Digraph, node: Node) -> None:
        text = label(self._scene.title(node), self._scene.details(node), bold=True)
        height = max(0.45, 0.14 * self._fans[node, False], 0.14 * self._fans[node, True])
        frame.node(shape_name(node), text, height=f"{height:.2f}", **node_look(self._scene, node))

    def _add_wire(self, diagram: Diagram, wire: Wire) -> None:
        """Every edge runs from left to right, so that Graphviz keeps the columns; its arrows show the flow."""
        ends: list[Node | Part] = [wire.part, wire.node]
        left, right = sorted(ends, key=self._columns.__getitem__)
        ways = self._scene.widths.ways(wire)
        leftwards, rightwards = ways if left is wire.part else ways[::-1]
        look = {"color": self._scene.colour(wire.node), **self._scene.widths.look(wire)}
        start, end = self._columns[left], self._columns[right]
        if end > self._last:
            # The line leaves its hub by a dot at the frame's right side, or it would cut through other hubs.
            inner = {"dir": ARROWS[False, leftwards], "minlen": str(self._last - start), "headclip": "false"}
            diagram.edge(shape_name(left), _gate(wire), **look, **inner)
            outer = {"dir": ARROWS[rightwards, False], "minlen": str(end - self._last), "tailclip": "false"}
            diagram.edge(_gate(wire), shape_name(right), **look, **outer)
        else:
            arrows = ARROWS[rightwards, leftwards]
            if all(ways) and float(look["penwidth"]) >= _WIDE:
                # Arrowheads grow with their line, and these two would merge. An empty label widens this gap alone.
                look["label"] = '<<TABLE BORDER="0"><TR><TD WIDTH="10"></TD></TR></TABLE>>'
            diagram.edge(shape_name(left), shape_name(right), **look, dir=arrows, minlen=str(end - start))

    def _add_relation(self, diagram: Diagram, part: Part) -> None:
        """A substitution moves load, not energy, so its line has no carrier's colour."""
        look = {"style": "dotted", "color": INK, "fontsize": "9", "constraint": "false"}
        first, second = map(shape_name, part.between)
        diagram.edge(first, second, f"<{escaped(part.name)}>", dir=ARROWS[True, part.two_way], **look)


def _gate(wire: Wire) -> str:
    return f"{shape_name(wire.part)} at {shape_name(wire.node)}"
