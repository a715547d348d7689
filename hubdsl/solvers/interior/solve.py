"""Solve a linear program whose capacities tie all steps together, and so stall the simplex method.

The path's duals give bounds, once they are verified. Its points keep the rows long before its end, so each of them can
be made into a schedule by the simplex method, in blocks of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.checked import solve_checked
from hubdsl.solvers.engine import Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.interior.crossover import Blocks
from hubdsl.solvers.interior.newton import Ordering
from hubdsl.solvers.interior.path import CentralPath
from hubdsl.solvers.interior.standard_form import StandardForm
from hubdsl.solvers.proofs import mended_duals, proven_bound
from hubdsl.solvers.record import Record, Task
from hubdsl.solvers.reduction import Reduction
from hubdsl.solvers.repair import close_broken_rules

_MOST_ITERATIONS = 500
_STALLED_ITERATIONS = 60  # without the gap or the miss falling by half
_RISING_ITERATIONS = 12
_FURTHER = 100.0
_CHECK_EVERY = 5
_BAND_DAYS = 2
_MOST_WORK_PER_TERM, _MOST_NUMBERS = 3e4, 4e8
_BLOCK_COLUMNS, _BLOCK_DAYS = 4000, 7
_MOST_FAILED = 0.2
_FEASIBLE, _USABLE = 1e-4, 0.3
_SAFETY = 1.5
_SHARES = (1.0, 0.05)  # of the gap: where the first schedule is made, and where the last
_LOOSEST_GAP = 2e-4  # capacities and prices converge more slowly than the cost, so the path goes on to here anyway
_TRACE = 1e-2  # of a capacity's size
_EARLY = 0.6  # the share of a time limit after which a first schedule is made


class Interior:
    """One linear program's central path, under a task's clock."""

    def __init__(self, task: Task, program: Program, sizes: Sizes, day: int) -> None:
        self._task, self.program, self._sizes, self._day = task, program, sizes, day
        self._rising, self._is_restarted = 0, False
        form = StandardForm(program, sizes)
        order = Ordering(form, _BAND_DAYS * day) if form.A.shape[0] else None
        suits = (
            order
            and len(order.band_rows)
            and order.work <= _MOST_WORK_PER_TERM * form.A.nnz
            and order.numbers <= _MOST_NUMBERS
        )
        self._path = CentralPath(form, order) if order and suits else None
        with threadpool_limits(1):
            self._is_alive = self._path is not None and self._path.start()

    @property
    def path(self) -> CentralPath:
        assert self._path is not None
        return self._path

    @property
    def iterations(self) -> int:
        return self._path.iterations if self._path else 0

    @property
    def is_feasible(self) -> bool:
        return self.iterations > 0 and self.path.miss <= _FEASIBLE

    @property
    def is_usable(self) -> bool:
        """A dispatch chooses the flows anew, so the point's own need not keep the rows yet. A stop tries any."""
        return self.iterations > 0 and (self.path.miss <= _USABLE or bool(self._task.control.stop_reason))

    def point(self) -> tuple[Array, Array]:
        path = self.path
        return path.form.point(path.x), path.form.duals(path.y, path.z)

    def follow(
        self, allowed: Callable[[float], float], on_bound: Callable[[float], None], is_due: Callable[[], bool] = bool
    ) -> bool:
        """Go on until the path's gap is what is `allowed` at its cost, which gives True, or a schedule `is_due`."""
        task, progress, is_close = self._task, [], False
        # The products are small, and the threads of BLAS only get in each other's way.
        with threadpool_limits(1), np.errstate(all="ignore"):
            while self._is_alive and not task.control.stop_reason:
                path = self.path
                if (is_close := self.is_feasible and path.gap <= allowed(path.cost)) or (self.is_usable and is_due()):
                    break
                progress.append((path.gap, max(path.miss, _FEASIBLE)))
                earlier = progress[-_STALLED_ITERATIONS:][0]
                is_stalled = len(progress) > _STALLED_ITERATIONS and all(np.array(progress[-1]) > np.array(earlier) / 2)
                self._rising = (self._rising + 1) * (
                    not self.is_feasible and path.dual_cost > path.cost + abs(path.cost) / 10
                )
                self._is_alive = (
                    not is_stalled
                    and not self.seems_infeasible
                    and path.iterations < _MOST_ITERATIONS
                    and path.advance()
                )
                if path.iterations % _CHECK_EVERY == 0 and self._is_alive:
                    self._check(on_bound)
                task.control.report()
            if self.iterations:
                self._check(on_bound)
        return is_close

    @property
    def seems_infeasible(self) -> bool:
        """Where rows stay broken and the duals rise past the cost, a path has no end to come to."""
        return self._rising >= _RISING_ITERATIONS and not self._is_restarted

    def start_further_out(self) -> None:
        """A path also seems infeasible where its end lies far beyond its start."""
        with threadpool_limits(1):
            self._is_restarted, self._is_alive = True, self.path.start(_FURTHER)

    @property
    def can_go_on(self) -> bool:
        return self._is_alive and not self._task.control.stop_reason

    def _check(self, on_bound: Callable[[float], None]) -> None:
        x, duals = self.point()
        if not (np.isfinite(x).all() and np.isfinite(duals).all()):
            return
        bound = proven_bound(self.program, x, duals, self._sizes)
        if bound == -math.inf:
            bound = proven_bound(self.program, x, mended_duals(self.program, duals), self._sizes)
        if self.path.cost - self.path.gap <= 0 <= self.path.cost + self.path.gap:  # a sum of costs may be just zero
            bound = max(bound, proven_bound(self.program, x, np.zeros(len(duals)), self._sizes))
        on_bound(bound)

    def without_traces(self) -> Array:
        """The point, with the capacities that are only traces of the interior put at their bounds."""
        x, program = self.point()[0], self.program
        for bound in (program.lower, program.upper):
            distance = np.abs(x - bound)
            is_near = (distance < _TRACE * self._sizes.typical) & (program.steps < 0)
            worth = np.where(is_near, distance, 0.0) * np.abs(program.costs)
            x = np.where(is_near & (worth < self.path.gap) & (program.costs != 0), bound, x)
        return x

    def offer_in_blocks(self, record: Record) -> None:
        """Blocks with no solution are solved along with the capacities: first alone, then with their neighbours."""
        task, program = self._task, self.program
        steps = int(program.steps.max()) + 1
        length = int(np.clip(_BLOCK_COLUMNS * steps / len(program.costs), self._day, _BLOCK_DAYS * self._day))
        blocks, in_steps = (
            Blocks(program, self._sizes, self.without_traces(), length, task.control),
            task.problem.copy(),
        )
        in_steps.exclusions = [rule for rule in in_steps.exclusions if program.steps[rule.members[0][0]] >= 0]
        first = blocks.solve(program.lower, program.upper)
        x = close_broken_rules(in_steps, task.units, blocks.solve, first, program.lower, program.upper).run.x
        failed = blocks.failed
        for free in (failed, failed | np.roll(failed, 1) | np.roll(failed, -1))[: 1 + bool(failed.any())]:
            if x is None or free.sum() > max(_MOST_FAILED * len(free), 3):
                return
            kept = np.flatnonzero((program.steps >= 0) & ~free[program.steps // length])
            if (found := self._fitted(program.fixing(kept, x[kept]))) is not None:
                record.offer_schedule(found, self.prices())
                return

    def prices(self) -> Array | None:
        is_close = self.path.gap <= max(_LOOSEST_GAP * abs(self.path.cost), self._task.allowed(0.0))
        return self.point()[1] if is_close else None

    def _fitted(self, fixed: Program) -> Array | None:
        """Capacities, peaks and the like, as small as the fixed flows let them be."""
        task = self._task

        def solve(lower: Array, upper: Array) -> Run:
            reduction = Reduction(replace(fixed, lower=lower, upper=upper), self._sizes)
            if not reduction.columns.size:
                return Run("optimal", reduction.point(np.empty(0)))
            run = solve_checked(HighsEngine(), reduction.program, reduction.sizes, task.control)
            return run if run.x is None else Run("optimal", reduction.point(run.x))

        first = solve(fixed.lower, fixed.upper)
        return close_broken_rules(task.problem, task.units, solve, first, fixed.lower, fixed.upper).run.x


def size_in_blocks(interior: Interior, task: Task, record: Record) -> None:
    """Under a time limit, one schedule is made early, and another just in time."""
    control = task.control
    reserve = control.remaining * (1 - _EARLY) if record.best is None else 0.0

    def allowed(share: float, cost: float) -> float:
        return min(task.allowed(cost, share), max(share * _LOOSEST_GAP * abs(cost), task.allowed(0.0)))

    def is_due() -> bool:
        is_enough = record.best is not None and record.best.value - interior.path.dual_cost <= task.allowed(
            record.best.value, 0.98
        )
        return control.remaining < reserve or (is_enough and not record.is_closed and interior.iterations > checked)

    for share in _SHARES:
        while True:
            checked = interior.iterations
            is_close = interior.follow(partial(allowed, share), record.offer_bound, is_due)
            if record.is_closed and (prices := interior.prices()) is not None:
                record.offer_prices(prices)
            if record.is_closed or (control.stop_reason and record.best is not None):
                return
            is_last = is_close or not interior.can_go_on
            if interior.is_usable and not interior.seems_infeasible and (is_last or control.remaining < reserve):
                began, was_first = control.seconds, record.best is None
                with control.grace(ahead=was_first):
                    interior.offer_in_blocks(record)
                reserve = _SAFETY * (control.seconds - began)
                reserve *= was_first and control.remaining > 2 * reserve  # else the bound needs the time more
            if is_last:
                break
        if record.is_closed or not is_close:
            return
