"""Bring a level or a temperature that starts outside its limits back as fast as the plant allows.

A first solve lifts those limits and the rules for the horizon's end, and misses them by as little as it can. The model
is then given just that much leeway, so that any method can solve it, and the audit is as strict as ever.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.carried.readings import copied, put
from hubdsl.carried.stores import Store
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.leeway import ABOVE, BELOW
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.quantities.formula import Applied, Formula, Previous, Total, as_formula
from hubdsl.quantities.shapes import Array, PositivePart
from hubdsl.quantities.units import PLAIN

_ANY_TEMPERATURE = 100.0  # K
_NOISE = 1e-7  # of a level's size, or in K


class Recovery:
    """`starts` has the first value of each part that was measured, or that begins outside its limits."""

    def __init__(self, graph: HubGraph, frame: Frame | None = None, carried: State | None = None) -> None:
        self._graph, self._frame = graph, frame or Frame.whole(graph.horizon)
        self.starts: dict[str, float] = {}
        for store in filter(None, map(Store.of, graph.parts.values())) if not graph.stages else ():
            name = store.part.name
            if carried is not None and (name, store.word) in carried.recent:
                self.starts[name] = float(carried.recent[name, store.word][-1])
            elif store.initial in store.part and self._frame.has_start:
                value, (low, high) = store.value(store.part[store.initial], 0), store.limits(0)
                if np.isfinite(value) and (f"{name}.{store.word}" in graph.start or not low <= value <= high):
                    self.starts[name] = value

    def _stores(self, graph: HubGraph) -> Iterator[Store]:
        return filter(None, (Store.of(graph.parts[name]) for name in self.starts))

    def lifted(self) -> tuple[HubGraph, list[Goal]]:
        """The model of the first solve, and its goals: the limits come before departures, and these before the end."""
        graph = copied(self._graph)
        misses = {"limits": as_formula(0.0), "departures": as_formula(0.0), "ends": as_formula(0.0)}
        for store in self._stores(graph):
            part, size = store.part, self._size(store)
            for side, excess in self._excesses(store):
                misses["limits"] += _positive(excess) * (1 / size)
                put(part, side, _ANY_TEMPERATURE if store.word == "temperature" else 2 * size)
            if (departure := self._departure(store)) is not None:
                misses["departures"] += _positive(departure[1]) * (self._only(departure[0]) / size)
                put(part, "wanted_level", part["wanted_level"] * (1 - self._only(departure[0])))
            if (miss := self._end_miss(store)) is not None:
                misses["ends"] += (_positive(miss) * 2.0 - miss) * (self._only(-1) / size)
                put(part, store.final, "free")
        rates = {name: rate for name, rate in misses.items() if any(rate.terms)}
        return graph, [Goal("minimize", Formula.of(Total(rate)), PLAIN, name, None) for name, rate in rates.items()]

    def eased(self, nearest: Schedule) -> tuple[HubGraph, list[Diagnostic]]:
        """The model with the leeway that the first solve needed, and a warning for each rule that gives way."""
        graph, steps, warnings = copied(self._graph), self._frame.steps, []
        whole = Schedule(graph, nearest.metrics, {key: self._spread(v, steps) for key, v in nearest.values.items()})
        for store in self._stores(graph):
            for message in list(self._give_way(store, whole)):
                warnings.append(Diagnostic(message, store.part.place, severity="warning"))
        return graph, warnings

    def _give_way(self, store: Store, nearest: Schedule) -> Iterator[str]:
        part, steps, horizon = store.part, self._frame.steps, self._graph.horizon
        noise, subject = _NOISE * self._size(store), f"{part.name}'s {store.word}"
        for side, excess in list(self._excesses(store)):
            found = nearest.evaluate(excess)[steps]
            # Once it is back, it stays: a later breach is not the reading's doing.
            if count := int(np.cumprod(found > noise).sum()):
                leeway = np.zeros(horizon.steps) + part.get(side, 0.0)
                leeway[steps[:count]] = found[:count] + noise
                put(part, side, leeway)
                back = f"before {horizon.label(int(steps[count]) + 1)}" if count < len(steps) else "in this horizon"
                yield f"{subject} cannot be back within its limits {back}"
        if (departure := self._departure(store)) and (short := nearest.evaluate(departure[1])[departure[0]]) > noise:
            put(part, "wanted_level", part["wanted_level"] - self._only(departure[0]) * (short + noise))
            yield f"{part.name} leaves {short:.6g} {store.unit} short in the step from {horizon.label(departure[0])}"
        if (miss := self._end_miss(store)) is not None and abs(off := nearest.evaluate(miss)[-1]) > noise:
            put(part, store.final, reached := float(nearest(part, store.word)[-1]))
            yield f"{subject} ends at {store.shown(round(reached, 6))}, as {store.shown(reached - off)} is out of reach"

    def _size(self, store: Store) -> float:
        if store.word == "temperature":
            return 1.0
        floor = np.nan_to_num(absolute(store.part.get("min_level", 0.0), store.capacity))
        return max(self.starts[store.part.name], float(np.max(floor)), store.slight) or 1.0

    def _given(self, store: Store, attribute: str) -> Any:
        part = store.part
        capacity = part.flow("capacity") if "capacity" in part.flows else part["capacity"]
        return capacity if attribute == "capacity" else absolute(part[attribute], capacity)

    def _excesses(self, store: Store) -> Iterator[tuple[str, Formula]]:
        part, flow = store.part, store.part.flow(store.word)
        if f"min_{store.word}" in part:
            yield BELOW, -flow + self._given(store, f"min_{store.word}")
        if limits := [self._given(store, name) for name in (f"max_{store.word}", "capacity") if name in part]:
            ceiling = limits[0] if isinstance(limits[-1], Formula) else np.minimum(limits[0], limits[-1])
            known = np.fmin(absolute(part.get("max_level", np.inf), store.capacity), store.capacity)
            # A store is never filled beyond its limit, unless it is found so.
            if store.word == "temperature" or self.starts[part.name] > np.ravel(self._frame.take(known))[0]:
                yield ABOVE, flow - ceiling

    def _departure(self, store: Store) -> tuple[int, Formula] | None:
        """A vehicle's next, and what it lacks then."""
        part, steps = store.part, self._frame.steps
        if "wanted_level" not in part or not (leaves := steps[part["wanted_level"][steps] > 0]).size:
            return None
        step, level = int(leaves[0]), part.flow("level")
        before = as_formula(self.starts[part.name]) if step == steps[0] else Formula.of(Previous(level))
        share = float(part["home_before"][step])
        return step, float(part["wanted_level"][step]) - (before * (1 - share) + level * share)

    def _end_miss(self, store: Store) -> Formula | None:
        part = store.part
        if not self._frame.has_end or store.initial not in part or isinstance(part[store.final], str):
            return None
        return part.flow(store.word) - self._given(store, store.final if store.final in part else store.initial)

    def _only(self, step: int) -> Array:
        mask = np.zeros(self._graph.horizon.steps)
        mask[step] = 1.0
        return mask

    def _spread(self, values: Any, steps: Indices) -> Any:
        if not isinstance(values, np.ndarray):
            return values
        whole = np.zeros(self._graph.horizon.steps)
        whole[steps] = values
        return whole


def _positive(formula: Formula) -> Formula:
    return Formula.of(Applied(PositivePart(), formula))
