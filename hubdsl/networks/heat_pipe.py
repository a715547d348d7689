"""A pair of heat pipes: supply from the first node to the second, and return back, with one mass flow.

With the mass flow $m$, the water's heat capacity $c$, and one pipe's heat loss per kelvin $G$, the water in each cools
towards the ground's temperature:

    T_out - ground = (T_in - ground) * exp(-G / (c * m))

The heat sent or received is $c * m$ times the difference of supply and return temperature at that end. With a given
mass flow this is linear, and exact. Where the mass flow varies, the linear physics fix the nodes at their highest
supply and lowest return temperature, and whatever flows,

    loss = G * (T_supply + T_return - 2 * ground)

With `travel_time`, each pipe holds a mass $M$ of water in plug flow. A drop leaves once $M$ more has come in, and
until then its temperature $T$ follows

    c * M * dT/dt = G * (ground - T)

The outlet temperature is the exact mean of what leaves in a step. `stored` is the heat in both pipes above 0 degC:

    stored(t) = stored(t-1) + (sent(t) - received(t) - loss(t)) * dt
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.networks import travel_time
from hubdsl.networks.base import Branch, ends, order_faults, states
from hubdsl.networks.travel_time import conductance_of, heat_capacity
from hubdsl.quantities.units import MASS, TEMPERATURE, TIME


@register
class HeatPipe(Branch):
    name = "heat_pipe"
    ends = "heat_node"
    arrow = "->"
    in_kelvin = ("cooling of the supply", "cooling of the return")
    attributes = (
        Attribute("length", "m", "the length of the route, one way", range=POSITIVE, takes="scalar", required=True),
        Attribute(
            "linear_transfer", "W/m/K", "heat lost by each of the two pipes", takes="scalar", excludes=("transfer",)
        ),
        Attribute("transfer", "W/m2/K", "the same per area of the wall", takes="scalar", needs=("diameter",)),
        Attribute("diameter", "m", "for `transfer` and `travel_time`", range=POSITIVE, takes="scalar"),
        Attribute("ground", "degC", "the temperature around it", range=POSITIVE, required=True),
        Attribute("mass_flow", "kg/s", "a fixed flow of water", excludes=("min_mass_flow", "max_mass_flow")),
        Attribute(
            "min_mass_flow", "kg/s", "the limit on a variable flow of water", range=POSITIVE, needs=("max_mass_flow",)
        ),
        Attribute(
            "max_mass_flow", "kg/s", "the limit on a variable flow of water", range=POSITIVE, needs=("min_mass_flow",)
        ),
        Attribute(
            "heat_capacity", "kJ/kg/K", "of the water; 4.186 kJ/kg/K unless given", range=POSITIVE, takes="scalar"
        ),
        *travel_time.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        super().connect(part, measures)
        part.flows["mass_flow"] = Flow(MASS / TIME)
        part.flows |= {name: Flow(TEMPERATURE) for name in ("supply_outlet", "return_outlet")}
        if part["travel_time"]:
            part.flows["stored"] = Flow(part.node.carrier.amount, part.node.carrier, is_signed=True)

    def own_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from order_faults(part, "min_mass_flow", "max_mass_flow")
        if "transfer" not in part and "linear_transfer" not in part:
            yield Fault("a heat_pipe needs `linear_transfer`, or `transfer` and `diameter`")
        if "mass_flow" not in part and "max_mass_flow" not in part:
            yield Fault("a heat_pipe needs `mass_flow`, or `min_mass_flow` and `max_mass_flow`")
        if "diameter" in part and "transfer" not in part and "travel_time" not in part.settings:
            yield Fault("`diameter` needs `transfer` or `travel_time`", place=part.place_of("diameter"))
        if part["travel_time"]:
            yield from travel_time.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        hot, _ = states(part, model, "supply")
        _, cold = states(part, model, "return")
        ground, c, conductance = part["ground"], heat_capacity(part), conductance_of(part)
        values: dict[str, Value]
        rise: Value = 0.0
        if "mass_flow" in part:
            rate = c * part["mass_flow"]
            if part["travel_time"]:
                outlets, rise = travel_time.formulate(part, model, hot, cold)
            else:
                kept = np.exp(-conductance / np.maximum(rate, 1e-30)) * (rate > 0)
                outlets = {
                    "supply_outlet": (hot - ground) * kept + ground,
                    "return_outlet": (cold - ground) * kept + ground,
                }
            values = {
                "sent": (hot - outlets["return_outlet"]) * rate,
                "received": (outlets["supply_outlet"] - cold) * rate,
            }
            values |= outlets | {"mass_flow": part["mass_flow"]}
        else:
            mass = model.column(part, "mass_flow")
            model.limit(part, mass, "<=", part["max_mass_flow"], "max_mass_flow")
            values = {"mass_flow": mass}
            if model.is_full:
                model.limit(part, mass, ">=", part["min_mass_flow"], "min_mass_flow")
                values |= {
                    name: model.column(part, name, -np.inf)
                    for name in ("sent", "received", "supply_outlet", "return_outlet")
                }
            else:
                received = mass * (c * (hot - cold).constant)
                lost = (hot + cold - 2 * ground) * conductance
                values |= {"sent": received + lost, "received": received, "supply_outlet": hot, "return_outlet": cold}
        return values | {"loss": values["sent"] - values["received"] - rise}

    def post(self, part: Part, ledger: Ledger) -> None:
        super().post(part, ledger)
        if part["travel_time"]:
            rise = part.flow("sent") - part.flow("received") - part.flow("loss")
            ledger.post_rate(part, "stored", "rise", rise, part.node.carrier)

    def relate(self, part: Part, model: Formulation) -> None:
        if "mass_flow" in part or not model.is_full:
            return
        flows, hot, cold = model.values_of(part), states(part, model, "supply")[0], states(part, model, "return")[1]
        rate, conductance, ground = flows["mass_flow"] * heat_capacity(part), conductance_of(part), part["ground"]

        def cooling(f: Any, rate: Any, inlet: Any, outlet: Any) -> Any:
            return inlet * f.exp(-conductance / rate) - outlet

        for name, inlet in (("supply", hot), ("return", cold)):
            model.law(part, f"{name}_cooling", cooling, rate, inlet - ground, flows[f"{name}_outlet"] - ground)
        for name, spread in (("sent", hot - flows["return_outlet"]), ("received", flows["supply_outlet"] - cold)):
            model.law(
                part, f"heat_{name}", lambda _, rate, spread, heat: rate * spread - heat, rate, spread, flows[name]
            )
        # For the bound: the least that is lost is that at the least flow, if the water is warmer than the ground.
        least = heat_capacity(part) * part["min_mass_flow"]
        first, second = ends(part, model.graph)
        if np.all(second["min_return"] >= ground):
            lost = (hot + cold - 2 * ground) * (-least * np.expm1(-conductance / least))
            model.require(part, "least_loss", flows["loss"], ">=", lost, is_cut=True)
        # Nor can heat run against the water, beyond what the coolest supply and the warmest return allow.
        if "min_supply" in first and "max_return" in second:
            cooled = ground + (first["min_supply"] - ground) * np.exp(-conductance / least)
            narrowest = np.minimum(cooled, first["min_supply"]) - second["max_return"]
            floor = np.minimum(narrowest * least, narrowest * heat_capacity(part) * part["max_mass_flow"])
            model.require(part, "least_heat", flows["received"], ">=", floor, is_cut=True)

    def mismatch(self, part: Part, schedule: Schedule) -> dict[str, tuple[Any, Any]]:
        first, second = ends(part, schedule.graph)
        rate, ground = schedule(part, "mass_flow") * heat_capacity(part), part["ground"]
        hot, cold = schedule(first, "supply"), schedule(second, "return")
        cooled = np.where(rate > 0, -np.expm1(-conductance_of(part) / np.maximum(rate, 1e-30)), 1.0)
        drops = {"supply": (hot - ground) * cooled, "return": (cold - ground) * cooled}
        sent, received = rate * (hot - cold + drops["return"]), rate * (hot - drops["supply"] - cold)
        errors = np.maximum(np.abs(sent - schedule(part, "sent")), np.abs(received - schedule(part, "received")))
        return {
            "heat flow": (errors, np.abs(sent)),
            "cooling of the supply": (hot - drops["supply"] - schedule(part, "supply_outlet"), hot),
            "cooling of the return": (cold - drops["return"] - schedule(part, "return_outlet"), cold),
        }

    def is_exact(self, part: Part, schedule: Schedule) -> bool:
        return schedule.is_full or "mass_flow" in part

    def audit(self, part: Part, checks: Checks) -> None:
        mass, sent = checks.value(part, "mass_flow"), checks.value(part, "sent")
        if part["travel_time"]:
            travel_time.audit(part, checks)
        else:
            super().audit(part, checks)
            checks.equal(part, "loss", checks.value(part, "loss"), sent - checks.value(part, "received"), np.abs(sent))
        typical = checks.typical.flow(part, "mass_flow")
        checks.at_most(part, "max_mass_flow", mass, part.get("mass_flow", part["max_mass_flow"]), typical)
        if self.is_exact(part, checks.value):
            checks.at_least(part, "min_mass_flow", mass, part.get("mass_flow", part["min_mass_flow"]), typical)
