"""LinDistFlow is a linear power flow for radial networks, with voltages and reactive power.

$w$ is a bus's squared per-unit voltage and $theta$ its angle. $P$ and $Q$ are the active and reactive power that would
pass a branch's `resistance` $r$ and `reactance` $x$ if nothing were lost:

    w_1 / ratio^2 - w_2 = 2 * (r * P + x * Q)
    theta_1 - theta_2 - phase_shift = x * P - r * Q

Shunts and a line's charging are proportional to $w$. With `line_losses`, a branch loses $r * S^2$ of active and
$x * S^2$ of reactive power, where $S$ is the magnitude of the mean of the complex flows at its impedance's ends. Losses
do not move the voltages: if they did, an upper limit would reward them, and the problem would not be convex.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Linear, Value, add_up
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part
from hubdsl.networks.base import branches_at, ends, states

SQUARED = "squared_voltage"
_SIDES = 32  # of the polygon inside a rating's circle, which gives away at most 0.5 %
_MOST_NAMED = 12
_REACTIVE_ROOM = 100  # the most by which the audit of reactive losses is coarser than that of active ones
_CARRIED = {"loss": "carried_loss", "reactive_loss": "carried_reactive_loss"}
"""For each loss, the part of the flow at a branch's first end that only serves such losses."""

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


def branch_values(branch: Part, model: Formulation) -> dict[str, Value]:
    names = ("reactive_loss", *_CARRIED.values())
    return {name: model.column(branch, name, -np.inf) if model.graph.line_losses else 0.0 for name in names}


def relate_bus(bus: Part, model: Formulation) -> None:
    """Follow the losses back to the reference."""
    arriving, leaving = ([model.values_of(branch) for branch in side] for side in branches_at(bus, model.graph))
    for loss, carried in _CARRIED.items() if model.graph.line_losses and not bus["reference"] else ():
        brought = add_up(flows[carried] - flows[loss] for flows in arriving)
        model.require(bus, carried, brought, "==", add_up(flows[carried] for flows in leaving))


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
    p, q = flows["sent"] - flows[_CARRIED["loss"]], entering - flows[_CARRIED["reactive_loss"]]
    model.require(branch, "voltage_drop", near - far, "==", (p * r + q * x) * 2)
    model.require(branch, "angle_drop", across, "==", p * x - q * r)
    size = max(abs(r), abs(x))  # so that neither loss magnifies the tolerance of the curves
    heating = _heating(branch, model, circuit, size) if model.graph.line_losses else 0.0
    model.require(branch, "losses", flows["loss"], "==", heating * (r / size))
    model.require(branch, "reactive_flow", entering - leaving, "==", flows["reactive_loss"])
    if model.graph.line_losses:
        model.require(branch, "reactive_losses", flows["reactive_loss"], "==", heating * (x / size))
    if "rating" in branch:
        for end in ("sent", "received") if model.graph.line_losses or charging else ("sent",):
            _hold_rating(branch, model, end)


def _heating(branch: Part, model: Formulation, circuit: Circuit, size: float) -> Linear:
    """size * S^2"""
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


def audit_feeder(head: Part, checks: Checks, circuit_of: Callable[[Part, HubGraph], Circuit]) -> None:
    """A branch at the reference, and all beyond it: in complex numbers, from the voltages that the result shows."""
    schedule, graph = checks.value, checks.value.graph
    lost_beyond: dict[Part, Any] = defaultdict(complex)
    for branch, inner, outer in reversed(_outwards(head, graph)):
        (r, x, charging, ratio), (first, second) = circuit_of(branch, graph), ends(branch, graph)
        near, far = (schedule(first, "voltage") / ratio) ** 2, schedule(second, "voltage") ** 2
        entering = schedule(branch, "sent") + 1j * (schedule(branch, "reactive_sent") + charging / 2 * near)
        leaving = schedule(branch, "received") + 1j * (schedule(branch, "reactive_received") - charging / 2 * far)
        size = np.abs(entering + leaving) / 2
        missed = entering - leaving - complex(r, x) * size**2 * graph.line_losses
        checks.equal(branch, "losses", missed.real, 0.0, size)
        # No demand gives reactive flows a size, so the solver holds them as finely as the voltages that they move.
        typical = min(1 / math.hypot(r, x), _REACTIVE_ROOM * checks.typical.part(branch))
        checks.equal(branch, "reactive losses", missed.imag, 0.0, size, typical)
        lossless = leaving - lost_beyond[outer] if outer is second else entering + lost_beyond[outer]
        lost_beyond[inner] = lost_beyond[inner] + lost_beyond[outer] + entering - leaving
        drop = complex(r, x) * np.conj(lossless)
        across = schedule(first, "angle") - schedule(second, "angle") - branch.get("phase_shift", 0.0)
        checks.equal(branch, "voltage drop", near - far, 2 * drop.real, typical=1.0)
        checks.equal(branch, "angle drop", across, drop.imag, typical=1.0)


def _outwards(head: Part, graph: HubGraph) -> list[tuple[Part, Part, Part]]:
    """Each branch with its inner and its outer bus, after the branch that feeds it. None unless at the reference."""
    found = []
    waiting = [(head, bus) for bus in ends(head, graph) if bus["reference"]]
    while waiting:
        branch, inner = waiting.pop()
        outer = next(bus for bus in ends(branch, graph) if bus is not inner)
        found.append((branch, inner, outer))
        waiting += [(other, outer) for side in branches_at(outer, graph) for other in side if other is not branch]
    return found
