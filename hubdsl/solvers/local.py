"""The full physics: a local optimum, from a given start, and a bound on the global one.

Integers keep the values of the start. If the true equations cannot be met with those, they are chosen again
on the equations' tangents. The bound is the optimum without the nonlinear equations.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Diagnostic, HubError, NoSolutionError
from hubdsl.graph.model import Goal
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.descent import descend
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Solution, Target, UnboundedGoal, optimise
from hubdsl.solvers.record import Infeasible, Outcome
from hubdsl.solvers.search import Search

_MOST_CHOICES = 3
_RANK_SLACK = 1e-7
_BOUND_GAP = 5e-3  # the bound is loose anyway, and closing its own gap can take longer than all the rest


def starting_point(full: Formulation, linear: Formulation, x: Array) -> Array:
    """Columns take their values from those of the same name, and from the flows that they stand for."""
    start, schedule = np.clip(0.0, *full.problem.column_bounds()), linear.schedule(x)
    known = {block.label: x[block.positions] for block in linear.problem.column_blocks if block.start < len(x)}
    for block in full.problem.column_blocks:
        if len(known.get(block.label, ())) == len(block.index):
            start[block.positions] = known[block.label]
    for part in full.graph.parts.values():
        for name, value in full.values_of(part).items():
            column = as_linear(value)
            if len(column.columns) == len(column) and np.all(column.coefficients == 1) and not column.constant.any():
                start[column.columns] = schedule(part, name)
    return start


class LocalSearch:
    def __init__(
        self,
        make: Callable[[], Formulation],
        goals: Sequence[Goal],
        search: Callable[[Problem], Search],
        control: Control,
    ) -> None:
        self._make, self._goals, self._search, self._control = make, goals, search, control
        self.model, self._targets = self._compiled()
        self._relaxed: Outcome | None = None

    def _compiled(self) -> tuple[Formulation, list[Target]]:
        model = self._make()
        return model, [Target.of(goal, model) for goal in self._goals]

    def solve(self, start: Array, gap: float) -> Solution:
        """Raises Infeasible where Ipopt finds no point that keeps the equations."""
        problem, first, control = self.model.problem, self._targets[0], self._control
        start = np.pad(start, (0, problem.column_count - len(start)))  # a goal may have columns of its own
        control.activity = "solving the full physics"
        descend_from = partial(descend, problem, self.model.horizon.steps, control)
        run = descend_from(first.numerator, first.divisor, start)
        for _ in range(_MOST_CHOICES if problem.integers().size else 0):
            if run.status == "optimal" or run.x is None or (chosen := self._choose_again(run.x, gap)) is None:
                break
            run = descend_from(first.numerator, first.divisor, chosen)
        if run.status != "optimal" and control.stop_reason:
            with control.grace():  # the linear answer is no schedule yet, so a stop would leave nothing
                run = descend_from(first.numerator, first.divisor, start if run.x is None else run.x)
        if run.status != "optimal" or run.x is None:
            if not control.stop_reason:
                raise Infeasible
            raise NoSolutionError([Diagnostic("the solve was stopped before the full physics had a schedule")])
        x, outcomes = run.x, [Outcome(run.x, first.at(run.x), duals=run.duals, is_proven=not control.stop_reason)]
        for before, target in zip(self._targets, self._targets[1:], strict=False):
            control.report()
            excess = before.excess_over(outcomes[-1].value).merged()
            slack = _RANK_SLACK * max(abs(float(before.numerator.at(x)[0])), 1.0)
            problem.add_rows(Label("objective", before.goal.text, "kept", grain=None), excess, "<=", slack)
            if (run := descend_from(target.numerator, target.divisor, x)).status != "optimal" or run.x is None:
                break
            outcomes.append(Outcome(x := run.x, target.at(x), is_proven=True))
        outcomes[0] = replace(outcomes[0], bound=min(self._bound(gap), outcomes[0].value))
        return Solution(x, self._targets, outcomes)

    def _choose_again(self, about: Array, gap: float) -> Array | None:
        model, targets = self._compiled()
        for law in model.problem.laws:
            model.problem.add_rows(law.label, law.tangent([value.at(about) for value in law.inputs]), law.relation, 0.0)
        outcome = self._linear_optimum(model, targets[0], gap)
        return None if outcome is None else outcome.x[: len(about)]

    def _bound(self, gap: float) -> float:
        if self._control.stop_reason:
            return -math.inf
        self._control.activity = "bounding the optimum"
        outcome = self.relaxed_optimum(gap)
        return -math.inf if outcome is None else outcome.bound

    def relaxed_optimum(self, gap: float) -> Outcome | None:
        """The optimum without the nonlinear equations."""
        if self._relaxed is None:
            model, targets = self._compiled()
            self._relaxed = self._linear_optimum(model, targets[0], max(gap, _BOUND_GAP))
        return self._relaxed

    def _linear_optimum(self, model: Formulation, target: Target, gap: float) -> Outcome | None:
        try:
            return optimise(target, self._search(model.problem), gap, None)
        except (Infeasible, UnboundedGoal, HubError):
            return None
