"""The steps that a controller has given out, and the state that follows from them and from what was measured."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.carried import peaks
from hubdsl.carried.track import seconds_of
from hubdsl.carried.tracks import tracks_of
from hubdsl.carried.units import is_unit
from hubdsl.carried.value import Entry, State, contents, state_of
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.studies.control.plan import Plan

_HOURS = ("on_for", "off_for")


@dataclass(frozen=True)
class _Reading:
    """Hours on or off, or a peak. Unlike a level, it goes on counting in later states."""

    part: str
    word: str
    entry: Entry
    step: int
    period: str = ""
    hours: Mask | None = None
    """The steps that count for a peak."""

    def in_unit(self, unit: str) -> float:
        given = f"{self.entry.value!r} {self.entry.unit}"
        return float(State({self.word: f"0 {unit}"}).with_values({self.word: given})[self.word])


class History:
    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._flows: dict[tuple[str, str], Array] = {}
        self._readings: dict[tuple[str, str], _Reading] = {}
        self._peak_hours: dict[str, tuple[str, Mask]] = {}
        self._expected: tuple[int, Callable[[], State]] | None = None

    def keep(self, plan: Plan, first: int, end: int) -> None:
        start = plan.steps.start
        for key, values in plan.schedule.values.items() if first < end else ():
            if isinstance(values, np.ndarray):
                if key not in self._flows:
                    self._flows[key] = np.zeros(self._horizon.steps)
                self._flows[key][first:end] = values[first - start : end - start]

    def before(self, step: int, key: tuple[str, str], count: int) -> Array:
        return self._flows[key][step - count : step] if count else np.empty(0)

    def schedule(self, plan: Plan) -> Schedule:
        """Over the whole horizon, with zeros in the steps to come, and the single figures of `plan`."""
        return Schedule(plan.job.graph, plan.job.metrics, plan.schedule.values | self._flows)

    def expectation(self, plan: Plan, step: int) -> Callable[[], State]:
        """Gives the state as `step` begins. That takes a pass over the horizon, so it waits until it is asked for."""
        self._expected = step, cache(partial(self._state_at, plan, step, list(self._readings.values())))
        return self._expected[1]

    def news(self, state: Mapping[str, Any], plan: Plan, step: int) -> State:
        """The readings in a state that may differ from what was expected. Refuses those that no plan can start from."""
        entries, origin = contents(state)
        horizon, graph = self._horizon, plan.job.graph
        if origin.time and horizon.start and seconds_of(origin.time, horizon) != horizon.edges[step]:
            message = f"the state is that of {origin.time:%Y-%m-%d %H:%M}, but the step begins at {horizon.label(step)}"
            raise Fault(message, "give the last decision's state, or only what was measured").as_error()
        if origin.step is None and all("_peak" not in name and _can_be_measured(name, graph) for name in entries):
            return state_of(entries, origin)
        is_known = self._expected is not None and self._expected[0] == step
        expected = contents(self._expected[1]() if self._expected and is_known else self.expectation(plan, step)())[0]
        measured = self._peaks(entries, expected, graph)
        entries = {name: entry for name, entry in entries.items() if not _is_same(entry, expected.get(name))}
        for name in (name for name in entries if name not in measured and not _can_be_measured(name, graph)):
            if name not in expected:
                message = f"the state has `{name}`, which the model does not carry"
                raise Fault(message, suggest(name, expected, "it carries")).as_error()
            hint = "leave it out, or start a new controller from this state"
            raise Fault(f"a controller counts `{name}` by itself, and takes it only at its first step", hint).as_error()
        return state_of(entries | measured, origin)

    def _peaks(self, entries: Mapping[str, Entry], expected: Mapping[str, Entry], graph: HubGraph) -> dict[str, Entry]:
        """All peaks of each market and period of which one is not as expected."""
        found: dict[str, Entry] = {}
        differing = [name for name, entry in entries.items() if not _is_same(entry, expected.get(name))]
        for owner in {name.rpartition(".")[0] for name in differing if "_peak" in name} & graph.parts.keys():
            for period, by_word in peaks.hours_of(graph.parts[owner], self._horizon).items():
                hours = {name: own for word, own in by_word.items() if (name := f"{owner}.{word}") in expected}
                if hours.keys().isdisjoint(differing):
                    continue
                given = {name: _peak_in(name, entries[name], expected[name].unit) for name in hours if name in entries}
                before = {name: _peak_in(name, expected[name], expected[name].unit) for name in hours}
                for name, peak in peaks.completed(given, before, hours).items():
                    found[name], self._peak_hours[name] = Entry(peak, expected[name].unit), (period, hours[name])
        return found

    def note(self, readings: State, step: int) -> None:
        for name, entry in contents(readings)[0].items():
            part, _, word = name.rpartition(".")
            if word in _HOURS:
                self._readings[part, "hours"] = _Reading(part, word, entry, step)
            elif name in self._peak_hours:
                self._readings[part, word] = _Reading(part, word, entry, step, *self._peak_hours[name])

    def _state_at(self, plan: Plan, step: int, readings: list[_Reading]) -> State:
        entries, origin = contents(tracks_of(self.schedule(plan)).at(step))
        for reading in readings:
            if reading.hours is None:
                for word in _HOURS:
                    entries.pop(f"{reading.part}.{word}", None)
                entries |= self._hours_since(reading, step)
            elif (name := f"{reading.part}.{reading.word}") in entries:
                periods = self._horizon.calendar(reading.period, self._horizon.clock[[reading.step, step]])
                if periods[0] == periods[1]:
                    unit, steps = entries[name].unit, slice(reading.step, step)
                    since = self._flows[reading.part, "buy"][steps] * reading.hours[steps]
                    entries[name] = Entry(float(since.max(initial=reading.in_unit(unit))), unit)
        return state_of(entries, origin)

    def _hours_since(self, reading: _Reading, step: int) -> dict[str, Entry]:
        on = np.append(reading.word == "on_for", self._flows[reading.part, "on"][reading.step : step] > 0.5)
        changes = np.flatnonzero(on[1:] != on[:-1])
        steps, before = (len(on) - 1 - changes[-1], 0.0) if changes.size else (len(on) - 1, reading.in_unit("h"))
        return {
            f"{reading.part}.{'on_for' if on[-1] else 'off_for'}": Entry(
                float(before + steps * self._horizon.step), "h"
            )
        }


def _peak_in(name: str, entry: Entry, unit: str) -> float:
    if not isinstance(entry.value, tuple) and entry.value >= 0:
        read = State({name: f"0 {unit}"}).with_values({name: f"{entry.value!r} {entry.unit}"})
        if read.units[name] == unit:
            return float(read[name])
    message = f"`{name}` in the state is one value in {unit}, at least 0, unlike {entry.value!r:.40} {entry.unit}"
    raise Fault(message.rstrip()).as_error()


def _is_same(given: Entry, expected: Entry | None) -> bool:
    return expected is not None and given.value == expected.value and given.unit in ("", expected.unit)


def _can_be_measured(name: str, graph: HubGraph) -> bool:
    owner, _, word = name.rpartition(".")
    if (part := graph.parts.get(owner)) is None:
        return False
    if not type(part.kind).__module__.startswith("hubdsl."):
        return True
    if word == "output":
        return is_unit(part)
    if word in _HOURS:
        return is_unit(part) and "on" in part.flows
    return word in ("level", "temperature", "mean_pressure") and word in part.flows
