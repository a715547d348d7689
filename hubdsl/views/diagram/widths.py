"""How wide a line is drawn: by its flow's total over the horizon."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from hubdsl.graph.model import HubGraph
from hubdsl.quantities.units import ENERGY, Dimension
from hubdsl.results.result import Result
from hubdsl.views.diagram.labels import span
from hubdsl.views.diagram.layout import Wire

THINNEST, PLAIN, WIDEST, _WIDEST_NOT_ENERGY = 0.8, 1.5, 7.0, 3.0
_NEGLIGIBLE = 1e-9


class Widths:
    """One scale for the wires that a view draws. Without a result, all are equally wide."""

    def __init__(self, wires: Iterable[Wire], graph: HubGraph, result: Result | None, widest: float = WIDEST) -> None:
        self._hours, self._is_solved, self._widest = graph.horizon.hours, result is not None, widest
        self.totals = {wire: _totals(wire, graph, result) for wire in wires} if result else {}
        """What each wire's part takes from the node over the horizon, and what it gives to it."""
        # Energy and, say, water cannot share a scale.
        self._largest: dict[Dimension, float] = defaultdict(float)
        for wire, totals in self.totals.items():
            self._largest[wire.node.carrier.amount] = max(self._largest[wire.node.carrier.amount], sum(totals))

    def ways(self, wire: Wire) -> tuple[bool, bool]:
        """Whether an arrow points to the part, and to the node: the ways that were used, or else those that can be."""
        if self._is_solved and any(used := self._used(wire)):
            return used
        return wire.feeds_part, wire.feeds_node

    def look(self, wire: Wire) -> dict[str, str]:
        """The attributes of its edge, but for the colour and the arrows."""
        if not self._is_solved:
            return {"penwidth": f"{PLAIN:g}"}
        (taken, given), dimension = self.totals[wire], wire.node.carrier.amount
        largest, unit = self._largest[dimension], str(dimension)
        tooltip = f"takes {span(taken, unit)}, gives {span(given, unit)}"
        if not any(self._used(wire)):
            return {"style": "dashed", "penwidth": f"{THINNEST:g}", "tooltip": tooltip}
        widest = self._widest if dimension == ENERGY else min(self._widest, _WIDEST_NOT_ENERGY)
        width = THINNEST + (widest - THINNEST) * (taken + given) / largest
        # Graphviz enlarges an arrowhead with its line, which would crowd the nodes.
        return {"penwidth": f"{width:.2f}", "arrowsize": "0.6" if width < 4 else "0.4", "tooltip": tooltip}

    def notes(self) -> list[str]:
        """The scale, for the caption."""
        if not self.totals:
            return []
        sizes = sorted(self._largest.items(), key=lambda item: item[0] != ENERGY)
        widest = ", ".join(span(total, str(dimension)) for dimension, total in sizes if total)
        notes = [f"Line width: total over {span(self._hours, 'h')}"]
        notes += [f"widest: {widest}"] if widest else []
        notes += ["dashed: unused"] if not all(any(self._used(wire)) for wire in self.totals) else []
        return ["; ".join(notes)]

    def _used(self, wire: Wire) -> tuple[bool, bool]:
        (taken, given), least = self.totals[wire], _NEGLIGIBLE * self._largest[wire.node.carrier.amount]
        return taken > least, given > least


def _totals(wire: Wire, graph: HubGraph, result: Result) -> tuple[float, float]:
    taken = given = 0.0
    for owner, port in wire.ports:
        entering = port.sign * port.factor * result.series[f"{owner.name}.{port.flow}"]
        taken += graph.horizon.total(np.maximum(-entering, 0))
        given += graph.horizon.total(np.maximum(entering, 0))
    return taken, given
