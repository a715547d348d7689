"""A project's cash flows, for reading."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hubdsl.quantities.display import money
from hubdsl.results.result import Result
from hubdsl.views.plotting import axis_label

CashFlows = Mapping[str, Sequence[float]]


def telling(flows: CashFlows) -> dict[str, Sequence[float]]:
    """The items that are not zero throughout, by their titles."""
    return {item.replace("_", " "): sums for item, sums in flows.items() if item != "net" and any(sums)}


def cash_flow_rows(flows: CashFlows) -> list[list[str]]:
    """The head, and a row for the start and each year. Cents are shown only where all sums are small."""
    items = telling(flows)
    net = sum(map(np.array, items.values()), np.zeros(len(flows["investment"])))
    columns = {**items, "net": net, "cumulative": np.cumsum(net)}
    digits = 0 if max(np.abs(sums).max() for sums in columns.values()) >= 1000 else 2
    cells = [
        [f"{round(value, digits) + 0.0:,.{digits}f}" if value or name not in items else "" for value in sums]
        for name, sums in columns.items()
    ]
    return [["year", *columns], *([str(year), *row] for year, row in enumerate(zip(*cells, strict=True)))]


def cash_flow_table(result: Result) -> list[list[Any]]:
    """For a file, with all digits."""
    head = ["year", *(axis_label(item, result.currency or "") for item in result.cash_flows)]
    return [head, *([year, *row] for year, row in enumerate(zip(*result.cash_flows.values(), strict=True)))]


def project_notes(result: Result) -> list[str]:
    """What `cost` stands for, in a project."""
    if not result.cash_flows:
        return []
    paid = result.cash_flows["investment"]
    return [
        f"Cost is levelised over {len(paid) - 1} a, and has an investment of {money(-paid[0], result.currency)} in it. "
        "`hubdsl finance` gives the cash flows."
    ]
