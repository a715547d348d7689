"""Plan each window on the forecast, and correct it step by step as what happened becomes known."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.state import State
from hubdsl.errors import NO_SCHEDULE, Diagnostic, HubError, InfeasibleError
from hubdsl.graph.model import Part
from hubdsl.jobs import Job
from hubdsl.provenance import with_provenance
from hubdsl.quantities.display import counted
from hubdsl.quantities.shapes import Array
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import Audit
from hubdsl.results.result import Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.ranking import Solution
from hubdsl.studies.rolling.cases import Case
from hubdsl.studies.rolling.commitments import Commitments, Held, Timing, cost_weight
from hubdsl.studies.rolling.ends import as_ended, with_free_ends
from hubdsl.studies.rolling.knowledge import Knowledge, carried_over
from hubdsl.studies.rolling.roller import Roller
from hubdsl.studies.rolling.settlement import Position, Settlement

_TOLERANCE = 1e-5
_WAY_OUT = "say what gives way then: a demand's `cut` and `cut_cost`, or a sink"


def settle(
    forecast: Case, actual: Case, held: Sequence[Held], timing: Timing, progress: Callable[[Progress], None] | None
) -> Settlement:
    control = Control(actual.job.options.time_limit, progress)
    operation = _Operation(forecast, actual, held, timing, control)
    with control.catching_interrupts():
        operation.run()
    return operation.settlement(Control(actual.job.options.time_limit, progress))


def _foresight(job: Job, ended: Job, control: Control) -> Result:
    """Where not even foresight can reach the model's ends, it takes those that the plant reached."""
    control.stage = "with perfect foresight"
    if ended is not job:
        with suppress(*NO_SCHEDULE):
            return with_provenance(job.run_under(control, explain=False), job)
    return with_provenance(ended.run_under(control), ended)


