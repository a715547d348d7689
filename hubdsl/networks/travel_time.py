"""The water in a pair of heat pipes: what came in before the first step, and the heat that it holds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.compiler.checks import KELVIN, Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups.ends import history_faults
from hubdsl.components.hot_water import WATER
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute
from hubdsl.graph.model import HubGraph, Part
from hubdsl.networks.base import ends
from hubdsl.networks.plug_flow import PlugFlow
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import CELSIUS_ZERO

ATTRIBUTES = (
    Attribute("travel_time", "", "the water takes time, and so stores heat", False, takes="flag"),
    Attribute(
        "volume",
        "m3",
        "inside each of the two pipes; else by `diameter`",
        None,
        POSITIVE,
        "scalar",
        needs=("travel_time",),
    ),
    Attribute(
        "density", "kg/m3", "of the water; 1000 kg/m3 unless given", None, POSITIVE, "scalar", needs=("travel_time",)
    ),
    *(
        Attribute(
            f"{side}_before",
            "degC",
            f"at which the {side} came in before the start; else as at the end",
            range=POSITIVE,
            takes="scalar",
            needs=("travel_time", f"{other}_before"),
        )
        for side, other in (("supply", "return"), ("return", "supply"))
    ),
    Attribute(
        "final_heat",
        "kWh",
        "the least that is `stored` at the end; else as at the start",
        takes="scalar",
        words=("free",),
        needs=("supply_before",),
    ),
)
INLETS = ("supply_inlet", "return_inlet")
CONDITIONS = ("hours", "mass_flow", "ground")
_AN_INSTANT = 1e-6  # h
_MOST_PAST_STEPS = 100_000

Steps = dict[str, Array]
"""The `CONDITIONS` and the `INLETS` in each of some steps, the oldest first."""


def heat_capacity(part: Part) -> float:
    return part.get("heat_capacity", WATER / 1000)


def conductance_of(part: Part) -> float:
    return part["length"] * (
        part["transfer"] * math.pi * part["diameter"] if "transfer" in part else part["linear_transfer"]
    )


def water(part: Part) -> float:
    """In each of the two pipes, in kg."""
    volume = part["volume"] if "volume" in part else math.pi * part["diameter"] ** 2 / 4 * part["length"]
    return float(volume * part.get("density", 1000.0))


def faults(part: Part, graph: HubGraph) -> Iterator[Fault]:
    place = part.place_of("travel_time")
    if "mass_flow" not in part:
        yield Fault("`travel_time` needs a given `mass_flow`", "that may be a series", place)
    if "volume" not in part and "diameter" not in part:
        yield Fault("`travel_time` needs the pipes' `diameter` or `volume`", place=place)
    yield from history_faults(part, graph.horizon, "supply_before")


def conditions(part: Part, horizon: Horizon) -> Steps:
    given = {"hours": horizon.step, "mass_flow": part["mass_flow"], "ground": part["ground"]}
    return {name: np.zeros(horizon.steps) + value for name, value in given.items()}


def filled(part: Part, past: Steps) -> Steps:
    """With as much more of the oldest step as fills the pipe. If no water flowed then, it has just been filled."""
    lacking, flow = water(part) - past["hours"] @ past["mass_flow"], past["mass_flow"][0]
    if lacking <= 1e-9 * water(part):
        return past
    flow = flow or lacking / _AN_INSTANT
    earlier = {name: values[0] for name, values in past.items()} | {"hours": lacking / flow, "mass_flow": flow}
    return {name: np.append(earlier[name], values) for name, values in past.items()}


def given_past(part: Part, recent: Mapping[Any, Array], own: Steps) -> Steps | None:
    """What is carried, and before that what the model says. None if the pipe begins as it ends."""
    past = {name: np.asarray(recent.get((part.name, name), ()), float) for name in (*CONDITIONS, *INLETS)}
    if "supply_before" not in part:
        return filled(part, past) if past["hours"].size else None
    first = {name: np.append(past[name], own[name])[0] for name in CONDITIONS} | {"hours": 0.0}
    first |= {"supply_inlet": part["supply_before"], "return_inlet": part["return_before"]}
    past = filled(part, {name: np.append(first[name], values) for name, values in past.items()})
    return {name: values[past["hours"] > 0] for name, values in past.items()}


def depth(part: Part, graph: HubGraph) -> int:
    """How many steps back the oldest water in the pipe may have come in."""
    own = conditions(part, graph.horizon)
    passed = np.append(0.0, np.cumsum(own["hours"] * own["mass_flow"]))
    oldest = np.maximum(np.searchsorted(passed, passed - water(part), "right") - 1, 0)
    given = graph.carried.get("recent", {}).get((part.name, "hours"), ())
    return int(np.max(np.arange(len(passed)) - oldest)) + len(given)


def _round_the_end(part: Part, own: Steps, steps: Indices) -> Indices:
    """The past of a stretch that follows itself: its own last steps, as often over as fills the pipe."""
    masses = (own["hours"] * own["mass_flow"])[steps]
    if not masses.any():
        return steps[:0]
    if (rounds := int(water(part) / masses.sum()) + 1) > 1 + _MOST_PAST_STEPS / len(steps):
        message = f"the water takes more than {_MOST_PAST_STEPS:,} steps through `{part.name}`"
        raise Fault(message, "check its `mass_flow` and its size", part.place_of("travel_time")).as_error()
    count = np.searchsorted(np.cumsum(np.tile(masses[::-1], rounds)), water(part)) + 1
    return np.tile(steps, rounds)[-count:]


@dataclass(frozen=True, eq=False)
class Stretch:
    """Steps that follow each other. `picked` finds the steps of `flow` among the given past and then the frame's."""

    steps: Indices
    picked: Indices
    flow: PlugFlow


