"""The loop: forecasts and a state in, the next set points out."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from hubdsl.carried.frames import overlaid
from hubdsl.carried.track import seconds_of, time_at
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.kind import approximations
from hubdsl.compiler.state import State as Carried
from hubdsl.errors import AuditError, Diagnostic, Fault, HubError, InfeasibleError, NoSolutionError, UnboundedError
from hubdsl.graph.model import HubGraph, Part
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.quantities.shapes import Array
from hubdsl.results.assembly import shown_flows, shown_unit
from hubdsl.solver_process import POOL
from hubdsl.solvers.engine import Control
from hubdsl.solvers.route import Warm
from hubdsl.studies.arguments import read_hours
from hubdsl.studies.control.decision import Decision
from hubdsl.studies.control.forecasts import ForecastModel
from hubdsl.studies.control.history import History
from hubdsl.studies.control.plan import Plan, Planner
from hubdsl.studies.rolling import refuse_what_needs_the_whole

if TYPE_CHECKING:
    from hubdsl.carried.value import State

_ENDS = ("as_now", "free")
_FAILURES = (InfeasibleError, UnboundedError, NoSolutionError, AuditError)


class Controller:
    """Model predictive control (MPC): each `step` optimises the look-ahead from the measured state, and moves on.

    `look_ahead` is a duration, or None for all that is left of the horizon. Where it ends before the horizon does, each
    storage ends it no emptier than it is now, unless `end_levels` is "free". With `fallback`, a solve that fails gives
    the last plan's next step instead of an error. `options` are those of `Hub.solve`, for each solve.
    """

    def __init__(
        self,
        hub: Hub,
        *,
        look_ahead: str | timedelta | None = "24 h",
        end_levels: str = "as_now",
        fallback: bool = False,
        **options: Unpack[SolveKeywords],
    ) -> None:
        model, self._horizon = model_of(hub), hub.graph.horizon
        job = model.job(SolveOptions(**options))
        refuse_stages(hub.graph, "a controller")
        job.require_frames("a controller")
        if end_levels not in _ENDS:
            raise Fault(f'`end_levels` is "as_now" or "free", not {end_levels!r}').as_error()
        self._ahead = self._horizon.steps
        if look_ahead is not None:
            self._ahead = self._horizon.whole_steps(read_hours(look_ahead, "look_ahead"))
            self._horizon = self._horizon.billed_in_full()
        if self._ahead < 1:
            raise Fault("the look-ahead must be longer than zero").as_error()
        if self._ahead < self._horizon.steps:
            refuse_what_needs_the_whole(job)
        if not job.options.through_pyomo:
            POOL.start_ahead()
        self._holds_levels, self._falls_back = end_levels == "as_now", fallback
        self._model, self._history, self._warm = (
            ForecastModel(model, job, self._horizon),
            History(self._horizon),
            Warm(),
        )
        self._plan: Plan | None = None
        self._now, self._was_measured = 0, False

    @property
    def time(self) -> datetime | None:
        """When the next step begins; None if the horizon has no start."""
        return time_at(self._horizon, self._now)

    @property
    def steps_left(self) -> int:
        return self._horizon.steps - self._now

    def step(
        self,
        forecasts: Mapping[str, Any] | None = None,
        state: State | Mapping[str, Any] | None = None,
        *,
        time: datetime | int | None = None,
    ) -> Decision:
        """Plan from `state`, and give the next step's set points. After an error, the clock stays where it was.

        `forecasts` has arrays that begin with this step, pandas Series or numbers, by param or `part.attribute`, each
        with its unit as in `(values, "kW")`. What `state` leaves out is as the last plan expected. A later `time`, or
        number of a step, skips to that step; the last plan is taken to have been followed until then.
        """
        now = self._step_at(time)
        notes = self._model.update({} if forecasts is None else dict(forecasts.items()), now, state)
        job, control = self._model.job, Control(self._model.job.options.time_limit)
        carried = Carried()
        if (last := self._plan) is not None:
            self._history.keep(last, self._now, now)
            carried = last.carried_to(now, job)
            if readings := self._history.news(state or {}, last, now):
                carried = overlaid(carried, readings, _measured_parts(job.graph, readings), now, notes, job.metrics)
                self._history.note(readings, now)
        self._was_measured |= bool(state)
        frame, past = Frame.window(self._horizon, now, now + self._ahead), partial(self._history.before, now)
        may_fall_back = self._falls_back and last is not None and now in last.steps
        planner = Planner(job, frame, carried, past, control, self._holds_levels, self._was_measured, not may_fall_back)
        try:
            self._plan = plan = planner.plan(self._warm)
        except _FAILURES as error:
            if not may_fall_back:
                raise
            return self._decide(now, "fallback", [], error)
        status = "optimal" if plan.solution.is_proven else control.stop_reason or "feasible"
        if status != "time_limit" and approximations(job.graph):
            status = "heuristic"
        return self._decide(now, status, [*notes, *control.incidents])

    def follow_plan(self, *, time: datetime | int | None = None) -> Decision:
        """The last plan's next step, with no solve, marked as a fallback. The clock moves on."""
        now = self._step_at(time)
        if self._plan is None or now not in self._plan.steps:
            raise NoSolutionError([Diagnostic(f"no earlier plan reaches {self._horizon.label(now)}")])
        self._history.keep(self._plan, self._now, now)
        return self._decide(now, "fallback", [])

    def _decide(self, now: int, status: str, warnings: list[Diagnostic], error: HubError | None = None) -> Decision:
        assert (plan := self._plan) is not None
        if status == "fallback":
            message = f"these set points are from the plan of {self._horizon.label(plan.steps.start)}"
            warnings = [Diagnostic(message, severity="warning")]
        flows = list(shown_flows(plan.schedule, {}))
        series: dict[str, Array] = {name: values[now - plan.steps.start :] for name, values, _ in flows}
        rest = self._horizon.stretch(now, plan.steps.stop)
        self._history.keep(plan, now, now + 1)
        self._now = now + 1
        return Decision(
            step=now,
            time=rest.start,
            status=status,
            set_points={name: float(values[0]) for name, values in series.items()},
            units={name: shown_unit(flow) for name, _, flow in flows},
            audit=plan.audit,
            warnings=[*plan.job.warnings, *warnings],
            error=error,
            _series=series,
            _horizon=rest,
            _expect=self._history.expectation(plan, now + 1),
        )

    def _step_at(self, time: datetime | int | None) -> int:
        """The step in which a time lies."""
        horizon, step = self._horizon, self._now
        if isinstance(time, datetime):
            if horizon.start is None or (time.tzinfo is not None and horizon.timezone is None):
                lack = "start" if horizon.start is None else "timezone"
                raise Fault(f"the horizon has no `{lack}`, so it cannot place {time}").as_error()
            step = int((seconds_of(time, horizon) - horizon.edges[0]) // horizon.step_seconds)
        elif isinstance(time, int | np.integer):
            step = int(time)
        elif time is not None:
            raise Fault(f"`time` is a datetime or the number of a step, not {time!r}").as_error()
        if step >= horizon.steps:
            hint = "give the horizon the `length` of the whole operation, or start a new controller from the last state"
            raise Fault(f"the horizon has ended, at {horizon.label(horizon.steps)}", hint).as_error()
        if step < self._now:
            raise Fault(f"the clock stands at {horizon.label(self._now)} already, and cannot go back").as_error()
        if step > (known := 0 if self._plan is None else self._plan.steps.stop):
            hint = "start a new controller, with that time as `horizon.start`"
            message = f"no plan tells what happened from {horizon.label(known)} to {horizon.label(step)}"
            raise Fault(message, hint).as_error()
        return step


def _measured_parts(graph: HubGraph, readings: Iterable[str]) -> HubGraph:
    """A graph of only those parts, which is quicker to read them against. One that refers to others needs them all."""
    parts = {owner: graph.parts[owner] for owner in (name.rpartition(".")[0] for name in readings)}
    for part in parts.values():
        if part.children or part.between or any(isinstance(own.value, Part) for own in part.settings.values()):
            return graph
    few = copy.copy(graph)
    few.parts = parts
    return few
