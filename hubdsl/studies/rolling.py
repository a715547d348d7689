"""Solve a long horizon a window at a time, as an operator with a limited forecast would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from typing import Unpack

import numpy as np

from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.windows import Windows
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Diagnostic, Fault, InfeasibleError, NoSolutionError, UnboundedError
from hubdsl.graph.model import Sizing
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import audit
from hubdsl.results.prices import marginal_prices
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.ranking import Target, UnboundedGoal, solve_ranked
from hubdsl.solvers.record import Infeasible
from hubdsl.studies.arguments import read_hours


def rolling(
    hub: Hub,
    *,
    window: str | timedelta = "24 h",
    look_ahead: str | timedelta = "24 h",
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Result:
    """Optimise `window` plus `look_ahead`, keep the window, and go on. `options` are those of `Hub.solve`.

    The stitched schedule is audited as a whole. Its status is "heuristic": it is not the whole horizon's optimum.
    """
    job, horizon = model_of(hub).job(SolveOptions(**options)), hub.graph.horizon
    kept, ahead = (
        horizon.whole_steps(read_hours(value, name)) for name, value in (("window", window), ("look_ahead", look_ahead))
    )
    if kept < 1:
        raise Fault("the window must be longer than zero").as_error()
    model = Formulation(job.graph, job.metrics)
    targets = [Target.of(goal, model) for goal in job.goals]
    _check(job, targets)
    _start_low(model)
    windows, control = Windows(model.problem), Control(job.options.time_limit, progress)
    duals = np.full(model.problem.row_count, np.nan)
    with control.catching_interrupts():
        for first in range(0, horizon.steps, kept):
            mapping = windows.window(first, first + kept + ahead)
            parts = [mapping.project(target.numerator) for target in targets]
            own = [replace(target, numerator=part - part.constant) for target, part in zip(targets, parts, strict=True)]
            where = f"the window from {horizon.label(first)}"
            control.stage = f"window {first // kept + 1} of {-(-horizon.steps // kept)}"
            try:
                solution = solve_ranked(own, job.search(mapping.part, control), control, job.options.gap)
            except Infeasible:
                hint = "look further ahead; if `hubdsl solve` fails too, it explains why"
                raise InfeasibleError(
                    [Diagnostic(f"{where} is infeasible after the windows before it", hint=hint)]
                ) from None
            except UnboundedGoal:
                raise UnboundedError(
                    [Diagnostic(f"{where} is unbounded", hint="`hubdsl solve` names the trade")]
                ) from None
            except NoSolutionError as error:
                raise NoSolutionError(
                    [*error.diagnostics, Diagnostic(f"that was in {where}", severity="note")]
                ) from None
            windows.commit(mapping, solution.x, first, first + kept)
            if (found := solution.outcomes[0].duals) is not None:
                for rows, positions in mapping.rows:
                    duals[positions] = found[rows.positions]
    schedule, first_goal = model.schedule(windows.x), job.goals[0]
    goals = [
        GoalResult(goal.sense, goal.text, float(schedule.evaluate(goal.formula)), None, None) for goal in job.goals
    ]
    prices = marginal_prices(model, duals, first_goal)
    result = assemble(schedule, audit(schedule), "heuristic", goals, first_goal, prices, job.warnings)
    return with_provenance(result, job, window_steps=kept, look_ahead_steps=ahead)


def _check(job: Job, targets: list[Target]) -> None:
    for target in targets:
        if target.divisor is not None:
            message = f"`{target.goal.text}` is a ratio over the whole horizon, so no window can optimise it"
            raise Fault(message, place=target.goal.place).as_error()
    for part in job.graph.parts.values():
        for name, setting in part.settings.items():
            if isinstance(setting.value, Sizing):
                hint = "fix it with --set, or choose it with `hubdsl typical-days`"
                raise Fault(
                    f"no window can choose {part.name}'s {name} for the whole horizon", hint, setting.place
                ).as_error()


def _start_low(model: Formulation) -> None:
    """The first window would start a storage full, and leave the last to pay for that, if it can."""
    for part in model.graph.parts.values():
        if (
            part.kind.role == "storage"
            and "level" in part.flows
            and not {"initial_level", "final_level"} & set(part.settings)
        ):
            level = model.problem.block_of(as_linear(model.values_of(part)["level"]))
            level.upper[-1] = level.lower[-1]
