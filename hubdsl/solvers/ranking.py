"""Optimise goals one after another, each among the schedules that are best for those before it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Fault
from hubdsl.graph.model import Goal
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Outcome, Unbounded
from hubdsl.solvers.search import Search

_MOST_RATIO_ROUNDS = 50
# How much of a goal the next may cost, relative to the size of its terms. The larger serves if the solver balks.
_SLACKS = (1e-10, 1e-7)


@dataclass(frozen=True, eq=False)
class Target:
    """A goal as something to minimise: `numerator`, over `divisor` if it is a ratio."""

    goal: Goal
    numerator: Linear
    divisor: Linear | None

    @staticmethod
    def of(goal: Goal, model: Formulation) -> Target:
        numerator, divisor = model.translator.fraction(
            goal.formula, Label("objective", goal.text, "value", goal.place, None)
        )
        return Target(goal, numerator * goal.sign, divisor)

    def at(self, x: Array) -> float:
        divisor = 1.0 if self.divisor is None else float(self.divisor.at(x)[0])
        return float(self.numerator.at(x)[0]) / divisor if divisor > 1e-9 else math.inf

    def excess_over(self, value: float) -> Linear:
        return self.numerator - (value if self.divisor is None else self.divisor * value)


@dataclass(frozen=True, eq=False)
class Solution:
    """The final schedule, and for each goal that was reached the outcome of its own search."""

    x: Array
    targets: list[Target]
    outcomes: list[Outcome]

    @property
    def is_proven(self) -> bool:
        return len(self.outcomes) == len(self.targets) and all(outcome.is_proven for outcome in self.outcomes)


def solve_ranked(targets: list[Target], search: Search, control: Control, gap: float) -> Solution:
    outcomes: list[Outcome] = []
    for rank, target in enumerate(targets):
        control.pursue(f"{target.goal.sense[:-1]}ing {target.goal.text}", target.goal.sign * (target.divisor is None))
        if rank == 0:
            outcomes.append(optimise(target, search, gap, None))
            continue
        if control.stop_reason:
            break
        x, excess = outcomes[-1].x, targets[rank - 1].excess_over(outcomes[-1].value).merged()
        size = float(abs(excess.coefficients * x[excess.columns]).sum())
        typical = float(abs(excess.coefficients).max(initial=0)) or 1.0
        label = Label("objective", targets[rank - 1].goal.text, "kept", grain=None)
        search = search.over(search.problem.copy())
        kept = search.problem.add_rows(label, excess / typical, "<=", 0.0)
        exact = float(kept.upper[0])
        for slack in _SLACKS:
            kept.upper[:] = exact + slack * size / typical
            outcome = optimise(target, search, gap, x)
            if outcome.bound > -math.inf or control.stop_reason:
                break
        outcomes.append(outcome)
    control.pursue(control.activity)
    return Solution(outcomes[-1].x, targets, outcomes)


def holding_least(amount: Linear, search: Search, gap: float) -> Search:
    """A search among the schedules in which `amount` is least."""
    least, problem = search.minimise(amount, gap).value, search.problem.copy()
    problem.add_rows(
        Label("objective", "reluctance", "kept", grain=None), amount, "<=", least + _SLACKS[0] * abs(least)
    )
    return search.over(problem)


class UnboundedGoal(Exception):
    def __init__(self, goal: Goal, objective: Linear) -> None:
        self.goal, self.objective = goal, objective


def optimise(target: Target, search: Search, gap: float, known: Array | None) -> Outcome:
    try:
        if target.divisor is None:
            return search.minimise(target.numerator, gap, known)
        return _optimise_ratio(target, target.divisor, search, gap, known)
    except Unbounded as unbounded:
        raise UnboundedGoal(target.goal, unbounded.objective) from None


def _optimise_ratio(target: Target, divisor: Linear, search: Search, gap: float, known: Array | None) -> Outcome:
    """Dinkelbach's method: a ratio is least at r when numerator - r * divisor cannot fall below zero.

    If that difference is at least f, and the divisor at least d, then no ratio is below r + f / d.
    """
    smallest = search.minimise(divisor, max(gap, 1e-2), known)
    x = smallest.x
    for attempt in (target.numerator + divisor * 1e-3, -divisor):
        if math.isinf(target.at(x)):
            x = search.minimise(attempt, gap, x).x
    if math.isinf(ratio := target.at(x)):
        raise Fault(f"`{target.goal.text}` has no value, because nothing comes in", place=target.goal.place).as_error()
    for _ in range(_MOST_RATIO_ROUNDS):
        least = smallest.bound if smallest.bound > 1e-9 else float(divisor.at(x)[0])
        try:
            step = search.minimise(target.excess_over(ratio), 0.0, x, absolute=max(gap / 2, 1e-11) * abs(ratio) * least)
        except Unbounded:
            if (beyond := _beat_endless_trade(target, search, ratio)) is None:
                raise
            x, ratio = beyond, target.at(beyond)
            continue
        bound, before = ratio + min(step.bound, 0) / least, ratio
        if target.at(step.x) <= ratio:
            x, ratio = step.x, target.at(step.x)
        is_close = ratio - bound <= max(gap * abs(ratio), 1e-9)
        if is_close or not step.is_proven or ratio >= before - 1e-13:
            break
    duals = None if step.duals is None else step.duals / float(divisor.at(x)[0])
    return Outcome(x, ratio, min(bound, ratio), duals, is_close, step.doubt)


def _beat_endless_trade(target: Target, search: Search, ratio: float) -> Array | None:
    """Some trade without a limit has a better ratio. Bisect for a schedule that is better still, if there is one."""
    endless, bounded = ratio, ratio - 1e3 * max(abs(ratio), 1)
    for _ in range(_MOST_RATIO_ROUNDS):
        trial = max((endless + bounded) / 2, endless - max(abs(endless), 1))
        try:
            x = search.minimise(target.excess_over(trial), 1e-6).x
        except Unbounded:
            endless = trial
            continue
        if target.at(x) <= trial:
            return x
        bounded = trial
    return None
