"""A market buys and sells at given prices, never both in one step.

It pays its demand charges, the bill of its [tariff](tariffs.md), and

    sum((buy_price(t) * buy(t) - sell_price(t) * sell(t)) * dt for t)
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import curves, peak_charges
from hubdsl.components.tariffs import attribute as tariff
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port

_SIDES = {"buy": 1, "sell": -1}
_NEEDING = {"buy": ("buy_limit", "carbon", *(row.name for row in peak_charges.ATTRIBUTES)), "sell": ("sell_limit",)}
_OPENED_BY = {"buy": "a `tariff`", "sell": "a `tariff` with net_metering(...) or net_billing(...)"}


@register
class Market(Kind):
    name = "market"
    role = "supply"
    attributes = (
        Attribute("buy_price", "money/kWh", "the import price; without it or a tariff, nothing is bought", range=ANY),
        Attribute(
            "sell_price",
            "money/kWh",
            "the feed-in price; without it or a tariff that takes exports, nothing is sold",
            range=ANY,
        ),
        Attribute("buy_limit", "kW", "the import limit"),
        Attribute("sell_limit", "kW", "the export limit"),
        Attribute("carbon", "kg/kWh", "the emission factor of what is bought", range=ANY),
        tariff.ATTRIBUTE,
        *tariff.PAST,
        *peak_charges.ATTRIBUTES,
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        part.flows = {side: Flow(carrier.rate, carrier) for side in _SIDES}
        tariff.connect(part, measures)
        part.ports = [Port(part.node, side, sign) for side, sign in _SIDES.items() if _is_open(part, side)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        idle = [(side, name) for side in _SIDES for name in _NEEDING[side] if name in part and not _is_open(part, side)]
        for side, name in idle:
            yield Fault(f"`{name}` needs `{side}_price`", f"{_OPENED_BY[side]} will do too", part.place_of(name))
        if not part.ports and not idle:
            yield Fault("a market needs `buy_price` or `sell_price`", "a `tariff` will do too")
        if "sell_price" in part and "tariff" in part and part["tariff"].takes_exports:
            message = "the tariff credits exports already, so `sell_price` would pay for them twice"
            yield Fault(message, "add net_billing(...) to the tariff instead", part.place_of("sell_price"))
        yield from peak_charges.faults(part, graph)
        yield from tariff.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        trades = {port.flow: model.column(part, port.flow) for port in part.ports}
        for side, trade in trades.items():
            model.limit(part, trade, "<=", part[f"{side}_limit"], f"{side}_limit")
        if len(trades) == 2:
            model.exclude(part, "buying", *trades.values(), rule="rule never to buy and sell at once")
        return {"buy": 0.0, "sell": 0.0, **trades, **tariff.formulate(part, model, trades)}

    def reckon(self, part: Part, schedule: Schedule) -> dict[str, float]:
        return tariff.reckon(part, schedule)

    def approximations(self, part: Part) -> Iterator[Diagnostic]:
        return tariff.approximations(part)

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
        tariff.post(part, ledger)

    def audit(self, part: Part, checks: Checks) -> None:
        for side in _SIDES:
            limit = part.get(f"{side}_limit", np.inf) if _is_open(part, side) else 0.0
            checks.at_most(part, f"{side}_limit", checks.value(part, side), limit)
        checks.exclusive(
            part, "rule never to buy and sell at once", checks.value(part, "buy"), checks.value(part, "sell")
        )


def _is_open(part: Part, side: str) -> bool:
    return f"{side}_price" in part or ("tariff" in part and (side == "buy" or part["tariff"].takes_exports))
