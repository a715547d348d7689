"""Relax-and-fix: small searches over stretches of a long horizon, all starting from its linear relaxation.

`round` makes a schedule. In a stretch that has a fractional integer, a dive makes the integers whole. It may also
move the steps just after, still relaxed; all others keep their values. So every row holds throughout.

`lift` raises the bound. The rows that leave a stretch are priced at their duals instead of kept (Lagrange). Relaxed,
the stretch then costs just what it did; what its integers add to that, they add to the whole horizon's bound.
"""

from __future__ import annotations

import threading
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.highs import DEVEX, THREADS, HighsEngine

_WHOLE = 1e-6
_STRETCH_DAYS = 2
_LOOSE_ROWS = 8
# Without scaling, a dive is faster; where that is too rough, a search takes over.
_DIVING = {"presolve": "off", "simplex_scale_strategy": 0} | DEVEX
# Heuristics and restarts pay in a large search; in hundreds of small ones they are most of the time.
_LIGHT = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_max_nodes": 500,
}
_BOUND_ONLY = {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_cut_separation_at_nodes": False}


def relax_and_fix(
    plain: HighsEngine, program: Program, control: Control, gap: Gap, start: Array | None, day: int
) -> Run:
    """Where the stretches do not close the gap, HiGHS gets the whole program, with their schedule as its start."""
    relaxed = plain.solve(program.relaxed(), control)
    if relaxed.status == "infeasible":
        return relaxed
    found = Run("stopped", bound=relaxed.bound)
    if relaxed.x is not None and relaxed.duals is not None:
        stretches = Stretches(program, relaxed.x, relaxed.duals, control)
        pool = ThreadPoolExecutor(THREADS)
        try:
            found = _by_stretches(stretches, plain, pool, relaxed.bound, gap, _STRETCH_DAYS * day)
        finally:
            pool.shutdown(cancel_futures=True)
    if found.status == "optimal" or control.stop_reason:
        return found
    searched = plain.solve(program, control, gap, start if found.x is None else found.x)
    if found.x is None:
        return replace(searched, bound=max(searched.bound, found.bound))
    x = min((x for x in (searched.x, found.x) if x is not None), key=program.value)
    bound = max(searched.bound, found.bound)
    return Run("optimal" if searched.status == "optimal" else "stopped", x, bound, reason=searched.reason)


def _by_stretches(stretches: Stretches, plain: HighsEngine, pool: Executor, bound: float, gap: Gap, length: int) -> Run:
    program, control, fractional = stretches.program, stretches.control, stretches.fractional_steps()
    if np.any(fractional < 0):
        return Run("stopped", bound=bound)
    each = gap.allowed(bound) / 4 / max(len(np.unique(fractional // length)), 1)

    def round_all(firsts: list[int]) -> bool:
        return all(stretches.round(first, first + length, each) for first in firsts)

    def polish() -> Array:
        """The best flows for these integers, over the whole horizon at once."""
        polished = plain.solve(program.with_integers_of(stretches.x), control)
        return polished.x if polished.status == "optimal" and polished.x is not None else stretches.x

    def improve(first: int) -> None:
        stretches.improve(max(first - length // 8, 0), first + length + length // 8, each)

    if not all(pool.map(round_all, stretches.shares(length, THREADS))):
        return Run("stopped", bound=bound)
    polishing = pool.submit(polish)
    dearest = stretches.dearest(length) if not gap.is_met(program.value(stretches.x), bound) else []
    gains = pool.map(lambda first: stretches.lift(first, first + length, each / 2), dearest)
    x = polishing.result()
    value = program.value(x)
    while not gap.is_met(value, bound) and (gain := next(gains, None)) is not None:
        bound += gain
        control.report((value - bound) / (abs(value) or 1))
    if not gap.is_met(value, bound) and not control.stop_reason:
        list(pool.map(improve, dearest))
        x = min(x, polish(), key=program.value)
    return Run("optimal" if gap.is_met(program.value(x), bound) else "stopped", x, bound)


class Stretches:
    def __init__(self, program: Program, x: Array, duals: Array, control: Control) -> None:
        matrix, steps = program.matrix, program.steps
        self.program, self.control, self.x, self._relaxed, self._duals = program, control, x.copy(), x, duals
        self._activity, self._row_sizes = matrix.at(x), np.bincount(matrix.rows, minlength=len(matrix))
        self._is_integer = np.zeros(len(x), bool)
        self._is_integer[program.integers] = True
        self._steps, self.count = steps, int(steps.max()) + 1
        self._is_whole, self._lock = np.zeros(self.count, bool), threading.Lock()
        # A column of no step that stands in few rows, such as the carbon traded, follows each stretch's rounding.
        is_loose = (steps < 0) & (np.bincount(matrix.columns, minlength=len(x)) <= _LOOSE_ROWS) & ~self._is_integer
        keys = np.where(is_loose, -2, steps)
        self._columns = np.argsort(keys, kind="stable")
        order = np.argsort(keys[matrix.columns], kind="stable")
        self._terms = matrix.rows[order], matrix.columns[order], matrix.coefficients[order]
        self._column_keys, self._term_keys = keys[self._columns], keys[self._terms[1]]

    def fractional_steps(self) -> Indices:
        """The step of each integer that the relaxation left fractional; -1 for one of no step."""
        return self._steps[self._is_integer & (np.abs(self._relaxed - np.round(self._relaxed)) > _WHOLE)]

    def shares(self, length: int, count: int) -> list[list[int]]:
        """The stretches' first steps, in runs that each hold about as many fractional integers."""
        firsts = np.arange(0, self.count, length)
        work = np.cumsum(np.bincount(self.fractional_steps() // length, minlength=len(firsts)))
        return [run.tolist() for run in np.split(firsts, np.searchsorted(work, work[-1] * np.arange(1, count) / count))]

    def dearest(self, length: int) -> list[int]:
        """The first steps of the stretches that had fractional integers, by what their rounding has cost."""
        losses = np.bincount(np.maximum(self._steps, 0) // length, self.program.costs * (self.x - self._relaxed))
        return [length * k for k in sorted(set((self.fractional_steps() // length).tolist()), key=lambda k: -losses[k])]

    def round(self, first: int, end: int, allowance: float) -> bool:
        """A dive that fails gets more room, and then searches follow. Each may leave `allowance` of its optimum."""
        columns, _, _ = self._cut_out(first, end, False)
        with self._lock:
            values = self.x[columns[self._is_integer[columns]]]
            self._is_whole[first:end] = True
        if np.all(np.abs(values - np.round(values)) <= _WHOLE):
            return True
        rooms = ((end - first) // 4, end - first, 4 * (end - first))
        attempts = [(room, own) for own in (None, allowance) for room in rooms]
        return any(self.improve(max(first - room // 2, 0), end + room, own) for room, own in attempts)

    def improve(self, first: int, end: int, allowance: float | None) -> bool:
        """Search these steps again, or with no `allowance` only dive.

        Stretches are searched side by side. One whose surroundings changed meanwhile is searched again.
        """
        columns, rows, matrix = self._cut_out(first, end, True)
        while True:
            with self._lock:
                before = self.x[columns], self._activity[rows], self._is_whole[self._steps[columns]]
            rest = before[1] - matrix.at(before[0])
            integers = np.flatnonzero(self._is_integer[columns] & before[2])
            part = self.program.part(columns, rows, matrix)
            part = replace(part, row_lower=part.row_lower - rest, row_upper=part.row_upper - rest)
            if allowance is None:
                found = _dive(part, integers, self.control)
            else:
                is_whole = np.all(np.abs(before[0] - np.round(before[0]))[integers] <= _WHOLE)
                engine, start = HighsEngine(options=_LIGHT, polls=False), before[0] if is_whole else None
                found = engine.solve(replace(part, integers=integers), self.control, Gap(0.0, allowance), start).x
            if found is None:
                return False
            with self._lock:
                now = self.x[columns], self._activity[rows], self._is_whole[self._steps[columns]]
                if all(map(np.array_equal, before, now)):
                    self.x[columns], self._activity[rows] = found, rest + matrix.at(found)
                    return True

    def lift(self, first: int, end: int, allowance: float) -> float:
        """What these steps' integers are proven to add to the relaxation's cost. Stretches must not overlap."""
        columns, rows, matrix = self._cut_out(first, end, False)
        is_inside = np.bincount(matrix.rows, minlength=len(rows)) == self._row_sizes[rows]
        prices = matrix.coefficients * np.where(is_inside, 0.0, self._duals[rows])[matrix.rows]
        costs = self.program.costs[columns] - np.bincount(matrix.columns, prices, minlength=len(columns))
        inside, integers = np.flatnonzero(is_inside), np.flatnonzero(self._is_integer[columns])
        part = replace(self.program.part(columns, rows[inside], matrix[inside]), costs=costs, integers=integers)
        run = HighsEngine(options=_LIGHT | _BOUND_ONLY, polls=False).solve(part, self.control, Gap(0.0, allowance))
        gain = run.bound - part.value(self._relaxed[columns])
        return max(gain, 0.0) if np.isfinite(gain) else 0.0

    def _cut_out(self, first: int, end: int, with_loose: bool) -> tuple[Indices, Indices, Linear]:
        """The columns of these steps, the rows in which they stand, and their terms in those."""

        def picked(keys: Indices, items: Any) -> Any:
            loose, low, high = np.searchsorted(keys, [-1, first, end])
            return np.concatenate([items[: loose * with_loose], items[low:high]])

        columns = np.sort(picked(self._column_keys, self._columns))
        touched, used, factors = (picked(self._term_keys, items) for items in self._terms)
        rows, positions = np.unique(touched, return_inverse=True)
        return columns, rows, Linear(positions, np.searchsorted(columns, used), factors, np.zeros(len(rows))).merged()


def _dive(program: Program, integers: Indices, control: Control) -> Array | None:
    """Take the most fractional integer, try it both ways, keep the cheaper, and go on. There is no going back."""
    engine = HighsEngine(options=_DIVING, polls=False)
    highs, lower, upper = engine.highs, program.lower.copy(), program.upper.copy()

    def cost_within(column: int, side: tuple[float, float]) -> float:
        highs.changeColBounds(column, *side)
        return highs.getObjectiveValue() if engine.run(control) == highspy.HighsModelStatus.kOptimal else np.inf

    is_solved = engine.load(program) and engine.run(control) == highspy.HighsModelStatus.kOptimal
    while is_solved:
        x = np.array(highs.getSolution().col_value)
        distances = np.abs(x[integers] - np.round(x[integers]))
        if distances.max(initial=0) <= _WHOLE:
            return x
        column = int(integers[distances.argmax()])
        down, up = (lower[column], np.floor(x[column])), (np.ceil(x[column]), upper[column])
        far, near = (down, up) if x[column] % 1 > 0.5 else (up, down)
        far_cost, near_cost = cost_within(column, far), cost_within(column, near)
        lower[column], upper[column] = near if near_cost <= far_cost else far
        is_solved = np.isfinite(near_cost if near_cost <= far_cost else cost_within(column, far))
    return None
