"""The linear physics over one frame: formulate it, search it, and explain a failure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from hubdsl.algebra.linear import Indices, add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.tariffs.attribute import approximations
from hubdsl.diagnosis.infeasible import explain_infeasible
from hubdsl.diagnosis.surplus import surplus_warning
from hubdsl.diagnosis.unbounded import explain_unbounded
from hubdsl.errors import Diagnostic, InfeasibleError, NoSolutionError
from hubdsl.graph.model import Goal
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Solution, Target, UnboundedGoal, holding_least, solve_ranked
from hubdsl.solvers.record import Infeasible
from hubdsl.solvers.search import Search

_EXPLAINING_SECONDS = 30
_RELINEARISATIONS = 2


@dataclass(frozen=True, eq=False)
class LinearSolve:
    """`formulate` makes the `Formulation`, and messages call that `subject`. `slow` gathers warnings by their rule."""

    formulate: Callable[..., Formulation]
    goals: Sequence[Goal]
    gap: float
    search: Callable[[Problem], Search]
    control: Control
    explain: bool
    subject: str = "the model"
    slow: dict[Label, Diagnostic] = field(default_factory=dict)

    def run(self, is_start: bool = False) -> tuple[Formulation, Solution]:
        """If it `is_start` for the full physics, that has the last word on whether a new linearisation is feasible."""
        model, solution = self._solve(None)
        has_tangents = model.frame.is_whole and approximations(model.graph)
        if not has_tangents and not any(part.kind.relinearises for part in model.graph.parts.values()):
            return model, solution
        again = replace(self, explain=self.explain and not is_start, slow={})
        for _ in range(_RELINEARISATIONS):
            try:
                model, solution = again._solve(model.schedule(solution.x))
            except (InfeasibleError, NoSolutionError) as error:
                if isinstance(error, InfeasibleError) and not is_start:
                    raise
                break
        return model, solution

    def _solve(self, previous: Schedule | None) -> tuple[Formulation, Solution]:
        make = partial(self.formulate, linear=True, previous=previous)
        model, control = make(), self.control
        targets = [self._target(goal, model) for goal in self.goals]
        search = replace(self.search(model.problem), on_binaries=partial(self._note_binaries, model))
        try:
            if model.reluctance:
                search = holding_least(add_up(model.reluctance), search, self.gap)
            return model, solve_ranked(targets, search, control, self.gap)
        except Infeasible:
            causes = explain_infeasible(make, partial(explaining, control), self.subject) if self.explain else []
            raise InfeasibleError(causes or [Diagnostic(f"{self.subject} is infeasible")]) from None
        except UnboundedGoal as unbounded:
            raise explain_unbounded(model, unbounded.goal, unbounded.objective, explaining(control)) from None

    @staticmethod
    def _target(goal: Goal, model: Formulation) -> Target:
        """In a window, the gap is a share of what that window can change."""
        target = Target.of(goal, model)
        if model.frame.is_whole or model.frame.wraps or target.divisor is not None:
            return target
        return replace(target, numerator=target.numerator - target.numerator.constant)

    def _note_binaries(self, model: Formulation, rule: Label, steps: Indices) -> None:
        if rule not in self.slow and (warning := surplus_warning(model.graph, rule, steps)):
            self.slow[rule] = warning
            self.control.warn(warning)


def explaining(control: Control) -> Control:
    return control.follow_up("looking for the cause", _EXPLAINING_SECONDS + control.seconds)
