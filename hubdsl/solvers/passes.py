"""Work through the stretches of a long horizon on several threads, and pass on what they find.

One pass of dives makes a schedule. While the gap is open, small searches then work on both of its ends.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.agenda import Agenda, Turn
from hubdsl.solvers.diving import Choices
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.record import Record
from hubdsl.solvers.relaxation import Relaxation
from hubdsl.solvers.stretches import Stretches

_ROUNDED_DAYS, _MOST_ROUNDED_STEPS = 2, 96  # a dive's time grows faster than its steps
_SEARCHED_STEPS = 12  # at first, and at most a day
_LEFT_IN_STRETCHES = 1 / 4  # the share of the allowed gap that all searches of a pass may leave
# As multiples of the time that a polish takes: how long to search between two, and what to keep for the last.
_BETWEEN_POLISHES, _RESERVE = 10, 1.5

Polish = Callable[[Array], Array | None]
"""Offers the best flows for the choices of a schedule, and gives those flows."""


@dataclass(frozen=True)
class Pace:
    """The steps in a day, and how many stretches are searched side by side."""

    day: int
    threads: int


class Passes:
    def __init__(
        self,
        relaxation: Relaxation,
        record: Record,
        polish: Polish,
        gap: Gap,
        pace: Pace,
        program: Program,
        relaxed: Run,
        choices: Choices,
    ) -> None:
        """`relaxed` solves `program` without its `choices`. The stretches get all three in the solver's units."""
        assert relaxed.x is not None and relaxed.duals is not None
        self._record, self._polish, self._gap, self._pace = record, polish, gap, pace
        self._program, self._relaxed_bound = program, relaxed.bound
        self._control = relaxation.task.control
        scaling = self._scaling = relaxation.scaling(program)
        stretches = self._stretches = Stretches(
            scaling.program(program),
            replace(choices, reach=choices.reach / scaling.columns[choices.pairs]),
            scaling.point(relaxed.x),
            relaxed.duals * scaling.rows / scaling.cost,
        )
        self._allowance = _LEFT_IN_STRETCHES * gap.allowed(relaxed.bound) / scaling.cost
        self._agenda = Agenda(stretches.count, min(_SEARCHED_STEPS, pace.day), stretches.losses, self._allowance)
        self._value = self._polished_value = np.inf
        self._polish_seconds = 0.0

    def run(self) -> Run | None:
        """Gives the relaxation's answer, if that was found to within the gap."""
        control = self._control
        is_rounded = self._round()
        if not is_rounded and control.stop_reason and self._record.best is None:
            with control.grace():
                is_rounded = self._round()
        if not is_rounded:
            return None
        self._offer()
        has_more = True
        while has_more and not self._is_over:
            has_more = self._search(max(_BETWEEN_POLISHES * self._polish_seconds, 1.0))
            if self._value < self._polished_value and not self._record.is_closed:
                self._offer()
        if self._gap.is_met(self._value, self._bound):
            return Run("optimal", self._x, self._bound)
        if self._is_out_of_time and not self._record.is_closed:
            control.use_up()
        return None

    @property
    def _x(self) -> Array:
        x = self._scaling.undone(Run("stopped", self._stretches.x)).x
        assert x is not None
        return x

    @property
    def _bound(self) -> float:
        return self._relaxed_bound + self._agenda.lifted * self._scaling.cost

    @property
    def _is_out_of_time(self) -> bool:
        return self._control.remaining <= _RESERVE * self._polish_seconds

    @property
    def _is_over(self) -> bool:
        is_stopped = bool(self._control.stop_reason) or self._is_out_of_time
        return is_stopped or self._record.is_closed or self._gap.is_met(self._value, self._bound)

    def _round(self) -> bool:
        """Each thread takes a run of stretches, in the order of time, with about as many open choices as the others."""
        stretches, threads = self._stretches, self._pace.threads
        length = min(_ROUNDED_DAYS * self._pace.day, _MOST_ROUNDED_STEPS)
        if np.any((steps := stretches.open_steps()) < 0):
            return False
        firsts = np.arange(0, stretches.count, length)
        work = np.bincount(steps // length, minlength=len(firsts))
        runs = np.split(firsts, np.searchsorted(np.cumsum(work), work.sum() * np.arange(1, threads) / threads))
        allowance = self._allowance / max(int(np.count_nonzero(work)), 1)
        with self._side_by_side(self._control.branch(reports=True)) as (pool, control):

            def round_run(run: Indices) -> bool:
                is_rounded = all(stretches.round(first, first + length, allowance, control) for first in run.tolist())
                if not is_rounded:
                    control.end()
                return is_rounded

            return all(list(pool.map(round_run, runs)))

    def _search(self, seconds: float) -> bool:
        """Take turns from the agenda for about so long. False if it has no more."""
        until, has_more = self._control.seconds + seconds, True
        running: dict[Future[tuple[float, float]], Turn] = {}
        with self._side_by_side(self._control.branch(_RESERVE * self._polish_seconds)) as (pool, control):
            while True:
                while has_more and len(running) < self._pace.threads and self._control.seconds < until:
                    if turn := self._agenda.next_turn():
                        running[pool.submit(self._take, turn, control)] = turn
                    has_more = turn is not None
                if not running:
                    return has_more
                for done in wait(running, return_when=FIRST_COMPLETED).done:
                    self._note(running.pop(done), *done.result())
                if self._is_over:
                    control.end()
                    until = 0.0

    def _take(self, turn: Turn, control: Control) -> tuple[float, float]:
        """What the search gained, and the processor's time for it."""
        began = time.thread_time()
        if turn.kind == "lift":
            gain = self._stretches.lift(turn.first, turn.end, turn.allowance, control, turn.root_only)
        else:
            gain = self._stretches.improve(turn.first, turn.end, turn.allowance, control)
        return gain, time.thread_time() - began

    def _note(self, turn: Turn, gain: float, seconds: float) -> None:
        self._agenda.note(turn, gain, seconds)
        if turn.kind == "improve":
            self._value -= gain * self._scaling.cost
        self._record.offer_bound(self._bound)
        self._control.report((self._value - self._bound) / (abs(self._value) or 1))

    def _offer(self) -> None:
        """Polishing gives the schedule its best flows over the whole horizon, and its prices."""
        x, began = self._x, self._control.seconds
        # A time limit is kept, if need be at the cost of the prices.
        with nullcontext() if self._control.stop_reason == "time_limit" else self._control.grace():
            polished = self._polish(x)
        if polished is not None:
            self._stretches.adopt(self._scaling.point(polished))
        elif self._control.stop_reason:
            self._record.offer_schedule(x)
        self._value = self._polished_value = self._program.value(self._x)
        self._polish_seconds = self._control.seconds - began

    @contextmanager
    def _side_by_side(self, control: Control) -> Iterator[tuple[Executor, Control]]:
        with ThreadPoolExecutor(self._pace.threads) as pool:
            try:
                yield pool, control
            finally:
                control.end()
