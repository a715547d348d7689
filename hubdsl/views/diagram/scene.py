"""What a diagram is to show, whatever the view: the parts and nodes of one hub or of all, and their labels."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph, Node, Part, Port
from hubdsl.graph.part_kind import PartKind
from hubdsl.graph.stages import described, one_stage
from hubdsl.results.path import of_stage
from hubdsl.results.result import Result
from hubdsl.views.diagram.labels import details, node_details, ratings
from hubdsl.views.diagram.layout import Wire, role, wires_by_part
from hubdsl.views.diagram.widths import Widths
from hubdsl.views.palette import carrier_colours

_UNUSED_CARRIER = "#BBBBBB"


class _Device(PartKind):
    name, role = "device", "none"


class _Stub(PartKind):
    name, role = "stub", "supply"


@dataclass(frozen=True, eq=False)
class Scene:
    """A folded device and a stub are parts made for the drawing. They are not in the graph, and have no settings."""

    graph: HubGraph
    result: Result | None
    wires: dict[Part, list[Wire]]
    """The parts in view, each with its lines to the nodes in view."""
    hub: str | None = None
    """The hub that is drawn alone, with the hubs inside it."""
    devices: dict[Part, list[Part]] = field(default_factory=dict)
    """Each folded device, and the parts that it stands for."""
    stubs: dict[Part, Part] = field(default_factory=dict)
    """What crosses the border of the hub that is drawn alone, and the part that it stands for."""

    @cached_property
    def all_wires(self) -> list[Wire]:
        return [wire for own in self.wires.values() for wire in own]

    @cached_property
    def nodes(self) -> list[Node]:
        wired = {wire.node for wire in self.all_wires}
        return [node for node in self.graph.balance_nodes.values() if node in wired]

    @cached_property
    def widths(self) -> Widths:
        """The scale of a view that draws every wire."""
        return Widths(self.all_wires, self.graph, self.result)

    @cached_property
    def _colours(self) -> dict[str, str]:
        return carrier_colours(self.graph)

    def colour(self, node: Node) -> str:
        return self._colours.get(node.carrier.name, _UNUSED_CARRIER)

    def frame(self, vertex: Node | Part) -> str:
        """Its hub's name from the hub in view on, which is itself the empty one. So is anything outside of that."""
        if self.hub is None:
            return vertex.hub
        return vertex.hub[len(self.hub) + 1 :] if is_within(vertex.hub, self.hub) else ""

    def title(self, vertex: Node | Part) -> str:
        """Its name within its hub, or its full name if that hub is out of view."""
        in_view = self.hub is None or is_within(vertex.hub, self.hub)
        return vertex.name.removeprefix(f"{vertex.hub}.") if in_view else vertex.name

    def details(self, vertex: Node | Part) -> list[str]:
        """The lines of text under its title."""
        if isinstance(vertex, Node):
            carrier = vertex.carrier.name
            return [carrier] * (self.title(vertex) != carrier) + node_details(vertex, self.graph, self.result)
        if vertex in self.stubs:
            return [*self._far_ends(vertex), *details(self.stubs[vertex], self.graph, self.result)]
        if vertex in self.devices:
            return self._device_details(vertex)
        return details(vertex, self.graph, self.result)

    def notes(self) -> list[str]:
        """What a caption says first: the hub, if it is drawn alone, and the stage."""
        notes = [] if self.hub is None else [f"Hub {self.hub}" if self.hub else "The top level"]
        return notes + ([described(self.graph.stage).capitalize()] if self.graph.stage else [])

    def _far_ends(self, stub: Part) -> list[str]:
        own, part = self.wires[stub], self.stubs[stub]
        nodes = dict.fromkeys(port.node for owner in (part, *part.children) for port in owner.ports)
        outside = [node for node in nodes if all(wire.node is not node for wire in own)]
        far = [node.name if node.hub else f"top-level {node.name}" for node in outside]
        enters, leaves = any(wire.feeds_node for wire in own), any(wire.feeds_part for wire in own)
        way = "to and from" if enters and leaves else "from" if enters else "to"
        return [f"{way} {', '.join(far)}"] if far else []

    def _device_details(self, device: Part) -> list[str]:
        """Its kind, and the sizes of its parts. Their efficiencies are those of a part, and not of the whole."""
        lines = [device.device] * (device.device not in ("", self.title(device)))
        for part in self.devices[device]:
            own = part.name.removeprefix(device.name).removeprefix(".")
            lines += [f"{own}: {size}" if own else size for size in ratings(part, self.graph, self.result)]
        return lines


def build_scene(
    graph: HubGraph, result: Result | None = None, hub: str | None = None, fold_devices: bool = False
) -> Scene:
    """Of a path, the last stage is shown. A stage's graph takes the path's result too."""
    graph = one_stage(graph, None)
    if result is not None:
        result = of_stage(result, graph.stage)
        _check_result(graph, result)
    scene = Scene(graph, result, wires_by_part(graph))
    scene = scene if hub is None else _alone(scene, hub)
    return folded(scene) if fold_devices else scene


def is_within(hub: str, outer: str) -> bool:
    """The top level drawn alone holds no other hub."""
    return hub == outer or hub.startswith(f"{outer}.")


def _alone(scene: Scene, hub: str) -> Scene:
    known = {".".join(name.split(".")[: n + 1]) for name in scene.graph.hubs for n in range(name.count(".") + 1)}
    if hub not in known:
        named = sorted(known - {""})
        hint = suggest(hub, named, "its hubs are") if named else "it declares no hubs"
        raise Fault(f"the model has no hub `{hub}`" if hub else "the top level has no nodes to draw", hint).as_error()
    wires, stubs = {}, {}
    for part, own in scene.wires.items():
        inside = [wire for wire in own if is_within(wire.node.hub, hub)]
        is_branch = role(part, own) == "exchange"
        if len(inside) == len(own) if is_branch else is_within(part.hub, hub):
            wires[part] = own
        elif inside:
            stub = Part(part.name, _Stub(), part.hub, part.place)
            stubs[stub] = part
            wires[stub] = [replace(wire, part=stub) for wire in inside]
    return replace(scene, wires=wires, hub=hub, stubs=stubs)


def folded(scene: Scene) -> Scene:
    """Each device of several parts as one, without the nodes that only it uses."""
    members: dict[str, list[Part]] = defaultdict(list)
    users: dict[Node, set[str]] = defaultdict(set)
    for part, own in scene.wires.items():
        whole = part.name if part in scene.stubs else _outermost(part)
        members[whole].append(part)
        for wire in own:
            users[wire.node].add(whole)
    wires: dict[Part, list[Wire]] = {}
    devices = dict(scene.devices)
    for name, parts in members.items():
        ports: dict[Node, list[tuple[Part, Port]]] = defaultdict(list)
        for wire in (wire for part in parts for wire in scene.wires[part]):
            if users[wire.node] != {name} or not wire.node.name.startswith(f"{name}."):
                ports[wire.node] += wire.ports
        if len(parts) == 1 or not ports or any(part.kind.is_network for part in parts):
            wires |= {part: scene.wires[part] for part in parts}
            continue
        main = next((part for part in parts if part.name == name), None)
        device = Part(name, _Device(), parts[0].hub, parts[0].place, main.device if main else "")
        devices[device] = parts
        wires[device] = [Wire(device, node, own) for node, own in ports.items()]
    return replace(scene, wires=wires, devices=devices)


def _outermost(part: Part) -> str:
    """The device that it belongs to, or else its own name."""
    prefix = f"{part.hub}." if part.hub else ""
    return prefix + part.name.removeprefix(prefix).partition(".")[0]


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
