"""A carbon market puts a price on emissions, flat or in tiers (ladder-type carbon trading).

    traded = emissions - allowance - offset

Each tier $k$, counted from 0, is `tier` wide; the last has no end. A shortfall is bought and a surplus sold at

    p_buy = price * (1 + k * growth)
    p_sell = price * (1 + k * reward_growth)

Rising purchase prices are convex, and need no integer variables; rising rewards need them. With amounts from before
the horizon, the horizon pays what it adds to the payment.
"""

from __future__ import annotations

import math

from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.investment import above_zero
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute, Range
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula, as_formula

_LADDER = ("tier", "tiers")
BEFORE = (
    Attribute("emissions_before", "kg", "the emissions of the period before the horizon", range=ANY, takes="scalar"),
    *(
        Attribute(f"{name}_before", "kg", f"what the totals in `{name}` came to by then", range=ANY, takes="scalar")
        for name in ("allowance", "offset")
    ),
)


@register
class CarbonMarket(Kind):
    name = "carbon_market"
    connection = "none"
    reads_ledger = True
    attributes = (
        Attribute("price", "money/kg", "the carbon price, in the first tier", takes="scalar", required=True),
        Attribute("allowance", "kg", "the free allocation: an amount, or an expression of totals", takes="total"),
        Attribute("offset", "kg", "emissions made up for otherwise, as by certificates", takes="total"),
        Attribute("tier", "kg", "the width of a tier", range=POSITIVE, takes="scalar", needs=("tiers",)),
        Attribute(
            "tiers", "", "the number of tiers", range=Range(1, 100), takes="scalar", is_whole=True, needs=("tier",)
        ),
        Attribute(
            "growth", "", "the rise from tier to tier, as a share of `price`", 0.0, takes="scalar", needs=_LADDER
        ),
        Attribute("reward_growth", "", "the same for a surplus that is sold", 0.0, takes="scalar", needs=_LADDER),
        *BEFORE,
    )

    def post(self, part: Part, ledger: Ledger) -> None:
        payment = _weighted(part, _traded(part, ledger))
        if any(own.is_given(part) for own in BEFORE):
            free = sum(as_formula(part.get(name, 0.0)).terms.get((), 0.0) for name in ("allowance", "offset"))
            payment -= _weighted(part, _traded_before(part) - float(free))
        ledger.post_sum(part, "payment", "carbon_price", payment * part["price"])

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        """The tier reached counts from 1, and is negative for a surplus."""
        traded = float(schedule.evaluate(_traded(part, schedule.metrics.ledger)))
        figures = {"traded": (traded, "kg")}
        if "tier" in part:
            tier = min(max(math.ceil(abs(traded) / part["tier"] - 1e-7), 0), part["tiers"])
            figures["tier"] = math.copysign(tier, traded) + 0.0, ""
        return figures


def emissions(part: Part, ledger: Ledger) -> Formula:
    """A market inside a hub covers that hub's parts alone."""
    prefix = f"{part.hub}." if part.hub else ""
    own = [entry.total() for entry in ledger.entries("emission") if entry.part.name.startswith(prefix)]
    return sum(own, as_formula(0.0))


def _traded(part: Part, ledger: Ledger) -> Formula:
    return emissions(part, ledger) - part.get("allowance", 0.0) - part.get("offset", 0.0) + _traded_before(part)


def _traded_before(part: Part) -> float:
    emitted, allowance, offset = (float(part[own.name]) if own.is_given(part) else 0.0 for own in BEFORE)
    return emitted - allowance - offset


def _weighted(part: Part, traded: Formula | float) -> Formula | float:
    """The amount, with each tier weighted by its price."""
    weighted = traded
    for k in range(1, int(part.get("tiers", 1))):
        for growth, sign in ((part["growth"], 1.0), (part["reward_growth"], -1.0)):
            if growth:
                weighted += above_zero(traded * sign - k * part["tier"]) * (growth * sign)
    return weighted
