"""A bus is a node of a power network, with a voltage and an angle.

AC power flow and LinDistFlow balance reactive power too. With the per-unit voltage $V$, the bus and the units $u$ at
it satisfy

    loss = shunt_conductance * V^2
    reactive <= max_reactive + sum(max_reactive(u) * on(u) for u)

`min_reactive` is a lower limit of the same form.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.reactive import bus_of, limits_of
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, EFFICIENCY, POSITIVE, Attribute, Measures, Range
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Share
from hubdsl.networks import lindistflow
from hubdsl.networks.base import NetworkNode, bounded, branches_at, island, order_faults
from hubdsl.networks.coordinates import COORDINATES
from hubdsl.networks.lindistflow import SQUARED
from hubdsl.quantities.formula import Formula
from hubdsl.quantities.units import PLAIN

_PER_UNIT = Range(0.3, 2)
_SUPPLIED = "that is supplied here besides its units'; 0, or unlimited at a reference where no unit has limits"


@register
class Bus(NetworkNode):
    name = "bus"
    reference = "`reference = true`"
    attributes = (
        Attribute("nominal_voltage", "kV", "between phases; needed for values in ohms", range=POSITIVE, takes="scalar"),
        Attribute(
            "reference", "", "makes it the slack bus, whose angle is zero; each island has one", False, takes="flag"
        ),
        Attribute("setpoint", "", "holds the voltage at this per-unit value", range=_PER_UNIT),
        Attribute("min_voltage", "", "the voltage limit, per unit", range=_PER_UNIT),
        Attribute("max_voltage", "", "the voltage limit, per unit", range=_PER_UNIT),
        Attribute("power_factor", "", "of the loads here, lagging", 1.0, EFFICIENCY),
        Attribute("reactive_load", "kvar", "reactive power drawn on top of that from `power_factor`", 0.0, ANY),
        Attribute("min_reactive", "kvar", f"the least {_SUPPLIED}", range=ANY),
        Attribute("max_reactive", "kvar", f"the most {_SUPPLIED}", range=ANY),
        Attribute("shunt", "kvar", "supplied by a capacitor at nominal voltage", 0.0, ANY),
        Attribute("shunt_conductance", "kW", "lost to earth at nominal voltage", range=ANY, takes="scalar"),
        *COORDINATES,
    )

    def is_reference(self, part: Part) -> bool:
        return part["reference"]

    def connect(self, part: Part, measures: Measures) -> None:
        part.flows = {
            "voltage": Flow(PLAIN, shown=(1.0, "p.u.")),
            SQUARED: Flow(PLAIN, is_internal=True),
            "angle": Flow(PLAIN, is_signed=True, shown=(180 / math.pi, "deg")),
            "reactive": Flow(part.node.carrier.rate, is_signed=True, shown=(1.0, "kvar")),
        }
        if "shunt_conductance" in part:
            part.flows["loss"] = Flow(part.node.carrier.rate, part.node.carrier, is_signed=True)
            part.ports = [Port(part.node, "loss", -1)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from super().faults(part, graph)
        yield from order_faults(part, "min_voltage", "setpoint", "max_voltage")
        members, (low, high) = island(part, graph), _own_range(part, graph)
        if np.any(low > high):
            yield Fault("`min_reactive` is above `max_reactive`")
        if part["reference"] and (first := next(filter(self.is_reference, members))) is not part:
            yield Fault(f"this island has a reference already, `{first.name}`", place=part.place_of("reference"))
        if part["reference"] and graph.has_voltages and not any("setpoint" in m or "max_voltage" in m for m in members):
            yield Fault("nothing limits this island's voltage", "give a bus a `setpoint` or a `max_voltage`")
        if members[0] is part and graph.power_flow == "lindistflow":
            yield from lindistflow.loop_faults(members, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        angle = 0.0 if part["reference"] else model.column(part, "angle", -np.inf)
        if lindistflow.applies(model):
            return {"angle": angle, **lindistflow.bus_values(part, model, _PER_UNIT.low)}
        if not model.is_full:
            lost = {"loss": part["shunt_conductance"]} if "loss" in part.flows else {}
            return {"voltage": 1.0, SQUARED: 0.0, "angle": angle, "reactive": 0.0, **lost}
        voltage = (
            part["setpoint"]
            if "setpoint" in part
            else bounded(part, model, "voltage", "min_voltage", "max_voltage", 0.3)
        )
        values = {"voltage": voltage, SQUARED: 0.0, "angle": angle, "reactive": model.column(part, "reactive", -np.inf)}
        return values | {"loss": model.column(part, "loss", -np.inf)} if "loss" in part.flows else values

    def defined_by(self, part: Part, name: str, model: Formulation | Schedule) -> Formula | None:
        if lindistflow.applies(model):
            return part.flow(SQUARED).power(0.5) if name == "voltage" and "setpoint" not in part else None
        return part.flow("voltage").power(2) if name == SQUARED else None

    def reckon(self, part: Part, schedule: Schedule) -> dict[str, Any]:
        if lindistflow.applies(schedule):
            return {"voltage": np.sqrt(schedule(part, SQUARED))}
        return {SQUARED: schedule(part, "voltage") ** 2}

    def relate(self, part: Part, model: Formulation) -> None:
        if not model.is_full and not lindistflow.applies(model):
            return
        values = model.values_of(part)
        surplus = _reactive_surplus(part, model.graph, lambda owner, flow: model.values_of(owner)[flow])
        if model.is_full:
            voltage = values["voltage"]
            model.law(part, "reactive_balance", lambda _, q, b, v: q + b * v**2, surplus, part["shunt"], voltage)
        else:
            model.require(part, "reactive_balance", surplus + values[SQUARED] * part["shunt"], "==", 0.0)
            lindistflow.relate_bus(part, model)
        limit_reactive(part, model)
        if model.is_full and "loss" in part.flows:
            _relate_shunt_loss(part, model)

    def post(self, part: Part, ledger: Ledger) -> None:
        if "loss" in part.flows:
            ledger.post_rate(part, "loss", "network", part.flow("loss"))

    def audit(self, part: Part, checks: Checks) -> None:
        if part["reference"]:
            checks.equal(part, "reference", checks.value(part, "angle"), 0.0, typical=1.0)
        if "loss" in part.flows:
            lost = part["shunt_conductance"] * checks.value(part, "voltage") ** 2
            checks.equal(part, "shunt_conductance", checks.value(part, "loss"), lost)
        if not checks.value.is_full and not lindistflow.applies(checks.value):
            return
        voltage, reactive, (low, high) = (
            checks.value(part, "voltage"),
            checks.value(part, "reactive"),
            reactive_range(part, checks.value),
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


def _relate_shunt_loss(bus: Part, model: Formulation) -> None:
    values, conductance = model.values_of(bus), bus["shunt_conductance"]
    model.law(bus, "shunt_loss", lambda _, p, g, v: g * v**2 - p, values["loss"], conductance, values["voltage"])
    limit, default = ("min_voltage", 0.0) if conductance >= 0 else ("max_voltage", None)
    if (voltage := bus.get("setpoint", bus.get(limit, default))) is not None:
        model.require(bus, "least_loss", values["loss"], ">=", conductance * voltage**2, is_cut=True)


def _units(bus: Part, graph: HubGraph) -> list[Part]:
    """Those that have reactive limits here."""
    ports = graph.ports_at(bus.node) if bus.node.name in graph.balance_nodes else []
    return [unit for unit in dict.fromkeys(p for p, _ in ports) if limits_of(unit) and bus_of(unit, graph) is bus]


def _own_range(bus: Part, graph: HubGraph) -> tuple[Any, Any]:
    reach = np.inf if bus["reference"] and not _units(bus, graph) else 0.0
    return bus.get("min_reactive", -reach), bus.get("max_reactive", reach)


def limit_reactive(bus: Part, model: Formulation) -> None:
    """Hold the column `reactive` to the sum of the ranges here. Any value in it can be shared among the units."""
    units, column = _units(bus, model.graph), model.values_of(bus)["reactive"]
    assert isinstance(column, Linear)
    low, high = _own_range(bus, model.graph)
    for unit in units:
        values = model.values_of(unit)
        on, online = values.get("on", 1.0), values.get("capacity", unit["capacity"])
        if isinstance(on, Linear) and any(isinstance(unit[name], Share) for name in limits_of(unit)):
            online = model.product(unit, "reactive_online", online, on)
        least, most = (
            online * limit.value if isinstance(limit, Share) else on * limit
            for limit in (unit.get("min_reactive", 0.0), unit.get("max_reactive", 0.0))
        )
        low, high = least + low, most + high
    model.limit(bus, column, "<=", high, "max_reactive")
    model.limit(bus, column, ">=", low, "min_reactive")


def reactive_range(bus: Part, schedule: Schedule) -> tuple[Any, Any]:
    """What the bus and the units that are on can supply, for the audit."""
    low, high = _own_range(bus, schedule.graph)
    for unit in _units(bus, schedule.graph):
        size = schedule(unit, "capacity") if "capacity" in unit.flows else unit["capacity"]
        is_on = schedule(unit, "on") > 0.5 if "on" in unit.flows else True
        low = low + np.where(is_on, absolute(unit.get("min_reactive", 0.0), size), 0.0)
        high = high + np.where(is_on, absolute(unit.get("max_reactive", 0.0), size), 0.0)
    return low, high


def _reactive_surplus(part: Part, graph: HubGraph, value: Callable[[Part, str], Any]) -> Any:
    arriving, leaving = branches_at(part, graph)
    surplus = value(part, "reactive") - part["reactive_load"]
    surplus = sum((value(line, "reactive_received") for line in arriving), surplus)
    surplus = sum((-value(line, "reactive_sent") for line in leaving), surplus)
    ports = graph.ports_at(part.node) if part.node.name in graph.balance_nodes else []
    ratio = np.tan(np.arccos(part["power_factor"]))
    return sum((value(load, port.flow) * (port.sign * ratio) for load, port in ports if load.is_user), surplus)
