"""Benders decomposition with one cut for each block and round, stabilised by level sets.

Each round solves all blocks at one point of the master. The least that the cuts allow is a bound. The next point lies
well inside the set where they allow a cost between that bound and the best so far, which Pecci and Jenkins found to
need the fewest rounds (arXiv 2403.02559). As there, whole units count only once the relaxation is solved.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.decomposition.blocks import Request, Workers
from hubdsl.solvers.decomposition.master import Master
from hubdsl.solvers.decomposition.splitting import MASTER, Split
from hubdsl.solvers.engine import Run
from hubdsl.solvers.exclusions import columns_to_close
from hubdsl.solvers.record import Record, Task

_WEEK_DAYS = 7
_MOST_LINKS = 5000
_LEVEL = 0.5  # of the way from the bound to the best cost
_MOST_RADIUS, _WIDENING = 1e6, 2.0
_PENALTY_RAISE, _MOST_PENALTY_RAISES = 10.0, 5
_PATIENCE, _HEADWAY = 40, 0.7  # within so many rounds, the gap must fall to this share
_SETTLED, _MOST_CORNERS = 0.1, 10  # at this share of the gap, a trial that is not met gets so many more rounds
_MOST_REPAIRS, _MOST_DESCENTS = 100, 4
# The share of the gap that the cuts close. Repairs that follow cost a little too.
_SHARE, _SHARE_BEFORE_REPAIRS = 0.95, 0.6


class Decomposition:
    def __init__(self, workers: Workers, scenarios: Indices | None = None) -> None:
        """`scenarios` gives each column's block, or MASTER. Without it, the blocks are weeks."""
        self._workers, self._scenarios = workers, scenarios
        self.setback = "workers serve only the strategy auto, with HiGHS"
        """Why other methods had to solve the last problem; empty if they did not."""

    def solve(self, task: Task, record: Record, day: int) -> None:
        """Does nothing for a problem that does not fall into linear blocks with few links."""
        program = task.program
        owners = program.steps // (_WEEK_DAYS * day)
        if self._scenarios is not None:
            owners = np.pad(self._scenarios, (0, len(owners) - len(self._scenarios)), constant_values=MASTER)
        if task.problem.curves or np.any(owners[program.integers] != MASTER):
            self.setback = "it has curves, or on/off decisions in its steps"
        elif owners.max() < 1 or len((split := Split(program, task.sizes, owners)).numbers) < 2:
            self.setback = "it does not fall into two weeks or more"
        elif len(split.columns) > _MOST_LINKS:
            self.setback = f"more than {_MOST_LINKS:,} values tie its weeks together"
        else:
            rounds = _Rounds(task, record, split, self._workers)
            rounds.run()
            self.setback = "" if record.is_closed or task.control.stop_reason else rounds.setback


@dataclass(frozen=True, eq=False)
class _Trial:
    """`cost` includes the penalties; if it `is_met`, there are none, and `x` keeps all rows."""

    point: Array
    x: Array
    cost: float
    is_met: bool
    has_new_cuts: bool


class _Abandoned(Exception):
    """The rounds were stopped, or cannot settle it, as for a model that is infeasible or unbounded."""


