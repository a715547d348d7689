"""Narrow a model down to the schedules that come closest to the given flows. The goals then choose among those.

1. If no schedule fits the flows to within their rounding, limits give way as little as they can. If that is not
   enough, as where two readings of one converter disagree, the flows themselves do.
2. The goals make the on/off choices, with the benefit of the rounding: a last digit starts no boiler.
3. The flows move as little as they can, so that rounding neither lowers the cost nor trims a breach.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Exclusion, Label, Problem, Rows
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.diagnosis.elastic import Elastic, Miss
from hubdsl.errors import Diagnostic, InfeasibleError, NoSolutionError
from hubdsl.jobs import Job
from hubdsl.quantities.shapes import Array, Number
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Target, solve_ranked
from hubdsl.solvers.record import Infeasible
from hubdsl.solvers.search import Search
from hubdsl.studies.evaluation.breaches import Breach, described
from hubdsl.studies.evaluation.given import Given, shown_unit
from hubdsl.studies.evaluation.limits import largest_miss, loosened

Sizes = Mapping[tuple[str, str], float]
_GAP, _NOISE = 1e-7, 1e-8


def narrowed(
    job: Job,
    flows: Sequence[Given],
    sizes: Sizes,
    control: Control,
    previous: Schedule | None,
    slack: float,
    is_bounded: bool,
) -> Held:
    """`slack` is the share of what each stage has won that the next may give up, for the solver's precision.

    If it `is_bounded`, a flow that a rule or a curve needs a limit for gets one that is far above any flow.
    """
    is_proven = True
    for gives_way, departs in ((False, False), (True, False), (True, True)):
        model = Formulation(job.graph, job.metrics, linear=True, previous=previous)
        held = Held(job, model, flows, sizes, control, slack)
        held.is_proven = is_proven
        try:
            held.narrow(gives_way, departs, is_bounded)
        except NoSolutionError as error:
            if departs or error.interrupted or control.stop_reason != "time_limit":
                raise
            is_proven = False  # the more gives way, the sooner a schedule is found
        except Infeasible:
            if held.has_schedule:  # so only the precision is at fault, and no limit may be blamed
                break
        else:
            return held
    raise InfeasibleError([Diagnostic("no schedule comes near the given flows, whatever gives way")])


class Held:
    """`is_proven` says that no breach could be less, and no on/off choice better."""

    def __init__(
        self, job: Job, model: Formulation, flows: Sequence[Given], sizes: Sizes, control: Control, slack: float
    ) -> None:
        self.model, self.is_proven, self.has_schedule, self._slack = model, True, False, slack
        self._job, self._flows, self._control, self._problem = job, flows, control, model.problem
        self._elastic: Elastic | None = None
        self._departures: dict[Given, tuple[Linear, Linear]] = {}
        self._largest = max(1e-3, *(float(np.abs(given.values).max()) for given in flows))
        self._noise = _NOISE * self._largest
        self._columns = {given: self._flow(given).columns for given in flows if not given.flow.is_event}
        self._excluded = list(self._find_excluded())
        self._at_once = list(self._allow_at_once())
        for (name, attribute), size in sizes.items():
            part = model.graph.parts[name]
            model.require(part, f"{attribute}_given", model.values_of(part)[attribute], "==", size, grain=None)

    def narrow(self, gives_way: bool, departs: bool, is_bounded: bool) -> None:
        if gives_way:
            self._elastic = loosened(self.model, self._flows, self._job.goals)
        if is_bounded:
            self._bound_rules()
        moved = add_up(self._hold(given, departs).summed() for given in self._flows)
        if departs:
            departure = add_up(side.summed() for sides in self._departures.values() for side in sides)
            x = self._minimise(departure, "fitting the given flows")
            self._close_unused([side for sides in self._departures.values() for side in sides], x)
            self._keep(departure, x)
        else:
            for columns in self._excluded:
                self._cap(columns, 0.0)
        kept = []
        if self._elastic:
            x = self._minimise(self._elastic.penalty, "looking for breaches")
            kept.append(self._keep(self._elastic.penalty, x))
        if self._problem.integers().size:
            x = self._choose_integers()
        if self._elastic:
            self._close_unused(list(self._elastic.slacks.values()), x)
            self._problem.retire(list(kept))
        self._pin(moved, self._minimise(moved, "allowing for rounding"))
        if self._elastic:
            self._pin(self._elastic.penalty, self._minimise(self._elastic.penalty, "measuring the breaches"))

    def search(self, problem: Problem) -> Search:
        """A stage that used up the time leaves a schedule, which the later stages need time of their own to finish."""
        control, limit = self._control, self._job.options.time_limit
        if limit is not None and control.stop_reason == "time_limit":
            control = control.follow_up("finishing the given schedule", limit)
        return self._job.search(problem, control)

    def breaches(self, x: Array) -> Iterator[Breach]:
        yield from self._at_once
        for (rows, sign), slack in self._elastic.slacks.items() if self._elastic else ():
            amounts = slack.at(x)
            if (missed := amounts > self._noise).any():
                yield from described(self.model, Miss.of(rows, sign, amounts, missed))
        for given, sides in self._departures.items():
            if (steps := np.flatnonzero(np.maximum(*(side.at(x) for side in sides)) > self._noise)).size:
                factor, _, unit = shown_unit(given.flow)
                amounts = np.abs(self._flow(given).at(x) - given.values)[steps] * factor
                yield Breach.of(given.part.name, f"{given.name} as given", steps, amounts, unit.replace("degC", "K"))

    def _flow(self, given: Given) -> Linear:
        return self.model.linear(given.part, given.name, given.part.flow(given.name))

    def _hold(self, given: Given, departs: bool) -> Linear:
        """Gives how far the flow moves within its rounding."""
        model, part, name = self.model, given.part, f"{given.name}_given"
        up, down = (model.column(part, f"{name}_{side}", upper=given.rounding) for side in ("up", "down"))
        held = up - down + given.values
        if departs:
            most = largest_miss(model, self._flows)
            above, below = (model.column(part, f"{name}_{side}", upper=most) for side in ("above", "below"))
            self._departures[given], held = (above, below), held + above - below
        model.require(part, name, self._flow(given), "==", held)
        return up + down

    def _given_members(self, rule: Exclusion) -> list[Given | None]:
        def given_as(columns: Indices) -> Given | None:
            return next((given for given, own in self._columns.items() if np.array_equal(own, columns)), None)

        return [given_as(columns) for columns in rule.members]

    def _find_excluded(self) -> Iterator[Indices]:
        """Where a given flow is positive, those that it excludes are zero. That spares the search a binary each."""
        for rule in self._problem.exclusions:
            members = self._given_members(rule)
            if any(given is not None for given in members):
                flows = [
                    given.is_surely_positive if given else np.zeros(len(rule.members[0]), bool) for given in members
                ]
                yield from (own[np.any(flows, axis=0) & ~mask] for own, mask in zip(rule.members, flows, strict=True))

    def _allow_at_once(self) -> Iterator[Breach]:
        """Where two flows that exclude each other are both given, as in an hour's means, the rule is lifted."""
        for at, rule in enumerate(self._problem.exclusions):
            members = [given for given in self._given_members(rule) if given]
            if len(members) < 2:
                continue
            second = np.sort([given.values * given.is_surely_positive for given in members], axis=0)[-2]
            if (steps := np.flatnonzero(second)).size:
                idle = self._problem.add_columns(rule.label.named("idle"), len(second), 0.0, 0.0).columns
                lifted = (rule.members[0], *(np.where(second > 0, idle, own) for own in rule.members[1:]))
                self._problem.exclusions[at] = replace(rule, members=lifted)
                limit, unit = rule.label.limit or rule.label.name, str(members[0].flow.dimension)
                yield Breach.of(rule.label.owner, limit, steps, second[steps], unit)

    def _minimise(self, amount: Linear, activity: str) -> Array:
        search = self.search(self._problem)
        search.control.pursue(activity)
        outcome = search.minimise(amount, _GAP, absolute=self._noise)
        self.is_proven &= outcome.is_proven or outcome.value - outcome.bound <= 1e-4 * outcome.value + self._noise
        self.has_schedule = True
        return outcome.x

    def _bound_rules(self) -> None:
        upper = self._problem.column_bounds()[1]
        members = [own for rule in self._problem.exclusions for own in rule.members]
        for columns in (*members, *(curve.argument.columns for curve in self._problem.curves)):
            self._cap(columns[np.isinf(upper[columns])], largest_miss(self.model, self._flows))

    def _keep(self, amount: Linear, x: Array) -> Rows:
        least, label = max(float(amount.at(x)[0]), 0.0), Label("objective", "closeness", "kept", grain=None)
        return self._problem.add_rows(label, amount, "<=", least + self._slack * (least + self._largest))

    def _close_unused(self, slacks: list[Linear], x: Array) -> None:
        for slack in slacks:
            self._cap(slack.columns[x[slack.columns] <= 0], 0.0)

    def _pin(self, amount: Linear, x: Array) -> None:
        """No term may grow. Bounds do that far faster than one row over the whole horizon would."""
        values = np.maximum(x[amount.columns], 0.0)
        self._cap(amount.columns, values + self._slack * (values + self._largest) * (values > 0))

    def _cap(self, columns: Indices, most: Number) -> None:
        caps = np.full(self._problem.column_count, np.inf)
        caps[columns] = most
        for block in self._problem.column_blocks:
            block.upper[:] = np.minimum(block.upper, caps[block.positions])

    def _choose_integers(self) -> Array:
        targets = [Target.of(goal, self.model) for goal in self._job.goals]
        search = self.search(self._problem)
        solution = solve_ranked(targets, search, search.control, self._job.options.gap)
        self.is_proven &= solution.is_proven
        self.has_schedule = True
        for block in self._problem.column_blocks:
            if block.integer:
                block.lower[:] = block.upper[:] = np.round(solution.x[block.positions])
        return solution.x
