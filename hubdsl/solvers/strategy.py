"""Which fast paths suit a problem's structure."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.benders import design_columns
from hubdsl.solvers.engine import EXACT, Control, Gap, Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.record import Task
from hubdsl.solvers.relax_and_fix import relax_and_fix
from hubdsl.solvers.weekly_basis import start_from_weeks

# Below these, the plain solve is as fast.
BENDERS_ROWS, BENDERS_DAYS = 30_000, 40
RELAX_AND_FIX_DAYS, WEEKLY_BASIS_DAYS = 10, 50


def _days(program: Program, day: int) -> float:
    return (int(program.steps.max(initial=0)) + 1) / day


def suits_benders(task: Task, day: int) -> bool:
    program = task.program
    if len(program.matrix) < BENDERS_ROWS or _days(program, day) < BENDERS_DAYS or task.problem.curves:
        return False
    design = design_columns(program)
    return not np.array_equal(program.lower[design], program.upper[design])


def is_long(task: Task, day: int) -> bool:
    return _days(task.program, day) >= min(RELAX_AND_FIX_DAYS, WEEKLY_BASIS_DAYS)


class LongHorizon:
    """An engine that starts HiGHS from the weeks' bases, and rounds integers a stretch of time at a time."""

    def __init__(self, plain: HighsEngine, day: int, from_weeks: bool) -> None:
        self._plain, self._day, self._from_weeks = plain, day, from_weeks

    def solve(self, program: Program, control: Control, gap: Gap = EXACT, start: Array | None = None) -> Run:
        days = _days(program, self._day)
        if self._from_weeks and self._plain.loaded is None and days >= WEEKLY_BASIS_DAYS:
            start_from_weeks(self._plain, program.relaxed(), self._day, control)
        if program.integers.size and days >= RELAX_AND_FIX_DAYS:
            return relax_and_fix(self._plain, program, control, gap, start, self._day)
        return self._plain.solve(program, control, gap, start)
