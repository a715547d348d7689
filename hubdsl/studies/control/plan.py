"""One solve over the look-ahead, and what it leaves for the next."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.problem import Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.diagnosis.relaxation import Relaxation
from hubdsl.errors import NO_SCHEDULE, AuditError
from hubdsl.jobs import Job
from hubdsl.linear_solve import LinearSolve
from hubdsl.quantities.formula import Formula, Highest, Peaks, Previous, Total
from hubdsl.quantities.shapes import Array
from hubdsl.results.audit import Audit, audit
from hubdsl.results.window_audit import Past, audit_window
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Solution
from hubdsl.solvers.route import Warm

_NOISE = 1e-10
_CARRYING = Total | Peaks | Highest | Previous
_END_RULE = "rule to end the look-ahead no emptier than it is now"
_NAMED_ATOMS: WeakKeyDictionary[Job, dict[Hashable, Hashable]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Plan:
    job: Job
    model: Formulation
    solution: Solution
    schedule: Schedule
    audit: Audit

    @property
    def steps(self) -> range:
        return range(int(self.model.frame.steps[0]), int(self.model.frame.steps[-1]) + 1)

    def carried_to(self, step: int, job: Job) -> State:
        """The state as `step` begins, for a job that may have been worked out anew."""
        state = self.model.memory.state_after(self.solution.x, step - self.steps.start)
        # The solver's rounding would count as a size, by which the next problem is scaled.
        decided = {key: value * (abs(value) > _NOISE) for key, value in state.decided.items()}
        recent = {key: values * (np.abs(values) > _NOISE) for key, values in state.recent.items()}
        return rekeyed(replace(state, recent=recent, decided=decided), self.job, job)


def rekeyed(state: State, old: Job, new: Job) -> State:
    """Totals and peaks are known by their atoms, and a job that is worked out anew has new ones."""
    if old.metrics is new.metrics:
        return state
    theirs = _named_atoms(new)
    successors = {atom: theirs[name] for name, atom in _named_atoms(old).items() if name in theirs}

    def moved(values: Mapping[Hashable, Array]) -> dict[Hashable, Array]:
        return {successors.get(key, key): value for key, value in values.items()}

    return replace(state, recent=moved(state.recent), sums=moved(state.sums))


def _named_atoms(job: Job) -> dict[Hashable, Hashable]:
    if job not in _NAMED_ATOMS:
        _NAMED_ATOMS[job] = dict(_carrying_atoms(job))
    return _NAMED_ATOMS[job]


def _carrying_atoms(job: Job) -> Iterator[tuple[Hashable, Hashable]]:
    """Each with a name that says where it stands."""
    formulas: dict[Hashable, Any] = {
        ("attribute", part.name, name): setting.value
        for part in job.graph.parts.values()
        for name, setting in part.settings.items()
        if isinstance(setting.value, Formula)
    }
    for name, metric in job.metrics.formulas.items():
        formulas |= {("metric", name, part): share for part, share in metric.by_part.items()}
        formulas["divisor", name] = metric.divisor
    formulas |= {("constraint", constraint.name): constraint.excess for constraint in job.graph.constraints}
    formulas |= {("goal", rank): goal.formula for rank, goal in enumerate(job.goals)}
    for where, formula in formulas.items():
        counts: dict[str, int] = defaultdict(int)
        for atom in formula.atoms() if isinstance(formula, Formula) else ():
            if isinstance(atom, _CARRYING):
                counts[kind := type(atom).__name__] += 1
                yield (where, kind, counts[kind]), atom


@dataclass(frozen=True, eq=False)
class Planner:
    """With `holds_levels`, each storage ends the frame no emptier than it began it, as far as it can.

    With `recovers`, rules that the state puts out of reach give way as little as they can.
    """

    job: Job
    frame: Frame
    state: State
    past: Past
    control: Control
    holds_levels: bool
    recovers: bool
    explain: bool

    def plan(self, warm: Warm) -> Plan:
        if not self.recovers:
            return self._carefully(warm)
        try:
            return replace(self, explain=False)._carefully(warm)
        except NO_SCHEDULE:
            outlook = None if self.frame.has_end else self._outlook
            eased = self.job.recovering(self.control, self.frame, self.state, outlook)
            if eased is self.job and not self.explain:
                raise
        return replace(self, job=eased, state=rekeyed(self.state, self.job, eased))._carefully(warm)

    def _carefully(self, warm: Warm) -> Plan:
        try:
            return self._audited(warm)
        except AuditError:
            if self.job.only_careful or self.control.stop_reason:
                raise
        return replace(self, job=replace(self.job, only_careful=True))._audited(Warm())

    def _audited(self, warm: Warm) -> Plan:
        model, solution = self._solved(warm)
        schedule = model.schedule(solution.x)
        if self.frame.is_whole and not self.state.recent and not self.state.sums:
            report = audit(schedule)
        else:
            decided = model.memory.state_after(solution.x, 0).decided
            report = audit_window(model, schedule.values, replace(self.state, decided=decided), self.past)
        return Plan(self.job, model, solution, schedule, report)

    def _solved(self, warm: Warm) -> tuple[Formulation, Solution]:
        """The levels are nearly always within reach, and then one solve will do."""
        if self._held:
            try:
                return self._solve(warm, is_strict=True)
            except NO_SCHEDULE:
                pass
        return self._solve(warm, is_strict=False)

    def _solve(self, warm: Warm, is_strict: bool) -> tuple[Formulation, Solution]:
        job, subject = self.job, f"the plan from {self.frame.horizon.label(int(self.frame.steps[0]))}"
        make, search = partial(self._formulate, is_strict), partial(job.search, control=self.control, warm=warm)
        explain, relaxation = self.explain and not is_strict, Relaxation(partial(make, full=True), self.control)
        return LinearSolve(make, job.goals, job.options.gap, search, self.control, explain, subject, relaxation).run()

    @cached_property
    def _held(self) -> list[str]:
        parts = self.job.graph.parts.values() if self.holds_levels and not self.frame.has_end else ()
        return [part.name for part in parts if part.kind.role == "storage" and "level" in part.flows]

    def _formulate(self, is_strict: bool, *problem: Any, **physics: Any) -> Formulation:
        job, outlook = self.job, None if self.frame.has_end else self._outlook
        model = Formulation(
            job.graph, job.metrics, *problem, frame=self.frame, state=self.state, outlook=outlook, **physics
        )
        for part in (model.graph.parts[name] for name in self._held):
            values, known = model.values_of(part), self.state.recent.get((part.name, "level"), np.empty(0))
            now = float(known[-1]) if len(known) else values.get("initial_level", 0.0)
            end = as_linear(values["level"])[-1]
            if not is_strict:
                short = model.problem.add_columns(model.label(part, "short_at_end", grain=None), 1)
                model.reluctance.append(short)
                end += short
            model.require(part, "end_of_look_ahead", end, ">=", now, _END_RULE, grain=None)
        return model

    @cached_property
    def _whole(self) -> Formulation:
        return Formulation(self.job.graph, self.job.metrics)

    def _outlook(self, formula: Formula) -> tuple[Array, Array]:
        rate = self._whole.translator.linear(formula, Label("objective", "outlook", "rate"))
        return as_linear(rate, self.frame.horizon.steps).span(*self._whole.problem.column_bounds())
