"""The functions that an expression can call."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl import limits
from hubdsl.compiler.kind import is_ratio
from hubdsl.errors import Fault, Place, suggest
from hubdsl.graph import elasticity_forms
from hubdsl.graph.model import Sizing
from hubdsl.graph.stages import metrics_in
from hubdsl.graph.values import (
    Elasticity,
    Items,
    Optimal,
    PartLoad,
    as_data,
    as_points,
    as_quantity,
    as_scalar,
    as_text,
)
from hubdsl.interpreter.distributions import RANDOM_FUNCTIONS
from hubdsl.interpreter.files import FileValues
from hubdsl.interpreter.periods import IN_PERIOD, on_each_clock, weighted
from hubdsl.interpreter.schedules import Moment, schedule
from hubdsl.interpreter.stages import BY_STAGE
from hubdsl.interpreter.tariff_functions import TARIFF_FUNCTIONS
from hubdsl.quantities import by_period
from hubdsl.quantities import quantity as arithmetic
from hubdsl.quantities.formula import Applied, Formula, Highest, Previous, Summed, Total
from hubdsl.quantities.horizon import HOURS_PER_YEAR, Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Exponential, Points, PositivePart
from hubdsl.quantities.units import PLAIN, TIME

WORD_ARGUMENTS = ("per",)
_SCHEDULES = {
    "daily": "daily(00:00 = a, 07:00 = b) or daily([24 values])",
    "weekly": "weekly(mon = a, sat = b) or weekly([7 values])",
    "yearly": 'yearly(apr = a, "10-15" = b) or yearly([12 values])',
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {**RANDOM_FUNCTIONS, **TARIFF_FUNCTIONS, "weighted": weighted}


@dataclass(frozen=True)
class Caller:
    """The surroundings of a call. `unit` is the one written after it."""

    horizon: Callable[[], Horizon]
    files: FileValues
    heating_values: tuple[Quantity, ...]
    place: Place
    unit: str | None
    moment: Moment | None = None


def call(name: str, arguments: list[tuple[str | None, Any]], caller: Caller) -> Any:
    if name in _SCHEDULES:
        return _schedule(name, arguments, caller)
    if name not in _FUNCTIONS:
        raise Fault(f"unknown function `{name}`", suggest(name, list(usages()), "the functions are"))
    function = _FUNCTIONS[name]
    named = {str(key): value for key, value in arguments if key is not None}
    unnamed = [value for key, value in arguments if key is None]
    if len(named) + len(unnamed) < len(arguments):
        raise Fault(f"an argument of {name}(...) is given twice")
    try:
        inspect.signature(function).bind(caller, *unnamed, **named)
    except TypeError as error:
        raise Fault(f"{name}(...): {error}", f"write {function.__doc__}") from None
    return function(caller, *unnamed, **named)


def _schedule(cycle: str, arguments: list[tuple[str | None, Any]], caller: Caller) -> Quantity:
    return on_each_clock(partial(schedule, cycle, moment=caller.moment), arguments, caller.horizon())


def usages() -> dict[str, str]:
    """How each function is called, by its name."""
    return (
        {name: function.__doc__ or "" for name, function in _FUNCTIONS.items()}
        | _SCHEDULES
        | {"in_period": IN_PERIOD, "by_stage": BY_STAGE}
    )


def arguments_of(name: str) -> list[str]:
    """The arguments that a function lists, and that can be given by name."""
    listed = inspect.signature(_FUNCTIONS[name]).parameters.values() if name in _FUNCTIONS else ()
    return [one.name for one in listed if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]


def _function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Offer a function under its name. Its docstring shows how it is called."""
    _FUNCTIONS[function.__name__.strip("_")] = function
    return function


@_function
def _csv(caller: Caller, /, path: Any, column: Any = None, **options: Any) -> Quantity:
    """csv(path, column, option = value, ...)"""
    return caller.files.series(path, column, options, caller.horizon(), caller.unit, caller.place)


