"""Solve a long horizon a window at a time, as an operator with a limited forecast would."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Unpack, overload

from hubdsl.carried.recovery import Recovery
from hubdsl.components.groups.providers import is_built_in
from hubdsl.errors import Fault
from hubdsl.graph.model import Sizing
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.quantities.horizon import Horizon
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.studies.arguments import read_hours
from hubdsl.studies.rolling.cases import Values, read_cases
from hubdsl.studies.rolling.commitments import Timing, read_held
from hubdsl.studies.rolling.operation import settle
from hubdsl.studies.rolling.roller import Roller
from hubdsl.studies.rolling.settlement import Settlement


class _PlainKeywords(SolveKeywords, total=False):
    window: str | timedelta
    look_ahead: str | timedelta
    progress: Callable[[Progress], None] | None


class _SettlingKeywords(_PlainKeywords, total=False):
    seed: int | None
    hold: str | Sequence[str] | None
    plan_step: str | timedelta | None
    short_price: Mapping[str, Any] | None
    long_price: Mapping[str, Any] | None


@overload
def rolling(hub: Hub, **options: Unpack[_PlainKeywords]) -> Result: ...
@overload
def rolling(
    hub: Hub, *, actual: Values, forecast: Values | None = None, **options: Unpack[_SettlingKeywords]
) -> Settlement: ...
@overload
def rolling(hub: Hub, *, forecast: Values, **options: Unpack[_SettlingKeywords]) -> Settlement: ...
def rolling(
    hub: Hub,
    *,
    window: str | timedelta = "24 h",
    look_ahead: str | timedelta = "24 h",
    forecast: Values | None = None,
    actual: Values | None = None,
    seed: int | None = None,
    hold: str | Sequence[str] | None = None,
    plan_step: str | timedelta | None = None,
    short_price: Mapping[str, Any] | None = None,
    long_price: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Result | Settlement:
    """Rolling horizon: optimise `window` plus `look_ahead`, keep the window, go on. `options` are as in `Hub.solve`.

    The stitched schedule is audited as a whole. Its status is "heuristic": it is not the whole horizon's optimum.

    With `forecast` or `actual`, the answer is a `Settlement`. Each is "drawn" from the model's uncertainty, or values
    as for `Hub.with_values`; one that is left out is the model as it stands. Each window is planned on the forecast,
    in steps of `plan_step`, and corrected in each of the model's steps once that step is known. The corrections keep
    what `hold` names. For the markets in `short_price` and `long_price`, the planned trade is a position: what is
    taken beyond it costs the first price, and what is left of it earns the second.
    """
    job, horizon = model_of(hub).job(SolveOptions(**options)), hub.graph.horizon
    kept, ahead = (
        horizon.whole_steps(read_hours(value, name)) for name, value in (("window", window), ("look_ahead", look_ahead))
    )
    if kept < 1:
        raise Fault("the window must be longer than zero").as_error()
    refuse_stages(hub.graph, "a rolling horizon")
    job.require_frames("a rolling horizon")
    if kept + ahead < horizon.steps:
        refuse_what_needs_the_whole(job)
    if forecast is not None or actual is not None:
        _refuse_ratios(job)
        _refuse_riding_through(job)
        timing = Timing(kept, ahead, _steps_in_plan_step(plan_step, horizon, kept))
        cases = read_cases(hub, job.options, forecast, actual, seed, short_price or {}, long_price or {})
        return settle(*cases, read_held(hold, hub), timing, progress)
    _refuse_idle(seed=seed, hold=hold, plan_step=plan_step, short_price=short_price, long_price=long_price)
    control = Control(job.options.time_limit, progress)
    with control.catching_interrupts():
        # The first solve of a recovery spans the horizon, so only a level outside its limits is worth one.
        eased = job.recovering(control) if Recovery(job.graph, job.metrics).starts else job
        result = Roller(eased, control).run(kept, ahead)
    return with_provenance(result, job, window_steps=kept, look_ahead_steps=ahead)


def _refuse_ratios(job: Job) -> None:
    for goal in job.goals:
        if job.metrics.has_ratio(goal.formula):
            message = f"`{goal.text}` is a ratio over the whole horizon, so no window can optimise it"
            raise Fault(message, place=goal.place).as_error()


def refuse_what_needs_the_whole(job: Job) -> None:
    _refuse_ratios(job)
    for part in job.graph.parts.values():
        for name, setting in part.settings.items():
            if isinstance(setting.value, Sizing):
                hint = "fix it with --set, or choose it with `hubdsl typical-days`"
                message = f"no window can choose {part.name}'s {name} for the whole horizon"
                raise Fault(message, hint, setting.place).as_error()


def _refuse_riding_through(job: Job) -> None:
    for part in job.graph.parts.values():
        if is_built_in(part, "outage") and "duration" in part:
            message = f"to ride through `{part.name}`, each step must provide for later loads, which it does not know"
            hint = "leave out its `duration`, and the result tells how long the hub would have lasted"
            raise Fault(message, hint, part.place_of("duration")).as_error()


def _refuse_idle(**arguments: Any) -> None:
    for name, value in arguments.items():
        if value is not None:
            hint = "give `actual` or `forecast` too"
            raise Fault(f"`{name}` is for a plan that is settled on what happened", hint).as_error()


def _steps_in_plan_step(plan_step: str | timedelta | None, horizon: Horizon, kept: int) -> int:
    hours = horizon.step if plan_step is None else read_hours(plan_step, "plan_step")
    steps = horizon.whole_steps(hours)
    if steps < 1 or abs(steps * horizon.step - hours) > 1e-9:
        message = f"`plan_step` must be a whole number of the model's steps, which last {60 * horizon.step:g} min"
        raise Fault(message, 'the corrections take those steps, as in --set horizon.step="15 min"').as_error()
    if kept % steps:
        raise Fault("the window must be a whole number of times `plan_step`").as_error()
    return steps
