"""The functions that make a series uncertain. Each gives its mean, and turns normal scores into values."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl import limits
from hubdsl.data.cells import Kind
from hubdsl.data.files import reported
from hubdsl.data.time_columns import find_time_columns
from hubdsl.errors import Fault, Place
from hubdsl.graph.attributes import FRACTION, NON_NEGATIVE, POSITIVE, Measures, Range
from hubdsl.graph.values import as_data, as_list, as_scalar, as_text
from hubdsl.interpreter.files import read_options
from hubdsl.quantities.quantity import CELSIUS, Quantity
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, TIME

if TYPE_CHECKING:
    from hubdsl.interpreter.functions import Caller

MOST_SAMPLES = 5000


@dataclass(frozen=True, eq=False)
class Distribution:
    """`at` gives the values that have the ranks of standard normal scores. `memory` is in hours."""

    mean: Quantity
    place: Place
    at: Callable[[Array], Array]
    memory: float
    has_floor: bool = True


@dataclass(frozen=True, eq=False)
class Listed:
    """Scenarios from a file, with a row of `values` for each."""

    mean: Quantity
    place: Place
    values: Array
    probabilities: Array


def _series(caller: Caller, value: Any, name: str, like: Quantity | None = None) -> Array:
    if like is not None and as_data(value).dimension != like.dimension:
        raise Fault(f"`{name}` must be {like.describe()}, but is {value.describe()}")
    Measures(caller.horizon()).check_length(as_data(value), name)
    return np.array(np.broadcast_to(value.magnitude, caller.horizon().steps), float)


def _within(caller: Caller, values: Array, name: str, allowed: Range) -> Array:
    Measures(caller.horizon()).check_range(values, name, allowed)
    return values


def _deviation(caller: Caller, deviation: Any, mean: Quantity) -> Array:
    """Beside a mean that has a unit, a plain number or % is a share of that mean."""
    is_share = as_data(deviation).dimension == PLAIN and mean.dimension != PLAIN
    if deviation.reading == CELSIUS or (is_share and mean.reading == CELSIUS):
        raise Fault("the deviation of a temperature is written in K")
    values = _within(
        caller, _series(caller, deviation, "deviation", None if is_share else mean), "deviation", NON_NEGATIVE
    )
    return values * np.abs(mean.magnitude) if is_share else values


def _distribution(
    caller: Caller, like: Quantity, mean: Array, at: Callable[[Array], Array], memory: Any, has_floor: bool = True
) -> Distribution:
    if caller.unit:
        raise Fault("a distribution takes its unit from its arguments", f"write {caller.unit} inside the brackets")
    if memory is not None and (as_scalar(memory).dimension != TIME or memory.magnitude < 0):
        raise Fault("`memory` is a duration, such as 3 h")
    hours = 0.0 if memory is None else float(memory.magnitude)
    return Distribution(replace(like, magnitude=mean, as_amount=None), caller.place, at, hours, has_floor)


def normal(
    caller: Caller, /, *, mean: Any, deviation: Any, min: Any = None, max: Any = None, memory: Any = None
) -> Distribution:
    """normal(mean = load, deviation = 5 %, min = 0 kW, max = ..., memory = 3 h)"""
    centre, spread = _series(caller, mean, "mean"), _deviation(caller, deviation, mean)
    expected, ends = centre, []
    for name, bound, sign in (("min", min, -1), ("max", max, 1)):
        if bound is None:
            ends.append(np.full_like(centre, sign * np.inf))
            continue
        is_bare_zero = as_data(bound).dimension == PLAIN and not np.any(bound.magnitude) and mean.reading != CELSIUS
        ends.append(_series(caller, bound, name, None if is_bare_zero else mean))
        room = sign * (ends[-1] - centre)
        if (wrong := np.flatnonzero(room < 0)).size:
            raise Fault(f"`mean` lies beyond `{name}` at {caller.horizon().label(wrong[0])}")
        expected = expected - sign * _overshoot(room, spread)
    at = partial(_clipped, centre, spread, ends[0], ends[1])
    return _distribution(caller, mean, expected, at, memory, min is not None)


def _overshoot(room: Array, spread: Array) -> Array:
    """The mean amount by which a normal value passes a bound that is `room` away."""
    from scipy.special import ndtr

    z = room / np.where(spread > 0, spread, 1.0)
    return spread * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))


def _clipped(centre: Array, spread: Array, low: Array, high: Array, scores: Array) -> Array:
    return np.clip(centre + spread * scores, low, high)


def beta(caller: Caller, /, *, mean: Any, deviation: Any, max: Any = None, memory: Any = None) -> Distribution:
    """beta(mean = 0.6, deviation = 0.1, max = 1, memory = 3 h)"""
    if max is None and as_data(mean).dimension != PLAIN:
        raise Fault("beta(...) runs from 0 to 1, unless it has a `max`", "give a `max` in the unit of the mean")
    centre = _series(caller, mean, "mean")
    top = _within(caller, _series(caller, Quantity(1.0) if max is None else max, "max", mean), "max", NON_NEGATIVE)
    scale = np.where((top == 0) & (centre == 0), 1.0, top)
    share = _within(caller, centre / scale, "mean" if max is None else "mean / max", FRACTION)
    variance, most = (_deviation(caller, deviation, mean) / scale) ** 2, share * (1 - share)
    varies = (most > 1e-12) & (variance > 0)
    if (wrong := np.flatnonzero(varies & (variance >= most))).size:
        step = wrong[0]
        raise Fault(
            f"at {caller.horizon().label(step)}, a Beta distribution with the mean {centre[step]:g} needs a deviation "
            f"below {math.sqrt(most[step]) * scale[step]:.3g}",
            "let the deviation follow the mean, as in `deviation = 0.2 * clear_sky`",
        )
    size = most[varies] / variance[varies] - 1

    def at(scores: Array) -> Array:
        from scipy.special import betaincinv, ndtr

        values = np.tile(centre, (len(scores), 1))
        shapes = share[varies] * size, (1 - share[varies]) * size
        values[:, varies] = scale[varies] * betaincinv(*shapes, ndtr(scores[:, varies]))
        return values

    return _distribution(caller, mean, centre, at, memory)


def weibull(caller: Caller, /, *, shape: Any, scale: Any = None, mean: Any = None, memory: Any = None) -> Distribution:
    """weibull(scale = 8 m/s, shape = 2, memory = 6 h), or with `mean` in the place of `scale`"""
    from scipy.special import gamma, log_ndtr

    if (scale is None) == (mean is None):
        raise Fault("weibull(...) takes either `scale` or `mean`")
    name, given = ("mean", mean) if scale is None else ("scale", scale)
    power = 1 / _within(caller, _series(caller, shape, "shape", Quantity(1.0)), "shape", POSITIVE)
    size = _within(caller, _series(caller, given, name), name, NON_NEGATIVE)
    size = size / gamma(1 + power) if scale is None else size
    return _distribution(caller, given, size * gamma(1 + power), lambda z: size * (-log_ndtr(-z)) ** power, memory)


def scenarios(
    caller: Caller, /, path: Any, *, columns: Any = None, probabilities: Any = None, **options: Any
) -> Listed:
    """scenarios("loads.csv", columns = ["low", "high"], probabilities = [30 %, 70 %], option = value, ...)"""
    picked = _value_columns(caller, as_text(path), options) if columns is None else as_list(columns)
    horizon = caller.horizon()
    if not 1 <= len(picked) <= (most := min(MOST_SAMPLES, limits.SERIES_VALUES // horizon.steps)):
        raise Fault(f"{path} has {len(picked):,} columns of numbers, but scenarios(...) takes from 1 to {most:,}")
    read = [caller.files.series(path, column, options, horizon, caller.unit, caller.place) for column in picked]
    if any(column.dimension != read[0].dimension for column in read):
        raise Fault(f"the columns of {path} differ in their units", 'name the scenarios: columns = ["low", "high"]')
    weights = np.full(len(read), 1 / len(read))
    if probabilities is not None:
        weights = np.atleast_1d(as_data(probabilities).magnitude)
        if len(weights) != len(read):
            raise Fault(f"{path} has {len(read)} scenarios, but there are {len(weights)} probabilities")
        if probabilities.dimension != PLAIN or weights.min() <= 0 or abs(weights.sum() - 1) > 1e-6:
            raise Fault("the probabilities must be above 0, and add up to 100 %")
    values, weights = np.array([column.magnitude for column in read]), weights / weights.sum()
    return Listed(replace(read[0], magnitude=weights @ values, as_amount=None), caller.place, values, weights)


def _value_columns(caller: Caller, path: str, options: dict[str, Any]) -> list[Quantity]:
    """The positions, from 1, of the columns that hold numbers and are no part of the time stamps."""
    file, read = caller.place.source.folder / path, read_options(options)
    with reported(file, None):
        sheet = caller.files.data.sheet(file, read)
        times = find_time_columns(sheet, read).columns
    return [Quantity(at + 1.0) for at, kind in enumerate(sheet.kinds) if kind is Kind.NUMBER and at not in times]


RANDOM_FUNCTIONS: dict[str, Callable[..., Distribution | Listed]] = {
    function.__name__: function for function in (normal, beta, weibull, scenarios)
}
