"""Reads the cells of Excel workbooks and Parquet files."""

from __future__ import annotations

import io
import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from hubdsl.data import limits
from hubdsl.data.formulas import mark_unsaved
from hubdsl.data.grid import Grid, StoredNumber, WorkbookNumber
from hubdsl.data.options import Setting, spelt
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.units import format_unit
from hubdsl.errors import missing_extra

_EXCEL_DAY_ZERO = datetime(1899, 12, 31)
_DAY_ZERO_OF_1904 = datetime(1904, 1, 1)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")


@contextmanager
def _damage_reported(what: str) -> Iterator[None]:
    """The libraries raise every kind of exception for a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Problem:
        raise
    except Exception as error:
        message = f"it is damaged, or is not {what}: {shown(str(error))}"
        raise Problem(message, "unpack it if it is an archive, or save it again") from None


def read_workbook(raw: bytes, wanted: Setting) -> Grid:
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("reading an Excel workbook", "openpyxl", "excel") from None
    with _damage_reported("an xlsx workbook"):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            limits.refuse_above(limits.MOST_UNPACKED_BYTES, unpacked, "bytes when unpacked")
            has_formulas = any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "sheets/" in name)

        def opened(results: bool) -> Any:
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=results, keep_links=False)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the stated size is often wrong
            return book

        book = opened(results=True)
        written = opened(results=False) if has_formulas else book
        title = _pick_sheet(book.worksheets, written, wanted).title
        rows, blanks = _sheet_cells(book[title], book.epoch == _DAY_ZERO_OF_1904)
        is_doubtful = has_formulas and (blanks or any("0" in row for row in rows))
        doubts = mark_unsaved(rows, blanks, _formulas(written[title])) if is_doubtful else []
    return Grid(rows, range(1, len(rows) + 1), f"sheet {shown(title)}", warnings=doubts)


def _sheet_cells(sheet: Any, from_1904: bool) -> tuple[list[list[str]], set[tuple[int, int]]]:
    """The texts, and the places of the cells that are in the file but have no value, not even an empty text."""
    rows: list[list[str]] = []
    blanks, cells = set(), 0
    for row in sheet.iter_rows():
        cells += len(row)
        limits.check_shape(len(rows), len(row), cells)
        blanks |= {(len(rows), at) for at, cell in enumerate(row) if _is_blank(cell)}
        rows.append([_cell_text(cell, from_1904) for cell in row])
    return rows, blanks


def _is_blank(cell: Any) -> bool:
    return cell.value is None and cell.data_type != "str" and hasattr(cell, "row")


def _formulas(sheet: Any) -> Iterator[tuple[int, int, str]]:
    for row, cells in enumerate(sheet.iter_rows()):
        yield from ((row, at, str(cell.value)) for at, cell in enumerate(cells) if cell.data_type == "f")


def _cell_text(cell: Any, from_1904: bool) -> str:
    value = cell.value
    if from_1904 and isinstance(value, datetime) and value.year == 1904:
        return _as_text(value - _DAY_ZERO_OF_1904)  # 24:00
    if not isinstance(value, int | float) or isinstance(value, bool):
        return _as_text(value)
    unit, is_share = _shown_as(cell.number_format or "")
    if not (unit or is_share or from_1904):
        return StoredNumber(value)
    number = WorkbookNumber(value)
    number.unit, number.is_share, number.counts_from_1904 = unit, is_share, from_1904
    return number


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> tuple[str, bool]:
    """The unit in a format, and whether it shows a hundred times the number."""
    is_share = "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)
    return "" if is_share else format_unit(number_format), is_share


def _pick_sheet(sheets: list[Any], written: Any, wanted: Setting) -> Any:
    if wanted is None:
        found = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        if len(found) > 1:
            found = [sheet for sheet in found if _has_numbers(sheet) or _lacks_results(sheet, written)] or found
    elif isinstance(wanted, str):
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.strip().casefold()]
    else:
        found = sheets[int(wanted) - 1 : int(wanted)]
    if len(found) == 1:
        return found[0]
    titles = [sheet.title for sheet in found or sheets]
    message = "several sheets hold data" if wanted is None else f"there is no sheet {spelt(wanted)}"
    hint = f"name one of {', '.join(map(shown, titles[:24]))}, as in {call_with(f'sheet = {spelt(titles[0])}')}"
    raise Problem(message, hint)


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=200, max_col=200, values_only=True)
    return any(_as_text(value).lstrip("-")[:1].isdigit() for row in rows for value in row)


def _lacks_results(sheet: Any, written: Any) -> bool:
    """Whether a sheet may only seem to have no numbers."""
    blanks = {cell.coordinate for row in sheet.iter_rows(max_row=200, max_col=200) for cell in row if _is_blank(cell)}
    rows = written[sheet.title].iter_rows(max_row=200, max_col=200)
    return any(cell.data_type == "f" and cell.coordinate in blanks for row in rows for cell in row)


def read_parquet(raw: bytes) -> Grid:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("reading a Parquet file", "pyarrow", "parquet") from None
    with _damage_reported("a Parquet file"):
        facts = pyarrow.parquet.read_metadata(pyarrow.BufferReader(raw))
        limits.check_shape(facts.num_rows, facts.num_columns, facts.num_rows * facts.num_columns)
        groups = [facts.row_group(index) for index in range(facts.num_row_groups)]
        limits.refuse_above(limits.MOST_UNPACKED_BYTES, sum(g.total_byte_size for g in groups), "bytes when unpacked")
        schema = facts.schema.to_arrow_schema()
        flat = [field.name for field in schema if not pyarrow.types.is_nested(field.type)]
        # As dictionaries, long repeated texts take their room only once.
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw), read_dictionary=flat)
        table = file.read(flat, use_threads=False)
        columns = [_column_cells(column, schema.field(name)) for name, column in zip(flat, table.columns, strict=True)]
    names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    rows = [names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, range(len(rows)), "Parquet", names_first=True)


def _column_cells(column: Any, field: Any) -> list[str]:
    frequency = _period_frequency(field)
    if frequency is None:
        return [cell for chunk in column.chunks for cell in _chunk_cells(chunk)]
    import pandas as pd

    counts = [count for chunk in column.chunks for count in getattr(chunk, "storage", chunk).to_pylist()]
    ordinals = [pd.NaT.value if count is None else count for count in counts]
    periods = pd.arrays.PeriodArray(pd.Series(ordinals, dtype="int64").to_numpy(), dtype=pd.PeriodDtype(frequency))
    return ["" if start is pd.NaT else start.isoformat() for start in periods.to_timestamp()]


def _period_frequency(field: Any) -> str | None:
    """pandas saves periods as counts. Arrow knows their type only once pandas has told it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    facts = field.metadata or {}
    if facts.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(facts[b"ARROW:extension:metadata"])["freq"])
    return None


def _chunk_cells(chunk: Any) -> list[str]:
    if not hasattr(chunk, "dictionary"):
        return [_as_text(value) for value in chunk.to_pylist()]
    texts = _chunk_cells(chunk.dictionary)
    return ["" if index is None else texts[index] for index in chunk.indices.to_pylist()]


def _as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal):
        return StoredNumber(int(value) if isinstance(value, bool) else value)
    if isinstance(value, datetime) and value.year <= 1900 and value.tzinfo is None:
        value = value - _EXCEL_DAY_ZERO  # how Excel keeps 24:00
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()
