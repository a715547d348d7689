"""Write rows as CSV, xlsx or Parquet. The first row is the head, and no text becomes a formula."""

from __future__ import annotations

import csv
import importlib
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from hubdsl.errors import Fault, missing_extra

Rows = Iterable[Sequence[Any]]
_EXTRAS = {"xlsx": ("openpyxl", "excel"), "parquet": ("pyarrow", "parquet")}
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384


def table_writer(form: str) -> Callable[[Path, Rows], None]:
    writers = {"csv": _write_csv, "xlsx": _write_xlsx, "parquet": _write_parquet}
    if form not in writers:
        raise Fault(f"tables cannot be written as {form!r}", f"use one of {', '.join(writers)}").as_error()
    if form in _EXTRAS:
        try:
            importlib.import_module(_EXTRAS[form][0])
        except ImportError:
            raise missing_extra(f"writing .{form} tables", *_EXTRAS[form]).as_error() from None
    return writers[form]


def _write_csv(path: Path, rows: Rows) -> None:
    # The mark makes spreadsheets read names in any script.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        csv.writer(stream).writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run a text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell


def _write_xlsx(path: Path, rows: Rows) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if isinstance(value, datetime) and value.tzinfo:  # a sheet's dates have no zone
            value = str(value)
        if isinstance(value, str):
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
            text.data_type = "s"
            return text
        return None if isinstance(value, float) and not math.isfinite(value) else value

    table = list(rows)
    if len(table) > _SHEET_ROWS or len(table[0]) > _SHEET_COLUMNS:
        size = f"{len(table):,} rows and {len(table[0]):,} columns"
        raise Fault(f"a table of {size} does not fit an xlsx sheet", "use csv or parquet").as_error()
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.freeze_panes = "B2"
    for row in table:
        sheet.append([cell(value) for value in row])
    book.save(path)


def _write_parquet(path: Path, rows: Rows) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    names, columns = [], []
    for name, *values in zip(*rows, strict=True):
        if any(isinstance(value, str) for value in values):  # a column has one type
            values = [None if value is None else str(value) for value in values]
        names.append(name)
        columns.append(pa.array(values))
    parquet.write_table(pa.table(columns, names=names), path)
