"""The bounds on columns that follow from the rows. Every big-M comes from here."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.quantities.shapes import Array

_DWARFS, _ROUNDING = 1e4, 1e-15


def implied_bounds(
    problem: Problem,
    start: tuple[Array, Array] | None = None,
    uses: Callable[[Label], bool] | None = None,
    with_rules: bool = True,
    impossible: NDArray[np.bool_] | None = None,
    rounds: int = 30,
) -> tuple[Array, Array]:
    """Bounds that every solution keeps, found by passing the columns' own bounds through the rows.

    A column that excludes another is bounded with that one at zero: a market cannot buy in order to sell.
    `start` replaces the columns' bounds, and `uses` picks the rows. `impossible` is set for columns whose bounds cross.
    """
    lower, upper = start or problem.column_bounds()
    row_lower, row_upper = problem.row_bounds()
    for block in problem.row_blocks:
        if uses and not uses(block.label):
            row_lower[block.positions], row_upper[block.positions] = -np.inf, np.inf
    matrix = problem.matrix()
    if not matrix.columns.size:
        return lower, upper
    rows, columns, a = matrix.rows, matrix.columns, matrix.coefficients
    partners = _partner_terms(problem, matrix) if with_rules else np.full(len(a), -1)
    paired = np.flatnonzero(partners >= 0)
    maxima = np.concatenate([np.full(len(block.index), block.is_maximum) for block in problem.column_blocks])
    raised_to = np.where(a > 0, row_lower[rows], row_upper[rows])
    floors = np.flatnonzero(maxima[columns] & np.isfinite(raised_to) & (row_lower != row_upper)[rows])
    for _ in range(rounds):
        before = lower.copy(), upper.copy()
        ends = a * lower[columns], a * upper[columns]
        least, most = np.minimum(*ends), np.maximum(*ends)
        with np.errstate(invalid="ignore"):
            from_upper = (row_upper[rows] - _others(least, rows, -np.inf)) / a
            from_lower = (row_lower[rows] - _others(most, rows, np.inf)) / a
            ceiling = np.where(a > 0, from_upper, from_lower)
            ceiling[paired] = np.maximum(
                np.where(
                    a[paired] > 0,
                    row_upper[rows[paired]] - _others(least, rows, -np.inf, paired, partners[paired]),
                    row_lower[rows[paired]] - _others(most, rows, np.inf, paired, partners[paired]),
                )
                / a[paired],
                0,
            )
        np.fmin.at(upper, columns, ceiling)
        np.fmax.at(lower, columns, np.where(a > 0, from_lower, from_upper))
        if maxima.any():
            others = np.where(a > 0, _others(least, rows, -np.inf), _others(most, rows, np.inf))[floors]
            highest = lower.copy()
            np.maximum.at(highest, columns[floors], (raised_to[floors] - others) / a[floors])
            upper[maxima] = np.minimum(upper, highest)[maxima]
        for curve in problem.curves:
            low, high = curve.argument.span(lower, upper)
            with np.errstate(all="ignore"):
                top = np.maximum(curve.value(low), curve.value(high))
            upper[curve.columns] = np.fmin(upper[curve.columns], np.where(top < 1e20, top, np.inf))
        # Rounding, or a problem with no solution, can cross the bounds; the earlier ones still hold.
        crossed = lower > upper
        if impossible is not None:
            impossible |= lower > upper + 1e-9 * np.abs(lower)
        # A column that a long sum pins down must not be left without a bound by that sum's rounding.
        is_pinned = np.isinf(before[1]) & np.isclose(lower, upper, 1e-6, 1e-6)
        lower[crossed], upper[crossed] = before[0][crossed], np.where(is_pinned, lower, before[1])[crossed]
        if np.allclose(lower, before[0], 1e-3, 0) and np.allclose(upper, before[1], 1e-3, 0):
            break
    return lower, upper


def _others(terms: Array, rows: Indices, infinity: float, *left_out: Indices) -> Array:
    """For each term, the sum of its row's other terms. Or for those in `left_out[0]`, without those in the rest too.

    Taking a huge term out of a sum loses the digits of the small ones, so the rest is moved to the safe side by that.
    """
    endless = ~np.isfinite(terms)
    finite, picks = np.where(endless, 0.0, terms), left_out or (slice(None),)
    own_rows, taken = rows[picks[0]], sum(finite[picked] for picked in picks)
    rest = np.bincount(rows, finite)[own_rows] - taken
    size = sum(np.abs(finite[picked]) for picked in picks)
    dwarfs = (size > _DWARFS * np.abs(rest)) & (np.bincount(rows, finite != 0) > 1)[own_rows]
    rest += np.copysign(_ROUNDING, infinity) * size * dwarfs
    return np.where(np.bincount(rows, endless)[own_rows] > sum(endless[picked] for picked in picks), infinity, rest)


def _partner_terms(problem: Problem, matrix: Linear) -> Indices:
    """For each term, the position of the term in the same row whose column it excludes; -1 if there is none."""
    partner = np.full(problem.column_count, -1)
    for exclusion in problem.exclusions:
        if len(exclusion.members) == 2:
            first, second = exclusion.members
            partner[first], partner[second] = second, first
    keys = matrix.rows * problem.column_count + matrix.columns
    wanted = matrix.rows * problem.column_count + partner[matrix.columns]
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where((partner[matrix.columns] >= 0) & (keys[found] == wanted), found, -1)
