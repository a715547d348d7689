"""Shifted load is made up within each `shift_window`: the `backlog` is zero at the window's end.

    backlog(t) = backlog(t-1) + (lowered(t) - raised(t)) * dt

A positive backlog is deferred load, which must have been lowered within the last `max_delay`. A negative one was served
early, within `max_advance`. No step both raises and lowers the load, which would defer it without end.

Load that is owed at the start and cannot be made up in time is set aside as overdue. These limits count it as raised
at that moment, and not when it is served later.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.state import State
from hubdsl.components.groups import leeway
from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute
from hubdsl.graph.model import Part, Setting
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array

ATTRIBUTES = (
    Attribute(
        "shift",
        "kW",
        "load shifting: how far the load may rise or fall in a step",
        share_of="profile",
        needs=("profile",),
    ),
    Attribute(
        "shift_window",
        "h",
        "shifted energy balances within each such window, counted from the start",
        24.0,
        POSITIVE,
        "scalar",
    ),
    Attribute("shift_cost", "money/kWh", "paid on the load that is shifted away", range=ANY, needs=("shift",)),
    Attribute("max_delay", "h", "how much later load may be served", takes="scalar", needs=("shift",)),
    Attribute("max_advance", "h", "how much earlier load may be served", takes="scalar", needs=("shift",)),
    Attribute(
        "owed_before",
        "kWh",
        "load that waits at the start; negative if it was served early",
        None,
        ANY,
        "scalar",
        needs=("shift",),
    ),
    Attribute(
        "shift_window_before",
        "h",
        "how much of the first window has passed at the start",
        takes="scalar",
        needs=("shift",),
    ),
)
_MOST_REMEMBERED = 10_000  # steps
_RULE = "rule never to rise and fall at once"


def window_steps(part: Part, horizon: Horizon) -> tuple[int, int]:
    """Those of a window, and those of the first that lie before the horizon."""
    length = max(1, horizon.whole_steps(part["shift_window"]))
    return length, horizon.whole_steps(part.get("shift_window_before", 0.0)) % length


def remembered_steps(part: Part, horizon: Horizon) -> int:
    """For how long it matters when a load was moved."""
    hours = max(part["max_delay"] or 0.0, part["max_advance"] or 0.0)
    return min(horizon.whole_steps(hours), window_steps(part, horizon)[0], _MOST_REMEMBERED)


def lowered_before(part: Part, horizon: Horizon) -> Array:
    """What is owed, by the step before the horizon in which it was moved. Unless a state tells, that is the last."""
    owed, depth = part.get("owed_before", 0.0) / horizon.step, max(remembered_steps(part, horizon), 1)
    moved = np.maximum(np.array(part.get("lowered_before", (0.0,))[-depth:]) * np.sign(owed), 0.0)
    moved[-1] += max(abs(owed) - moved.sum(), 0.0)
    moved = np.diff(np.minimum(np.cumsum(moved[::-1]), abs(owed)), prepend=0.0)[::-1]  # the oldest was made up first
    return np.asarray(moved * np.sign(owed))


def _not_yet_due(part: Part, horizon: Horizon, sign: int, limit: int, steps: Indices) -> Array:
    """What was lowered, or with `sign` -1 raised, before the horizon and less than `limit` steps before each step."""
    newest = np.append(0.0, np.cumsum(np.maximum(lowered_before(part, horizon)[::-1] * sign, 0.0)))
    return newest[np.clip(limit - 1 - steps, 0, len(newest) - 1)]


def _windows(part: Part, horizon: Horizon) -> Indices:
    """Each representative period begins a new one."""
    length, passed = window_steps(part, horizon)
    opens = np.concatenate([(np.arange(period.horizon.steps) + passed) % length == 0 for period in horizon.each])
    return np.cumsum(opens) - opens[0]


def _in_time(part: Part, model: Formulation, side: str, flow: Linear, length: int) -> Linear:
    """A rise or a fall, as the rules for making up count it."""
    overdue = as_linear(leeway.amount(part, side, model), len(flow))
    before = float(model.memory.recall((part.name, side), overdue, length + 1)[-1:].sum())
    if side not in part and not before:
        return flow
    counted = flow + (overdue - overdue.delayed(first=before)) / model.horizon.step
    model.require(part, side, counted, ">=", 0.0, "shift")
    return counted


def overdue_since(part: Part, carried: State, count: int) -> dict[str, Setting]:
    """The settings with which to audit a stretch of which `count` steps lie before the state that was `carried`."""
    found = {}
    for side in (leeway.OVERDUE, leeway.AHEAD):
        if (past := carried.recent.get((part.name, side), np.empty(0))).any():
            found[f"{side}_past"] = Setting(tuple(np.append(np.zeros(count + 1), past)[-count - 1 :]), part.place)
    return found


def _set_aside(part: Part, side: str, horizon: Horizon) -> Array:
    past = part.get(f"{side}_past", (0.0,))
    return np.diff(np.append(past, np.full(horizon.steps, part.get(side, 0.0))[len(past) - 1 :])) / horizon.step


def formulate(part: Part, model: Formulation) -> dict[str, Linear]:
    horizon = model.horizon
    raised, lowered = model.column(part, "raised"), model.column(part, "lowered")
    for flow in (raised, lowered):
        model.limit(part, flow, "<=", absolute(part["shift"], part["profile"]), "shift")
    model.exclude(part, "rising", raised, lowered, rule=_RULE)
    frame, (length, passed) = model.frame, window_steps(part, horizon)
    flows = {"raised": raised, "lowered": lowered}
    raised = _in_time(part, model, leeway.OVERDUE, raised, length)
    lowered = _in_time(part, model, leeway.AHEAD, lowered, length)
    count = -(-(frame.horizon.steps + passed) // length)
    windows = frame.stretches * count + (frame.elapsed + passed * (not frame.wraps)) // length
    # A frame that ends within a window makes up all by its own end, as it cannot tell what later hours cost.
    owed = model.memory.total((part.name, "owed"), lowered - raised, windows, len(frame.firsts) * count)
    has_past = "owed_before" in part and not frame.wraps
    if has_past:
        owed += part["owed_before"] / horizon.step * (np.arange(count) == 0)
    model.require(part, "made_up", owed[np.unique(windows)], "==", 0.0, "owed_before" * has_past, grain="window")
    if "max_delay" in part or "max_advance" in part:
        backlog = model.column(part, "backlog", lower=-np.inf)
        within = (lowered - raised).constant[windows == windows[0]].sum()
        before = backlog.delayed(first=float(owed.constant[windows[0]] - within))
        model.require(part, "backlog_change", backlog, "==", before + lowered - raised)
        for attribute, sign, origin in (("max_delay", 1, lowered), ("max_advance", -1, raised)):
            if attribute in part:
                steps = min(horizon.whole_steps(part[attribute]), length)
                recent = model.trailing_sum(part, attribute, origin, steps, attribute)
                if has_past:
                    recent += _not_yet_due(part, horizon, sign, steps, frame.steps)
                model.require(part, attribute, backlog * sign, "<=", recent, attribute)
    return flows


def audit(part: Part, checks: Checks) -> Any:
    """Check the shifts, and give their net effect on the load."""
    horizon, raised, lowered = checks.horizon, checks.value(part, "raised"), checks.value(part, "lowered")
    checks.at_most(part, "shift", np.maximum(raised, lowered), absolute(part["shift"], part["profile"]))
    checks.exclusive(part, _RULE, raised, lowered)
    change, windows = raised - lowered, _windows(part, horizon)
    raised = raised + _set_aside(part, leeway.OVERDUE, horizon)
    lowered = lowered + _set_aside(part, leeway.AHEAD, horizon)
    past = lowered_before(part, horizon)
    lowered, raised = np.append(np.maximum(past, 0), lowered), np.append(np.maximum(-past, 0), raised)
    since = 0 if past.any() else len(past)
    windows = np.append(np.zeros(len(past), np.int64), windows)
    checks.equal(part, "shift_window", np.bincount(windows, raised), np.bincount(windows, lowered))
    for attribute, first, second in (("max_delay", lowered, raised), ("max_advance", raised, lowered)):
        if attribute in part:
            due = np.clip(np.arange(len(first)) + horizon.whole_steps(part[attribute]), len(past), len(first) - 1)
            checks.at_most(part, attribute, np.cumsum(first)[since:], np.cumsum(second)[due][since:])
    return change
