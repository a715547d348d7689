"""The flat point, from which a search can start when nothing better is known."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.path import PathFormulation
from hubdsl.graph.model import HubGraph, Part
from hubdsl.networks.base import NetworkNode, island
from hubdsl.quantities.shapes import Number


def flat_states(model: Formulation) -> Iterator[tuple[str, Linear, Number]]:
    """Each state that is a column: its name, the column, and its flat value."""
    for stage in model.stages if isinstance(model, PathFormulation) else [model]:
        for part in stage.graph.parts.values():
            for name, value in _flat(part, stage.graph).items() if isinstance(part.kind, NetworkNode) else ():
                if isinstance(column := stage.values_of(part)[name], Linear) and column.columns.size == len(column):
                    yield name, column, value


def _flat(node: Part, graph: HubGraph) -> dict[str, Number]:
    """Nominal voltages in phase, the highest pressure that the island names, and the widest temperatures."""
    match node.kind.name:
        case "bus":
            return {"voltage": 1.0, "angle": 0.0}
        case "heat_node":
            return {"supply": node["max_supply"], "return": node["min_return"]}
        case "gas_node":
            names = ("setpoint", "max_pressure", "min_pressure")
            return {"pressure": max(np.max(other.get(name, 0.0)) for other in island(node, graph) for name in names)}
    return {}
