"""Choose capacities from the linear relaxation, which the interior-point method solves, and then dispatch them.

The relaxation gives the bound. With integers in the steps, the design and the schedule are then improved in turn: the
other methods dispatch a fixed design, and the interior-point method sizes for fixed integers. A few choices that
belong to no step have a search of their own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.big_m import generous_gates
from hubdsl.solvers.choices import search as choices
from hubdsl.solvers.engine import Gap
from hubdsl.solvers.exclusions import columns_to_close
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.interior.optima import Optima
from hubdsl.solvers.interior.schedules import size_in_blocks
from hubdsl.solvers.interior.solve import Interior
from hubdsl.solvers.misses import least_misses
from hubdsl.solvers.record import Infeasible, Record, Task
from hubdsl.solvers.relaxation import Relaxation

_MARGINS = (1.0, 1.05, 1.3, 2.0)  # a design from the relaxation may be too small for whole units
_MOST_TURNS = 4
_DISPATCH_GAP = 3e-3
_LEFT_TO_DISPATCH = 0.6  # of a time limit
_ROOT_SHARE = 0.05  # of the gap
_WHOLE = 1e-3

Dispatcher = Callable[[Task, Record], None]


def _telling_gap(least: float, cost: float) -> float:
    """A gap that settles whether a cost is above zero."""
    return max(abs(cost) / 100, least)


class Sizing:
    def __init__(
        self, task: Task, record: Record, day: int, capacities: Indices, dispatch: Dispatcher, optima: Optima
    ) -> None:
        self._task, self._record, self._day, self._dispatch = task, record, day, dispatch
        self._capacities, self._optima = capacities, optima
        problem, program = task.problem, task.program
        # A rule that a repair settles by the point's own place, as in a table, is as good as an integer.
        self._choices = problem.copy()
        self._choices.exclusions = [rule for rule in problem.exclusions if rule.keep or len(rule.members) > 2]
        whole_steps = np.concatenate(
            [program.steps[program.integers], *(program.steps[rule.members[0]] for rule in self._choices.exclusions)]
        )
        self._is_linear_in_steps = not problem.curves and bool(np.all(whole_steps < 0))
        self._has_few_choices = choices.suits(task)

    def run(self) -> None:
        """Raises Infeasible where the relaxation is proven to be."""
        task, record = self._task, self._record
        relaxation = Relaxation(task, HighsEngine(), task.sizes)
        if self._has_few_choices:
            for envelope in relaxation.envelopes:
                envelope.start_chords()
        elif not self._is_linear_in_steps:
            relaxation.cover_units()
        root = Interior(task, relaxation.program().relaxed(), relaxation.sizes, self._day, self._optima)
        self._follow(root)
        if root.seems_infeasible:
            if record.best is None:
                self._look_again(root.program, relaxation.sizes)
            root.start_further_out()
            self._follow(root)
        if not root.is_usable or self._is_over:
            return
        if self._has_few_choices:
            choices.ChoiceSearch(task, record, self._day).run(root)
            if record.best is not None:
                return
        design = root.without_traces()[: task.problem.column_count]
        whole = task.program.integers[task.program.steps[task.program.integers] < 0]
        design[whole] = np.ceil(design[whole] - _WHOLE)
        if not self._is_linear_in_steps:
            self._improve_in_turns(design, whole)
        elif whole.size:
            self._size(task.program.fixing(whole, design[whole]).relaxed())
        elif record.best is None:
            self._dispatch_first(design, whole)

    def _follow(self, root: Interior) -> None:
        task, record = self._task, self._record
        if self._is_linear_in_steps and not task.program.integers.size and not self._has_few_choices:
            size_in_blocks(root, task, record)
            return
        deadline = task.control.remaining * _LEFT_TO_DISPATCH
        root.follow(
            partial(task.allowed, share=_ROOT_SHARE), record.offer_bound, lambda: task.control.remaining < deadline
        )

    def _look_again(self, relaxed: Program, sizes: Sizes) -> None:
        """Raises Infeasible if duals prove that some rows must be missed."""
        for miss, real in least_misses(relaxed, sizes):
            bounds = [-math.inf]
            path = Interior(self._task, miss, sizes.padded(len(miss.costs)), self._day)
            path.follow(partial(_telling_gap, real), bounds.append)
            if max(bounds) > real:
                raise Infeasible

    @property
    def _is_over(self) -> bool:
        return self._record.is_closed or bool(self._task.control.stop_reason)

    def _improve_in_turns(self, design: Array, whole: Indices) -> None:
        task, record = self._task, self._record
        self._dispatch_first(design, whole)
        for _ in range(_MOST_TURNS):
            if (before := record.best) is None or self._is_over or task.problem.curves:
                return
            program = task.program.with_integers_of(before.x)
            program.upper[columns_to_close(self._choices, before.x, task.units, everywhere=True)] = 0.0
            self._size(program)
            assert record.best is not None
            if self._is_over or before.value - record.best.value < task.allowed(before.value, 0.1):
                return
            self._dispatch_fixed(record.best.x, self._capacities)

    def _size(self, program: Program) -> None:
        """This program is a restriction, so its bounds are its own."""
        task = self._task
        own = Record(task, within=self._record)
        size_in_blocks(Interior(task, program, task.sizes, self._day), task, own)

    def _dispatch_first(self, design: Array, whole: Indices) -> None:
        program = self._task.program
        # Whole units fix the capacities that they make up, so those are left to follow.
        scalar_rows = (
            np.bincount(program.matrix.rows, program.steps[program.matrix.columns] >= 0, len(program.matrix)) == 0
        )
        following = program.matrix.columns[scalar_rows[program.matrix.rows]] if whole.size else whole
        held = np.setdiff1d(self._capacities, following)
        for margin in _MARGINS:
            larger = design.copy()
            larger[held] = np.minimum(design[held] * margin, program.upper[held])
            self._dispatch_fixed(larger, np.union1d(held, whole))
            if self._record.best is not None or self._is_over:
                return

    def _dispatch_fixed(self, design: Array, held: Indices) -> None:
        task = self._task
        problem = _with_constants(task.problem, task.program.fixing(held, design[held]), held)
        bounds = implied_bounds(problem, with_rules=False, rounds=2)
        for gates in generous_gates(problem, task.sizes, factor=0.0):  # a capacity times `on` is now exact
            gates.cap(gates.needed(*bounds))
        gap = Gap(max(task.gap.relative / 2, _DISPATCH_GAP if problem.integers().size else 0.0), task.gap.absolute / 2)
        restricted = replace(task, problem=problem, gap=gap)
        with suppress(Infeasible):
            self._dispatch(restricted, Record(restricted, within=self._record))


def _with_constants(whole: Problem, fixed: Program, held: Indices) -> Problem:
    """The problem as if the held columns had been given: out of the rows, and limits on one flow as its bounds."""
    problem, lower, upper = whole.copy(), fixed.lower.copy(), fixed.upper.copy()
    is_held = np.isin(np.arange(len(lower)), held)
    for rows in problem.row_blocks:
        if not (in_held := is_held[rows.terms.columns]).any():
            continue
        constant, terms = rows.terms.with_terms(in_held).at(fixed.lower), rows.terms.with_terms(~in_held)
        is_single = np.bincount(terms.rows, minlength=len(terms)) == 1
        is_single[terms.rows[np.isin(terms.columns, fixed.integers)]] = False
        single = terms.with_terms(is_single[terms.rows])
        ends = [(limit - constant)[single.rows] / single.coefficients for limit in (rows.lower, rows.upper)]
        np.maximum.at(lower, single.columns, np.minimum(*ends))
        np.minimum.at(upper, single.columns, np.maximum(*ends))
        rows.terms = terms.with_terms(~is_single[terms.rows])
        rows.lower = np.where(is_single, -np.inf, rows.lower - constant)
        rows.upper = np.where(is_single, np.inf, rows.upper - constant)
    for block in problem.column_blocks:
        block.lower, block.upper = lower[block.positions], upper[block.positions]
    return problem
