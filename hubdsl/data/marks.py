"""Settles whether a file's stamps mark the starts or the ends of its rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.data import zones
from hubdsl.data.options import ReadOptions
from hubdsl.data.sheet import Conventions
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Stamps, usual_spacing
from hubdsl.quantities.horizon import Horizon

MIDNIGHT_DOUBT = "the stamps run from one row past midnight to midnight, "
_HOUR = 3600


def with_closing_midnights(stamps: Stamps) -> Stamps:
    """A `00:00` that follows `23:45` under the same date is that day's `24:00`."""
    clock, spacing = stamps.clock, usual_spacing(stamps.clock)
    if spacing is None or spacing > _HOUR or stamps.lengths is not None or stamps.calendar == "elapsed":
        return stamps
    midnights = clock % DAY == 0
    closing = np.diff(clock, prepend=clock[0]) == spacing - DAY
    if not midnights.any() or not closing[midnights].all():
        return stamps
    return replace(stamps, clock=clock + DAY * midnights, marks="end")


def settle_marks(
    stamps: Stamps, conventions: Conventions, horizon: Horizon, options: ReadOptions
) -> tuple[str, list[str]]:
    """What the stamps mark, and a warning if the file leaves a doubt."""
    if stamps.lengths is not None:
        return "start", []
    if stated := options.stamps or conventions.stamps:
        return str(stated), []
    if stamps.marks != "start" or stamps.named_start or stamps.calendar == "elapsed":
        return stamps.marks, []
    spacing = usual_spacing(stamps.clock)
    if spacing is None or spacing >= DAY // 2 or horizon.start is None:
        return "start", []
    first, last = _span(stamps, conventions, horizon, spacing)
    if (first % DAY, last % DAY) != (spacing, 0):
        return "start", []
    # Whole days of UTC look just the same on a clock that is one row ahead.
    days_of_utc = stamps.offsets is not None and stamps.offsets[0] == spacing
    if days_of_utc or int(horizon.clock[0]) == first:
        return "start", [
            MIDNIGHT_DOUBT + 'and are read as starts; add `stamps = "end"` or `stamps = "start"` to say which they are'
        ]
    warning = (
        MIDNIGHT_DOUBT + 'so they are read as ends; add `stamps = "end"` or `stamps = "start"` to say which they are'
    )
    return "end", [warning] if spacing >= _HOUR else []


def _span(stamps: Stamps, conventions: Conventions, horizon: Horizon, spacing: int) -> tuple[int, int]:
    """The first and the last stamp. A file in UTC may hold whole days of the horizon's clock."""
    rows = [int(stamps.clock.argmin()), int(stamps.clock.argmax())]
    first, last = stamps.clock[rows].tolist()
    zone = stamps.zone or conventions.zone
    if horizon.timezone is None or spacing >= _HOUR or first % DAY <= spacing:
        return first, last
    if stamps.offsets is not None:
        utc = stamps.clock[rows] - stamps.offsets[rows]
    elif zone is not None:
        utc = zones.to_utc(stamps.clock[rows], zone)[0]
    else:
        return first, last
    first, last = (time + zones.offset_at(horizon.timezone, time) for time in utc.tolist())
    return first, last
