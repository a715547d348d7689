"""What is decided once, with planes below the cost of each period's flows in place of those flows.

Any duals of the whole program give one plane for each period. A period is a stage, or a stretch that has sums or peaks
of its own, as a tariff's month does. So one solve tells of each month's choices, whatever the other months choose.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.big_m import GENEROUS
from hubdsl.solvers.choices.excerpt import rules_of_no_step, solve_excerpt
from hubdsl.solvers.proofs import column_gains, mended_duals
from hubdsl.solvers.record import Record, Task

_NEARLY_ALL = 0.9  # of a timeline
_FAINT, _FAINTEST = 0.02, (1e-8, 1e-5)  # of the gap; and the range of that, as a share of a period's cost
_SLACK = 1e-7  # of a column's size, for the rounding of implied bounds


def _periods(program: Program) -> Indices:
    """Each column's period, or -1. No period ends inside a sum or a peak, unless that spans nearly all steps."""
    matrix, steps = program.matrix, program.steps
    count, term_steps = int(steps.max()) + 1, steps[matrix.columns]
    last = matrix.row_maxima(term_steps, -1)
    first = -matrix.row_maxima(-np.where(term_steps >= 0, term_steps, count), -count)
    is_sum = program.is_sum()
    ties = (term_steps < 0) & ((last >= 0) & ~is_sum)[matrix.rows]
    begins, ends = np.full(len(steps), count), np.full(len(steps), -1)
    np.minimum.at(begins, matrix.columns[ties], first[matrix.rows[ties]])
    np.maximum.at(ends, matrix.columns[ties], last[matrix.rows[ties]])
    begins, ends = np.append(begins, first[is_sum]), np.append(ends, last[is_sum])
    is_part = (ends > begins) & (ends - begins < _NEARLY_ALL * program.timeline_steps - 1)
    begins, ends = begins[is_part], ends[is_part]
    inside = np.cumsum(np.bincount(begins + 1, minlength=count) - np.bincount(ends, minlength=count))
    starts = np.union1d(begins[inside[begins] == 0], np.arange(0, count, program.timeline_steps))
    return np.asarray(np.searchsorted(starts, steps, "right") - 1)


