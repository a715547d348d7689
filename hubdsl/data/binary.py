"""Reads the cells of Excel workbooks and Parquet files."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from hubdsl.data import limits
from hubdsl.data.grid import Grid, StoredNumber
from hubdsl.data.options import Setting, spelt
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.errors import missing_extra

_EXCEL_DAY_ZERO = datetime(1899, 12, 31)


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
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
        sheet = _pick_sheet(book.worksheets, wanted)
        rows: list[list[str]] = []
        cells = 0
        for row in sheet.iter_rows(values_only=True):
            cells += len(row)
            limits.check_shape(len(rows), len(row), cells)
            rows.append([_as_text(value) for value in row])
    return Grid(rows, range(1, len(rows) + 1), f"sheet {shown(sheet.title)}")


def _pick_sheet(sheets: list[Any], wanted: Setting) -> Any:
    if wanted is None:
        found = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        if len(found) > 1:
            found = [sheet for sheet in found if _has_numbers(sheet)] or found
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
        columns = [[cell for chunk in column.chunks for cell in _chunk_cells(chunk)] for column in table.columns]
    names = ["" if name.startswith("__index_level_") else name.strip() for name in table.column_names]
    rows = [names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, range(len(rows)), "Parquet")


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
