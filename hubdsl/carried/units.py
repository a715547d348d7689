"""What a source or a converter carries: its output, and its hours on or off. And the sizes that were chosen."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track
from hubdsl.compiler.checks import TOLERANCE
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.converter import Converter, rated_terminal
from hubdsl.components.groups import commitment
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.leeway import SLIGHT_SHARE
from hubdsl.components.source import Source
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE, Measures
from hubdsl.graph.model import Part, Sizing
from hubdsl.quantities.shapes import Array

_JUST_NOW = 1e-12  # hours


def is_unit(part: Part) -> bool:
    return isinstance(part.kind, Source | Converter)


def rated_flow(part: Part) -> str:
    return rated_terminal(part).flow if isinstance(part.kind, Converter) else "output"


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    horizon = schedule.graph.horizon
    for name in part.chosen.values():
        unit = Measures(horizon).dimension(part.kind.table[name].unit, part.carrier)
        yield name, Track(np.full(horizon.steps + 1, max(schedule(part, name), 0.0)), str(unit))
    if not is_unit(part):
        return
    if "ramp_up" in part or "ramp_down" in part:
        flow, capacity = rated_flow(part), schedule(part, "capacity") if "capacity" in part.flows else part["capacity"]
        unknown = 0.0 if "on" in part.flows and not commitment.was_on(part) else np.nan
        first = np.ravel(absolute(part.get("output_before", unknown), capacity))[0]
        output = np.maximum(schedule(part, flow), 0.0) * (schedule(part, "on") > 0.5 if "on" in part.flows else 1.0)
        yield "output", Track(np.append(first, output), str(part.flows[flow].dimension))
    if "on" in part.flows:
        on = np.append(commitment.was_on(part), schedule(part, "on") > 0.5)
        hours = _hours_unchanged(part, on, schedule)
        yield "on_for", Track(np.where(on, hours, np.nan), "h")
        yield "off_for", Track(np.where(on, np.nan, hours), "h")


def _hours_unchanged(part: Part, on: Array, schedule: Schedule) -> Array:
    """Where the model leaves the past open, that is just long enough for no rule to depend on it."""
    horizon, edges = schedule.graph.horizon, np.arange(len(on))
    longest = max(part[name] or 0.0 for name in ("min_up", "min_down", "cold_after"))
    before = part["on_before"] or part["off_before"] or (horizon.whole_steps(longest) + 1) * horizon.step
    changed = np.maximum.accumulate(np.where(np.append(False, on[1:] != on[:-1]), edges, 0))
    return np.where(changed > 0, (edges - changed + 1) * horizon.step, before + edges * horizon.step)


def start(part: Part, readings: Readings) -> None:
    _start_sizes(part, readings)
    if not is_unit(part):
        return
    on_for, off_for = (
        readings.number(part, word, "h", NON_NEGATIVE) if "on" in part.flows else None for word in ("on_for", "off_for")
    )
    output = readings.number(part, "output", "kW", share_of="capacity" if "capacity" in part else "")
    if on_for is not None and off_for is not None:
        raise Fault(f"the state has `{part.name}` both on and off", "leave out `on_for` or `off_for`").as_error()
    if on_for is not None or off_for is not None:
        put(part, "output_before", None)
        for attribute, hours in (("on_before", on_for), ("off_before", off_for)):
            put(part, attribute, None if hours is None else max(hours, _JUST_NOW))
    if output is None:
        return
    capacity = _capacity(part)
    if np.isnan(value := float(absolute(output, capacity))):
        put(part, "output_before", output)
    else:
        value = _output(part, value, capacity, off_for is not None, on_for is not None, readings)
        put(part, "output_before", value)
    if on_for is None and off_for is None:  # the output tells which it is, whatever the model says
        put(part, "off_before" if value else "on_before", None)


def _start_sizes(part: Part, readings: Readings) -> None:
    for name, attribute in part.kind.table.items():
        if not attribute.sizable or (size := readings.number(part, name, attribute.unit, NON_NEGATIVE)) is None:
            continue
        if isinstance(sizing := part[name], Sizing):
            size = _without_rounding(size, sizing)
            put(part, name, replace(sizing, min=size, max=size))
        elif name not in part or not np.allclose(part[name], size):
            readings.tell(part, f"{part.name}'s {name} is not left to the solve, so that in the state is passed over")


def _without_rounding(size: float, sizing: Sizing) -> float:
    """A size that the solver left just off what exists, or off whole units, could not be built as it stands."""
    nearest = sizing.existing + (round((size - sizing.existing) / sizing.unit) * sizing.unit if sizing.unit else 0.0)
    return nearest if abs(size - nearest) <= TOLERANCE * size else size


def _capacity(part: Part) -> float:
    if isinstance(given := part.get("capacity", np.inf), Sizing):
        return given.max if given.min == given.max else np.nan
    return float(np.ravel(given)[0])


def _output(part: Part, value: float, capacity: float, is_off: bool, is_on: bool, readings: Readings) -> float:
    """The nearest output from which the ramps reach the first step's limits. Those limits are the plant's own."""

    def first(name: str, otherwise: float) -> float:
        return float(np.ravel(absolute(part.get(name, otherwise), capacity))[0])

    slight = SLIGHT_SHARE * (capacity if np.isfinite(capacity) else 1.0)
    if is_off and value > slight:
        message = f"the state has `{part.name}` off, but with an output"
        raise Fault(message, f"give `{part.name}.on_for`, or an output of 0").as_error()
    step, low, high = readings.horizon.step, 0.0, 0.0
    if not is_off and (is_on or value > slight or "on" not in part.flows):
        low = float(np.fmax(first("min_load", 0.0) - first("ramp_up", np.inf) * step, 0.0))
        # A limit that has just fallen is no fault of the reading.
        high = float(np.fmin(capacity * first("availability", 1.0) + first("ramp_down", np.inf) * step, np.inf))
        high = float(np.fmin(high, capacity))
    nearest = min(max(value, low), high)
    if abs(nearest - value) > 1e-6 * slight:
        unit = part.flows[rated_flow(part)].dimension
        message = f"{part.name}'s output of {value:.10g} {unit} is outside what its limits and ramps allow"
        readings.tell(part, f"{message}, and is taken as {nearest:.10g} {unit}", abs(nearest - value) <= slight)
    return nearest
