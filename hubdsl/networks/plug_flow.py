"""Water that moves through a pipe as a plug, and cools towards the ground's temperature for as long as it is inside.

The flow, the ground and the inlet each hold over a step. The means that follow are then exact, and linear in the
inlet's temperatures.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.quantities.shapes import Array

_SLIVER = 1e-9  # of the water that is averaged; less than this is rounding


@dataclass(frozen=True, eq=False)
class Means:
    """Mean `rows[i]` takes `weights[i]` of the inlet in step `entered[i]`. `constant` comes from the ground."""

    rows: Indices
    entered: Indices
    weights: Array
    constant: Array

    def of(self, inlet: Linear) -> Linear:
        return (inlet[self.entered] * self.weights).summed(self.rows, len(self.constant)) + self.constant


@dataclass(frozen=True, eq=False)
class PlugFlow:
    """The first `past` steps have filled the pipe with its `water`, in kg. `cooling` is a rate, in 1/h."""

    water: float
    cooling: float
    hours: Array
    mass_flow: Array
    ground: Array
    past: int

    @cached_property
    def _times(self) -> Array:
        return np.append(0.0, np.cumsum(self.hours))

    @cached_property
    def _passed(self) -> Array:
        """The water that has come in by each edge of the steps. It also names the drop that comes in just then."""
        return np.append(0.0, np.cumsum(self.hours * self.mass_flow))

    @cached_property
    def _lag_of_standing_water(self) -> Array:
        """As each step begins, how much warmer than the ground water would be that had always stood in the pipe."""
        lags = np.zeros(len(self.hours))
        for step in range(1, len(lags)) if np.ptp(self.ground) else ():
            kept = math.exp(-self.cooling * self.hours[step - 1])
            lags[step] = lags[step - 1] * kept + self.ground[step - 1] - self.ground[step]
        return lags

    def outlet(self) -> Means:
        """Of the water that leaves in each step after the past. Where none does, it is the ground's temperature."""
        leaving = self._passed[self.past :] - self.water
        cuts = np.union1d(leaving, self._passed[(self._passed > leaving[0]) & (self._passed < leaving[-1])])
        drops = np.array([cuts[:-1], cuts[1:]])
        rows = np.searchsorted(leaving, drops[0], "right") - 1
        steps = rows + self.past
        left = self._times[steps] + (drops - leaving[rows]) / self.mass_flow[steps]
        return self._means(rows, drops, steps, left, self.ground[self.past :])

    def inside(self) -> Means:
        """Of the water in the pipe, as the past ends and after each later step."""
        edges = np.arange(self.past, len(self._passed))
        oldest = np.maximum(np.searchsorted(self._passed, self._passed[edges] - self.water, "right") - 1, 0)
        counts = edges - oldest
        rows = np.repeat(np.arange(len(edges)), counts)
        entered = oldest[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
        now = edges[rows]
        drops = np.array([np.maximum(self._passed[entered], self._passed[now] - self.water), self._passed[entered + 1]])
        return self._means(rows, drops, now - 1, np.tile(self._times[now], (2, 1)), self.ground[edges - 1])

    def _means(self, rows: Indices, drops: Array, steps: Indices, times: Array, otherwise: Array) -> Means:
        """Each slug lies between two `drops`, which entered in one step, and are seen at `times` in `steps`."""
        masses, count = drops[1] - drops[0], len(otherwise)
        kept = (masses > _SLIVER * np.bincount(rows, masses, count)[rows]) & (drops[1] > 0)
        rows, drops, steps, times, masses = rows[kept], drops[:, kept], steps[kept], times[:, kept], masses[kept]
        entered = np.searchsorted(self._passed, np.maximum(drops[0], 0.0), "right") - 1
        came = self._times[entered] + (drops - self._passed[entered]) / self.mass_flow[entered]

        def kept_since(since: Array) -> Any:
            return _mean_decay(*(self.cooling * (times - since)))

        own, lags, totals = kept_since(came), self._lag_of_standing_water, np.bincount(rows, masses, count)
        from_ground = self.ground[steps] + lags[steps] * kept_since(self._times[steps])
        from_ground -= self.ground[entered] * own + lags[entered] * kept_since(self._times[entered])
        shares = masses / totals[rows]
        constant = np.where(totals > 0, np.bincount(rows, shares * from_ground, count), otherwise)
        return Means(rows, entered, shares * own, constant)

    def followed(self, inlet: Array) -> tuple[Array, Array]:
        """The values of `outlet` and `inside` for the audit, found apart from them: slug by slug, in a queue."""
        first = float(self.ground[0])
        slugs, now, rate = deque([_Slug(self.water, self.water, -1.0, first, 0.0)]), 0.0, self.cooling
        outlet, inside = [], []
        for hours, flow, ground, entering in np.column_stack([self.hours, self.mass_flow, self.ground, inlet]).tolist():
            if flow > 0:
                slugs.append(_Slug(flow * hours, flow, now, ground, entering - ground))
            due, heat = flow * hours, 0.0
            while due > 0 and slugs:
                slug, since = slugs[0], hours - due / flow
                mass = min(slug.mass, due)
                age, until = now + since - slug.came, since + mass / flow
                heat += mass * (ground + (slug.base - ground) * _decay(rate * since, rate * until))
                heat += mass * slug.excess * _decay(rate * age, rate * (age + mass / flow - mass / slug.flow))
                due, slug.mass, slug.came = due - mass, slug.mass - mass, slug.came + mass / slug.flow
                if slug.mass <= 0:
                    slugs.popleft()
            outlet.append(heat / (flow * hours) if flow > 0 else ground)
            now, heat = now + hours, 0.0
            for slug in slugs:
                slug.base, age = ground + (slug.base - ground) * math.exp(-rate * hours), now - slug.came
                heat += slug.mass * (slug.base + slug.excess * _decay(rate * age, rate * (age - slug.mass / slug.flow)))
            inside.append(heat / self.water)
        return np.array(outlet[self.past :]), np.array(inside[self.past - 1 :])


@dataclass
class _Slug:
    """Its oldest drop `came` at that time. A drop's temperature is `base`, plus `excess` as it decays with its age."""

    mass: float
    flow: float
    came: float
    base: float
    excess: float


def _mean_decay(first: Array, last: Array) -> Any:
    """The mean of exp(-x) from `first` to `last`."""
    width = np.maximum(np.abs(last - first), 1e-300)
    return np.exp(-np.minimum(first, last)) * -np.expm1(-width) / width


def _decay(first: float, last: float) -> float:
    """The same for two numbers."""
    width = max(abs(last - first), 1e-300)
    return math.exp(-min(first, last)) * -math.expm1(-width) / width
