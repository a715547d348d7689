"""Small searches over stretches of a long horizon, all starting from its linear relaxation.

`round` makes a schedule. In a stretch with a fractional integer or a broken rule, a dive decides them. It may also
move the steps around it; all others keep their values. So every row holds throughout.

`improve` searches a stretch of the schedule again, in the same way but with a search.

`lift` raises the bound. The rows that leave a stretch are priced at their duals instead of kept (Lagrange). Relaxed,
the stretch then costs just what it did; what its choices add to that, they add to the whole horizon's bound.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.diving import Choices, Dive
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.switched_bounds import without_constants

_LOOSE_ROWS = 8
_DECISIONS_AT_ONCE = 12
# Heuristics and restarts pay in a large search; in hundreds of small ones they are most of the time.
_LIGHT = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_max_nodes": 200,
}
_BOUND_ONLY = {"mip_heuristic_effort": 0.0}

Method = Callable[[Program, Choices, Array], Array | None]
"""Makes a part's choices, given its present values."""


class Stretches:
    def __init__(self, program: Program, choices: Choices, x: Array, duals: Array) -> None:
        """`x` and `duals` solve the relaxation."""
        matrix, steps = without_constants(program), program.steps
        row_lower, row_upper = program.row_lower - matrix.constant, program.row_upper - matrix.constant
        matrix = Linear(matrix.rows, matrix.columns, matrix.coefficients, np.zeros(len(matrix)))
        self.program = replace(program, matrix=matrix, row_lower=row_lower, row_upper=row_upper)
        self._choices, self._relaxed, self._duals = choices, x, duals
        self._steps, self.count = steps, int(steps.max()) + 1
        self._row_sizes = np.bincount(matrix.rows, minlength=len(matrix))
        self._is_decided, self._lock = np.zeros(self.count, bool), threading.Lock()
        self.adopt(x)
        # A column of no step that stands in few rows, such as the carbon traded, follows each stretch's rounding.
        is_loose = (steps < 0) & (np.bincount(matrix.columns, minlength=len(x)) <= _LOOSE_ROWS)
        is_loose &= program.lower < program.upper
        is_loose[program.integers] = False
        keys = np.where(is_loose, -2, steps)
        self._columns = np.argsort(keys, kind="stable")
        order = np.argsort(keys[matrix.columns], kind="stable")
        self._terms = matrix.rows[order], matrix.columns[order], matrix.coefficients[order]
        self._column_keys, self._term_keys = keys[self._columns], keys[self._terms[1]]

    def adopt(self, x: Array) -> None:
        """Go on from these values. No search may be running."""
        self._x, self._activity = x.copy(), self.program.matrix.at(x)

    @property
    def x(self) -> Array:
        with self._lock:
            return self._x.copy()

    def open_steps(self) -> Indices:
        """The step of each choice that is open; -1 for one of no step."""
        return self._steps[self._choices.open_columns(self.x)]

    def losses(self) -> Array:
        """For each step, what the schedule costs more than the relaxation, at the relaxation's prices."""
        program, moved = self.program, self.x - self._relaxed
        row_steps = program.matrix.row_maxima(self._steps[program.matrix.columns], 0)
        of_columns = np.bincount(np.maximum(self._steps, 0), program.reduced_costs(self._duals) * moved, self.count)
        of_rows = np.bincount(row_steps, self._duals * program.matrix.at(moved), self.count)
        return (of_columns + of_rows).astype(float)

    def round(self, first: int, end: int, allowance: float, control: Control) -> bool:
        """A dive that fails gets more room. Searches follow, which may leave `allowance`; at last peaks may rise."""
        columns, length = self._columns_of(first, end, False), end - first
        with self._lock:
            values = self._x[columns]
            self._is_decided[first:end] = True
        if not (steps := self._steps[columns[self._choices.among(columns).open_columns(values)]]).size:
            return True
        first, end = int(steps.min()), int(steps.max()) + 1
        spacing = max(length // _DECISIONS_AT_ONCE, 1)
        methods: tuple[Method, ...] = (
            lambda part, choices, x: Dive(part, choices, control).run(spacing),
            lambda part, choices, x: _search(part, choices, x, allowance, control),
        )
        rooms = (length // 4, length, 4 * length)
        tries = (self._redo(first - room // 2, end + room, method) for method in methods for room in rooms)
        if any(change is not None for change in tries):
            return True
        return any(self._redo_rising(first - length // 2, end + length, method) for method in methods)

    def improve(self, first: int, end: int, allowance: float, control: Control) -> float:
        """Gives what the schedule has gained."""
        return -(self._redo(first, end, partial(_search, allowance=allowance, control=control)) or 0.0)

    def lift(self, first: int, end: int, allowance: float, control: Control, root_only: bool = False) -> float:
        """What these steps' choices are proven to add to the relaxation's cost. Stretches must not overlap."""
        columns, rows, matrix = self._cut_out(first, end, False)
        is_inside = np.bincount(matrix.rows, minlength=len(rows)) == self._row_sizes[rows]
        prices = matrix.coefficients * np.where(is_inside, 0.0, self._duals[rows])[matrix.rows]
        costs = self.program.costs[columns] - np.bincount(matrix.columns, prices, minlength=len(columns))
        inside = np.flatnonzero(is_inside)
        part = replace(self.program.part(columns, rows[inside], matrix[inside]), costs=costs)
        with self._lock:
            x = self._x[columns]
        options = _BOUND_ONLY | ({"mip_max_nodes": 1} if root_only else {})
        run = _branch_and_cut(part, self._choices.among(columns).gated(), x, allowance, control, options)
        gain = run.bound - part.value(self._relaxed[columns])
        return max(gain, 0.0) if np.isfinite(gain) else 0.0

    def _redo(self, first: int, end: int, method: Method) -> float | None:
        """Gives the change in cost, or None if the method found nothing.

        Stretches are searched side by side. One whose surroundings changed meanwhile is searched again.
        """
        columns, rows, matrix = self._cut_out(max(first, 0), end, True)
        while True:
            with self._lock:
                before = self._x[columns], self._activity[rows], self._is_decided[self._steps[columns]]
            rest = before[1] - matrix.at(before[0])
            part = self._part(columns, rows, matrix, rest)
            if (found := method(part, self._choices.among(columns, before[2]), before[0])) is None:
                return None
            with self._lock:
                now = self._x[columns], self._activity[rows], self._is_decided[self._steps[columns]]
                if all(map(np.array_equal, before, now)):
                    self._x[columns], self._activity[rows] = found, rest + matrix.at(found)
                    return part.value(found) - part.value(before[0])

    def _redo_rising(self, first: int, end: int, method: Method) -> bool:
        """The same, and a column of no step may rise if no row can mind that. The other threads wait meanwhile."""
        program, everything = self.program, self.program.matrix
        may_rise = (self._steps < 0) & (program.lower < program.upper) & ~program.is_held_down()
        may_rise[program.integers] = False
        own, rows, _ = self._cut_out(max(first, 0), end, True)
        if not (rising := np.setdiff1d(np.flatnonzero(may_rise), own)).size:
            return False
        columns, terms = np.union1d(own, rising), everything[rows]
        terms = terms.with_terms(np.isin(terms.columns, columns))
        matrix = Linear(terms.rows, np.searchsorted(columns, terms.columns), terms.coefficients, terms.constant)
        with self._lock:
            part = self._part(columns, rows, matrix, self._activity[rows] - matrix.at(self._x[columns]))
            part.lower[np.searchsorted(columns, rising)] = self._x[rising]
            found = method(part, self._choices.among(columns, self._is_decided[self._steps[columns]]), self._x[columns])
            if found is not None:
                self._x[columns] = found
                self._activity = everything.at(self._x)
        return found is not None

    def _part(self, columns: Indices, rows: Indices, matrix: Linear, rest: Array) -> Program:
        """`rest` is what the other columns put into these rows."""
        part = self.program.part(columns, rows, matrix)
        return replace(part, row_lower=part.row_lower - rest, row_upper=part.row_upper - rest)

    def _cut_out(self, first: int, end: int, with_loose: bool) -> tuple[Indices, Indices, Linear]:
        """The columns of these steps, the rows in which they stand, and their terms in those."""
        columns = self._columns_of(first, end, with_loose)
        touched, used, factors = (_picked(self._term_keys, items, first, end, with_loose) for items in self._terms)
        rows, positions = np.unique(touched, return_inverse=True)
        return columns, rows, Linear(positions, np.searchsorted(columns, used), factors, np.zeros(len(rows))).merged()

    def _columns_of(self, first: int, end: int, with_loose: bool) -> Indices:
        return np.sort(_picked(self._column_keys, self._columns, first, end, with_loose))


def _picked(keys: Indices, items: Any, first: int, end: int, with_loose: bool) -> Any:
    loose, low, high = np.searchsorted(keys, [-1, first, end])
    return np.concatenate([items[: loose * with_loose], items[low:high]])


def _search(part: Program, choices: Choices, x: Array, allowance: float, control: Control) -> Array | None:
    """Branch on the integers and the gated pairs. A dive then mends the other pairs, if any broke."""
    is_start = not choices.open_columns(x).size
    gated = choices.gated()
    found = _branch_and_cut(part, gated, x if is_start else None, allowance, control, {}).x
    if found is not None and choices.is_broken(found := found[: len(x)]).any():
        part = part.fixing(choices.integers, np.round(found[choices.integers]))
        part.upper[gated.pairs[found[gated.pairs].argmin(axis=0), np.arange(gated.pairs.shape[1])]] = 0.0
        found = Dive(part, choices, control).run(1)
    return None if found is None or (is_start and part.value(found) >= part.value(x)) else found


def _branch_and_cut(
    part: Program, choices: Choices, start: Array | None, allowance: float, control: Control, options: dict[str, Any]
) -> Run:
    start = None if start is None else choices.with_switches(start)
    return HighsEngine(options=_LIGHT | options).solve(choices.as_integers(part), control, Gap(0.0, allowance), start)
