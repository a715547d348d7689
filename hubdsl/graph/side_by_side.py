"""All stages as one graph, so that a message, a Pyomo model or an exported file can name each stage's parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.graph.stages import stage_of


def all_stages(graph: HubGraph) -> HubGraph:
    """The stages side by side, or the graph itself if it has none."""
    return side_by_side(graph, graph.stages) if graph.stages else graph


def side_by_side(path: HubGraph, stages: Sequence[HubGraph]) -> HubGraph:
    """Parts, nodes and constraints are named as in `stage_2035.chp`. Formulas keep their own stage's names."""
    joined = HubGraph()
    for name in vars(path).keys() - vars(joined).keys():
        setattr(joined, name, getattr(path, name))
    joined.horizon = stages[0].horizon
    joined.connect([part for stage in stages for part in _renamed_parts(stage)])
    joined.constraints = [
        *(replace(own, name=stage_of(stage).prefix + own.name) for stage in stages for own in stage.constraints),
        *path.constraints,
    ]
    return joined


def _renamed_parts(stage: HubGraph) -> list[Part]:
    prefix, nodes = stage_of(stage).prefix, dict[Node, Node]()

    def node(old: Node) -> Node:
        return nodes.setdefault(old, replace(old, name=prefix + old.name, key=prefix + old.key))

    parts = {name: replace(part, name=prefix + name) for name, part in stage.parts.items()}
    for part in parts.values():
        part.inputs, part.outputs = (
            [replace(terminal, node=node(terminal.node)) for terminal in terminals]
            for terminals in (part.inputs, part.outputs)
        )
        part.ports = [replace(port, node=node(port.node)) for port in part.ports]
        part.children, part.between = ([parts[p.name] for p in others] for others in (part.children, part.between))
    return list(parts.values())
