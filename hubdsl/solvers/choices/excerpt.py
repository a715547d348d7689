"""Solve a small program over some of a problem's columns, with the rules, curves and integers that are among them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Exclusion, Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.errors import HubError
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Gap
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.record import Record, Task, Unbounded
from hubdsl.solvers.repair import SolveAndRepair, Stopped

_LABEL = Label("objective", "search", "excerpt", grain=None)


def rules_of_no_step(task: Task) -> list[Exclusion]:
    steps = task.program.steps
    return [rule for rule in task.problem.exclusions if all(np.all(steps[member] < 0) for member in rule.members)]


def solve_excerpt(
    task: Task, columns: Indices, program: Program, sizes: Sizes, within: float, known: Array | None = None
) -> Record:
    """`program` begins with the task's `columns`, among them all of no step. `within` is an absolute gap.

    The record is empty if that fails.
    """
    problem = _problem(task, columns, program)
    control = task.control.branch()
    control.pursue(control.activity)  # its values are not the goal's
    objective = (Linear.of_columns(np.arange(len(program.costs))) * program.costs).summed() + program.offset
    own = Task(problem, objective.merged(), Gap(0.0, within), sizes, control)
    record = Record(own)
    if known is not None:
        record.offer_schedule(known)
    # A limit that the excerpt lacks may follow from the rest, so only a solve of the whole can complain of it.
    with suppress(Stopped, Unbounded, HubError):
        SolveAndRepair(own, record, HighsEngine(), sizes, lambda rule, steps: None).run()
    return record


def _problem(task: Task, columns: Indices, program: Program) -> Problem:
    def renumbered(whole: Linear) -> Linear:
        return Linear(whole.rows, np.searchsorted(columns, whole.columns), whole.coefficients, whole.constant)

    problem = Problem()
    for block in task.problem.column_blocks:
        first, end = np.searchsorted(columns, [block.start, block.start + len(block.index)]).tolist()
        if end > first:
            bounds = program.lower[first:end], program.upper[first:end]
            problem.add_columns(replace(block.label, grain=None), end - first, *bounds, block.integer)
    for column in range(len(columns), len(program.costs)):
        problem.add_columns(_LABEL, 1, program.lower[column], program.upper[column])
    rows = problem.add_rows(_LABEL, program.matrix, "==", np.zeros(len(program.matrix)))
    rows.lower, rows.upper = program.row_lower, program.row_upper
    for rule in rules_of_no_step(task):
        problem.exclusions.append(Exclusion(rule.label, tuple(np.searchsorted(columns, own) for own in rule.members)))
    for curve in task.problem.curves:
        own = np.searchsorted(columns, curve.columns)
        problem.curves.append(replace(curve, columns=own, argument=renumbered(curve.argument), switch=None))
    return problem
