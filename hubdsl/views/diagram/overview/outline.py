"""What an overview shows: a box for each hub, the links between the boxes, and the parts that stand outside them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace

from hubdsl.graph.model import Node, Part
from hubdsl.views.diagram.layout import Wire, role
from hubdsl.views.diagram.scene import Scene, folded


@dataclass(frozen=True, eq=False)
class HubBox:
    """One hub, or several that are alike."""

    hubs: list[str]
    contents: dict[str, list[Part]]
    """The parts by their name within the hub, one from each hub."""
    inner_hubs: list[str]


End = HubBox | Node | Part


@dataclass(frozen=True, eq=False)
class Line:
    """An edge. `wire` gives its width, and runs from `tail` into its part if `leaves_node`, or else to `head`."""

    tail: End
    head: End
    wire: Wire
    leaves_node: bool
    named: list[Part]
    """What its label names: links, or the parts in a box that reach out of it. Nothing, if its part is a shape."""


@dataclass(frozen=True)
class Outline:
    boxes: list[HubBox]
    nodes: list[Node]
    parts: list[Part]
    lines: list[Line]


def hubs_in_view(scene: Scene) -> dict[Node | Part, str]:
    """The full name of the hub in whose box each thing lies. A lone hub that holds further hubs is opened."""
    vertices: list[Node | Part] = [*scene.nodes, *scene.wires]
    paths = {vertex: scene.frame(vertex).split(".") for vertex in vertices if scene.frame(vertex)}
    depth = 1
    while len({path[depth - 1] for path in paths.values()}) == 1 and any(len(p) > depth for p in paths.values()):
        paths, depth = {vertex: path for vertex, path in paths.items() if len(path) > depth}, depth + 1
    outer = [scene.hub] if scene.hub else []
    return {vertex: ".".join(outer + path[:depth]) for vertex, path in paths.items()}


def outline(scene: Scene) -> Outline:
    hub_of = hubs_in_view(scene)
    boxes = {hub: HubBox([hub], {}, []) for hub in dict.fromkeys(hub_of.values())}
    parts, lines = [], []
    for part, wires in scene.wires.items():
        ends: list[End] = [boxes[hub_of[wire.node]] if wire.node in hub_of else wire.node for wire in wires]
        if role(part, wires) == "exchange" and len(ends) == len(set(ends)) == 2 and set(ends) - set(scene.nodes):
            start = 0 if wires[0].ports[0][1].sign < 0 else 1
            lines.append(Line(ends[start], ends[1 - start], wires[start], True, [part]))
            continue
        home: End = boxes[hub_of[part]] if part in hub_of else part
        parts += [part] * (home is part)
        for wire, end in zip(wires, ends, strict=True):
            is_supply = role(part, wires) == "supply" and wire.feeds_node
            leaves_node = not is_supply and (wire.feeds_part if len(wires) == 1 else wire.ports[0][1].sign < 0)
            tail, head = (end, home) if leaves_node else (home, end)
            lines += [Line(tail, head, wire, leaves_node, [part] * (home is not part))] * (end is not home)
    _fill(boxes, scene)
    return Outline(list(boxes.values()), [node for node in scene.nodes if node not in hub_of], parts, lines)


def _fill(boxes: dict[str, HubBox], scene: Scene) -> None:
    """A device is listed once, by its main part, and a hub within the hub by its name alone."""
    brief = folded(scene)
    for vertex, hub in hubs_in_view(brief).items():
        box = boxes[hub]
        if vertex.hub != hub:
            inner = vertex.hub.removeprefix(f"{hub}.").partition(".")[0]
            box.inner_hubs.extend([inner] * (inner not in box.inner_hubs))
        elif isinstance(vertex, Part):
            main = next((part for part in brief.devices.get(vertex, ()) if part.name == vertex.name), None)
            main = main or brief.devices.get(vertex, [vertex])[0]
            box.contents[brief.title(vertex)] = [main]


def stacked(whole: Outline, scene: Scene) -> Outline:
    """Hubs with the same parts, linked in the same way to the same things, share a box and its lines."""
    links: dict[End, list[Hashable]] = defaultdict(list)
    for line in whole.lines:
        way = (line.wire.node.carrier, line.wire.part.kind.name, line.wire.feeds_node, line.wire.feeds_part)
        links[line.tail].append(("to", line.head, way))
        links[line.head].append(("from", line.tail, way))
    alike: dict[Hashable, list[HubBox]] = defaultdict(list)
    for box in whole.boxes:
        contents = tuple((name, part.kind.name, part.carrier) for name, (part,) in box.contents.items())
        player = scene.graph.players.get(box.hubs[0])
        alike[contents, tuple(box.inner_hubs), tuple(links[box]), player and player.role].append(box)
    stacks: dict[End, HubBox] = {}
    for boxes in alike.values():
        together = {name: [box.contents[name][0] for box in boxes] for name in boxes[0].contents}
        stacks |= dict.fromkeys(boxes, HubBox([box.hubs[0] for box in boxes], together, boxes[0].inner_hubs))
    # The second link between the same two ends joins the second of the other hubs.
    seen: dict[tuple[End, End], int] = defaultdict(int)
    bundles: dict[tuple[End, End, int], list[Line]] = defaultdict(list)
    for line in whole.lines:
        seen[line.tail, line.head] += 1
        ends = stacks.get(line.tail, line.tail), stacks.get(line.head, line.head)
        bundles[*ends, seen[line.tail, line.head]].append(line)
    lines = []
    for (tail, head, _), bundle in bundles.items():
        wire = replace(bundle[0].wire, ports=[port for line in bundle for port in line.wire.ports])
        lines.append(Line(tail, head, wire, bundle[0].leaves_node, [part for line in bundle for part in line.named]))
    return replace(whole, boxes=list(dict.fromkeys(stacks.values())), lines=lines)
