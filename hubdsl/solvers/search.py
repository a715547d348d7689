"""A problem with a route to its solver. The methods run in a solver process, and again more plainly if that crashes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.errors import Diagnostic
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import Link, SolverCrash, isolated
from hubdsl.solvers.record import Outcome
from hubdsl.solvers.route import Route, Warm

if TYPE_CHECKING:
    from hubdsl.solvers.decomposition.method import Decomposition


@dataclass(frozen=True, eq=False)
class Search:
    problem: Problem
    control: Control
    route: Route = Route()
    warm: Warm = field(default_factory=Warm)
    on_binaries: Callable[[Label, Indices], None] = lambda rule, steps: None
    decomposition: Decomposition | None = None

    def over(self, problem: Problem) -> Search:
        return replace(self, problem=problem)

    def minimise(self, objective: Linear, gap: float, known: Array | None = None, absolute: float = 0.0) -> Outcome:
        """`known` is a schedule that keeps every row. Raises Infeasible, Unbounded or NoSolutionError."""
        work = partial(_minimise, self.problem, self.decomposition, objective, gap, known, absolute)
        route, control = self.route, self.control
        if route.solver is not None or self.decomposition is not None:  # both hold things of this process
            return work(route, Link(control, self.warm, self.on_binaries))
        try:
            return isolated(partial(work, route), control, self.warm, self.on_binaries)
        except SolverCrash as crash:
            message = f"the solver's process ended with no answer ({crash.how}), so a slower method took over"
        control.incidents.append(warning := Diagnostic(message, severity="warning"))
        control.warn(warning)
        plainer = replace(route, day=None, only_careful=route.day is None)
        return isolated(partial(work, plainer), control, self.warm, self.on_binaries)


def _minimise(
    problem: Problem,
    decomposition: Decomposition | None,
    objective: Linear,
    gap: float,
    known: Array | None,
    absolute: float,
    route: Route,
    link: Link,
) -> Outcome:
    from hubdsl.solvers.methods import Methods  # only the solver's process needs them

    methods = Methods(problem, link.control, route, link.cache, link.tell, decomposition)
    return methods.minimise(objective, gap, known, absolute)
