"""Bring a plant back as fast as it allows, from readings that put some of its rules out of reach.

A first solve lifts those rules, and misses them by as little as it can. The model is then given just that much leeway,
so that any method can solve it, and the audit is as strict as ever. A rule that no start would keep gets none.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.carried.allowances import NOISE, Allowance, allowances, measured_units, slack, until
from hubdsl.carried.readings import copied, put
from hubdsl.carried.stores import Store
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.leeway import ABOVE, BELOW, SLIGHT_SHARE
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.quantities.formula import Applied, Formula, Previous, Total, as_formula
from hubdsl.quantities.shapes import Array, PositivePart
from hubdsl.quantities.units import PLAIN

_ANY_TEMPERATURE = 100.0  # K
_LONG_AGO = 1e6  # hours
_RANKS = ("limits", "departures", "cover", "owed", "ends", "budgets")

Solve = Callable[[HubGraph, list[Goal], State | None], Schedule | None]
"""Over the frame, and from a state. It gives None if there is no schedule."""


class Recovery:
    """`starts` has the first value of each part that was measured, or that begins outside its limits."""

    def __init__(
        self, graph: HubGraph, metrics: Metrics, frame: Frame | None = None, carried: State | None = None
    ) -> None:
        self._graph, self._frame, self._carried = graph, frame or Frame.whole(graph.horizon), carried
        self.starts: dict[str, float] = {}
        for store in filter(None, map(Store.of, graph.parts.values())) if not graph.stages else ():
            name = store.part.name
            if carried is not None and (name, store.word) in carried.recent:
                self.starts[name] = float(carried.recent[name, store.word][-1])
            elif store.initial in store.part and self._frame.has_start:
                value, (low, high) = store.value(store.part[store.initial], 0), store.limits(0)
                if np.isfinite(value) and (f"{name}.{store.word}" in graph.start or not low <= value <= high):
                    self.starts[name] = value
        self._allowances: list[Allowance] = []
        if not graph.stages and not self._frame.wraps:
            sizes = {own.part.name: max(self._size(own), own.slight / SLIGHT_SHARE) for own in self._stores(graph)}
            self._allowances = list(allowances(graph, metrics, self._frame, carried, sizes))

    @property
    def may_help(self) -> bool:
        return bool(self.starts or self._allowances)

    def eased(self, solve: Solve) -> tuple[HubGraph, list[Diagnostic]]:
        """The model with the leeway that it needs, and a warning for each rule that gives way."""
        given = [own for own in self._allowances if own.rank != "budgets"]
        nearest = self._nearest(solve, given)
        # A budget is kept unless that leaves no schedule, or keeps a store outside its limits.
        if len(given) < len(self._allowances) and (nearest is None or not self._is_back_for_good(nearest)):
            nearest = self._nearest(solve, given := self._allowances)
        if nearest is None:
            return self._graph, []
        is_sound = cache(lambda: self._some_start_would_do(solve))
        graph, warnings = copied(self._graph), []
        for store in self._stores(graph):
            for message in list(self._give_way(store, nearest, is_sound)):
                warnings.append(Diagnostic(message, store.part.place, severity="warning"))
        for allowance in given:
            if warning := allowance.keep(graph, nearest, self._frame):
                if allowance.rank == "cover" and not is_sound():
                    return self._graph, []
                warnings.append(warning)
        return graph, warnings

    def _stores(self, graph: HubGraph) -> Iterator[Store]:
        return filter(None, (Store.of(graph.parts[name]) for name in self.starts))

    def _nearest(self, solve: Solve, given: Sequence[Allowance]) -> Schedule | None:
        """The schedule that misses least, spread over the whole horizon."""
        graph, misses = copied(self._graph), dict.fromkeys(_RANKS, as_formula(0.0))
        for store in self._stores(graph):
            for rank, rate in self._lift(store):
                misses[rank] += Formula.of(Total(rate))
        for allowance in given:
            misses[allowance.rank] += allowance.lift(graph)
        goals = [Goal("minimize", miss, PLAIN, rank, None) for rank, miss in misses.items() if any(miss.terms)]
        if not goals or (found := solve(graph, goals, self._carried)) is None:
            return None
        values = {key: self._spread(own, self._frame.steps) for key, own in found.values.items()}
        return Schedule(graph, found.metrics, values)

    def _lift(self, store: Store) -> Iterator[tuple[str, Formula]]:
        part, size = store.part, self._size(store)
        for side, excess in self._excesses(store):
            yield "limits", _positive(excess) * (1 / size)
            put(part, side, _ANY_TEMPERATURE if store.word == "temperature" else 2 * size)
        if (departure := self._departure(store)) is not None:
            yield "departures", _positive(departure[1]) * (self._only(departure[0]) / size)
            put(part, "wanted_level", part["wanted_level"] * (1 - self._only(departure[0])))
        if (miss := self._end_miss(store)) is not None:
            yield "ends", (_positive(miss) * 2.0 - miss) * (self._only(-1) / size)
            put(part, store.final, "free")

    def _some_start_would_do(self, solve: Solve) -> bool:
        """Whether the limits, reserves and outages can be kept from other readings, which is the model's own part."""
        graph, forgotten = copied(self._graph), set()
        for store in self._stores(graph):
            put(store.part, store.initial, None)
            put(store.part, store.final, "free")
            forgotten.add((store.part.name, store.word))
        for name in measured_units(graph, self._carried):
            for attribute in ("output_before", "off_before"):
                put(graph.parts[name], attribute, None)
            put(graph.parts[name], "on_before", _LONG_AGO if "on" in graph.parts[name].flows else None)
            forgotten |= {(name, word) for word in ("output", "on", "start", "stop", "least_load")}
        for allowance in (own for own in self._allowances if own.rank != "cover"):
            allowance.lift(graph)
        carried = self._carried or State()
        recent = {key: own for key, own in carried.recent.items() if key not in forgotten}
        decided = {key: own for key, own in carried.decided.items() if key not in forgotten}
        nothing = slack(graph, "any.start", next(iter(graph.parts.values())).place, per_step=False)
        goal = Goal("minimize", nothing, PLAIN, "nothing", None)
        return solve(graph, [goal], replace(carried, recent=recent, decided=decided)) is not None

    def _is_back_for_good(self, nearest: Schedule) -> bool:
        for store in self._stores(self._graph):
            for _, excess in self._excesses(store):
                is_outside = nearest.evaluate(excess)[self._frame.steps] > NOISE * self._size(store)
                if is_outside[-1] or np.any(is_outside[1:] & ~is_outside[:-1]):
                    return False
        return True

    def _give_way(self, store: Store, nearest: Schedule, is_sound: Callable[[], bool]) -> Iterator[str]:
        part, steps, horizon = store.part, self._frame.steps, self._graph.horizon
        noise, subject = NOISE * self._size(store), f"{part.name}'s {store.word}"
        for side, excess in list(self._excesses(store)):
            found = self._spread(nearest.evaluate(excess)[steps], steps)
            is_outside, since_the_start = found > noise, self._spread(np.cumprod(found[steps] > noise), steps) > 0
            # A breach that begins later may be the model's own.
            if np.any(is_outside & ~since_the_start) and not is_sound():
                is_outside = since_the_start
            if is_outside.any():
                put(part, side, np.where(is_outside, found + noise, part.get(side, 0.0)))
                back, first = until(self._frame, is_outside, at_ends=True), int(np.argmax(is_outside))
                leaves = "" if first == steps[0] else f"is out of bounds at {horizon.label(first + 1)}, and "
                yield f"{subject} {leaves}cannot be back within its limits {back}"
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
