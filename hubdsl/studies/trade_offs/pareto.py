"""The Pareto front by the augmented epsilon-constraint method (Mavrotas, 2009).

One objective is optimised with the others bounded. The method's augmentation, the sum of the bounds' slacks over
their ranges, is ranked second instead of being added with a small weight, which a solver's gap could swallow.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from typing import Unpack

import numpy as np

from hubdsl.errors import Diagnostic, Fault, NoSolutionError, Place, Source
from hubdsl.graph.model import Constraint, Goal
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.uncertainty import chosen_capacities
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.quantities.formula import as_formula
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Progress
from hubdsl.studies.runner.run import Point, Runner
from hubdsl.studies.trade_offs.front import Front
from hubdsl.studies.trade_offs.objectives import losses_of, noise_in, read_objectives, undominated
from hubdsl.studies.trade_offs.vikor import checked_weights, vikor

_DEFAULT_POINTS = {2: 11, 3: 6, 4: 4}
_LONG_STEPS = 1000
_MOST_CELLS = 100_000
# A bound at a value that a solve reached must not cut that schedule off by rounding.
_ROUNDING = 1e-10


def pareto(
    hub: Hub,
    objectives: str | Sequence[str],
    *,
    points: int | None = None,
    weights: Sequence[float] | None = None,
    v: float = 0.5,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Front:
    """The Pareto front of two to four metrics. `points` is the number of levels of each objective that is bounded.

    `options` are those of `Hub.solve`, and hold for each solve; `minimize` or `maximize` only breaks ties.
    """
    goals, warnings = read_objectives(hub, objectives)
    checked_weights(weights, v, len(goals))
    count = _DEFAULT_POINTS[len(goals)] if points is None else points
    if count < 2:
        raise Fault(f"a front needs at least 2 points, its ends, not {count}").as_error()
    if count ** (len(goals) - 1) > _MOST_CELLS:
        raise Fault(f"{count} points for {len(goals)} objectives make over {_MOST_CELLS:,} solves").as_error()
    if options.get("minimize") is None and options.get("maximize") is None:
        options["minimize"] = "cost"
    job = model_of(hub).job(SolveOptions(**options))
    ties = [goal for goal in job.goals if goal.text not in [objective.text for objective in goals]]
    job = replace(job, goals=ties, warnings=list(dict.fromkeys([*job.warnings, *warnings])))
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        main = _optimised(job, goals)
        jobs = [replace(job, goals=[*dict.fromkeys([first, main, *goals]), *ties]) for first in goals]
        if _is_long_sizing(job):
            jobs = [replace(each, goals=each.goals[:1]) if each.goals[0].text == "cost" else each for each in jobs]
        solved = runner.run(jobs, "the pay-off table")
        ends = _ends(jobs, solved, goals)
        if len(ends) == len(goals):
            solved += _Grid(job, goals, np.array([losses_of(end, goals) for end in ends]), count).solve(runner)
    results = [point.result for point in solved if point.result and losses_of(point.result, goals) is not None]
    losses = np.array([losses_of(result, goals) for result in results])
    kept, solves = undominated(losses), dict(Counter(point.status for point in solved))
    return Front(
        "epsilon_constraint",
        overall_status(solves.keys() - {"infeasible"}),
        {goal.text: goal.sense for goal in goals},
        [results[index] for index in kept],
        vikor(losses[kept], weights, v),
        solves,
        payoff=[{goal.text: end.metrics[goal.text] for goal in goals} for end in ends],
    )


def _is_long_sizing(job: Job) -> bool:
    """There, the least cost is so flat in the design that any gap leaves room to trade, and no tie can be proven."""
    return (
        job.graph.horizon.steps >= _LONG_STEPS
        and bool(chosen_capacities(job.graph.parts))
        and job.options.strategy == "auto"
    )


def overall_status(statuses: Iterable[str]) -> str:
    """The status of a study whose solves ended so."""
    others = set(statuses) - {"optimal"}
    if "interrupted" in others:
        return "interrupted"
    if others - {"time_limit", "feasible", "local"}:
        return "incomplete"
    return max(others, default="optimal")


def required(job: Job, point: Point) -> Result:
    """The result of a solve that a study cannot do without, or else the error that says why there is none."""
    if point.result is not None:
        return point.result
    if point.status in ("infeasible", "unbounded"):
        return job.run()  # fails again, and this time looks for the cause
    error = NoSolutionError([Diagnostic(point.message.removeprefix("error: ") or "the study was interrupted")])
    error.interrupted = point.status == "interrupted"
    raise error


def _is_ratio(job: Job, goal: Goal) -> bool:
    return job.metrics.formulas[goal.text].divisor is not None


def _optimised(job: Job, goals: list[Goal]) -> Goal:
    """The objective that is not bounded. A ratio takes several solves to optimise, and only a row to bound."""
    return min(goals, key=lambda goal: _is_ratio(job, goal))


def _ends(jobs: list[Job], solved: list[Point], goals: list[Goal]) -> list[Result]:
    """The rows of the pay-off table. Only Ctrl-C leaves some out."""
    has_any = any(point.result for point in solved)
    ends = [
        required(job, point)
        for job, point in zip(jobs, solved, strict=True)
        if point.result or point.status != "interrupted" or not has_any
    ]
    for end, goal in itertools.product(ends, goals):
        if goal.text not in end.metrics:
            raise Fault(f"`{goal.text}` has no value at an end of the front, because nothing comes in").as_error()
    return ends


class _Grid:
    """A cell is a bound on each objective, signed so that less is better. The optimised one's is infinite."""

    def __init__(self, job: Job, goals: list[Goal], payoff: Array, count: int) -> None:
        self._goals, self._best, worst = goals, payoff.min(axis=0), payoff.max(axis=0)
        self._size, widths = np.abs(payoff).max(axis=0), worst - self._best
        is_ratio = [_is_ratio(job, goal) for goal in goals]
        main = goals.index(_optimised(job, goals))
        others = [k for k in range(len(goals)) if k != main]
        summed = [k for k in others if not is_ratio[k]]
        slacks = [goals[k] for k in summed]
        if len(summed) > 1:
            scales = [float(max(widths[k], 1e-3 * self._size[k])) or 1.0 for k in summed]
            terms = (goal.formula * (goal.sign / scale) for goal, scale in zip(slacks, scales, strict=True))
            text = " and ".join(goal.text for goal in slacks) + " over their ranges"
            slacks = [Goal("minimize", sum(terms, as_formula(0.0)), PLAIN, text, None)]
        self._job = replace(job, goals=[goals[main], *slacks, *(goals[k] for k in others if is_ratio[k]), *job.goals])

        # The loosest level is no bound at all: beyond two objectives, the table's worst is not the front's.
        self._levels = [[np.inf] for _ in goals]
        is_flat = widths <= noise_in(payoff)
        for k in others if not is_flat.all() else ():
            self._levels[k] += np.linspace(worst[k], self._best[k], 2 if is_flat[k] else count)[1:].tolist()
        # Each row of the table is the optimum of the cell that bounds only that row's objective, at its best.
        corners = np.full(payoff.shape, np.inf)
        corners[others, others] = payoff[others, others]
        self._answers: list[tuple[Array, Array]] = list(zip(corners, payoff, strict=True))

    def solve(self, runner: Runner) -> list[Point]:
        solved: list[Point] = []
        for wave in self._waves():
            cells = [cell for cell in wave if not self._is_answered(cell)]
            points = runner.run([self._bounded(cell) for cell in cells], "the front") if cells else []
            for cell, point in zip(cells, points, strict=True):
                losses = losses_of(point.result, self._goals) if point.result else None
                if point.status == "infeasible":
                    self._answers.append((cell, np.full(len(cell), -np.inf)))
                elif point.status == "optimal" and losses is not None:
                    self._answers.append((cell, losses))
            solved += points
            if runner.interrupted:
                break
        return solved

    def _waves(self) -> Iterator[list[Array]]:
        """From loose to tight, so that no cell in a wave can answer another. A single row is solved at once."""
        waves: dict[int, list[Array]] = {}
        for steps in itertools.product(*(range(len(levels)) for levels in self._levels)):
            cell = np.array([levels[step] for levels, step in zip(self._levels, steps, strict=True)])
            waves.setdefault(sum(steps) if len(steps) > 2 else 0, []).append(cell)
        return (waves[depth] for depth in sorted(waves))

    def _is_answered(self, cell: Array) -> bool:
        """Whether a looser cell was infeasible, or has an optimum that keeps these bounds too."""
        looser, reached = np.array(self._answers).swapaxes(0, 1)
        return bool(((cell <= looser) & (reached <= cell + 10 * _ROUNDING * self._size)).all(axis=1).any())

    def _bounded(self, cell: Array) -> Job:
        bounds = np.where(cell <= self._best, cell + _ROUNDING * self._size, cell).tolist()
        pairs = zip(self._goals, bounds, strict=True)
        return self._job.constrained(*(no_worse_than(goal, bound) for goal, bound in pairs if bound < np.inf))


def no_worse_than(goal: Goal, loss: float) -> Constraint:
    """`loss` is signed so that less is better."""
    place = goal.place or Place(Source("<objective>", ""))
    return Constraint(f"bound on {goal.text}", goal.formula * goal.sign - loss, "<=", goal.dimension, None, place)
