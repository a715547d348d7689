"""The section of a report on reserves and outages."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.providers import flow_of
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import amount
from hubdsl.results.result import Result
from hubdsl.views.part_colours import part_looks
from hubdsl.views.report.content import CASE_COLOURS, Item, Table, Text, TimeChart, Trace
from hubdsl.views.standby import lasting, outage_rows, reserve_rows, shown_parts

_INK = "#333333"


def standby_items(result: Result, graph: HubGraph) -> Iterator[Item]:
    yield from (Table(rows) for rows in (reserve_rows(result, graph), outage_rows(result, graph)) if rows)
    looks = part_looks(graph)
    for part in shown_parts("reserve", result, graph):
        traces = [
            Trace.of(provider.name, result.series[f"{part.name}.{flow_of(provider)}"], looks[provider.name], "area")
            for provider in part["held_by"]
        ]
        if "requirement" in part:
            traces.append(Trace("required", result.series[f"{part.name}.required"], _INK, "dashed"))
        yield TimeChart(f"Held for {part.name}", str(part.node.carrier.rate), result.horizon, traces, averages=True)
    for part in shown_parts("outage", result, graph):
        hours, is_exact = lasting(part, result)
        traces = [Trace("lasts" if is_exact else "lasts at least", hours, CASE_COLOURS[1])]
        if "duration" in part:
            traces.append(Trace("required", np.full(len(hours), part["duration"]), _INK, "dashed"))
        yield TimeChart(f"How long the hub lasts in {part.name}, by its start", "h", result.horizon, traces)
        yield Text(f"The time is counted up to {amount(result.indicators[f'{part.name}.counted_up_to'], 'h')}.")
