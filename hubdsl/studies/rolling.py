"""Solve a long horizon a window at a time, as an operator with a limited forecast would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from functools import cached_property
from typing import Unpack

import numpy as np

from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.errors import AuditError, Diagnostic, Fault, InfeasibleError, NoSolutionError
from hubdsl.graph.model import Sizing
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.quantities.display import counted
from hubdsl.quantities.formula import Formula, Highest, Summed, Total
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import audit
from hubdsl.results.prices import marginal_prices
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.engine import STOPS, Control, Progress
from hubdsl.solvers.ranking import Solution
from hubdsl.studies.arguments import read_hours

_MOST_RESTARTS = 3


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
    refuse_stages(hub.graph, "a rolling horizon")
    job.require_frames("a rolling horizon")
    if kept + ahead < horizon.steps:
        _refuse_what_needs_the_whole(job)
    control = Control(job.options.time_limit, progress)
    with control.catching_interrupts():
        result = Roller(job, control).run(kept, ahead)
    return with_provenance(result, job, window_steps=kept, look_ahead_steps=ahead)


def _refuse_what_needs_the_whole(job: Job) -> None:
    for goal in job.goals:
        if job.metrics.has_ratio(goal.formula):
            message = f"`{goal.text}` is a ratio over the whole horizon, so no window can optimise it"
            raise Fault(message, place=goal.place).as_error()
    for part in job.graph.parts.values():
        for name, setting in part.settings.items():
            if isinstance(setting.value, Sizing):
                hint = "fix it with --set, or choose it with `hubdsl typical-days`"
                message = f"no window can choose {part.name}'s {name} for the whole horizon"
                raise Fault(message, hint, setting.place).as_error()


class _Restart(Exception):
    """The last window cannot get back to the state in which the first chose to begin."""

    def __init__(self, state: State) -> None:
        self.state = state


class Roller:
    def __init__(self, job: Job, control: Control) -> None:
        self._job, self._control, self._horizon = job, control, job.graph.horizon
        self._outlooks: dict[Formula, tuple[Array, Array]] = {}
        self._values: dict[tuple[str, str], Number] = {}
        self._prices: dict[str, Array] = {}
        self._unproven: list[int] = []

    def run(self, kept: int, ahead: int) -> Result:
        start = State()
        for restarts_left in range(_MOST_RESTARTS, -1, -1):
            try:
                self._roll(start, kept, ahead, may_restart=restarts_left > 0)
                break
            except _Restart as restart:
                start = restart.state
        return self.result()

    def _roll(self, state: State, kept: int, ahead: int, may_restart: bool) -> None:
        steps, self._unproven = self._horizon.steps, []
        for first in range(0, steps, kept):
            self._control.stage = f"window {first // kept + 1} of {-(-steps // kept)}"
            frame = Frame.window(self._horizon, first, first + kept + ahead)
            try:
                model, solution = self.solve(frame, state)
            except InfeasibleError:
                if may_restart and frame.has_end and first and (start := self._reachable_start(frame, state)):
                    raise _Restart(start) from None
                raise
            if not solution.is_proven:
                self._unproven.append(first)
            # Once the end is in sight, later windows would learn nothing more.
            self.keep(model, solution, len(frame) if frame.has_end else kept)
            if frame.has_end:
                return
            state = model.memory.state_after(solution.x, kept)

    def solve(self, frame: Frame, state: State, explain: bool = True) -> tuple[Formulation, Solution]:
        where = f"the window from {self._horizon.label(int(frame.steps[0]))}"
        outlook = None if frame.steps[-1] + 1 == self._horizon.steps else self._outlook
        try:
            if reason := self._control.stop_reason:
                raise NoSolutionError([Diagnostic(f"the run ended before the horizon did: {STOPS[reason]}")])
            return self._job.solve_frame(frame, where, self._control, state=state, outlook=outlook, explain=explain)
        except InfeasibleError as error:
            hint = "the windows before it may be to blame: look further ahead, or try `hubdsl solve`"
            raise InfeasibleError(
                [*error.diagnostics, Diagnostic(hint, severity="note")] if frame.steps[0] else error.diagnostics
            ) from None
        except NoSolutionError as error:
            failure = NoSolutionError([*error.diagnostics, Diagnostic(f"that was in {where}", severity="note")])
            failure.interrupted = self._control.stop_reason == "interrupted"
            raise failure from None

    def _reachable_start(self, frame: Frame, state: State) -> State | None:
        """Where the horizon would end if it were free to, for all that was left to choose its start."""
        try:
            model, solution = self.solve(replace(frame, has_end=False), state, explain=False)
        except InfeasibleError:
            return None
        ends = model.memory.state_after(solution.x, len(frame)).recent
        chosen = {key: float(ends[key][-1]) for key in state.chosen_starts}
        is_new = any(not np.isclose(value, state.decided[key]) for key, value in chosen.items())
        return State(decided=chosen, chosen_starts=state.chosen_starts) if is_new else None

    def keep(self, model: Formulation, solution: Solution, count: int) -> None:
        """Take the window's first steps into the whole schedule."""
        steps, total = model.frame.steps[:count], self._horizon.steps
        for key, value in model.schedule(solution.x).values.items():
            if isinstance(value, np.ndarray):
                np.asarray(self._values.setdefault(key, np.zeros(total)))[steps] = value[:count]
            else:
                self._values[key] = value
        for name, prices in marginal_prices(model, solution.outcomes[0].duals, self._job.goals[0]).items():
            self._prices.setdefault(name, np.full(total, np.nan))[steps] = prices[:count]

    def result(self) -> Result:
        job = self._job
        schedule = Schedule(job.graph, job.metrics, self._values)
        try:
            report = audit(schedule)
        except AuditError as error:
            _refuse_broken_foresight(job, error)
            raise
        values = [float(schedule.evaluate(goal.formula)) for goal in job.goals]
        goals = [
            GoalResult(goal.sense, goal.text, value, None, None) for goal, value in zip(job.goals, values, strict=True)
        ]
        status, warnings = "heuristic", list(job.warnings)
        if self._unproven:
            status = self._control.stop_reason or status
            count, first = counted(len(self._unproven), "window"), self._horizon.label(self._unproven[0])
            warnings.append(Diagnostic(f"the gap stayed open in {count}, first from {first}", severity="warning"))
        return assemble(schedule, report, status, goals, job.goals[0], self._prices, warnings)

    @cached_property
    def _whole(self) -> Formulation:
        return Formulation(self._job.graph, self._job.metrics)

    def _outlook(self, formula: Formula) -> tuple[Array, Array]:
        if formula not in self._outlooks:
            rate = self._whole.translator.linear(formula, Label("objective", "outlook", "rate"))
            self._outlooks[formula] = as_linear(rate, self._horizon.steps).span(*self._whole.problem.column_bounds())
        return self._outlooks[formula]


def _refuse_broken_foresight(job: Job, error: AuditError) -> None:
    """A rule for each step that holds a total or a mean depends on steps that its window has not seen."""
    broken = {diagnostic.place for diagnostic in error.diagnostics}
    rules = [(f"the constraint `{c.name}`", c.excess, c.place) for c in job.graph.constraints if c.grain]
    for part in job.graph.parts.values():
        formulas = ((name, own) for name, own in part.settings.items() if isinstance(own.value, Formula))
        rules += [(f"{part.name}'s {name}", own.value, own.place) for name, own in formulas if own.value.grains]
    for name, formula, place in rules:
        if place in broken and any(isinstance(atom, Total) and not atom.period for atom in formula.atoms()):
            message = f"{name} ties each step to a total over the whole horizon, which no window knows"
            raise Fault(message, "use `hubdsl solve`, or a total for each day", place).as_error() from None
        if place in broken and any(isinstance(atom, Total | Highest | Summed) for atom in formula.atoms()):
            message = f"{name} ties steps to a figure over a period that their window does not see to its end"
            raise Fault(message, "use `hubdsl solve`, or windows of whole periods", place).as_error() from None
