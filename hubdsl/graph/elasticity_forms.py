"""The forms in which a price elasticity is given: one number, a full matrix, a band by lag, or by tariff period."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.values import Elasticity, Items, as_data, as_list, as_scalar
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, TIME


def read_elasticity(value: Any, horizon: Horizon) -> Elasticity:
    if isinstance(value, Elasticity):
        return value
    if isinstance(value, Items):
        return _by_matrix(_square(value), horizon)
    own = _plain(value)
    if own.ndim and len(own) != horizon.steps:
        raise Fault("a list of elasticities has one for each step", "for elasticities by lag, write band([...])")
    return Elasticity(lambda change: own * change)


def _plain(value: Any) -> Array:
    if as_data(value).dimension != PLAIN:
        raise Fault(f"expected plain numbers here, but this is {value.describe()}")
    return np.asarray(value.magnitude, float)


def _square(value: Any) -> Array:
    rows = [np.atleast_1d(_plain(row)) for row in as_list(value)]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise Fault("an elasticity matrix is a list of rows, with as many values in each as there are rows")
    return np.array(rows)


def _within_days(matrix: Array, periods: Any, horizon: Horizon) -> Elasticity:
    """Row i responds to the mean change of price in each period j of the same day."""
    days, count = horizon.periods("day"), len(matrix)
    cells, size = days * count + periods, (days.max() + 1) * count

    def response(change: Array) -> Array:
        means = np.bincount(cells, change, size) / np.maximum(np.bincount(cells, minlength=size), 1)
        return (means.reshape(-1, count) @ matrix.T)[days, periods]

    return Elasticity(response)


def _within_periods(response: Callable[[Array], Array], horizon: Horizon) -> Elasticity:
    """No load answers the price of another representative period."""
    return Elasticity(lambda change: np.concatenate([response(change[period.steps]) for period in horizon.each]))


def _by_matrix(matrix: Array, horizon: Horizon) -> Elasticity:
    if len(matrix) == horizon.each[0].horizon.steps:
        return _within_periods(lambda change: matrix @ change, horizon)
    if 86400 % len(matrix) or (86400 // len(matrix)) % horizon.step_seconds or len(matrix) < 24:
        hint = "for tariff periods, write by_period(matrix, periods)"
        raise Fault(
            f"a matrix of {len(matrix)} rows has neither one for each step, nor one for each hour of a day", hint
        )
    return _within_days(matrix, horizon.clock[:-1] % 86400 // (86400 // len(matrix)), horizon)


def by_period(matrix: Any, periods: Any, horizon: Horizon) -> Elasticity:
    square, numbers = _square(matrix), _plain(periods)
    if numbers.shape != (horizon.steps,) or not np.isin(numbers, np.arange(1, len(square) + 1)).all():
        hint = "they change only where a step begins"
        raise Fault(f"the periods are a series of whole numbers from 1 to {len(square)}", hint)
    return _within_days(square, numbers.astype(int) - 1, horizon)


def by_lag(coefficients: Any, lag: Any, wrap: Any, horizon: Horizon) -> Elasticity:
    band = np.atleast_1d(_plain(coefficients))
    if len(band) % 2 == 0 or len(band) > 1001:
        raise Fault("a band has an odd number of values, at most 1001, with the own-price elasticity in the middle")
    if not isinstance(wrap, bool):
        raise Fault("`wrap` is `true` or `false`")
    hours = 1.0 if lag is None else as_scalar(lag).in_dimension(TIME)
    if hours is None or hours <= 0 or abs(horizon.whole_steps(hours) * horizon.step - hours) > 1e-9:
        raise Fault("the band's `lag` must be a duration of a whole number of steps", "it is 1 h unless given")

    def response(change: Array) -> Array:
        total, steps = np.zeros(len(change)), np.arange(len(change))
        for position, coefficient in enumerate(band):
            other = steps + (position - len(band) // 2) * horizon.whole_steps(hours)
            total += coefficient * change[other % len(change)] * (wrap | (other == other % len(change)))
        return total

    return _within_periods(response, horizon)
