"""What pipes hold: the mean pressure of their gas, or the water that came in over the last steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE, POSITIVE
from hubdsl.graph.model import Part
from hubdsl.networks import line_pack, travel_time
from hubdsl.networks.travel_time import INLETS, Steps
from hubdsl.quantities.units import CELSIUS_ZERO

_UNITS = {"supply_inlet": "degC", "return_inlet": "degC", "hours": "h", "mass_flow": "kg/h", "ground": "degC"}


def holds_gas(part: Part) -> bool:
    return part.kind.name == "gas_pipe" and part["line_pack"]


def holds_water(part: Part) -> bool:
    return part.kind.name == "heat_pipe" and part["travel_time"]


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    if holds_gas(part):
        first = line_pack.first_pressure(part, schedule)
        yield "mean_pressure", Track(np.append(first, schedule(part, "mean_pressure")), "bar")
        yield from _end(part, schedule, "final_pressure", first, "bar")
    elif holds_water(part) and not schedule.graph.horizon.wraps:
        past, own = travel_time.history(part, schedule)
        depth = travel_time.depth(part, schedule.graph) + len(past["hours"])
        for word, unit in _UNITS.items():
            values = np.concatenate([np.full(depth - len(past[word]), np.nan), past[word], own[word]])
            yield word, Track(values - CELSIUS_ZERO * (unit == "degC"), unit, depth=depth)
        rise = schedule(part, "sent")[0] - schedule(part, "received")[0] - schedule(part, "loss")[0]
        yield from _end(part, schedule, "final_heat", schedule(part, "stored")[0] - rise * own["hours"][0], "kWh")


def _end(part: Part, schedule: Schedule, word: str, first: float, unit: str) -> Iterator[tuple[str, Track]]:
    end = schedule.graph.start.get(f"{part.name}.{word}", None if word in part else first)
    if end is not None:
        yield word, Track(np.full(schedule.graph.horizon.steps + 1, end), unit, ends_with_horizon=True)


def start(part: Part, readings: Readings) -> None:
    if holds_gas(part):
        reading, end = (readings.number(part, word, "bar", POSITIVE) for word in ("mean_pressure", "final_pressure"))
        if end is None and reading is not None and "final_pressure" not in part:
            # The model's own start is its rule for the end too.
            end = readings.taken[f"{part.name}.final_pressure"] = part.get("initial_pressure", reading)
        for attribute, value in (("initial_pressure", reading), ("final_pressure", end)):
            if value is not None:
                put(part, attribute, value)
    elif holds_water(part):
        if (end := readings.number(part, "final_heat", "kWh")) is not None:
            put(part, "final_heat", end)
        if past := _water(part, readings):
            readings.memory["recent"] |= {(part.name, word): values for word, values in past.items()}


def _water(part: Part, readings: Readings) -> Steps:
    """One value holds for all past steps. What is not given is as in the first step."""
    given = {
        word: np.array(values)
        for word, unit in _UNITS.items()
        if (values := readings.numbers(part, word, unit, NON_NEGATIVE if word == "mass_flow" else POSITIVE)) is not None
    }
    if not given:
        return {}
    own = travel_time.conditions(part, readings.horizon)
    usual = {word: values[:1] for word, values in own.items()}
    if "supply_before" in part:
        usual |= {word: np.array([part[word.replace("inlet", "before")]]) for word in INLETS}
    past = usual | given
    for word in (word for word in INLETS if word not in past):
        raise Fault(f"the state tells of the water in `{part.name}`, but has no `{part.name}.{word}`").as_error()
    counts = {len(values) for values in past.values()}
    if len(counts - {1}) > 1 or 0 in counts:
        listed = ", ".join(f"{len(values)} for `{word}`" for word, values in given.items())
        message = f"the state's lists for `{part.name}` need one value each, or one for each past step"
        raise Fault(message, f"it has {listed}").as_error()
    past = travel_time.filled(part, {word: np.zeros(max(counts)) + values for word, values in past.items()})
    # What has left the pipe is dropped, or a state that is handed on and on would grow.
    count = np.searchsorted(np.cumsum((past["hours"] * past["mass_flow"])[::-1]), travel_time.water(part)) + 1
    return {word: values[-count:] for word, values in past.items()}
