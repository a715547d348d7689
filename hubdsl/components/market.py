"""A market buys and sells at given prices, never both in one step.

It pays buy_price * buy - sell_price * sell, and its peak charges.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import curves, peak_charges
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port

_SIDES = {"buy": 1, "sell": -1}


@register
class Market(Kind):
    name = "market"
    role = "supply"
    attributes = (
        Attribute("buy_price", "money/kWh", "without it, nothing is bought", range=ANY),
        Attribute("sell_price", "money/kWh", "without it, nothing is sold", range=ANY),
        Attribute("buy_limit", "kW", "the most that can be bought", needs=("buy_price",)),
        Attribute("sell_limit", "kW", "the most that can be sold", needs=("sell_price",)),
        Attribute("carbon", "kg/kWh", "emitted for what is bought", range=ANY, needs=("buy_price",)),
        *peak_charges.ATTRIBUTES,
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        part.flows = {side: Flow(carrier.rate, carrier) for side in _SIDES}
        part.ports = [Port(part.node, side, sign) for side, sign in _SIDES.items() if f"{side}_price" in part]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if not part.ports:
            yield Fault("a market needs `buy_price` or `sell_price`")
        yield from peak_charges.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        trades = {port.flow: model.column(part, port.flow) for port in part.ports}
        for side, trade in trades.items():
            model.limit(part, trade, "<=", part[f"{side}_limit"], f"{side}_limit")
        if len(trades) == 2:
            model.exclude(part, "buying", *trades.values(), rule="rule never to buy and sell at once")
        return {"buy": 0.0, "sell": 0.0, **trades}

    def post(self, part: Part, ledger: Ledger) -> None:
        buy, sell = part.flow("buy"), part.flow("sell")
        ledger.post_priced(part, "payment", "buy_price", buy)
        ledger.post_priced(part, "payment", "sell_price", -sell)
        ledger.post_priced(part, "emission", "carbon", buy)
        curves.post(part, ledger)
        for port in part.ports:
            ledger.post_rate(
                part, "inflow" if port.sign > 0 else "outflow", port.flow, part.flow(port.flow), part.node.carrier
            )
        peak_charges.post(part, ledger)

    def audit(self, part: Part, checks: Checks) -> None:
        for side in _SIDES:
            limit = 0.0 if f"{side}_price" not in part else part.get(f"{side}_limit", np.inf)
            checks.at_most(part, f"{side}_limit", checks.value(part, side), limit)
        checks.exclusive(
            part, "rule never to buy and sell at once", checks.value(part, "buy"), checks.value(part, "sell")
        )
