"""Relax-and-fix: the order in which the stretches of a long horizon are rounded, lifted and improved.

Cuts tighten the linear relaxation, and one pass of dives makes a schedule. While the gap is open, passes of small
searches work on both of its ends, where the schedule loses most. Each pass has stretches twice as long as the last.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.big_m import GENEROUS
from hubdsl.solvers.diving import Choices
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.exclusions import ZERO, rival_pairs
from hubdsl.solvers.record import Record
from hubdsl.solvers.relaxation import Relaxation
from hubdsl.solvers.rounding_cuts import rounding_cuts
from hubdsl.solvers.stretches import Stretches
from hubdsl.solvers.switched_bounds import SwitchedBounds

_ROUNDED_DAYS = 2
_SEARCHED_DAYS = (1, 2, 4, 8)
_MOST_CUT_ROUNDS = 8
_USEFUL_CUTS = 0.1  # what a round of cuts must gain for another to follow, as a share of the allowed gap
_USEFUL_PASS = 0.05  # the same for a pass, as a share of the gap before it
_LEFT_IN_STRETCHES = 1 / 4  # the share of the allowed gap that all searches of a pass may leave
_POLISH_EVERY = 8  # times as long as a polish takes

Polish = Callable[[Array, Array], Array | None]
"""Offers the best flows for the choices of a schedule, given also the relaxation's answer, and gives those flows."""


@dataclass(frozen=True)
class Pace:
    """The steps in a day, and how many stretches are searched side by side."""

    day: int
    threads: int


class RelaxAndFix:
    def __init__(self, relaxation: Relaxation, record: Record, polish: Polish, gap: Gap, pace: Pace) -> None:
        self._relaxation, self._record, self._polish, self._gap, self._pace = relaxation, record, polish, gap, pace
        self._control = relaxation.task.control

    def run(self) -> Run | None:
        """Offer schedules and bounds. Gives the relaxation's answer, if that was found to within the gap."""
        pairs, rules = rival_pairs(self._relaxation.problem)
        program, relaxed = self._tightened(pairs)
        if relaxed.status == "infeasible":
            return relaxed
        if relaxed.x is None or relaxed.duals is None or self._record.is_closed:
            return None
        choices = self._choices(program, relaxed.x, pairs, rules)
        passes = _Passes(self._relaxation, self._record, self._polish, self._gap, program, relaxed, choices)
        if not passes.round(_ROUNDED_DAYS * self._pace.day, self._pace.threads):
            return None
        for days in _SEARCHED_DAYS:
            before = passes.shortfall
            if passes.is_over or 2 * days * self._pace.day > passes.steps:
                break
            passes.search(days * self._pace.day, self._pace.threads)
            if passes.shortfall > (1 - _USEFUL_PASS) * before:
                break
        return passes.answer()

    def _tightened(self, pairs: Indices) -> tuple[Program, Run]:
        """Solve the linear relaxation, with rounds of cuts for as long as they pay."""
        relaxation, program = self._relaxation, self._relaxation.program()
        bounds = SwitchedBounds.of(program, pairs) if program.integers.size else None
        if bounds and len(products := bounds.exact_products(program)):
            relaxation.add_cuts("product", products)
            program = relaxation.program()
        run = relaxation.solve(program.relaxed())
        self._record.offer_bound(run.bound)
        began = self._control.remaining
        for _ in range(_MOST_CUT_ROUNDS):
            # Most of the time must be left for a first schedule.
            if bounds is None or run.x is None or self._control.remaining < 0.75 * began:
                break
            if not (cuts := rounding_cuts(program, bounds, run.x)):
                break
            for excess in cuts:
                relaxation.add_cuts("rounding", excess)
            tighter = relaxation.program()
            if (closer := relaxation.solve(tighter.relaxed())).status != "optimal":
                break
            program, run, gain = tighter, closer, closer.bound - run.bound
            self._record.offer_bound(run.bound)
            if gain < _USEFUL_CUTS * self._gap.allowed(run.bound):
                break
        return program, run

    def _choices(self, program: Program, x: Array, pairs: Indices, rules: Indices) -> Choices:
        """In the model's units. The rules that the relaxation breaks anywhere are gated, where they have limits."""
        sizes, reach = self._relaxation.sizes, program.upper[pairs]
        is_broken = np.all(x[pairs] > ZERO * self._relaxation.task.units[pairs], axis=0)
        is_troubled, generous = np.isin(rules, rules[is_broken]), GENEROUS * sizes.typical[pairs]
        if np.any(is_troubled & (reach > generous)):
            reach = implied_bounds(self._relaxation.problem)[1][pairs] * (1 + 1e-9)
        is_limited = np.all((reach > 0) & (reach <= generous), axis=0)
        reach = np.where(is_limited, reach, sizes.typical[pairs])
        return Choices(program.integers, pairs, reach, is_troubled & is_limited)