@_function
def _table(caller: Caller, /, path: Any, **options: Any) -> Items:
    """table(path, option = value, ...)"""
    return caller.files.table(path, options, caller.place)


@_function
def _optimal(caller: Caller, /, **arguments: Any) -> Optimal:
    """optimal(min = ..., max = ...)"""
    known = [field.name for field in fields(Sizing)]
    for key in arguments:
        if key not in known:
            raise Fault(f"optimal(...) has no argument `{key}`", suggest(key, known, "it takes"))
    return Optimal({key: as_scalar(value) for key, value in arguments.items() if value is not None})


@_function
def _part_load(caller: Caller, /, points: Any) -> PartLoad:
    """part_load([(30 %, 0.8), (100 %, 0.9)])"""
    loads, values = _rising(points)
    if loads.dimension != PLAIN or loads.magnitude[0] < 0 or abs(loads.magnitude[-1] - 1) > 1e-12:
        raise Fault("the loads in part_load(...) are shares of the capacity, and the last is 100 %")
    return PartLoad(loads.magnitude, values)


@_function
def _band(caller: Caller, /, coefficients: Any, *, lag: Any = None, wrap: Any = False) -> Elasticity:
    """band([0.05, -0.2, 0.05], lag = 1 h, wrap = false)"""
    return elasticity_forms.by_lag(coefficients, lag, wrap, caller.horizon())


@_function
def _by_period(caller: Caller, /, matrix: Any, periods: Any) -> Elasticity:
    """by_period([[-0.1, 0.02], [0.02, -0.1]], daily(00:00 = 1, 08:00 = 2))"""
    return elasticity_forms.by_period(matrix, periods, caller.horizon())


@_function
def _between(caller: Caller, /, opens: Any, closes: Any) -> Quantity:
    """between(08:00, 18:00)"""
    first, last = as_text(opens), as_text(closes).replace("24:00", "00:00")
    entries: list[tuple[str | None, Any]] = [(first, Quantity(1.0)), (last, Quantity(0.0))]
    return _schedule("daily", entries[: 1 + (first.zfill(5) != last.zfill(5))], caller)


def _rising(points: Any) -> tuple[Quantity, Quantity]:
    x, y = as_points(points)
    if (falls := np.flatnonzero(np.diff(x.magnitude) <= 0)).size:
        raise Fault(f"the first coordinate must rise from point to point, but does not at point {falls[0] + 2}")
    return x, y


@_function
def _interpolate(caller: Caller, /, x: Any, points: Any) -> Quantity:
    """interpolate(x, [(x1, y1), (x2, y2), ...])"""
    known, values = _rising(points)
    x = as_quantity(x)
    axis = known.in_dimension(x.dimension, (*caller.heating_values, *x.heating_values))
    if axis is None:
        raise Fault(f"the points' first coordinate is {known.describe()}, but the argument is {x.describe()}")
    shape = Points(axis, values.magnitude)
    if x.is_formula:
        return replace(values, magnitude=Formula.of(Applied(shape, x.magnitude)))
    rounding = 1e-9 * np.max(np.abs(axis))
    if np.min(x.magnitude) < axis[0] - rounding or np.max(x.magnitude) > axis[-1] + rounding:
        span = f"{np.min(x.magnitude):g} to {np.max(x.magnitude):g} {x.dimension}".strip()
        raise Fault(f"the argument runs from {span}, beyond the points", "add points, or limit it with min and max")
    return replace(values, magnitude=shape.value(x.magnitude))


def _per_step(caller: Caller, value: Any, name: str) -> Quantity:
    steps, value = caller.horizon().steps, by_period.in_steps(as_quantity(value), caller.horizon)
    if value.lengths - {steps} or (value.is_formula and value.magnitude.grains - {"step"}):
        raise Fault(f"{name}(...) takes something with one value for each of the {steps} steps")
    return value


