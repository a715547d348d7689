"""Load that is owed, and appliances that are under way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.carried.readings import Readings, put
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.appliance import Appliance, begin_runs
from hubdsl.components.demand import Demand
from hubdsl.components.groups import shifting
from hubdsl.errors import Fault
from hubdsl.graph.attributes import NON_NEGATIVE
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.horizon import Horizon

_DAY = 86400
_ROUNDING = 1e-7  # of all that was shifted


def _shifts(part: Part) -> bool:
    return isinstance(part.kind, Demand) and "shift" in part


def tracks(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    if _shifts(part):
        yield from _of_shifts(part, schedule)
    elif isinstance(part.kind, Appliance):
        yield "run_for", _of_runs(part, schedule)


def _of_shifts(part: Part, schedule: Schedule) -> Iterator[tuple[str, Track]]:
    horizon, carrier = schedule.graph.horizon, part.node.carrier
    length, passed = shifting.window_steps(part, horizon)
    windows, into = np.divmod(np.arange(horizon.steps + 1) + passed, length)
    lowered = schedule(part, "lowered") - schedule(part, "raised")
    owed = so_far(lowered * horizon.step, windows, part.get("owed_before", 0.0))
    # What a window leaves overdue is still owed in the next.
    left = part.get("owed_before", 0.0) + np.append(0.0, np.cumsum(lowered * horizon.step)) - owed
    owed += left * (np.abs(left) > _ROUNDING * np.abs(lowered).sum() * horizon.step + 1e-9)
    yield "owed", Track(np.round(owed, 9), str(carrier.amount))
    yield "in_window_for", Track(into * horizon.step, "h")
    if depth := shifting.remembered_steps(part, horizon):
        past = np.append(np.zeros(depth), shifting.lowered_before(part, horizon))[-depth:]
        yield "lowered", Track(np.append(past, np.round(lowered, 9)), str(carrier.rate), depth=depth)


def _of_runs(part: Part, schedule: Schedule) -> Track:
    """There is an entry while a window is open, and at the horizon's end if that may have cut one."""
    horizon, run = schedule.graph.horizon, part["power"]
    stages = np.round([schedule(part, f"stage{k + 1}") for k in range(len(run.powers))]).T
    passed = np.full((horizon.steps + 1, len(run.powers)), np.nan)
    for window in run.windows:
        counts = np.cumsum(stages[window % horizon.steps], axis=0) + run.passed_before(window)
        inside, edges = window[:-1] + 1, counts[:-1]
        # One that goes round the horizon's end is open at its start too.
        passed[inside % horizon.steps] = edges
        if horizon.steps - 1 in window and not _closes_at_the_end(part, horizon):
            passed[-1] = counts[window == horizon.steps - 1][0]
    if run.done is not None:
        passed[0] = run.done
    return Track(passed, "h", form="runs")


def _closes_at_the_end(part: Part, horizon: Horizon) -> bool:
    """One that is always open closes with each day."""
    since = horizon.clock[-1] - (0 if horizon.whole_days or "run_before" in part else horizon.clock[0])
    return bool(np.all(part["window"] == 1) and since % _DAY == 0)


def start(part: Part, readings: Readings) -> None:
    if _shifts(part):
        _start_shifts(part, readings)
    elif isinstance(part.kind, Appliance):
        if (hours := readings.numbers(part, "run_for", "h", NON_NEGATIVE)) is None:
            return
        put(part, "run_before", hours)
        try:
            begin_runs(part, readings.horizon)
        except Fault as fault:
            raise Fault(f"`{part.name}.run_for` in the state: {fault.message}", fault.hint).as_error() from None
        run = part["power"]
        if run.done is not None and (left_out := part["count"] - run.due(run.windows[0], part["count"])):
            readings.tell(
                part, f"{part.name}'s window closes too soon for {left_out:g} of its runs, which are left out"
            )


def check_order(graph: HubGraph) -> None:
    """Once all appliances have their start."""
    for part in graph.parts.values():
        if isinstance(part.kind, Appliance) and "after" in part:
            for fault in part.kind.order_faults(part, graph):
                raise fault.as_error(part.place)


def _start_shifts(part: Part, readings: Readings) -> None:
    if (hours := readings.number(part, "in_window_for", "h", NON_NEGATIVE)) is not None:
        put(part, "shift_window_before", hours)
    if (owed := readings.number(part, "owed", "kWh")) is not None:
        put(part, "owed_before", owed)
    if (rates := readings.numbers(part, "lowered", "kW")) is not None:
        put(part, "lowered_before", _in_steps(rates, readings.origin.step, readings.horizon.step))


def _in_steps(rates: tuple[float, ...], given: float | None, step: float) -> tuple[float, ...]:
    """The same energy, in steps of another length that end at the same time."""
    if given is None or given == step:
        return rates
    energy = np.append(0.0, np.cumsum(rates[::-1])) * given
    ages = np.arange(np.ceil(len(rates) * given / step - 1e-9) + 1) * step
    return tuple(np.diff(np.interp(ages, np.arange(len(energy)) * given, energy))[::-1] / step)
