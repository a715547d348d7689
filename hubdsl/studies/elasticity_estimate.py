"""Estimate a band of price elasticities from two periods of history (doi:10.3389/fenrg.2023.1251273, section 3.1).

    load_after(t) / load_before(t) - 1 = sum over l of e(l) * (price_after(t + l) / price_before(t + l) - 1)

This is what `band(...)` computes in a model, with the first period as `profile` and `reference_price`.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hubdsl.errors import Fault
from hubdsl.quantities.display import counted
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import FORMAT

_MOST_REACH = 500  # a band has at most 1001 values
_LEAST_SINGULAR = 1e-4  # of the largest; below it, only the rounding of prices tells the lags apart
_NOISE = 1e-9
_DAY = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class ElasticityEstimate:
    """Own- and cross-price elasticities of a load, from `estimate_elasticity`.

    The coefficients run from the price `reach` steps before a load to that `reach` steps after it.
    """

    coefficients: Array
    standard_errors: Array
    r_squared: float
    """The share of the load changes' sum of squares that is explained; it is taken about zero, not the mean."""
    residual_deviation: float
    observations: int
    outliers: dict[str, list[int]]
    """The steps that were left out of "before" and of "after", counted from 0."""
    step: timedelta
    wrap: bool

    @property
    def band(self) -> str:
        """The value of a demand's `elasticity`, in the language."""
        seconds = round(self.step.total_seconds())
        lag = next(f"{seconds // n} {unit}" for n, unit in ((3600, "h"), (60, "min"), (1, "s")) if seconds % n == 0)
        values = ", ".join(np.format_float_positional(round(value, 6) + 0.0, trim="-") for value in self.coefficients)
        return f"band([{values}], lag = {lag}{', wrap = true' * self.wrap})"

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl elasticity --json` prints."""
        return {
            "format": FORMAT,
            "band": self.band,
            "coefficients": self.coefficients.tolist(),
            "standard_errors": self.standard_errors.tolist(),
            "r_squared": self.r_squared,
            "residual_deviation": self.residual_deviation,
            "observations": self.observations,
            "outliers": self.outliers,
            "step_seconds": round(self.step.total_seconds()),
            "wrap": self.wrap,
        }


def estimate_elasticity(
    *,
    load_before: ArrayLike,
    load_after: ArrayLike,
    price_before: ArrayLike,
    price_after: ArrayLike,
    reach: int,
    step: timedelta | None = None,
    daily: bool = False,
) -> ElasticityEstimate:
    """Regress the relative change of load on those of the prices up to `reach` steps away.

    The periods are paired step by step; with `daily`, their mean days are. `step` is that of the series' time
    index, or else 1 h. Raises ModelError for data that cannot give the coefficients.
    """
    if not isinstance(reach, Integral) or not 0 <= reach <= _MOST_REACH:
        raise ValueError(f"`reach` is a whole number of steps from 0 to {_MOST_REACH}")
    if step is not None and not (isinstance(step, timedelta) and step > timedelta() and not step.microseconds):
        raise ValueError("`step` is a timedelta of whole seconds, above 0")
    given = {
        "load_before": load_before,
        "price_before": price_before,
        "load_after": load_after,
        "price_after": price_after,
    }
    try:
        numbers = [_numbers(name, values) for name, values in given.items()]
        before, after = _period("before", *numbers[:2]), _period("after", *numbers[2:])
        return _estimate(before, after, reach, _step(given, step), daily)
    except Fault as fault:
        raise fault.as_error() from None


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise Fault(f"`{name}` holds something other than numbers") from None
    if numbers.ndim != 1 or not numbers.size:
        raise Fault(f"`{name}` is a series with one value for each step")
    if (wrong := np.flatnonzero(~(np.abs(numbers) < 1e100))).size:
        raise Fault(f"`{name}` is {numbers[wrong[0]]} in step {wrong[0]}", "fill the gaps first")
    return numbers


def _period(name: str, load: Array, price: Array) -> Array:
    if len(load) != len(price):
        raise Fault(f"the period {name} has {counted(len(load), 'load')}, but {counted(len(price), 'price')}")
    return np.array([load, price])


def _step(given: dict[str, Any], step: timedelta | None) -> timedelta:
    """Series with a time index must be regular, alike in step, and start at one time of day."""
    indexes = {name: s.index for name, s in given.items() if hasattr(getattr(s, "index", None), "time") and len(s) > 1}
    for name, index in indexes.items():
        spacings = (index[1:] - index[:-1]).unique()
        step = step or spacings[0].to_pytimedelta()
        if len(spacings) > 1 or spacings[0] != step or step < timedelta(seconds=1):
            raise Fault(f"the stamps of `{name}` do not rise in even steps of {abs(step)}", "resample it first")
        price = indexes.get(name.replace("load", "price"), index)
        if index[0].time() != next(iter(indexes.values()))[0].time() or price[0] != index[0]:
            raise Fault("each period's load and price must start together, and both periods at one time of day")
    return step or timedelta(hours=1)


def _estimate(before: Array, after: Array, reach: int, step: timedelta, daily: bool) -> ElasticityEstimate:
    outliers: dict[str, list[int]] = {}
    if daily:
        before, outliers["before"] = _mean_day("before", before, step)
        after, outliers["after"] = _mean_day("after", after, step)
    elif before.shape != after.shape:
        message = f"the periods are paired step by step, but have {before.shape[1]} and {after.shape[1]} steps"
        raise Fault(message, "cut them to one length, or compare their mean days with the option `daily`")
    if (wrong := np.flatnonzero(before[1] < _NOISE)).size:
        raise Fault(f"the price before is {before[1, wrong[0]]:g} in step {wrong[0]}; a change needs a base above 0")
    steps = np.arange(before.shape[1])
    # A mean day repeats. Otherwise the prices beyond the ends are unknown, so the steps near them are no observations.
    rows = steps if daily else steps[reach : max(len(steps) - reach, 0)]
    usable = before[0, rows] > _NOISE
    baseless, rows = rows[~usable], rows[usable]
    changes = (after[1] / before[1] - 1)[(rows[:, None] + np.arange(-reach, reach + 1)) % len(steps)]
    response = after[0, rows] / before[0, rows] - 1
    kept = np.ones(len(rows), bool)
    while True:
        coefficients, unit_errors = _regress(changes[kept], response[kept])
        residuals = response - changes @ coefficients
        squares = float(residuals[kept] @ residuals[kept])
        deviation = (squares / (kept.sum() - len(coefficients))) ** 0.5
        far = kept & (np.abs(residuals) > 3 * deviation + _NOISE)
        if daily or not far.any():
            break
        kept &= ~far
    if not daily:
        outliers = {name: sorted([*baseless.tolist(), *rows[~kept].tolist()]) for name in ("before", "after")}
    whole = float(response[kept] @ response[kept])
    fit = 1 - squares / whole if whole else 1.0
    errors = unit_errors * deviation
    return ElasticityEstimate(coefficients, errors, fit, float(deviation), int(kept.sum()), outliers, step, daily)


def _mean_day(name: str, period: Array, step: timedelta) -> tuple[Array, list[int]]:
    """The mean load and price at each time of day, without the loads beyond 3 sigma of theirs (eq. 14 and 15)."""
    if _DAY % step or period.shape[1] % (_DAY // step):
        raise Fault(f"the period {name} has {counted(period.shape[1], 'step')} of {step}, which are no whole days")
    days = period.reshape(2, -1, _DAY // step)
    loads, kept = days[0], np.ones(days[0].shape, bool)
    while len(loads) > 1:
        mean, sigma = loads.mean(axis=0, where=kept), loads.std(axis=0, ddof=1, where=kept)
        if not (far := kept & (np.abs(loads - mean) > 3 * sigma + _NOISE * np.abs(mean))).any():
            break
        kept &= ~far
    return days.mean(axis=1, where=kept), np.flatnonzero(~kept).tolist()


def _regress(changes: Array, response: Array) -> tuple[Array, Array]:
    """Least squares without a constant: the coefficients, and their standard errors for residuals of size 1."""
    rows, count = changes.shape
    if rows <= count:
        message = f"{counted(rows, 'usable step')} cannot give {counted(count, 'coefficient')} and a standard error"
        raise Fault(message, "use a longer history or a smaller reach; a step needs a load above 0 before")
    left, singular, right = np.linalg.svd(changes, full_matrices=False)
    if singular[0] < _NOISE:
        raise Fault("the prices cannot identify any elasticity: they are the same in both periods")
    if (rank := int((singular > _LEAST_SINGULAR * singular[0]).sum())) < count:
        raise Fault(
            f"the prices cannot identify {count} coefficients: their changes at these lags "
            f"make only {counted(rank, 'independent pattern')}",
            "use a smaller reach, or periods whose prices changed by different shares at different times",
        )
    inverse = right.T / singular
    return inverse @ (left.T @ response), np.linalg.norm(inverse, axis=1)
