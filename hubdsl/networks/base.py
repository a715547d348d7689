"""What the three networks share: nodes that have a state, branches between them, and islands."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from hubdsl.algebra.linear import Linear, as_linear
from hubdsl.compiler.checks import KELVIN, Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port
from hubdsl.graph.part_kind import Role
from hubdsl.networks.coordinates import coordinate_faults

_ISLANDS: WeakKeyDictionary[HubGraph, dict[str, list[str]]] = WeakKeyDictionary()


class NetworkNode(Kind):
    """Declares a node, and is the part of the same name that holds its voltage, pressure or temperatures."""

    is_network = declares_node = True
    reference: ClassVar[str] = ""
    """How a node is made the reference of its island, if islands need one."""

    def is_reference(self, part: Part) -> bool:
        return False

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        members = island(part, graph)
        if members[0] is part:
            yield from coordinate_faults(members)
        if self.reference and members[0] is part and not any(map(self.is_reference, members)):
            names = ", ".join(member.name for member in members[:12]) + ", ..." * (len(members) > 12)
            yield Fault(f"an island with no reference node: {names}", f"give one of them {self.reference}")


class Branch(Kind):
    """`sent` leaves the first node and `received` reaches the second. Both are negative for a flow the other way."""

    connection = "link"
    is_network = True
    role: ClassVar[Role] = "exchange"
    ends: ClassVar[str]
    """The kind of node that it joins."""
    arrow: ClassVar[str] = "<->"
    in_kelvin: ClassVar[tuple[str, ...]] = ()
    """The equations of `mismatch` that are in temperatures. The others are in flows."""

    def connect(self, part: Part, measures: Measures) -> None:
        first, second = (terminal.node for terminal in part.terminals)
        if first.carrier is not second.carrier or not first.carrier.is_energy:
            raise Fault(f"a {self.name} joins two nodes of one carrier of energy")
        if part.two_way != (self.arrow == "<->"):
            raise Fault(f"a {self.name} is connected with `{self.arrow}`")
        part.flows = {
            name: Flow(first.carrier.rate, first.carrier, is_signed=True) for name in ("sent", "received", "loss")
        }
        part.ports = [Port(first, "sent", -1), Port(second, "received", 1)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        wrong = [
            t
            for t in part.terminals
            if t.node.name not in graph.parts or graph.parts[t.node.name].kind.name != self.ends
        ]
        for terminal in wrong:
            node = terminal.node
            connection = "" if node.short_name == node.carrier.name else f": {node.carrier.name}"
            hint = f"declare it as `{self.ends} {node.short_name}{connection} {{ ... }}`"
            yield Fault(f"a {self.name} ends at a {self.ends}, and `{node.name}` is none", hint, terminal.place)
        if not wrong:
            yield from self.own_faults(part, graph)

    def own_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        return iter(())

    def post(self, part: Part, ledger: Ledger) -> None:
        ledger.post_rate(part, "loss", "network", part.flow("loss"))

    def mismatch(self, part: Part, schedule: Schedule) -> dict[str, tuple[Any, Any]]:
        """For each true equation, by how much the schedule misses it, and the size of its terms. The first is in kW."""
        raise NotImplementedError

    def is_exact(self, part: Part, schedule: Schedule) -> bool:
        return schedule.is_full

    def audit(self, part: Part, checks: Checks) -> None:
        for equation, (error, size) in (
            self.mismatch(part, checks.value).items() if self.is_exact(part, checks.value) else ()
        ):
            typical = KELVIN if equation in self.in_kelvin else checks.typical.part(part)
            checks.require(f"{part.name}'s {equation}", part.place, np.abs(error), size, typical)

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        if self.is_exact(part, schedule):
            return {}
        error, _ = next(iter(self.mismatch(part, schedule).values()))
        return {"mismatch": (float(np.max(np.abs(error))), "kW")}


def relative_mismatch(schedule: Schedule) -> float:
    """The most by which a branch misses the law whose tangent it keeps, as a share of their greatest flow."""
    missed, flow = 0.0, 0.0
    for stage in schedule.stages if isinstance(schedule, PathSchedule) else [schedule]:
        for part in stage.graph.parts.values():
            if isinstance(part.kind, Branch) and part.kind.relinearises:
                error, _ = next(iter(part.kind.mismatch(part, stage).values()))
                missed, flow = max(missed, np.abs(error).max()), max(flow, np.abs(stage(part, "sent")).max())
    return float(missed / flow) if flow > 1e-6 else 0.0


def ends(branch: Part, graph: HubGraph) -> tuple[Part, Part]:
    first, second = (graph.parts[terminal.node.name] for terminal in branch.terminals)
    return first, second


def states(branch: Part, model: Formulation, name: str) -> list[Linear]:
    """A state, such as the pressure, at both ends."""
    return [as_linear(model.values_of(end)[name], model.horizon.steps) for end in ends(branch, model.graph)]


def branches_at(node: Part, graph: HubGraph) -> tuple[list[Part], list[Part]]:
    """The branches that end at a node, and those that begin there."""
    ports = graph.ports_at(node.node) if node.node.name in graph.balance_nodes else []
    joined = [
        part
        for part in dict.fromkeys(p for p, _ in ports)
        if isinstance(part.kind, Branch) and part.kind.ends == node.kind.name
    ]
    return [b for b in joined if b.outputs[0].node is node.node], [b for b in joined if b.inputs[0].node is node.node]


def island(node: Part, graph: HubGraph) -> list[Part]:
    if graph not in _ISLANDS:
        import networkx as nx

        joined = nx.Graph()
        joined.add_nodes_from(name for name, part in graph.parts.items() if isinstance(part.kind, NetworkNode))
        for part in graph.parts.values():
            names = [terminal.node.name for terminal in part.terminals]
            if isinstance(part.kind, Branch) and all(
                name in joined and graph.parts[name].kind.name == part.kind.ends for name in names
            ):
                joined.add_edge(*names)
        groups = [[name for name in joined if name in group] for group in nx.connected_components(joined)]
        _ISLANDS[graph] = {name: group for group in groups for name in group}
    return [graph.parts[name] for name in _ISLANDS[graph][node.name]]


def bounded(part: Part, model: Formulation, name: str, low: str, high: str, floor: float = 0.0) -> Linear:
    """A state's column, between two attributes."""
    column = model.column(part, name, lower=floor)
    model.limit(part, column, "<=", part[high], high)
    model.limit(part, column, ">=", part[low], low)
    return column


def audit_bounds(part: Part, checks: Checks, name: str, low: str, high: str) -> None:
    checks.at_least(part, low, checks.value(part, name), part.get(low, 0.0), KELVIN)
    checks.at_most(part, high, checks.value(part, name), part.get(high, np.inf), KELVIN)


def order_faults(part: Part, *names: str) -> Iterator[Fault]:
    given = [name for name in names if name in part]
    for low, high in zip(given, given[1:], strict=False):
        if np.any(part[low] > part[high]):
            yield Fault(f"`{low}` is above `{high}`", place=part.place_of(low))
