"""The cash flows in a report: a schedule's own, and a project's against its baseline."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hubdsl.results.result import Result
from hubdsl.views.cash_flows import cash_flow_rows, telling
from hubdsl.views.report.content import Bars, Cards, Item, Picture, Section, Table, Text, Trace
from hubdsl.views.studies.finance import ITEM_COLOURS, key_figures, notes, title

if TYPE_CHECKING:
    from hubdsl.studies.finance.result import Finance


def cash_flow_section(result: Result) -> Section:
    if not (items := telling(result.cash_flows)):
        return Section("Cash flows")
    rows = cash_flow_rows(result.cash_flows)
    traces = [Trace(item, np.array(sums), ITEM_COLOURS[item]) for item, sums in items.items()]
    note = Text("The model's own money, at the start and at each year's end. What comes in is positive.")
    chart = Bars("Cash flows by year", result.currency or "", [row[0] for row in rows[1:]], traces)
    return Section("Cash flows", [note, chart, Table(rows)])


def finance_section(study: Finance) -> Section:
    figures, currency = study.to_dict()["finance"], study.result.currency
    items: list[Item] = [Text(title(figures, study.baseline) + "."), Cards(key_figures(figures, currency))]
    items += [Text(note, "caveat") for note in notes(figures, currency, study.status)]
    return Section("Finance", [*items, Picture("Cash flows", study.plot()), Table(cash_flow_rows(study.cash_flows))])
