"""The horizon as a tariff sees it: slices of steps in which no price changes, and the months that they lie in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.interpreter.calendar_days import DAY, MONTHS, cuts_within_steps
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array, Number


class BillingCalendar:
    """`step`, `month`, `clock` and `hours` have a value for each slice. Months are numbered from the horizon's first.

    `numbers` counts each month from January 1970, or under representative periods from January. `days` and `shares`
    say how much of it the horizon covers or stands for; the latter weigh its peaks, and are 1 if billed in full.
    """

    def __init__(self, horizon: Horizon, changes: Iterable[int]) -> None:
        """`changes` are the seconds into a step at which a price may change."""
        self.horizon, self._cuts = horizon, sorted({*changes, *cuts_within_steps(horizon, DAY)})
        self.step = np.repeat(np.arange(horizon.steps), len(self._cuts))
        self.clock = np.column_stack([horizon.clock_after(cut) for cut in self._cuts]).ravel()
        self.hours = np.outer(horizon.weights, np.diff([*self._cuts, horizon.step_seconds]) / 3600).ravel()
        self.numbers, self.month = np.unique(self._folded(horizon.calendar("month", self.clock)), return_inverse=True)
        self.count = len(self.numbers)
        self.days, self.shares = np.zeros(self.count), np.zeros(self.count)
        for period in horizon.each:
            ends = period.horizon.clock[[0, -1]]
            first, last = horizon.calendar("month", np.array([ends[0], ends[1] - 1]))
            bounds = np.arange(first, last + 2).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
            months = np.searchsorted(self.numbers, self._folded(np.arange(first, last + 1))).clip(max=self.count - 1)
            covered = np.diff(bounds.clip(*ends)) * period.weight
            if ends[1] <= ends[0]:  # the clocks went back by as long as it lasts
                covered = np.full(len(months), period.horizon.hours * 3600 * period.weight)
            np.add.at(self.days, months, covered / DAY)
            np.add.at(self.shares, months, covered / np.diff(bounds))
        self._covered = self.shares
        if horizon.is_billed_in_full:
            self.shares = np.ones(self.count)

    def _folded(self, numbers: Indices) -> Indices:
        return numbers % 12 if self.horizon.wraps else numbers

    @property
    def labels(self) -> list[str]:
        if self.horizon.wraps:
            return [MONTHS[number].title() for number in self.numbers]
        return [str(month) for month in self.numbers.astype("datetime64[M]")]

    @property
    def years(self) -> Indices:
        """The year of each month, from 0."""
        return self.numbers // 12 - self.numbers[0] // 12

    def passed(self, period: str, clock: Indices, month: Indices | int) -> Array:
        """How many months of a month or a year have passed at these times, each of which is in or ends its `month`."""
        numbers = self.numbers[month]
        first, end = (np.asarray(numbers + k, "datetime64[M]").astype("datetime64[s]").astype(np.int64) for k in (0, 1))
        return np.asarray((clock - first) / (end - first) + (numbers % 12 if period == "year" else 0))

    def passed_before(self, period: str = "month") -> float:
        """The same as the horizon begins."""
        return float(self.passed(period, self.clock[0], 0))

    @property
    def is_first(self) -> Array:
        """1 for the first month, and 0 for the others."""
        return (np.arange(self.count) == 0).astype(float)

    def times_per(self, period: str) -> Array:
        """How many days, months or years each month counts for."""
        return {"day": self.days, "month": self._covered, "year": self._covered / 12}[period]

    def sliced(self, values: Mapping[int, Number]) -> Array:
        """From the values that hold in each step, by the seconds since it began."""
        held = (values[max(seconds for seconds in values if seconds <= cut)] for cut in self._cuts)
        return np.column_stack([np.broadcast_to(value, self.horizon.steps) for value in held]).ravel().astype(float)

    def by_month(self, amounts: Array) -> Array:
        return np.bincount(self.month, amounts, self.count).astype(float)

    def span(self, values: Array, where: Array) -> tuple[Array, Array]:
        """The least and the greatest value of each month, in the slices that count; 0 if it has none."""
        counts, low, high = where > 0, np.full(self.count, np.inf), np.full(self.count, -np.inf)
        np.minimum.at(low, self.month[counts], values[counts])
        np.maximum.at(high, self.month[counts], values[counts])
        return np.where(low <= high, low, 0.0), np.where(low <= high, high, 0.0)

    def by_step(self, amounts: Array) -> Iterator[tuple[Array, Indices]]:
        """The sum in each step, and its month. Where a step reaches into a further month, that comes next."""
        months = self.month.reshape(self.horizon.steps, -1)
        ranks = np.cumsum(np.diff(months, prepend=months[:, :1]) != 0, axis=1)
        for own in (ranks == rank for rank in range(ranks.max() + 1)):
            yield (amounts.reshape(months.shape) * own).sum(axis=1), (months * own).max(axis=1)
