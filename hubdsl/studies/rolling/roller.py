"""Solve one window after another, and stitch what is kept of each into one audited schedule."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.errors import NO_SCHEDULE, AuditError, Diagnostic, Fault, NoSolutionError
from hubdsl.jobs import Job
from hubdsl.quantities.display import counted
from hubdsl.quantities.formula import Formula, Highest, Summed, Total
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import audit
from hubdsl.results.prices import marginal_prices
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.engine import STOPS, Control
from hubdsl.solvers.ranking import Solution

_MOST_RESTARTS = 3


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
        self.unproven: list[int] = []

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
        steps, self.unproven = self._horizon.steps, []
        for first in range(0, steps, kept):
            self._control.stage = f"window {first // kept + 1} of {-(-steps // kept)}"
            frame = Frame.window(self._horizon, first, first + kept + ahead)
            try:
                model, solution = self.solve(frame, state)
            except NO_SCHEDULE:
                if may_restart and frame.has_end and first and (start := self._reachable_start(frame, state)):
                    raise _Restart(start) from None
                raise
            if not solution.is_proven:
                self.unproven.append(first)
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
        except NO_SCHEDULE as error:
            hint = "the windows before it may be to blame: look further ahead, or try `hubdsl solve`"
            raise type(error)(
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
        except NO_SCHEDULE:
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

    def schedule(self) -> Schedule:
        return Schedule(self._job.graph, self._job.metrics, self._values)

    def result(self, job: Job | None = None) -> Result:
        """Audited against `job`, if that is another than the one that it began with."""
        job = job or self._job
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
        if self.unproven:
            status = self._control.stop_reason or status
            count, first = counted(len(self.unproven), "window"), self._horizon.label(self.unproven[0])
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
