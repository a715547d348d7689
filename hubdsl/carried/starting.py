"""Give a model a state as its start. The model that comes of it is solved and audited like any other."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from hubdsl.carried import afresh, bills, figures, foreign, formulas, loads, peaks, pipes, stores, tallies, units
from hubdsl.carried.readings import Readings, copied
from hubdsl.carried.track import seconds_of
from hubdsl.carried.value import Origin, contents
from hubdsl.compiler.ledger import Metrics
from hubdsl.errors import Diagnostic, Fault
from hubdsl.graph.model import HubGraph
from hubdsl.graph.stages import refuse_stages
from hubdsl.quantities.horizon import Horizon

CARRIERS: tuple[Any, ...] = (units, stores, peaks, bills, loads, pipes)
"""Each has `tracks(part, schedule)` and `start(part, readings)`. Sizes come first, as levels may be shares of them."""


def started(graph: HubGraph, metrics: Metrics, state: Mapping[str, Any]) -> tuple[HubGraph, list[Diagnostic]]:
    """Also gives the notes and warnings on the readings."""
    refuse_stages(graph, "a solve from a state")
    if graph.horizon.wraps:
        raise Fault("a representative period ends as it begins, so it cannot start from a state").as_error()
    entries, origin = contents(state)
    notes = list(_check_time(origin, graph.horizon))
    if origin.hours_left is not None and not math.isclose(origin.hours_left, graph.horizon.hours):
        for name in [name for name, entry in entries.items() if entry.ends_with_horizon]:
            del entries[name]
            if name.endswith("so_far"):
                message = f"`{name}` is passed over, as it belongs to a horizon that ends at another time"
                notes.append(Diagnostic(message, hint="to count it, set it with `with_values`", severity="note"))
    other, readings = copied(graph), Readings(entries, origin, graph)
    for carrier in CARRIERS:
        for part in other.parts.values():
            carrier.start(part, readings)
    loads.check_order(other)
    figures.start(graph, metrics, readings)
    for part in other.parts.values():
        tallies.start(part, metrics, readings)
    formulas.start(other, metrics, readings)
    foreign.start(graph, metrics, readings)
    readings.refuse_the_rest()
    other.start, other.carried = readings.taken, readings.memory
    return other, [*notes, *readings.notes, *afresh.warnings(graph, metrics)]


def _check_time(origin: Origin, horizon: Horizon) -> Iterator[Diagnostic]:
    if origin.time is None or horizon.start is None:
        return
    if (seconds := seconds_of(origin.time, horizon)) == horizon.edges[0]:
        return
    message = f"the state is that of {origin.time:%Y-%m-%d %H:%M}, but the horizon begins at {horizon.label(0)}"
    if horizon.edges[0] < seconds < horizon.edges[-1]:
        raise Fault(message, "set `horizon.start` to that time, and `horizon.length` to what is left").as_error()
    yield Diagnostic(message, hint="it is taken as the state at the start", severity="warning")
