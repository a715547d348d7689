"""Choose capacities by cuts (Benders), since they tie all steps together and stall the simplex method.

Each trial design is dispatched from the last basis, and gives a plane below the cost of running any design. The least
of all planes is a proven bound. The next trial is the best design near the best so far.
"""

from __future__ import annotations

import math

import numpy as np

from hubdsl.algebra.days import Days
from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.mapping import column_steps
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import loaded, solved
from hubdsl.solvers.dispatch import Dispatch, Trial
from hubdsl.solvers.engine import Control, Gap, Run
from hubdsl.solvers.highs import HighsEngine

_MOST_CAPACITIES = 80
_MOST_TRIALS = 600
_SAMPLED_DAYS = 16
_FIRST_REACH, _LEAST_REACH = 0.08, 0.004


def design_columns(problem: Problem) -> Indices:
    """The columns of no step that stand in rows of most steps, and those that rows of such columns alone tie to them.

    Empty if there are none or too many, or if there are integers elsewhere.
    """
    if np.all((steps := column_steps(problem)) >= 0):
        return steps[:0]
    matrix = problem.matrix()
    is_design = (steps < 0) & (np.bincount(matrix.columns, minlength=len(steps)) > max(steps.max(initial=0) / 4, 8))
    is_scalar_row = np.bincount(matrix.rows, steps[matrix.columns] >= 0, minlength=len(matrix)) == 0
    for _ in range(3):
        touched = is_scalar_row & (np.bincount(matrix.rows, is_design[matrix.columns], minlength=len(matrix)) > 0)
        is_design[matrix.columns[touched[matrix.rows]]] = True
    design = np.flatnonzero(is_design)
    return design if len(design) <= _MOST_CAPACITIES and is_design[problem.integers()].all() else design[:0]