@_function
def _total(caller: Caller, /, rate: Any, *, per: Any = None) -> Quantity:
    """total(flow) or total(flow, per = day)"""
    rate, horizon = _per_step(caller, rate, "total"), caller.horizon()
    if per is not None:
        by_period.check_held(horizon, as_text(per))
    groups = None if per is None else horizon.periods(per)
    magnitude: Any
    if rate.is_formula:
        if rate.magnitude.lag:
            raise Fault("previous(...) has no value in the first step, so it cannot be summed")
        magnitude = Formula.of(Total(rate.magnitude, per))
    else:
        amounts = np.broadcast_to(rate.magnitude, horizon.steps) * horizon.step
        magnitude = horizon.total(rate.magnitude) if groups is None else np.bincount(groups, amounts)
    dimension = rate.dimension * TIME
    return Quantity(magnitude, dimension, str(dimension), heating_values=rate.heating_values)


@_function
def _count(caller: Caller, /, events: Any, *, per: Any = None) -> Quantity:
    """count(unit.start) or count(unit.start, per = day)"""
    return arithmetic.divide(_total(caller, events, per=per), Quantity(caller.horizon().step, TIME))


@_function
def _mean(caller: Caller, /, series: Any, *, per: Any = None) -> Quantity:
    """mean(series) or mean(series, per = day)"""
    horizon = caller.horizon()
    if per is None and (period := by_period.period_of(as_quantity(series))):
        number = float(by_period.occurrences(horizon, period).sum())
        by_period.check_length(series, period, horizon)
        mean = Formula.of(Summed(series.magnitude, period, is_mean=True)) * (1 / number)
        return replace(series, magnitude=mean)
    series = _per_step(caller, series, "mean")
    total = _total(caller, series, per=per).magnitude
    total = Formula.of(Total(series.magnitude, per, is_mean=True)) if series.is_formula else total
    hours = horizon.hours if per is None else np.bincount(horizon.periods(per)) * horizon.step
    return replace(series, magnitude=total * (1 / hours), as_amount=None)


@_function
def _sum(caller: Caller, values: Any, /) -> Quantity:
    """sum(term for n in list), or sum(values) of a list or of the periods"""
    if not as_quantity(values).is_formula:
        if values.reading == arithmetic.CELSIUS:
            raise Fault("cannot add temperatures in degC", "take their mean(...)")
        return replace(values, magnitude=float(np.sum(values.magnitude)), as_amount=None)
    if (period := by_period.period_of(values)) is None:
        hint = "sum a flow with total(...), and a number for each step with count(...)"
        raise Fault("sum(...) takes a list, or something with a value for each day, week, month or year", hint)
    by_period.check_length(values, period, caller.horizon())
    return replace(values, magnitude=Formula.of(Summed(values.magnitude, period)))


@_function
def _per_year(caller: Caller, /, figure: Any) -> Quantity:
    """per_year(carbon), the horizon's figure scaled to 8760 h"""
    if as_quantity(figure).is_formula and (figure.magnitude.grains or figure.lengths):
        hint = "sum a flow with total(...)"
        raise Fault("per_year(...) takes one figure for the horizon, but this has one for each step or period", hint)
    if figure.is_formula and any(map(is_ratio, metrics_in(figure.magnitude))):
        return figure  # a ratio is the same for a year as for the horizon
    if figure.is_formula:
        figure = replace(figure, magnitude=figure.magnitude.as_yearly())
    return arithmetic.multiply(figure, Quantity(HOURS_PER_YEAR / caller.horizon().hours))


@_function
def _previous(caller: Caller, /, flow: Any) -> Quantity:
    """previous(flow)"""
    flow = _per_step(caller, flow, "previous")
    if not flow.is_formula or not flow.magnitude.grains:
        raise Fault("previous(...) takes a flow")
    return replace(flow, magnitude=Formula.of(Previous(flow.magnitude)))


