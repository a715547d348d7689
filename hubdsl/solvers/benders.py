"""Choose whole units, and what to build at all, by Benders cuts.

Each trial design is dispatched from the last basis. Its duals, verified on the model's own rows, give a cut: a plane
below the cost of every design. The least that all cuts allow is a bound. The next trial is the best design within a
trust region around the best so far.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.checked import solve_checked
from hubdsl.solvers.dispatch import Dispatch, Trial
from hubdsl.solvers.engine import Gap, Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.proofs import proven_bound
from hubdsl.solvers.record import Record, Task
from hubdsl.solvers.repair import close_broken_rules
from hubdsl.solvers.scaling import Scaling

_MOST_CAPACITIES = 80
_MOST_TRIALS = 600
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.08, 0.004, 1e9
_MOST_PENALTY_RAISES, _PENALTY_RAISE = 3, 30
# The share of the gap that the cuts close. Repairs that follow cost a little too.
_SHARE, _SHARE_BEFORE_REPAIRS = 0.95, 0.6


def design_columns(program: Program) -> Indices:
    """The columns of no step that stand in rows of most steps, and those that rows of such columns alone tie to them.

    Empty if there are none or too many, or if there are integers elsewhere.
    """
    matrix, steps = program.matrix, program.steps
    is_design = (steps < 0) & program.is_in_most_steps(np.bincount(matrix.columns, minlength=len(steps)))
    is_scalar_row = np.bincount(matrix.rows, steps[matrix.columns] >= 0, len(matrix)) == 0
    for _ in range(3):
        touched = is_scalar_row & (np.bincount(matrix.rows, is_design[matrix.columns], len(matrix)) > 0)
        is_design[matrix.columns[touched[matrix.rows]]] = True
    design = np.flatnonzero(is_design)
    return design if len(design) <= _MOST_CAPACITIES and is_design[program.integers].all() else design[:0]


def suits(task: Task) -> bool:
    """Whether all integers are in the design, where the master can keep them whole."""
    return bool(task.program.integers.size and design_columns(task.program).size) and not task.problem.curves


def size_by_cuts(task: Task, record: Record, day: int) -> None:
    """Starts from the best schedule so far."""
    assert record.best is not None
    design = design_columns(task.program)
    Benders(task, record, design, day).run(record.best.x[design])


class _Master:
    """The design's own rows, and the cuts. Its last column is the whole cost."""

    def __init__(self, task: Task, design: Indices) -> None:
        program, matrix, self._task = task.program, task.program.matrix, task
        rows = np.flatnonzero(np.bincount(matrix.rows, ~np.isin(matrix.columns, design), len(matrix)) == 0)
        own = matrix[rows]
        part = program.part(
            design, rows, Linear(own.rows, np.searchsorted(design, own.columns), own.coefficients, own.constant)
        )
        self._program = replace(
            part,
            costs=np.append(np.zeros(len(design)), 1.0),
            lower=np.append(part.lower, -np.inf),
            upper=np.append(part.upper, np.inf),
            integers=np.searchsorted(design, program.integers),
            steps=np.append(part.steps, -1),
        )
        self._design, self._engine = design, HighsEngine(polls=False)
        self._cost = 0.0

    def add_cut(self, design: Array, value: float, slope: Array) -> None:
        columns = np.arange(len(design) + 1)
        row = Linear(np.zeros_like(columns), columns, np.append(-slope, 1.0), np.zeros(1))
        self._program = self._program.with_rows(row, value - float(slope @ design), np.inf)
        self._cost = self._cost or abs(value)

    def lowest(self, lower: Array, upper: Array) -> Run:
        """The least that the cuts allow within these bounds, and where."""
        program = replace(self._program, lower=np.append(lower, -np.inf), upper=np.append(upper, np.inf))
        sizes = self._task.sizes.of_columns(self._design).with_column(self._cost or 1.0)
        self._engine.highs.clearSolver()
        run = solve_checked(self._engine, program, sizes, self._task.control, Gap(1e-9, 0.0))
        if run.x is None:
            return run
        design = np.clip(run.x[:-1], lower, upper)
        design[program.integers] = np.round(design[program.integers])
        return replace(run, x=design)


