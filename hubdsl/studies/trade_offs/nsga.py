"""Search params and capacities with NSGA-II or NSGA-III from pymoo, with a solve for each candidate."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

import numpy as np

from hubdsl.errors import Diagnostic, Fault, InfeasibleError, ModelError, NoSolutionError, missing_extra
from hubdsl.graph.model import Goal
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Progress
from hubdsl.studies.runner.run import Runner
from hubdsl.studies.trade_offs.front import Front
from hubdsl.studies.trade_offs.objectives import losses_of, read_objectives, undominated
from hubdsl.studies.trade_offs.ranges import Range
from hubdsl.studies.trade_offs.vikor import checked_weights, vikor

# With its peak at exactly 1/2, the map doubles, and so runs out of binary digits and stays at 0.
_TENT_PEAK = 0.499
_MOST_POPULATION = 10_000

Candidate = tuple[float, ...]


def evolve(
    hub: Hub,
    objectives: str | Sequence[str],
    vary: Mapping[str, str],
    *,
    algorithm: str = "nsga2",
    population: int = 20,
    generations: int = 10,
    seed: int = 0,
    weights: Sequence[float] | None = None,
    v: float = 0.5,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Front:
    """A heuristic Pareto front by an evolutionary search over `vary`, such as {"pv.capacity": "0..500 kW"}.

    `options` are those of `Hub.solve`.
    """
    if not vary:
        raise Fault("a search needs something to vary", 'name it as in "pv.capacity=0..500 kW"').as_error()
    if not 4 <= population <= _MOST_POPULATION or generations < 1 or seed < 0:
        raise Fault(f"`population` is 4 to {_MOST_POPULATION:,}, `generations` from 1, and `seed` from 0").as_error()
    ranges = {name: Range.read(name, text) for name, text in vary.items()}
    trials = _Trials(hub, ranges, objectives, SolveOptions(**options))
    checked_weights(weights, v, len(trials.goals))
    search = _search(algorithm, len(vary), len(trials.goals), population, seed)
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        for generation in range(generations):
            if (offspring := search.ask()) is None or runner.interrupted:
                break
            losses = trials.judge(offspring.get("X"), runner, f"generation {generation + 1} of {generations}")
            _tell(search, offspring, losses)
    if not trials.best:
        raise trials.failure(runner.interrupted)
    return Front(
        algorithm,
        "interrupted" if runner.interrupted else "heuristic",
        {goal.text: goal.sense for goal in trials.goals},
        list(trials.best.values()),
        vikor(np.array([trials.losses[candidate] for candidate in trials.best]), weights, v),
        dict(trials.solves),
        values=[dict(zip(vary, candidate, strict=True)) for candidate in trials.best],
        value_units={name: span.unit for name, span in trials.ranges.items()},
        seed=seed,
    )


def tent_map(count: int, dimensions: int, seed: int) -> Array:
    """`count` points in the unit cube, each the image of the one before under the tent map."""
    orbit = [np.random.default_rng(seed).uniform(0.01, 0.99, dimensions)]
    while len(orbit) < count:
        x = orbit[-1]
        orbit.append(np.where(x < _TENT_PEAK, x / _TENT_PEAK, (1 - x) / (1 - _TENT_PEAK)))
    return np.array(orbit)


def _search(algorithm: str, variables: int, objectives: int, population: int, seed: int) -> Any:
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.algorithms.moo.nsga3 import NSGA3
        from pymoo.config import Config
        from pymoo.core.problem import Problem
        from pymoo.core.termination import NoTermination
        from pymoo.util.ref_dirs import get_reference_directions
    except ImportError:
        raise missing_extra("an evolutionary search", "pymoo", "evolve").as_error() from None
    Config.warnings["not_compiled"] = False  # it would print
    if algorithm == "nsga2":
        search = NSGA2(population, sampling=tent_map(population, variables, seed))
    elif algorithm == "nsga3":
        parts = max(p for p in range(1, population) if math.comb(p + objectives - 1, p) <= population)
        search = NSGA3(get_reference_directions("das-dennis", objectives, n_partitions=parts), population)
    else:
        raise Fault(f"the algorithm is nsga2 or nsga3, not {algorithm!r}").as_error()
    problem = Problem(n_var=variables, n_obj=objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    return search.setup(problem, termination=NoTermination(), seed=seed)


def _tell(search: Any, offspring: Any, losses: Array) -> None:
    """A candidate with no schedule breaks the search's one constraint, and so ranks below all that have one."""
    from pymoo.core.evaluator import Evaluator
    from pymoo.problems.static import StaticProblem

    failed = np.isnan(losses).any(axis=1, keepdims=True)
    Evaluator().eval(StaticProblem(search.problem, F=np.nan_to_num(losses), G=failed.astype(float)), offspring)
    with np.errstate(all="ignore"):  # NSGA-III divides by ranges, which are 0 where objectives do not conflict
        search.tell(infills=offspring)


