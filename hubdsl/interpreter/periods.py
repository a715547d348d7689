"""`weighted(...)` and `in_period(...)`: representative periods, and values that differ between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.errors import Fault, suggest
from hubdsl.graph.values import Starts, Weights, as_data, as_quantity, as_scalar
from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.quantities.quantity import Quantity, comparable
from hubdsl.quantities.units import TIME

OTHERWISE = "otherwise"
IN_PERIOD = "in_period(winter = a, summer = b, otherwise = c)"
_WEIGHTED = "weighted(winter = 90 d, summer = 120 d, spring = 155 d)"


def weighted(caller: Any, /, **times: Any) -> Weights:
    """weighted(winter = 90 d, summer = 120 d, spring = 155 d)"""
    if not times:
        raise Fault("weighted(...) needs at least one period", f"write {_WEIGHTED}")
    for name, time in times.items():
        if name == OTHERWISE or not name.isidentifier():
            raise Fault(f"a period cannot be called `{name}`", f"a name holds letters, digits and `_`: {_WEIGHTED}")
        if as_scalar(time).dimension != TIME or time.magnitude <= 0:
            raise Fault(f"`{name}` needs the time that it stands for, above zero", f"write {_WEIGHTED}")
    return Weights({name: float(time.magnitude) for name, time in times.items()})


def named(horizon: Horizon, name: str) -> Period:
    """The period for which an argument of in_period(...) is worked out."""
    names = _names(horizon)
    if name not in names:
        raise Fault(f"the horizon has no period `{name}`", suggest(name, names, "its periods are"))
    return horizon.each[names.index(name)]


def _names(horizon: Horizon) -> list[str]:
    if not horizon.wraps:
        raise Fault("in_period(...) needs representative periods", f"give the horizon `periods = {_WEIGHTED}`")
    return [period.name for period in horizon.each]


def in_period(
    keys: list[str | None], value_in: Callable[[str, str], Any], horizon: Callable[[], Horizon]
) -> Quantity | Starts:
    """`value_in` works out the argument under a key, for the period of a name.

    Texts must do without the horizon, since they may say when its periods start.
    """
    given = [key for key in keys if key is not None]
    if not keys or len(given) < len(keys):
        raise Fault("each value in in_period(...) needs the name of its period", f"write {IN_PERIOD}")
    if len(set(given)) < len(given):
        raise Fault("an argument of in_period(...) is given twice")
    values = {name: value_in(name, name) for name in given if name != OTHERWISE}
    if OTHERWISE not in given and all(isinstance(value, str) for value in values.values()):
        return Starts(values)
    if any(isinstance(value, str) for value in values.values()):
        raise Fault("in_period(...) takes numbers and series, or else a date for each period by its name")
    names = _names(horizon())
    for name in values:
        named(horizon(), name)
    if OTHERWISE not in given and (lacking := [name for name in names if name not in given]):
        raise Fault(f"in_period(...) has no value for `{lacking[0]}`", f"add `{lacking[0]} = ...` or `otherwise = ...`")
    return _joined([values[name] if name in values else value_in(OTHERWISE, name) for name in names], horizon())


def within(value: Any, period: Period, horizon: Horizon) -> Any:
    """A period's own part of a series over all periods. Any other value stays as it is."""
    if not isinstance(value, Quantity) or value.is_formula:
        return value
    amount = within(value.as_amount, period, horizon)
    heating_values = tuple(within(one, period, horizon) for one in value.heating_values)
    magnitude = value.magnitude[period.steps] if value.lengths == {horizon.steps} else value.magnitude
    return replace(value, magnitude=magnitude, as_amount=amount, heating_values=heating_values)


def on_each_clock(
    make: Callable[[list[tuple[str | None, Any]], Horizon], Quantity],
    arguments: list[tuple[str | None, Any]],
    horizon: Horizon,
) -> Quantity:
    """A schedule, worked out for each period apart. Values that hold from a time on may be series over all periods."""
    if not horizon.wraps:
        return make(arguments, horizon)
    pieces = []
    for period in horizon.each:
        own = [(key, value if key is None else within(value, period, horizon)) for key, value in arguments]
        pieces.append(make(own, period.horizon))
    return _joined(pieces, horizon)


def _joined(values: list[Any], horizon: Horizon) -> Quantity:
    for value, period in zip(values, horizon.each, strict=True):
        if as_quantity(value).is_formula:
            hint = "multiply the flow by in_period(winter = 1, otherwise = 0)"
            raise Fault("in_period(...) takes what is known before the solve, and no flow", hint)
        for length in as_data(value).lengths - {period.horizon.steps}:
            steps = counted(period.horizon.steps, "step")
            hint = "write daily([...]) for the hours of a day" if length == 24 else "a list has one value for each step"
            raise Fault(f"`{period.name}` has {counted(length, 'value')}, but a period has {steps}", hint)
    model = next((value for value in values if value.unit), values[0])
    pieces = [
        np.broadcast_to(comparable(model, value)[1].magnitude, period.horizon.steps)
        for value, period in zip(values, horizon.each, strict=True)
    ]
    amounts = [value.as_amount for value in values]
    as_amount = None if None in amounts else _joined(amounts, horizon)
    return replace(model, magnitude=np.concatenate(pieces), as_amount=as_amount, heating_values=())