def _stretches(part: Part, own: Steps, firsts: Indices, past: Steps | None) -> Iterator[Stretch]:
    """Those that have water to follow: in one that follows itself with no flow, it has the ground's temperature."""
    known = {name: np.append(past[name] if past else (), own[name]) for name in CONDITIONS}
    cooling = conductance_of(part) / heat_capacity(part) / water(part)
    for steps in np.split(np.arange(len(own["hours"])), firsts[1:]):
        picked = np.arange(len(known["hours"])) if past else np.append(_round_the_end(part, own, steps), steps)
        if count := len(picked) - len(steps):
            hours, mass_flow, ground = (known[name][picked] for name in CONDITIONS)
            yield Stretch(steps, picked, PlugFlow(water(part), cooling, hours, mass_flow, ground, count))


def _heat(part: Part, supply: Any, back: Any) -> Any:
    """In both pipes at these mean temperatures, counted from 0 degC."""
    return (supply + back - 2 * CELSIUS_ZERO) * (heat_capacity(part) * water(part))


def _recalled(part: Part, model: Formulation, own: Steps, inlets: Mapping[str, Linear]) -> Steps | None:
    frame, count = model.frame, depth(model.whole_graph.parts[part.name], model.whole_graph)
    carried = {name: as_linear(values) for name, values in own.items()} | dict(inlets)
    recent = {(part.name, name): model.memory.recall((part.name, name), carried[name], count) for name in carried}
    has_start = "supply_before" in part or (part.name, "hours") in model.whole_graph.carried.get("recent", {})
    if not (has_start or frame.wraps or frame.is_whole):
        message = f"the water in `{part.name}` begins as it ends the horizon, which no window knows"
        raise Fault(message, "give it `supply_before` and `return_before`", part.place_of("travel_time")).as_error()
    return None if frame.wraps else given_past(part, recent, own)


