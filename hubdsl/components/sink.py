"""A sink dumps a surplus. The energy that it takes counts as loss."""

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
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port


@register
class Sink(Kind):
    name = "sink"
    role = "load"
    attributes = (
        *CAPACITY.attributes("kW", "the most that it takes"),
        LIFETIME,
        Attribute("running_cost", "money/kWh", "paid on what it takes", range=ANY),
        Attribute("carbon", "kg/kWh", "emitted with what it takes; negative for stored CO2", range=ANY),
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        part.flows, part.ports = {"input": Flow(carrier.rate, carrier)}, [Port(part.node, "input", -1)]
        CAPACITY.connect(part, carrier.rate)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        return CAPACITY.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        taken = model.column(part, "input")
        values: dict[str, Value] = {"input": taken}
        model.limit(part, taken, "<=", CAPACITY.formulate(part, model, values), "capacity")
        return values

    def post(self, part: Part, ledger: Ledger) -> None:
        CAPACITY.post(part, ledger)
        curves.post(part, ledger)
        ledger.post_priced(part, "payment", "running_cost", part.flow("input"))
        ledger.post_priced(part, "emission", "carbon", part.flow("input"))
        if part.node.carrier.is_energy:
            ledger.post_rate(part, "loss", "input", part.flow("input"))

    def audit(self, part: Part, checks: Checks) -> None:
        checks.at_most(part, "capacity", checks.value(part, "input"), CAPACITY.audit(part, checks))
