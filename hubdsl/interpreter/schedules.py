"""`daily`, `weekly` and `yearly`: values that hold from one time of the clock or the calendar until the next."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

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
    begins = horizon.clock[:-1].astype(float)
    ends = begins + horizon.step_seconds
    if (ends[-1] - begins[0]) / _DAY * len(keys) > limits.SERIES_VALUES / 20:
        raise Fault(f"the horizon is too long for {cycle}(...)")
    changes = _changes(cycle, keys, int(begins[0]), int(ends[-1]) + _DAY * bool(moment)).ravel()
    which = np.arange(len(changes) - 1) % len(values)
    if moment is not None:
        moment.changes.update(_seconds_into_steps(changes, horizon))

    def mean(held: Array) -> Array:
        if moment is not None:
            return held[np.searchsorted(changes, horizon.clock_after(moment.seconds), "right") - 1]
        first = np.searchsorted(changes, begins, "right") - 1
        area = np.concatenate([[0], np.cumsum(held * np.diff(changes))])
        blended = (np.interp(ends, changes, area) - np.interp(begins, changes, area)) / horizon.step_seconds
        return np.where(ends <= changes[first + 1], held[first], blended)

    magnitude = mean(np.array([0.0 if value.lengths else value.magnitude for value in values])[which])
    for index, value in enumerate(values):
        if value.lengths:
            magnitude += value.magnitude * mean((which == index).astype(float))
    return replace(values[0], magnitude=magnitude, as_amount=None)


def _seconds_into_steps(changes: Array, horizon: Horizon) -> set[int]:
    """Moments that meet every value which holds in a step."""
    length, begins = horizon.step_seconds, horizon.clock[:-1]
    # A step in which the clocks change is read by the clock at each of its ends.
    shifted = horizon.clock[1:][np.diff(horizon.clock) != length] - length
    found = {length - 1} if shifted.size else set()
    for starts in (begins, shifted):
        first, end = np.searchsorted(changes, starts, "right"), np.searchsorted(changes, starts + length)
        for step in np.flatnonzero(first < end):
            seconds = (changes[first[step] : end[step]] - starts[step]).astype(int)
            found.update(seconds.tolist(), (seconds - 1).tolist() if starts is shifted else ())
    return found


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


def _changes(cycle: str, keys: list[int], first: int, last: int) -> Array:
    """The clock times at which each value begins, a row for each cycle, from before `first` to after `last`."""
    if cycle == "yearly":
        epoch = date(1970, 1, 1)
        years = range((epoch + timedelta(seconds=first)).year - 1, (epoch + timedelta(seconds=last)).year + 2)
        return np.array(
            [[(date(year, *divmod(key, 100)) - epoch).days * _DAY for key in keys] for year in years], float
        )
    length, origin = (_DAY, 0) if cycle == "daily" else (7 * _DAY, 4 * _DAY)  # 5 January 1970 was a Monday
    cycles = np.arange((first - origin) // length - 1, (last - origin) // length + 2)
    return (origin + cycles[:, None] * length + np.array(keys)).astype(float)
