"""One solve, from the graph to the audited result."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hubdsl.algebra.problem import Problem
from hubdsl.carried import afresh
from hubdsl.carried.recovery import Recovery
from hubdsl.carried.starting import started
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path import formulate
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.compiler.translation import Outlook
from hubdsl.diagnosis.relaxation import Relaxation
from hubdsl.diagnosis.states import undeclared_states
from hubdsl.errors import NO_SCHEDULE, AuditError, Diagnostic, Fault, NoSolutionError
from hubdsl.full_solve import solve_full
from hubdsl.graph.model import Constraint, Goal, HubGraph
from hubdsl.graph.stages import with_constraints
from hubdsl.linear_solve import LinearSolve
from hubdsl.options import SolveOptions
from hubdsl.results.assembly import from_solution
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.ranking import Solution
from hubdsl.solvers.route import Route, Warm
from hubdsl.solvers.search import Search

if TYPE_CHECKING:
    from hubdsl.solvers.decomposition.method import Decomposition

_START_GAP = 2e-3


@dataclass(frozen=True, eq=False)
class Job:
    """All that a solve needs. It reads no file, and can be sent to another process."""

    graph: HubGraph
    metrics: Metrics
    goals: Sequence[Goal]
    warnings: Sequence[Diagnostic] = ()
    options: SolveOptions = SolveOptions()
    only_careful: bool = False
    decomposition: Decomposition | None = None
    """Workers for its weeks. A job that has them stays in this process."""

    def constrained(self, *constraints: Constraint) -> Job:
        """The same job with further constraints, which the audit checks like the model's own."""
        return replace(self, graph=with_constraints(self.graph, constraints))

    def starting_from(self, state: Mapping[str, Any]) -> Job:
        """The same job, with `state` as that at the start of its horizon."""
        graph, notes = started(self.graph, self.metrics, state)
        notes += afresh.of_other_goals(self.goals, self.graph, self.metrics)
        return replace(self, graph=graph, metrics=Metrics(graph), warnings=[*self.warnings, *notes])

    def recovering(
        self,
        control: Control,
        frame: Frame | None = None,
        carried: State | None = None,
        outlook: Outlook | None = None,
    ) -> Job:
        """With as little leeway as its rules need, where the readings at its start put them out of reach.

        It is this job itself, if none needs any, or if none would help.
        """
        steps = frame or Frame.whole(self.graph.horizon)

        def solve(graph: HubGraph, goals: list[Goal], state: State | None) -> Schedule | None:
            job = replace(self, graph=graph, goals=goals, decomposition=None)
            try:
                model, solution = job.solve_frame(
                    steps, "the model", control, state=state, outlook=outlook, explain=False
                )
            except NO_SCHEDULE:
                return None
            return model.schedule(solution.x)

        graph, warnings = Recovery(self.graph, self.metrics, frame, carried).eased(solve)
        if not warnings:
            return self
        return replace(self, graph=graph, metrics=Metrics(graph), warnings=[*self.warnings, *warnings])

    def search(self, problem: Problem, control: Control, warm: Warm | None = None) -> Search:
        """A search over `problem`, by this job's route."""
        self._require_linear()
        return self._splitting_search(problem, control, warm)

    def _splitting_search(self, problem: Problem, control: Control, warm: Warm | None) -> Search:
        return replace(self._search(problem, control, warm), decomposition=self.decomposition)

    def _require_linear(self) -> None:
        if self.graph.physics == "full":
            hint = "use --set networks.physics=linear"
            raise Fault(
                "this study cuts or joins the linear problem, so it cannot keep the full physics", hint
            ).as_error()

    def _search(self, problem: Problem, control: Control, warm: Warm | None = None) -> Search:
        options = self.options
        day = self.graph.horizon.whole_steps(24) if options.strategy == "auto" and not options.through_pyomo else None
        route = Route((options.solver or "highs") if options.through_pyomo else None, day, self.only_careful)
        return Search(problem, control, route, warm or Warm())

    def run(self, progress: Callable[[Progress], None] | None = None, warm: Warm | None = None) -> Result:
        return self.run_under(Control(self.options.time_limit, progress), warm)

    def run_under(self, control: Control, warm: Warm | None = None, explain: bool = True) -> Result:
        """Without `explain`, an infeasible job fails at once, with no further solves to find the cause."""
        if not Recovery(self.graph, self.metrics).may_help:
            return self._run_audited(control, warm, explain)
        try:
            return self._run_audited(control, warm, explain=False)
        except NO_SCHEDULE:
            eased = self.recovering(control)
            if eased is self and not explain:
                raise
        return eased._run_audited(control, None, explain)

    def _run_audited(self, control: Control, warm: Warm | None, explain: bool) -> Result:
        try:
            return self._run(control, warm, explain)
        except AuditError:
            if self.only_careful or control.stop_reason:
                raise
        return replace(self, only_careful=True)._run(control, None, explain)

    def _run(self, control: Control, warm: Warm | None, explain: bool) -> Result:
        is_start = self.graph.physics == "full"
        linear = self._linear(partial(formulate, self.graph, self.metrics), control, explain, warm or Warm())
        if is_start:
            linear = replace(linear, goals=self.goals[:1], gap=max(linear.gap, _START_GAP))
        with control.catching_interrupts():
            try:
                if is_start:
                    model, solution = solve_full(
                        linear, self.goals, partial(self._search, control=control), self.options.gap
                    )
                else:
                    model, solution = linear.run()
            except NoSolutionError as error:
                failure = type(error)([*error.diagnostics, *linear.slow.values()])
                failure.interrupted = control.stop_reason == "interrupted"
                raise failure from None
        return from_solution(
            model, solution, control.stop_reason, [*self.warnings, *linear.slow.values(), *control.incidents]
        )

    def require_frames(self, study: str) -> None:
        """Refuse what cannot be formulated over a part of the horizon."""
        self._require_linear()
        if self.graph.horizon.wraps:
            raise Fault(
                f"{study} needs one unbroken horizon, and this one is made of representative periods"
            ).as_error()
        for part in undeclared_states(self.graph, self.metrics):
            message = f"{study} needs to know what `{part.name}` carries through time, and its kind does not say"
            raise Fault(
                message, "see `model.before` and `model.total` in the manual's page on extending", part.place
            ).as_error()

    def solve_frame(
        self,
        frame: Frame,
        subject: str,
        control: Control,
        *,
        state: State | None = None,
        outlook: Outlook | None = None,
        explain: bool = True,
    ) -> tuple[Formulation, Solution]:
        """Solve over a frame, which messages call `subject`."""
        make = partial(formulate, self.graph, self.metrics, frame=frame, state=state, outlook=outlook)
        return replace(self._linear(make, control, explain), subject=subject).run()

    def _linear(
        self, make: Callable[..., Formulation], control: Control, explain: bool, warm: Warm | None = None
    ) -> LinearSolve:
        search = partial(self._splitting_search, control=control, warm=warm)
        relaxation = Relaxation(partial(make, full=True), control)
        return LinearSolve(make, self.goals, self.options.gap, search, control, explain, relaxation=relaxation)
