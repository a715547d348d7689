"""The model's steps, and where each lies on the clock and the calendar."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hubdsl.errors import Fault

HOURS_PER_YEAR = 8760
PERIODS = ("day", "week", "month", "year")
_EPOCH = datetime(1970, 1, 1)
_DAY = 86400


@dataclass(frozen=True)
class Horizon:
    """`steps` steps of equal real length.

    `start` is aware exactly when `timezone` is set. Without a start, the horizon begins at midnight.
    """

    steps: int
    step_seconds: int = 3600
    start: datetime | None = None
    timezone: tzinfo | None = None

    @property
    def step(self) -> float:
        """The length of a step in hours."""
        return self.step_seconds / 3600

    @property
    def hours(self) -> float:
        return self.steps * self.step

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The `steps + 1` bounds of the steps, in seconds since 1970: UTC with a time zone, else as on the clock."""
        first = 0
        if self.start is not None:
            first = round((self.start if self.timezone else self.start.replace(tzinfo=UTC)).timestamp())
        return first + self.step_seconds * np.arange(self.steps + 1, dtype=np.int64)

    @cached_property
    def clock(self) -> NDArray[np.int64]:
        """What the local clock shows at each edge, in seconds since 1970."""
        return self._on_clock(self.edges)

    def clock_after(self, seconds: int) -> NDArray[np.int64]:
        """What the local clock shows that long after each step began."""
        shown, clocks_change = self.clock[:-1] + seconds, np.diff(self.clock) != self.step_seconds
        shown[clocks_change] = self._on_clock(self.edges[:-1][clocks_change] + seconds)
        return shown

    def _on_clock(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        if self.timezone is None:
            return times
        offsets = (datetime.fromtimestamp(time, self.timezone).utcoffset() for time in times.tolist())
        return times + np.array([(offset or timedelta()).total_seconds() for offset in offsets], np.int64)

    def whole_steps(self, hours: float) -> int:
        """A duration in steps, rounded up."""
        return math.ceil(min(hours / self.step, 1e15) - 1e-9)

    def label(self, step: int) -> str:
        """When a step starts, as a person would say it."""
        moment = _EPOCH + timedelta(seconds=int(self.clock[step]))
        time = moment.strftime("%H:%M:%S" if self.step_seconds % 60 else "%H:%M")
        if self.start is not None:
            return f"{moment.date()} {time}"
        return time if self.hours <= 24 else f"day {(moment - _EPOCH).days + 1} {time}"

    def periods(self, period: str) -> NDArray[np.int64]:
        """For each step, the number of the day, week, month or year in which it starts, from 0."""
        return np.unique(self.calendar(period, self.clock[:-1]), return_inverse=True)[1]

    def calendar(self, period: str, clock: NDArray[np.int64]) -> NDArray[np.int64]:
        """The day, week, month or year in which each time on the clock lies, counted from 1970."""
        days = clock // _DAY
        if period == "day":
            keys = days
        elif period == "week":
            keys = (days + (3 if self.start else 0)) // 7  # 1970 began on a Thursday
        elif self.start is not None:
            keys = days.astype("datetime64[D]").astype(f"datetime64[{period[0].upper()}]").astype(np.int64)
        elif period == "year":
            keys = days // 365
        else:
            raise Fault("months need a calendar", 'give the horizon a start, such as `start = "2025-01-01"`')
        return keys

    def period_shares(self, period: str) -> NDArray[np.float64]:
        """For each month or year of `periods`, the share of it that the horizon covers."""
        groups = self.periods(period)
        if self.start is None:
            return np.bincount(groups) * self.step / HOURS_PER_YEAR
        firsts = np.unique(groups, return_index=True)[1]
        began = self.clock[firsts].astype("datetime64[s]").astype(f"datetime64[{period[0].upper()}]")
        whole = (began + 1).astype("datetime64[s]") - began.astype("datetime64[s]")
        return np.bincount(groups, np.diff(self.clock)) / whole.astype(np.int64)
