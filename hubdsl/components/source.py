"""A source feeds a node from outside the model: PV, wind, or a plant whose fuel is not modelled.

What is available and not used is curtailed:

    output(t) + curtailed(t) = availability(t) * capacity
"""

from __future__ import annotations

from collections.abc import Iterator

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import commitment, investment, rated
from hubdsl.components.groups.capacity import CAPACITY
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.fading import DEGRADATION
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Share


@register
class Source(Kind):
    name = "source"
    role = "supply"
    attributes = (
        *rated.ATTRIBUTES,
        DEGRADATION,
        Attribute("must_take", "", "nothing may be curtailed", False, takes="flag"),
        Attribute("curtailment_cost", "money/kWh", "paid on what is curtailed", range=ANY, needs=("capacity",)),
        Attribute("renewable", "", "counts in the indicator `renewables_used`", False, takes="flag"),
        Attribute("exergy", "", "exergy taken in per output; by default the carrier's factor"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier, switched = part.node.carrier, commitment.is_asked_for(part)
        part.flows = {
            "output": Flow(carrier.rate, carrier, switched=switched),
            "curtailed": Flow(carrier.rate, carrier),
        }
        part.ports = [Port(part.node, "output", 1)]
        CAPACITY.connect(part, carrier.rate)
        if switched:
            commitment.connect(part)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from rated.faults(part, graph)
        yield from investment.needing_years(part, graph, DEGRADATION)
        if part["must_take"] and "capacity" not in part:
            yield Fault("`must_take` needs `capacity`", place=part.place_of("must_take"))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        unit = rated.formulate(part, model, "output", _least_load(part))
        available = unit.capacity * part["availability"]
        if part["must_take"]:
            model.limit(part, unit.flow, ">=", available, "must_take")
        return unit.values | {"curtailed": available - unit.flow if "capacity" in part else 0.0}

    def post(self, part: Part, ledger: Ledger) -> None:
        rated.post(part, ledger, "output")
        ledger.post_priced(part, "payment", "curtailment_cost", part.flow("curtailed"))
        ledger.post_rate(part, "inflow", "output", part.flow("output"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        capacity = rated.audit(part, checks, "output", _least_load(part))
        output, curtailed = checks.value(part, "output"), checks.value(part, "curtailed")
        checks.equal(
            part,
            "availability",
            output + curtailed,
            capacity * part["availability"] if "capacity" in part else output,
        )
        if part["must_take"]:
            checks.equal(part, "must_take", curtailed, 0.0, output)


def _least_load(part: Part) -> Share | None:
    return Share(part["availability"]) if part["must_take"] else None
