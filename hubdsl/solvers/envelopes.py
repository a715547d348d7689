"""Close in on a curve from both sides.

Tangents hold a convex function from below, and cost no integers. Where the objective pushes it up instead, which
is what a non-convex model does, chords between chosen points hold it from above, with a binary for each point.
Both are relaxations, so the solver's bound stays a true bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Block, Curve, Problem, Rows
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array, Exponential, Power
from hubdsl.solvers.scaling import flow_unit

# HiGHS lets a row be off by 1e-7. Kept more closely, the tangents can close gaps that are smaller than that.
TANGENT_PRECISION = 128.0
# In the solver's units:
_STEEPEST = 1e11
_NOISE = 2e-9
# In sizes of the argument: where the first tangents lie at most, and how much further each new one may.
_FIRST_REACH, _GROWTH, _LAST_REACH = 100.0, 30.0, 1e9
_MOST_SPANS = 12  # between evenly laid tangents


class Envelope:
    def __init__(self, problem: Problem, curve: Curve, bounds: tuple[Array, Array], sizes: Sizes) -> None:
        self.curve, self._problem, self._label = curve, problem, replace(curve.label, is_cut=True)
        self.low, self.high = curve.argument.span(*bounds)
        if isinstance(curve.shape, Power) and curve.shape.needs_positive:
            self.low = np.maximum(self.low, 0)
        self._points: list[list[float]] = [[] for _ in curve.columns]
        self._chords: list[Block] = []
        self.tangents: list[Rows] = []
        self._unit = float(flow_unit(sizes.typical[curve.columns[0]]))
        self._size = sizes.of_argument(curve) if isinstance(curve.shape, Power) else np.ones(len(curve.columns))
        self._last_cut = np.full(len(curve.columns), np.nan)
        self._reach, self._furthest = 1.0, _FIRST_REACH * self._size
        low = np.where(self.low > -self._furthest, self.low, np.minimum(self.high, 0) - self._size)
        high = np.where(self.high < self._furthest, self.high, np.maximum(self.low, 0) + self._size)
        self._first_range, self._shares = (low, high), set[float]()

    def spread(self, tangents: int) -> None:
        """Have so many tangents in each step, evenly over the range in which the argument is first looked for."""
        (low, high), everywhere = self._first_range, np.arange(len(self.curve.columns))
        for share in sorted(set(np.linspace(0, 1, tangents).tolist()) - self._shares):
            self._add_tangents(everywhere, low + share * (high - low))
            self._shares.add(share)

    def narrow(self, bounds: tuple[Array, Array]) -> None:
        """Take up closer bounds on the columns."""
        low, high = self.curve.argument.span(*bounds)
        self.low, self.high = np.maximum(self.low, low), np.minimum(self.high, high)

    def worth(self, duals: Array) -> Array:
        """What the objective would gain in each step for each unit that the curve lay lower; at least the mean."""
        worth = np.zeros(len(self.curve.columns))
        for rows in self.tangents:
            worth[rows.index] += np.abs(duals[rows.positions])
        return np.maximum(worth, worth.mean())  # other integers may give a worth to a step that has none

    def lay_anew(self, fineness: Array, answers: list[Array]) -> None:
        """Where the range is close, replace the tangents: by even ones, within 1 / `fineness` of the curve if a few
        can be, and by those at the `answers`."""
        curve, width = self.curve, self.high - self.low
        with np.errstate(all="ignore"):
            depth = (curve.slope(self.high) - curve.slope(self.low)) * width / 8
        is_close = np.isfinite(depth) & (np.maximum(-self.low, self.high) <= _FIRST_REACH * self._size)
        for rows in self.tangents:
            rows.lower[is_close[rows.index]] = -np.inf
        self._last_cut[is_close] = np.nan
        steps = np.flatnonzero(is_close)
        spans = np.minimum(np.ceil(np.sqrt(np.abs(depth[steps]) * fineness[steps])), _MOST_SPANS)
        for k in range(_MOST_SPANS + 1):
            has = (spans > 1) & (spans >= k)
            self._add_tangents(steps[has], self.low[steps[has]] + width[steps[has]] * k / spans[has])
        last = np.full(len(steps), np.nan)
        for z in (curve.argument.at(x)[steps] for x in answers):
            is_new = ~np.isclose(z, last)
            self._add_tangents(steps[is_new], z[is_new])
            last = z

    def at_rest(self, x: Array) -> Array:
        """The argument nearest to zero, or that of `x` where the curve has no slope there."""
        z = np.clip(0.0, self.low, self.high)
        with np.errstate(all="ignore"):
            return np.where(np.isfinite(self.curve.slope(z)), z, self.curve.argument.at(x))

    def error(self, x: Array) -> Array:
        """How far the columns lie above the true curve."""
        return x[self.curve.columns] - self.curve.value(self.curve.argument.at(x))

    def cut_below(self, x: Array, flanked: bool = False) -> bool:
        """Add a tangent wherever `x` lies below the curve, and if `flanked` one more on either side of it."""
        z, error = self.curve.argument.at(x), self.error(x)
        steps = np.flatnonzero(error < -_NOISE * self._unit - 1e-12 * np.abs(x[self.curve.columns]))
        if self.curve.switch is not None:  # a unit that is half on runs at twice its flow
            on = np.clip(self.curve.switch.at(x), 1e-3, 1)
            z = np.clip(self.curve.idle + (z - self.curve.idle) / on, self.low, self.high)
        # An answer at a generous limit would give a tangent too steep to solve with.
        z = np.clip(z, -self._furthest, self._furthest)
        # Where the last tangent did not move the answer, the rest is the solver's tolerance.
        steps = steps[~np.isclose(z[steps], self._last_cut[steps], rtol=1e-12, atol=0)]
        self._last_cut[steps] = z[steps]
        if flanked and steps.size:
            self._flank(steps, z[steps], -error[steps])
        return self._add_tangents(steps, z[steps])

    def _flank(self, steps: Indices, z: Array, depth: Array) -> None:
        """An answer at the corner of two tangents hops to the next corner, which is a quarter as far below the curve.

        Tangents halfway to those two make that a sixteenth. How far off they touch follows from the curve's bend.
        """
        nudge = 1e-4 * self._size[steps]
        with np.errstate(all="ignore"):
            bend = (self.curve.slope(z + nudge, steps) - self.curve.slope(z, steps)) / nudge
            halfway = np.sqrt(depth / bend / 2)
        for beside in (z - halfway, z + halfway):
            inside = (beside > self.low[steps]) & (beside < self.high[steps]) & (abs(beside) < self._furthest[steps])
            self._add_tangents(steps[inside], beside[inside])

    def reach_further(self) -> bool:
        """Add steeper tangents where the argument has no limit. False once they cannot get steeper."""
        self._reach *= 2 if isinstance(self.curve.shape, Exponential) else _GROWTH
        added = False
        for end, sign in ((self.high, 1), (self.low, -1)):
            steps = np.flatnonzero(~np.isfinite(end) & (self._reach < _LAST_REACH))
            added |= self._add_tangents(steps, sign * self._reach * self._size[steps])
        return added

    def _add_tangents(self, steps: Indices, z: Array) -> bool:
        curve = self.curve
        if isinstance(curve.shape, Power) and curve.shape.needs_positive:
            z = np.maximum(z, 1e-12 * self._size[steps] if curve.shape.exponent < 1 else 0)
        with np.errstate(all="ignore"):
            rise = np.abs(curve.slope(z, steps)) * flow_unit(self._size[steps])
            usable = np.maximum(rise, np.abs(curve.value(z, steps)) / 1e3) < _STEEPEST * self._unit
        steps, z = steps[usable], z[usable]
        if not steps.size:
            return False
        self._furthest[steps] = np.maximum(self._furthest[steps], _GROWTH * np.abs(z))
        label = self._label.named(f"{self._label.name}_tangent")
        self.tangents.append(self._problem.add_rows(label, self.above_tangent(steps, z), ">=", 0.0, steps))
        return True

    def above_tangent(self, steps: Indices, z: Array) -> Linear:
        """How far the columns of these steps lie above the tangents at `z`."""
        curve = self.curve
        slope = curve.slope(z, steps)
        tangent = (curve.argument[steps] - z) * slope + curve.value(z, steps)
        if curve.switch is not None:  # the perspective form, which is exact for a unit that is off
            idle = np.broadcast_to(curve.idle, len(curve.columns))[steps]
            tangent += (1 - curve.switch[steps]) * (
                curve.value(idle, steps) - curve.value(z, steps) - slope * (idle - z)
            )
        return Linear.of_columns(curve.columns[steps]) - tangent

    @property
    def has_chords(self) -> bool:
        return bool(self._chords)

    def without_chords(self, steps: Indices) -> Indices:
        return steps[np.array([not self._points[step] for step in steps.tolist()], bool)]

    @contextmanager
    def straightened(self, x: Array) -> Iterator[None]:
        """In the steps that have chords, the curve is for a while nothing but its tangent at `x`."""
        steps = np.flatnonzero([bool(points) for points in self._points])
        cuts = [block for block in (*self.tangents, *self._chords) if isinstance(block, Rows)]
        saved = [(rows.lower, rows.upper) for rows in cuts]
        for rows in cuts:
            is_freed = np.isin(rows.index, steps)
            rows.lower, rows.upper = np.where(is_freed, -np.inf, rows.lower), np.where(is_freed, np.inf, rows.upper)
        with self._problem.collecting() as added:
            self._add_tangents(steps, self.curve.argument.at(x)[steps])
        for block in added:
            block.upper[:] = block.lower
        try:
            yield
        finally:
            self._problem.retire(added)
            for rows, bounds in zip(cuts, saved, strict=True):
                rows.lower, rows.upper = bounds

    def steps_above(self, x: Array) -> Indices:
        return np.flatnonzero(self.error(x) > 100 * _NOISE * self._unit + 1e-10 * np.abs(x[self.curve.columns]))

    def cut_above(self, steps: Indices, z: Array) -> bool:
        """Make the chords exact at `z` in these steps, whose range must be finite."""
        grown = False
        for step, point in zip(steps.tolist(), z.tolist(), strict=True):
            known, ends = self._points[step], [float(self.low[step]), float(self.high[step])]
            spacing = 1e-7 * (ends[1] - ends[0])
            if not known:
                known += ends
                grown = True
            elif min(abs(point - other) for other in known) > spacing:
                below = max((other for other in known if other < point), default=point)
                above = min((other for other in known if other > point), default=point)
                known[:] = sorted({*known, point, point - (point - below) / 4, point + (above - point) / 4})
                grown = True
        if grown:
            self._problem.retire(self._chords)
            timeline = self._problem.timeline_of(self.curve.columns[0])
            with self._problem.in_timeline(timeline), self._problem.collecting() as self._chords:
                self._add_chords()
        return grown

    def _add_chords(self) -> None:
        problem, curve, label = self._problem, self.curve, self._label
        counts = np.array([len(points) for points in self._points])
        for count in np.unique(counts[counts > 0]):
            steps = np.flatnonzero(counts == count)
            points = np.array([self._points[step] for step in steps]).T
            heights = np.array([curve.value(z, steps) for z in points])
            fills = [problem.add_columns(label.named(f"{label.name}_chord"), steps, 0.0, 1.0) for _ in points[1:]]
            for fill, following in zip(fills, fills[1:], strict=False):
                full = problem.add_columns(label.named(f"{label.name}_chord_full"), steps, 0.0, 1.0, integer=True)
                problem.add_rows(label.named(f"{label.name}_chord_before"), full, "<=", fill, steps)
                problem.add_rows(label.named(f"{label.name}_chord_after"), following, "<=", full, steps)
            for name, left, relation, values in (
                ("at", curve.argument[steps], "==", points),
                ("top", Linear.of_columns(curve.columns[steps]), "<=", heights),
            ):
                along = add_up(fill * rise for fill, rise in zip(fills, np.diff(values, axis=0), strict=True))
                problem.add_rows(label.named(f"{label.name}_chord_{name}"), left, relation, along + values[0], steps)

    def start_chords(self) -> bool:
        """Hold the curve from above by one chord in each step whose range is finite."""
        with np.errstate(all="ignore"):
            top = np.maximum(np.abs(self.curve.value(self.low)), np.abs(self.curve.value(self.high)))
        steps = np.flatnonzero(
            (top < _STEEPEST * self._unit) & np.isfinite(self.high - self.low) & [not p for p in self._points]
        )
        return self.cut_above(steps, self.low[steps])
