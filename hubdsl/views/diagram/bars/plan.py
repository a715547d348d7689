"""Where every bar, box, frame and line lies. Each hub is packed alone, and is then one box of the hub around it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from hubdsl.graph.model import Node, Part
from hubdsl.views.diagram.bars.lettering import Label
from hubdsl.views.diagram.bars.ordering import arranged
from hubdsl.views.diagram.bars.packing import BAR_TAIL, GRID, Bar, Box, Packing, Side, Stands, Tap
from hubdsl.views.diagram.layout import columns, role
from hubdsl.views.diagram.scene import Scene

_ABOUT_A_LABEL, _INSIDE_A_FRAME, _AROUND_A_FRAME = 3.0, 8.0, 2.0
# No hub can have this name.
_OWN_PLANT = "*"
BESIDE_A_LABEL = 9.0


class Point(NamedTuple):
    x: float
    y: float


class Rectangle(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def centre(self) -> Point:
        return Point(self.left + self.width / 2, self.top + self.height / 2)


@dataclass(frozen=True, eq=False)
class Line:
    """From a part to a node or, for a `relation`, to another part. `room` is the length that its arrows need."""

    start: Part
    end: Node | Part
    room: float
    best_side: Side | None = None
    relation: Part | None = None


@dataclass
class Plan:
    """In points from the top left. A bar's rectangle has no width."""

    width: float = 0.0
    height: float = 0.0
    shapes: dict[Node | Part, Rectangle] = field(default_factory=dict)
    frames: dict[str, Rectangle] = field(default_factory=dict)
    ends: dict[tuple[Line, Node | Part], Point] = field(default_factory=dict)
    tracks: dict[Line, float] = field(default_factory=dict)

    def route(self, line: Line) -> list[Point]:
        start, end = self.ends[line, line.start], self.ends[line, line.end]
        if line not in self.tracks:
            return [start, end]
        return [start, Point(self.tracks[line], start.y), Point(self.tracks[line], end.y), end]


def frames_of(scene: Scene) -> list[str]:
    """Every hub in view, and those around it."""
    vertices: list[Node | Part] = [*scene.wires, *scene.nodes]
    paths = (scene.frame(vertex).split(".") for vertex in vertices if scene.frame(vertex))
    return list(dict.fromkeys(".".join(path[: depth + 1]) for path in paths for depth in range(len(path))))


def planned(scene: Scene, lines: list[Line], labels: dict[Node | Part | str, Label]) -> Plan:
    """`labels` has a part's whole shape, the text over a node's bar or on a relation, and the title of each frame."""
    planner = _Planner(scene, lines, labels)
    packing = planner.packed("")
    planner.place(packing, Point(0, 0))
    planner.plan.width, planner.plan.height = sum(packing.widths), packing.height + BAR_TAIL / 2
    return planner.plan


def _homes(scene: Scene) -> dict[Node | Part, str]:
    """The frame that each thing is packed in.

    A hub's bars run down beside the hubs within it if those draw on them. Otherwise its own plant is stacked with
    them, in a frame that is not drawn, which halves the width.
    """
    vertices: list[Node | Part] = [*scene.wires, *scene.nodes]
    homes = {vertex: scene.frame(vertex) for vertex in vertices}
    drawn_on = {homes[w.node] for w in scene.all_wires if _is_around(homes[w.node], homes[w.part])}
    stacked = {frame.rpartition(".")[0] for frame in frames_of(scene)} - drawn_on
    for wire in scene.all_wires:
        if (hub := scene.frame(wire.node)) in stacked:
            homes[wire.node] = f"{hub}.{_OWN_PLANT}".removeprefix(".")
            if scene.frame(wire.part) == hub:
                homes[wire.part] = homes[wire.node]
    return homes


def _is_around(outer: str, hub: str) -> bool:
    return outer != hub and (not outer or hub.startswith(f"{outer}."))


class _Frame(NamedTuple):
    hub: str
    packing: Packing
    head: float


