"""The gas that a pipe holds, which rises and falls with the mean of the pressures at its ends."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.ends import end_faults, hold_ends
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute
from hubdsl.graph.model import HubGraph, Part
from hubdsl.networks.base import ends, states
from hubdsl.networks.gas_node import KWH_PER_BAR_M3, heating_value, work_per_energy

ATTRIBUTES = (
    Attribute("line_pack", "", "stores gas as its pressure rises", False, takes="flag"),
    Attribute("volume", "m3", "inside; else from the geometry", None, POSITIVE, "scalar", needs=("line_pack",)),
    Attribute(
        "initial_pressure", "bar", "its mean at the start; else chosen", None, POSITIVE, "scalar", needs=("line_pack",)
    ),
    Attribute(
        "final_pressure",
        "bar",
        "the least mean at the end; else as at the start",
        range=POSITIVE,
        takes="scalar",
        words=("free",),
        needs=("initial_pressure",),
    ),
)
_BAR = 1.0  # the typical size for pressures


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    if "volume" not in part and "length" not in part:
        yield Fault("`line_pack` needs the pipe's `volume`", "or give its geometry", part.place_of("line_pack"))
    if np.ptp(heating_value(part)) > 0:
        message = "`line_pack` needs a heating_value that stays the same, since the gas in a pipe keeps its own"
        yield Fault(message, place=part.place_of("line_pack"))
    yield from end_faults(part, graph.horizon, "initial_pressure", "final_pressure")


def energy_per_bar(part: Part) -> float:
    volume = part["volume"] if "volume" in part else math.pi * part["diameter"] ** 2 / 4 * part["length"]
    return float(volume * KWH_PER_BAR_M3 / np.max(work_per_energy(part)))


def formulate(part: Part, model: Formulation, sent: Linear, received: Linear) -> dict[str, Value]:
    first, second = states(part, model, "pressure")
    mean, per_bar = model.column(part, "mean_pressure"), energy_per_bar(part)
    model.require(part, "mean_of_its_ends", mean, "==", (first + second) / 2)
    is_given = "initial_pressure" in part
    start = model.start(part, "mean_pressure", lambda: part.get("initial_pressure", mean[-1]), not is_given)
    rise = mean - model.before(part, "mean_pressure", mean, start)
    model.require(part, "line_pack", sent - received, "==", rise * (per_bar / model.horizon.step))
    final = part.get("final_pressure", start)
    if model.frame.has_end and not isinstance(final, str) and (excess := (mean[-1] - final).merged()).columns.size:
        model.require(part, "ends_at", excess, ">=", 0.0, "final_pressure", grain=None)
    if is_given:
        hold_ends(part, model, mean, "initial_pressure", part["initial_pressure"])
    return {"mean_pressure": mean, "stored": mean * per_bar}


def first_pressure(part: Part, schedule: Schedule) -> float:
    """The mean at the horizon's start. One that the solve chose shows in the first step's flows."""
    packed = (schedule(part, "sent")[0] - schedule(part, "received")[0]) * schedule.graph.horizon.step
    return float(part.get("initial_pressure", schedule(part, "mean_pressure")[0] - packed / energy_per_bar(part)))


def audit(part: Part, checks: Checks) -> None:
    schedule, per_bar = checks.value, energy_per_bar(part)
    mean, stored = schedule(part, "mean_pressure"), schedule(part, "stored")
    at_ends = [schedule(end, "pressure") for end in ends(part, schedule.graph)]
    checks.equal(part, "mean pressure", mean, np.mean(at_ends, axis=0), typical=_BAR)
    checks.equal(part, "line pack", stored, mean * per_bar)
    before = schedule.before(mean, first_pressure(part, schedule))
    packed = (schedule(part, "sent") - schedule(part, "received")) * checks.horizon.step
    checks.equal(part, "conservation of gas", stored, before * per_bar + packed)
    for period in checks.horizon.each:
        began, ended = before[period.first], mean[period.steps][-1]
        checks.equal(part, "initial_pressure", began, part.get("initial_pressure", began), typical=_BAR)
        if not isinstance(final := part.get("final_pressure", began), str):
            checks.at_least(part, "final_pressure", ended, final, _BAR)
