"""What can be said of a network when an approximation or a local search has no schedule.

Neither failure is a verdict on the model. Only a relaxation gives one: the full physics without its laws.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from hubdsl.algebra.lifting import lifted
from hubdsl.algebra.linear import Linear, Value, add_up, as_linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.diagnosis.elastic import Elastic
from hubdsl.errors import Diagnostic, HubError, UndecidedError
from hubdsl.networks.flat import flat_states
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Unbounded
from hubdsl.solvers.route import Route
from hubdsl.solvers.search import Search

_GAP = 1e-2
# A consumer whose drop in temperature is fixed keeps its supply, which is what the pipes bring, and returns it warmer.
_PULL = {"supply": 2.0}


def undecided(what: str, causes: Sequence[Diagnostic], is_linear: bool) -> UndecidedError:
    """`causes` say how near the attempt came, and are only notes."""
    if is_linear:
        hint = "the full physics may find one: solve with --set networks.physics=full"
        first = Diagnostic(f"{what}; that only approximates the networks, so one may exist", hint=hint)
    else:
        first = Diagnostic(f"{what}; the search is local, so one may exist")
    return UndecidedError([first, *(replace(cause, severity="note") for cause in causes)])


class Relaxation:
    """`make` compiles the model with the full physics. A linear search does not see its laws."""

    def __init__(self, make: Callable[[], Formulation], control: Control) -> None:
        self.make, self._control = make, control

    @cached_property
    def model(self) -> Formulation:
        return self.make()

    @cached_property
    def point(self) -> Array | None:
        """Its solution whose nodes' states are nearest to the flat ones. None if it has no solution."""
        problem, label = self.model.problem.copy(), Label("objective", "flat", "distance")
        count, distances = problem.column_count, list[Value]()
        for name, column, value in flat_states(self.model):
            with problem.in_timeline(problem.timeline_of(int(column.columns[0]))):
                distance = problem.add_columns(label, len(column))
            for sign in (1, -1):
                problem.add_rows(label, (column - value) * sign, "<=", distance)
            distances.append(distance.summed() * _PULL.get(name, 1.0))
        try:
            return self._least(problem, as_linear(add_up(distances)), self._control)[:count]
        except Infeasible:
            return None

    def flattened(self, x: Array) -> Array:
        """With each node's state at its flat value, as far as its bounds allow."""
        x = x.copy()
        for _, column, value in flat_states(self.model):
            x[column.columns] = (value - column.constant) / column.coefficients
        return np.clip(x, *(bounds[: len(x)] for bounds in self.model.problem.column_bounds()))

    def refutes_the_laws(self, control: Control) -> bool:
        """Whether it has no solution once it has linear rows that follow from the laws."""
        with suppress(Unbounded, HubError), control.catching_interrupts():
            try:
                self._least(lifted(self.model.problem), as_linear(0.0), control)
            except Infeasible:
                return True
        return False

    def nearest(self, linear: Formulation) -> Schedule | None:
        """The schedule of a linear model that misses the laws' tangents least, if it can keep all its other rows."""
        elastic, laws = Elastic(linear), {law.label for law in self.model.problem.laws}
        for rows in [rows for rows in linear.problem.row_blocks if rows.label in laws]:
            elastic.loosen_both_ways(rows, 1.0)
        if not elastic.slacks:
            return None
        try:
            return linear.schedule(self._least(linear.problem, elastic.penalty, self._control))
        except Infeasible:
            return None

    def _least(self, problem: Problem, objective: Linear, control: Control) -> Array:
        return Search(problem, control, Route(day=self.model.horizon.whole_steps(24))).minimise(objective, _GAP).x
