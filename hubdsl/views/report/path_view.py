"""The sections of a report on a path: capacity, cost and carbon by stage, and then each stage's schedule."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hubdsl.graph.model import HubGraph
from hubdsl.hub import Hub
from hubdsl.quantities.display import amount
from hubdsl.results.result import Result, StageResult
from hubdsl.views.by_stage import capacity_units, span, stage_rows, yearly_metrics
from hubdsl.views.palette import tint
from hubdsl.views.report.content import CASE_COLOURS, Bars, Chart, Item, Picture, Section, Table, Text, Trace
from hubdsl.views.report.result_view import audit_items, result_sections, summary_items
from hubdsl.views.report.schedule_charts import share_charts
from hubdsl.views.summary import parts_table

_MOST_BARS = 100


def schedule_sections(hub: Hub, result: Result, title: str = "Summary") -> list[Section]:
    """For a result with or without stages."""
    if not result.stages:
        return result_sections(hub, result, title)
    stages = zip(hub.graph.stages, result.stages.values(), strict=True)
    return [
        Section(title, list(summary_items(result))),
        Section("Stages", list(_by_stage(result))),
        Section("Parts", [*share_charts(result, hub.graph), Table(parts_table(result, hub.graph, ranked=True))]),
        *(Section(span(stage), list(_one_stage(hub, graph, stage))) for graph, stage in stages),
        Section("Audit", list(audit_items(result))),
    ]


def _one_stage(hub: Hub, graph: HubGraph, stage: StageResult) -> Iterator[Item]:
    """Its own report, but for the summary and the audit, which are the path's."""
    yield Text(f"These figures are for the stage's horizon of {amount(graph.horizon.hours, 'h')}, and not discounted.")
    for section in result_sections(hub, stage.result, stage=graph):
        for item in section.items if section.title not in ("Summary", "Audit") else ():
            yield replace(item, title=f"{item.title}, {stage.year}") if isinstance(item, Chart | Picture) else item


def _by_stage(result: Result) -> Iterator[Item]:
    stages = list(result.stages.values())
    yield Table(stage_rows(result))
    yield Text("Each capacity is that in service. What the stage adds to it at its start follows in brackets.")
    for name in yearly_metrics(result):
        yearly = Trace(name, np.array([stage.per_year[name] for stage in stages]), CASE_COLOURS[0])
        title = f"{name.capitalize()} per year by stage"
        yield Bars(title, result.units["metrics"][name], list(map(span, stages)), [yearly])
    units, shades = capacity_units(result), np.linspace(0.25, 1.0, len(stages) + 1)[1:].tolist()
    for unit in dict.fromkeys(units.values()):
        largest = {n: max(own.capacities.get(n, 0.0) for own in stages) for n in units if units[n] == unit}
        names = sorted(filter(largest.__getitem__, largest), key=lambda name: -largest[name])
        shown = names[: max(_MOST_BARS // len(stages), 1)]
        series = [
            Trace(span(stage), np.array([stage.capacities.get(n, np.nan) for n in shown]), tint(CASE_COLOURS[0], shade))
            for stage, shade in zip(stages, shades, strict=True)
        ]
        if shown:
            cut = f" (the {len(shown)} largest)" * (len(shown) < len(names))
            yield Bars(f"Capacity in {unit} by stage{cut}", unit, shown, series)
