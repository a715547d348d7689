"""Choose, from a problem's structure, a faster way to the optimum that HiGHS alone would find.

Each way proves its own bound. Where one does not settle the problem, the plain solve takes over.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hubdsl.algebra.mapping import column_steps
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import THREADS
from hubdsl.solvers.blocks import BLOCK_DAYS
from hubdsl.solvers.covers import cover_units
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.sizing import Sizing, design_columns
from hubdsl.solvers.stretches import Stretches

# Below these, the plain solve is as fast.
SIZING_ROWS, SIZING_DAYS = 30_000, 40
STRETCH_DAYS, BLOCKS_DAYS = 10, 50


class StrategicEngine:
    def __init__(self, problem: Problem, plain: HighsEngine, control: Control, day: int) -> None:
        """`day` is the number of steps in a day."""
        self._problem, self._plain, self._control, self._day = problem, plain, control, day
        self._sizing: Sizing | None = None
        self._is_covered = False
        self.held = np.empty(0, np.int64)

    def run(self, costs: Array, lower: Array, upper: Array, gap: Gap | None, start: Array | None = None) -> Run:
        problem, days = self._problem, (int(column_steps(self._problem).max(initial=0)) + 1) / self._day
        sizing, is_held = self._sizing, np.array_equal(lower[self.held], upper[self.held])
        if sizing and is_held and sizing.rows == problem.row_count and np.array_equal(costs, sizing.costs):
            return sizing.redispatch(lower, upper) or Run("stopped")
        self._sizing, self.held = None, self.held[:0]
        is_large = problem.row_count >= SIZING_ROWS and days >= SIZING_DAYS
        if gap and is_large and not problem.curves and (run := self._size(costs, lower, upper, gap)):
            return run
        in_stretches = gap is not None and not gap.is_relaxed and problem.integers().size > 0 and days >= STRETCH_DAYS
        if in_stretches and not self._is_covered:
            cover_units(problem)
            self._is_covered = True
        if days >= BLOCKS_DAYS and not problem.curves:
            self._plain.prime(column_steps(problem) // (BLOCK_DAYS * self._day), costs, lower, upper)
        if gap and in_stretches:
            return self._search_by_stretches(costs, lower, upper, gap, start)
        return self._plain.run(costs, lower, upper, gap, start)

    def _size(self, costs: Array, lower: Array, upper: Array, gap: Gap) -> Run | None:
        design = design_columns(self._problem)
        if np.array_equal(lower[design], upper[design]) or (gap.is_relaxed and self._problem.integers().size):
            return None
        sizing = Sizing(self._problem, design, costs, lower, upper, self._control, self._day)
        # Repairs that follow cost a little too, so part of the gap is left for them.
        share = 0.6 if self._problem.exclusions else 0.95
        if run := sizing.solve(Gap(gap.relative * share, gap.absolute, gap.offset)):
            self._sizing, self.held = sizing, design
        return run

    def _search_by_stretches(self, costs: Array, lower: Array, upper: Array, gap: Gap, start: Array | None) -> Run:
        plain, control, length = self._plain, self._control, 2 * self._day
        relaxed = plain.run(costs, lower, upper, None)
        if relaxed.status == "unbounded":
            return plain.run(costs, lower, upper, gap, start)
        if relaxed.x is None or relaxed.duals is None:
            return Run(relaxed.status, reason=relaxed.reason)
        stretches = Stretches(self._problem, costs, lower, upper, relaxed.x, relaxed.duals, control)
        if np.any((fractional := stretches.fractional_steps()) < 0):
            return plain.run(costs, lower, upper, gap, start)
        allowed = max(gap.relative * abs(relaxed.bound + gap.offset) * (1 - gap.relative), gap.absolute)
        each = allowed / 4 / max(len(np.unique(fractional // length)), 1)
        lanes = stretches.lanes(length, THREADS)
        pool, bound = ThreadPoolExecutor(THREADS), relaxed.bound
        try:
            if not all(
                pool.map(lambda lane: all(stretches.round(first, first + length, each) for first in lane), lanes)
            ):
                pool.shutdown(cancel_futures=True)
                return Run("stopped") if control.stop_reason else plain.run(costs, lower, upper, gap, start)
            polishing = pool.submit(self._polished, stretches.x, costs, lower, upper)
            dearest = stretches.dearest(length) if _cost(costs, stretches.x) - bound > allowed else []
            gains = pool.map(lambda first: stretches.lift(first, first + length, each / 2), dearest)
            value = _cost(costs, x := polishing.result())
            while value - bound > allowed and (gain := next(gains, None)) is not None:
                bound += gain
                control.report((value - bound) / (abs(value + gap.offset) or 1))
            if value - bound > allowed and not control.stop_reason:
                room = length // 8
                list(
                    pool.map(
                        lambda first: stretches.improve(max(first - room, 0), first + length + room, each), dearest
                    )
                )
                x = min(x, self._polished(stretches.x, costs, lower, upper), key=lambda x: _cost(costs, x))
                value = _cost(costs, x)
        finally:
            pool.shutdown(cancel_futures=True)
        if value - bound <= allowed:
            return Run("optimal", x, bound)
        searched = Run("stopped") if control.stop_reason else plain.run(costs, lower, upper, gap, x)
        x = searched.x if searched.x is not None and _cost(costs, searched.x) <= value else x
        return Run(
            "optimal" if searched.status == "optimal" else "stopped",
            x,
            max(searched.bound, bound),
            reason=searched.reason,
        )

    def _polished(self, x: Array, costs: Array, lower: Array, upper: Array) -> Array:
        """The best flows for these integers, over the whole horizon at once."""
        integers, lower, upper = self._problem.integers(), lower.copy(), upper.copy()
        lower[integers] = upper[integers] = np.round(x[integers])
        with self._problem.easing_aids():
            polished = self._plain.run(costs, lower, upper, None)
        return polished.x if polished.status == "optimal" and polished.x is not None else x


def _cost(costs: Array, x: Array) -> float:
    return float((costs * x).sum())  # a matrix product would wake BLAS threads, which then compete with ours
