"""Small searches over stretches of a long horizon, all starting from its relaxation.

`round` makes a schedule. In a stretch that has a fractional integer, a dive makes the integers whole. It may also
move the steps just after, still relaxed; all others keep their values. So every row holds throughout.

`lift` raises the bound. The rows that leave a stretch are priced at their duals instead of kept (Lagrange). Relaxed,
the stretch then costs just what it did; what its integers add to that, they add to the whole horizon's bound.
"""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.mapping import column_steps
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import loaded, solved, use_devex
from hubdsl.solvers.engine import Control

_WHOLE = 1e-6
_FEASIBLE = 2
# Heuristics and restarts pay in a large search; in hundreds of small ones they are most of the time.
_LIGHT = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_max_nodes": 500,
    "mip_rel_gap": 0.0,
}
_BOUND_ONLY = {"mip_heuristic_effort": 0.0, "mip_pscost_minreliable": 0, "mip_allow_cut_separation_at_nodes": False}


class Stretches:
    def __init__(
        self, problem: Problem, costs: Array, lower: Array, upper: Array, x: Array, duals: Array, control: Control
    ) -> None:
        matrix, steps = problem.matrix(), column_steps(problem)
        self.x, self._relaxed, self._duals = x.copy(), x, duals
        self._costs, self._bounds, self._control = costs, (lower, upper), control
        self._row_bounds, self._activity = problem.row_bounds(), matrix.at(x)
        self._row_sizes = np.bincount(matrix.rows, minlength=len(matrix))
        self._is_integer = np.zeros(len(x), bool)
        self._is_integer[problem.integers()] = True
        self._steps, self.count = steps, int(steps.max()) + 1
        self._is_whole, self._lock = np.zeros(self.count, bool), threading.Lock()
        # A column of no step that stands in few rows, such as the carbon traded, follows each stretch's rounding.
        is_loose = (steps < 0) & (np.bincount(matrix.columns, minlength=len(x)) <= 8) & ~self._is_integer
        keys = np.where(is_loose, -2, steps)
        self._columns = np.argsort(keys, kind="stable")
        order = np.argsort(keys[matrix.columns], kind="stable")
        self._terms = matrix.rows[order], matrix.columns[order], matrix.coefficients[order]
        self._column_keys, self._term_keys = keys[self._columns], keys[self._terms[1]]

    def fractional_steps(self) -> Indices:
        """The step of each integer that the relaxation left fractional; -1 for one of no step."""
        return self._steps[self._is_integer & (np.abs(self._relaxed - np.round(self._relaxed)) > _WHOLE)]

    def lanes(self, length: int, count: int) -> list[list[int]]:
        """The stretches' first steps, in runs that each hold about as many fractional integers."""
        firsts = np.arange(0, self.count, length)
        work = np.cumsum(np.bincount(self.fractional_steps() // length, minlength=len(firsts)))
        return [
            lane.tolist() for lane in np.split(firsts, np.searchsorted(work, work[-1] * np.arange(1, count) / count))
        ]

    def dearest(self, length: int) -> list[int]:
        """The first steps of the stretches that had fractional integers, by what their rounding has cost."""
        losses = np.bincount(np.maximum(self._steps, 0) // length, self._costs * (self.x - self._relaxed))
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
            highs = self._load(columns, self._costs[columns], matrix, rows, rest)
            is_whole = np.all(np.abs(before[0] - np.round(before[0]))[integers] <= _WHOLE)
            if allowance is None:
                found = _dive(highs, integers, self._bounds[0][columns], self._bounds[1][columns], self._control)
            else:
                found = _search(highs, integers, allowance, self._control, before[0] if is_whole else None)
            if not found:
                return False
            with self._lock:
                now = self.x[columns], self._activity[rows], self._is_whole[self._steps[columns]]
                if all(map(np.array_equal, before, now)):
                    self.x[columns] = highs.getSolution().col_value
                    self._activity[rows] = rest + matrix.at(self.x[columns])
                    return True

    def lift(self, first: int, end: int, allowance: float) -> float:
        """What these steps' integers are proven to add to the relaxation's cost. Stretches must not overlap."""
        columns, rows, matrix = self._cut_out(first, end, False)
        is_inside = np.bincount(matrix.rows, minlength=len(rows)) == self._row_sizes[rows]
        prices = matrix.coefficients * np.where(is_inside, 0.0, self._duals[rows])[matrix.rows]
        costs = self._costs[columns] - np.bincount(matrix.columns, prices, minlength=len(columns))
        inside = np.flatnonzero(is_inside)
        highs = self._load(columns, costs, matrix[inside], rows[inside], 0.0)
        for name, value in _BOUND_ONLY.items():
            highs.setOptionValue(name, value)
        _search(highs, np.flatnonzero(self._is_integer[columns]), allowance, self._control, None)
        info = highs.getInfo()
        gain = info.mip_dual_bound - float(costs @ self._relaxed[columns]) if info.valid else 0.0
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

    def _load(self, columns: Indices, costs: Array, matrix: Linear, rows: Indices, rest: Any) -> Any:
        bounds = self._bounds[0][columns], self._bounds[1][columns]
        return loaded(costs, bounds, matrix, (self._row_bounds[0][rows] - rest, self._row_bounds[1][rows] - rest))


def _search(highs: Any, integers: Indices, allowance: float, control: Control, start: Array | None) -> bool:
    highs.changeColsIntegrality(len(integers), integers.astype(np.int32), np.ones(len(integers), np.uint8))
    for name, value in (_LIGHT | {"mip_abs_gap": allowance}).items():
        highs.setOptionValue(name, value)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    solved(highs, control, is_search=True)
    return bool(highs.getInfo().primal_solution_status == _FEASIBLE)


def _dive(highs: Any, integers: Indices, lower: Array, upper: Array, control: Control) -> bool:
    """Take the most fractional integer, try it both ways, keep the cheaper, and go on. There is no going back."""
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_scale_strategy", 0)  # faster; where that is too rough, a search takes over
    use_devex(highs)
    lower, upper = lower.copy(), upper.copy()
    is_solved = solved(highs, control)
    while is_solved:
        values = np.array(highs.getSolution().col_value)[integers]
        distances = np.abs(values - np.round(values))
        if distances.max(initial=0) <= _WHOLE:
            return True
        column, value = int(integers[distances.argmax()]), values[distances.argmax()]
        sides = [(lower[column], np.floor(value)), (np.ceil(value), upper[column])][:: 1 if value % 1 > 0.5 else -1]
        costs = []
        for side in sides:
            highs.changeColBounds(column, *side)
            costs.append(highs.getObjectiveValue() if (is_solved := solved(highs, control)) else np.inf)
        lower[column], upper[column] = sides[costs[1] <= costs[0]]
        if costs[1] > costs[0]:
            highs.changeColBounds(column, *sides[0])
            is_solved = solved(highs, control)
    return False