class _Planner:
    def __init__(self, scene: Scene, lines: list[Line], labels: dict[Node | Part | str, Label]) -> None:
        self.plan = Plan()
        self._scene, self._lines, self._labels = scene, lines, labels
        self._homes, self._columns = _homes(scene), columns(scene.wires)
        self._frames = [
            *dict.fromkeys(home for home in self._homes.values() if home.endswith(_OWN_PLANT)),
            *frames_of(scene),
        ]

    def packed(self, hub: str) -> Packing:
        scene = self._scene
        nodes = sorted((node for node in scene.nodes if self._homes[node] == hub), key=self._columns.__getitem__)
        bars = {node: Bar(node, self._labels[node].width, self._labels[node].height + _ABOUT_A_LABEL) for node in nodes}
        parts = {part: self._box(part) for part in scene.wires if self._homes[part] == hub}
        boxes, tracks = sorted(parts.values(), key=lambda box: self._columns[box.content]), []
        # The ends that lie in this hub but are no bar: each is a box, with its line's height if it is a frame.
        loose: dict[Line, list[tuple[Box, float | None]]] = {line: [] for line in self._lines}
        for line in self._lines:
            loose[line] += [(parts[end], None) for end in (line.start, line.end) if end in parts]
        for inner in (frame for frame in self._frames if frame.rpartition(".")[0] == hub):
            box, exits = self._framed(inner)
            boxes.append(box)
            for line, offset in exits.items():
                loose[line].append((box, offset))
        for line, ends in loose.items():
            bar = bars.get(line.end) if isinstance(line.end, Node) else None
            to: Bar | Side = bar or self._way_out(line, hub)
            if len(ends) == 2:
                tracks.append(to := Bar())
            elif bar and not ends:
                through = [Tap(line, bar, offset=0.0), Tap(line, Side.RIGHT, offset=0.0)]
                boxes.append(Box(None, Stands.LAST, lead=line.room / 2, taps=through))
            for box, height in ends:
                box.taps.append(Tap(line, to, line.best_side if to is bar else None, height))
        for part, box in parts.items():
            self._fit(part, box, tracks)
        return arranged(list(bars.values()), tracks, boxes, effort=1 / (len(self._frames) + 1))

    def _way_out(self, line: Line, hub: str) -> Side:
        """The bars of the hubs around this one stand to its left, and all tracks to its right."""
        return Side.LEFT if isinstance(line.end, Node) and _is_around(self._homes[line.end], hub) else Side.RIGHT

    def _box(self, part: Part) -> Box:
        wires = self._scene.wires[part]
        its_role = role(part, wires)
        if its_role == "load" or (its_role == "supply" and not any(wire.feeds_node for wire in wires)):
            stands = Stands.LAST
        elif (its_role == "supply" and len(wires) == 1) or not any(wire.feeds_part for wire in wires):
            stands = Stands.FIRST
        else:
            stands = Stands.BETWEEN if len(wires) > 1 else Stands.BESIDE
        return Box(part, stands, self._labels[part].width)

    def _fit(self, part: Part, box: Box, tracks: list[Bar]) -> None:
        """Give the box room for its lines, and keep it by the tracks if they all lead there."""
        lines = [tap.line for tap in box.taps]
        relations = [line for line in lines if line.relation]
        if relations:
            box.stands = Stands.LAST
        elif all(tap.to in tracks or tap.to is Side.RIGHT for tap in box.taps):
            is_link = len(lines) > 1 and all(tap.to in tracks for tap in box.taps)
            box.stands = Stands.BEYOND if is_link else Stands.LAST
        named = [self._labels[line.relation].width for line in relations if line.start is part]
        box.overhang = max(named) + 1.5 * BESIDE_A_LABEL if named else 0.0
        box.lead = max(line.room for line in lines)
        box.above = box.below = self._labels[part].height / 2

    def _framed(self, hub: str) -> tuple[Box, dict[Line, float]]:
        """The hub as a box, and the heights at which lines leave it."""
        packing, title = self.packed(hub), self._labels.get(hub, Label("", 0.0, 0.0))
        head = math.ceil((title.height + 4) / GRID) * GRID
        exits = {
            tap.line: head + packing.y[box] + offset
            for box, gap in packing.gaps.items()
            for tap, _, offset in packing.panel.outline(box, gap).taps
            if isinstance(tap.to, Side)
        }
        width = max(sum(packing.widths), title.width) + 2 * _INSIDE_A_FRAME
        below = head + packing.height + _INSIDE_A_FRAME + _AROUND_A_FRAME
        return Box(_Frame(hub, packing, head), Stands.LAST, width, _AROUND_A_FRAME, below, lead=12.0), exits

    def place(self, packing: Packing, corner: Point) -> None:
        plan, panel = self.plan, packing.panel
        edges = list(accumulate(packing.widths, initial=corner.x))
        for position, bar in enumerate(panel.bars[: panel.last_gap]):
            top, bottom = packing.tops[position], packing.bottoms[position] + BAR_TAIL
            plan.shapes[bar.node] = Rectangle(edges[position + 1], corner.y + top, 0.0, bottom - top)
        for box, gap in packing.gaps.items():
            left, y, width = edges[gap] + packing.leads[gap], corner.y + packing.y[box], packing.box_widths[gap]
            if isinstance(box.content, _Frame):
                if not box.content.hub.endswith(_OWN_PLANT):
                    plan.frames[box.content.hub] = Rectangle(left, y, width, box.below - _AROUND_A_FRAME)
                self.place(box.content.packing, Point(left + _INSIDE_A_FRAME, y + box.content.head))
            elif box.content is not None:
                # Boxes in one gap are equally wide, but not as wide as a frame.
                others = (other for other, its in packing.gaps.items() if its == gap)
                width = max(other.width for other in others if isinstance(other.content, Part))
                reach = panel.outline(box, gap).reach
                plan.shapes[box.content] = Rectangle(left, y - reach, width, 2 * reach)
            for tap, position, offset in panel.outline(box, gap).taps:
                if isinstance(box.content, Part):
                    plan.ends[tap.line, box.content] = Point(left + width * (position >= gap), y + offset)
                if isinstance(tap.to, Bar) and tap.to.node is None:
                    plan.tracks[tap.line] = edges[position + 1]
                elif isinstance(tap.to, Bar):
                    plan.ends[tap.line, tap.to.node] = Point(edges[position + 1], y + offset)
