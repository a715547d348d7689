"""Solve a linear program whose capacities tie all steps together, and so stall the simplex method.

The path's duals give bounds, once they are verified. Its points keep the rows long before its end, so each of them can
be made into a schedule by the simplex method, in blocks of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.checked import solve_checked
from hubdsl.solvers.engine import Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.interior.crossover import Blocks
from hubdsl.solvers.interior.headway import FEASIBLE, Headway
from hubdsl.solvers.interior.optima import Optima
from hubdsl.solvers.interior.ordering import Ordering
from hubdsl.solvers.interior.path import CentralPath
from hubdsl.solvers.interior.standard_form import StandardForm
from hubdsl.solvers.interior.traces import without_traces
from hubdsl.solvers.proofs import is_feasible, mended_duals, proven_bound
from hubdsl.solvers.record import Record, Task
from hubdsl.solvers.reduction import Reduction
from hubdsl.solvers.repair import close_broken_rules

_MOST_ITERATIONS = 500
_STALLED, _STALLED_BOLDLY = 60, 25  # iterations
_MOST_BOLD_ITERATIONS = 150
_USUAL_ITERATIONS, _MENDING_ITERATIONS = 50, 15  # of a bold path, and of the careful steps that make it keep the rows
_SETTLING_ITERATIONS = 30
_FURTHER = 100.0
_CHECK_EVERY = 5
_BAND_DAYS = 2
_MOST_WORK_PER_TERM, _MOST_NUMBERS = 3e4, 4e8
_BLOCK_COLUMNS, _BLOCK_DAYS = 4000, 7
_MOST_FAILED = 0.2
_USABLE = 0.3
LOOSEST_GAP = 2e-4  # capacities and prices converge more slowly than the cost, so the path goes on to here anyway


def _path_if_suited(program: Program, sizes: Sizes, day: int, most_numbers: float) -> CentralPath | None:
    form = StandardForm(program, sizes)
    order = Ordering(form, _BAND_DAYS * day) if form.A.shape[0] else None
    if not order or not len(order.band_rows):
        return None
    suits = order.work <= _MOST_WORK_PER_TERM * form.A.nnz and order.numbers <= most_numbers
    return CentralPath(form, order) if suits else None


class Interior:
    """One linear program's central path, under a task's clock.

    It starts from one of the `optima`, if that suits, and takes bold steps. Where that fails it starts again: first
    from cold, and then with careful steps.
    """

    def __init__(self, task: Task, program: Program, sizes: Sizes, day: int, optima: Optima | None = None) -> None:
        self._task, self.program, self._sizes, self._day = task, program, sizes, day
        self._optima, self._headway = optima or Optima(), Headway()
        self._room, self._is_bold, self._is_warm, self._is_alive = 1.0, True, False, False
        self._seconds_per_iteration = 0.0
        self.refit: Callable[[Array], Array | None] | None = None
        """Gives other choices for flows that have strayed from those which this program holds fixed."""
        self._path = _path_if_suited(program, sizes, day, _MOST_NUMBERS)
        if self._path is None:
            return
        if near := self._optima.near(program):
            self._path.start_near(near.x, near.duals)
            self._is_warm = self._is_alive = True
        else:
            self._start_cold()

    def _start_cold(self) -> None:
        began = self._task.control.seconds
        with threadpool_limits(1):
            self._is_alive = self.path.start(self._room)
        self._is_warm, self._headway = False, Headway()
        self._seconds_per_iteration = self._task.control.seconds - began

    @property
    def path(self) -> CentralPath:
        assert self._path is not None
        return self._path

    @property
    def iterations(self) -> int:
        return self._path.iterations if self._path else 0

    @property
    def is_feasible(self) -> bool:
        return self.iterations > 0 and self.path.miss <= FEASIBLE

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
        is_close = False
        # The products are small, and the threads of BLAS only get in each other's way.
        with threadpool_limits(1), np.errstate(all="ignore"):
            while self.can_go_on:
                wanted = allowed(self.path.cost)
                is_close = self.is_feasible and self.path.gap <= wanted
                if is_close or (self.is_usable and is_due()):
                    break
                self._advance(wanted)
                if self._is_alive and self.iterations % _CHECK_EVERY == 0:
                    self._check(on_bound)
                self._task.control.report()
            if self.iterations:
                self._check(on_bound)
        if is_close:
            self._optima.keep(self.program, *self.point())
        return is_close

    def _advance(self, wanted_gap: float) -> None:
        control, headway = self._task.control, self._headway
        # An early schedule needs a point that keeps the rows, which bold steps leave to the end.
        to_come = max(_USUAL_ITERATIONS - headway.iterations, _MENDING_ITERATIONS)
        has_time = control.remaining > to_come * self._seconds_per_iteration
        self._is_bold &= has_time and headway.iterations < _MOST_BOLD_ITERATIONS
        began = control.seconds
        has_moved = self.path.advance(wanted_gap if self._is_bold else None)
        self._seconds_per_iteration += (control.seconds - began - self._seconds_per_iteration) / (
            headway.iterations + 1
        )
        headway.note(self.path)
        is_stuck = not has_moved or headway.has_stalled(_STALLED_BOLDLY if self._is_bold else _STALLED)
        if self._is_warm and (is_stuck or headway.keeps_rising):
            self._start_cold()
        elif self._is_bold and is_stuck:
            self._is_bold = False
            self._start_cold()
        else:
            self._is_alive = not (is_stuck or self.seems_infeasible or headway.iterations >= _MOST_ITERATIONS)

    @property
    def seems_infeasible(self) -> bool:
        return self._headway.keeps_rising and self._room < _FURTHER

    def start_further_out(self) -> None:
        """A path also seems infeasible where its end lies far beyond its start."""
        self._room = _FURTHER
        self._start_cold()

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
        return without_traces(self.point()[0], self.program, self._sizes, self.path.gap)

    def offer_in_blocks(self, record: Record) -> None:
        """A sum that must equal what is decided once, as a month's energy fills its blocks, would leave the flows no
        freedom. So it is priced instead. Where that loses, as at the end of a block, it is also held on one side.
        """
        program, matrix, (x, duals) = self.program, self.program.matrix, self.point()
        is_open = (program.steps < 0) & (program.lower < program.upper)
        is_tied = np.bincount(matrix.rows, is_open[matrix.columns], len(matrix)) > 0
        is_priced = is_tied & program.is_sum() & (program.row_lower == program.row_upper)
        if not is_priced.any():
            for start in self._starts():
                if self._offer_from(program, start, record):
                    break
            return
        priced = replace(program, costs=program.reduced_costs(duals * is_priced))
        for start, side in ((self.without_traces(), 0 * duals), (x, duals)):
            lower = np.where(is_priced & (side <= 0), -np.inf, program.row_lower)
            upper = np.where(is_priced & (side >= 0), np.inf, program.row_upper)
            self._offer_from(replace(priced, row_lower=lower, row_upper=upper), start, record)
            if record.is_closed or (record.best and record.best.value <= self.path.cost + self.path.gap):
                return

    def _starts(self) -> Iterator[Array]:
        """Points to make a schedule of. Under a cap that binds, too many blocks may miss even a trace of capacity."""
        program, x, clean = self.program, self.point()[0], self.without_traces()
        yield clean
        traces = np.flatnonzero((clean != x) & ((clean == program.lower) | (clean == program.upper)))
        if traces.size:
            if (settled := self._settled(program.fixing(traces, clean[traces]))) is not None:
                yield settled
            yield x

    def _settled(self, restricted: Program) -> Array | None:
        """A point of the restriction that is as close as this one, if a few iterations from here find it."""
        control, wanted = self._task.control, self.path.gap / 2
        if not self.is_feasible or control.remaining < 2 * _SETTLING_ITERATIONS * self._seconds_per_iteration:
            return None
        if (path := _path_if_suited(restricted, self._sizes, self._day, _MOST_NUMBERS / 2)) is None:
            return None
        path.start_near(*self.point())
        with threadpool_limits(1), np.errstate(all="ignore"):
            while path.iterations < _SETTLING_ITERATIONS and not control.stop_reason and path.advance(wanted):
                if path.miss <= FEASIBLE and path.gap <= wanted:
                    return path.form.point(path.x) if path.cost <= self.path.cost + wanted else None
        return None

    def _offer_from(self, of_blocks: Program, start: Array, record: Record) -> bool:
        """False if no schedule came of it, though there was time.

        Blocks with no solution are solved along with the capacities: first alone, then with their neighbours.
        """
        task, program = self._task, self.program
        steps = int(program.steps.max()) + 1
        length = int(np.clip(_BLOCK_COLUMNS * steps / len(program.costs), self._day, _BLOCK_DAYS * self._day))
        blocks, in_steps = Blocks(of_blocks, self._sizes, start, length, task.control), task.problem.copy()
        in_steps.exclusions = [rule for rule in in_steps.exclusions if program.steps[rule.members[0][0]] >= 0]
        first = blocks.solve(program.lower, program.upper)
        x = close_broken_rules(in_steps, task.units, blocks.solve, first, program.lower, program.upper).run.x
        failed = blocks.failed
        for free in (failed, failed | np.roll(failed, 1) | np.roll(failed, -1))[: 1 + bool(failed.any())]:
            if x is None or free.sum() > max(_MOST_FAILED * len(free), 3):
                break
            kept = np.flatnonzero((program.steps >= 0) & ~free[program.steps // length])
            found = self._fitted(program.fixing(kept, x[kept]))
            if found is None and free.any():
                continue
            if self.refit and (found is None or not is_feasible(task.program, found, task.sizes)):
                found = self.refit(x if found is None else found)
            if found is not None:
                record.offer_schedule(found, self.prices())
                return True
        return bool(task.control.stop_reason)

    def prices(self) -> Array | None:
        is_close = self.path.gap <= max(LOOSEST_GAP * abs(self.path.cost), self._task.allowed(0.0))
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
