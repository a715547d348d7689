"""An appliance runs once in each time window, with a given power profile.

A run is cut into stages of one step. `stage` counts the appliances that are in stage $k$, where each draws $P(k)$:

    served(t) = sum(P(k) * stage(k, t) for k)

Every stage is passed `count` times in a window. It follows the stage before at once or, if the appliance is
`interruptible`, in any later step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import curves, runs
from hubdsl.components.groups.comfort import COUNT
from hubdsl.components.groups.ends import history_faults, read_list
from hubdsl.components.groups.spans import Timeline, within
from hubdsl.errors import Fault
from hubdsl.graph.attributes import FRACTION, NON_NEGATIVE, POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Setting
from hubdsl.graph.values import as_data
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.quantities.shapes import Array, Number
from hubdsl.quantities.units import PLAIN

_MOST_STAGES = 500


@dataclass(frozen=True, eq=False)
class Run:
    """The mean power in each stage, and the windows. Steps past its period's end stand for that one's first.

    If the first window opened before the horizon, `done` says how many appliances have passed each stage in it.
    """

    powers: Array
    windows: list[Indices]
    done: Array | None = None

    def is_begun(self, window: Indices) -> bool:
        return self.done is not None and window[0] == 0

    def passed_before(self, window: Indices) -> Array:
        return self.done if self.done is not None and window[0] == 0 else np.zeros(len(self.powers))

    def due(self, window: Indices, count: float) -> float:
        """The runs in a window. What is left of one that has begun may be too short for any new run."""
        return (
            float(self.passed_before(window)[0]) if self.is_begun(window) and len(window) < len(self.powers) else count
        )

    def windows_in(self, period: Period) -> list[Indices]:
        """Those that open in a period, with steps counted from its start."""
        return [window - period.first for window in self.windows if period.first <= window[0] < period.steps.stop]


@register
class Appliance(Kind):
    name = "appliance"
    role = "load"
    attributes = (
        Attribute(
            "power", "kW", "one value, or a list that is spread evenly over the run", takes="other", required=True
        ),
        Attribute("duration", "h", "the length of a run", range=POSITIVE, takes="scalar", required=True),
        Attribute(
            "window",
            "",
            "a series that is 1 for all the time in which it may run, as between(08:00, 22:00); else each day",
            1.0,
            FRACTION,
            by_the_clock=True,
        ),
        Attribute("interruptible", "", "a run may pause between steps", False, takes="flag"),
        Attribute("after", "", "an appliance whose run must have ended first", takes="part"),
        Attribute(
            "run_before",
            "h",
            "how long it has run in the window that is open at the start; with a `count`, a list",
            takes="other",
        ),
        COUNT,
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        horizon, carrier = measures.horizon, part.node.carrier
        powers = _stage_powers(part, measures)
        run = Run(powers, [])
        for period in horizon.each:
            windows = _windows(within(part, period, horizon), period, len(powers))
            run.windows.extend(window + period.first for window in windows)
        part.settings["power"] = Setting(run, part.place_of("power"))
        if "run_before" in part and not horizon.wraps:
            read_list(part, "run_before", measures)
            begin_runs(part, horizon)
        part.flows = {"served": Flow(carrier.rate, carrier), "start": Flow(PLAIN, is_event=True)}
        part.flows |= {f"stage{k + 1}": Flow(PLAIN, is_internal=True) for k in range(len(run.powers))}
        part.ports = [Port(part.node, "served", -1)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        run = part["power"]
        yield from history_faults(part, graph.horizon, "run_before")
        if not run.windows and "run_before" not in part:
            yield Fault("the window never opens for a whole step", place=part.place_of("window"))
        for window in [window for window in run.windows if len(window) < len(run.powers) and not run.is_begun(window)][
            :1
        ]:
            message = f"the window from {graph.horizon.label(int(window[0]))} is shorter than a run"
            hint = "only whole steps count, and only those within the horizon"
            yield Fault(message, hint, part.place_of("window"))
        if "after" in part:
            yield from self.order_faults(part, graph)

    def order_faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        run, earlier = part["power"], part["after"]
        if earlier.kind is self and run.done is not None and earlier["power"].done is None:
            yield Fault(
                f"`{part.name}` has begun its window, so `{earlier.name}` must have too", place=part.place_of("after")
            )
        elif (
            earlier.kind is not self
            or earlier["count"] != part["count"]
            or any(len(earlier["power"].windows_in(p)) != len(run.windows_in(p)) for p in graph.horizon.each)
        ):
            yield Fault(
                "`after` names an appliance with the same count and as many windows", place=part.place_of("after")
            )

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        return runs.formulate(part, model)

    def post(self, part: Part, ledger: Ledger) -> None:
        curves.post(part, ledger)
        ledger.post_rate(part, "outflow", "served", part.flow("served"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        """List when each appliance passes each stage, and compare those times."""
        run = part["power"]
        stages = np.array([checks.value(part, f"stage{k + 1}") for k in range(len(run.powers))])
        checks.never(part, "whole number of runs", ~(np.abs(stages - np.round(stages)) < 1e-5).all(axis=0))
        checks.equal(part, "power", checks.value(part, "served"), run.powers @ stages)
        checks.equal(part, "count of starts", checks.value(part, "start"), stages[0], typical=1.0)
        for period in checks.horizon.each:
            _audit_runs(part, checks, np.round(stages[:, period.steps]), period)

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number]:
        """Every run starts as early as it can."""
        served, powers, done = np.zeros(graph.horizon.steps), part["power"].powers, part["power"].done
        for period in graph.horizon.each:
            own = served[period.steps]
            for start, window in zip(_earliest_starts(part, period), part["power"].windows_in(period), strict=False):
                count = part["power"].due(window, part["count"]) - part["power"].passed_before(window)[0]
                np.add.at(own, (start + np.arange(len(powers))) % len(own), powers * count)
        for passed, count in enumerate(() if done is None else -np.diff(done), 1):
            served[: len(powers) - passed] += powers[passed:][: len(served)] * count
        return {"served": served}


def begin_runs(part: Part, horizon: Horizon) -> None:
    """Take `run_before` into the run. No window then goes round the horizon's end, as the start has its own past."""
    run, place = part["power"], part.place_of("run_before")
    length, hours = len(run.powers), np.array(part["run_before"])
    if np.count_nonzero(hours) > part["count"]:
        raise Fault(f"{np.count_nonzero(hours)} appliances have run, but the `count` is {part['count']:g}", place=place)
    heads = [window[window >= horizon.steps] - horizon.steps for window in run.windows]
    pieces = [head for head in heads if head.size] + [window[window < horizon.steps] for window in run.windows]
    # One that the horizon's end cuts too short for a run is left to the next horizon.
    windows = [own for own in pieces if own[0] == 0 or own[-1] < horizon.steps - 1 or len(own) >= length]
    done = None
    if windows and windows[0][0] == 0:
        stages = np.where(hours >= part["duration"] - 1e-9, length, np.ceil(hours / horizon.step - 0.5))
        stages = np.maximum(stages, hours > 0)
        done = (stages[:, None] > np.arange(length)).sum(axis=0).astype(float)
        if np.any(length - stages[stages > 0] > len(windows[0])):
            raise Fault("the run that is under way cannot end within its window and the horizon", place=place)
    part.settings["power"] = Setting(Run(run.powers, windows, done), part.place_of("power"))


