"""Figures that describe a schedule, but are not optimised."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.typical_sizes import TypicalSizes
from hubdsl.quantities.shapes import Array

Figure = tuple[str, float, str]
_NOISE = 1e-9  # of a typical size


def habits(schedule: Schedule) -> dict[tuple[str, str], Array]:
    """The flows of the loads that can respond, as they would be without any response."""
    graph = schedule.graph
    return {
        (part.name, flow): np.array(np.broadcast_to(values, graph.horizon.steps), float)
        for part in graph.parts.values()
        for flow, values in (kind_of(part).habit(part, graph) or {}).items()
    }


def indicators(schedule: Schedule, before: dict[tuple[str, str], Array]) -> Iterator[Figure]:
    typical = TypicalSizes(schedule)
    yield from _energy_efficiency(schedule, typical)
    yield from _renewables_used(schedule, typical)
    yield from _load_shapes(schedule, before, typical)
    mismatches = []
    for part in schedule.graph.parts.values():
        for name, (value, unit) in kind_of(part).indicators(part, schedule).items():
            yield f"{part.name}.{name}", value, unit
            mismatches += [value] * (name == "mismatch")
    if mismatches:
        yield "mismatch", max(mismatches), "kW"


def _energy_efficiency(schedule: Schedule, typical: TypicalSizes) -> Iterator[Figure]:
    """Energy out over energy in. Only what is served counts as out, so load that is cut earns nothing."""

    def energy(*accounts: Any) -> float:
        entries = schedule.metrics.ledger.entries(*accounts)
        return sum(float(schedule.evaluate(e.total())) for e in entries if e.carrier and e.carrier.is_energy)

    if (taken := energy("inflow")) > _NOISE * typical.largest * schedule.graph.horizon.step:
        yield "energy_efficiency", energy("outflow", "stored") / taken, ""


def _renewables_used(schedule: Schedule, typical: TypicalSizes) -> Iterator[Figure]:
    sources = [part for part in schedule.graph.parts.values() if part["renewable"]]
    mean = schedule.graph.horizon.mean
    used, curtailed = (sum(mean(schedule(part, flow)) for part in sources) for flow in ("output", "curtailed"))
    if used + curtailed > _NOISE * sum(map(typical.part, sources)):
        yield "renewables_used", used / (used + curtailed), ""


def _load_shapes(schedule: Schedule, before: dict[tuple[str, str], Array], typical: TypicalSizes) -> Iterator[Figure]:
    """Of the sum of the loads at each node, without sinks and sales."""
    graph = schedule.graph
    for node in graph.balance_nodes.values():
        loads = [(part, port) for part, port in graph.ports_at(node) if part.is_user]
        responds = any((part.name, port.flow) in before for part, port in loads)
        for suffix, known in (("", {}), ("_before", before))[: 1 + responds] if loads else ():
            load = np.sum(
                [known.get((p.name, port.flow), schedule(p, port.flow)) * -port.sign for p, port in loads], axis=0
            )
            yield f"{node.name}.peak_to_valley{suffix}", float(np.ptp(load)), str(node.carrier.rate)
            if graph.horizon.mean(load) > _NOISE * typical.node(node):
                yield f"{node.name}.peak_to_average{suffix}", float(load.max() / graph.horizon.mean(load)), ""
