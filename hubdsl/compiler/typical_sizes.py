"""How large a schedule's flows typically are, node by node and part by part.

Rounding is a share of these sizes, also where the true value is zero. They come from the flows themselves, so they
scale with the model. A limit can lower the size of a part that stands idle, but never raises one.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.graph.model import Carrier, Node, Part, Sizing
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import (
    Applied,
    Atom,
    ChoiceOf,
    FlowOf,
    Formula,
    Highest,
    MetricOf,
    Peaks,
    Previous,
    Spread,
    Summed,
    Total,
    ValueOf,
)
from hubdsl.quantities.shapes import PositivePart
from hubdsl.quantities.units import ENERGY, TIME

_IDLE = 1e-7  # of the model's largest flow; what is less may be rounding
_SIZES = ("capacity", "power", "profile", "limit", "rating")


def peak(values: Any) -> float:
    """The largest finite magnitude."""
    if isinstance(values, float):
        return abs(float(values)) if math.isfinite(values) else 0.0
    sizes = np.abs(values)
    if math.isfinite(largest := float(sizes.max(initial=0.0))):
        return largest
    return float(np.max(sizes, where=np.isfinite(values), initial=0.0))


class TypicalSizes:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._graph = schedule, schedule.graph
        self._stated = cache(_stated_size)
        flows = {
            node: max(peak(schedule(part, port.flow) * port.factor) for part, port in self._graph.ports_at(node))
            for node in self._graph.balance_nodes.values()
        }
        self.largest = max(flows.values(), default=0.0)
        if not self.largest >= 1:  # where nothing flows at all, the smallest part sets the size, or else one base unit
            self.largest = max(self.largest, min([1.0, *map(self._stated, self._graph.parts.values())]))
        self._nodes = {node: self._of_node(node, flow) for node, flow in flows.items()}
        self._parts: dict[tuple[Part, Carrier | None], float] = {}

    def _of_node(self, node: Node, flow: float) -> float:
        if flow > _IDLE * self.largest:
            return flow
        return max(flow, min(self.largest, *(self._stated(part) for part, _ in self._graph.ports_at(node))))

    def node(self, node: Node) -> float:
        return self._nodes.get(node, self.largest)

    def part(self, part: Part, carrier: Carrier | None = None) -> float:
        """Of its flows in the unit of `carrier`, by default its own."""
        if (part, carrier) not in self._parts:
            self._parts[part, carrier] = self.largest  # stands in while meters that read each other are followed
            self._parts[part, carrier] = self._of_part(part, carrier or part.carrier)
        return self._parts[part, carrier]

    def _of_part(self, part: Part, carrier: Carrier | None) -> float:
        ports = [
            (member, port)
            for member in (part, *part.children, *part.between)
            for port in member.ports
            if carrier is None or port.node.carrier.amount == carrier.amount
        ]
        nodes = [self.node(port.node) for _, port in ports] or [self.node(t.node) for t in part.terminals]
        if not nodes:
            read = [name for name in part.settings if isinstance(part[name], Formula) and not name.endswith("_curve")]
            return max((self.formula(part[name]) for name in read), default=0.0) or self.largest
        if part.kind.is_network:  # its flows are differences of states that the whole network shares
            return max(nodes)
        own = max((peak(self._schedule(member, port.flow)) for member, port in ports), default=0.0)
        return own if own >= min(nodes) else max(own, min(self._stated(part), *nodes))

    def flow(self, part: Part, name: str) -> float:
        """For what is no flow or amount of a carrier, such as a count, at least one base unit."""
        least = self.part(part, part.flows[name].carrier) if _is_carried(part, name) else 1.0
        return max(peak(self._schedule(part, name)), least)

    def formula(self, formula: Formula) -> float:
        """Of the sum of its terms. Beside flows, constants and switches do not count: they stand for limits."""
        terms = {monomial: peak(factor) for monomial, factor in formula.terms.items() if monomial}
        carried = [monomial for monomial in terms if any(map(self._holds_flow, monomial))]
        return sum((terms[m] * float(np.prod([self._atom(atom) for atom in m])) for m in carried or terms), 0.0)

    def _holds_flow(self, atom: Atom) -> bool:
        if isinstance(atom, FlowOf | ChoiceOf):
            return _is_carried(self._graph.parts[atom.part], atom.name)
        return isinstance(atom, MetricOf) or any(map(self._holds_flow, atom.inner.atoms()))

    def _atom(self, atom: Atom) -> float:
        horizon = self._graph.horizon
        match atom:
            case FlowOf() | ChoiceOf():
                return self.flow(self._graph.parts[atom.part], atom.name)
            case MetricOf():
                metric = self._schedule.metrics.formulas[atom.name]
                shares = (share for part, share in metric.by_part.items() if atom.covers(part))
                return sum(map(self.formula, shares), 0.0) if metric.divisor is None else 1.0
            case Total():
                if atom.period is None:
                    return self.formula(atom.inner) * horizon.hours
                return self.formula(atom.inner) * float(np.bincount(horizon.periods(atom.period)).mean()) * horizon.step
            case Peaks():
                return self.formula(atom.inner) * float(np.sum(np.abs(atom.weights)))
            case Summed():
                return self.formula(atom.inner) * float(by_period.occurrences(horizon, atom.period).sum())
            case Previous() | Highest() | ValueOf() | Spread() | Applied(shape=PositivePart()):
                return self.formula(atom.inner)
        return peak(self._schedule.evaluate(Formula.of(atom)))


def _is_carried(part: Part, name: str) -> bool:
    flow = part.flows[name]
    return flow.carrier is not None or flow.dimension in (ENERGY, ENERGY / TIME)


def _stated_size(part: Part) -> float:
    """The smallest of its capacities, limits and loads."""
    given = [part[name] for name in part.settings if name in _SIZES or name.endswith("_limit")]
    sizes = [value.max if isinstance(value, Sizing) else value for value in given]
    return min(filter(None, (peak(size) for size in sizes if isinstance(size, float | np.ndarray))), default=np.inf)
