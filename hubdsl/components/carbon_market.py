"""A price on emissions, flat or in steps.

    traded = emissions - allowance - offset

Tier k = 0, 1, ... of what is bought is `tier` wide and costs price * (1 + k * growth); the last has no end. That is
convex, and needs no integers. A surplus sells at price * (1 + k * reward_growth), which is not, and gets them.
"""

from __future__ import annotations

import math

from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.graph.attributes import POSITIVE, Attribute, Range
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Applied, Formula, as_formula
from hubdsl.quantities.shapes import PositivePart

_LADDER = ("tier", "tiers")


@register
class CarbonMarket(Kind):
    name = "carbon_market"
    connection = "none"
    reads_ledger = True
    attributes = (
        Attribute("price", "money/kg", "that of the first tier", takes="scalar", required=True),
        Attribute("allowance", "kg", "free of charge: an amount, or an expression of totals", takes="total"),
        Attribute("offset", "kg", "emissions made up for otherwise, as by certificates", takes="total"),
        Attribute("tier", "kg", "the width of a tier", range=POSITIVE, takes="scalar", needs=("tiers",)),
        Attribute("tiers", "", "their number", range=Range(1, 100), takes="scalar", is_whole=True, needs=("tier",)),
        Attribute(
            "growth", "", "the rise from tier to tier, as a share of `price`", 0.0, takes="scalar", needs=_LADDER
        ),
        Attribute("reward_growth", "", "the same for a surplus that is sold", 0.0, takes="scalar", needs=_LADDER),
    )

    def post(self, part: Part, ledger: Ledger) -> None:
        payment = traded = _traded(part, ledger)
        for k in range(1, int(part.get("tiers", 1))):
            for growth, sign in ((part["growth"], 1.0), (part["reward_growth"], -1.0)):
                if growth:
                    payment += Formula.of(Applied(PositivePart(), traded * sign - k * part["tier"])) * (growth * sign)
        ledger.post_sum(part, "payment", "carbon_price", payment * part["price"])

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        """The tier reached counts from 1, and is negative for a surplus."""
        traded = float(schedule.evaluate(_traded(part, schedule.metrics.ledger)))
        figures = {"traded": (traded, "kg")}
        if "tier" in part:
            tier = min(max(math.ceil(abs(traded) / part["tier"] - 1e-7), 0), part["tiers"])
            figures["tier"] = math.copysign(tier, traded) + 0.0, ""
        return figures


def _traded(part: Part, ledger: Ledger) -> Formula:
    """A market inside a hub covers that hub's parts alone."""
    prefix = f"{part.hub}." if part.hub else ""
    emissions = [entry.total() for entry in ledger.entries("emission") if entry.part.name.startswith(prefix)]
    return sum(emissions, as_formula(0.0)) - part.get("allowance", 0.0) - part.get("offset", 0.0)
