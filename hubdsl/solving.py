"""One solve, from the graph to the audited result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.diagnosis.infeasible import explain_infeasible
from hubdsl.diagnosis.surplus import surplus_warning
from hubdsl.diagnosis.unbounded import explain_unbounded
from hubdsl.errors import Diagnostic, InfeasibleError, NoSolutionError
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.results.assembly import from_solution
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Engine
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.ranking import Target, UnboundedGoal, solve_ranked
from hubdsl.solvers.search import Infeasible, Search

BACKENDS = ("highs", "pyomo")
_EXPLAINING_SECONDS = 30


@dataclass(frozen=True)
class Route:
    """Which way the rows reach a solver. Any solver but HiGHS is reached through Pyomo."""

    backend: str | None = None
    solver: str | None = None

    def __post_init__(self) -> None:
        if self.backend not in (None, *BACKENDS):
            raise ValueError(f"the backend is one of {', '.join(BACKENDS)}, not {self.backend!r}")
        if self.backend == "highs" and self.solver not in (None, "highs"):
            raise ValueError(f"the solver {self.solver!r} needs the backend pyomo")

    def engine(self, model: Formulation, control: Control) -> Engine:
        if self.backend != "pyomo" and self.solver in (None, "highs"):
            return HighsEngine(model.problem, control)
        from hubdsl.solvers.pyomo_engine import PyomoEngine

        return PyomoEngine(model.problem, control, self.solver or "highs", model.horizon.steps)


def solve_graph(
    graph: HubGraph,
    metrics: Metrics,
    goals: Sequence[Goal],
    gap: float,
    route: Route,
    control: Control,
    warnings: Sequence[Diagnostic],
) -> Result:
    model = Formulation(graph, metrics)
    targets = [Target.of(goal, model) for goal in goals]
    if not model.problem.column_count:  # solvers take no problem without a column
        model.problem.add_columns(Label("objective", "nothing", "to_decide", grain=None), 1, 0.0, 0.0)
    search = Search(model.problem, route.engine(model, control), control)
    slow: dict[Label, Diagnostic] = {}

    def note_binaries(rule: Label, steps: Indices) -> None:
        if rule not in slow and (warning := surplus_warning(graph, rule, steps)):
            slow[rule] = warning
            control.warn(warning)

    def explaining() -> Control:
        return control.follow_up("looking for the cause", _EXPLAINING_SECONDS + control.seconds)

    search.on_binaries = note_binaries
    try:
        with control.catching_interrupts():
            solution = solve_ranked(targets, search, control, gap)
    except Infeasible:
        raise InfeasibleError(explain_infeasible(graph, metrics, explaining)) from None
    except UnboundedGoal as unbounded:
        raise explain_unbounded(model, unbounded.goal, unbounded.objective, explaining()) from None
    except NoSolutionError as error:
        raise NoSolutionError([*error.diagnostics, *slow.values()]) from None
    return from_solution(model, solution, control.stop_reason, [*warnings, *slow.values()])