def _audit_runs(part: Part, checks: Checks, counts: Array, period: Period) -> None:
    run = part["power"]
    windows = run.windows_in(period)
    passes = np.array([counts[:, window % period.horizon.steps].sum(axis=1) for window in windows])
    wanted = np.array([run.due(window, part["count"]) - run.passed_before(window) for window in windows])
    is_whole = np.all(passes == wanted) and np.all(counts.sum(axis=1) == passes.sum(axis=0))
    checks.never(part, "window", not is_whole)
    for window in windows if is_whole else ():
        gaps = np.diff([_times(stage, window, run, k) for k, stage in enumerate(counts)], axis=0)
        checks.never(part, "order of stages", np.any(gaps < 1 if part["interruptible"] else gaps != 1))
    if (earlier := part["after"]) is not None and is_whole:
        last = checks.value(earlier, f"stage{len(earlier['power'].powers)}")[period.steps]
        for first, second in zip(*_paired(earlier, part, period), strict=True):
            ends, starts = _times(last, first, earlier["power"], -1), _times(counts[0], second, run, 0)
            ends = ends[: len(starts)] if run.is_begun(second) else ends
            checks.never(part, "after", len(ends) != len(starts) or np.any((starts <= ends) & (starts >= 0)))


def _stage_powers(part: Part, measures: Measures) -> Array:
    """A run that is no whole number of steps keeps its energy; its last step is only partly used."""
    horizon, place = measures.horizon, part.place_of("power")
    try:
        shape = np.atleast_1d(measures.magnitude(as_data(part["power"]), "power", "kW", part.carrier, place))
        measures.check_range(shape, "power", NON_NEGATIVE)
    except Fault as fault:
        raise Fault(fault.message, fault.hint, place) from None
    if (stages := max(1, horizon.whole_steps(part["duration"]))) > _MOST_STAGES:
        raise Fault(f"a run lasts at most {_MOST_STAGES} steps", place=part.place_of("duration"))
    energy = np.concatenate([[0], np.cumsum(shape)]) * part["duration"] / len(shape)
    reached = np.interp(np.arange(stages + 1) * horizon.step, np.linspace(0, part["duration"], len(energy)), energy)
    return np.diff(reached) / horizon.step


