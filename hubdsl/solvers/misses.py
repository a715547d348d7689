"""Programs whose least cost is the amount by which a seemingly infeasible one must miss some of its rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.solvers.proofs import TOLERANCE
from hubdsl.solvers.scaling import flow_unit

_MOST_CAPS = 3  # for each stage or scenario
_REAL_IMBALANCE = 1e-4  # in the solver's units


def least_misses(relaxed: Program, sizes: Sizes) -> Iterator[tuple[Program, float]]:
    """Each comes with the least cost that is more than rounding. The usual cause is a cap, and then a shortage."""
    matrix = relaxed.matrix
    is_sum = relaxed.is_in_most_steps(np.bincount(matrix.rows, minlength=len(matrix)))
    most = _MOST_CAPS * (int(relaxed.steps.max()) // relaxed.timeline_steps + 1)
    for row in np.flatnonzero(is_sum & (np.isinf(relaxed.row_lower) != np.isinf(relaxed.row_upper)))[:most]:
        yield _excess_over_cap(relaxed, sizes, int(row))
    yield _without_idle_limits(_imbalance(relaxed, sizes)), _REAL_IMBALANCE


def _without_idle_limits(program: Program) -> Program:
    """A capacity that is free and endless limits nothing. The rounding in its rows' duals would spoil the proof."""
    is_endless = (program.steps < 0) & (program.costs == 0) & np.isposinf(program.upper) & ~program.is_held_down()
    is_idle = np.bincount(program.matrix.rows, is_endless[program.matrix.columns], len(program.matrix)) > 0
    return replace(
        program,
        row_lower=np.where(is_idle, -np.inf, program.row_lower),
        row_upper=np.where(is_idle, np.inf, program.row_upper),
    )


def _excess_over_cap(relaxed: Program, sizes: Sizes, row: int) -> tuple[Program, float]:
    sign = 1.0 if np.isfinite(relaxed.row_upper[row]) else -1.0
    limit, terms = min(relaxed.row_upper[row], -relaxed.row_lower[row]), relaxed.matrix[row]
    is_other = np.arange(len(relaxed.matrix)) != row
    excess = replace(
        relaxed,
        costs=sign * np.bincount(terms.columns, terms.coefficients, len(relaxed.costs)).astype(float),
        offset=-limit,
        row_lower=np.where(is_other, relaxed.row_lower, -np.inf),
        row_upper=np.where(is_other, relaxed.row_upper, np.inf),
    )
    return excess, TOLERANCE * max(abs(limit), float(sizes.of_rows(terms)[0]))


def _imbalance(relaxed: Program, sizes: Sizes) -> Program:
    """The equations of the steps may give way to either side."""
    matrix = relaxed.matrix
    is_in_steps = matrix.row_maxima(relaxed.steps[matrix.columns], -1) >= 0
    rows = np.flatnonzero(is_in_steps & (relaxed.row_lower == relaxed.row_upper))
    units = flow_unit(sizes.padded(len(relaxed.costs)).of_rows(matrix))[rows]
    return relaxed.aimless().with_slacks(np.tile(rows, 2), np.append(units, -units), 1.0)
