"""Reads a table of things, such as pipes or buildings."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from hubdsl.data.cells import Kind
from hubdsl.data.encoding import UNKNOWN
from hubdsl.data.formulas import UNSAVED, unsaved_problem
from hubdsl.data.numbers import is_missing, parse_numbers
from hubdsl.data.options import ReadOptions
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.sheet import Sheet
from hubdsl.data.stated_units import as_percent

Cell = float | str | None


@dataclass(frozen=True)
class Table:
    """The headers without their units, the units, and the rows, with `None` for an empty cell."""

    names: list[str]
    units: list[str | None]
    rows: list[list[Cell]]
    warnings: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    """Where each row stands in the file."""


def read_table(sheet: Sheet, options: ReadOptions) -> Table:
    if sheet.misshapen:
        raise sheet.misshapen_problem(sheet.misshapen[0])
    if sheet.grid.guessed_encoding == UNKNOWN:
        hint = f"""save it as UTF-8, or name its encoding, as in {call_with('encoding = "windows-1251"')}"""
        raise Problem(f"the text is in {UNKNOWN}", hint)
    kept = [at for at, header in enumerate(sheet.headers) if header.title or any(sheet.cells(at))]
    columns = [_column(sheet, at, options) for at in kept]
    names = [sheet.headers[at].name for at in kept]
    names = [sheet.headers[at].title if names.count(name) > 1 else name for at, name in zip(kept, names, strict=True)]
    rows = [list(row) for row in zip(*(cells for cells, _ in columns), strict=True)]
    warnings = []
    if guess := sheet.grid.guessed_encoding:
        warnings.append(f"the text is taken to be {guess}; set `encoding` if names look garbled")
    if sheet.has_doubtful_header and options.header is None:
        warnings.append(f"the data is taken to start in row {sheet.lines[0]}; set `header` to be sure")
    return Table(names, [unit for _, unit in columns], rows, warnings, sheet.lines)


def _is_empty(cell: str) -> bool:
    """Infinity and a spreadsheet's errors say more than that there is no value."""
    return is_missing(cell) and "inf" not in cell.casefold() and not cell.endswith(("!", "E?"))


def _column(sheet: Sheet, column: int, options: ReadOptions) -> tuple[list[Cell], str | None]:
    cells, unit = sheet.cells(column), sheet.headers[column].unit
    marks = sheet.decimal_marks(column, options.decimal)
    values, typed_unit = parse_numbers(cells, marks[0])
    if UNSAVED in cells:
        raise unsaved_problem(sheet.label(column), sheet.lines[cells.index(UNSAVED)])
    if unit == "%" and (percent := as_percent(sheet, column, values, says_percent=True)) is not None:
        values = percent
    stray = next((int(row) for row in np.flatnonzero(np.isnan(values)) if not _is_empty(cells[row])), None)
    if stray is not None and unit and sheet.kinds[column] is Kind.NUMBER:
        message = f"{shown(cells[stray])} in {sheet.label(column)} is not a number like the others"
        raise Problem(message, "mend the cell, or leave it empty", sheet.lines[stray])
    if stray is not None or any(cell[:1] == "0" and cell.isdigit() and len(cell) > 1 for cell in cells):
        return [" ".join(cell.split()) or None for cell in cells], unit  # names, among them such as `007`
    if len(marks) > 1:
        raise sheet.doubtful_problem(column, range(len(cells)))
    return [None if np.isnan(value) else value for value in values.tolist()], unit or typed_unit
