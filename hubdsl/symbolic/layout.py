"""Sort a hub's streams into the inputs, loads, storages and conversions of the coupling form."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from hubdsl.components.converter import Converter
from hubdsl.components.groups.ratios import coefficient, table_loads, tied_terminals
from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.quantities.shapes import Number
from hubdsl.symbolic.balances import Balances, node_balances
from hubdsl.symbolic.streams import Stream, streams_of, symbol


@dataclass(frozen=True, eq=False)
class Conversion:
    """Streams that keep a ratio to the intake. `weights` gives their proportions, unless the solve chooses them."""

    takes: list[Stream]
    gives: list[Stream]
    weights: dict[Stream, Number] | None

    @property
    def intake(self) -> list[Stream]:
        """The inputs that are energy; without any, the first."""
        return [stream for stream in self.takes if stream.node.carrier.is_energy] or self.takes[:1]

    @property
    def tied(self) -> list[Stream]:
        """The inputs that follow from the rest."""
        return [stream for stream in self.takes if stream is not self.intake[0]]

    @property
    def ratios(self) -> dict[Stream, sympy.Symbol]:
        return {s: symbol("η", s.name) for s in self.gives} | {s: symbol("κ", s.name) for s in self.tied}

    @property
    def values(self) -> dict[sympy.Symbol, Number]:
        if self.weights is None:
            return {}
        whole = sum(self.weights[stream] for stream in self.intake)
        return {ratio: self.weights[stream] / whole for stream, ratio in self.ratios.items()}


@dataclass(frozen=True, eq=False)
class Store:
    """An entry of Ė. It draws Ė / e from its node."""

    name: str
    streams: list[Stream]

    @property
    def node(self) -> Node:
        return self.streams[0].node

    @property
    def factor(self) -> sympy.Symbol:
        return symbol("e", self.name)

    @staticmethod
    def efficiency(stream: Stream) -> Number:
        given = stream.part["discharge_efficiency" if stream.enters else "charge_efficiency"]
        return 1.0 if given is None else given

    def factor_for(self, stream: Stream) -> Number:
        return 1 / self.efficiency(stream) if stream.enters else self.efficiency(stream)

    @property
    def values(self) -> dict[sympy.Symbol, Number]:
        """e has a value without a solve only if it is the same in both directions."""
        first, *others = map(self.factor_for, self.streams)
        return {self.factor: first} if all(np.all(other == first) for other in others) else {}


class Layout:
    """The coupling form of one hub, or with `hub = None` of the whole model, before any algebra."""

    def __init__(self, graph: HubGraph, hub: str | None) -> None:
        if hub is not None and hub not in graph.hubs:
            named = [name for name in graph.hubs if name]
            hint = suggest(hub, named, "its hubs are") if named else "it declares no hubs"
            raise Fault(f"the model has no hub `{hub}`", hint).as_error()
        self.graph, self.hub = graph, hub
        self.nodes = [node for node in graph.balance_nodes.values() if hub in (None, node.hub)]
        self.inputs: list[Stream] = []
        self.loads: list[Stream] = []
        self.stores: list[Store] = []
        self.conversions: list[Conversion] = []
        self.takers: dict[Node, list[Stream]] = {node: [] for node in self.nodes}
        for part in graph.parts.values():
            if part.kind.role == "storage":
                self._add_stores(part, [stream for stream in streams_of(part) if self.holds(stream)])
            else:
                for group in _groups(part):
                    self._add_group(part, group)

    def holds(self, stream: Stream) -> bool:
        return stream.node in self.takers

    def _add_stores(self, part: Part, streams: list[Stream]) -> None:
        is_pair = len(streams) == 2 and streams[0].node is streams[1].node and streams[0].enters != streams[1].enters
        if is_pair and not part["simultaneous"]:
            self.stores.append(Store(part.name, streams))
        else:
            self.stores += [Store(stream.name, [stream]) for stream in streams]

    def _add_group(self, part: Part, group: list[Stream]) -> None:
        takes, gives = [s for s in group if not s.enters], [s for s in group if s.enters]
        conversion = Conversion(takes, gives, _weights(part, group))
        for stream in filter(self.holds, takes):
            self.takers[stream.node].append(stream)
        if all(map(self.holds, takes)) and any(map(self.holds, gives)) and _has_intake(conversion):
            self.conversions.append(conversion)
            self.loads += [stream for stream in gives if not self.holds(stream)]
        else:
            self.inputs += filter(self.holds, gives)
            self.loads += filter(self.holds, takes)

    @cached_property
    def dispatch(self) -> dict[Stream, sympy.Symbol]:
        """The dispatch factors. A node's only taker needs none."""
        return {s: symbol("ν", s.name) for takers in self.takers.values() if len(takers) > 1 for s in takers}

    @cached_property
    def balances(self) -> Balances:
        whole = node_balances(self.graph)
        equations = {node.name: whole.equations[node.name] for node in self.nodes}
        used = set().union(*(equation.free_symbols for equation in equations.values()))
        return Balances(equations, whole.flows, {key: value for key, value in whole.factors.items() if key in used})

    @cached_property
    def values(self) -> dict[sympy.Symbol, Number]:
        """The value of each symbol that the model alone settles."""
        values = dict(self.balances.factors)
        for conversion in self.conversions:
            values |= conversion.values
        for store in self.stores:
            values |= store.values
        return {key: steady(value) for key, value in values.items()}


def steady(value: Number) -> Number:
    """One number for a series that never changes."""
    first = float(np.ravel(value)[0])
    return first if np.all(value == first) else value


def _groups(part: Part) -> list[list[Stream]]:
    """The streams that move together: all of a converter's, and elsewhere those of one flow."""
    streams = streams_of(part)
    if part.kind.role == "conversion" and all(stream.direction > 0 for stream in streams):
        return [streams]
    groups = defaultdict(list)
    for stream in streams:  # a network's branch is one conversion each way, like a link
        groups["" if part.kind.is_network else stream.flow, stream.direction].append(stream)
    return list(groups.values())


def _weights(part: Part, group: list[Stream]) -> dict[Stream, Number] | None:
    if len({stream.flow for stream in group}) == 1:
        return {stream: stream.port.factor for stream in group}
    # Only the converter's own equations are known to keep the written coefficients.
    if type(part.kind) is Converter and tied_terminals(part) == part.terminals and table_loads(part) is None:
        written = {terminal.flow: coefficient(terminal) for terminal in part.terminals}
        return {stream: written[stream.port.flow] for stream in group}
    return None


def _has_intake(conversion: Conversion) -> bool:
    """Outputs that can come from nothing are inputs of the hub."""
    weights = conversion.weights
    return bool(conversion.takes) and (
        weights is None or bool(np.all(sum(weights[stream] for stream in conversion.intake) > 0))
    )
