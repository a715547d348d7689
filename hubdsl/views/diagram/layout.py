"""What a diagram shows of the hub graph, and the column in which each thing stands."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx

from hubdsl.graph.model import HubGraph, Node, Part, Port


@dataclass(frozen=True, eq=False)
class Wire:
    """One line of the diagram: every port between a part, or its modes, and one node."""

    part: Part
    node: Node
    ports: list[tuple[Part, Port]]

    @property
    def feeds_node(self) -> bool:
        return self._is_reversible or any(port.sign > 0 for _, port in self.ports)

    @property
    def feeds_part(self) -> bool:
        return self._is_reversible or any(port.sign < 0 for _, port in self.ports)

    @property
    def _is_reversible(self) -> bool:
        return any((owner.kind.is_network or owner.kind.name == "trade") and owner.two_way for owner, _ in self.ports)


def wires_by_part(graph: HubGraph) -> dict[Part, list[Wire]]:
    """The parts to draw. A converter with modes is one of them, and its modes are not."""
    children = {child for part in graph.parts.values() for child in part.children}
    found = {}
    for part in (part for part in graph.parts.values() if part not in children):
        ports: dict[Node, list[tuple[Part, Port]]] = {}
        for owner in (part, *part.children):
            for port in owner.ports:
                ports.setdefault(port.node, []).append((owner, port))
        if ports:
            found[part] = [Wire(part, node, own) for node, own in ports.items()]
    return found


def role(part: Part, wires: list[Wire]) -> str:
    """The kind's role or, where it states none, the one that its ports suggest."""
    if part.kind.role != "none":
        return part.kind.role
    if len(wires) > 1:
        return "conversion"
    return "load" if not wires[0].feeds_node else "storage" if wires[0].feeds_part else "supply"


def columns(wires: dict[Part, list[Wire]]) -> dict[Node | Part, int]:
    """Supply stands in column 0, nodes in the odd ones, converters between them, and loads after them all.

    Links between two hubs stand to the right of the loads, clear of the hubs' frames.
    """
    roles = {part: role(part, own) for part, own in wires.items()}
    found: dict[Node | Part, int] = {node: 2 * depth + 1 for node, depth in _depths(wires, roles).items()}
    last = max(found.values(), default=0) + 1
    for part, own in wires.items():
        inputs, outputs = ([found[node] for node in side] for side in _sides(own))
        if roles[part] == "load" or (roles[part] == "supply" and not outputs):
            found[part] = last
        elif roles[part] == "supply" or not inputs:
            found[part] = 0
        elif roles[part] == "storage":
            found[part] = max(inputs) + 1
        elif roles[part] == "exchange" and len({wire.node.hub for wire in own} - {"", part.hub}) > 1:
            found[part] = last + 2
        elif roles[part] == "exchange":
            found[part] = min(inputs + outputs) + 1
        else:
            found[part] = max(inputs) + (-1 if outputs and max(outputs) < max(inputs) else 1)
    return found


def _sides(wires: list[Wire]) -> tuple[list[Node], list[Node]]:
    """A part's inputs and outputs. Where its modes disagree on a node, the first one decides."""
    if len(wires) == 1:
        return [wires[0].node] * wires[0].feeds_part, [wires[0].node] * wires[0].feeds_node
    return [w.node for w in wires if w.ports[0][1].sign < 0], [w.node for w in wires if w.ports[0][1].sign > 0]


def _depths(wires: dict[Part, list[Wire]], roles: dict[Part, str]) -> dict[Node, int]:
    """The most conversions that lead to each node, once the loops are cut."""
    feeds = nx.DiGraph()
    feeds.add_nodes_from(wire.node for own in wires.values() for wire in own)
    supplied = {w.node for part, own in wires.items() for w in own if roles[part] == "supply" and w.feeds_node}
    served = {w.node for part, own in wires.items() for w in own if roles[part] == "load"}
    makers: dict[Node, list[list[Node]]] = {node: [] for node in feeds}
    for part, own in wires.items():
        inputs, outputs = _sides(own)
        if roles[part] == "conversion" or (roles[part] == "exchange" and len({w.node.hub for w in own}) == 1):
            feeds.add_edges_from((start, end) for start in inputs for end in outputs if start is not end)
            for node in outputs if inputs else ():
                makers[node].append(inputs)
    declared = {node: position for position, node in enumerate(feeds)}
    depths: dict[Node, int] = {}
    waiting = feeds.copy()
    while waiting:
        ready = [node for node, degree in waiting.in_degree if not degree]
        if not ready:
            # Enter a loop where it is supplied, and where the fewest arrows will then point back.
            groups = nx.condensation(waiting)
            heads = [n for group, degree in groups.in_degree if not degree for n in groups.nodes[group]["members"]]
            ready = [min(heads, key=lambda n: (n not in supplied, waiting.in_degree[n], n in served, declared[n]))]
        for node in ready:
            forward = [inputs for inputs in makers[node] if all(before in depths for before in inputs)]
            depths[node] = 1 + max((depths[before] for inputs in forward for before in inputs), default=-1)
        waiting.remove_nodes_from(ready)
    return depths
