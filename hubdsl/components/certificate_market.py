"""A certificate market trades green certificates, counted by the energy that they stand for.

    sold = earned - owed
    revenue = (price - price_slope * sold) * sold

With a slope, this is the price of a Cournot market: it falls with what is sold, and rises with what is bought.
With amounts from before the horizon, the horizon earns what it adds to the revenue.
"""

from __future__ import annotations

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, Part
from hubdsl.quantities.formula import Formula, as_formula
from hubdsl.quantities.units import ENERGY

_AMOUNTS = ("earned", "owed")
BEFORE = tuple(
    Attribute(
        f"{name}_before", "kWh", f"what the totals in `{name}` came to before the horizon", range=ANY, takes="scalar"
    )
    for name in _AMOUNTS
)


@register
class CertificateMarket(Kind):
    name = "certificate_market"
    connection = "none"
    attributes = (
        Attribute(
            "earned",
            "kWh",
            "the green energy that earns certificates, as total(pv.output)",
            takes="total",
            required=True,
        ),
        Attribute("owed", "kWh", "the quota, as 15 % * total(load.served)", takes="total", required=True),
        Attribute("price", "money/kWh", "the price when nothing is traded", takes="scalar", required=True),
        Attribute("price_slope", "money/kWh^2", "how fast the price falls with what is sold", 0.0, takes="scalar"),
        *BEFORE,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        part.flows = {name: Flow(ENERGY, per_step=False, is_signed=True) for name in (*_AMOUNTS, "sold")}

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        earned, owed = (model.tally(part, name) for name in _AMOUNTS)
        return {"earned": earned, "owed": owed, "sold": earned - owed}

    def relate(self, part: Part, model: Formulation) -> None:
        for name, before in zip(_AMOUNTS, _before(part), strict=True):
            amount = model.linear(part, name, part[name]) + before
            model.require(part, f"is_{name}", model.values_of(part)[name], "==", amount, grain=None)

    def post(self, part: Part, ledger: Ledger) -> None:
        payment = -_revenue(part, part.flow("sold"))
        if any(own.is_given(part) for own in BEFORE):
            fixed = (float(as_formula(part[name]).terms.get((), 0.0)) for name in _AMOUNTS)
            earned, owed = (own + before for own, before in zip(fixed, _before(part), strict=True))
            payment += _revenue(part, earned - owed)
        ledger.post_sum(part, "payment", "certificate_price", payment)

    def audit(self, part: Part, checks: Checks) -> None:
        earned, owed = (
            checks.value.evaluate(part[name]) + before for name, before in zip(_AMOUNTS, _before(part), strict=True)
        )
        for name, amount in (("earned", earned), ("owed", owed), ("sold", earned - owed)):
            checks.equal(part, name, checks.value(part, name), amount, max(abs(earned), abs(owed)))

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        figures = {name: (schedule(part, name), "kWh") for name in part.flows}
        price = part["price"] - part["price_slope"] * schedule(part, "sold")
        return figures | {"price": (price, f"{schedule.graph.currency}/kWh")}


def _before(part: Part) -> list[float]:
    return [part[own.name] if own.is_given(part) else 0.0 for own in BEFORE]


def _revenue(part: Part, sold: Formula | float) -> Formula | float:
    unit_price: Formula | float = part["price"] - sold * part["price_slope"] if part["price_slope"] else part["price"]
    return sold * unit_price
