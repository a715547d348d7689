"""A node of a power network. It has a voltage and an angle, and in the full form balances reactive power too."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, EFFICIENCY, POSITIVE, Attribute, Measures, Range
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.networks.base import NetworkNode, bounded, branches_at, island, order_faults
from hubdsl.quantities.units import PLAIN

_PER_UNIT = Range(0.3, 2)


@register
class Bus(NetworkNode):
    name = "bus"
    reference = "`reference = true`"
    attributes = (
        Attribute("nominal_voltage", "kV", "between phases; needed for values in ohms", range=POSITIVE, takes="scalar"),
        Attribute("reference", "", "its angle is zero; each island has one", False, takes="flag"),
        Attribute("setpoint", "", "holds the voltage at this share of the nominal one", range=_PER_UNIT),
        Attribute("min_voltage", "", "as a share of the nominal one", range=_PER_UNIT),
        Attribute("max_voltage", "", "as a share of the nominal one", range=_PER_UNIT),
        Attribute("power_factor", "", "of the loads here, lagging", 1.0, EFFICIENCY),
        Attribute("reactive_load", "kvar", "drawn besides that", 0.0, ANY),
        Attribute(
            "min_reactive", "kvar", "the least that can be supplied here; 0, or unlimited at the reference", range=ANY
        ),
        Attribute(
            "max_reactive", "kvar", "the most that can be supplied here; 0, or unlimited at the reference", range=ANY
        ),
        Attribute("shunt", "kvar", "supplied by a capacitor at nominal voltage", 0.0, ANY),
    )

    def is_reference(self, part: Part) -> bool:
        return part["reference"]

    def connect(self, part: Part, measures: Measures) -> None:
        part.flows = {
            "voltage": Flow(PLAIN, shown=(1.0, "p.u.")),
            "angle": Flow(PLAIN, is_signed=True, shown=(180 / math.pi, "deg")),
            "reactive": Flow(part.node.carrier.rate, is_signed=True, shown=(1.0, "kvar")),
        }

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from super().faults(part, graph)
        yield from order_faults(part, "min_voltage", "setpoint", "max_voltage")
        members, (low, high) = island(part, graph), _reactive_range(part)
        if np.any(low > high):
            yield Fault("`min_reactive` is above `max_reactive`")
        if part["reference"] and (first := next(filter(self.is_reference, members))) is not part:
            yield Fault(f"this island has a reference already, `{first.name}`", place=part.place_of("reference"))
        if (
            part["reference"]
            and graph.physics == "full"
            and not any("setpoint" in m or "max_voltage" in m for m in members)
        ):
            yield Fault("nothing limits this island's voltage", "give a bus a `setpoint` or a `max_voltage`")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        angle = 0.0 if part["reference"] else model.column(part, "angle", -np.inf)
        if not model.is_full:
            return {"voltage": 1.0, "angle": angle, "reactive": 0.0}
        voltage = (
            part["setpoint"]
            if "setpoint" in part
            else bounded(part, model, "voltage", "min_voltage", "max_voltage", 0.3)
        )
        reactive, (low, high) = model.column(part, "reactive", -np.inf), _reactive_range(part)
        model.limit(part, reactive, "<=", high, "max_reactive")
        model.limit(part, reactive, ">=", low, "min_reactive")
        return {"voltage": voltage, "angle": angle, "reactive": reactive}

    def relate(self, part: Part, model: Formulation) -> None:
        if model.is_full:
            surplus = _reactive_surplus(part, model.graph, lambda owner, flow: model.values_of(owner)[flow])
            voltage = model.values_of(part)["voltage"]
            model.law(part, "reactive_balance", lambda _, q, b, v: q + b * v**2, surplus, part["shunt"], voltage)

    def audit(self, part: Part, checks: Checks) -> None:
        if part["reference"]:
            checks.equal(part, "reference", checks.value(part, "angle"), 0.0, typical=1.0)
        if not checks.value.is_full:
            return
        voltage, reactive, (low, high) = (
            checks.value(part, "voltage"),
            checks.value(part, "reactive"),
            _reactive_range(part),
        )
        for name, excess in (
            ("min_voltage", part.get("min_voltage", 0) - voltage),
            ("max_voltage", voltage - part.get("max_voltage", 9)),
        ):
            checks.never(part, name, excess > 1e-6)
        checks.never(part, "setpoint", np.abs(voltage - part.get("setpoint", voltage)) > 1e-6)
        checks.at_least(part, "min_reactive", reactive, low)
        checks.at_most(part, "max_reactive", reactive, high)
        surplus = _reactive_surplus(part, checks.value.graph, checks.value)
        checks.equal(part, "reactive balance", surplus, -part["shunt"] * voltage**2, np.abs(reactive))


def _reactive_range(part: Part) -> tuple[Any, Any]:
    reach = np.inf if part["reference"] else 0.0
    return part.get("min_reactive", -reach), part.get("max_reactive", reach)


def _reactive_surplus(part: Part, graph: HubGraph, value: Callable[[Part, str], Any]) -> Any:
    arriving, leaving = branches_at(part, graph)
    surplus = value(part, "reactive") - part["reactive_load"]
    surplus = sum((value(line, "reactive_received") for line in arriving), surplus)
    surplus = sum((-value(line, "reactive_sent") for line in leaving), surplus)
    ports = graph.ports_at(part.node) if part.node.name in graph.balance_nodes else []
    ratio = np.tan(np.arccos(part["power_factor"]))
    return sum((value(load, port.flow) * (port.sign * ratio) for load, port in ports if load.is_user), surplus)
