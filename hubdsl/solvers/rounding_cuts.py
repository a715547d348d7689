"""Mixed-integer rounding cuts (Marchand and Wolsey, 2001) on the balances of all steps at once.

Each flow in a balance is written as its nearest bound, which may depend on a switch, and a distance from that. What
is left is a knapsack in the switches, with some slack. Divided by one unit's size, it can be rounded down.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear, Mask
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.switched_bounds import SwitchedBounds, without_constants

_WHOLE = 1e-4
_DIVISORS = 3
_BIASES = (1.0, 0.05, 20.0)
_LEAST_DEPTH = 1e-3  # as a share of the divisor
_LEAST_FRACTION = 1e-3
_NEGLIGIBLE = 1e-9


def rounding_cuts(program: Program, bounds: SwitchedBounds, x: Array) -> list[Linear]:
    """Expressions that are above zero at `x`, and at most zero wherever the rows hold and the switches are whole."""
    matrix = without_constants(program)
    is_fractional = (bounds.switch >= 0) & (np.abs(x - np.round(x)) > _WHOLE)[bounds.switch]
    has_fraction = matrix.row_maxima(is_fractional[matrix.columns], False)
    rows = np.flatnonzero(program.is_balance & has_fraction & (program.row_lower == program.row_upper))
    if not rows.size:
        return []
    balances = matrix[rows] - program.row_upper[rows]
    cuts = []
    for excess in (balances, -balances):
        tried = [cut for bias in _BIASES for cut in _candidates(*_as_knapsacks(excess, bounds, x, bias), x)]
        depths = np.array([depth for _, depth in tried])
        for number, (candidates, depth) in enumerate(tried):
            if (deepest := np.flatnonzero((depths.argmax(axis=0) == number) & (depth > 0))).size:
                cuts.append(candidates[deepest].merged())
    return cuts


def _as_knapsacks(excess: Linear, bounds: SwitchedBounds, x: Array, bias: float) -> tuple[Linear, Linear]:
    """From `excess <= 0` follows `knapsack <= slack`. The first has only switches; the second is never negative.

    A flow's distance from one of its bounds joins the slack, and that from the other is dropped. In choosing the nearer
    bound, the first distance counts `bias` times.
    """
    columns, factors, count = excess.columns, excess.coefficients, len(excess)
    lower, upper = bounds.lower[:, columns], bounds.upper[:, columns]
    has_lower, has_upper = np.isfinite(lower).all(axis=0), np.isfinite(upper).all(axis=0)
    lower, upper = np.where(has_lower, lower, 0.0), np.where(has_upper, upper, 0.0)
    above = np.where(has_lower, x[columns] - bounds.line(lower, columns).at(x), np.inf)
    below = np.where(has_upper, bounds.line(upper, columns).at(x) - x[columns], np.inf)
    kept, dropped = np.where(factors < 0, (above, below), (below, above))
    is_slack = bias * kept + _NEGLIGIBLE < dropped
    at_lower = is_slack == (factors < 0)
    nearest = bounds.line(np.where(at_lower, lower, upper), columns)
    slack = ((nearest - Linear.of_columns(columns)) * (factors * is_slack)).summed(excess.rows, count)
    knapsack = (nearest * factors).summed(excess.rows, count) + excess.constant
    is_usable = ~excess.row_maxima(np.isinf(np.minimum(above, below)), False)
    return (knapsack * is_usable.astype(float)).merged(), slack


def _candidates(knapsack: Linear, slack: Linear, x: Array) -> Iterator[tuple[Linear, Array]]:
    """A cut for each row and its depth, or 0 if it is of no use. The divisors are the largest fractional units."""
    values = x[knapsack.columns]
    sizes = np.abs(knapsack.coefficients) * (np.abs(values - np.round(values)) > _WHOLE)
    for _ in range(_DIVISORS):
        largest = knapsack.row_maxima(sizes, 0.0)
        sizes = np.where(sizes < largest[knapsack.rows], sizes, 0.0)
        divisors = np.where(largest > 0, largest, 1.0)
        rounded, fractions = _rounded(knapsack / divisors, values > 0.5)
        cuts = rounded * ((1 - fractions) * divisors) - slack
        is_safe = (largest > 0) & (fractions > _LEAST_FRACTION) & (fractions < 1 - _LEAST_FRACTION)
        depths = cuts.at(x)
        yield cuts, np.where(is_safe & (depths > _LEAST_DEPTH * divisors), depths, 0.0)


def _rounded(knapsack: Linear, is_flipped: Mask) -> tuple[Linear, Array]:
    """The rounded knapsack, and the fraction that its room lost. A flipped switch counts from 1 downwards."""
    rows, count = knapsack.rows, len(knapsack)
    signs = np.where(is_flipped, -1.0, 1.0)
    room = -knapsack.constant - np.bincount(rows, knapsack.coefficients * is_flipped, count)
    weights, fractions = knapsack.coefficients * signs, np.minimum(room % 1, 1 - _NEGLIGIBLE)
    weights = np.floor(weights) + np.maximum(weights - np.floor(weights) - fractions[rows], 0) / (1 - fractions[rows])
    constant = np.bincount(rows, weights * is_flipped, count).astype(float) - np.floor(room)
    return Linear(rows, knapsack.columns, weights * signs, constant), fractions
