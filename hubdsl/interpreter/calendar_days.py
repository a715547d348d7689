"""`dates` and `workdays`: series that are 1 on some days of the calendar, and 0 on the others."""

from __future__ import annotations

import calendar
import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.errors import Fault, suggest
from hubdsl.graph.values import as_list, as_text
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity

HOUR, DAY = 3600, 86400
Clock = NDArray[np.int64]
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ORDINALS = {"first": 0, "second": 1, "third": 2, "fourth": 3, "last": -1}
_FORMS = 'write "2025-04-18", "12-25" for every year, or "last monday of may"'
_LEAP_YEAR = 2000


def dates(caller: Any, /, days: Any) -> Quantity:
    """dates(["2025-04-18", "12-25", "last monday of may"])"""
    listed = listed_days(days, dated(caller.horizon(), "dates(...)"))
    return Quantity(by_the_clock(lambda clock: np.isin(clock // DAY, listed), caller, DAY))


def workdays(caller: Any, /, *, holidays: Any = None) -> Quantity:
    """workdays() or workdays(holidays = ["12-25", "last monday of may"])"""
    listed = listed_days(holidays, dated(caller.horizon(), "workdays(...)"))
    return Quantity(by_the_clock(lambda clock: is_workday(clock, listed), caller, DAY))


def dated(horizon: Horizon, what: str) -> Horizon:
    if horizon.start is None:
        raise Fault(f"{what} needs a calendar", 'give the horizon a start, such as `start = "2025-01-01"`')
    return horizon


def is_workday(clock: Clock, holidays: list[int]) -> Any:
    days = clock // DAY
    return ((days + 3) % 7 < 5) & ~np.isin(days, holidays)  # 1970 began on a Thursday


def cuts_within_steps(horizon: Horizon, every: int) -> set[int]:
    """The seconds into a step at which, in some step, the clock changes or shows a multiple of `every`."""
    cuts = {0}
    for own in (period.horizon for period in horizon.each):
        marks = np.arange(own.clock[0] // every, own.clock[-1] // every + 1) * every
        for since, ahead in own.offsets.items():
            cuts.update(((np.append(marks - ahead, since) - own.edges[0]) % own.step_seconds).tolist())
    return cuts


def by_the_clock(value_at: Callable[[Clock], Any], caller: Any, every: int) -> Any:
    """A value that changes only at multiples of `every`: its mean in each step, or that at the caller's moment."""
    horizon = caller.horizon()
    cuts = sorted(cuts_within_steps(horizon, every))
    if caller.moment is not None:
        caller.moment.changes.update(cuts)
        return value_at(horizon.clock_after(caller.moment.seconds)) * 1.0
    lengths = np.diff([*cuts, horizon.step_seconds])
    held = (value_at(horizon.clock_after(cut)) * length for cut, length in zip(cuts, lengths, strict=True))
    return sum(held) / horizon.step_seconds


def texts(value: Any) -> list[str]:
    """One text, or a list of them."""
    return [] if value is None else [value] if isinstance(value, str) else [as_text(item) for item in as_list(value)]


def month_number(text: str) -> int:
    """From 0."""
    return _position(text, MONTHS, "month")


def _position(text: str, names: tuple[str, ...], noun: str) -> int:
    for position, name in enumerate(names):
        if text.casefold() in (name, name[:3]):
            return position
    raise Fault(f"`{text}` is no {noun}", suggest(text, names))


def listed_days(value: Any, horizon: Horizon) -> list[int]:
    """The days that the texts name in the horizon's years, counted from 1970."""
    years = [*(np.unique(horizon.calendar("year", horizon.clock)) + 1970).tolist(), _LEAP_YEAR]
    found = (_day(text.strip(), year) for text in texts(value) for year in years)
    return [(day - date(1970, 1, 1)).days for day in found if day]


def _day(text: str, year: int) -> date | None:
    if (rule := re.fullmatch(r"(\w+) +(\w+) +of +(\w+)", text.casefold())) and rule[1] in _ORDINALS:
        weekday, month = _position(rule[2], _WEEKDAYS, "weekday"), month_number(rule[3]) + 1
        days = [week[weekday] for week in calendar.Calendar().monthdayscalendar(year, month) if week[weekday]]
        return date(year, month, days[_ORDINALS[rule[1]]])
    if text == "02-29" and not calendar.isleap(year):
        return None
    if found := re.fullmatch(r"(?:([0-9]{4})-)?([0-9]{2})-([0-9]{2})", text):
        try:
            return date(int(found[1] or year), int(found[2]), int(found[3]))
        except ValueError:
            pass
    raise Fault(f"`{text}` is no day of the calendar", _FORMS)
