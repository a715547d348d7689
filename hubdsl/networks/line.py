"""A line or a power transformer joins two buses.

The voltage angles at its ends are $theta_1$ and $theta_2$. Its `resistance` $r$ and `reactance` $x$ are scaled so
that admittances are in kW at nominal voltage. In DC power flow, the default, it carries the power $P$:

    delta = theta_1 - theta_2 - phase_shift
    P = delta / (x * ratio)

With `line_losses`, it loses $r * P^2$, half at each end.

AC power flow (`physics = full`) uses the pi model, with an ideal transformer at the first end. $V_1$ is the first bus's
per-unit voltage divided by `ratio`, $V_2$ is the second's, and $g$ and $b$ are the conductance and susceptance of the
series impedance. The active and reactive power that enter the first end are

    P = g * V_1^2 - V_1 * V_2 * (g * cos(delta) + b * sin(delta))
    Q = -(b + susceptance / 2) * V_1^2 - V_1 * V_2 * (g * sin(delta) - b * cos(delta))

At the second end, the voltages change places and $delta$ changes its sign.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute, Measures, Range
from hubdsl.graph.model import Flow, HubGraph, Part, Share
from hubdsl.networks import lindistflow
from hubdsl.networks.base import Branch, ends, order_faults, states

_BASE = "the base impedance"
_TURN = Range(-6.3, 6.3)


@register
class Line(Branch):
    name = "line"
    ends = "bus"
    attributes: ClassVar[tuple[Attribute, ...]] = (
        Attribute("resistance", "ohm", "the series resistance", None, ANY, "scalar", share_of=_BASE, shares=ANY),
        Attribute(
            "reactance", "ohm", "the series reactance; negative for a capacitor", None, ANY, "scalar", True, _BASE, ANY
        ),
        Attribute(
            "susceptance",
            "S",
            "the total line charging susceptance",
            None,
            ANY,
            "scalar",
            share_of="the base admittance",
            shares=ANY,
        ),
        Attribute("base_power", "kVA", "the power that per-unit values refer to", range=POSITIVE, takes="scalar"),
        Attribute("rating", "kVA", "the thermal limit on apparent power at either end", range=POSITIVE),
        Attribute("max_angle", "", "the most that the first bus's angle leads by, as 30 deg", None, _TURN, "scalar"),
        Attribute("min_angle", "", "the least that it leads by; else minus `max_angle`", None, _TURN, "scalar"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        super().connect(part, measures)
        reactive = Flow(part.node.carrier.rate, is_signed=True, shown=(1.0, "kvar"))
        part.flows |= {"reactive_sent": reactive, "reactive_received": reactive}

    def own_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        first, second = ends(part, graph)
        for name in (name for name in ("resistance", "reactance", "susceptance") if name in part):
            if isinstance(part[name], Share) and "base_power" not in part:
                yield Fault(f"`{name}` is per unit, so it needs `base_power`", "or give it in ohm", part.place_of(name))
            elif not isinstance(part[name], Share) and "nominal_voltage" not in first:
                yield Fault(
                    f"`{name}` has a unit, so `{first.name}` needs `nominal_voltage`", place=part.place_of(name)
                )
        if not any(getattr(part[name], "value", part[name]) for name in ("resistance", "reactance")):
            message = "`reactance` and `resistance` are both 0"
            yield Fault(message, "make its two buses one", part.place_of("reactance"))
        if "min_angle" not in part and part.get("max_angle", 1.0) <= 0:
            yield Fault("`max_angle` must be above 0, unless there is a `min_angle`", place=part.place_of("max_angle"))
        yield from order_faults(part, "min_angle", "max_angle")
        levels = {end["nominal_voltage"] for end in (first, second)} - {None}
        if len(levels) > 1 and "ratio" not in self.table:
            yield Fault("a line joins buses of one nominal voltage", "use a power_transformer")

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        first, second = states(part, model, "angle")
        if "max_angle" in part:
            model.require(part, "max_angle", first - second, "<=", part["max_angle"], "max_angle")
        if "min_angle" in part:
            model.require(part, "min_angle", first - second, ">=", part["min_angle"], "min_angle")
        elif "max_angle" in part:
            model.require(part, "max_angle", second - first, "<=", part["max_angle"], "max_angle")
        has_reactive = model.is_full or lindistflow.applies(model)
        names = ("sent", "received", *(("reactive_sent", "reactive_received") if has_reactive else ()))
        flows: dict[str, Value] = {}
        most = np.inf if model.is_full else _most_at_an_end(part, model.graph)
        for name in names:
            column = flows[name] = model.column(part, name, -most, most)
            if "rating" in part and not lindistflow.applies(model):
                model.limit(part, column, "<=", part["rating"], "rating")
                model.limit(part, column, ">=", -part["rating"], "rating")
        if lindistflow.applies(model):
            flows |= lindistflow.branch_values(part, model)
        return {"reactive_sent": 0.0, "reactive_received": 0.0, **flows, "loss": flows["sent"] - flows["received"]}

    def relate(self, part: Part, model: Formulation) -> None:
        flows, (first, second) = model.values_of(part), states(part, model, "angle")
        r, x, charging, ratio = _circuit(part, model.graph)
        across = first - second - part.get("phase_shift", 0.0)
        if lindistflow.applies(model):
            lindistflow.relate_branch(part, model, (r, x, charging, ratio), across)
            return
        if not model.is_full:
            if x:
                model.require(part, "angle_drop", (flows["sent"] + flows["received"]) / 2, "==", across / (x * ratio))
            else:
                model.require(part, "angle_drop", across, "==", 0.0)
            mean = (part.flow("sent") + part.flow("received")) * 0.5
            lost = model.linear(part, "resistance", mean * mean * r) if model.graph.line_losses and r else 0.0
            model.require(part, "losses", flows["loss"], "==", lost)
            return
        g, b = r / (r**2 + x**2), -x / (r**2 + x**2)

        def active(f: Any, p: Any, own: Any, other: Any, d: Any) -> Any:
            return g * own**2 - own * other * (g * f.cos(d) + b * f.sin(d)) - p

        def reactive(f: Any, q: Any, own: Any, other: Any, d: Any) -> Any:
            return -(b + charging / 2) * own**2 - own * other * (g * f.sin(d) - b * f.cos(d)) - q

        near, far = states(part, model, "voltage")
        for end, sign, voltages in (("sent", 1, (near / ratio, far)), ("received", -1, (far, near / ratio))):
            p, q = flows[end] * sign, flows[f"reactive_{end}"] * sign
            model.law(part, f"power_{end}", active, p, *voltages, across * sign)
            model.law(part, f"reactive_power_{end}", reactive, q, *voltages, across * sign)
            if "rating" in part:
                model.law(
                    part, f"rating_{end}", lambda _, p, q, s: (p**2 + q**2) / s - s, p, q, part["rating"], relation="<="
                )
        if r >= 0:  # equivalents of larger grids have negative resistances
            model.require(part, "no_gain", flows["loss"], ">=", 0.0, is_cut=True)

    def mismatch(self, part: Part, schedule: Schedule) -> dict[str, tuple[Any, Any]]:
        """From the complex currents."""
        r, x, charging, ratio = _circuit(part, schedule.graph)
        near, far = (
            schedule(end, "voltage") * np.exp(1j * schedule(end, "angle")) for end in ends(part, schedule.graph)
        )
        near = near / (ratio * np.exp(1j * part.get("phase_shift", 0.0)))
        current = (near - far) / complex(r, x)
        true = near * np.conj(current + 0.5j * charging * near), far * np.conj(current - 0.5j * charging * far)
        errors = np.array(
            [
                s - schedule(part, e) - 1j * schedule(part, f"reactive_{e}")
                for s, e in zip(true, ("sent", "received"), strict=True)
            ]
        )
        size = np.abs(true[0])
        return {
            "power flow": (np.abs(errors.real).max(axis=0), size),
            "reactive power flow": (np.abs(errors.imag).max(axis=0), size),
        }

    def audit(self, part: Part, checks: Checks) -> None:
        super().audit(part, checks)
        schedule, (first, second) = checks.value, ends(part, checks.value.graph)
        sent, received, across = (
            schedule(part, "sent"),
            schedule(part, "received"),
            schedule(first, "angle") - schedule(second, "angle"),
        )
        checks.equal(part, "loss", schedule(part, "loss"), sent - received, np.abs(sent))
        most = part.get("max_angle", np.inf)
        checks.never(part, "max_angle", across > most + 1e-6)
        checks.never(
            part, "min_angle" if "min_angle" in part else "max_angle", across < part.get("min_angle", -most) - 1e-6
        )
        for end in ("sent", "received"):
            checks.at_most(
                part,
                "rating",
                np.hypot(schedule(part, end), schedule(part, f"reactive_{end}")),
                part.get("rating", np.inf),
            )
        if lindistflow.applies(schedule):
            lindistflow.audit_feeder(part, checks, _circuit)
        elif not schedule.is_full:
            r, x, _, ratio = _circuit(part, schedule.graph)
            driving = across - part.get("phase_shift", 0.0)
            flow = driving / x / ratio if x else (sent + received) / 2
            if not x:
                checks.equal(part, "angle drop", driving, 0.0, typical=1.0)
            checks.equal(part, "angle drop", sent, flow + r * flow**2 / 2 * schedule.graph.line_losses)
            checks.equal(part, "angle drop", received, flow - r * flow**2 / 2 * schedule.graph.line_losses)


@register
class PowerTransformer(Line):
    name = "power_transformer"
    attributes = (
        *Line.attributes,
        Attribute("ratio", "", "its tap ratio, as a share of the buses' nominal one", 1.0, Range(0.5, 2)),
        Attribute("phase_shift", "", "by which it delays the first bus's voltage, as 30 deg", 0.0, _TURN),
    )


def _most_at_an_end(part: Part, graph: HubGraph) -> float:
    """Past a flow of 1 / resistance, less arrives as more is sent. No grid runs there, whatever its losses earn."""
    resistance, reactance, *_ = _circuit(part, graph)
    if graph.line_losses and graph.power_flow == "lindistflow":  # the same holds of reactive power and the reactance
        return 1.5 / max(abs(resistance), abs(reactance))
    return 1.5 / resistance if graph.line_losses and resistance > 0 else np.inf


def _circuit(part: Part, graph: HubGraph) -> tuple[float, float, float, Any]:
    """Resistance and reactance in 1/kW, susceptance in kW, and the ratio. Ohms refer to the first bus's voltage."""
    voltage = ends(part, graph)[0]["nominal_voltage"]

    def scaled(name: str, exponent: int) -> float:
        value = part.get(name, 0.0)
        if isinstance(value, Share):
            return value.value * part["base_power"] ** exponent
        return value * voltage ** (2 * exponent) if value else 0.0

    return scaled("resistance", -1), scaled("reactance", -1), scaled("susceptance", 1), part.get("ratio", 1.0)
