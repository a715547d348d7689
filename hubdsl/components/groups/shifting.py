"""Load that moves in time.

    backlog(t) = backlog(t-1) + (lowered(t) - raised(t)) * dt,   and 0 at the end of each window

A positive backlog is load that waits, so it must have been lowered within `max_delay`. A negative one is load that
was served early, within `max_advance`. No step both raises and lowers, which would let load wait without end.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups.capacity import absolute
from hubdsl.graph.attributes import ANY, POSITIVE, Attribute
from hubdsl.graph.model import Part
from hubdsl.quantities.horizon import Horizon

ATTRIBUTES = (
    Attribute("shift", "kW", "how far the load may rise or fall in a step", share_of="profile", needs=("profile",)),
    Attribute("shift_window", "h", "rises equal falls in each, counted from the start", 24.0, POSITIVE, "scalar"),
    Attribute("shift_cost", "money/kWh", "paid on the falls", range=ANY, needs=("shift",)),
    Attribute("max_delay", "h", "how much later load may be served", takes="scalar", needs=("shift",)),
    Attribute("max_advance", "h", "how much earlier load may be served", takes="scalar", needs=("shift",)),
)
_RULE = "rule never to rise and fall at once"


def _windows(part: Part, horizon: Horizon) -> Indices:
    """Each representative period begins a new one."""
    length = max(1, horizon.whole_steps(part["shift_window"]))
    opens = np.concatenate([np.arange(period.horizon.steps) % length == 0 for period in horizon.each])
    return np.cumsum(opens) - 1


def formulate(part: Part, model: Formulation) -> dict[str, Linear]:
    horizon = model.horizon
    raised, lowered = model.column(part, "raised"), model.column(part, "lowered")
    for flow in (raised, lowered):
        model.limit(part, flow, "<=", absolute(part["shift"], part["profile"]), "shift")
    model.exclude(part, "rising", raised, lowered, rule=_RULE)
    frame, length = model.frame, max(1, horizon.whole_steps(part["shift_window"]))
    count = -(-frame.horizon.steps // length)
    windows = frame.stretches * count + frame.elapsed // length
    # A frame that ends within a window makes up all by its own end, as it cannot tell what later hours cost.
    owed = model.memory.total((part.name, "owed"), lowered - raised, windows, len(frame.firsts) * count)
    model.require(part, "made_up", owed[np.unique(windows)], "==", 0.0, grain="window")
    if "max_delay" in part or "max_advance" in part:
        backlog = model.column(part, "backlog", lower=-np.inf)
        before = backlog.delayed(first=float(owed.constant[windows[0]]))
        model.require(part, "backlog_change", backlog, "==", before + lowered - raised)
        for attribute, waiting, origin in (("max_delay", backlog, lowered), ("max_advance", -backlog, raised)):
            if attribute in part:
                steps = min(horizon.whole_steps(part[attribute]), length)
                recent = model.trailing_sum(part, attribute, origin, steps, attribute)
                model.require(part, attribute, waiting, "<=", recent, attribute)
    return {"raised": raised, "lowered": lowered}


def audit(part: Part, checks: Checks) -> Any:
    """Check the shifts, and give their net effect on the load."""
    horizon, raised, lowered = checks.horizon, checks.value(part, "raised"), checks.value(part, "lowered")
    checks.at_most(part, "shift", np.maximum(raised, lowered), absolute(part["shift"], part["profile"]))
    checks.exclusive(part, _RULE, raised, lowered)
    windows = _windows(part, horizon)
    checks.equal(part, "shift_window", np.bincount(windows, raised), np.bincount(windows, lowered))
    for attribute, first, second in (("max_delay", lowered, raised), ("max_advance", raised, lowered)):
        if attribute in part:
            due = np.minimum(np.arange(horizon.steps) + horizon.whole_steps(part[attribute]), horizon.steps - 1)
            checks.at_most(part, attribute, np.cumsum(first), np.cumsum(second)[due])
    return raised - lowered
