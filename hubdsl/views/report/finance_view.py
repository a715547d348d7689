"""The cash flows in a report: a schedule's own, and a project's against its baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hubdsl.results.result import Result
from hubdsl.views.cash_flows import cash_flow_rows, telling
from hubdsl.views.report.content import Cards, Item, Picture, Section, Table, Text
from hubdsl.views.studies.finance import cash_flow_figure, key_figures, notes, title

if TYPE_CHECKING:
    from hubdsl.studies.finance.result import Finance


def cash_flow_section(result: Result) -> Section:
    if not telling(result.cash_flows):
        return Section("Cash flows")
    note = Text("The model's own money, at the start and at each year's end. What comes in is positive.")
    chart = Picture("The model's own cash flows", cash_flow_figure(result.cash_flows, result.currency))
    return Section("Cash flows", [note, chart, Table(cash_flow_rows(result.cash_flows))])


def finance_section(study: Finance) -> Section:
    figures, currency = study.to_dict()["finance"], study.result.currency
    items: list[Item] = [Text(title(figures, study.baseline) + "."), Cards(key_figures(figures, currency))]
    items += [Text(note, "caveat") for note in notes(figures, currency, study.status)]
    return Section("Finance", [*items, Picture("Cash flows", study.plot()), Table(cash_flow_rows(study.cash_flows))])
