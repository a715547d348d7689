"""A demand is a load, which may respond to prices, shift in time or be shed.

    served = profile + elastic + raised - lowered - unserved + substituted
    elastic = profile * elastic_share * elasticity * (price / reference_price - 1)

`raised` and `lowered` are shifted load, `unserved` is shed load, and `substituted` is the net load that substitutions
add. With cross-price elasticities, `elasticity` is a matrix that multiplies the steps' relative price changes.

With a `utility` and no profile, the optimiser chooses what is served. A load's utility per hour counts as revenue:

    utility * served - utility_slope / 2 * served^2
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import curves, evenness, shifting
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.ends import history_faults
from hubdsl.components.substitution import substitutions_of
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, FRACTION, POSITIVE, Attribute, Measures, Range
from hubdsl.graph.elasticity_forms import read_elasticity
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Setting, Share
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Number

_BOUNDS = (("min_served", ">="), ("max_served", "<="))


@register
class Demand(Kind):
    name = "demand"
    role = "load"
    attributes = (
        Attribute("profile", "kW", "the load before demand response; required unless there is a `utility`"),
        *shifting.ATTRIBUTES,
        Attribute("cut", "kW", "load shedding: how much may go unserved", share_of="profile", needs=("profile",)),
        Attribute("cut_cost", "money/kWh", "value of lost load, paid on what goes unserved", range=ANY, needs=("cut",)),
        Attribute("min_served", "kW", "the least load after all responses", share_of="profile"),
        Attribute("max_served", "kW", "the most load after all responses", share_of="profile", shares=Range(0)),
        Attribute(
            "elasticity",
            "",
            "price elasticity: a number, a matrix, `band(...)` or `by_period(...)`",
            takes="other",
            needs=("profile", "price", "reference_price"),
        ),
        Attribute("price", "money/kWh", "the price that the load responds to", range=ANY, needs=("elasticity",)),
        Attribute(
            "reference_price", "money/kWh", "the price behind the profile", range=POSITIVE, needs=("elasticity",)
        ),
        Attribute("elastic_share", "", "the share of the load that responds", 1.0, FRACTION, needs=("elasticity",)),
        Attribute("utility", "money/kWh", "what the first kWh is worth"),
        Attribute("utility_slope", "money/kWh/kW", "how fast that worth falls with the load", needs=("utility",)),
        *evenness.ATTRIBUTES,
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        if "profile" not in part and "utility" not in part:
            raise Fault("demand needs `profile`: its load")
        carrier = part.node.carrier
        names = ["served", *["raised", "lowered"] * ("shift" in part), *["unserved"] * ("cut" in part)]
        part.flows = {name: Flow(carrier.rate, carrier) for name in names}
        part.ports = [Port(part.node, "served", -1)]
        evenness.connect(part, "served")
        if "elasticity" in part:
            if not isinstance(part["elasticity"], Quantity):
                part.settings["cross_elastic"] = Setting(True, part.place_of("elasticity"))
            part.settings["elasticity"] = Setting(_elastic_change(part, measures), part.place_of("elasticity"))

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from history_faults(part, graph.horizon, "owed_before", "shift_window_before")
        if "shift_window" in part and "shift" not in part:
            yield Fault("`shift_window` needs `shift`", place=part.place_of("shift_window"))
        for name, _ in _BOUNDS:
            if isinstance(part[name], Share) and "profile" not in part:
                yield Fault(f"`{name}` is a share of a profile that is not given", place=part.place_of(name))
                return
        if np.any(_bound(part, "min_served", 0.0) > _bound(part, "max_served", np.inf)):
            yield Fault("`min_served` is above `max_served`", place=part.place_of("min_served"))
        if "profile" not in part and substitutions_of(part, graph):
            yield Fault("a demand needs a `profile` to take part in a substitution")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        values: dict[str, Value] = dict(shifting.formulate(part, model)) if "shift" in part else {}
        changes = [values["raised"] - values["lowered"]] if "shift" in part else []
        if "cut" in part:
            unserved = values["unserved"] = model.column(part, "unserved")
            model.limit(part, unserved, "<=", absolute(part["cut"], part["profile"]), "cut")
            changes.append(-unserved)
        changes += [
            model.values_of(other)[flow] * factor for other, flow, factor in substitutions_of(part, model.graph)
        ]
        served: Value = _base(part)
        if changes or "profile" not in part or "min_served" in part or "max_served" in part:
            served = self._free_load(part, model, add_up([served, *changes]))
        return values | {"served": served} | evenness.formulate(part, model, served)

    def _free_load(self, part: Part, model: Formulation, responded: Linear) -> Linear:
        served = model.column(part, "served")
        if "profile" in part:
            model.require(part, "response", served, "==", responded)
        for name, relation in _BOUNDS:
            model.limit(part, served, relation, _bound(part, name, None), name)
        return served

    def post(self, part: Part, ledger: Ledger) -> None:
        served = part.flow("served")
        curves.post(part, ledger)
        evenness.post(part, ledger, "served")
        ledger.post_rate(part, "outflow", "served", served, part.node.carrier)
        for attribute, flow in (("shift_cost", "lowered"), ("cut_cost", "unserved")):
            if attribute in part:
                ledger.post_priced(part, "payment", attribute, part.flow(flow))
        if "utility" in part:
            worth = served * part["utility"]
            if "utility_slope" in part:
                worth = worth - served * served * (part["utility_slope"] / 2)
            ledger.post_rate(part, "payment", "utility", -worth)

    def audit(self, part: Part, checks: Checks) -> None:
        served, expected = checks.value(part, "served"), _base(part)
        if "shift" in part:
            expected = expected + shifting.audit(part, checks)
        if "cut" in part:
            checks.at_most(part, "cut", checks.value(part, "unserved"), absolute(part["cut"], part["profile"]))
            expected = expected - checks.value(part, "unserved")
        for other, flow, factor in substitutions_of(part, checks.value.graph):
            expected = expected + checks.value(other, flow) * factor
        if "profile" in part:
            checks.equal(part, "profile", served, expected, part["profile"])
        checks.at_least(part, "min_served", served, _bound(part, "min_served", 0.0))
        checks.at_most(part, "max_served", served, _bound(part, "max_served", np.inf))
        evenness.audit(part, checks, "served")

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number] | None:
        responds = any(name in part for name in ("shift", "cut", "elasticity")) or substitutions_of(part, graph)
        return {"served": part["profile"]} if responds and "profile" in part else None


def _bound(part: Part, name: str, otherwise: Any) -> Any:
    return absolute(part[name], part["profile"]) if name in part else otherwise


def _base(part: Part) -> Number:
    return part.get("profile", 0.0) + part.get("elasticity", 0.0)


def _elastic_change(part: Part, measures: Measures) -> Number:
    """Prices are given, so the elastic response is known before the solve."""
    horizon, place = measures.horizon, part.place_of("elasticity")
    try:
        elasticity = read_elasticity(part["elasticity"], horizon)
    except Fault as fault:
        raise Fault(fault.message, fault.hint, place) from None
    change = np.broadcast_to(part["price"] / part["reference_price"] - 1, horizon.steps)
    share = part["elastic_share"] * elasticity.response(change)
    if (wrong := np.flatnonzero(~(share >= -1) | (share > 1e6))).size:
        message = f"the elasticity changes the load by {100 * share[wrong[0]]:.0f} % at {horizon.label(int(wrong[0]))}"
        raise Fault(message, "check the units of `price` and `reference_price`", place)
    return part["profile"] * share