class _Passes:
    """The stretches, in the solver's units, and what they have proven."""

    def __init__(
        self,
        relaxation: Relaxation,
        record: Record,
        polish: Polish,
        gap: Gap,
        program: Program,
        relaxed: Run,
        choices: Choices,
    ) -> None:
        assert relaxed.x is not None and relaxed.duals is not None
        self._record, self._polish, self._gap, self._control = record, polish, gap, relaxation.task.control
        self._program, self._relaxed, self._relaxed_bound = program, relaxed.x, relaxed.bound
        scaling = self._scaling = relaxation.scaling(program)
        reach = choices.reach / scaling.columns[choices.pairs]
        self._stretches = Stretches(
            scaling.program(program),
            Choices(choices.integers, choices.pairs, reach, choices.is_gated),
            scaling.point(relaxed.x),
            relaxed.duals * scaling.rows / scaling.cost,
        )
        self.steps = self._stretches.count
        self._gains = np.zeros(self.steps)  # of the stretches, each at its first step
        self._polished_value, self._polished_at, self._polish_seconds = np.inf, 0.0, 0.0

    @property
    def _x(self) -> Array:
        x = self._scaling.undone(Run("stopped", self._stretches.x)).x
        assert x is not None
        return x

    @property
    def _bound(self) -> float:
        return self._relaxed_bound + float(self._gains.sum()) * self._scaling.cost

    @property
    def shortfall(self) -> float:
        return self._program.value(self._x) - self._bound

    @property
    def _is_met(self) -> bool:
        return self._gap.is_met(self._program.value(self._x), self._bound)

    @property
    def is_over(self) -> bool:
        return self._is_met or self._record.is_closed or self._control.remaining <= self._reserve or self._is_stopped

    @property
    def _is_stopped(self) -> bool:
        return bool(self._control.stop_reason)

    @property
    def _reserve(self) -> float:
        """The time to keep for the last polish."""
        return 1.5 * self._polish_seconds

    def answer(self) -> Run | None:
        if self._is_met:
            return Run("optimal", self._x, self._bound)
        return Run("stopped") if self.is_over else None

    def _allowance(self, count: int) -> float:
        return _LEFT_IN_STRETCHES * self._gap.allowed(self._relaxed_bound) / self._scaling.cost / max(count, 1)

    def round(self, length: int, threads: int) -> bool:
        """Make a first schedule. If a stop comes before there is any, the rounding is finished all the same."""
        is_rounded = self._round_all(length, threads)
        if not is_rounded and self._is_stopped and self._record.best is None:
            with self._control.grace():
                is_rounded = self._round_all(length, threads)
        if is_rounded:
            self._offer(adopt=True)
        return is_rounded

    def _round_all(self, length: int, threads: int) -> bool:
        """Each thread takes a run of stretches, in the order of time, with about as many open choices as the others."""
        stretches, firsts = self._stretches, np.arange(0, self.steps, length)
        if np.any((steps := stretches.open_steps()) < 0):
            return False
        work = np.bincount(steps // length, minlength=len(firsts))
        runs = np.split(firsts, np.searchsorted(np.cumsum(work), work.sum() * np.arange(1, threads) / threads))
        allowance = self._allowance(int(np.count_nonzero(work)))
        with self._side_by_side(threads, reports=True) as (pool, control):

            def round_run(run: Indices) -> bool:
                is_rounded = all(stretches.round(first, first + length, allowance, control) for first in run.tolist())
                if not is_rounded:
                    control.end()
                return is_rounded

            return all(list(pool.map(round_run, runs)))

    def search(self, length: int, threads: int) -> None:
        """Lift each stretch, and improve it if it still loses more than that explains."""
        stretches, firsts = self._stretches, np.arange(0, self.steps, length)
        losses, gains = (np.add.reduceat(amounts, firsts) for amounts in (stretches.losses(), self._gains))
        allowance = self._allowance(int(np.count_nonzero(losses - gains > self._allowance(len(firsts)))))
        dearest = [k for k in np.argsort(gains - losses, kind="stable").tolist() if losses[k] - gains[k] > allowance]
        with self._side_by_side(threads, self._reserve) as (pool, control):

            def work_on(k: int) -> float:
                first, end = int(firsts[k]), int(firsts[k]) + length
                gain = max(stretches.lift(first, end, allowance, control), gains[k])
                if losses[k] - gain > 2 * allowance:
                    stretches.improve(first - length // 4, end + length // 4, allowance, control)
                return float(gain)

            for k, gain in zip(dearest, pool.map(work_on, dearest), strict=True):
                self._gains[firsts[k] : firsts[k] + length] = 0.0
                self._gains[firsts[k]] = gain
                self._record.offer_bound(self._bound)
                self._control.report(self.shortfall / (abs(self._program.value(self._x)) or 1))
                if self.is_over:
                    break
                if self._control.seconds > self._polished_at + max(_POLISH_EVERY * self._polish_seconds, 1.0):
                    self._offer(adopt=False)
        if not self._record.is_closed:
            self._offer(adopt=True)

    def _offer(self, adopt: bool) -> None:
        """Polishing gives the schedule its best flows over the whole horizon, and its prices."""
        x, began = self._x, self._control.seconds
        if self._program.value(x) >= self._polished_value and not adopt:
            return
        with self._control.grace():
            polished = self._polish(x, self._relaxed)
        if polished is None:
            self._record.offer_schedule(x)
        elif adopt:
            self._stretches.adopt(self._scaling.point(polished))
        self._polished_value, self._polished_at = self._program.value(self._x if adopt else x), self._control.seconds
        self._polish_seconds = self._polished_at - began

    @contextmanager
    def _side_by_side(
        self, threads: int, reserve: float = 0.0, reports: bool = False
    ) -> Iterator[tuple[ThreadPoolExecutor, Control]]:
        pool, control = ThreadPoolExecutor(threads), self._control.branch(reserve, reports)
        try:
            yield pool, control
        finally:
            control.end()
            pool.shutdown(cancel_futures=True)