class _Operation:
    def __init__(self, forecast: Case, actual: Case, held: Sequence[Held], timing: Timing, control: Control) -> None:
        self._forecast, self._actual, self._timing, self._control = forecast, actual, timing, control
        self._horizon, self._knowledge = actual.job.graph.horizon, Knowledge(forecast, actual)
        self._commitments = Commitments(forecast, held, timing.block)
        self._planned, self._settled = Roller(forecast.job, control), Roller(actual.job, control)
        self._known, self._state = forecast, State()
        self._blind: list[int] = []
        """The steps that were decided alone, as nothing could meet the forecast after them."""

    def run(self) -> None:
        steps, kept = self._horizon.steps, self._timing.kept
        for first in range(0, steps, kept):
            self._control.stage = f"window {first // kept + 1} of {-(-steps // kept)}"
            self._run_window(range(first, min(first + kept, steps)), first + kept + self._timing.ahead)

    def _run_window(self, window: range, end: int) -> None:
        model, solution = self._plan(window, end)
        self._planned.keep(model, solution, len(window))
        self._commitments.take(model.schedule(solution.x), window)
        self._state = model.memory.state_after(solution.x, 0)  # with the sizes and starting levels that it chose
        step = window.start
        while step < window.stop:
            if step > window.start or self._knowledge.surprises[step] or self._commitments.positions:
                self._learn(step + 1)
                model, solution = self._correct(range(step, window.stop), end)
            # A schedule is followed for as long as all goes as it was forecast.
            count, most = 1, min(len(model.frame), window.stop - step)
            while count < most and not self._knowledge.surprises[step + count]:
                count += 1
            self._settled.keep(model, solution, count)
            self._state, step = model.memory.state_after(solution.x, count), step + count

    def _learn(self, steps: int) -> None:
        known = self._knowledge.after(steps)
        self._known, self._state = known, carried_over(self._state, self._known.job, known.job)

    def _plan(self, window: range, end: int) -> tuple[Formulation, Solution]:
        job = self._commitments.planning(self._known, window)
        if window.start:  # what happened before may have put the ends out of reach
            with suppress(*NO_SCHEDULE):
                return self._solve(job, window.start, end)
            job = with_free_ends(job, self._state, end >= self._horizon.steps)
        try:
            return self._solve(job, window.start, end, explain=True)
        except NO_SCHEDULE as error:
            message = f"no plan meets the forecast from {self._horizon.label(window.start)}"
            raise type(error)([Diagnostic(message, hint=_WAY_OUT), *error.diagnostics]) from None

    def _correct(self, rest: range, end: int) -> tuple[Formulation, Solution]:
        """What is held gives way first, then the rules for the horizon's end, and at last the look ahead."""
        commitments, step, steps = self._commitments, rest.start, self._horizon.steps
        priced, end = commitments.pricing(self._known, rest), min(end, steps)
        for until, frees_ends in dict.fromkeys([(end, False), (end, True), (step + 1, True)]):
            for bind in (commitments.holding, commitments.nearest)[: 1 + bool(commitments.held)]:
                job = bind(priced, rest)
                with suppress(*NO_SCHEDULE):
                    found = self._solve(
                        with_free_ends(job, self._state, until == steps) if frees_ends else job, step, until
                    )
                    if until < end:
                        self._blind.append(step)
                    return found
        failure: type[HubError] = InfeasibleError
        causes: Sequence[Diagnostic] = ()
        try:
            self._solve(with_free_ends(priced, self._state, False), step, step + 1, explain=True)
        except NO_SCHEDULE as error:
            failure, causes = type(error), error.diagnostics
        message = f"the plant cannot follow what happened at {self._horizon.label(step)}, even if it leaves the plan"
        raise failure([Diagnostic(message, hint=_WAY_OUT), *causes])

    def _solve(self, job: Job, first: int, end: int, explain: bool = False) -> tuple[Formulation, Solution]:
        frame = Frame.window(self._horizon, first, end)
        model, solution = Roller(job, self._control).solve(frame, self._state, explain)
        if not solution.is_proven:
            self._settled.unproven.append(first)
        return model, solution if len(job.goals) == len(self._forecast.job.goals) else _without_prices(solution)

    def settlement(self, control: Control) -> Settlement:
        """`control` is for the solve with foresight."""
        job, timing = self._actual.job, self._timing
        settled, plan = self._settled.schedule(), self._planned.schedule()
        ended, missed_ends = as_ended(job, self._state, settled)
        result, foresight = self._settled.result(ended), _foresight(job, ended, control)
        departures = dict(self._departures(settled))
        result = replace(result, warnings=[*result.warnings, *self._warnings(departures)])
        steps = {"window_steps": timing.kept, "look_ahead_steps": timing.ahead, "plan_steps": timing.block}
        positions = {
            market: _position(job.graph.parts[market], planned, settled, *self._actual.prices[market])
            for market, planned in self._commitments.positions.items()
        }
        paid = sum(cost_weight(job.goals[0], market) * own.extra_cost for market, own in positions.items())
        # The plans are no one schedule, as each begins where the plant stood. So they are shown, but not audited.
        plans = assemble(plan, Audit(0, 0.0), "heuristic", [], None, {}, [])
        return Settlement(
            result=with_provenance(result, job, None, **steps),
            foresight=foresight,
            regret=job.goals[0].sign * (result.goals[0].value + paid - foresight.goals[0].value),
            planned=plans.series,
            planned_cost=plans.metrics["cost"],
            held=[".".join(flow) for flow in self._commitments.held],
            departures=departures,
            missed_ends=missed_ends,
            positions=positions,
        )

    def _departures(self, settled: Schedule) -> Iterator[tuple[str, list[int]]]:
        for flow, planned in self._commitments.held.items():
            slack = _TOLERANCE * max(float(np.abs(planned).max()), 1.0)
            if (steps := np.flatnonzero(np.abs(settled.values[flow] - planned) > slack)).size:
                yield ".".join(flow), steps.tolist()

    def _warnings(self, departures: dict[str, list[int]]) -> Iterator[Diagnostic]:
        events = {f"`{name}` could not be held as planned": steps for name, steps in departures.items()}
        if self._blind:
            events["the plant could not have met the forecast, so it was run without looking ahead"] = self._blind
        for event, steps in events.items():
            when = f"in {counted(len(steps), 'step')}, first at {self._horizon.label(steps[0])}"
            yield Diagnostic(f"{event} {when}", severity="warning")


def _without_prices(solution: Solution) -> Solution:
    """Its first goal was to stay near the plan or the ends, whose duals are no prices."""
    return replace(solution, outcomes=[replace(outcome, duals=None) for outcome in solution.outcomes])


def _position(market: Part, planned: Array, settled: Schedule, short_price: Array, long_price: Array) -> Position:
    """Worked out from the flows, apart from the formulas that the corrections minimise."""
    horizon, metered = settled.graph.horizon, settled(market, "buy") - settled(market, "sell")

    def at_own_prices(trade: Array) -> float:
        return horizon.total(trade * np.where(trade > 0, market.get("buy_price", 0.0), market.get("sell_price", 0.0)))

    deviation = np.where(np.isclose(metered, planned, rtol=1e-9, atol=1e-9), 0.0, metered - planned)
    short, long = np.maximum(deviation, 0.0), np.maximum(-deviation, 0.0)
    paid = horizon.total(short * short_price - long * long_price)
    extra = at_own_prices(planned) + paid - at_own_prices(metered)
    unit = str(market.node.carrier.amount)
    return Position(planned, metered, horizon.total(short), horizon.total(long), unit, paid, extra)
