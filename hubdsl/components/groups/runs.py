"""The rows of an appliance: each stage is passed `count` times in a window, and in order.

A window may reach outside the frame. Its steps there get columns that draw no power: those before the frame are held
to what happened, and those after it are used as little as can be, since nothing tells what they cost.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import Part
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array

_LONGEST_DAY = 25  # hours, when the clocks go back


@dataclass(frozen=True, eq=False)
class _Cycle:
    """Windows on a circle of time that begins at step `first`. `slots` gives each of its steps' column, or -1."""

    first: int
    slots: Indices
    windows: list[Indices]

    def at(self, times: Indices) -> Indices:
        return self.slots[(times - self.first) % len(self.slots)]

    @property
    def used(self) -> list[Indices]:
        return [window for window in self.windows if np.all(self.at(window) >= 0)]


def _cycles(part: Part, model: Formulation) -> tuple[list[_Cycle], Indices]:
    """Also gives the steps outside the frame that get a column. Their slots follow the frame's positions."""
    frame, windows, count = model.frame, part["power"].windows, model.frame.horizon.steps
    if frame.wraps:
        stretches = zip(frame.firsts.tolist(), frame.lengths.tolist(), strict=True)
        return [_wrapping(part, int(frame.steps[first]), first, length) for first, length in stretches], frame.steps[:0]
    slots = np.full(count, -1)
    slots[frame.steps] = np.arange(len(frame))
    if frame.is_whole:
        return [_Cycle(0, slots, windows)], frame.steps[:0]
    # The window of an appliance that must run first may open as late as this one closes.
    margin = max(
        len(window)
        for other in model.graph.parts.values()
        if other.kind is part.kind
        for window in other["power"].windows
    )
    is_near = np.zeros(count, bool)
    is_near[np.arange(frame.steps[0], frame.steps[-1] + 1 + margin) % count] = True
    near = [window % count for window in windows if is_near[window % count].any()]
    outside = np.setdiff1d(np.concatenate([frame.steps, *near]), frame.steps)
    slots[outside] = len(frame) + np.arange(len(outside))
    return [_Cycle(0, slots, windows)], outside


def _wrapping(part: Part, step: int, position: int, length: int) -> _Cycle:
    """The windows that open in a stretch. The last goes on at its start, up to where the first opens."""
    run = part["power"]
    opening = [window for window in run.windows if step <= window[0] < step + length]
    cut = [window[window < opening[0][0] + length] for window in opening]
    return _Cycle(step, position + np.arange(length), [window for window in cut if len(window) >= len(run.powers)])


def paired(
    first: list[Indices], second: list[Indices], horizon: Horizon, start: int, length: int
) -> tuple[list[Indices], list[Indices]]:
    """Two appliances' windows on a circle of time, so that each of the later one's closes after its partner has opened.

    Where one goes over the circle's end, they are counted from midnight, so that the start hour changes no pair.
    """
    if any(window[-1] >= start + length for window in (*first, *second)):
        days = horizon.periods("day")[start : start + length]
        midnight = int(np.argmax(days > days[0])) if horizon.clock[start] % 86400 else 0
        first, second = (
            [window for window in windows if window[0] >= start + midnight]
            + [window + length for window in windows if window[0] < start + midnight]
            for windows in (first, second)
        )
    for _ in second[:] if first else ():
        if second[0][-1] <= first[0][0]:
            second = [*second[1:], second[0] + length]
    return first, second


