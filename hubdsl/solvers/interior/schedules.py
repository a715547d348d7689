"""Decide when a path is left for a schedule: at the gap, and under a time limit also early and just in time."""

from __future__ import annotations

from functools import partial

from hubdsl.solvers.interior.solve import LOOSEST_GAP, Interior
from hubdsl.solvers.record import Record, Task

_SHARES = (1.0, 0.05)  # of the gap: where the first schedule is made, and where the last
_EARLY = 0.6  # the share of a time limit after which a first schedule is made
_SAFETY = 1.5
_NEARLY_ALL = 0.98  # of the gap


def size_in_blocks(interior: Interior, task: Task, record: Record) -> None:
    """Offer the path's bounds and schedules to the record, until that is closed or the path ends."""
    maker = _ScheduleMaker(interior, task, record)
    for share in _SHARES:
        if not maker.follow_to(share) or record.is_closed:
            return


class _ScheduleMaker:
    def __init__(self, interior: Interior, task: Task, record: Record) -> None:
        self._interior, self._task, self._record, self._control = interior, task, record, task.control
        self._reserve = task.control.remaining * (1 - _EARLY) if record.best is None else 0.0
        """A schedule is due when only so many seconds are left."""

    def follow_to(self, share: float) -> bool:
        """True if the path came to this share of the gap."""
        interior, record = self._interior, self._record
        while True:
            is_due = partial(self._should_pause, interior.iterations)
            is_close = interior.follow(partial(self._allowed, share), record.offer_bound, is_due)
            if record.is_closed and (prices := interior.prices()) is not None:
                record.offer_prices(prices)
            if record.is_closed or (self._control.stop_reason and record.best is not None):
                return False
            is_last = is_close or not interior.can_go_on
            if interior.is_usable and not interior.seems_infeasible and (is_last or self._is_time):
                self._make_schedule()
            if is_last:
                return is_close

    def _allowed(self, share: float, cost: float) -> float:
        task = self._task
        return min(task.allowed(cost, share), max(share * LOOSEST_GAP * abs(cost), task.allowed(0.0)))

    @property
    def _is_time(self) -> bool:
        return self._control.remaining < self._reserve

    def _should_pause(self, last_pause: int) -> bool:
        """For a schedule, or for a check of duals that may prove the one in hand."""
        best, interior = self._record.best, self._interior
        if self._is_time:
            return True
        if best is None or self._record.is_closed or interior.iterations == last_pause:
            return False
        return best.value - interior.path.dual_cost <= self._task.allowed(best.value, _NEARLY_ALL)

    def _make_schedule(self) -> None:
        control = self._control
        began, is_first = control.seconds, self._record.best is None
        with control.grace(ahead=is_first):
            self._interior.offer_in_blocks(self._record)
        needed = _SAFETY * (control.seconds - began)
        # Where time is short, the bound needs it more than a second schedule does.
        self._reserve = needed if is_first and control.remaining > 2 * needed else 0.0