def _windows(part: Part, period: Period, stages: int) -> list[Indices]:
    """The whole steps of each window. One that is cut down to none by the horizon's edge is left out."""
    horizon = period.horizon
    timeline, place = Timeline(part, ("window",), horizon), part.place_of("window")
    is_open, windows = timeline.values("window") > 1 - 1e-9, list[Indices]()
    for span in timeline.spans(is_open):
        steps, pieces = np.unique(span // timeline.per_step, return_counts=True)
        steps = steps[pieces == timeline.per_step]
        # A change of the clocks may leave a gap in a window.
        steps = max(np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1), key=len)
        is_cut = span[0] == 0 or span[-1] == len(is_open) - 1
        if is_open.all() and windows and len(steps) < stages and is_cut and not horizon.whole_days:
            continue  # the rest of a day, too short for a run
        if steps.size:
            windows.append(steps - steps[0] // horizon.steps * horizon.steps)
        elif is_open.all() or not is_cut or horizon.whole_days:
            when = period.label(span[0] // timeline.per_step)
            raise Fault(
                f"the window that opens in the step from {when} holds no whole step", "take shorter steps", place
            )
    return sorted(windows, key=lambda window: window[0])


def _paired(earlier: Part, later: Part, period: Period) -> tuple[list[Indices], list[Indices]]:
    first, second = (part["power"].windows_in(period) for part in (earlier, later))
    if earlier["power"].done is not None:  # nothing goes round the horizon's end
        return first, second
    return runs.paired(first, second, period.horizon, 0, period.horizon.steps)


def _times(counts: Any, window: Indices, run: Run, stage: int) -> Indices:
    """What was passed before the horizon counts as passed without a pause, right up to its start."""
    done = run.passed_before(window)[stage:]
    earlier = np.repeat(-1 - np.arange(len(done)), -np.diff(done, append=0).astype(int))[::-1]
    return np.append(earlier, np.repeat(window, np.maximum(np.round(counts[window % len(counts)]), 0).astype(int)))


def _earliest_starts(part: Part, period: Period) -> Indices:
    steps = period.horizon.steps
    if (earlier := part["after"]) is None:
        return np.array([window[0] for window in part["power"].windows_in(period)], np.int64)
    begun, starts = np.zeros(steps, bool), []
    begun[_earliest_starts(earlier, period) % steps] = True
    for first, second in zip(*_paired(earlier, part, period), strict=True):
        starts.append(max(first[np.argmax(begun[first % steps])] + len(earlier["power"].powers), second[0]))
    return np.array(starts, np.int64)