class _Trials:
    """Every candidate's objectives, and the schedules of those that none dominates."""

    def __init__(
        self, hub: Hub, ranges: dict[str, Range], objectives: str | Sequence[str], options: SolveOptions
    ) -> None:
        self._hub, self.ranges, self._options = hub, ranges, options
        self.losses: dict[Candidate, Array] = {}
        self.best: dict[Candidate, Result] = {}
        self.solves: Counter[str] = Counter()
        # A wrong name, unit or end of a range is an error before any work is done.
        for share in (0.0, 1.0):
            end = self._varied(self._candidate([share] * len(ranges)))
            self.goals: list[Goal] = read_objectives(end, objectives)[0]
            model_of(end).job(options)

    def _candidate(self, shares: Sequence[float]) -> Candidate:
        return tuple(span.at(share) for span, share in zip(self.ranges.values(), shares, strict=True))

    def _varied(self, candidate: Candidate) -> Hub:
        pairs = zip(self.ranges.items(), candidate, strict=True)
        return self._hub.with_values({name: span.written(value) for (name, span), value in pairs})

    def _job(self, candidate: Candidate) -> Job:
        """The model's own goals run the plant, and the objectives break their ties."""
        job = model_of(self._varied(candidate)).job(self._options)
        ranked = [goal.text for goal in job.goals]
        return replace(job, goals=[*job.goals, *(goal for goal in self.goals if goal.text not in ranked)])

    def judge(self, shares: Array, runner: Runner, activity: str) -> Array:
        """The objectives for each row, signed so that less is better, or NaN. No candidate is solved twice."""
        candidates, jobs = [self._candidate(row) for row in shares.tolist()], {}
        for candidate in (candidate for candidate in candidates if candidate not in self.losses):
            self.losses[candidate] = np.full(len(self.goals), np.nan)
            try:
                jobs[candidate] = self._job(candidate)
            except ModelError:  # values that are each in range may still not go together
                self.solves["error"] += 1
        for candidate, point in zip(jobs, runner.run(list(jobs.values()), activity) if jobs else [], strict=True):
            self.solves[point.status] += 1
            if point.result and (losses := losses_of(point.result, self.goals)) is not None:
                self.losses[candidate], self.best[candidate] = losses, point.result
        if found := list(self.best):
            kept = undominated(np.array([self.losses[candidate] for candidate in found]))
            self.best = {found[index]: self.best[found[index]] for index in kept}
        return np.array([self.losses[candidate] for candidate in candidates])

    def failure(self, interrupted: bool) -> InfeasibleError | NoSolutionError:
        counts = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in self.solves.items())
        hint = "`hubdsl solve` with `--set` for one candidate explains why"
        found = [Diagnostic(f"no candidate has a schedule with all the objectives ({counts})", hint=hint)]
        if set(self.solves) == {"infeasible"}:
            return InfeasibleError(found)
        error = NoSolutionError(found)
        error.interrupted = interrupted
        return error
