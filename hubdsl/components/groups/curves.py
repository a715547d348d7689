"""`cost_curve` and `carbon_curve`, which every kind of part takes."""

from __future__ import annotations

from hubdsl.compiler.ledger import Ledger
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Part

ATTRIBUTES = (
    Attribute("cost_curve", "money/h", "a further cost, as an expression of flows", takes="formula"),
    Attribute("carbon_curve", "kg/h", "further emissions, as an expression of flows", takes="formula"),
)


def post(part: Part, ledger: Ledger) -> None:
    if "cost_curve" in part:
        ledger.post_rate(part, "payment", "cost_curve", part["cost_curve"])
    if "carbon_curve" in part:
        ledger.post_rate(part, "emission", "carbon_curve", part["carbon_curve"])
