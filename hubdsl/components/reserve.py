"""A reserve is power that parts hold ready at a node, to give more (up) or less (down) when they are called.

With $R(i)$ for what provider $i$ holds:

    held = sum(R(i) for i in held_by)
    requirement - shortfall <= held <= limit

It earns `price` on what is held. No activation is simulated, so a reserve moves no energy.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Value, add_up
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import headroom, headroom_audit, leeway
from hubdsl.components.groups.providers import flow_of, provider_faults, reserves_of
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part


@register
class Reserve(Kind):
    name = "reserve"
    attributes = (
        Attribute(
            "direction",
            "",
            "up is more supply or less load; `both` holds the same power each way",
            takes="word",
            words=("up", "down", "both"),
            required=True,
        ),
        Attribute("held_by", "", "the parts that may provide the reserve", takes="parts", required=True),
        Attribute("price", "money/kWh", "earned for each kW that is held for an hour", range=ANY),
        Attribute("limit", "kW", "the most reserve that is provided"),
        Attribute("requirement", "kW", "the least reserve that must be provided", takes="formula"),
        Attribute("shortfall_cost", "money/kWh", "lets the requirement be missed, at a cost", needs=("requirement",)),
        Attribute("response_time", "h", "how soon the reserve must be fully activated", range=POSITIVE, takes="scalar"),
        Attribute("duration", "h", "how long a storage must be able to sustain an activation", takes="scalar"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        names = ["held", *map(flow_of, part["held_by"]), *["shortfall"] * ("shortfall_cost" in part)]
        if len(set(names)) < len(names):
            raise Fault("two of these parts differ only in `.` and `_`", "rename one", part.place_of("held_by"))
        part.flows = {name: Flow(carrier.rate, carrier) for name in names}

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if "price" not in part and "requirement" not in part:
            yield Fault("a reserve needs a `price` or a `requirement`")
        for provider in part["held_by"]:
            yield from provider_faults(part, provider, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        values: dict[str, Value] = {name: model.column(part, name) for name in part.flows if name != "held"}
        held = model.column(part, "held")
        model.require(part, "sum", held, "==", add_up(values[flow_of(provider)] for provider in part["held_by"]))
        model.limit(part, held, "<=", part["limit"], "limit")
        return values | {"held": held}

    def relate(self, part: Part, model: Formulation) -> None:
        if "requirement" in part:
            values, required = model.values_of(part), model.linear(part, "requirement", part["requirement"])
            covered = values["held"] + values.get("shortfall", 0.0) + leeway.amount(part, leeway.BELOW, model)
            model.require(part, "required", covered, ">=", required, "requirement")
        for provider, reserves in _first_named(part, model.graph):
            headroom.formulate(provider, reserves, model)

    def post(self, part: Part, ledger: Ledger) -> None:
        if "price" in part:
            ledger.post_rate(part, "payment", "reserve_price", -part.flow("held") * part["price"])
        if "shortfall_cost" in part:
            ledger.post_priced(part, "payment", "shortfall_cost", part.flow("shortfall"))

    def further_series(self, part: Part, schedule: Schedule) -> dict[str, tuple[np.ndarray, str]]:
        if "requirement" not in part:
            return {}
        required = np.full(schedule.graph.horizon.steps, schedule.evaluate(part["requirement"]), float)
        return {"required": (required, str(part.node.carrier.rate))}

    def audit(self, part: Part, checks: Checks) -> None:
        held = checks.value(part, "held")
        checks.equal(part, "sum", held, sum(checks.value(part, flow_of(provider)) for provider in part["held_by"]))
        checks.at_most(part, "limit", held, part.get("limit", np.inf))
        if "requirement" in part:
            covered = held + (checks.value(part, "shortfall") if "shortfall_cost" in part else 0.0)
            checks.at_least(
                part, "requirement", covered, leeway.floor(part, checks.value.evaluate(part["requirement"]))
            )
        for provider, reserves in _first_named(part, checks.value.graph):
            headroom_audit.audit(provider, reserves, checks)


def _first_named(part: Part, graph: HubGraph) -> Iterator[tuple[Part, list[Part]]]:
    """A provider's headroom is stated once for all its reserves, by the first of them."""
    for provider in part["held_by"]:
        reserves = reserves_of(provider, graph)
        if reserves[0].name == part.name:
            yield graph.parts[provider.name], reserves
