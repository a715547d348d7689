"""Optimise goals one after another, each among the schedules that are best for those before it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Label, Problem, Rows
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import typical_sizes
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Fault
from hubdsl.graph.model import Goal
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.proofs import mended_duals, proven_bound
from hubdsl.solvers.record import Outcome, Unbounded
from hubdsl.solvers.search import Search

_BEFORE_A_CAP = 0.1  # the share of the gap that lets the first goal's duals settle a capped second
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
            is_capped = len(targets) > 1 and _cap_on(targets[1], search.problem) is not None
            share = _BEFORE_A_CAP if is_capped and not search.problem.integers().size else 1.0
            first = optimise(target, search, gap * share, None)
            outcomes.append(
                replace(first, is_proven=first.is_proven or first.value - first.bound <= gap * abs(first.value))
            )
            continue
        if control.stop_reason:
            break
        if rank == 1 and (settled := _settled_by_cap(targets[0], outcomes[0], target, search.problem, gap)):
            outcomes.append(settled)
            search = _keeping(targets[0], outcomes[0], search)[0]
            continue
        search, kept, size = _keeping(targets[rank - 1], outcomes[-1], search)
        exact = float(kept.upper[0])
        for slack in _SLACKS:
            kept.upper[:] = exact + slack * size
            outcome = optimise(target, search, gap, outcomes[-1].x)
            if outcome.is_proven or control.stop_reason:
                break
        outcomes.append(outcome)
    control.pursue(control.activity)
    return Solution(outcomes[-1].x, targets, outcomes)


def _keeping(target: Target, outcome: Outcome, search: Search) -> tuple[Search, Rows, float]:
    """A search in which a goal keeps its value; the row for that, and the size of its terms."""
    excess, problem = target.excess_over(outcome.value).merged(), search.problem.copy()
    excess /= float(abs(excess.coefficients).max(initial=0)) or 1.0
    kept = problem.add_rows(Label("objective", target.goal.text, "kept", grain=None), excess, "<=", 0.0)
    return search.over(problem), kept, float(abs(excess.coefficients * outcome.x[excess.columns]).sum())


def _cap_on(target: Target, problem: Problem) -> Rows | None:
    """The constraint that caps this very goal, as on a Pareto front."""
    own = target.numerator.merged()
    for rows in problem.row_blocks if target.divisor is None else ():
        is_single = rows.label.family == "constraint" and len(rows.index) == 1 and np.isfinite(rows.upper[0])
        if (
            is_single
            and np.array_equal(rows.terms.columns, own.columns)
            and np.array_equal(rows.terms.coefficients, own.coefficients)
        ):
            return rows
    return None


def _settled_by_cap(first: Target, outcome: Outcome, target: Target, problem: Problem, gap: float) -> Outcome | None:
    """Each unit below a cap costs the first goal at least the cap's dual, so its open gap buys only so many."""
    cap = _cap_on(target, problem)
    if cap is None or first.divisor is not None or outcome.duals is None or not outcome.duals[cap.start] < 0:
        return None
    program, sizes, duals = Program.of(problem, first.numerator), typical_sizes(problem), outcome.duals
    if (proven := proven_bound(program, outcome.x, duals, sizes)) == -math.inf:
        duals = mended_duals(program, duals)
        proven = proven_bound(program, outcome.x, duals, sizes)
    if not duals[cap.start] < 0:
        return None
    bound = cap.upper[0] + target.numerator.constant[0] + (outcome.value - proven) / duals[cap.start]
    value = target.at(outcome.x)
    return (
        Outcome(outcome.x, value, min(float(bound), value), is_proven=True)
        if value - bound <= gap * abs(value)
        else None
    )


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
