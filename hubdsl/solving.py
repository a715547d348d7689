"""One solve, from the graph to the audited result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic, InfeasibleError, UnboundedError
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.results.assembly import from_solution
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Engine
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.ranking import Target, solve_ranked
from hubdsl.solvers.search import Infeasible, Search, Unbounded

BACKENDS = ("highs", "pyomo")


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
    try:
        with control.catching_interrupts():
            solution = solve_ranked(targets, Search(model.problem, route.engine(model, control), control), control, gap)
    except Infeasible:
        raise InfeasibleError([Diagnostic("the model is infeasible")]) from None
    except Unbounded:
        raise UnboundedError([Diagnostic("the model is unbounded")]) from None
    return from_solution(model, solution, control.stop_reason, warnings)
