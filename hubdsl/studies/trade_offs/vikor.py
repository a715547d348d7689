"""Choose a compromise by VIKOR (Opricovic and Tzeng, 2004)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubdsl.errors import Fault
from hubdsl.quantities.shapes import Array

# S, R and Q lie between 0 and 1. On a straight front S is the same everywhere, and its noise must not decide.
_TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Choice:
    """`index` is the point with the least Q. `compromises` are those that the two conditions cannot set it above."""

    index: int
    weights: list[float]
    v: float
    S: list[float]
    R: list[float]
    Q: list[float]
    acceptable_advantage: bool
    acceptable_stability: bool
    compromises: list[int]


def checked_weights(weights: Sequence[float] | None, v: float, count: int) -> list[float]:
    """The weights, scaled to a sum of 1."""
    if not 0 <= v <= 1:
        raise Fault(f"`v` lies between 0 and 1, not at {v}").as_error()
    given = [1.0] * count if weights is None else list(weights)
    if len(given) != count:
        raise Fault(f"{count} objectives need {count} weights, not {len(given)}").as_error()
    if not all(weight >= 0 for weight in given) or not 0 < sum(given) < math.inf:
        raise Fault("weights are numbers from 0 up, and at least one is above 0").as_error()
    return [weight / sum(given) for weight in given]


def vikor(losses: Array, weights: Sequence[float] | None = None, v: float = 0.5) -> Choice:
    """`losses` has a row for each alternative, and a column for each criterion, of which less is better."""
    weights = checked_weights(weights, v, losses.shape[1])
    regrets = np.column_stack([_spread(column, 1e-7 * np.abs(column).max()) for column in losses.T]) * weights
    summed, worst = regrets.sum(axis=1), regrets.max(axis=1)
    q = v * _spread(summed, _TIE) + (1 - v) * _spread(worst, _TIE)
    order = np.lexsort(np.round([summed, worst, q], 6)).tolist()
    first, lead = order[0], 1 / max(len(order) - 1, 1)
    near = [index for index in order if q[index] - q[first] < lead - _TIE]
    is_stable = any(figure[first] <= figure.min() + _TIE for figure in (summed, worst))
    compromises = near if len(near) > 1 or is_stable else order[:2]
    return Choice(
        first, weights, v, summed.tolist(), worst.tolist(), q.tolist(), len(near) == 1, is_stable, compromises
    )


def _spread(values: Array, noise: float) -> Array:
    """From 0 at the least to 1 at the greatest, or all 0 if they are alike."""
    width = np.ptp(values)
    return (values - values.min()) / width if width > noise else np.zeros(len(values))
