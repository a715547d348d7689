"""A starting basis for a long horizon, from its weeks solved side by side.

Each week is solved without the rows that leave it. Together the weeks' bases, with those rows basic, are optimal but
for those rows, which the dual simplex method then mends in few steps.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.program import Program
from hubdsl.solvers.engine import Control
from hubdsl.solvers.highs import DEVEX, THREADS, HighsEngine

_WEEK_DAYS = 7
_MOST_CROSSING = 0.2
_STATUS = highspy.HighsBasisStatus


def start_from_weeks(
    engine: HighsEngine, program: Program, day: int, control: Control, bases: dict[int, Any] | None = None
) -> bool:
    """Load a linear program, and give the engine its basis.

    No basis is given if many rows tie the weeks together, or if some week has no optimum on its own.
    `bases` keeps each week's basis from one call to the next, where it is the start.
    """
    matrix, weeks = program.matrix, program.steps // (_WEEK_DAYS * day)
    last = matrix.row_maxima(weeks[matrix.columns], -1)
    row_weeks = np.where(-matrix.row_maxima(-weeks[matrix.columns], -weeks.max()) == last, last, -1)
    if not len(matrix) or np.mean(row_weeks < 0) > _MOST_CROSSING or not engine.load(program):
        return False
    term_weeks = row_weeks[matrix.rows]
    at_bound = np.where(np.isfinite(program.upper), int(_STATUS.kUpper), int(_STATUS.kZero))
    column_status = np.where(np.isfinite(program.lower), int(_STATUS.kLower), at_bound).astype(np.int8)
    row_status = np.full(len(matrix), int(_STATUS.kBasic), np.int8)

    def solve(week: int) -> bool:
        columns, rows, terms = (np.flatnonzero(owner == week) for owner in (weeks, row_weeks, term_weeks))
        own = np.searchsorted(rows, matrix.rows[terms]), np.searchsorted(columns, matrix.columns[terms])
        part = program.part(columns, rows, Linear(*own, matrix.coefficients[terms], np.zeros(len(rows))))
        solver = HighsEngine(options={"presolve": "off"} | DEVEX, polls=False)
        if not solver.load(part):
            return False
        if bases and week in bases:
            _resume(solver, bases[week])
        if solver.run(control) != highspy.HighsModelStatus.kOptimal:
            return False
        basis = solver.highs.getBasis()
        if bases is not None:
            bases[week] = basis
        column_status[columns], row_status[rows] = (list(map(int, own)) for own in (basis.col_status, basis.row_status))
        return True

    with ThreadPoolExecutor(THREADS) as pool:
        if not all(pool.map(solve, range(int(weeks.max()) + 1))):
            pool.shutdown(cancel_futures=True)
            return False
    basis = highspy.HighsBasis()
    statuses = {int(status): status for status in _STATUS.__members__.values()}
    basis.col_status = [statuses[code] for code in column_status.tolist()]
    basis.row_status = [statuses[code] for code in row_status.tolist()]
    basis.valid, basis.alien = True, False
    engine.set_options(DEVEX)
    return bool(engine.highs.setBasis(basis) == highspy.HighsStatus.kOk)


def _resume(solver: HighsEngine, basis: Any) -> None:
    """Rows that were added since are basic. HiGHS refuses a basis of any other shape, and then starts cold."""
    rows = basis.row_status
    basis.row_status = rows + [_STATUS.kBasic] * (solver.highs.getNumRow() - len(rows))
    solver.highs.setBasis(basis)
