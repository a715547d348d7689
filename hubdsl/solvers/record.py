"""What a method is asked, and the one place that keeps the best schedule and the best bound that any has offered."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control, Gap
from hubdsl.solvers.exclusions import broken
from hubdsl.solvers.proofs import TOLERANCE, is_feasible, turnover
from hubdsl.solvers.scaling import cost_unit, flow_unit, typical_cost

_SOLVER_NOISE = 1e-7
_ROUNDING = 1e-11
_TIE = 1e-9


class Infeasible(Exception):
    """No schedule exists, and a second look has confirmed it."""


class Unbounded(Exception):
    def __init__(self, objective: Linear) -> None:
        self.objective = objective


@dataclass(frozen=True, eq=False)
class Task:
    """Minimise `objective` to within `gap`. No method changes any of it."""

    problem: Problem
    objective: Linear
    gap: Gap
    sizes: Sizes
    control: Control

    @cached_property
    def program(self) -> Program:
        return Program.of(self.problem, self.objective)

    @cached_property
    def units(self) -> Array:
        return flow_unit(self.sizes.typical)

    @cached_property
    def noise(self) -> float:
        """A difference in the objective that a solver cannot tell from none."""
        costs = self.program.costs
        return _SOLVER_NOISE * min(typical_cost(costs, self.units), cost_unit(costs, self.units))

    def value(self, x: Array) -> float:
        return float(self.objective.at(x)[0])

    def allowed(self, value: float, share: float = 1.0) -> float:
        """How far a bound may lie below `value`, for this share of the gap."""
        return max(
            share * self.gap.relative * abs(value), share * self.gap.absolute, self.noise, _ROUNDING * abs(value)
        )

    def on_curves(self, x: Array) -> Array:
        x = x.copy()
        for curve in self.problem.curves:
            x[curve.columns] = curve.value(curve.argument.at(x))
        return x


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best schedule found. `duals` are per unit of the objective, with integers and repairs fixed.

    `doubt` is the last thing that went wrong, which matters if the gap is not proven.
    """

    x: Array
    value: float
    bound: float = -math.inf
    duals: Array | None = None
    is_proven: bool = False
    doubt: str = ""


class Record:
    def __init__(self, task: Task, known: Array | None = None, within: Record | None = None) -> None:
        """`known` is a schedule that an earlier record has accepted.

        A record for a restriction lies `within` the whole problem's. It passes schedules on, but not bounds.
        """
        self._task, self._within = task, within
        self.best = None if known is None else Outcome(known, task.value(known))
        self.doubt = ""
        self.last_offered = known
        self._bounds: list[float] = []
        self._lock = threading.Lock()  # methods may run side by side

    def offer_schedule(self, x: Array, duals: Array | None = None) -> bool:
        """True if it keeps the problem's own rows, rules and curves, and is the best so far."""
        with self._lock:
            return self._take_schedule(x, duals)

    def _take_schedule(self, x: Array, duals: Array | None) -> bool:
        task, best = self._task, self.best
        x = task.on_curves(x[: task.problem.column_count])
        self.last_offered, value = x, task.value(x)
        if best is not None and not value < best.value + (_TIE * abs(best.value) if best.duals is None else 0):
            return False
        if not self._is_valid(x):
            return False
        self.best = Outcome(x, value, duals=None if duals is None else duals[: task.problem.row_count])
        self._drop_false_bounds()
        if self._within:
            self._within.offer_schedule(x, duals)
        self._show()
        return True

    def _is_valid(self, x: Array) -> bool:
        task = self._task
        keeps_rules = not any(broken(rule, x, task.units).any() for rule in task.problem.exclusions)
        return keeps_rules and is_feasible(task.program, x[: task.problem.column_count], task.sizes)

    def _show(self) -> None:
        if self._within is None:
            self._task.control.note_standing(self.best.value if self.best else math.inf, self.bound)

    def offer_bound(self, bound: float) -> None:
        with self._lock:
            if bound > self.bound:
                self._bounds.append(bound)
                self._drop_false_bounds()
                self._show()

    def offer_prices(self, duals: Array | None) -> None:
        """Better duals for the best schedule."""
        assert self.best is not None
        own = None if duals is None else duals[: self._task.problem.row_count]
        self.best = Outcome(self.best.x, self.best.value, duals=own)

    def _drop_false_bounds(self) -> None:
        if (best := self.best) is None:
            return
        highest = best.value + max(self._task.allowed(best.value), TOLERANCE * turnover(self._task.program, best.x))
        if self.bound > highest:
            self._bounds = [bound for bound in self._bounds if bound <= highest]
            self.doubt = "the solver claimed a bound that a true schedule beats"

    @property
    def bound(self) -> float:
        return max(self._bounds, default=-math.inf)

    @property
    def is_closed(self) -> bool:
        if self._within and self._within.is_closed:
            return True
        return self.best is not None and self.best.value - self.bound <= self._task.allowed(self.best.value)

    def outcome(self) -> Outcome:
        best = self.best
        assert best is not None
        bound = best.value if best.value - self.bound <= self._task.noise else self.bound
        return Outcome(best.x, best.value, bound, best.duals, self.is_closed, self.doubt)

    def reach(self, x: Array) -> Sizes:
        """The sizes, raised to those that `x` or the best schedule shows."""
        task = self._task
        points = [x] if self.best is None else [x, self.best.x]
        typical = np.max([task.sizes.typical, *(task.sizes.measured(task.problem, p).typical for p in points)], axis=0)
        return Sizes(typical, task.sizes.origin, task.sizes.is_switch)
