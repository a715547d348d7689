"""Trips and windows, found on the clock before time is divided into steps."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices
from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.model import Part, Share
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.quantities.shapes import Array

_DAY = 86400


def within(part: Part, period: Period, horizon: Horizon) -> Part:
    """The part with its series cut down to one period."""

    def own(value: Any) -> Any:
        if isinstance(value, Share):
            return Share(own(value.value))
        return value[period.steps] if isinstance(value, np.ndarray) and value.shape == (horizon.steps,) else value

    settings = {}
    for name, setting in part.settings.items():
        moments = {seconds: own(value) for seconds, value in (setting.within_steps or {}).items()}
        settings[name] = replace(setting, value=own(setting.value), within_steps=moments)
    return replace(part, settings=settings)


class Timeline:
    """Every step cut alike into `per_step` pieces, within which the named attributes of a part do not change."""

    def __init__(self, part: Part, names: tuple[str, ...], horizon: Horizon) -> None:
        self._part, self._horizon, length = part, horizon, horizon.step_seconds
        cuts = {0, *(seconds for name in names if name in part for seconds in part.settings[name].within_steps or ())}
        if length > _DAY:
            cuts.update(range(0, length, math.gcd(length, _DAY)))
        self._cuts, self.per_step = sorted(cuts), len(cuts)
        self._times = (horizon.edges[:-1, None] + self._cuts).ravel()
        self.seconds = np.diff(self._times, append=horizon.edges[-1])

    def values(self, name: str, whole: float = 1.0) -> Array:
        """An attribute's value in each piece. A share is one of `whole`."""
        held = (name in self._part and self._part.settings[name].within_steps) or {0: self._part[name]}
        moments = sorted(held)
        values = [held[moments[index - 1]] for index in np.searchsorted(moments, self._cuts, "right")]
        values = [absolute(value, whole) for value in values]
        return np.column_stack([np.broadcast_to(value, self._horizon.steps) for value in values]).ravel()

    def spans(self, inside: NDArray[np.bool_]) -> list[Indices]:
        """The pieces of each stretch of time in which `inside` is true; if it always is, those of each day.

        A horizon of whole days repeats, so its last stretch may go on in its first pieces, which are then numbered on
        past the end. Any other horizon cuts the stretches at its edges.
        """
        pieces = np.flatnonzero(inside)
        if not pieces.size:
            return []
        numbers = self._days() if inside.all() else self._numbers(inside)
        spans = np.split(pieces, np.flatnonzero(np.diff(numbers[pieces])) + 1)
        if len(spans) < 2 or not self._horizon.whole_days:
            return spans
        if len(spans) > self._horizon.whole_days if inside.all() else self._is_same(spans[-1], spans[0], inside):
            if inside[0]:
                return [*spans[1:-1], np.concatenate([spans[-1], spans[0] + len(inside)])]
            return [np.concatenate([spans[0], spans[-1]]), *spans[1:-1]]
        return spans

    def _days(self) -> Indices:
        """Days of the calendar if the horizon repeats, or else counted from its start."""
        horizon = self._horizon
        if horizon.step_seconds >= _DAY:
            return (self._times - self._times[0]) // _DAY
        origin = horizon.clock[0] - (horizon.clock[0] % _DAY if horizon.whole_days else 0)
        days = np.maximum.accumulate((horizon.clock[:-1] - origin) // _DAY)
        return np.repeat(np.minimum(days, horizon.whole_days or days[-1]), self.per_step)

    def _numbers(self, inside: NDArray[np.bool_]) -> Indices:
        """How many stretches have begun. What comes again when the clocks go back is no new one."""
        begins = inside & ~np.concatenate([[False], inside[:-1]])
        for (_, before), (change, after) in pairwise(self._horizon.offsets.items()):
            again = np.flatnonzero((self._times >= change) & (self._times < change + before - after))
            earlier = np.searchsorted(self._times, self._times[again] - before + after, "right") - 1
            begins[again] &= ~inside[earlier] | (earlier < 0)
        return np.cumsum(begins)

    def _is_same(self, last: Indices, first: Indices, inside: NDArray[np.bool_]) -> bool:
        """Whether the last stretch is the first one come round again."""
        horizon, clock = self._horizon, self._horizon.on_clock(self._times)
        ends = clock + self.seconds
        missing = clock[0] + horizon.whole_days * _DAY - ends[-1]
        if missing < 0:  # the clocks went forward, so the horizon's last hour repeats its first
            return bool(ends[last[-1]] - horizon.whole_days * _DAY > clock[first[0]])
        # If they went back, the horizon lacks its last hour, and the other days show whether stretches end in that.
        closings = ends[:-1][inside[:-1] & ~inside[1:]]
        return bool(inside[0] and inside[-1] and not np.any((closings - ends[-1]) % _DAY < missing))