def _extreme_in_time(caller: Caller, value: Quantity, sign: int, per: Any) -> Quantity:
    if per is None and not value.is_formula:
        return replace(value, magnitude=sign * float(np.max(sign * value.magnitude)), as_amount=None)
    horizon, name = caller.horizon(), "max" if sign > 0 else "min"
    if per is not None:
        by_period.check_held(horizon, as_text(per), may_be_shared=True)
    if per is None and (period := by_period.period_of(value)):
        by_period.check_length(value, period, horizon)
    else:
        value = _per_step(caller, by_period.in_steps(value, caller.horizon, totals_too=True), name)
    groups = horizon.periods(per) if per else np.zeros(horizon.steps, np.int64)
    if not value.is_formula:
        highest = by_period.highest(np.broadcast_to(sign * value.magnitude, horizon.steps), groups)
        return replace(value, magnitude=sign * highest, as_amount=None)
    if not horizon.wraps and value.magnitude.lag >= np.sum(groups == 0):
        raise Fault(f"previous(...) has no value in the first {per or 'step'}, so that has no {name}(...)")
    return replace(value, magnitude=Formula.of(Highest(value.magnitude * sign, per)) * sign)


def _extreme(caller: Caller, values: tuple[Any, ...], sign: int, per: Any) -> Quantity:
    result = as_quantity(values[0])
    if len(values) == 1:
        return _extreme_in_time(caller, result, sign, per)
    if per is not None:
        raise Fault("`per` goes with one series, but there are several here", "write max(max(a, b), per = day)")
    for value in values[1:]:
        result, other = by_period.on_common_steps(result, as_quantity(value), caller.horizon)
        result, other = arithmetic.comparable(result, other, caller.heating_values)
        lead = sign * (other.magnitude - result.magnitude)
        if isinstance(lead, Formula):
            magnitude = result.magnitude + sign * Formula.of(Applied(PositivePart(), lead))
        else:
            magnitude = (np.maximum if sign > 0 else np.minimum)(result.magnitude, other.magnitude)
        result = replace(result, magnitude=magnitude, as_amount=None)
    return result


@_function
def _max(caller: Caller, first: Any, /, *others: Any, per: Any = None) -> Quantity:
    """max(a, b, ...) in each step, max(series) over all steps, or max(series, per = month)"""
    return _extreme(caller, (first, *others), 1, per)


@_function
def _min(caller: Caller, first: Any, /, *others: Any, per: Any = None) -> Quantity:
    """min(a, b, ...) in each step, min(series) over all steps, or min(series, per = month)"""
    return _extreme(caller, (first, *others), -1, per)


@_function
def _abs(caller: Caller, x: Any, /) -> Quantity:
    """abs(x)"""
    return _max(caller, x, replace(as_quantity(x), magnitude=-x.magnitude))


def _plain(value: Any, name: str) -> Any:
    if as_quantity(value).dimension != PLAIN:
        raise Fault(f"{name}(...) takes a plain number, but this is {value.describe()}")
    return value.magnitude


@_function
def _exp(caller: Caller, x: Any, /) -> Quantity:
    """exp(x)"""
    exponent = _plain(x, "exp")
    return Quantity(Formula.of(Applied(Exponential(), exponent)) if x.is_formula else np.exp(exponent))


@_function
def _log(caller: Caller, x: Any, /) -> Quantity:
    """log(x), the natural logarithm"""
    return Quantity(np.log(_plain(as_data(x), "log")))


@_function
def _sqrt(caller: Caller, x: Any, /) -> Quantity:
    """sqrt(x)"""
    return arithmetic.power(as_quantity(x), Quantity(0.5))


@_function
def _range(caller: Caller, first: Any, last: Any, /) -> Quantity:
    """range(first, last), both included"""
    low, high = (_plain(as_scalar(end), "range") for end in (first, last))
    if low % 1 or high % 1 or not 0 <= high - low < limits.STEPS:
        raise Fault(f"range(...) counts up from one whole number to another, at most {limits.STEPS:,} apart")
    return Quantity(np.arange(low, high + 1.0))
