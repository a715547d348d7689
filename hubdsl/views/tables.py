"""Write a result to a folder: its JSON, and tables with units in their headers."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result, listed
from hubdsl.views.bills import bill_table, titled_bills
from hubdsl.views.by_stage import stage_records
from hubdsl.views.cash_flows import cash_flow_table
from hubdsl.views.plotting import axis_label
from hubdsl.views.table_formats import table_writer
from hubdsl.views.variables import variable_table
from hubdsl.writing import replacing

if TYPE_CHECKING:
    import pandas as pd

RESULT_TABLES = ("flows", "prices", "parts")


def write_tables(result: Result, folder: str | PathLike[str], *, format: str = "csv") -> None:
    """Write result.json, and the tables flows, prices and parts as "csv", "xlsx" or "parquet"."""
    write_result(result, Path(folder), (), format)


def write_result(result: Result, folder: Path, inputs: Sequence[Path], form: str = "csv") -> None:
    flows = _by_step(result, result.series, result.units["series"])
    prices = _by_step(result, result.price_series, result.units["prices"])
    tables = dict(zip(RESULT_TABLES, (flows, prices, _by_part(result)), strict=True))
    if result.variables:
        tables["variables"] = variable_table(result)
    if result.stages:
        tables["stages"] = stage_records(result)
    if titled_bills(result):
        tables["bills"] = bill_table(result)
    if result.cash_flows:
        tables["cash_flows"] = cash_flow_table(result)
    _write(result.to_dict(), tables, folder, inputs, "result", form)


def write_study(
    record: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    folder: Path,
    inputs: Sequence[Path],
    name: str = "study",
    form: str = "csv",
) -> None:
    rows = {
        title: [list(table.columns), *table.astype(object).where(table.notna(), None).itertuples(index=False)]
        for title, table in tables.items()
    }
    _write(record, rows, folder, inputs, name, form)


def _write(
    record: dict[str, Any],
    tables: Mapping[str, Iterable[Sequence[Any]]],
    folder: Path,
    inputs: Sequence[Path],
    name: str,
    form: str,
) -> None:
    """No file takes its place until all are written."""
    write = table_writer(form)
    with ExitStack() as stack:
        text = json.dumps(record, ensure_ascii=False, allow_nan=False) + "\n"
        stack.enter_context(replacing(folder / f"{name}.json", inputs)).write_text(text, encoding="utf-8")
        for title, rows in tables.items():
            write(stack.enter_context(replacing(folder / f"{title}.{form}", inputs)), rows)


def _by_step(result: Result, columns: dict[str, Array], units: dict[str, str]) -> Iterable[Sequence[Any]]:
    horizon = result.horizon
    head = ["time" if horizon.start else "step", *(axis_label(name, units[name]) for name in columns)]
    yield ["period", "weight", *head] if horizon.wraps else head
    for period in horizon.each:
        lead = (period.name, period.weight) if horizon.wraps else ()
        cells = (listed(values[period.steps]) for values in columns.values())
        yield from ((*lead, *row) for row in zip(_times(period.horizon), *cells, strict=True))


def _times(horizon: Horizon) -> Sequence[Any]:
    if horizon.start is None:
        return range(horizon.steps)
    moments = (datetime.fromtimestamp(edge, horizon.timezone or UTC) for edge in horizon.edges[:-1].tolist())
    return [moment if horizon.timezone else moment.replace(tzinfo=None) for moment in moments]


def _by_part(result: Result) -> Iterable[Sequence[Any]]:
    shares = result.metrics_by_part
    yield ["part", *(axis_label(name, result.units["metrics"][name]) for name in shares)]
    for part in dict.fromkeys(part for by_part in shares.values() for part in by_part):
        yield [part, *(by_part.get(part, 0.0) for by_part in shares.values())]
