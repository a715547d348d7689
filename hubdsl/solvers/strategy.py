"""Which fast paths suit a problem's structure."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import EXACT, Control, Gap, Run
from hubdsl.solvers.highs import THREADS, HighsEngine
from hubdsl.solvers.record import Task
from hubdsl.solvers.weekly_basis import start_from_weeks

# Below these, the plain solve is as fast.
SIZING_ROWS = 10_000
RELAX_AND_FIX_DAYS, WEEKLY_BASIS_DAYS = 10, 50
# Above these, it is not worth a core beside a fast path.
RACE_DAYS, RACE_ROWS = 100, 100_000
_MISS, _FAR = 1e-6, 0.5  # in the solver's units; misses for each step


def _days(program: Program, day: int) -> float:
    return (int(program.steps.max(initial=0)) + 1) / day


def capacities_to_size(task: Task) -> Indices:
    """What is decided once and stands in the rows of most steps; none, if the simplex method copes with that."""
    program, problem = task.program, task.problem
    if len(program.matrix) < SIZING_ROWS:
        return np.empty(0, np.int64)
    uses = np.bincount(program.matrix.columns, minlength=len(program.costs))
    ties = (program.steps < 0) & (program.lower < program.upper) & program.is_in_most_steps(uses)
    if program.integers.size:  # a peak must stay free to follow the integers
        for block in problem.column_blocks:
            ties[block.positions] &= block.label.grain is None
    return np.flatnonzero(ties & np.isfinite(program.lower))


def is_long(task: Task, day: int) -> bool:
    return _days(task.program, day) >= min(RELAX_AND_FIX_DAYS, WEEKLY_BASIS_DAYS)


def suits_stretches(task: Task, day: int) -> bool:
    return _days(task.program, day) >= RELAX_AND_FIX_DAYS


def suits_race(task: Task, day: int) -> bool:
    """Whether a fast path would run, and the plain solve may well beat it."""
    problem, program = task.problem, task.program
    if THREADS < 2 or not is_long(task, day) or _days(program, day) > RACE_DAYS or len(program.matrix) > RACE_ROWS:
        return False
    return bool(program.integers.size or problem.exclusions or problem.curves or capacities_to_size(task).size)


class LongHorizon:
    """An engine that starts HiGHS from the weeks' bases, and does so again after a change in most of the steps."""

    def __init__(self, plain: HighsEngine, day: int, from_weeks: bool) -> None:
        self._plain, self._day, self._from_weeks = plain, day, from_weeks
        self._last: Array | None = None
        self._bases: dict[int, Any] = {}

    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        is_long = self._from_weeks and _days(program, self._day) >= WEEKLY_BASIS_DAYS
        if is_long and (self._plain.loaded is None or self._is_far(program)):
            start_from_weeks(self._plain, program.relaxed(), self._day, control, self._bases)
        run = self._plain.solve(program, control, gap, start)
        self._last = run.x
        return run

    def _is_far(self, program: Program) -> bool:
        """Whether the last answer breaks so many rows and bounds that the weeks are solved sooner than it is mended."""
        if (x := self._last) is None or len(x) != len(program.costs) or program.integers.size:
            return False
        activity = program.matrix.at(x)
        misses = program.lower - x, x - program.upper, program.row_lower - activity, activity - program.row_upper
        return sum(np.count_nonzero(miss > _MISS) for miss in misses) > _FAR * program.steps.max()
