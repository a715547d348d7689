"""A compressor raises the pressure of gas.

With the pressures $p_1$ at its inlet and $p_2$ at its outlet, and $W$ for pressure times volume of one kWh of the gas:

    power = (flow * W) / (z * efficiency) * ((p_2 / p_1)^z - 1)
    z = (exponent - 1) / exponent

Its drive takes `fuel`, from the gas that comes in or from another node.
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
from hubdsl.graph.attributes import EFFICIENCY, Attribute, Measures, Range
from hubdsl.graph.model import Flow, HubGraph, Part, Port
from hubdsl.networks.base import Branch, ends, states
from hubdsl.networks.gas_node import GAS_TEMPERATURE, last_pressures, work_per_energy


@register
class Compressor(Branch):
    name = "compressor"
    ends = "gas_node"
    arrow = "->"
    relinearises = True
    attributes = (
        Attribute("min_ratio", "", "the limit on outlet over inlet pressure", 1.0, Range(1, 100)),
        Attribute("max_ratio", "", "the limit on outlet over inlet pressure", range=Range(1, 100), required=True),
        Attribute("efficiency", "", "the isentropic efficiency", range=EFFICIENCY, required=True),
        Attribute("exponent", "", "the gas's isentropic exponent", 1.3, Range(1.01, 2), "scalar"),
        GAS_TEMPERATURE,
        Attribute("driven_by", "", "the node that its drive draws on; else the gas that comes in", takes="node"),
        Attribute("fuel", "kW", "what the drive takes, as an expression of `power`", takes="formula", required=True),
        Attribute("capacity", "kW", "the most gas that passes"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        super().connect(part, measures)
        drive, carrier = part.get("driven_by", part.node), part.node.carrier
        if not drive.carrier.is_energy:
            raise Fault("a compressor is driven by a carrier of energy", place=part.place_of("driven_by"))
        part.flows = {name: Flow(carrier.rate, carrier) for name in ("sent", "received", "power")}
        part.flows |= {name: Flow(drive.carrier.rate, drive.carrier) for name in ("fuel", "loss")}
        part.ports.append(Port(drive, "fuel", -1))

    def own_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if np.any(part["min_ratio"] > part["max_ratio"]):
            yield Fault("`min_ratio` is above `max_ratio`", place=part.place_of("min_ratio"))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        flow, power, fuel = (model.column(part, name) for name in ("sent", "power", "fuel"))
        model.limit(part, flow, "<=", part["capacity"], "capacity")
        return {"sent": flow, "received": flow, "power": power, "fuel": fuel, "loss": fuel}

    def relate(self, part: Part, model: Formulation) -> None:
        flows, (inlet, outlet) = model.values_of(part), states(part, model, "pressure")
        model.require(part, "min_ratio", outlet, ">=", inlet * part["min_ratio"], "min_ratio")
        model.require(part, "max_ratio", outlet, "<=", inlet * part["max_ratio"], "max_ratio")
        model.require(part, "fuel_use", flows["fuel"], "==", model.linear(part, "fuel", part["fuel"]), "fuel")
        z, (p1, p2) = 1 - 1 / part["exponent"], last_pressures(part, model)
        about = (
            (model.previous(part, "sent"), p1, p2)
            if model.previous
            else (0.0, p1, p1 * np.sqrt(part["min_ratio"] * part["max_ratio"]))
        )

        def work(_: Any, flow: Any, p1: Any, p2: Any, power: Any, factor: Any) -> Any:
            return factor * flow * ((p2 / p1) ** z - 1) - power

        factor = work_per_energy(part) / z / part["efficiency"]
        model.law(part, "work", work, flows["sent"], inlet, outlet, flows["power"], factor, about=about)

    def post(self, part: Part, ledger: Ledger) -> None:
        """The drive's energy leaves the balances, so all of it is a loss."""
        ledger.post_rate(part, "loss", "network", part.flow("fuel"))

    def mismatch(self, part: Part, schedule: Schedule) -> dict[str, tuple[Any, Any]]:
        inlet, outlet = (schedule(end, "pressure") for end in ends(part, schedule.graph))
        kappa = part["exponent"]
        heating = np.expm1(np.log(outlet / inlet) * (kappa - 1) / kappa)
        power = schedule(part, "sent") * work_per_energy(part) * kappa / (kappa - 1) * heating / part["efficiency"]
        return {"power": (power - schedule(part, "power"), power)}

    def audit(self, part: Part, checks: Checks) -> None:
        super().audit(part, checks)
        inlet, outlet = (checks.value(end, "pressure") for end in ends(part, checks.value.graph))
        checks.never(part, "min_ratio", outlet / inlet < part["min_ratio"] - 1e-6)
        checks.never(part, "max_ratio", outlet / inlet > part["max_ratio"] + 1e-6)
        checks.equal(part, "conservation of gas", checks.value(part, "sent"), checks.value(part, "received"))
        checks.at_most(part, "capacity", checks.value(part, "sent"), part.get("capacity", np.inf))
        checks.equal(part, "fuel", checks.value(part, "fuel"), checks.value.evaluate(part["fuel"]))
