"""A horizon of representative periods, each of which repeats and stands for a longer time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hubdsl.quantities.horizon import HOURS_PER_YEAR, Horizon, Period


@dataclass(frozen=True)
class RepresentativePeriods(Horizon):
    """The steps of the periods, one period after another. `start` is that of the first.

    The clock jumps between periods, so `edges` and `clock` tell when each step begins, and only the last one's end.
    What else concerns the clock is asked of each period's own horizon.
    """

    members: tuple[Period, ...] = ()

    @classmethod
    def of(cls, weighted: Sequence[tuple[str, Horizon, float]]) -> RepresentativePeriods:
        """From each period's name, its own horizon and how often it occurs."""
        members, steps = [], 0
        for name, horizon, weight in weighted:
            members.append(Period(name, horizon, weight, steps))
            steps += horizon.steps
        first = members[0].horizon
        return cls(steps, first.step_seconds, first.start, first.timezone, tuple(members))

    @property
    def each(self) -> tuple[Period, ...]:
        return self.members

    @property
    def wraps(self) -> bool:
        return True

    @cached_property
    def firsts(self) -> NDArray[np.int64]:
        return np.array([period.first for period in self.members], np.int64)

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        return np.concatenate([np.full(period.horizon.steps, period.weight) for period in self.members])

    @property
    def hours(self) -> float:
        return sum(period.horizon.hours * period.weight for period in self.members)

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        return _joined([period.horizon.edges for period in self.members])

    @cached_property
    def clock(self) -> NDArray[np.int64]:
        return _joined([period.horizon.clock for period in self.members])

    def clock_after(self, seconds: int) -> NDArray[np.int64]:
        return np.concatenate([period.horizon.clock_after(seconds) for period in self.members])

    def refined(self, seconds: int) -> Horizon:
        return self.of([(period.name, period.horizon.refined(seconds), period.weight) for period in self.members])

    def label(self, step: int) -> str:
        period = next(period for period in reversed(self.members) if period.first <= step)
        return period.label(step - period.first)

    def periods(self, period: str) -> NDArray[np.int64]:
        """Each representative period has days and weeks of its own, and all share the months of one year."""
        if period == "year":
            return np.zeros(self.steps, np.int64)
        if period == "month":
            return np.unique(self.calendar(period, self.clock[:-1]) % 12, return_inverse=True)[1]
        groups, count = [], 0
        for member in self.members:
            groups.append(member.horizon.periods(period) + count)
            count = int(groups[-1].max()) + 1
        return np.concatenate(groups)

    def period_shares(self, period: str) -> NDArray[np.float64]:
        """How many such months or years the steps in each stand for."""
        if period == "year":
            return np.array([self.hours / HOURS_PER_YEAR])
        groups = self.periods(period)
        shares = np.zeros(groups.max() + 1)
        for member in self.members:
            firsts = np.unique(member.horizon.periods(period), return_index=True)[1]
            np.add.at(shares, groups[member.first + firsts], member.horizon.period_shares(period) * member.weight)
        return shares


def _joined(edges: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    return np.concatenate([*(own[:-1] for own in edges), edges[-1][-1:]])
