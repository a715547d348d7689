"""`daily`, `weekly` and `yearly`: values that hold from one time of the clock or the calendar until the next."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl import limits
from hubdsl.errors import Fault, suggest
from hubdsl.graph.values import as_data, as_list
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity, aligned
from hubdsl.quantities.shapes import Array

_DAY = 86400
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_EXAMPLES = {
    "daily": "daily(00:00 = a, 06:00 = b) or daily([24 values])",
    "weekly": "weekly(mon = a, sat = b) or weekly([7 values])",
    "yearly": 'yearly(apr = a, "10-15" = b) or yearly([12 values])',
}


@dataclass(frozen=True)
class Moment:
    """A time in each step, in seconds since it began. `changes` collects the others at which values may differ."""

    seconds: int
    changes: set[int] = field(default_factory=set)


def schedule(
    cycle: str, arguments: list[tuple[str | None, Any]], horizon: Horizon, moment: Moment | None = None
) -> Quantity:
    """The mean in each step, or the value at `moment`. The last value holds on until the first one's time."""
    if cycle != "daily" and horizon.start is None:
        raise Fault(f"{cycle}(...) needs a calendar", 'give the horizon a start, such as `start = "2025-01-01"`')
    keys, values = _entries(cycle, arguments, horizon)
    values = [aligned(values[0], as_data(value), "mix")[1] for value in map(as_data, values)]
    if any(value.lengths - {horizon.steps} for value in values):
        raise Fault(f"a series inside {cycle}(...) needs one value for each of the {horizon.steps} steps")
    if horizon.hours / 24 * len(keys) > limits.SERIES_VALUES / 20:
        raise Fault(f"the horizon is too long for {cycle}(...)")
    changes, which = _in_real_time(cycle, keys, horizon)
    begins, ends = horizon.edges[:-1], horizon.edges[1:]
    if moment is not None:
        moment.changes.update(((changes - begins[0]) % horizon.step_seconds).tolist())

    def mean(held: Array) -> Array:
        first = np.searchsorted(changes, begins + (moment.seconds if moment else 0), "right") - 1
        if moment is not None:
            return held[first]
        area = np.concatenate([[0], np.cumsum(held * np.diff(changes))])
        blended = np.diff(np.interp(horizon.edges, changes, area)) / horizon.step_seconds
        return np.where(ends <= changes[first + 1], held[first], blended)

    magnitude = mean(np.array([0.0 if value.lengths else value.magnitude for value in values])[which])
    for index, value in enumerate(values):
        if value.lengths:
            magnitude += value.magnitude * mean((which == index).astype(float))
    return replace(values[0], magnitude=magnitude, as_amount=None)


def _in_real_time(cycle: str, keys: list[int], horizon: Horizon) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The times between which one value holds, from the horizon's start to its end, and the number of that value."""
    on_clock = _changes(cycle, keys, int(horizon.clock[0]) - _DAY, int(horizon.clock[-1]) + _DAY).ravel()
    bounds = [*horizon.offsets, horizon.edges[-1]]
    found = [np.array(bounds)]
    for (since, ahead), until in zip(horizon.offsets.items(), bounds[1:], strict=True):
        found.append(on_clock[slice(*np.searchsorted(on_clock, [since + ahead, until + ahead]))] - ahead)
    changes = np.unique(np.concatenate(found))
    return changes, (np.searchsorted(on_clock, horizon.on_clock(changes[:-1]), "right") - 1) % len(keys)


def _entries(cycle: str, arguments: list[tuple[str | None, Any]], horizon: Horizon) -> tuple[list[int], list[Any]]:
    """When each value begins (in seconds into the day or week, or as month * 100 + day), and the values."""
    if len(arguments) == 1 and arguments[0][0] is None:
        values = as_list(arguments[0][1])
        count = len(values)
        counts = {"daily": (24, 48, 96, _DAY / horizon.step_seconds), "weekly": (7, 168), "yearly": (12,)}[cycle]
        if count not in counts:
            raise Fault(f"{cycle}([...]) takes {counts[0]} values, but has {count}")
        if cycle == "yearly":
            return [month * 100 + 1 for month in range(1, 13)], values
        return [index * _DAY * (1 if cycle == "daily" else 7) // count for index in range(count)], values
    if not arguments or any(key is None for key, _ in arguments):
        raise Fault(f"each value in {cycle}(...) needs the time from which it holds", f"write {_EXAMPLES[cycle]}")
    keys = [_key(cycle, str(key)) for key, _ in arguments]
    first = keys.index(min(keys))
    order = [*range(first, len(keys)), *range(first)]
    for before, after in zip(order, order[1:], strict=False):
        if keys[after] <= keys[before]:
            raise Fault(f"`{arguments[after][0]}` is out of order: it does not come after `{arguments[before][0]}`")
    return [keys[index] for index in order], [arguments[index][1] for index in order]


def _key(cycle: str, text: str) -> int:
    if cycle == "daily":
        found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", text)
        if not found:
            raise Fault(f"`{text}` is no time of day", "times run from 00:00 to 23:59")
        return int(found[1]) * 3600 + int(found[2]) * 60
    names = _WEEKDAYS if cycle == "weekly" else _MONTHS
    for index, name in enumerate(names):
        if text.casefold() in (name, name[:3]):
            return index * _DAY if cycle == "weekly" else (index + 1) * 100 + 1
    if cycle == "yearly" and (found := re.fullmatch(r"([0-9]{2})-([0-9]{2})", text)):
        try:
            return date(2001, int(found[1]), int(found[2])).month * 100 + int(found[2])
        except ValueError:
            raise Fault(f"`{text}` is not a day of every year", "write the month first, as in 10-15") from None
    raise Fault(
        f"`{text}` is no {'weekday' if cycle == 'weekly' else 'month'}", suggest(text, names) or _EXAMPLES[cycle]
    )


def _changes(cycle: str, keys: list[int], first: int, last: int) -> NDArray[np.int64]:
    """The clock times at which each value begins, a row for each cycle, from before `first` to after `last`."""
    if cycle == "yearly":
        epoch = date(1970, 1, 1)
        years = range((epoch + timedelta(seconds=first)).year - 1, (epoch + timedelta(seconds=last)).year + 2)
        return np.array(
            [[(date(year, *divmod(key, 100)) - epoch).days * _DAY for key in keys] for year in years], np.int64
        )
    length, origin = (_DAY, 0) if cycle == "daily" else (7 * _DAY, 4 * _DAY)  # 5 January 1970 was a Monday
    cycles = np.arange((first - origin) // length - 1, (last - origin) // length + 2)
    return origin + cycles[:, None] * length + np.array(keys, np.int64)
