"""Converts between a zone's clock and UTC, across both clock changes."""

from __future__ import annotations

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Ints

_EPOCH = datetime(1970, 1, 1)
_CALENDAR = (-62_000_000_000, 253_000_000_000)


def _moment(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(seconds, _CALENDAR[0]), _CALENDAR[1]))


def _offset(zone: tzinfo, clock: int, fold: int = 0) -> int:
    return int((zone.utcoffset(_moment(clock).replace(fold=fold)) or timedelta()).total_seconds())


def offset_at(zone: tzinfo, utc: int) -> int:
    return int((zone.fromutc(_moment(utc).replace(tzinfo=zone)).utcoffset() or timedelta()).total_seconds())


def standard_offset(zone: tzinfo, around: int) -> int:
    """The offset in winter."""
    return min(_offset(zone, around + days * DAY) for days in (-120, 0, 120))


def offset_name(offset: int) -> str:
    return f"{'-' if offset < 0 else '+'}{abs(offset) // 3600:02}:{abs(offset) // 60 % 60:02}"


def to_utc(clock: Ints, zone: tzinfo) -> tuple[Ints, NDArray[np.bool_]]:
    """UTC for each clock time, and which ones the clock skips. A time that comes again is in the second pass."""
    days, day_of_row = np.unique(clock // DAY, return_inverse=True)
    before = np.array([_offset(zone, day * DAY - 7200) for day in days.tolist()], np.int64)
    after = np.array([_offset(zone, (day + 1) * DAY + 7200) for day in days.tolist()], np.int64)
    offsets, skipped = before[day_of_row], np.zeros(clock.size, bool)
    latest: dict[int, int] = {}
    for row in np.flatnonzero((before != after)[day_of_row]).tolist():
        time = int(clock[row])
        first, second = _offset(zone, time), _offset(zone, time, 1)
        offsets[row], skipped[row] = first, first < second
        if first > second:
            if time <= latest.get(time // DAY, time - 1):
                offsets[row] = second
            latest[time // DAY] = max(time, latest.get(time // DAY, time))
    return clock - offsets, skipped
