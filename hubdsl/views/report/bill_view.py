"""The section of a report on the monthly bills."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.results.result import Result
from hubdsl.views.bills import bill_rows, titled_bills
from hubdsl.views.report.content import CASE_COLOURS, Bars, Item, Table, Text, Trace


def bill_items(result: Result) -> Iterator[Item]:
    currency = result.units["metrics"]["cost"]
    for title, bill in titled_bills(result).items():
        yield Text(f"The bill of {title}, in {currency}, at the tariff's own prices.")
        yield Table(bill_rows("month", bill))
        if len(bill.months) > 1:
            totals = Trace("total", np.array(bill.by_month), CASE_COLOURS[0])
            yield Bars(f"Bill of {title} by month", currency, bill.months, [totals])
