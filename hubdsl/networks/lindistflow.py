"""LinDistFlow: the linear physics of a radial power network, with voltages and reactive power.

With w for a bus's squared voltage, and P and Q for the means of the flows at the two ends of a branch's impedance:

    w1 / ratio^2 - w2 = 2 * (resistance * P + reactance * Q)
    angle1 - angle2 - phase_shift = reactance * P - resistance * Q

With `line_losses`, resistance * (P^2 + Q^2) is lost, and reactance * (P^2 + Q^2) of reactive power. Shunts and a
line's charging are proportional to w.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part
from hubdsl.networks.base import branches_at, ends, states

SQUARED = "squared_voltage"
_SIDES = 32  # of the polygon inside a rating's circle, which gives away at most 0.5 %
_MOST_NAMED = 12

Circuit = tuple[float, float, float, Any]


def applies(to: Formulation | Schedule) -> bool:
    return to.graph.power_flow == "lindistflow" and not to.is_full


def loop_faults(buses: list[Part], graph: HubGraph) -> Iterator[Fault]:
    """For one island. The fault stands at the branch that closes the first loop."""
    import networkx as nx

    order = {part: position for position, part in enumerate(graph.parts.values())}
    branches = sorted({branch for bus in buses for branch in branches_at(bus, graph)[1]}, key=order.__getitem__)
    tree, joined = nx.Graph(), nx.utils.UnionFind()
    for branch in branches:
        first, second = (terminal.node.name for terminal in branch.terminals)
        if joined[first] == joined[second]:
            way = nx.shortest_path(tree, first, second) if first != second else [first]
            names = [tree.edges[pair]["name"] for pair in nx.utils.pairwise(way)]
            others = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
            hint = "take a branch of the loop out, or use `power_flow = dc`, which also serves `physics = full`"
            message = f"LinDistFlow needs a radial grid, but `{branch.name}` closes a loop with {others or 'itself'}"
            yield Fault(message, hint, branch.place)
            return
        joined.union(first, second)
        tree.add_edge(first, second, name=branch.name)


def bus_values(bus: Part, model: Formulation, lowest: float) -> dict[str, Value]:
    """`voltage` is here the root's tangent. Formulas and results get the root itself."""
    squared: Value
    if "setpoint" in bus:
        voltage = bus["setpoint"]
        squared = voltage**2
    else:
        squared = model.column(bus, SQUARED, lowest**2)
        for relation, limit in (("<=", "max_voltage"), (">=", "min_voltage")):
            model.limit(bus, squared, relation, bus[limit] ** 2 if limit in bus else None, limit)
        voltage = (squared + 1) / 2
    values = {SQUARED: squared, "voltage": voltage, "reactive": model.column(bus, "reactive", -np.inf)}
    return values | {"loss": squared * bus["shunt_conductance"]} if "loss" in bus.flows else values


def relate_branch(branch: Part, model: Formulation, circuit: Circuit, across: Linear) -> None:
    """`across` is the angle across its impedance."""
    r, x, charging, ratio = circuit
    flows = model.values_of(branch)
    near, far = states(branch, model, SQUARED)
    near = near / ratio**2
    entering, leaving = (
        flows["reactive_sent"] + near * (charging / 2),
        flows["reactive_received"] - far * (charging / 2),
    )
    p, q = (flows["sent"] + flows["received"]) / 2, (entering + leaving) / 2
    model.require(branch, "voltage_drop", near - far, "==", (p * r + q * x) * 2)
    model.require(branch, "angle_drop", across, "==", p * x - q * r)
    size = abs(r or x)
    heating = _heating(branch, model, circuit, size) if model.graph.line_losses else 0.0
    model.require(branch, "losses", flows["loss"], "==", heating * (r / size))
    model.require(branch, "reactive_losses", entering - leaving, "==", heating * (x / size))
    if "rating" in branch:
        for end in ("sent", "received") if model.graph.line_losses or charging else ("sent",):
            _hold_rating(branch, model, end)


def _heating(branch: Part, model: Formulation, circuit: Circuit, size: float) -> Linear:
    """size * (P^2 + Q^2)"""
    _, _, charging, ratio = circuit
    p = (branch.flow("sent") + branch.flow("received")) * 0.5
    q = (branch.flow("reactive_sent") + branch.flow("reactive_received")) * 0.5
    if charging:
        near, far = (bus.flow(SQUARED) for bus in ends(branch, model.graph))
        q = q + (near * ratio**-2.0 - far) * (charging / 4)
    return model.linear(branch, "resistance", p * p * size) + model.linear(branch, "reactance", q * q * size)


def _hold_rating(branch: Part, model: Formulation, end: str) -> None:
    """One quadrant of the polygon, on the sizes of the two flows. It has corners on the axes."""
    sizes = []
    for name in (end, f"reactive_{end}"):
        sizes.append(size := model.column(branch, f"size_{name}"))
        for side, sign in (("forward", 1), ("backward", -1)):
            model.require(branch, f"{name}_{side}", size, ">=", model.values_of(branch)[name] * sign)
    apparent, half = model.column(branch, f"apparent_{end}"), math.pi / _SIDES
    model.limit(branch, apparent, "<=", branch["rating"], "rating")
    for number in range(_SIDES // 4):
        normal = (2 * number + 1) * half
        reach = (sizes[0] * math.cos(normal) + sizes[1] * math.sin(normal)) / math.cos(half)
        model.require(branch, f"polygon_{end}{number + 1}", reach, "<=", apparent)


def audit_branch(branch: Part, checks: Checks, circuit: Circuit, across: Any) -> None:
    """In complex numbers, and from the voltages that the result shows."""
    r, x, charging, ratio = circuit
    schedule, impedance = checks.value, complex(r, x)
    near, far = (schedule(bus, "voltage") ** 2 for bus in ends(branch, schedule.graph))
    near = near / ratio**2
    entering = schedule(branch, "sent") + 1j * (schedule(branch, "reactive_sent") + charging / 2 * near)
    leaving = schedule(branch, "received") + 1j * (schedule(branch, "reactive_received") - charging / 2 * far)
    mean = (entering + leaving) / 2
    drop = impedance * np.conj(mean)
    checks.equal(branch, "voltage drop", near - far, 2 * drop.real, typical=1.0)
    checks.equal(branch, "angle drop", across, drop.imag, typical=1.0)
    missed = entering - leaving - impedance * np.abs(mean) ** 2 * schedule.graph.line_losses
    checks.equal(branch, "losses", missed.real, 0.0, np.abs(mean))
    checks.equal(branch, "reactive losses", missed.imag, 0.0, np.abs(mean))