class Sizing:
    def __init__(
        self, problem: Problem, design: Indices, costs: Array, lower: Array, upper: Array, control: Control, day: int
    ) -> None:
        self._problem, self.design, self.costs, self._control = problem, design, costs, control
        self._bounds, self._own = (lower[design], upper[design]), costs[design]
        self.rows, self._day = problem.row_count, day
        self._penalty = max(
            3 * float(np.abs(self._own).max()), 100 * float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 1
        )
        self._dispatch = Dispatch(problem, design, costs, lower, upper, self._penalty, day)
        matrix = problem.matrix()
        rows = np.flatnonzero(np.bincount(matrix.rows, ~np.isin(matrix.columns, design), minlength=len(matrix)) == 0)
        own = matrix[rows]
        self._integers = np.searchsorted(design, problem.integers())
        self._master = loaded(
            np.append(self._own, 1.0),
            (np.append(self._bounds[0], -np.inf), np.append(self._bounds[1], np.inf)),
            Linear(own.rows, np.searchsorted(design, own.columns), own.coefficients, own.constant),
            (problem.row_bounds()[0][rows], problem.row_bounds()[1][rows]),
            self._integers,
        )
        self._master.setOptionValue("mip_rel_gap", 1e-9)

    def solve(self, gap: Gap) -> Run | None:
        """None where the method does not settle it, as for a model that is infeasible or unbounded."""
        if (start := self._sampled_design(self._day)) is None:
            return Run("stopped") if self._control.stop_reason else None
        size = np.maximum(np.abs(start), np.median(np.abs(start[start != 0])) if start.any() else 1.0)
        centre: Trial | None = None
        best: Trial | None = None
        design, reach, bound, raises, hoped = start, _FIRST_REACH, -math.inf, 0, -math.inf
        for _ in range(_MOST_TRIALS):
            if (trial := self._try(design)) is None:
                break
            if centre is None or self._total(trial) < self._total(centre):
                is_good = (
                    centre is not None and self._total(centre) - self._total(trial) > (self._total(centre) - hoped) / 2
                )
                centre, reach = trial, reach * (2 if is_good else 1)
            else:
                reach = max(reach * 0.8, _LEAST_REACH)
            if trial.is_met and (best is None or self._total(trial) < self._total(best)):
                best = trial
            bound = max(bound, self._lowest(*self._bounds)[0])
            allowed = max(
                gap.relative * abs(self._total(centre) + gap.offset), gap.absolute, 1e-10 * abs(self._total(centre))
            )
            if best is not None:
                self._control.report(
                    (self._total(best) - bound) / (abs(self._total(best) + gap.offset) or 1)
                    if bound > -math.inf
                    else None
                )
                if self._total(best) - bound <= allowed:
                    return self._finished(best, bound)
            if not centre.is_met and self._total(centre) - bound <= allowed / 20:  # missing demand is too cheap
                if (raises := raises + 1) > 3:
                    return None
                self._dispatch.set_penalty(self._penalty * 30**raises)
                design, centre = centre.design, None
                continue
            # Where the planes promise little nearby, look further, to where the bound is still low.
            while True:
                radius = np.where(np.isin(np.arange(len(size)), self._integers), np.inf, reach * size)
                box = (
                    np.maximum(self._bounds[0], centre.design - radius),
                    np.minimum(self._bounds[1], centre.design + radius),
                )
                hoped, found = self._lowest(*box)
                if found is None or reach > 1e9:
                    return None
                if self._total(centre) - hoped > min(allowed, self._total(centre) - bound) / 2:
                    break
                reach *= 2
            design = found
        if self._control.stop_reason:
            return Run("stopped") if best is None else Run("stopped", best.x, bound, best.duals)
        return None

    def redispatch(self, lower: Array, upper: Array) -> Run | None:
        """The same problem with the design fixed, as a repair asks for."""
        self._dispatch.set_bounds(lower, upper)
        self._dispatch.forbid_misses(True)
        trial = self._dispatch.run(lower[self.design], self._control)
        return None if trial is None else Run("optimal", trial.x, self._total(trial), trial.duals)

    def _total(self, trial: Trial) -> float:
        return trial.cost + float(self._own @ trial.design)

    def _finished(self, best: Trial, bound: float) -> Run:
        """Its prices must not be the penalties of misses that just do not happen."""
        self._dispatch.forbid_misses(True)
        final = self._dispatch.run(best.design, self._control) or best
        return Run("optimal", final.x, min(bound, self._total(final)), final.duals)

    def _try(self, design: Array) -> Trial | None:
        if (trial := self._dispatch.run(design, self._control)) is not None:
            columns = np.arange(len(design) + 1, dtype=np.int32)
            self._master.addRow(
                trial.cost - trial.slope @ design, np.inf, len(columns), columns, np.append(-trial.slope, 1)
            )
        return trial

    def _lowest(self, lower: Array, upper: Array) -> tuple[float, Array | None]:
        """The least that the planes allow within these bounds, and where."""
        self._master.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        self._master.clearSolver()
        if not solved(self._master, self._control, bool(self._integers.size)):
            return -math.inf, None
        design = np.clip(self._master.getSolution().col_value[:-1], lower, upper)
        return self._master.getObjectiveValue(), design

    def _sampled_design(self, day: int) -> Array | None:
        """The best design for days spread evenly over the horizon, each standing in for those around it."""
        steps = int(column_steps(self._problem).max()) + 1
        whole, count = steps // day, -(-steps // day)
        sampled = np.unique(((np.arange(_SAMPLED_DAYS) + 0.5) * whole / _SAMPLED_DAYS).astype(int))
        stand_ins = sampled[np.minimum(np.arange(count) * len(sampled) // max(whole, 1), len(sampled) - 1)]
        stand_ins[sampled] = sampled
        days = Days(self._problem, stand_ins, day, np.zeros(self._problem.column_count, bool))
        used, part = np.flatnonzero(self.costs), days.mapping.part
        is_free = np.isneginf(part.column_bounds()[0]) & (column_steps(part) < 0)
        # Totals over a few days can be out of reach, and this is only a start. A free threshold needs its rows.
        for rows in part.row_blocks:
            if rows.label.family == "objective" and not is_free[rows.terms.columns].any():
                part.retire([rows])
        objective = days.weighted(Linear(np.zeros_like(used), used, self.costs[used], np.zeros(1)))
        run = HighsEngine(part, self._control).run(part.costs(objective), *part.column_bounds(), Gap(1e-2, 0))
        return None if run.x is None else np.clip(days.mapping.expand(run.x)[self.design], *self._bounds)
