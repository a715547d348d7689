"""The times that a file gives for its rows, as its own clock shows them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.stamp_text import DAY, NO_YEAR, DateText, Stamp

Ints = NDArray[np.int64]
_EPOCH = date(1970, 1, 1).toordinal()
_NO_DAY = -(10**9)
_YEARS = range(1700, 2300)
_ISO_COLUMN = re.compile(r"(?:(?:19|2[01])\d\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?\n)++", re.A)


@dataclass(frozen=True)
class Stamps:
    """One reading of a file's stamps, for the `rows` that have one.

    `calendar` is "dates", "yearless", "clock" for times of day, "elapsed" for a count of seconds, or "rows" for a
    count of rows. `days` is set where the hours of each day are numbered.
    """

    rows: Ints
    clock: Ints
    calendar: str = "dates"
    offsets: Ints | None = None
    lengths: Ints | None = None
    days: Ints | None = None
    zone: tzinfo | None = None
    marks: str = "start"
    order: str = ""
    unread: dict[int, str] = field(default_factory=dict)
    named_start: bool = False

    def reversed(self) -> Stamps:
        arrays = {name: getattr(self, name) for name in ("rows", "clock", "offsets", "lengths", "days")}
        return replace(self, **{name: array[::-1] for name, array in arrays.items() if array is not None})


def most_common(values: Ints) -> int:
    """The smallest of the most common values."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def usual_spacing(times: Ints) -> int | None:
    ordered = np.sort(times)
    steps = ordered[1:] - ordered[:-1]
    return most_common(steps[steps > 0]) if steps.any() else None


def is_monthly(clock: Ints) -> bool:
    months = clock.astype("datetime64[s]").astype("datetime64[M]")
    firsts = bool((months.astype("datetime64[s]").astype(np.int64) == clock).all())
    return firsts and usual_spacing(months.astype(np.int64)) in (1, 3, 12)


def irregularity(times: Ints) -> int:
    """How many neighbouring rows are not the usual time apart."""
    if is_monthly(times):
        times = times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
    return int((np.abs(np.diff(times)) != usual_spacing(times)).sum())


def day_number(written: DateText, order: str, missing_year: int = 2001) -> int:
    """Days since 1970, or `_NO_DAY` if there is no such date."""
    fixed = written.orders in (("ymd",), ("named",))
    parts = dict(zip("ymd" if fixed else order, written.numbers, strict=True))
    year = parts["y"]
    if year == NO_YEAR:
        year = missing_year
    elif year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return date(year, parts["m"], parts["d"]).toordinal() - _EPOCH if year in _YEARS else _NO_DAY
    except (ValueError, OverflowError):
        return _NO_DAY


def plain_iso(cells: Sequence[str]) -> Stamps | None:
    """The fast path, for stamps that are all like `2025-01-31 14:00`."""
    if not _ISO_COLUMN.fullmatch("\n".join(cells) + "\n"):
        return None
    try:
        clock = np.array(cells, "datetime64[s]").astype(np.int64)
    except ValueError:
        return None
    return Stamps(np.arange(clock.size), clock, days=clock // DAY * DAY) if (clock % DAY).any() else None


def readings(parsed: Sequence[Stamp | None], texts: Sequence[str], order: str | None) -> list[Stamps]:
    """The stamps in each order of day and month that the file leaves possible."""
    dates = {stamp.date for stamp in parsed if stamp and stamp.date}
    orders = {order for written in dates if written.orders not in (("ymd",), ("named",)) for order in written.orders}
    found = [_reading(parsed, texts, dates, each) for each in ([order] if order else sorted(orders) or ["ymd"])]
    if not order and orders == {"dmy"} and found[0].unread:
        found.append(_reading(parsed, texts, dates, "mdy"))  # with points, the day comes first unless it cannot
    if len(found) == 1:
        return found
    scores = [(len(stamps.unread), irregularity(stamps.clock)) for stamps in found]
    return [stamps for stamps, score in zip(found, scores, strict=True) if score == min(scores)]


def _reading(parsed: Sequence[Stamp | None], texts: Sequence[str], dates: set[DateText], order: str) -> Stamps:
    leap = any({2, 29} <= set(written.numbers) for written in dates)
    days = {written: day_number(written, order, 2004 if leap else 2001) for written in dates}
    good = {
        row: stamp
        for row, stamp in enumerate(parsed)
        if stamp and (days[stamp.date] != _NO_DAY if stamp.date else not dates)
    }
    stamps = list(good.values())
    times = np.array([stamp.time or 0 for stamp in stamps], np.int64)
    if dates:
        midnights = DAY * np.array([days[stamp.date] for stamp in stamps if stamp.date], np.int64)
    else:
        midnights = DAY * np.cumsum(np.diff(times, prepend=times[:1]) <= -DAY // 2)
    offsets = lengths = None
    if stamps and all(stamp.offset is not None for stamp in stamps):
        offsets = np.array([stamp.offset for stamp in stamps], np.int64)
    if stamps and all(stamp.until is not None for stamp in stamps):
        lengths = np.array([_length(stamp, order) for stamp in stamps], np.int64)
    calendar = "clock" if not dates else "yearless" if all(NO_YEAR in d.numbers for d in dates) else "dates"
    marks = "end" if lengths is None and (times == DAY).any() and times.all() else "start"
    unread = {row: texts[row] for row in range(len(parsed)) if row not in good}
    rows = np.array(list(good), np.int64)
    return Stamps(rows, midnights + times, calendar, offsets, lengths, midnights, None, marks, order, unread)


def _length(stamp: Stamp, order: str) -> int:
    length = (stamp.until or 0) - (stamp.time or 0)
    if stamp.date and stamp.until_date:
        return length + DAY * (day_number(stamp.until_date, order) - day_number(stamp.date, order))
    # `23:00 - 00:00` runs over midnight, but `02:45 - 02:00` is a clock change.
    return length + DAY if length < -3600 else length
