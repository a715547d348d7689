"""A point in the interior builds a trace of everything, also of the plant that does not pay. This takes it out."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array

_TRACE = 1e-2  # of a capacity's size


def without_traces(point: Array, program: Program, sizes: Sizes, gap: float) -> Array:
    """What is decided once is put at a bound, if it is near that and the difference costs less than the `gap`."""
    x = point
    for bound in (program.lower, program.upper):
        distance = np.abs(x - bound)
        is_near = (distance < _TRACE * sizes.typical) & (program.steps < 0)
        worth = np.where(is_near, distance, 0.0) * np.abs(program.costs)
        x = np.where(is_near & (worth < gap) & (program.costs != 0), bound, x)
    return _with_sums_following(x, x != point, program)


def _with_sums_following(x: Array, has_moved: Mask, program: Program) -> Array:
    """A stage pays for its additions, but its flows are limited by their sum, the capacity in service.

    Such a sum is the one column of an equation without flows that also stands in rows with flows.
    """
    matrix, count = program.matrix, len(program.matrix)
    rows, columns = matrix.rows, matrix.columns
    has_flows = np.bincount(rows, program.steps[columns] >= 0, count) > 0
    limits_flows = np.bincount(columns, has_flows[rows], len(x)) > 0
    is_sum = (limits_flows & (program.lower < program.upper))[columns]
    defines = ~has_flows & (program.row_lower == program.row_upper) & (np.bincount(rows, is_sum, count) == 1)
    is_upset = defines & (np.bincount(rows, has_moved[columns], count) > 0)
    sums = matrix.with_terms(is_sum & is_upset[rows] & ~has_moved[columns])
    others = matrix.with_terms(~is_sum).at(x)
    x = x.copy()
    x[sums.columns] = np.clip(
        (program.row_lower - others)[sums.rows] / sums.coefficients,
        program.lower[sums.columns],
        program.upper[sums.columns],
    )
    return x
