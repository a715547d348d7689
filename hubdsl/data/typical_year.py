"""Moves the rows of a typical year into the years of the horizon."""

from __future__ import annotations

import calendar

import numpy as np

from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Ints


def _split(clock: Ints) -> tuple[Ints, Ints, Ints]:
    """The year, the month from 0, and the seconds into that month."""
    months = clock.astype("datetime64[s]").astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    return years + 1970, month, clock - months.astype("datetime64[s]").astype(np.int64)


def _join(years: Ints | int, month: Ints, into: Ints) -> Ints:
    return ((years - 1970) * 12 + month).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64) + into


def mixes_years(starts: Ints, length: int) -> bool:
    """Whether a month runs straight on into the next month of another year."""
    years, month, into = _split(starts)
    steps = [np.diff(_join(year, month, into)) for year in (2001, 2004)]
    seamless = (np.diff(month) == 1) & ((steps[0] == length) | (steps[1] == length))
    jumps = (np.diff(years) != 0) & (np.diff(month) != -11)
    return bool((jumps & seamless).any() and (np.diff(month)[jumps] == 1).all())


def year_of(seconds: int) -> int:
    return int(_split(np.array([seconds], np.int64))[0][0])


def in_one_run(starts: Ints) -> Ints:
    """The rows one after the other, in a year that has a leap day only if they do."""
    _, month, into = _split(starts)
    passed = np.cumsum(np.diff(month, prepend=month[0]) == -11)
    leap_days = np.flatnonzero((month == 1) & (into >= 28 * DAY))
    return _join(passed + (2004 - int(passed[leap_days[0]]) if leap_days.size else 2001), month, into)


def in_years(starts: Ints, years: range) -> tuple[Ints, Ints]:
    """The index and the new start of each row, once for every year that has its day."""
    _, month, into = _split(starts)
    leap_day = (month == 1) & (into >= 28 * DAY)
    kept = [np.flatnonzero(~leap_day | calendar.isleap(year)) for year in years]
    moved = [_join(year, month[rows], into[rows]) for year, rows in zip(years, kept, strict=True)]
    return np.concatenate(kept), np.concatenate(moved)
