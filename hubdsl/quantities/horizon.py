"""The model's steps, and where each lies on the clock and the calendar."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hubdsl.errors import Fault

HOURS_PER_YEAR = 8760
PERIODS = ("day", "week", "month", "year")
_EPOCH = datetime(1970, 1, 1)
_DAY = 86400
_WEEK = 7 * _DAY  # the clocks change at most once in this time


@dataclass(frozen=True)
class Period:
    """A representative period: a plain horizon of its own, how often it occurs, and its first step among all."""

    name: str
    horizon: Horizon
    weight: float
    first: int

    @property
    def steps(self) -> slice:
        return slice(self.first, self.first + self.horizon.steps)

    def label(self, step: int) -> str:
        """When one of its own steps starts."""
        return self.horizon.label(step) + f" in {self.name}" * bool(self.name)


@dataclass(frozen=True)
class Horizon:
    """`steps` steps of equal real length.

    `start` is aware exactly when `timezone` is set. Without a start, the horizon begins at midnight.
    """

    steps: int
    step_seconds: int = 3600
    start: datetime | None = None
    timezone: tzinfo | None = None
    is_billed_in_full: ClassVar[bool] = False

    @property
    def step(self) -> float:
        """The length of a step in hours."""
        return self.step_seconds / 3600

    @property
    def hours(self) -> float:
        return self.steps * self.step

    @property
    def each(self) -> tuple[Period, ...]:
        """Its representative periods. A plain horizon is one period, which has no name and counts once."""
        return (Period("", self, 1.0, 0),)

    @property
    def wraps(self) -> bool:
        return False

    @cached_property
    def firsts(self) -> NDArray[np.int64]:
        return np.zeros(1, np.int64)

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        return np.ones(self.steps)

    def total(self, rate: NDArray[np.float64] | float) -> float:
        """The integral of a value in each step, with each step as often as it counts."""
        return float(np.sum(rate * self.weights)) * self.step

    def mean(self, values: NDArray[np.float64] | float) -> float:
        return self.total(values) / self.hours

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
        return self.on_clock(self.edges)

    @cached_property
    def offsets(self) -> dict[int, int]:
        """The seconds by which the clock is ahead of `edges`, from the start and from each change of the clocks on."""

        def offset(time: int) -> int:
            ahead = datetime.fromtimestamp(time, self.timezone).utcoffset() if self.timezone else None
            return round(ahead.total_seconds()) if ahead else 0

        first, last = int(self.edges[0]), int(self.edges[-1])
        found = {first: offset(first)}
        for begin in range(first, last, _WEEK) if self.timezone else ():
            week, before = range(begin, min(begin + _WEEK, last) + 1), offset(begin)
            if offset(week[-1]) != before:
                found[week[bisect_left(week, True, key=lambda time: offset(time) != before)]] = offset(week[-1])  # noqa: B023
        return found

    def on_clock(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        """What the local clock shows at times within the horizon, which are counted as `edges` are."""
        since, ahead = np.array(list(self.offsets.items()), np.int64).T
        return times + ahead[np.searchsorted(since, times, "right") - 1]

    def clock_after(self, seconds: int) -> NDArray[np.int64]:
        """What the local clock shows that long after each step began."""
        return self.on_clock(self.edges[:-1] + seconds)

    @property
    def whole_days(self) -> int:
        """Its length in days, if that is whole in real time or on the clock; else 0."""
        lengths = (int(times[-1] - times[0]) for times in (self.edges, self.clock))
        return next((length // _DAY for length in lengths if length % _DAY == 0), 0)

    def refined(self, seconds: int) -> Horizon:
        """The same time in shorter steps."""
        return replace(self, steps=self.steps * self.step_seconds // seconds, step_seconds=seconds)

    def stretch(self, first: int, end: int) -> Horizon:
        """Its steps from `first` up to `end`. Without a start, they begin at midnight."""
        start = self.start and datetime.fromtimestamp(int(self.edges[first]), self.timezone or UTC)
        start = start and start.replace(tzinfo=self.timezone)
        return Horizon(end - first, self.step_seconds, start, self.timezone)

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
        if period not in self._periods:
            self._periods[period] = np.unique(self.calendar(period, self.clock[:-1]), return_inverse=True)[1]
        return self._periods[period].copy()

    @cached_property
    def _periods(self) -> dict[str, NDArray[np.int64]]:
        return {}

    def period_label(self, period: str, number: int) -> str:
        return self.label(int(np.argmax(self.periods(period) == number)))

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
        """For each month or year of `periods`, the share of it that the horizon covers, by the clock.

        A period in which no step starts is added to the one before.
        """
        numbers = np.unique(self.calendar(period, self.clock[:-1]))
        ends = self.clock[[0, -1]]
        if self.start is None:
            first, last = ends / (HOURS_PER_YEAR * 3600)
        else:
            held = self.calendar(period, ends)
            bounds = np.array([held, held + 1]).astype(f"datetime64[{period[0].upper()}]")
            began, ended = bounds.astype("datetime64[s]").astype(np.int64)
            first, last = held - numbers[0] + (ends - began) / (ended - began)
        return np.diff([first, *(numbers[1:] - numbers[0]), last])

    def billed_in_full(self) -> Horizon:
        """For a plant that runs on after it: the peak of a month or year that it touches is paid at the whole price."""
        return _BilledInFull(self.steps, self.step_seconds, self.start, self.timezone)


class _BilledInFull(Horizon):
    is_billed_in_full = True

    def period_shares(self, period: str) -> NDArray[np.float64]:
        return np.ones_like(super().period_shares(period))
