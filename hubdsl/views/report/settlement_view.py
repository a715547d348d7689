"""The section of a report that sets a plan beside what came of it."""

from __future__ import annotations

from hubdsl.studies.rolling.settlement import Settlement
from hubdsl.views.report.content import CASE_COLOURS, Item, Section, Table, Text, TimeChart, Trace
from hubdsl.views.studies.settlement import cost_rows, pairs, position_rows, verdict


def settlement_section(study: Settlement) -> Section:
    record = study.to_dict()
    items: list[Item] = [Table(cost_rows(record)), *map(Text, verdict(record))]
    if study.positions:
        note = "The figures of the schedule below are for what was metered, at the markets' own prices."
        items += [Table(position_rows(record)), Text(note)]
    for pair in pairs(record, study.result):
        traces = [
            Trace("actual", pair.actual, CASE_COLOURS[0], "state" if pair.is_state else "step"),
            Trace("planned", pair.planned, CASE_COLOURS[2], "state" if pair.is_state else "dashed"),
        ]
        items.append(TimeChart(f"Planned and actual: {pair.name}", pair.unit, study.result.horizon, traces, True))
    return Section("Planned against actual", items)
