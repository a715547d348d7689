"""The binary `on` is a unit's status; `start` and `stop` are 1 in the step in which it changes.

    on(t) - on(t-1) = start(t) - stop(t)
    sum(start(k) for k in U(t)) <= on(t)
    sum(stop(k) for k in D(t)) <= 1 - on(t)

$U(t)$ and $D(t)$ are the last steps up to $t$ that cover the minimum up time `min_up` and the minimum down time
`min_down`. This is the tightest formulation of minimum times (Rajan and Takriti, 2005), and it makes `start` and `stop`
integer wherever `on` is. A start is hot if the unit stopped within `cold_after`, and otherwise cold.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups.capacity import absolute
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, FRACTION, POSITIVE, Attribute
from hubdsl.graph.model import Flow, Part
from hubdsl.quantities.units import PLAIN

ATTRIBUTES = (
    Attribute("min_load", "kW", "minimum stable load: the lowest rated flow while it is on", share_of="capacity"),
    Attribute("on_cost", "money/h", "no-load cost, paid while it is on", range=ANY),
    Attribute("start_cost", "money", "start-up cost, paid for each start"),
    Attribute("stop_cost", "money", "shut-down cost, paid for each stop"),
    Attribute("min_up", "h", "minimum up time: how long it stays on after a start", takes="scalar"),
    Attribute("min_down", "h", "minimum down time: how long it stays off after a stop", takes="scalar"),
    Attribute(
        "on_before", "h", "how long it has been on at the start", None, POSITIVE, "scalar", excludes=("off_before",)
    ),
    Attribute(
        "off_before", "h", "how long it has been off at the start; by default long enough", None, POSITIVE, "scalar"
    ),
    Attribute("cold_start_cost", "money", "paid instead of `start_cost` for a cold start", needs=("cold_after",)),
    Attribute("cold_after", "h", "a start after more time off is cold", takes="scalar", needs=("cold_start_cost",)),
    Attribute("must_run", "", "`true`, or a series that is 1 where it must be on", range=FRACTION, takes="switch"),
)


def is_asked_for(part: Part) -> bool:
    return any(attribute.name in part for attribute in ATTRIBUTES)


def was_on(part: Part) -> bool:
    """Just before the horizon. One with an output then has been on for long enough, unless `on_before` says."""
    return "on_before" in part or bool(absolute(part.get("output_before", 0.0), 1.0))


def connect(part: Part) -> None:
    part.flows["on"] = Flow(PLAIN, switched=True)
    for name in ("start", "stop", *(["cold_start"] if "cold_after" in part else [])):
        part.flows[name] = Flow(PLAIN, is_event=True)


def faults(part: Part) -> Iterator[Fault]:
    if "off_before" in part and was_on(part):
        yield Fault("a unit that was off had no output", "leave out `off_before`", part.place_of("output_before"))
    if "cold_start_cost" in part and np.any(part["cold_start_cost"] < (part.get("start_cost", 0))):
        yield Fault(
            "`cold_start_cost` is below `start_cost`",
            "it is paid instead, not on top",
            part.place_of("cold_start_cost"),
        )


def formulate(part: Part, model: Formulation) -> dict[str, Linear]:
    horizon, frame, began_on = model.horizon, model.frame, was_on(part)
    on = model.column(part, "on", upper=1, integer=True)
    start, stop = (model.column(part, name, upper=1) for name in ("start", "stop"))
    model.require(part, "switching", on - model.before(part, "on", on, float(began_on)), "==", start - stop)
    for attribute, name, events, state in (("min_up", "start", start, on), ("min_down", "stop", stop, 1 - on)):
        steps = max(1, horizon.whole_steps(part[attribute] or 0.0))
        recent = model.trailing_sum(part, name, events, steps, attribute)
        model.require(part, attribute, recent, "<=", state, attribute if steps > 1 else "")
    history, minimum = ("on_before", "min_up") if began_on else ("off_before", "min_down")
    # A unit that has since been found in the other state, as after a trip, owes nothing to its history.
    is_as_it_began = np.all((model.memory.recall((part.name, "on"), on, 1) > 0.5) == began_on)
    if history in part and minimum in part and not frame.wraps and is_as_it_began:
        owed = np.flatnonzero(frame.steps < horizon.whole_steps(part[minimum] - part[history]))
        model.require(part, history, on, "==", float(began_on), history, owed)
    model.limit(part, on, ">=", part["must_run"], "must_run")
    values = {"on": on, "start": start, "stop": stop}
    return values | {"cold_start": _cold_start(part, model, start, stop)} if "cold_after" in part else values


def _cold_start(part: Part, model: Formulation, start: Linear, stop: Linear) -> Linear:
    horizon = model.horizon
    warm_steps = horizon.whole_steps(part["cold_after"])
    if warm_steps == 0:
        return start
    recent, cold = model.column(part, "recent_stops"), model.column(part, "cold_start", upper=1)
    stops = model.trailing_sum(part, "stop", stop, warm_steps + 1, "cold_after") - stop
    if "off_before" in part and not model.frame.wraps:
        stops += (part["off_before"] / horizon.step + model.frame.steps <= warm_steps + 1e-9).astype(float)
    model.require(part, "count_stops", recent, "==", stops)
    model.require(part, "cold_is_start", cold, "<=", start)
    model.require(part, "cold_unless_recent", cold, ">=", start - recent)
    model.problem.block_of(recent).upper[:] = min(warm_steps, model.frame.horizon.steps) + 1
    model.exclude(part, "cold_or_recent", recent, cold, keep=lambda x: np.zeros(horizon.steps, int))
    return cold


def post(part: Part, ledger: Ledger) -> None:
    per_hour = 1 / ledger.graph.horizon.step
    starts = part.flow("start") * per_hour
    if "cold_after" in part:
        cold = part.flow("cold_start") * per_hour
        ledger.post_priced(part, "payment", "cold_start_cost", cold)
        starts = starts - cold
    ledger.post_priced(part, "payment", "start_cost", starts)
    ledger.post_priced(part, "payment", "stop_cost", part.flow("stop") * per_hour)
    ledger.post_priced(part, "payment", "on_cost", part.flow("on"))


def audit(part: Part, checks: Checks) -> None:
    """Walk through the runs of on and off, in hours."""
    horizon, raw = checks.horizon, checks.value(part, "on")
    on = raw > 0.5
    checks.never(part, "state of on or off", ~(np.abs(raw - on) <= 1e-5))
    before, lasted = checks.value.before(on, was_on(part)), np.full(horizon.steps, np.inf)
    for period in horizon.each:
        changes = np.flatnonzero((on != before)[period.steps])
        if horizon.wraps:
            earlier = (changes[-1:] - period.horizon.steps) * horizon.step
        else:
            earlier = -np.array([part["on_before"] or part["off_before"] or np.inf])
        lasted[period.first + changes] = np.diff(changes * horizon.step, prepend=earlier)
    events = {"start": on & ~before, "stop": before & ~on}
    checks.never(part, "min_up", events["stop"] & (lasted < (part["min_up"] or 0) - 1e-7))
    checks.never(part, "min_down", events["start"] & (lasted < (part["min_down"] or 0) - 1e-7))
    if "cold_after" in part:
        events["cold_start"] = events["start"] & (
            lasted > horizon.whole_steps(part["cold_after"]) * horizon.step + 1e-7
        )
    for name, happens in events.items():
        checks.never(part, f"count of {name}s", ~(np.abs(checks.value(part, name) - happens) <= 1e-5))
    if "must_run" in part:
        checks.never(part, "must_run", (part["must_run"] > 0) & ~on)