class Benders:
    def __init__(self, task: Task, record: Record, design: Indices, day: int) -> None:
        self._task, self._record, self._design = task, record, design
        program = task.program
        self._bounds = program.lower[design], program.upper[design]
        self._is_whole = np.isin(design, program.integers)
        self._scaling = Scaling(program, task.sizes)
        scaled = self._scaling.program(program)
        self._dispatch, self._master = Dispatch(scaled, design, day), _Master(task, design)
        prices = np.abs(scaled.costs[scaled.costs != 0])
        self._penalty = max(
            3 * float(np.abs(scaled.costs[design]).max()), 100 * float(np.median(prices)) if prices.size else 1.0
        )
        self._share = _SHARE_BEFORE_REPAIRS if task.problem.exclusions else _SHARE

    def run(self, start: Array) -> None:
        """Gives up where cuts do not settle it, as for a model that is infeasible or unbounded."""
        self._scale = np.maximum(np.abs(start), np.median(np.abs(start[start != 0])) if start.any() else 1.0)
        best = None
        for _ in range(_MOST_PENALTY_RAISES + 1):
            centre, best = self._descend(start, best)
            if centre is None:
                break
            start, self._penalty = centre.x[self._design], self._penalty * _PENALTY_RAISE
        if best is not None:
            with self._task.control.grace():
                self._offer(best)

    def _descend(self, design: Array, best: Trial | None) -> tuple[Trial | None, Trial | None]:
        """Gives the best trial that meets all demand, and before it the last centre if missing demand is too cheap."""
        task, record = self._task, self._record
        centre: Trial | None = None
        radius, hoped = _FIRST_RADIUS, -math.inf
        for _ in range(_MOST_TRIALS):
            if (trial := self._try(design)) is None:
                break
            if centre is not None and trial.cost >= centre.cost:
                radius = max(radius * 0.8, _LEAST_RADIUS)
            else:
                is_as_hoped = centre is not None and centre.cost - trial.cost > (centre.cost - hoped) / 2
                centre, radius = trial, radius * (2 if is_as_hoped else 1)
            if trial.is_met and (best is None or trial.cost < best.cost):
                best = trial
            record.offer_bound(self._master.lowest(*self._bounds).bound)
            allowed, open_gap = task.allowed(centre.cost, self._share), centre.cost - record.bound
            if best is not None and math.isfinite(record.bound):
                task.control.report((best.cost - record.bound) / (abs(best.cost) or 1))
                if best.cost - record.bound <= allowed:
                    break
            if not centre.is_met and open_gap <= allowed / 20:
                return centre, best
            proposal, radius = self._propose(centre, radius, min(allowed, open_gap) / 2)
            if proposal.x is None:
                break
            design, hoped = proposal.x, proposal.bound
        return None, best

    def _propose(self, centre: Trial, radius: float, least_gain: float) -> tuple[Run, float]:
        """Where the cuts promise little nearby, look further, to where the bound is still low."""
        while radius < _MOST_RADIUS:
            reach, middle = np.where(self._is_whole, np.inf, radius * self._scale), centre.x[self._design]
            run = self._master.lowest(
                np.maximum(self._bounds[0], middle - reach), np.minimum(self._bounds[1], middle + reach)
            )
            if run.x is None or centre.cost - run.bound > least_gain:
                return run, radius
            radius *= 2
        return Run("stopped"), radius

    def _try(self, design: Array) -> Trial | None:
        fixed = self._task.program.fixing(self._design, design)
        if (trial := self._dispatched(fixed.lower, fixed.upper, self._penalty)) is None:
            return None
        value = proven_bound(fixed, trial.x, trial.duals, self._task.sizes)
        if not math.isfinite(value):
            return None
        # The plane is below all costs only with the slope of the very duals that proved its height.
        slope = fixed.reduced_costs(fixed.usable_duals(trial.duals))
        self._master.add_cut(design, value, slope[self._design])
        return trial

    def _dispatched(self, lower: Array, upper: Array, penalty: float | None) -> Trial | None:
        scaling = self._scaling
        if (
            trial := self._dispatch.run(scaling.point(lower), scaling.point(upper), penalty, self._task.control)
        ) is None:
            return None
        run = scaling.undone(Run("optimal", trial.x, trial.cost, trial.duals))
        assert run.x is not None and run.duals is not None
        return Trial(run.x, run.duals, run.bound, trial.is_met)

    def _offer(self, best: Trial) -> None:
        """Its prices must not be the penalties of misses that just do not happen, so it is dispatched without them."""

        def solve(lower: Array, upper: Array) -> Run:
            trial = self._dispatched(lower, upper, None)
            return Run("stopped") if trial is None else Run("optimal", trial.x, duals=trial.duals)

        task = self._task
        fixed = task.program.fixing(self._design, best.x[self._design])
        first = solve(fixed.lower, fixed.upper)
        first = first if first.x is not None else Run("optimal", best.x)
        run = close_broken_rules(task.problem, task.units, solve, first, fixed.lower, fixed.upper).run
        if run.x is not None:
            self._record.offer_schedule(run.x, run.duals)
