"""Monthly bills as rows of text, and as the rows of a table for a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hubdsl.quantities.display import amount, money
from hubdsl.results.bills import USE, Bill, items_apart_from
from hubdsl.results.result import Result

_MOST_ITEMS, _MOST_MONTHS = 3, 4  # on a screen
_OWN_LINES = (*USE, "total")


def titled_bills(result: Result) -> dict[str, Bill]:
    """By market, and in a path by stage too."""
    staged = {f"{name} in {year}": bill for year, s in result.stages.items() for name, bill in s.result.bills.items()}
    return result.bills | staged


def bill_rows(title: str, bill: Bill, most_items: int | None = None) -> list[list[str]]:
    """A row for each month, and one for their sum. Beyond `most_items`, the smallest are joined."""
    items = list(items_apart_from(bill, _OWN_LINES).items())
    if most_items and len(items) > most_items:
        items.sort(key=lambda item: -sum(map(abs, item[1])))
        small = (amounts for _, amounts in items[most_items - 1 :])
        items[most_items - 1 :] = [("others", list(map(sum, zip(*small, strict=True))))]
    use = [name for name in USE if name != "sold" or (any(bill.sold) and not most_items)]
    columns = [[title, *bill.months, "all"]]
    for name in use:
        values = getattr(bill, name)
        whole = max(values) if name == "peak" else sum(values)
        columns.append([name, *(amount(value, bill.units[name], 3) for value in (*values, whole))])
    for name, values in (*items, ("total", bill.by_month)):
        columns.append([name, *(money(round(value, 2)) for value in (*values, sum(values)))])
    rows = [list(row) for row in zip(*columns, strict=True)]
    return rows if len(bill.months) > 1 else rows[:-1]


def screen_tables(result: Result) -> Iterator[tuple[str, list[list[str]]]]:
    """A bill of many months has only its sum, and then the months' totals side by side. A stage has the sum alone."""
    if result.stages and (bills := titled_bills(result)):
        totals = ([title, money(round(bill.total, 2))] for title, bill in bills.items())
        yield "bills", [["bill for the horizon", "total"], *totals]
    for title, bill in result.bills.items():
        rows = bill_rows(f"{title}'s bill", bill, _MOST_ITEMS)
        if len(bill.months) <= _MOST_MONTHS:
            yield "months", rows
            continue
        yield "bills", [rows[0], rows[-1]]
        pairs = [(row[0], row[-1]) for row in rows[1:-1]]
        down = -(-len(pairs) // 4)
        pairs += [("", "")] * (4 * down - len(pairs))
        yield (
            "months",
            [[cell for month, total in pairs[k::down] for cell in (month, f"{total}  ")] for k in range(down)],
        )


def bill_table(result: Result) -> Iterator[list[Any]]:
    """One row for each market, month and item, and in a path for each stage, so that a pivot table can take it."""
    yield ["stage"] * bool(result.stages) + ["market", "month", "item", "value", "unit"]
    yield from _bill_records(result)
    for year, stage in result.stages.items():
        yield from ([year, *record] for record in _bill_records(stage.result))


def _bill_records(result: Result) -> Iterator[list[Any]]:
    for market, bill in result.bills.items():
        paid = items_apart_from(bill, _OWN_LINES) | {"total": bill.by_month}
        lines = [(name, getattr(bill, name), bill.units[name]) for name in USE]
        lines += [(name, values, result.currency or "") for name, values in paid.items()]
        for number, month in enumerate(bill.months):
            yield from ([market, month, name, values[number], unit] for name, values, unit in lines)
