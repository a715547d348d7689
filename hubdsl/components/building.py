"""A building whose indoor temperature floats within a comfort band.

It is a first-order RC model, with the indoor temperature $T$, the heat loss coefficient $H$, the heat capacity of air
per volume $c_air$, and the net heat input $Q$ of one building:

    thermal_mass * dT/dt = H * (outdoors - T) + Q
    H = envelope + ventilation * c_air
    Q = internal_gains + solar_gains + heating - cooling

The inputs are constant within a step, so the solution is exact for any step length:

    T(t) = a * T(t-1) + (1 - a) * (outdoors + Q / H)
    a = exp(-(H * dt) / thermal_mass)
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.compiler.checks import KELVIN, Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.typical_sizes import peak
from hubdsl.components.groups import comfort, curves
from hubdsl.components.groups.ends import end_faults, hold_ends
from hubdsl.components.groups.reach import Course, keep_in_reach
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import ENERGY, TEMPERATURE, TIME

AIR = 1.2 * 1.005 / 3600  # kWh/(m3 K): 1.2 kg/m3 at 1.005 kJ/(kg K)
_SERVICES = {"heating": ("heated_by", 1), "cooling": ("cooled_by", -1)}
_RULE = "rule not to heat and cool at once"


@register
class Building(Kind):
    name = "building"
    connection = "none"
    role = "load"
    attributes = (
        Attribute("heated_by", "", "the node that heats it", takes="node", needs=("min_temperature",)),
        Attribute("cooled_by", "", "the node that cools it", takes="node", needs=("max_temperature",)),
        Attribute("outdoors", "degC", "the outdoor temperature", range=POSITIVE, required=True),
        Attribute("envelope", "kW/K", "heat transfer through walls, roof and windows", range=POSITIVE, required=True),
        Attribute("ventilation", "m3/h", "the outdoor air that comes in", 0.0),
        Attribute("thermal_mass", "kWh/K", "its heat capacity; without it, each step is steady", 0.0, takes="scalar"),
        Attribute("internal_gains", "kW", "heat from people and equipment", 0.0, ANY),
        Attribute("solar_gains", "kW", "heat from the sun", 0.0),
        *comfort.ATTRIBUTES,
        Attribute(
            "initial_temperature",
            "degC",
            "at the start; by default the solve chooses it",
            None,
            POSITIVE,
            "scalar",
            needs=("thermal_mass",),
        ),
        Attribute(
            "final_temperature",
            "degC",
            "at the end; else as at the start",
            range=POSITIVE,
            takes="scalar",
            words=("free",),
            needs=("initial_temperature",),
        ),
        Attribute("heating_limit", "kW", "the maximum heating power", needs=("heated_by",)),
        Attribute("cooling_limit", "kW", "the maximum cooling power", needs=("cooled_by",)),
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        part.ports = [Port(part[node], name, -1) for name, (node, _) in _SERVICES.items() if node in part]
        if not part.ports:
            raise Fault("a building needs `heated_by` or `cooled_by`")
        if len({port.node for port in part.ports if port.node.carrier.is_energy}) < len(part.ports):
            raise Fault("heating and cooling each need a node of their own, of a carrier of energy")
        part.flows = {port.flow: Flow(ENERGY / TIME, port.node.carrier) for port in part.ports}
        part.flows["temperature"] = Flow(TEMPERATURE)

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from comfort.faults(part)
        yield from end_faults(part, graph.horizon, "initial_temperature", "final_temperature")
        if part["count"] < 1:
            yield Fault("`count` must be at least 1", place=part.place_of("count"))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        indoors, count = comfort.temperature(part, model), part["count"]
        flows = {port.flow: model.column(part, port.flow) for port in part.ports}
        for name, flow in flows.items():
            model.limit(
                part, flow, "<=", part[f"{name}_limit"] * count if f"{name}_limit" in part else None, f"{name}_limit"
            )
        if len(flows) == 2:
            model.exclude(part, "heats", *flows.values(), rule=_RULE)
        loss, mass = _conductance(part), part["thermal_mass"]
        # The equation above, solved for the power, so that its rows are in kW.
        inertia = loss / np.expm1(np.minimum(loss * model.horizon.step / mass, 700)) if mass else 0.0
        start = model.start(
            part, "temperature", lambda: _initial_temperature(part, model, indoors), "initial_temperature" not in part
        )
        before = model.before(part, "temperature", indoors, start)
        needed = (indoors - before) * inertia + (indoors - part["outdoors"]) * loss - _gains(part)
        model.require(
            part,
            "heat_balance",
            add_up(flow * _SERVICES[name][1] for name, flow in flows.items()),
            "==",
            needed * count,
        )
        final = part.get("final_temperature", start)
        if (mass or "initial_temperature" in part) and model.frame.has_end and not isinstance(final, str):
            attribute = next((name for name in ("final_temperature", "initial_temperature") if name in part), "")
            model.returns_to(part, indoors, final, attribute)
        if mass:
            keep_in_reach(part, model, indoors, _course, None if isinstance(final, str) else final)
        if "initial_temperature" in part:
            hold_ends(part, model, indoors, "initial_temperature", part["initial_temperature"])
        return {**flows, "temperature": indoors}

    def post(self, part: Part, ledger: Ledger) -> None:
        curves.post(part, ledger)
        comfort.post(part, ledger)
        for port in part.ports:
            ledger.post_rate(part, "outflow", port.flow, part.flow(port.flow), port.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        comfort.audit(part, checks)
        indoors, flows = checks.value(part, "temperature"), {p.flow: checks.value(part, p.flow) for p in part.ports}
        for name, flow in flows.items():
            checks.at_most(part, f"{name}_limit", flow, part.get(f"{name}_limit", np.inf) * part["count"])
        heating, cooling = flows.get("heating", 0.0), flows.get("cooling", 0.0)
        checks.exclusive(part, _RULE, heating, cooling)
        steady = part["outdoors"] + (_gains(part) + (heating - cooling) / part["count"]) / _conductance(part)
        kept = np.exp(-_conductance(part) * checks.horizon.step / part["thermal_mass"]) if part["thermal_mass"] else 0.0
        before = checks.value.before(indoors, part.get("initial_temperature", indoors[-1]))
        # Measured against the differences that drive the heat, not against the distance from absolute zero.
        drive = max(KELVIN, peak(steady - part["outdoors"]), peak(indoors - part["outdoors"]))
        checks.equal(part, "heat balance", indoors - steady, (before - steady) * kept, typical=drive)
        if (final := _final(part)) is not None:
            ends = np.array([indoors[period.steps][-1] for period in checks.horizon.each])
            checks.equal(part, "final_temperature", ends, final, typical=KELVIN)

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number] | None:
        """The steady load that holds the setpoint."""
        if "setpoint" not in part:
            return None
        needed = (_conductance(part) * (part["setpoint"] - part["outdoors"]) - _gains(part)) * part["count"]
        return {port.flow: np.maximum(needed * _SERVICES[port.flow][1], 0.0) for port in part.ports}


def temperature_after(part: Part, before: float, heat: float, hours: float) -> Number:
    """After so long with that much heating, less the cooling, under each step's weather."""
    steady = part["outdoors"] + (_gains(part) + heat / part["count"]) / (loss := _conductance(part))
    return steady + (before - steady) * (np.exp(-loss * hours / part["thermal_mass"]) if part["thermal_mass"] else 0.0)


