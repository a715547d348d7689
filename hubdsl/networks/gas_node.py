"""A node of a gas network. Pressures are absolute."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.networks.base import NetworkNode, bounded, ends, island, order_faults
from hubdsl.networks.coordinates import COORDINATES
from hubdsl.quantities.units import CELSIUS_ZERO, ENERGY, PRESSURE, VOLUME

NORMAL_PRESSURE = 1.01325  # bar; volumes are counted at this and 0 degC
KWH_PER_BAR_M3 = 1e5 / 3.6e6
GAS_TEMPERATURE = Attribute("temperature", "degC", "of the gas; 15 degC unless given", range=POSITIVE, takes="scalar")
_LOWEST = 0.01


@register
class GasNode(NetworkNode):
    name = "gas_node"
    reference = "a `setpoint` or a `max_pressure`"
    attributes = (
        Attribute("setpoint", "bar", "holds the pressure; each island needs one, or a `max_pressure`", range=POSITIVE),
        Attribute("min_pressure", "bar", "the limit on absolute pressure", range=POSITIVE),
        Attribute("max_pressure", "bar", "the limit on absolute pressure", range=POSITIVE),
        *COORDINATES,
    )

    def is_reference(self, part: Part) -> bool:
        return "setpoint" in part or "max_pressure" in part

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        if not any(value.dimension == ENERGY / VOLUME for value in carrier.heating_values):
            raise Fault(f"a gas network needs the heating_value of `{carrier.name}` by volume, such as 10 kWh/m3")
        part.flows = {"pressure": Flow(PRESSURE)}

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from super().faults(part, graph)
        yield from order_faults(part, "min_pressure", "setpoint", "max_pressure")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        if "setpoint" in part:
            return {"pressure": part["setpoint"]}
        pressure = bounded(part, model, "pressure", "min_pressure", "max_pressure", _LOWEST)
        if "min_pressure" not in part:  # so that a pressure that would fall to nothing is explained like any other
            model.limit(part, pressure, ">=", _LOWEST, "min_pressure")
        return {"pressure": pressure}

    def audit(self, part: Part, checks: Checks) -> None:
        pressure = checks.value(part, "pressure")
        checks.never(part, "setpoint", np.abs(pressure / part.get("setpoint", pressure) - 1) > 1e-6)
        checks.never(part, "min_pressure", pressure < part.get("min_pressure", 0.0) * (1 - 1e-6))
        checks.never(part, "max_pressure", pressure > part.get("max_pressure", np.inf) * (1 + 1e-6))


def heating_value(part: Part) -> Any:
    return part.node.carrier.heating_values[0].magnitude


def work_per_energy(part: Part) -> Any:
    """Pressure times volume of the gas that holds one kWh, in kWh. For an ideal gas it depends on temperature alone."""
    warmth = part.get("temperature", CELSIUS_ZERO + 15) / CELSIUS_ZERO
    return NORMAL_PRESSURE * KWH_PER_BAR_M3 * warmth * part.get("compressibility", 1.0) / heating_value(part)


def reference_pressure(branch: Part, graph: HubGraph) -> float:
    """The island's highest setpoint or, if no pressure is fixed, its highest limit."""
    members = island(ends(branch, graph)[0], graph)
    name = "setpoint" if any("setpoint" in member for member in members) else "max_pressure"
    return max(float(np.max(member[name])) for member in members if name in member)


def last_pressures(branch: Part, model: Formulation) -> list[Any]:
    """The pressures at its ends to linearise about: those of the solve before, or else the reference."""
    if model.previous is not None:
        return [model.previous(end, "pressure") for end in ends(branch, model.graph)]
    usual = reference_pressure(branch, model.graph)
    bounds = ((end.get("min_pressure", 0.0), end.get("max_pressure", np.inf)) for end in ends(branch, model.graph))
    return [np.clip(usual, *limits) for limits in bounds]
