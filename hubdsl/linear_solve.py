"""The linear physics over one frame: formulate it, search it, and explain a failure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hubdsl.algebra.linear import Indices, add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.carried.pipes import holds_gas
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import approximations
from hubdsl.compiler.schedule import Schedule
from hubdsl.diagnosis.infeasible import explain_infeasible
from hubdsl.diagnosis.relaxation import Relaxation, undecided
from hubdsl.diagnosis.surplus import surplus_warning
from hubdsl.diagnosis.unbounded import explain_unbounded
from hubdsl.errors import Diagnostic, HubError, InfeasibleError, NoSolutionError, UndecidedError
from hubdsl.graph.model import Goal
from hubdsl.networks.base import relative_mismatch
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Solution, Target, UnboundedGoal, holding_least, solve_ranked
from hubdsl.solvers.record import Infeasible
from hubdsl.solvers.route import Warm
from hubdsl.solvers.search import Search

_EXPLAINING_SECONDS = 30
_SOLVES, _MOST_SOLVES, _RESTARTS = 3, 12, 8
# A tangent that began far off only halves its error in each solve. These are shares of the greatest flow.
_ASTRAY, _SETTLED = 0.1, 1e-3


@dataclass(frozen=True, eq=False)
class LinearSolve:
    """`formulate` makes the `Formulation`, and messages call that `subject`. `slow` gathers warnings by their rule.

    With a `relaxation`, a network that has no schedule is linearised elsewhere, and only that calls it infeasible.
    """

    formulate: Callable[..., Formulation]
    goals: Sequence[Goal]
    gap: float
    search: Callable[[Problem], Search]
    control: Control
    explain: bool
    subject: str = "the model"
    relaxation: Relaxation | None = None
    slow: dict[Label, Diagnostic] = field(default_factory=dict)

    def run(self, is_start: bool = False) -> tuple[Formulation, Solution]:
        """If it `is_start` for the full physics, that has the last word, and any schedule will do for a start."""
        previous: Schedule | None = None
        found: tuple[Formulation, Solution] | None = None
        solves, restarts = 0, 0
        while True:
            make = partial(self.formulate, linear=True, previous=previous)
            model = make()
            try:
                found = model, (replace(self, slow={}) if found else self)._solve(model)
            except NoSolutionError:
                if found is None or not solves:
                    raise
                return found
            except Infeasible:
                if found and is_start:
                    return found
                solves, restarts = 0, restarts + 1
                if restarts > _RESTARTS or (previous := self._elsewhere(model, previous, restarts)) is None:
                    raise self._failure(model, make, is_start) from None
                continue
            if not _has_tangents(model):
                return found
            previous, solves = model.schedule(found[1].x), solves + 1
            if solves >= _SOLVES:
                allowed = _SETTLED if restarts or solves > _SOLVES else _ASTRAY
                if is_start or solves == _MOST_SOLVES or relative_mismatch(previous) <= allowed:
                    return found

    def _solve(self, model: Formulation) -> Solution:
        targets = [self._target(goal, model) for goal in self.goals]
        search = replace(self.search(model.problem), on_binaries=partial(self._note_binaries, model))
        if any(map(holds_gas, model.graph.parts.values())):
            # Under other tangents, the last basis may grow from step to step until it overflows, and HiGHS crashes.
            search = replace(search, warm=Warm())
        try:
            if model.reluctance:
                search = holding_least(add_up(model.reluctance), search, self.gap)
            return solve_ranked(targets, search, self.control, self.gap)
        except UnboundedGoal as unbounded:
            raise explain_unbounded(model, unbounded.goal, unbounded.objective, explaining(self.control)) from None

    def _relaxation(self, model: Formulation) -> Relaxation | None:
        """None where the linear equations are the true ones."""
        has_networks = any(part.kind.is_network for part in model.graph.parts.values())
        return self.relaxation if has_networks and self.relaxation and self.relaxation.model.problem.laws else None

    def _elsewhere(self, failed: Formulation, previous: Schedule | None, attempt: int) -> Schedule | None:
        """A point to linearise about, after a linearisation that has no schedule."""
        if (relaxation := self._relaxation(failed)) is None or relaxation.point is None:
            return None
        if (nearest := relaxation.nearest(self.formulate(linear=True, previous=previous))) is not None:
            return None if previous and _is_same(nearest, previous) else nearest
        return relaxation.model.schedule(relaxation.point) if attempt == 1 else None

    def _failure(self, model: Formulation, make: Callable[[], Formulation], is_start: bool) -> HubError:
        verdict = f"{self.subject} is infeasible"
        if (relaxation := self._relaxation(model)) is None:
            return InfeasibleError(self.causes(make, verdict))
        if relaxation.point is None:
            return InfeasibleError(self.causes(relaxation.make, verdict))
        if is_start:
            return UndecidedError([])
        if relaxation.refutes_the_laws(explaining(self.control)):
            lead = f"{verdict}; in the linear physics" if self.explain else verdict
            return InfeasibleError(self.causes(make, lead))
        causes = self.causes(make, "the linear physics fails") if self.explain else []
        return undecided(f"no schedule was found for {self.subject} with the linear physics", causes, is_linear=True)

    def causes(self, make: Callable[[], Formulation], lead: str) -> list[Diagnostic]:
        return explain_infeasible(make, partial(explaining, self.control), lead) if self.explain else [Diagnostic(lead)]

    @staticmethod
    def _target(goal: Goal, model: Formulation) -> Target:
        """In a window, the gap is a share of what that window can change."""
        target = Target.of(goal, model)
        if model.frame.is_whole or model.frame.wraps or target.divisor is not None:
            return target
        settled = np.zeros(model.problem.column_count)
        for block in model.problem.column_blocks:
            if block.label.grain != "step":  # such as a size that has been chosen
                settled[block.positions] = np.clip(0.0, block.lower, block.upper)
        return replace(target, numerator=target.numerator - target.numerator.at(settled))

    def _note_binaries(self, model: Formulation, rule: Label, steps: Indices) -> None:
        if rule not in self.slow and (warning := surplus_warning(model.graph, rule, steps)):
            self.slow[rule] = warning
            self.control.warn(warning)


def _has_tangents(model: Formulation) -> bool:
    if model.frame.is_whole and approximations(model.graph):
        return True
    return any(part.kind.relinearises for part in model.graph.parts.values())


def _is_same(first: Schedule, second: Schedule) -> bool:
    return all(np.allclose(value, second.values[key], 1e-9, 1e-9) for key, value in first.values.items())


def explaining(control: Control) -> Control:
    return control.follow_up("looking for the cause", _EXPLAINING_SECONDS + control.seconds)
