"""A search that runs in a solver process, and is tried again without the fast paths if that crashes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.errors import Diagnostic
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.isolation import Link, SolverCrash, isolated
from hubdsl.solvers.record import Outcome
from hubdsl.solvers.search import Route, Search


class IsolatedSearch(Search):
    def minimise(self, objective: Linear, gap: float, known: Array | None = None, absolute: float = 0.0) -> Outcome:
        if self.route.solver is not None or self.decomposition is not None:  # both hold things of this process
            return super().minimise(objective, gap, known, absolute)
        work = partial(_minimise, self.problem, objective, gap, known, absolute)
        try:
            return isolated(partial(work, self.route), self.control, self.warm, self.on_binaries)
        except SolverCrash as crash:
            message = f"the solver's process ended with no answer ({crash.how}), so a slower method took over"
        self.control.incidents.append(warning := Diagnostic(message, severity="warning"))
        self.control.warn(warning)
        other = replace(self.route, day=None, only_careful=self.route.day is None)
        return isolated(partial(work, other), self.control, self.warm, self.on_binaries)


def _minimise(
    problem: Problem, objective: Linear, gap: float, known: Array | None, absolute: float, route: Route, link: Link
) -> Outcome:
    return Search(problem, link.control, route, link.cache, link.tell).minimise(objective, gap, known, absolute)
