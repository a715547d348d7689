"""Check what a solver claims: that a point keeps the rows, and that no point is cheaper."""

from __future__ import annotations

import math

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.scaling import flow_unit, typical_cost

TOLERANCE = 1e-6
_DUAL_NOISE = 1e-6
_ROUNDING = 1e-11


def proven_bound(program: Program, x: Array, duals: Array, sizes: Sizes) -> float:
    """What weak duality proves of the program's optimum, from any duals at all. Minus infinity if that is nothing.

    The bound is the cost of `x`, less what each row and column could still gain on its way to its limit.
    """
    matrix, duals = program.matrix, program.usable_duals(duals)
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    row_gains = duals * (matrix.at(x) - np.where(duals != 0, limits, 0.0))
    gain = float(row_gains.sum() + column_gains(program, x, duals, sizes).sum())
    if not math.isfinite(gain):
        return -math.inf
    return program.value(x) - (gain if abs(gain) > _ROUNDING * turnover(program, x) else 0.0)


def column_gains(program: Program, x: Array, duals: Array, sizes: Sizes) -> Array:
    """A reduced cost that is mere rounding is followed only as far as the column's size: its limit may be infinite."""
    matrix = program.matrix
    reduced = program.reduced_costs(duals)
    pulls = np.bincount(matrix.columns, np.abs(matrix.coefficients * duals[matrix.rows]), len(x))
    units = flow_unit(sizes.typical)
    strongest = np.bincount(matrix.columns, np.abs(matrix.coefficients), len(x)) * np.abs(duals).max(initial=0)
    is_noise = np.abs(reduced) <= _DUAL_NOISE * (
        pulls + np.minimum(typical_cost(program.costs, units) / units, strongest)
    )
    room = np.where(reduced > 0, x - program.lower, program.upper - x)
    room = np.where(is_noise, np.minimum(room, np.abs(x - sizes.origin) + sizes.typical), room)
    return np.asarray(np.abs(reduced) * room)


def mended_duals(program: Program, duals: Array) -> Array:
    """Duals that prove a bound sooner, for those that still leave a column with no upper limit a gain.

    A flow passes its gain on to a row that limits it by a capacity. Then all duals shrink until no gain is left.
    """
    matrix, is_open = program.matrix, np.isposinf(program.upper)
    in_step = program.steps[matrix.columns] >= 0
    is_alone = in_step & (np.bincount(matrix.rows, in_step, len(matrix)) == 1)[matrix.rows]
    reduced = program.reduced_costs(duals)
    gaining = np.flatnonzero(is_alone & program.holding_terms() & (is_open & (reduced < 0))[matrix.columns])
    gaining = gaining[np.unique(matrix.columns[gaining], return_index=True)[1]]
    mended = duals.copy()
    mended[matrix.rows[gaining]] += reduced[matrix.columns[gaining]] / matrix.coefficients[gaining]
    reduced = program.reduced_costs(mended)
    left = is_open & (reduced < 0) & (program.costs > 0)
    return mended * float((program.costs[left] / (program.costs - reduced)[left]).min(initial=1))


def turnover(program: Program, x: Array) -> float:
    """The size of the objective's terms. Its rounding grows with that, also where they cancel."""
    return float(np.abs(program.costs * x).sum()) + abs(program.offset)


def row_misses(program: Program, x: Array, sizes: Sizes) -> Array:
    """By how much each row is broken, as a share of its largest term, or of its unit if that is more."""
    matrix, activity = program.matrix, program.matrix.at(x)
    largest = matrix.row_maxima(np.abs(matrix.coefficients * (x - sizes.origin)[matrix.columns]), 0.0)
    misses = np.maximum(program.row_lower - activity, activity - program.row_upper)
    return misses / np.maximum(largest, flow_unit(sizes.of_rows(matrix)))


def is_feasible(program: Program, x: Array, sizes: Sizes) -> bool:
    outside = np.maximum(program.lower - x, x - program.upper)
    allowed = TOLERANCE * np.maximum(np.abs(x - sizes.origin), flow_unit(sizes.typical))
    whole = x[program.integers]
    return bool(
        np.all(outside <= allowed)
        and np.all(np.abs(whole - np.round(whole)) <= TOLERANCE)
        and np.all(row_misses(program, x, sizes) <= TOLERANCE)
    )