def formulate(part: Part, model: Formulation) -> dict[str, Value]:
    run, inside = part["power"], np.arange(model.horizon.steps)
    cycles, outside = _cycles(part, model)
    if model.frame.stand_ins is not None and max(map(len, run.windows), default=0) * model.horizon.step > _LONGEST_DAY:
        message = f"`{part.name}` has a window of more than a day, so typical days count its runs wrongly"
        hint = "the design may suffer; the result on the whole horizon has every run"
        model.cautions.append(Diagnostic(message, part.place_of("window"), hint, severity="warning"))
    windows = [cycle.at(window) for cycle in cycles for window in cycle.used]
    size, length, stages = len(inside) + len(outside), len(run.powers), list[Linear]()
    # A first window that opened before the horizon has runs that are done, or under way.
    is_begun = run.done is not None and not model.frame.wraps and bool(windows) and run.is_begun(cycles[0].used[0])
    done, passes = run.done if is_begun else np.zeros(length), np.full((length, len(windows)), part["count"])
    if is_begun:
        passes[:, 0] = run.due(run.windows[0], part["count"]) - done
    for k in range(length):
        possible = [window[k : max(len(window) - length + k + 1, 0)] for window in windows]
        if k and not part["interruptible"]:
            starts, under_way = (
                _joined([window[: max(len(window) - length + 1, 0)] for window in windows]),
                np.zeros(size),
            )
            for passed in np.flatnonzero(np.diff(done[: k + 1])) + 1:
                under_way[windows[0][k - passed]] += done[passed - 1] - done[passed]
            own = _joined([steps for steps, window in zip(possible, windows, strict=True) if len(window) >= length])
            stages.append(stages[0][starts].summed(own, size) + under_way)
            continue
        if is_begun:
            possible[0] = windows[0][: max(len(windows[0]) - length + k + 1, 0)]
        stages.append(_stage(part, model, f"stage{k + 1}", possible, outside, passes[k]))
        for cycle in cycles if k else ():
            lead = done[k - 1] - done[k]
            _follow(part, model, f"stage{k + 1}_follows", (stages[-2], cycle), (stages[-1], cycle), lead)
    values: dict[str, Value] = {f"stage{k + 1}": stage[inside] for k, stage in enumerate(stages)}
    if (earlier := part["after"]) is not None:
        theirs = model.values_of(earlier)
        last = as_linear(theirs.get("last_stage", theirs[f"stage{len(earlier['power'].powers)}"]))
        for early, late in zip(_cycles(earlier, model)[0], cycles, strict=True):
            first, second = early.windows, late.windows
            if earlier["power"].done is None or model.frame.wraps:
                first, second = paired(first, second, model.frame.horizon, late.first, len(late.slots))
            lead = 0.0 if earlier["power"].done is None else max(earlier["power"].done[-1] - done[0], 0.0)
            ends, begins = (last, replace(early, windows=first)), (stages[0], replace(late, windows=second))
            _follow(part, model, "after", ends, begins, lead * (not model.frame.wraps))
    if not model.frame.wraps:
        _hold_outside(part, model, stages, outside, windows)
    if outside.size:
        values["last_stage"] = stages[-1]
    served = add_up(stage[inside] * power for stage, power in zip(stages, run.powers, strict=True))
    return values | {"served": served, "start": values["stage1"]}


def _stage(
    part: Part, model: Formulation, name: str, possible: list[Indices], outside: Indices, passes: Array
) -> Linear:
    inside, count = model.horizon.steps, part["count"]
    upper = count * np.isin(np.arange(inside + len(outside)), _joined(possible))
    columns = [model.column(part, name, upper=upper[:inside], integer=True).columns]
    if outside.size:
        label = model.label(part, f"{name}_outside", grain="other step")
        columns.append(model.problem.add_columns(label, outside, 0.0, upper[inside:], integer=True).columns)
    stage = Linear.of_columns(np.concatenate(columns))
    if possible:
        model.require(part, f"{name}_passed", _sums(stage, possible), "==", passes, "window", grain="window")
    return stage


def _hold_outside(
    part: Part, model: Formulation, stages: list[Linear], outside: Indices, windows: list[Indices]
) -> None:
    frame, inside = model.frame, model.horizon.steps
    slots, is_past = inside + np.arange(len(outside)), outside < frame.steps[0]
    begun = _joined([window for window in windows if window.min() < inside])
    for k, stage in enumerate(stages):
        past = model.memory.recall((part.name, f"stage{k + 1}"), stage[:inside], frame.horizon.steps)
        if is_past.any():
            happened = np.round(past[outside[is_past] - frame.steps[0]])
            model.require(part, f"stage{k + 1}_so_far", stage[slots[is_past]], "==", happened, grain="other step")
        if (put_off := np.intersect1d(slots[~is_past], begun)).size:
            model.reluctance.append(stage[put_off].summed())


def _follow(
    part: Part, model: Formulation, name: str, first: tuple[Linear, _Cycle], second: tuple[Linear, _Cycle], lead: float
) -> None:
    """By any step, no more have done `second` than had done `first` before that step.

    In a window that is open at the start, `lead` more had done `first` than `second` by then.
    """
    (done, early), (begun, cycle) = first, second
    pairs = [
        (one, other)
        for one, other in zip(early.windows, cycle.windows, strict=False)
        if np.all(early.at(one) >= 0) and np.all(cycle.at(other) >= 0)
    ]
    if not pairs:
        return
    model.problem.make_room(sum(len(other) ** 2 for _, other in pairs), model.label(part, name))
    before = [early.at(one[one < t]) for one, other in pairs for t in other]
    so_far = [cycle.at(other[other <= t]) for _, other in pairs for t in other]
    steps = np.minimum(_joined([cycle.at(other) for _, other in pairs]), model.horizon.steps - 1)
    ahead = np.concatenate([np.full(len(other), lead if one[0] == 0 else 0.0) for one, other in pairs])
    label = model.label(part, name, name if name in part else "")
    model.problem.add_rows(label, _sums(begun, so_far), "<=", _sums(done, before) + ahead, steps)


def _joined(groups: list[Indices]) -> Indices:
    return np.concatenate([np.empty(0, np.int64), *groups])


def _sums(counts: Linear, groups: list[Indices]) -> Linear:
    numbers = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return counts[_joined(groups)].summed(numbers, len(groups))
