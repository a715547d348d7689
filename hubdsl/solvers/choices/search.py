"""Outer approximation (Duran and Grossmann, 1986) over falling blocks, netted periods, curves of cost and whole units.

With these choices made, what is left is a linear program for the interior-point method. Its point gives a schedule,
and its duals give the master planes that put those choices at their true cost. The master's optimum is a bound, and
makes the next choices.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers import benders
from hubdsl.solvers.choices.excerpt import rules_of_no_step, solve_excerpt
from hubdsl.solvers.choices.master import Master
from hubdsl.solvers.engine import Gap
from hubdsl.solvers.exclusions import ZERO
from hubdsl.solvers.interior.optima import Optima
from hubdsl.solvers.interior.schedules import size_in_blocks
from hubdsl.solvers.interior.solve import Interior
from hubdsl.solvers.record import Outcome, Record, Task
from hubdsl.solvers.reduction import Reduction

_MOST_TRIALS, _MOST_IDLE = 300, 5
_SHARE = 0.3  # of the gap, for each linear program
_ROUGHLY = 0.2  # of what a trial is dearer than the best
_FIRST_PENALTY, _PENALTY_RAISE = 0.2, 5.0  # times the whole cost, for a typical amount
_REWARDS = (0.1, 0.003)  # the same, for all together; the first may be more than they cost
_TRACE = 1e-3  # of a column's size


def suits(task: Task) -> bool:
    """Whether there are such choices, and none in the steps but two opposite flows, which a repair parts."""
    problem, steps, rules = task.problem, task.program.steps, rules_of_no_step(task)
    curved = (columns for curve in problem.curves for columns in (curve.columns, curve.argument.columns))
    if any(np.any(steps[columns] >= 0) for columns in (task.program.integers, *curved)):
        return False
    if any(rule.keep or len(rule.members) > 2 for rule in problem.exclusions if rule not in rules):
        return False
    return bool(rules or problem.curves or (task.program.integers.size and not benders.suits(task)))


class ChoiceSearch:
    def __init__(self, task: Task, record: Record, day: int) -> None:
        self._task, self._record, self._day = task, record, day
        self._closer = replace(task, gap=Gap(task.gap.relative * _SHARE, task.gap.absolute * _SHARE))
        self._master, self._optima, self._rules = Master(task), Optima(), rules_of_no_step(task)
        self._penalty = _FIRST_PENALTY
        self._tried: set[bytes] = set()
        self._cheapest = math.inf
        """Of the linear programs, which is less than the best schedule where its flows had to be parted."""

    def run(self, root: Interior) -> None:
        """Starts from the relaxation's path. Gives up where the planes stop gaining."""
        task, record = self._task, self._record
        x, duals = root.point()
        self._master.add_planes(x, duals)
        self._optima.keep(root.program, x, duals)
        x = self._rounded(root.without_traces()[: task.problem.column_count])
        is_linear = not task.program.integers.size and not task.problem.curves
        if is_linear and task.value(x) - root.path.cost <= self._closer.allowed(root.path.cost):
            size_in_blocks(root, task, record)  # the relaxation gained nothing by breaking the rules
        if record.is_closed or (record.best and self._is_over):
            return
        self._schedule(x)
        if record.best is not None and not self._is_over:
            self._limit_loose_columns(record.best)
        idle = 0
        for _ in range(_MOST_TRIALS):
            if record.best is None or idle >= _MOST_IDLE or (proposal := self._propose(record.best)) is None:
                return
            idle = idle + 1 if self._has_tried(proposal) else 0
            if not self._try(proposal):
                return

    def _limit_loose_columns(self, best: Outcome) -> None:
        """The planes from a solve that rewards them show how far they can rise before all gain is lost."""
        task, loose = self._task, self._master.loose_columns()
        for reward in _REWARDS if loose.size else ():
            costs = task.program.costs.copy()
            costs[loose] -= reward * (abs(best.value) or 1.0) / (len(loose) * task.sizes.typical[loose])
            if self._planes_from(replace(task.program.relaxed(), costs=costs), best.x, task.allowed):
                return

    def _planes_from(self, program: Program, x: Array, allowed: Callable[[float], float]) -> Interior | None:
        """Gives the path, unless that fails."""
        program = self._on_tangents(program, x, is_trial=True)
        path = Interior(self._task, program, self._task.sizes, self._day, self._optima)
        path.follow(allowed, lambda bound: None)
        if not path.is_feasible:
            return None
        self._master.add_planes(*path.point())
        return path

    def _propose(self, best: Outcome) -> Array | None:
        """Planes are far too low far from their points, so whole units are first sought near the best."""
        task, record, program = self._task, self._record, self._task.program
        is_wide = np.any((program.upper - program.lower)[program.integers] > 1)
        radii = [1.0, math.inf] if is_wide else [math.inf]
        while radii and not self._is_over:
            aim, radius = min(best.value, self._cheapest), radii[0]
            allowed, open_gap = task.allowed(aim), min(aim - record.bound, abs(aim))
            if aim < best.value and open_gap <= allowed / 2:
                break
            within = max(_SHARE * allowed, _ROUGHLY * open_gap / 2)
            lowest = self._master.lowest(best.x, within, radius)
            if radius == math.inf:
                record.offer_bound(lowest.bound)
            if lowest.best is None or self._is_over:
                break
            if lowest.best.value < aim - allowed / 2:
                proposal = best.x.copy()
                proposal[self._master.columns] = lowest.best.x[: len(self._master.columns)]
                return proposal
            if radius < math.inf or aim - record.bound > open_gap / 2:
                radii.pop(0)
        return None

    def _has_tried(self, x: Array) -> bool:
        """Notes these choices. They come up again while their planes are rough, or their penalty too low."""
        task = self._task
        curved = (np.round(curve.argument.at(x) / task.sizes.of_argument(curve), 6) for curve in task.problem.curves)
        choices = np.concatenate([self._closed_by(x), np.round(x[task.program.integers]), *curved]).tobytes()
        was_tried = choices in self._tried
        self._tried.add(choices)
        return was_tried

    @property
    def _is_over(self) -> bool:
        return self._record.is_closed or bool(self._task.control.stop_reason)

    def _rounded(self, x: Array) -> Array:
        """A path's point with true choices. The rows of its flows need only hold as closely as they did."""
        whole, activity = self._task.program, self._task.program.matrix.at(x)
        has_flows = np.bincount(whole.matrix.rows, whole.steps[whole.matrix.columns] >= 0, len(activity)) > 0
        eased = replace(
            whole,
            row_lower=np.where(has_flows, np.minimum(whole.row_lower, activity), whole.row_lower),
            row_upper=np.where(has_flows, np.maximum(whole.row_upper, activity), whole.row_upper),
        )
        if (rounded := self._fitted(eased, x)) is None:
            rounded = x.copy()
            rounded[whole.integers] = np.ceil(x[whole.integers] - _TRACE)
        return rounded

    def _fitted(self, program: Program, x: Array) -> Array | None:
        """The flows of `x`, with the best choices for them."""
        task, flows = self._closer, np.flatnonzero(program.steps >= 0)
        once = Reduction(program.fixing(flows, x[flows]), task.sizes, program.steps < 0)
        with task.control.grace():
            found = solve_excerpt(task, once.columns, once.program, once.sizes, task.allowed(task.value(x))).best
        return None if found is None else once.point(found.x)

    def _closed_by(self, x: Array) -> Indices:
        """The columns that its choices hold at zero. Where it uses none of a rule's, the best schedule decides."""
        closed, best, units = [np.empty(0, np.int64)], self._record.best, self._task.units
        for rule in self._rules:
            members = np.array(rule.members)
            used = x[members] / units[members]
            if best is not None:
                used = np.where(used.max(axis=0) > ZERO, used, best.x[members] / units[members])
            closed.append(members[np.arange(len(members))[:, None] != used.argmax(axis=0)])
        return np.concatenate(closed)

    def _on_tangents(self, program: Program, x: Array, is_trial: bool = False) -> Program:
        """A concave cost becomes its tangent at `x`, which is nowhere cheaper. Any other curve is held at `x`.

        So is a cost at zero, where it may rise vertically. A trial can leave zero, at the slope just beside it.
        """
        in_rows = np.bincount(program.matrix.columns, minlength=len(x)) > 0
        for curve in self._task.problem.curves:
            z, trace = curve.argument.at(x), _TRACE * self._task.sizes.of_argument(curve)
            is_clear = np.abs(z) > trace
            with np.errstate(all="ignore"):
                value, slope = curve.value(z), curve.slope(np.where(is_clear, z, trace))
            moves = (is_clear | is_trial) & np.isfinite(slope)
            moves &= (program.costs[curve.columns] < 0) & ~in_rows[curve.columns]
            shift = curve.argument - z
            program = program.with_rows(
                Linear.of_columns(curve.columns) - shift * np.where(moves, slope, 0), value, value
            )
            if not moves.all():
                program = program.with_rows(shift[np.flatnonzero(~moves)], 0.0, 0.0)
        return program

    def _schedule(self, x: Array) -> None:
        """Offer the best schedule with the choices of `x`."""
        task = self._closer
        program = self._on_tangents(task.program.with_integers_of(x).fixing(self._closed_by(x), 0.0), x)
        path = Interior(task, program, task.sizes, self._day, self._optima)
        path.refit = partial(self._fitted, task.program)
        size_in_blocks(path, task, Record(task, within=self._record))
        if path.is_feasible:
            self._master.add_planes(*path.point())
            self._cheapest = min(self._cheapest, path.path.cost + path.path.gap)

    def _try(self, x: Array) -> bool:
        """The master's choices may leave no schedule, so they can be broken at a penalty. False if the path fails."""
        task, best = self._closer, self._record.best
        assert best is not None
        whole, closed = task.program, self._closed_by(x)
        held, lower, costs = np.append(closed, whole.integers), whole.lower.copy(), whole.costs.copy()
        lower[whole.integers] = np.round(x[whole.integers])
        penalties = self._penalty * (abs(best.value) or 1.0) / task.sizes.typical[held]
        costs[held] += penalties
        offset = whole.offset - float(penalties @ lower[held])
        program = replace(whole.relaxed(), lower=lower, costs=costs, offset=offset)
        program = program.fixing(np.intersect1d(closed, self._closed_by(best.x)), 0.0)
        path = self._planes_from(program, x, lambda cost: max(task.allowed(cost), _ROUGHLY * (cost - best.value)))
        if path is None:
            return False
        point = path.point()[0]
        if path.path.cost < best.value - task.allowed(best.value):
            if penalties @ (point - lower)[held] > 2 * path.path.gap + task.noise:
                self._penalty *= _PENALTY_RAISE
                x = self._rounded(point)
            for columns in (curve.argument.columns for curve in task.problem.curves):
                is_clear = np.abs(point[columns]) > _TRACE * task.sizes.typical[columns]
                x[columns] = np.where(is_clear, point[columns], x[columns])
            self._schedule(x)
        return True
