"""One solve, from the graph to the audited result."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.diagnosis.infeasible import explain_infeasible
from hubdsl.diagnosis.surplus import surplus_warning
from hubdsl.diagnosis.unbounded import explain_unbounded
from hubdsl.errors import Diagnostic, InfeasibleError, NoSolutionError
from hubdsl.graph.model import Constraint, Goal, HubGraph
from hubdsl.results.assembly import from_solution
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Engine, Progress
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.ranking import Target, UnboundedGoal, solve_ranked
from hubdsl.solvers.search import Infeasible, Search

BACKENDS = ("highs", "pyomo")
_EXPLAINING_SECONDS = 30


class Warm:
    """Keeps HiGHS loaded from one job to the next, so that it re-solves from its last basis."""

    engine: HighsEngine | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """All that a solve needs. It reads no file, and can be sent to another process."""

    graph: HubGraph
    metrics: Metrics
    goals: Sequence[Goal]
    warnings: Sequence[Diagnostic] = ()
    gap: float = 1e-4
    time_limit: float | None = None
    backend: str | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.gap < math.inf or (self.time_limit is not None and not self.time_limit > 0):
            raise ValueError("`gap` must be a number from 0 up, and `time_limit` above 0")
        if self.backend not in (None, *BACKENDS):
            raise ValueError(f"the backend is one of {', '.join(BACKENDS)}, not {self.backend!r}")
        if self.backend == "highs" and self.solver not in (None, "highs"):
            raise ValueError(f"the solver {self.solver!r} needs the backend pyomo")

    def constrained(self, *constraints: Constraint) -> Job:
        """The same job with further constraints, which the audit checks like the model's own."""
        graph = copy.copy(self.graph)
        graph.constraints = [*graph.constraints, *constraints]
        return replace(self, graph=graph)

    def search(self, problem: Problem, control: Control, warm: Warm | None = None) -> Search:
        """A search over `problem`, by this job's route. Any solver but HiGHS is reached through Pyomo."""
        if not problem.column_count:  # solvers take no problem without a column
            problem.add_columns(Label("objective", "nothing", "to_decide", grain=None), 1, 0.0, 0.0)
        engine: Engine
        if self.backend == "pyomo" or self.solver not in (None, "highs"):
            from hubdsl.solvers.pyomo_engine import PyomoEngine

            engine = PyomoEngine(problem, control, self.solver or "highs", self.graph.horizon.steps)
        elif warm is not None and warm.engine is not None:
            (engine := warm.engine).take_over(problem, control)
        else:
            engine = (warm or Warm()).engine = HighsEngine(problem, control)
        return Search(problem, engine, control)

    def run(self, progress: Callable[[Progress], None] | None = None, warm: Warm | None = None) -> Result:
        return self.run_under(Control(self.time_limit, progress), warm)

    def run_under(self, control: Control, warm: Warm | None = None, explain: bool = True) -> Result:
        """Without `explain`, an infeasible job fails at once, with no further solves to find the cause."""
        model = Formulation(self.graph, self.metrics)
        targets = [Target.of(goal, model) for goal in self.goals]
        search = self.search(model.problem, control, warm)
        slow: dict[Label, Diagnostic] = {}

        def note_binaries(rule: Label, steps: Indices) -> None:
            if rule not in slow and (warning := surplus_warning(self.graph, rule, steps)):
                slow[rule] = warning
                control.warn(warning)

        def explaining() -> Control:
            return control.follow_up("looking for the cause", _EXPLAINING_SECONDS + control.seconds)

        search.on_binaries = note_binaries
        try:
            with control.catching_interrupts():
                solution = solve_ranked(targets, search, control, self.gap)
        except Infeasible:
            causes = explain_infeasible(self.graph, self.metrics, explaining) if explain else []
            raise InfeasibleError(causes or [Diagnostic("the model is infeasible")]) from None
        except UnboundedGoal as unbounded:
            raise explain_unbounded(model, unbounded.goal, unbounded.objective, explaining()) from None
        except NoSolutionError as error:
            failure = NoSolutionError([*error.diagnostics, *slow.values()])
            failure.interrupted = control.stop_reason == "interrupted"
            raise failure from None
        return from_solution(model, solution, control.stop_reason, [*self.warnings, *slow.values()])
