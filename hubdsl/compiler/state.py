"""What a model carries through time.

A kind declares it by asking for it: a value in the steps before, a sum so far, a value that is decided once. The
answer comes from the frame itself, or from the state in which an earlier frame ended.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.compiler.frame import Frame
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True, eq=False)
class State:
    """All that the steps before a frame mean for it. A key is a part's name and a word, or an atom of a formula."""

    recent: Mapping[Hashable, Array] = field(default_factory=dict)
    """The last values of a series, the oldest first."""
    sums: Mapping[Hashable, Array] = field(default_factory=dict)
    """A sum or a peak so far, for each of its periods."""
    decided: Mapping[Hashable, float] = field(default_factory=dict)
    """A capacity, or the level at which the horizon began."""
    chosen_starts: frozenset[Hashable] = frozenset()
    """Those of the levels that were the solve's own choice."""

    def upon(self, start: Mapping[str, Mapping[Hashable, Any]]) -> State:
        """With what a model was given as its start, wherever this says nothing."""
        return replace(self, **{name: {**given, **getattr(self, name)} for name, given in start.items()})  # type: ignore[arg-type]


class Memory:
    """Answers for one formulation, and notes each question, so that it can tell the state after any step."""

    def __init__(self, frame: Frame, state: State) -> None:
        self._frame, self._state = frame, state
        self._series: dict[Hashable, tuple[Linear, int]] = {}
        self._sums: dict[Hashable, tuple[Linear, Indices, Array, np.ufunc]] = {}
        self._decided: dict[Hashable, Linear] = {}
        self.chosen_starts: set[Hashable] = set()

    @property
    def keys(self) -> set[Hashable]:
        return {*self._series, *self._sums}

    def questions(self) -> Iterator[tuple[Hashable, Linear, int | None]]:
        """Each series that is carried, with its number of steps; or with None, each that is added up."""
        yield from ((key, series, steps) for key, (series, steps) in self._series.items())
        yield from ((key, amounts, None) for key, (amounts, _, _, gather) in self._sums.items() if gather is np.add)

    def recall(self, key: Hashable, series: Linear, steps: int) -> Array:
        """Carry that many steps of a series. Gives those before the frame; fewer, early in the horizon."""
        self._series[key] = series, max(steps, self._series.get(key, (series, 0))[1])
        past = self._state.recent.get(key, np.empty(0))
        return past[max(len(past) - steps, 0) :]

    def before(self, key: Hashable, series: Linear, start: Value) -> Linear:
        past = self.recall(key, series, 1)
        if self._frame.wraps:
            return series[self._frame.wrapped(1)]
        return series.delayed(first=float(past[-1]) if past.size else start)

    def trailing_sum(self, key: Hashable, series: Linear, steps: int) -> Linear:
        frame, past = self._frame, self.recall(key, series, max(steps - 1, 0))
        if frame.wraps:
            lags, lengths = range(min(steps, int(frame.lengths.max()))), frame.lengths[frame.stretches]
            return add_up(series[frame.wrapped(lag)] * (lag < lengths).astype(float) for lag in lags)
        since = np.append(np.cumsum(past[::-1])[::-1], 0.0)
        return series.trailing_sum(steps) + since[np.clip(np.arange(len(frame)) + len(past) + 1 - steps, 0, len(past))]

    def total(self, key: Hashable, amounts: Linear, groups: Indices, count: int) -> Linear:
        """The sum in each of `count` groups, with what came before the frame."""
        return amounts.summed(groups, count) + self._so_far(key, amounts, groups, count, np.add)

    def peaks(self, key: Hashable, series: Linear, groups: Indices, count: int) -> Array:
        """The highest value in each group before the frame, or 0."""
        return self._so_far(key, series, groups, count, np.maximum)

    def highest(self, key: Hashable, series: Linear, groups: Indices, count: int) -> Array:
        """The highest value in each group before the frame, or minus infinity."""
        return self._so_far(key, series, groups, count, np.maximum, -np.inf)

    def _so_far(
        self, key: Hashable, series: Linear, groups: Indices, count: int, gather: np.ufunc, empty: float = 0.0
    ) -> Array:
        past = self._state.sums.get(key, np.full(count, empty))
        self._sums[key] = series, groups, past, gather
        return past

    def once(self, key: Hashable, decide: Callable[[], Value]) -> Linear:
        """What was decided before the frame, or else what `decide` gives."""
        self._decided[key] = as_linear(self._state.decided[key] if key in self._state.decided else decide())
        return self._decided[key]

    def decided(self, key: Hashable) -> float | None:
        return self._state.decided.get(key)

    def state_after(self, x: Array, count: int) -> State:
        """The state of a solution after the frame's first `count` steps."""
        recent, sums = {}, {}
        for key, (series, steps) in self._series.items():
            values = np.append(self._state.recent.get(key, np.empty(0)), series.at(x)[:count])
            recent[key] = values[max(len(values) - steps, 0) :]
        for key, (series, groups, past, gather) in self._sums.items():
            sums[key] = past.copy()
            gather.at(sums[key], groups[:count], series.at(x)[:count])
        decided = {key: float(value.at(x)[0]) for key, value in self._decided.items()}
        return State(recent, sums, decided, frozenset(self.chosen_starts))