def formulate(part: Part, model: Formulation, hot: Linear, cold: Linear) -> tuple[dict[str, Value], Linear]:
    """The outlets and the heat that is `stored`, and the rate at which that rises."""
    own, inlets, count = conditions(part, model.horizon), dict(zip(INLETS, (hot, cold), strict=True)), len(hot)
    past = _recalled(part, model, own, inlets)
    if past:
        known = len(past["hours"])
        for name, inlet in inlets.items():
            inlets[name] = inlet.summed(np.arange(count) + known) + np.append(past[name], np.zeros(count))
    stretches = list(_stretches(part, own, model.frame.firsts, past))
    is_still = ~np.isin(np.arange(count), [step for stretch in stretches for step in stretch.steps])
    outlets: dict[str, list[Value]] = {name: [own["ground"] * is_still] for name in INLETS}
    stored: list[Value] = [_heat(part, own["ground"], own["ground"]) * is_still]
    rises: list[Value] = [np.zeros(count)]
    for stretch in stretches:
        outlet, inside = stretch.flow.outlet(), stretch.flow.inside()
        entering = {name: inlet[stretch.picked] for name, inlet in inlets.items()}
        for name in INLETS:
            outlets[name].append(outlet.of(entering[name]).summed(stretch.steps, count))
        heat = _heat(part, *map(inside.of, entering.values()))
        stored.append(heat[1:].summed(stretch.steps, count))
        rises.append((heat[1:] - heat[:-1]).summed(stretch.steps, count))
        if past:
            _end_no_colder(part, model, heat)
    values: dict[str, Value] = {"stored": add_up(stored)}
    for side in ("supply", "return"):
        values[f"{side}_outlet"] = column = model.column(part, f"{side}_outlet", -np.inf)
        model.require(part, f"{side}_travel", column, "==", add_up(outlets[f"{side}_inlet"]))
    return values, add_up(rises).merged() / model.horizon.step


def _end_no_colder(part: Part, model: Formulation, heat: Linear) -> None:
    final = part.get("final_heat", model.start(part, "stored", lambda: heat[0]))
    if model.frame.has_end and not isinstance(final, str):
        model.require(part, "ends_at", heat[-1], ">=", final, "final_heat", grain=None)


def history(part: Part, schedule: Schedule) -> tuple[Steps, Steps]:
    """The steps before a plain horizon, and its own."""
    own, past = _of_schedule(part, schedule)
    if past is None:
        picked = _round_the_end(part, own, np.arange(len(own["hours"])))
        standing = {name: own[name if name in CONDITIONS else "ground"][:1] for name in own}
        past = {name: values[picked] for name, values in own.items()} if picked.size else filled(part, standing)
    return past, own


def _of_schedule(part: Part, schedule: Schedule) -> tuple[Steps, Steps | None]:
    graph = schedule.graph
    first, second = ends(part, graph)
    inlets = {"supply_inlet": schedule(first, "supply"), "return_inlet": schedule(second, "return")}
    own = conditions(part, graph.horizon) | inlets
    return own, given_past(part, graph.carried.get("recent", {}), own)


def followed(part: Part, schedule: Schedule) -> Steps:
    """The outlets that a schedule's inlets give, and the heat in the pipes `before` each step and `after` it."""
    own, past = _of_schedule(part, schedule)
    found = {name: own["ground"].copy() for name in ("supply_outlet", "return_outlet")}
    found |= {name: _heat(part, own["ground"], own["ground"]) for name in ("before", "after")}
    for stretch in _stretches(part, own, schedule.graph.horizon.firsts, past):
        inside = []
        for side in ("supply", "return"):
            inlet = np.append(past[f"{side}_inlet"] if past else (), own[f"{side}_inlet"])[stretch.picked]
            found[f"{side}_outlet"][stretch.steps], means = stretch.flow.followed(inlet)
            inside.append(means)
        heat = _heat(part, *inside)
        found["before"][stretch.steps], found["after"][stretch.steps] = heat[:-1], heat[1:]
    return found


def audit(part: Part, checks: Checks) -> None:
    schedule, found, step = checks.value, followed(part, checks.value), checks.horizon.step
    first, second = ends(part, schedule.graph)
    for side in ("supply", "return"):
        name = f"{side}_outlet"
        checks.equal(part, f"travel of the {side}", schedule(part, name), found[name], typical=KELVIN)
    rate, hot, cold = part["mass_flow"] * heat_capacity(part), schedule(first, "supply"), schedule(second, "return")
    sent, received = schedule(part, "sent"), schedule(part, "received")
    checks.equal(part, "heat sent", sent, rate * (hot - schedule(part, "return_outlet")))
    checks.equal(part, "heat received", received, rate * (schedule(part, "supply_outlet") - cold))
    checks.equal(part, "stored heat", schedule(part, "stored"), found["after"])
    kept = (sent - received - schedule(part, "loss")) * step
    checks.equal(part, "loss", found["before"] + kept, found["after"], np.abs(sent) * step)
    if not checks.horizon.wraps and not isinstance(final := part.get("final_heat", found["before"][0]), str):
        checks.at_least(part, "final_heat", found["after"][-1], final)