class Master:
    """Its columns are the whole program's `columns`, then the shares, then the cost of each period.

    Beside those of no step, it keeps the columns that carry over into another period, such as a storage's level.
    A share is what a sum over several periods has in one of them.
    """

    def __init__(self, task: Task) -> None:
        self._task, whole, matrix = task, task.program, task.program.matrix
        lower, upper = implied_bounds(task.problem)
        lower = np.maximum(whole.lower, lower - _SLACK * task.sizes.typical)
        upper = np.minimum(whole.upper, upper + _SLACK * task.sizes.typical)
        self._bounded = replace(whole, lower=lower, upper=upper)
        periods = self._periods = _periods(whole)
        self._count = int(periods.max()) + 1
        is_earlier = periods[matrix.columns] < matrix.row_maxima(periods[matrix.columns], -1)[matrix.rows]
        periods[matrix.columns[is_earlier & ~whole.is_sum()[matrix.rows]]] = -1
        self.columns, self._flows = np.flatnonzero(periods < 0), np.flatnonzero(periods >= 0)

        term_periods = periods[matrix.columns]
        self._row_periods = matrix.row_maxima(term_periods, -1)
        is_apart = (term_periods >= 0) & (term_periods < self._row_periods[matrix.rows])
        self._row_periods[matrix.rows[is_apart]] = -1
        shared = matrix.with_terms((term_periods >= 0) & (self._row_periods < 0)[matrix.rows])
        keys, places = np.unique(shared.rows * self._count + periods[shared.columns], return_inverse=True)
        self._share_rows, self._share_periods = np.divmod(keys, self._count)
        self._shares = Linear(places, shared.columns, shared.coefficients, np.zeros(len(keys)))
        kept = matrix.with_terms(term_periods < 0)
        self._kept = Linear(kept.rows, np.searchsorted(self.columns, kept.columns), kept.coefficients, kept.constant)
        self._program = self._without_planes()
        self._own_rows = len(self._program.matrix)

    def _without_planes(self) -> Program:
        whole, flows, columns = self._bounded, self._flows, self.columns
        shares = Linear.of_columns(len(columns) + np.arange(len(self._shares)))
        terms = self._kept + shares.summed(self._share_rows, len(self._kept))
        rows = np.flatnonzero(self._row_periods < 0)
        part = whole.part(columns, rows, terms[rows].merged())
        self._costs = (Linear.of_columns(flows) * whole.costs[flows]).summed(self._periods[flows], self._count).merged()
        least, most = self._shares.span(whole.lower, whole.upper)
        return replace(
            part,
            offset=whole.offset,
            costs=np.concatenate([part.costs, np.zeros(len(shares)), np.ones(self._count)]),
            lower=np.concatenate([part.lower, least, self._costs.span(whole.lower, whole.upper)[0]]),
            upper=np.concatenate([part.upper, most, np.full(self._count, np.inf)]),
        )

    def loose_columns(self) -> Indices:
        """Those in rules that have no limit to serve as a big-M."""
        members = (member for rule in rules_of_no_step(self._task) for member in rule.members)
        ruled = np.concatenate([np.empty(0, np.int64), *members])
        return ruled[self._bounded.upper[ruled] > GENEROUS * self._task.sizes.typical[ruled]]

    def add_planes(self, x: Array, duals: Array) -> None:
        """By weak duality, for each period in which these duals prove anything, as they are or else mended."""
        whole = self._bounded
        x, duals = x[: len(whole.costs)], whole.usable_duals(duals[: len(whole.matrix)])
        if (left := self._add_planes(x, duals, np.ones(self._count, bool))).any():
            self._add_planes(x, mended_duals(whole, duals), left)

    def _add_planes(self, x: Array, duals: Array, wanted: Mask) -> Mask:
        """Gives the periods that are still wanted."""
        whole, flows, count = self._bounded, self._flows, self._count
        least = whole.reduced_costs(duals) * x - column_gains(whole, x, duals, self._task.sizes)
        rows = np.flatnonzero((self._row_periods >= 0) & (duals != 0))
        limits = np.where(duals > 0, whole.row_lower, whole.row_upper)[rows]
        of_rows = ((self._kept[rows] - limits) * duals[rows]).summed(self._row_periods[rows], count)
        shares = Linear.of_columns(len(self.columns) + np.arange(len(self._shares)))
        of_shares = (shares * duals[self._share_rows]).summed(self._share_periods, count)
        costs = Linear.of_columns(len(self._program.costs) - count + np.arange(count))
        heights = np.bincount(self._periods[flows], least[flows], count).astype(float)
        if (proven := np.flatnonzero(wanted & np.isfinite(heights))).size:
            self._program = self._program.with_rows((costs + of_rows - of_shares)[proven], heights[proven], np.inf)
        return wanted & ~np.isfinite(heights)

    def lowest(self, best: Array, within: float, radius: float) -> Record:
        """The least that the planes allow, and where, with no integer beyond `radius` from the schedule `best`."""
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        integers = self._task.program.integers
        own_integers, centre = np.searchsorted(self.columns, integers), np.round(best[integers])
        lower[own_integers] = np.maximum(lower[own_integers], centre - radius)
        upper[own_integers] = np.minimum(upper[own_integers], centre + radius)
        known = np.concatenate([best[self.columns], self._shares.at(best), self._costs.at(best)])
        sizes = self._sizes(best, known)
        faint = np.clip(_FAINT * self._task.gap.relative, *_FAINTEST) * sizes.typical[-1] / sizes.typical
        program = self._without_faint_slopes(replace(self._program, lower=lower, upper=upper), faint)
        return solve_excerpt(self._task, self.columns, program, sizes, within, known)

    def _sizes(self, best: Array, known: Array) -> Sizes:
        whole, more = self._task.sizes, (0, len(known) - len(self.columns))
        own, cost = whole.of_columns(self.columns), abs(self._task.value(best)) / self._count or 1.0
        origin, is_switch = np.pad(own.origin, more), np.pad(own.is_switch, more)
        typical = np.concatenate([own.typical, whole.of_rows(self._shares), np.full(self._count, cost)])
        return Sizes(np.where(is_switch, typical, np.maximum(typical, np.abs(known - origin))), origin, is_switch)

    def _without_faint_slopes(self, program: Program, faint: Array) -> Program:
        """The interior leaves traces in the duals, and with such factors HiGHS cuts off optima.

        Each is rounded up, to zero or to what is just `faint`. That can only lower its plane.
        """
        matrix = program.matrix
        least, floors = faint[matrix.columns], program.lower[matrix.columns]
        is_faint = (matrix.rows >= self._own_rows) & (np.abs(matrix.coefficients) < least) & np.isfinite(floors)
        factors = np.where(is_faint, least * (matrix.coefficients > 0), matrix.coefficients)
        shifts = np.bincount(matrix.rows, (factors - matrix.coefficients) * np.where(is_faint, floors, 0), len(matrix))
        rounded = Linear(matrix.rows, matrix.columns, factors, matrix.constant).merged()
        return replace(program, matrix=rounded, row_lower=program.row_lower + shifts)
