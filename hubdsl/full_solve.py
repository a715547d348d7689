"""The full physics: descend from one start after another, and say what a failure proves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from hubdsl.algebra.problem import Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.diagnosis.infeasible import explain_locally
from hubdsl.diagnosis.relaxation import Relaxation, undecided
from hubdsl.errors import Diagnostic, HubError, InfeasibleError, NoSolutionError
from hubdsl.graph.model import Goal
from hubdsl.linear_solve import LinearSolve, explaining
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.local import LocalSearch, starting_point
from hubdsl.solvers.ranking import Solution
from hubdsl.solvers.record import Infeasible
from hubdsl.solvers.search import Search

_VERDICT = "the full physics is infeasible"


def solve_full(
    linear: LinearSolve, goals: Sequence[Goal], search: Callable[[Problem], Search], gap: float
) -> tuple[Formulation, Solution]:
    relaxation, control = linear.relaxation, linear.control
    assert relaxation is not None
    local, tried = LocalSearch(relaxation.make, goals, search, control), list[Array]()
    for start in _starts(linear, local, relaxation, gap):
        with suppress(Infeasible):
            return local.model, local.solve(start, gap)
        tried.append(start)
        if len(tried) == 1 and (relaxation.point is None or relaxation.refutes_the_laws(explaining(control))):
            raise _refuted(linear, relaxation, start)
    if not tried:
        raise InfeasibleError(linear.causes(relaxation.make, _VERDICT))
    causes = _nearest(linear, relaxation, tried[0], "in the nearest schedule that was found")
    raise undecided("no schedule was found for the full physics", causes, is_linear=False)


def _starts(linear: LinearSolve, local: LocalSearch, relaxation: Relaxation, gap: float) -> Iterator[Array]:
    """The linear answer; the relaxation's optimum with flat states; and the relaxation's point nearest to flat."""
    try:
        model, solution = linear.run(is_start=True)
    except NoSolutionError:
        if linear.control.stop_reason:
            raise
    else:
        yield starting_point(local.model, model, solution.x)
    if (best := local.relaxed_optimum(gap)) is not None:
        yield relaxation.flattened(best.x[: relaxation.model.problem.column_count])
    if relaxation.point is not None:
        yield relaxation.point


def _refuted(linear: LinearSolve, relaxation: Relaxation, start: Array) -> HubError:
    if relaxation.point is None:
        return InfeasibleError(linear.causes(relaxation.make, _VERDICT))
    return InfeasibleError(_nearest(linear, relaxation, start, _VERDICT) or [Diagnostic(_VERDICT)])


def _nearest(linear: LinearSolve, relaxation: Relaxation, start: Array, lead: str) -> list[Diagnostic]:
    if not linear.explain:
        return []
    model = relaxation.make()
    return explain_locally(model, start[: model.problem.column_count], explaining(linear.control), lead)
