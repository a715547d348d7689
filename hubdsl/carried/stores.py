"""Levels and temperatures, and where they are to be at the horizon's end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.building import Building
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.leeway import SLIGHT_KELVIN, SLIGHT_SHARE
from hubdsl.components.storage import Storage
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph, Part, Share, Sizing
from hubdsl.quantities.units import CELSIUS_ZERO


@dataclass(frozen=True)
class Store:
    """A part with a "level" or a "temperature"."""

    part: Part
    word: str

    @staticmethod
    def of(part: Part) -> Store | None:
        if isinstance(part.kind, Storage):
            return Store(part, "level")
        return Store(part, "temperature") if isinstance(part.kind, Building) and part["thermal_mass"] else None

    @property
    def initial(self) -> str:
        return f"initial_{self.word}"

    @property
    def final(self) -> str:
        return f"final_{self.word}"

    @property
    def unit(self) -> str:
        return str(self.part.node.carrier.amount) if self.word == "level" else "degC"

    @property
    def zero(self) -> float:
        return 0.0 if self.word == "level" else CELSIUS_ZERO

    def shown(self, value: float) -> str:
        return f"{value - self.zero:.10g} {self.unit}"

    @property
    def capacity(self) -> Any:
        """NaN while it is still to be chosen."""
        given = self.part.get("capacity", np.inf)
        if isinstance(given, Sizing):
            return given.max if given.min == given.max else np.nan
        return given

    def value(self, given: Any, step: int) -> float:
        return float(np.ravel(absolute(given, self.capacity))[step])

    def limits(self, step: int) -> tuple[float, float]:
        """Those that are known in the first or the last step."""
        low, high = (self.value(self.part.get(f"{side}_{self.word}", np.nan), step) for side in ("min", "max"))
        return float(np.fmax(low, 0.0)), float(np.fmin(np.fmin(high, np.ravel(self.capacity)[step]), np.inf))

    @property
    def slight(self) -> float:
        """How far outside its limits a reading may be from rounding alone."""
        if self.word == "temperature":
            return SLIGHT_KELVIN
        return SLIGHT_SHARE * max((v for v in (*self.limits(0), np.max(self.capacity)) if np.isfinite(v)), default=0.0)


def rounded_readings(graph: HubGraph) -> Iterator[Diagnostic]:
    """A note for each `initial_level` that was just outside its limits."""
    for part in (part for part in graph.parts.values() if "initial_reading" in part):
        given, limit = (Store(part, "level").shown(part[name]) for name in ("initial_reading", "initial_level"))
        message = f"{part.name}'s level of {given} is just outside its limits, and is taken as {limit}"
        yield Diagnostic(message, part.place_of("initial_level"), severity="note")


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    if (store := Store.of(part)) is None:
        return
    values = schedule(part, store.word)
    first = schedule(part, store.initial) if store.word == "level" else part.get(store.initial, values[-1])
    yield store.word, Track(np.append(first, values) - store.zero, store.unit)
    end = schedule.graph.start.get(f"{part.name}.{store.final}", None if store.final in part else first)
    if end is not None:
        end = np.ravel(absolute(end, schedule(part, "capacity") if "capacity" in part.flows else store.capacity))[-1]
        yield store.final, Track(np.full(len(values) + 1, end - store.zero), store.unit, ends_with_horizon=True)


def start(part: Part, readings: Readings) -> None:
    if (store := Store.of(part)) is None:
        if isinstance(part.kind, Building):  # without a mass, it has no past
            readings.number(part, "temperature", "degC")
        return
    unit, share_of = ("kWh", "capacity" if "capacity" in part else "") if store.word == "level" else ("degC", "")
    reading, end = (readings.number(part, word, unit, share_of=share_of) for word in (store.word, store.final))
    if end is not None:
        put(part, store.final, _within_limits_at_the_end(store, end))
    if reading is None:
        return
    reading = taken(store, reading, readings)
    if store.final not in part:
        # The model's own start is its rule for the end too. Without one, the horizon ends where it began.
        end = _within_limits_at_the_end(store, part.get(store.initial, reading))
        readings.taken[f"{part.name}.{store.final}"] = end
        put(part, store.final, end)
    put(part, store.initial, reading)


def _within_limits_at_the_end(store: Store, value: Any) -> Any:
    return value if np.isnan(known := store.value(value, -1)) else float(np.clip(known, *store.limits(-1)))


def taken(store: Store, reading: float | Share, readings: Readings) -> float | Share:
    """A reading that is just outside its limits is moved onto them."""
    if np.isnan(value := store.value(reading, 0)):
        return reading
    limit = float(np.clip(value, *store.limits(0)))
    if not (excess := abs(value - limit)) or excess <= 1e-6 * store.slight:
        return limit
    side, attribute = ("above", f"max_{store.word}") if value > limit else ("below", f"min_{store.word}")
    if excess <= store.slight and np.ndim(absolute(store.part.get(attribute, 0.0), 1.0)):
        return reading  # that limit is the coming step's, and the last one's may have been another
    told = f"{store.part.name}'s {store.word} of {store.shown(value)} is {side} its limit of {store.shown(limit)}"
    if excess <= store.slight or (value < 0 and limit == 0):
        readings.tell(store.part, f"{told}, and is taken as that", is_slight=excess <= store.slight)
        return limit
    readings.tell(store.part, f"{told}, and is brought back as fast as the plant allows")
    return max(value, 0.0)
