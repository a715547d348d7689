"""A gas pipe follows the Weymouth equation, with flow either way.

With the pressures $p_1$ and $p_2$ at its ends:

    p_1^2 - p_2^2 = weymouth * flow * abs(flow)

No gas is lost. Its `loss` is the work that friction takes: the drop in pressure times the volume that flows, at the
mean pressure. The linear physics use the tangent at the flows and pressures of the previous solve.

With `line_pack`, that flow is the mean of `sent` and `received`, and the pressures are those at the step's end. The
pipe stores an ideal gas, corrected by its `compressibility`. $W$ is pressure times volume for one kWh of the gas:

    stored = volume / W * (p_1 + p_2) / 2
    stored(t) = stored(t-1) + (sent(t) - received(t)) * dt
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures, Range
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.networks import line_pack
from hubdsl.networks.base import Branch, ends, states
from hubdsl.networks.gas_node import GAS_TEMPERATURE, heating_value, last_pressures, reference_pressure, work_per_energy
from hubdsl.quantities.units import PRESSURE

_GEOMETRY = ("length", "diameter", "density")
# The law is rounded off below this share of the flow that would use up all the pressure, since it is flat at zero.
_FIRST_ROUNDING, _LINEAR_ROUNDING, _FULL_ROUNDING = 1e-2, 1e-4, 1e-6


@register
class GasPipe(Branch):
    name = "gas_pipe"
    ends = "gas_node"
    relinearises = True
    attributes = (
        Attribute(
            "weymouth", "bar^2/kW^2", "the Weymouth constant, instead of a geometry", range=POSITIVE, excludes=_GEOMETRY
        ),
        Attribute("length", "m", "the pipe's length", range=POSITIVE, takes="scalar", needs=("diameter", "density")),
        Attribute("diameter", "m", "the inner diameter", range=POSITIVE, takes="scalar", needs=("length",)),
        Attribute(
            "density", "kg/m3", "of the gas at 0 degC and 1.01325 bar", None, POSITIVE, "scalar", needs=("length",)
        ),
        Attribute("friction", "", "Darcy's factor; by default Weymouth's", None, POSITIVE, "scalar", needs=("length",)),
        Attribute(
            "roughness",
            "m",
            "gives the friction instead",
            None,
            POSITIVE,
            "scalar",
            needs=("length",),
            excludes=("friction",),
        ),
        GAS_TEMPERATURE,
        Attribute("compressibility", "", "the gas's factor Z", 1.0, Range(0.3, 2), "scalar"),
        Attribute("capacity", "kW", "the most that flows, either way"),
        *line_pack.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        super().connect(part, measures)
        if part["line_pack"]:
            carrier = part.node.carrier
            part.flows |= {"mean_pressure": Flow(PRESSURE), "stored": Flow(carrier.amount, carrier)}

    def own_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if "weymouth" not in part and "length" not in part:
            yield Fault("a gas_pipe needs `weymouth`, or `length`, `diameter` and `density`")
        elif part.get("roughness", 0.0) >= part.get("diameter", math.inf):
            yield Fault("`roughness` is no less than `diameter`", place=part.place_of("roughness"))
        elif part["line_pack"]:
            yield from line_pack.faults(part, graph)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        sent = model.column(part, "sent", -np.inf)
        received = model.column(part, "received", -np.inf) if part["line_pack"] else sent
        for flow in dict.fromkeys((sent, received)) if "capacity" in part else ():
            model.limit(part, flow, "<=", part["capacity"], "capacity")
            model.limit(part, flow, ">=", -part["capacity"], "capacity")
        values: dict[str, Value] = {"sent": sent, "received": received, "loss": model.column(part, "loss", -np.inf)}
        return values | (line_pack.formulate(part, model, sent, received) if part["line_pack"] else {})

    def post(self, part: Part, ledger: Ledger) -> None:
        super().post(part, ledger)
        if part["line_pack"]:
            ledger.post_rate(part, "stored", "rise", part.flow("sent") - part.flow("received"), part.node.carrier)

    def relate(self, part: Part, model: Formulation) -> None:
        flows, pressures, constant = model.values_of(part), states(part, model, "pressure"), _constant(part)
        usual, last = reference_pressure(part, model.graph), model.previous
        share = _FULL_ROUNDING if model.is_full else _LINEAR_ROUNDING if last else _FIRST_ROUNDING
        rounding, work = share * usual / np.sqrt(constant), work_per_energy(part)
        through = _through(part, lambda _, name: flows[name])
        about = (_through(part, last) if last else 0.0, *last_pressures(part, model))

        def drop(f: Any, flow: Any, p1: Any, p2: Any, constant: Any, rounding: Any) -> Any:
            return (p1**2 - p2**2 - constant * flow * f.sqrt(flow**2 + rounding**2)) * (500 / usual)  # in mbar

        def friction(_: Any, flow: Any, p1: Any, p2: Any, loss: Any, work: Any) -> Any:
            return 2 * work * flow * (p1 - p2) / (p1 + p2) - loss

        model.law(part, "pressure_drop", drop, through, *pressures, constant, rounding, about=about)
        if model.is_full:
            model.law(part, "friction", friction, through, *pressures, flows["loss"], work)
            model.require(part, "no_gain", flows["loss"], ">=", 0.0, is_cut=True)
        else:  # a secant, since the tangent would gain energy at low flow
            model.require(
                part, "friction", flows["loss"], "==", through * friction(np, 1.0, about[1], about[2], 0.0, work)
            )

    def mismatch(self, part: Part, schedule: Schedule) -> dict[str, tuple[Any, Any]]:
        """The flow that these pressures would drive, against the flow in the schedule."""
        p1, p2 = (schedule(end, "pressure") for end in ends(part, schedule.graph))
        flow, reach = _through(part, schedule), np.maximum(p1, p2) / np.sqrt(_constant(part))
        driven = np.sign(p1 - p2) * np.sqrt(np.abs(p1**2 - p2**2) / _constant(part))
        lost = (p1 - p2) * flow * work_per_energy(part) / ((p1 + p2) / 2)
        # Near zero the root magnifies rounding, so the error counts against the squares.
        size = reach**2 / np.maximum(np.abs(flow) + np.abs(driven), 1e-9)
        return {"Weymouth law": (driven - flow, size), "loss": (lost - schedule(part, "loss"), np.abs(lost))}

    def audit(self, part: Part, checks: Checks) -> None:
        super().audit(part, checks)
        sent, received = checks.value(part, "sent"), checks.value(part, "received")
        if part["line_pack"]:
            line_pack.audit(part, checks)
        else:
            checks.equal(part, "conservation of gas", sent, received)
        checks.at_most(part, "capacity", np.maximum(np.abs(sent), np.abs(received)), part.get("capacity", np.inf))


def _through(part: Part, value: Callable[[Part, str], Any]) -> Any:
    """The flow that friction acts on."""
    return (value(part, "sent") + value(part, "received")) / 2 if part["line_pack"] else value(part, "sent")


def _constant(part: Part) -> Any:
    """In bar^2/kW^2. In SI units, p1^2 - p2^2 = friction * L / D * (p / rho) * (mass flow / area)^2."""
    if "weymouth" in part:
        return part["weymouth"]
    diameter = part["diameter"]
    friction = part.get("friction", 0.009407 / diameter ** (1 / 3))
    if "roughness" in part:
        friction = (2 * math.log10(3.71 * diameter / part["roughness"])) ** -2  # Nikuradse, for fully rough flow
    mass_per_energy = part["density"] / heating_value(part)
    pressure_per_density = work_per_energy(part) * 3.6e6 / mass_per_energy
    mass_flux = mass_per_energy / 3600 / (math.pi * diameter**2 / 4)
    return friction * part["length"] / diameter * pressure_per_density * mass_flux**2 / 1e10