def _initial_temperature(part: Part, model: Formulation, indoors: Linear) -> Value:
    """Both ends are free only where it is asked whether any start would do."""
    if "initial_temperature" in part or model.frame.wraps or not isinstance(part["final_temperature"], str):
        return part.get("initial_temperature", indoors[-1])
    low, high = (float(np.ravel(limit)[0]) for limit in comfort.band(part))
    return model.problem.add_columns(model.label(part, "initial_temperature", grain=None), 1, low, high)


def _course(part: Part, horizon: Horizon) -> Course:
    loss = _conductance(part)
    kept = np.exp(-loss * horizon.step / part["thermal_mass"])
    heating, cooling = (
        part.get(f"{name}_limit", np.inf) if node in part else 0.0 for name, (node, _) in _SERVICES.items()
    )
    coldest, warmest = (part["outdoors"] + (_gains(part) + power) / loss for power in (-cooling, heating))
    return Course(kept, (1 - kept) * coldest, (1 - kept) * warmest, *comfort.band(part))


def _conductance(part: Part) -> Any:
    return part["envelope"] + part["ventilation"] * AIR


def _gains(part: Part) -> Any:
    return part["internal_gains"] + part["solar_gains"]


def _final(part: Part) -> float | None:
    final = part.get("final_temperature", part["initial_temperature"])
    return None if isinstance(final, str) else final