class _Rounds:
    def __init__(self, task: Task, record: Record, split: Split, workers: Workers) -> None:
        self._task, self._record, self._split, self._workers = task, record, split, workers
        self._blocks = split.blocks()
        self._master = Master(split, self._blocks, task.control)
        self._penalty, self._raises = _first_penalty(split), 0
        self._radius = 1.0
        self._is_closed = np.zeros(len(split.owners), bool)
        """The columns that repairs hold at zero. Once there is one, the cuts bound only the repaired problem."""
        self._share = _SHARE_BEFORE_REPAIRS if task.problem.exclusions else _SHARE
        self._best: _Trial | None = None
        self._accepted: _Trial | None = None
        self.setback = "the cuts from its weeks did not close the gap"

    def run(self) -> None:
        self._workers.load([placed.block for placed in self._blocks])
        control, record = self._task.control, self._record
        with suppress(_Abandoned):
            point = self._master.point(self._master.sizes.origin)
            if self._master.own.integers.size:
                point = self._descend(point, whole=False)
            for _ in range(_MOST_DESCENTS):
                point = self._descend(point, whole=True)
                if not self._repair() or record.is_closed:
                    break
        with control.grace():
            with suppress(_Abandoned):
                self._repair()
            if self._accepted is not None:
                record.offer_prices(self._master.prices(self._accepted.point))

    def _descend(self, point: Array, whole: bool) -> Array:
        """Give a point that is met and within the gap of the cuts. Penalties rise while it pays to miss."""
        while not (trial := self._converge(point, whole)).is_met:
            self._raise_penalty()
            point = trial.point
        return trial.point

    def _converge(self, point: Array, whole: bool) -> _Trial:
        """Run rounds until a trial is within the gap of the cuts. It is one that is met, if they find any."""
        task, master = self._task, self._master
        trials: list[_Trial] = []
        marked_gap, idle_rounds, corners = math.inf, 0, 0
        while idle_rounds < _PATIENCE:
            raises, trial = self._raises, self._try(point)
            trials = trials if raises == self._raises else []  # their costs are out of date
            if master.allows(point) and (not whole or self._is_whole(point)):
                trials = _cheapest([*trials, trial])
            centre, best = trials[0] if trials else trial, next((own for own in trials if own.is_met), None)
            program = master.program if whole else master.program.relaxed()
            lowest = master.lowest(program)
            if not self._is_closed.any():
                self._record.offer_bound(lowest.bound)
            allowed, open_gap = task.allowed(centre.cost, self._share), centre.cost - lowest.bound
            if best is not None and math.isfinite(lowest.bound):
                task.control.report((best.cost - lowest.bound) / (abs(best.cost) or 1))
                if best.cost - lowest.bound <= allowed:
                    return self._last_step(best, lowest)
            # Where the links have no room to spare, no point inside is met, but a corner can be.
            is_settled = bool(trials) and open_gap <= allowed * _SETTLED
            if is_settled and (corners == _MOST_CORNERS or (corners and not trial.has_new_cuts)):
                return centre
            corners, idle_rounds = corners + is_settled, idle_rounds + 1
            if open_gap < _HEADWAY * marked_gap:
                marked_gap, idle_rounds = open_gap, 0
            if lowest.x is None:
                program, lowest = self._nearby(program, centre.point)
            is_inside = trial.has_new_cuts and not is_settled  # after a round that the cuts foretold, try their corner
            point = self._next_point(program, lowest, centre.cost if is_inside else -math.inf)
        raise _Abandoned

    def _nearby(self, program: Program, point: Array) -> tuple[Program, Run]:
        """Until the cuts close in on all sides, the master is held to a box, which grows each time."""
        while self._radius <= _MOST_RADIUS:
            boxed, self._radius = self._master.within(program, point, self._radius), self._radius * _WIDENING
            if (lowest := self._master.lowest(boxed)).x is not None:
                return boxed, lowest
        raise _Abandoned

    def _next_point(self, program: Program, lowest: Run, cost: float) -> Array:
        """A point inside the level set between the cuts' lowest corner and `cost`. Failing that, the corner."""
        assert lowest.x is not None
        least, inside = program.value(lowest.x), None
        if cost > least:
            inside = self._master.inside(program.with_integers_of(lowest.x), least + _LEVEL * (cost - least))
        return self._master.point(lowest.x if inside is None else inside)

    def _last_step(self, best: _Trial, lowest: Run) -> _Trial:
        """A point inside has a little of everything, so the cuts' lowest corner gets a chance to beat it."""
        assert lowest.x is not None
        corner = self._try(self._master.point(lowest.x))
        return corner if corner.is_met and corner.cost <= best.cost else best

    def _is_whole(self, point: Array) -> bool:
        values = point[self._master.own.integers]
        return bool(np.all(values == np.round(values)))

    def _raise_penalty(self) -> None:
        if self._raises == _MOST_PENALTY_RAISES:
            raise _Abandoned
        self._penalty, self._raises = self._penalty * _PENALTY_RAISE, self._raises + 1

    def _try(self, point: Array) -> _Trial:
        """One round. Its cuts go to the master, and its schedule, if it has one, to the record."""
        master, requests = self._master, []
        for placed in self._blocks:
            closed = np.flatnonzero(self._is_closed[placed.columns])
            requests.append(Request(point[placed.links], self._penalty, closed))
        if (answers := self._workers.solve(requests, self._task.control)) is None:
            self.setback = "its workers kept dying; a week may not fit in memory"
            raise _Abandoned
        if any(answer.status == "unbounded" for answer in answers):  # it may earn more from a slack than that costs
            self._raise_penalty()
            return self._try(point)
        x = np.zeros(len(self._split.owners))
        x[self._split.columns] = point
        for placed, answer in zip(self._blocks, answers, strict=True):
            if answer.x is None:
                raise _Abandoned
            x[placed.columns] = answer.x
        cost = master.own.value(point) + sum(answer.cost for answer in answers)
        is_met = all(answer.is_met for answer in answers)
        trial = _Trial(point, x, cost, is_met, master.add_cuts(point, answers) > 0)
        if is_met and master.allows(point) and self._is_whole(point):
            if self._best is None or cost <= self._best.cost:
                self._best = trial
            if self._record.offer_schedule(x):
                self._accepted = trial
        return trial

    def _repair(self) -> bool:
        """Hold one side of each rule that the best trial breaks at zero, until none is. False if none was broken."""
        task, trial, repaired = self._task, self._best, False
        for _ in range(_MOST_REPAIRS):
            if trial is None or not (closing := columns_to_close(task.problem, trial.x, task.units)).size:
                break
            self._is_closed[closing], self._best, repaired = True, None, True
            self._master.close(np.flatnonzero(self._is_closed[self._split.columns]))
            trial = self._try(self._master.point(trial.point))
        return repaired


def _cheapest(trials: list[_Trial]) -> list[_Trial]:
    """The cheapest trial, and then the cheapest that is met."""
    ranked = sorted(trials, key=lambda trial: trial.cost)
    return ranked[:1] + [trial for trial in ranked[1:] if trial.is_met][:1]


def _first_penalty(split: Split) -> float:
    """A few times what the dearest capacity typically costs, or as much as many steps of a flow."""
    amounts = np.abs(split.whole.costs) * split.sizes.typical
    running = amounts[(split.owners != MASTER) & (amounts > 0)]
    dearest = max(3 * amounts[split.columns].max(initial=0), 100 * np.median(running) if running.size else 0.0)
    return float(dearest) or 1.0
