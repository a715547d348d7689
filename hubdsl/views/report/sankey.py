"""Where energy and exergy come from and go, summed over the horizon."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.quantities.display import number
from hubdsl.quantities.shapes import Number
from hubdsl.results.result import Result
from hubdsl.views.palette import carrier_colours
from hubdsl.views.part_colours import part_colours
from hubdsl.views.report.content import Band, Sankey, Vertex

_MOST_NODES, _MOST_ALIKE = 12, 4
_NOISE = 1e-7
_LOST, _GAINED = "#B0B0B0", "#44AA99"
_DESTROYED, _FACTOR_ROSE, _FACTOR_FELL = "destroyed", "factor rose while stored", "factor fell while stored"
_FROM_MATTER, _UNDERRATED, _EXCESS = "from matter", "resource underrated", "more out than in"
_MEANINGS = {
    _FACTOR_ROSE: "The carrier's exergy factor varies, as with the ambient temperature, and on balance it was higher "
    "when the energy left the store than when it went in.",
    _FACTOR_FELL: "The carrier's exergy factor varies, as with the ambient temperature, and on balance it was lower "
    "when the energy left the store than when it went in.",
    _FROM_MATTER: "The exergy came with a carrier of matter, which has no exergy factor and counts as 0.",
    _UNDERRATED: "The source's own `exergy` is below the factor of the carrier that it gives.",
    _EXCESS: "With these efficiencies and exergy factors, the outputs hold more exergy than the inputs. The second law "
    "forbids that, so check them, and whether an input is missing.",
}
_MOST_NAMED = 4


def energy_sankey(result: Result, graph: HubGraph) -> Sankey:
    return Sankey("Energy", "kWh", _Flows(result, graph, is_exergy=False).bands())


def exergy_sankey(result: Result, graph: HubGraph) -> Sankey | None:
    """None unless every carrier of energy has its factor."""
    if any(node.carrier.is_energy and node.carrier.exergy is None for node in graph.balance_nodes.values()):
        return None
    bands = _Flows(result, graph, is_exergy=True).bands()
    return Sankey("Exergy", "kWh", bands, list(_exergy_notes(bands)))


def _exergy_notes(bands: list[Band]) -> Iterator[str]:
    """A line for each kind of gain or loss other than destruction, and how they add up to the metric."""
    shares: dict[str, dict[str, float]] = defaultdict(dict)
    for band in bands:
        for end, part, sign in ((band.target, band.source, 1), (band.source, band.target, -1)):
            if end.role == "boundary" and end.label in (_DESTROYED, *_MEANINGS):
                shares[end.label][part.label] = sign * band.value
    sums = {label: sum(own.values()) for label, own in shares.items()}
    terms = ""
    for label in (label for label in _MEANINGS if label in shares):
        names, size = list(shares[label]), f"{number(abs(sums[label]))} kWh"
        if len(rest := names[_MOST_NAMED:]) > 1:
            names[_MOST_NAMED:] = [f"{len(rest)} others"]
        terms += f" {'+' if sums[label] > 0 else '−'} {size}"
        yield f"{label.capitalize()}: {size} at {', '.join(names)}. {_MEANINGS[label]}"
    if terms:
        destroyed, net = number(sums.get(_DESTROYED, 0.0), 5), number(sum(sums.values()), 5)
        yield f"The metric `exergy` is what comes in less what goes out: {destroyed} kWh destroyed{terms} = {net} kWh."


class _Flows:
    """Opposite flows between two vertices are netted. In a large model, like nodes and like parts are merged."""

    def __init__(self, result: Result, graph: HubGraph, is_exergy: bool) -> None:
        self._result, self._is_exergy, self._colours = result, is_exergy, carrier_colours(graph)
        self._part_colours = part_colours(graph)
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
        own, kept = Vertex(part.name, "part", self._part_colours[part.name]), 0.0
        if self._is_large and count > _MOST_ALIKE:
            own = Vertex(f"{count} × {_likeness(part)}", "part")
        for port in (port for port in part.ports if port.node.carrier.is_energy):
            colour = self._colours[port.node.carrier.name]
            node = Vertex(port.node.carrier.name if self._is_large else port.node.name, "node", colour)
            taken = -port.sign * self._total(part, port.flow, port.factor * self._factor(port.node))
            is_sale = part.kind.role == "supply" and port.sign < 0
            self._net[node, Vertex(f"sold to {own.label}", "boundary") if is_sale else own, colour] += taken
            kept += 0.0 if is_sale else taken
        if "level" in part.flows:
            kept -= self._add_store(part, own)
        elif "stored" in part.flows:
            # A gas pipe loses no gas: its `loss` is the work of friction.
            lost = 0.0 if part.kind.name == "gas_pipe" else self._total(part, "loss", self._factor(part.node))
            kept -= self._add_rise(part, own, kept - lost)
        elif part.kind.role == "supply" and self._is_exergy and "exergy" in part:
            given = sum(self._total(part, port.flow, part["exergy"]) for port in part.ports if port.sign > 0)
            self._net[Vertex(f"resource of {own.label}", "boundary"), own, _GAINED] += given
            kept += given
        elif part.kind.role == "supply" or part.is_user:
            return
        self._add_remainder(part, own, kept)

    def _add_store(self, part: Part, own: Vertex) -> float:
        """What a store takes and does not lose: the rise of its level, a vehicle's driving, and the fall in worth."""
        factor, horizon = self._factor(part.node), self._result.horizon
        level = self._result.series[f"{part.name}.level"]
        before = np.concatenate([np.roll(level[period.steps], 1) for period in horizon.each])
        if "initial_level" in part and "final_level" in part:
            before[0] = np.ravel(absolute(part["initial_level"], self._result.capacities.get(part.name, 0.0)))[0]
        gain = (level - before) / horizon.step
        rise = self._add_rise(part, own, horizon.total(gain) * float(np.ravel(factor)[-1]))
        # Each step's change of level has that step's factor, but what is left at the end has the last one.
        fall = horizon.total(gain * factor) - rise
        self._add_balance(own, fall, _FACTOR_FELL, _FACTOR_ROSE)
        driven = self._total(part, "driving", factor) if "driving" in part.flows else 0.0
        self._net[own, Vertex("driving", "boundary"), self._colours[part.node.carrier.name]] += driven
        return rise + fall + driven

    def _add_rise(self, part: Part, own: Vertex, rise: float) -> float:
        end = Vertex("left in store" if rise > 0 else "taken from store", "boundary")
        self._net[own, end, self._colours[part.node.carrier.name]] += rise
        return rise

    def _add_remainder(self, part: Part, own: Vertex, kept: float) -> None:
        matter = [port for port in part.ports if not port.node.carrier.is_energy]
        if not self._is_exergy:
            lost, gained = ("lost or bound in matter", _FROM_MATTER) if matter else ("losses", "surroundings")
        elif any(port.sign < 0 for port in matter):
            lost, gained = _DESTROYED, _FROM_MATTER
        else:
            lost, gained = _DESTROYED, _UNDERRATED if part.kind.role == "supply" else _EXCESS
        self._add_balance(own, kept, lost, gained)

    def _add_balance(self, own: Vertex, value: float, lost: str, gained: str) -> None:
        label, colour = (lost, _LOST) if value > 0 else (gained, _GAINED)
        self._net[own, Vertex(label, "boundary", colour), colour] += value


def _likeness(part: Part) -> str:
    return f"{part.kind.name} ({', '.join(dict.fromkeys(port.node.carrier.name for port in part.ports))})"
