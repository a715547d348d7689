"""A link carries one carrier between two nodes, never both ways in one step.

Its flows and its capacity are measured at the sending end; `efficiency` times the flow arrives.
"""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import curves
from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.components.groups.investment import LIFETIME
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, EFFICIENCY, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port

_RULE = "rule never to send both ways at once"


@register
class Link(Kind):
    name = "link"
    connection = "link"
    role = "exchange"
    attributes = (
        *CAPACITY.attributes("kW", "the most that it sends"),
        LIFETIME,
        Attribute("efficiency", "", "the share that arrives", 1.0, EFFICIENCY),
        Attribute("running_cost", "money/kWh", "paid on what is sent", range=ANY),
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        first, second = (terminal.node for terminal in part.terminals)
        if first.carrier is not second.carrier:
            message = f"a link joins nodes of one carrier, not {first.carrier.name} and {second.carrier.name}"
            raise Fault(message, "use a converter", part.outputs[0].place)
        part.flows = {way: Flow(first.carrier.rate, first.carrier) for way in ("forward", "backward")}
        for way, sender, receiver in [("forward", first, second), ("backward", second, first)][: 1 + part.two_way]:
            part.ports += [Port(sender, way, -1), Port(receiver, way, 1, part["efficiency"])]
        CAPACITY.connect(part, first.carrier.rate)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        return CAPACITY.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        values: dict[str, Value] = {"backward": 0.0}
        capacity = CAPACITY.formulate(part, model, values)
        sent = {port.flow: model.column(part, port.flow) for port in part.ports if port.sign < 0}
        for flow in sent.values():
            model.limit(part, flow, "<=", capacity, "capacity")
        if part.two_way:
            model.exclude(part, "direction", *sent.values(), rule=_RULE)
        return values | sent

    def post(self, part: Part, ledger: Ledger) -> None:
        sent = part.flow("forward") + part.flow("backward")
        CAPACITY.post(part, ledger)
        curves.post(part, ledger)
        ledger.post_priced(part, "payment", "running_cost", sent)
        if part.node.carrier.is_energy:
            ledger.post_rate(part, "loss", "efficiency", sent * (1 - part["efficiency"]))

    def audit(self, part: Part, checks: Checks) -> None:
        forward, backward, capacity = (
            checks.value(part, "forward"),
            checks.value(part, "backward"),
            CAPACITY.audit(part, checks),
        )
        checks.at_most(part, "capacity", forward, capacity)
        checks.at_most(part, "capacity", backward, capacity if part.two_way else 0.0)
        checks.exclusive(part, _RULE, forward, backward)
