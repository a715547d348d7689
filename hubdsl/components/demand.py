"""A demand must be served in every step."""

from __future__ import annotations

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.components import curves
from hubdsl.graph.attributes import Attribute, Measures
from hubdsl.graph.kind import Kind, register
from hubdsl.graph.model import Flow, Part, Port


@register
class Demand(Kind):
    name = "demand"
    role = "load"
    attributes = (Attribute("profile", "kW", "the load", required=True), *curves.ATTRIBUTES)

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        part.flows, part.ports = {"served": Flow(carrier.rate, carrier)}, [Port(part.node, "served", -1)]

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        return {"served": part["profile"]}

    def post(self, part: Part, ledger: Ledger) -> None:
        curves.post(part, ledger)
        ledger.post_rate(part, "outflow", "served", part.flow("served"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        checks.equal(part, "profile", checks.value(part, "served"), part["profile"])
