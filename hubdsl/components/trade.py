"""A trade joins a follower to the leader. The leader sets its price, and the follower chooses how much is delivered.

The receiver pays the sender, so the payment cancels in the cost of the whole system.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port
from hubdsl.graph.players import owner

_OWN_PRICE = ("min_price", "max_price", "max_average_price", "fixed_price")
_ROUNDING = 1e-12


@register
class Trade(Kind):
    name = "trade"
    connection = "link"
    role = "exchange"
    attributes = (
        Attribute("min_price", "money/kWh", "the lowest price that the leader may set", range=ANY),
        Attribute("max_price", "money/kWh", "the highest price that the leader may set", range=ANY),
        Attribute("max_average_price", "money/kWh", "a cap on the mean over the steps", range=ANY, takes="scalar"),
        Attribute("fixed_price", "money/kWh", "the price of the baseline; else midway between the bounds", range=ANY),
        Attribute("same_price_as", "", "the trade whose price this one has", takes="part", excludes=_OWN_PRICE),
        Attribute("capacity", "kW", "the most that is delivered, each way"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        sender, receiver = (terminal.node for terminal in part.terminals)
        if sender.carrier is not receiver.carrier:
            message = f"a trade joins nodes of one carrier, not {sender.carrier.name} and {receiver.carrier.name}"
            raise Fault(message, "use a converter", part.outputs[0].place)
        part.flows = {"delivered": Flow(sender.carrier.rate, sender.carrier, is_signed=part.two_way)}
        part.ports = [Port(sender, "delivered", -1), Port(receiver, "delivered", 1)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        ends = [graph.players.get(owner(graph, port.node.name) or "") for port in part.ports]
        if {end and end.role for end in ends} != {"leader", "follower"}:
            hint = "write `trade name: manager.heat -> users.heat`" if graph.players else "without players, use a link"
            yield Fault("a trade joins a node of the leader and a node of a follower", hint)
        if "same_price_as" in part:
            other, place = part["same_price_as"], part.place_of("same_price_as")
            if other.kind is not self or "same_price_as" in other:
                yield Fault(f"`{other.name}` is not a trade with a price of its own", place=place)
            elif other.node.carrier.amount != part.node.carrier.amount:
                yield Fault(f"`{other.name}` has its price in another unit", place=place)
        elif lacking := [f"`{name}`" for name in ("min_price", "max_price") if name not in part]:
            yield Fault(f"the price of `{part.name}` needs bounds", f"give it {' and '.join(lacking)}")
        else:
            yield from _price_faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        delivered = model.column(part, "delivered", lower=-np.inf if part.two_way else 0.0)
        model.limit(part, delivered, "<=", part["capacity"], "capacity")
        if part.two_way and "capacity" in part:
            model.limit(part, delivered, ">=", -part["capacity"], "capacity")
        return {"delivered": delivered}

    def audit(self, part: Part, checks: Checks) -> None:
        checks.at_most(part, "capacity", np.abs(checks.value(part, "delivered")), part.get("capacity", np.inf))


def _price_faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    for low, high in (("min_price", "max_price"), ("min_price", "fixed_price"), ("fixed_price", "max_price")):
        if low in part and high in part and (wrong := np.flatnonzero(part[low] > part[high] + _ROUNDING)).size:
            when = f" at {graph.horizon.label(int(wrong[0]))}" if np.ndim(part[low] - part[high]) else ""
            yield Fault(f"`{low}` is above `{high}`{when}", place=part.place_of(low))
            return
    for name in ("min_price", "fixed_price"):
        if name in part and np.mean(part[name]) > part.get("max_average_price", np.inf) + _ROUNDING:
            yield Fault(f"the mean of `{name}` is above `max_average_price`", place=part.place_of("max_average_price"))
            return
