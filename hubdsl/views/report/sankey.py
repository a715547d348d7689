"""Where energy and exergy come from and go, summed over the horizon."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.quantities.shapes import Number
from hubdsl.results.result import Result
from hubdsl.views.palette import carrier_colours
from hubdsl.views.report.content import Band, Sankey, Vertex

_MOST_NODES, _MOST_ALIKE = 12, 4
_NOISE = 1e-7
_LOST, _GAINED = "#B0B0B0", "#44AA99"


def energy_sankey(result: Result, graph: HubGraph) -> Sankey:
    return Sankey("Energy", "kWh", _Flows(result, graph, is_exergy=False).bands())


def exergy_sankey(result: Result, graph: HubGraph) -> Sankey | None:
    """None unless every carrier of energy has its factor."""
    if any(node.carrier.is_energy and node.carrier.exergy is None for node in graph.balance_nodes.values()):
        return None
    return Sankey("Exergy", "kWh", _Flows(result, graph, is_exergy=True).bands())


class _Flows:
    """Opposite flows between two vertices are netted. In a large model, like nodes and like parts are merged."""

    def __init__(self, result: Result, graph: HubGraph, is_exergy: bool) -> None:
        self._result, self._is_exergy, self._colours = result, is_exergy, carrier_colours(graph)
        self._is_large = len(graph.balance_nodes) > _MOST_NODES
        self._net: dict[tuple[Vertex, Vertex, str], float] = defaultdict(float)
        parts = [part for part in graph.parts.values() if any(port.node.carrier.is_energy for port in part.ports)]
        self._alike = Counter(map(_likeness, parts))
        for part in parts:
            self._add(part)

    def bands(self) -> list[Band]:
        least = _NOISE * max(map(abs, self._net.values()), default=0.0)
        return [
            Band(source, target, value, colour) if value > 0 else Band(target, source, -value, colour)
            for (source, target, colour), value in self._net.items()
            if abs(value) > least
        ]

    def _factor(self, node: Node) -> Number:
        return node.carrier.exergy if self._is_exergy and node.carrier.exergy is not None else 1.0

    def _total(self, part: Part, flow: str, weight: Number) -> float:
        return self._result.horizon.total(self._result.series[f"{part.name}.{flow}"] * weight)

    def _add(self, part: Part) -> None:
        count = self._alike[_likeness(part)]
        name = f"{count} × {_likeness(part)}" if self._is_large and count > _MOST_ALIKE else part.name
        own, kept = Vertex(name, "part"), 0.0
        for port in (port for port in part.ports if port.node.carrier.is_energy):
            colour = self._colours[port.node.carrier.name]
            node = Vertex(port.node.carrier.name if self._is_large else port.node.name, "node", colour)
            taken = -port.sign * self._total(part, port.flow, port.factor * self._factor(port.node))
            is_sale = part.kind.role == "supply" and port.sign < 0
            self._net[node, Vertex(f"sold to {name}", "boundary") if is_sale else own, colour] += taken
            kept += 0.0 if is_sale else taken
        if "level" in part.flows:
            kept -= self._add_store(part, own)
        elif part.kind.role == "supply" and self._is_exergy and "exergy" in part:
            given = sum(self._total(part, port.flow, part["exergy"]) for port in part.ports if port.sign > 0)
            self._net[Vertex(f"resource of {name}", "boundary"), own, _GAINED] += given
            kept += given
        elif part.kind.role == "supply" or part.is_user:
            return
        self._add_remainder(part, own, kept)

    def _add_store(self, part: Part, own: Vertex) -> float:
        """What a store takes and does not lose: the rise of its level, and a vehicle's driving."""
        factor, colour, rise = self._factor(part.node), self._colours[part.node.carrier.name], 0.0
        if "initial_level" in part and "final_level" in part:
            initial = np.ravel(absolute(part["initial_level"], self._result.capacities.get(part.name, 0.0)))[0]
            rise = float((self._result.series[f"{part.name}.level"][-1] - initial) * np.ravel(factor)[-1])
        self._net[own, Vertex("left in store" if rise > 0 else "taken from store", "boundary"), colour] += rise
        driven = self._total(part, "driving", factor) if "driving" in part.flows else 0.0
        self._net[own, Vertex("driving", "boundary"), colour] += driven
        return rise + driven

    def _add_remainder(self, part: Part, own: Vertex, kept: float) -> None:
        if self._is_exergy:
            lost, gained = "destroyed", "unaccounted gain"
        elif all(port.node.carrier.is_energy for port in part.ports):
            lost, gained = "losses", "surroundings"
        else:
            lost, gained = "lost or bound in matter", "from matter"
        label, colour = (lost, _LOST) if kept > 0 else (gained, _GAINED)
        self._net[own, Vertex(label, "boundary", colour), colour] += kept


def _likeness(part: Part) -> str:
    return f"{part.kind.name} ({', '.join(dict.fromkeys(port.node.carrier.name for port in part.ports))})"
