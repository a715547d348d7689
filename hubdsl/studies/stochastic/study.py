"""Decide ahead over a model's scenarios, and measure what those decisions are worth."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from typing import Unpack

import numpy as np

from hubdsl.errors import Diagnostic, Fault, InfeasibleError, ModelError, NoSolutionError, UnboundedError
from hubdsl.graph.side_by_side import all_stages
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.distributions import MOST_SAMPLES, Distribution
from hubdsl.interpreter.uncertainty import MeansUsed, chosen_capacities
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.quantities.shapes import Number
from hubdsl.results.variables import shown
from hubdsl.solvers.engine import Control, Progress
from hubdsl.studies.runner.run import Point, Runner
from hubdsl.studies.scenarios.sampling import Sample, draw, in_scenario
from hubdsl.studies.scenarios.study import draw_and_reduce
from hubdsl.studies.stochastic.program import Decision, Risk, by_decision, decide, decided_in, held_to, result_key
from hubdsl.studies.stochastic.result import Outcomes, Stochastic
from hubdsl.views.part_colours import part_colours

_UNSEEN = 100


def stochastic(
    hub: Hub,
    *,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    unseen: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Stochastic:
    """Two-stage stochastic programming: optimise the expected objective. `options` are those of `Hub.solve`.

    With `cvar`, a level such as 0.95, the mean of the worst 5 % counts too, with `cvar_weight`, by default a half.
    `unseen` fresh scenarios check the decisions: by default 100, or none if nothing is decided ahead.
    """
    risk, ahead, on_means = (
        _risk(cvar, cvar_weight),
        model_of(hub).ahead,
        model_of(hub).job(SolveOptions(**options)),
    )
    if unseen is not None and not (isinstance(unseen, int) and 0 <= unseen <= MOST_SAMPLES):
        raise Fault(f"`unseen` is a whole number from 0 to {MOST_SAMPLES:,}").as_error()
    reduced, kept = draw_and_reduce(hub)
    maker = _Jobs(hub, on_means)
    jobs = [maker.job(kept, row) for row in range(len(kept))]
    fresh = _fresh(hub, kept, (_UNSEEN if ahead else 0) if unseen is None else unseen)
    warnings = [w for w in dict.fromkeys([*on_means.warnings, *reduced.warnings]) if not isinstance(w, MeansUsed)]
    if ahead and (free := [result_key(c) for c in chosen_capacities(all_stages(hub.graph).parts) if c not in ahead]):
        message = f"each scenario chooses its own capacity of {', '.join(free)}"
        warnings.append(Diagnostic(message, hint="add `capacities` to `ahead`", severity="warning"))
    sign, odds = on_means.goals[0].sign, kept.probabilities

    def outcomes(points: list[Point], sample: Sample = kept) -> Outcomes:
        return Outcomes(sample.numbers.tolist(), sample.probabilities, points, sign, risk)

    with Runner(workers, scheduler, checkpoint, progress) as runner:
        chosen = informed = outcomes(runner.run(jobs, "solving each scenario on its own"))
        _check_solved(informed, jobs, ("infeasible",) if ahead else (), runner)
        decided: dict[Decision, Number] = {}
        status, gap, mean_value = _status(informed), None, None
        if ahead:
            control = Control(on_means.options.time_limit, progress)
            control.stage = f"deciding ahead over {len(jobs)} scenarios"
            decided, solution = decide(jobs, odds, ahead, risk, control, runner.block_workers())
            chosen = outcomes(runner.run([held_to(job, decided) for job in jobs], "auditing each scenario"))
            _check_solved(chosen, None, tuple(chosen.failures), runner)
            value, bound = sign * (chosen.objective or 0.0), solution.outcomes[0].bound
            gap = max(value - bound, 0.0) / abs(value) if value and math.isfinite(bound) else None
            status = _status(chosen) if solution.is_proven else control.stop_reason or "feasible"
            if status == "optimal" and value - bound > 2 * on_means.options.gap * abs(value) + 1e-6 * max(
                abs(value), 1
            ):
                status = "feasible"
            if control.stop_reason == "interrupted":
                fresh = None
            elif (result := runner.run([on_means], "solving on the means")[0].result) is not None:
                design = decided_in(result, hub.graph, ahead)
                mean_value = outcomes(
                    runner.run([held_to(job, design) for job in jobs], "trying the plan for the means")
                )
        checked = None
        if fresh is not None and not runner.interrupted:
            made = [maker.job_or_failure(fresh, row) for row in range(len(fresh))]
            held = [held_to(job, decided) for job in made if isinstance(job, Job)]
            solved = iter(runner.run(held, "checking on unseen scenarios"))
            checked = outcomes([job if isinstance(job, Point) else next(solved) for job in made], fresh)
        status = "interrupted" if runner.interrupted else status
    sample_result = by_decision(next(point.result for point in chosen.points if point.result), hub.graph)
    units = sample_result.units["capacities"] | sample_result.units["series"]
    figures = sample_result.capacities, sample_result.series
    decisions: dict[str, Number] = {}
    for decision, taken in decided.items():
        if (name := decision[0]) in sample_result.variables:
            decisions[name] = shown(all_stages(hub.graph).parts[name], taken)
            units[name] = sample_result.units["variables"][name]
        else:
            decisions[result_key(decision)] = figures[np.ndim(taken)][result_key(decision)]
    return Stochastic(
        status=status,
        gap=gap,
        decisions=decisions,
        units={"metrics": sample_result.units["metrics"], "decisions": {name: units[name] for name in decisions}},
        scenarios=reduced,
        kept=chosen,
        perfect_information=informed,
        mean_value=mean_value,
        unseen=checked,
        warnings=warnings,
        _colours=part_colours(hub.graph),
    )


def _risk(level: float | None, weight: float | None) -> Risk:
    if level is None:
        if weight is not None:
            raise Fault("a weight for CVaR needs its level", "give `cvar`, such as 0.95").as_error()
        return Risk()
    if not 0 < level < 1 or not (weight is None or 0 <= weight <= 1):
        raise Fault("the level of CVaR lies between 0 and 1, such as 0.95, and so does its weight").as_error()
    return Risk(level, 0.5 if weight is None else weight)


@dataclass(frozen=True)
class _Jobs:
    hub: Hub
    on_means: Job

    def job(self, sample: Sample, row: int) -> Job:
        model, options = in_scenario(self.hub, sample, row), self.on_means.options
        goals = model.goals(options.minimize, options.maximize)[0]
        return replace(self.on_means, graph=model.graph, metrics=model.metrics, goals=goals, warnings=())

    def job_or_failure(self, sample: Sample, row: int) -> Job | Point:
        try:
            return self.job(sample, row)
        except ModelError as error:
            return Point("error", None, str(error))


def _fresh(hub: Hub, kept: Sample, count: int) -> Sample | None:
    """New draws or, where all comes from files, the columns that the reduction left out."""
    if not count:
        return None
    sample = draw(hub, count, stream=1)
    if model_of(hub).uncertainty.of_kind(Distribution):
        return sample
    rows = np.flatnonzero(~np.isin(sample.numbers, kept.numbers))[:count]
    return sample.picked(rows, sample.probabilities[rows]) if rows.size else None


def _status(outcomes: Outcomes) -> str:
    if outcomes.failures:
        return "partial"
    return next((point.status for point in outcomes.points if point.status != "optimal"), "optimal")


def _check_solved(outcomes: Outcomes, jobs: list[Job] | None, fatal: tuple[str, ...], runner: Runner) -> None:
    """Fail if no scenario has a schedule, or one has a `fatal` status. With `jobs`, look for the cause."""
    if runner.interrupted and outcomes.failures:
        raise NoSolutionError([Diagnostic("the study was interrupted before each scenario had a schedule")])
    any_solved = any(point.result for point in outcomes.points)
    for row, point in enumerate(outcomes.points):
        if point.result is None and (point.status in fatal or not any_solved):
            name = f"scenario {outcomes.numbers[row]}"
            if jobs and point.status in ("infeasible", "unbounded"):
                try:
                    jobs[row].run()
                except (InfeasibleError, UnboundedError) as error:
                    noted = [replace(d, notes=(*d.notes, (f"in {name}", None))) for d in error.diagnostics]
                    raise type(error)(noted) from None
            raise NoSolutionError([Diagnostic(f"{name} has no schedule ({point.status})", hint=point.message)])
