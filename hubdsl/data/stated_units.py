"""Gathers what a file says of a column's unit: in its header, its cells, their format, or a column of units."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.cells import Kind, spread
from hubdsl.data.grid import WorkbookNumber
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.sheet import Sheet
from hubdsl.data.units import bare_unit, is_currency, is_unit, may_be_in, tidy
from hubdsl.errors import Fault
from hubdsl.quantities.quantity import Quantity

_UNIT_WORD = re.compile(
    r"uom|units?(?:ofmeasure(?:ment)?)?|measure(?:ment)?units?|(?:mass|mengen)?einheit|unit[éeà]|unidade?|eenheid"
    r"|enhe[dt]|yksikkö|jednostka|单位"
)


def file_unit(sheet: Sheet, column: int, typed: str | None, used: range, times: Collection[int]) -> str | None:
    """The unit of the rows in use. `typed` is the one beside the numbers, and `times` are the columns of stamps."""
    header = sheet.headers[column]
    named = header.unit
    in_cells = typed or _format_unit(sheet, column, used)
    if named is None or not in_cells:
        source, is_own = _column_of_units(sheet, column, times)
        if source is not None and (is_own or not (named or in_cells)):
            listed = _only_unit(sheet, column, sheet.cells(source), used)
            in_cells = listed if listed and may_be_in(header.title, listed) else in_cells
    if named is None and (in_cells is None or is_currency(in_cells)):
        return next(filter(None, map(bare_unit, reversed(header.levels))), in_cells)
    named = named or bare_unit(header.title)
    if named and in_cells and not is_currency(in_cells) and _differ(named, in_cells):
        message = f"{sheet.label(column)} is in {shown(named)}, but its cells say {shown(in_cells)}"
        settings = " or ".join(call_with(f'unit = "{unit}"') for unit in (in_cells, named))
        raise Problem(message, f"say which is right: {settings}")
    return named or in_cells


def _differ(one: str, other: str) -> bool:
    try:
        first, second = Quantity(1.0).with_unit(one), Quantity(1.0).with_unit(other)
    except Fault:
        return one != other
    return first.dimension != second.dimension or not math.isclose(first.magnitude, second.magnitude)


def _format_unit(sheet: Sheet, column: int, used: range) -> str | None:
    formats = [cell.unit if isinstance(cell, WorkbookNumber) else "" for cell in sheet.cells(column)]
    return _only_unit(sheet, column, formats, used)


def _only_unit(sheet: Sheet, column: int, units: list[str], used: range) -> str | None:
    firsts: dict[str, int] = {}
    for text in dict.fromkeys(units[used.start : used.stop]):
        if text.strip("-"):
            firsts.setdefault(tidy(text), units.index(text, used.start))
    if len(firsts) > 1:
        one, other = list(firsts)[:2]
        message = f"{sheet.label(column)} is in {shown(other)} here, but in {shown(one)} above"
        raise Problem(message, "keep the rows of one unit, or convert the others", sheet.lines[firsts[other]])
    return next(iter(firsts), None)


def _key(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def names_units(title: str) -> bool:
    return _UNIT_WORD.fullmatch(_key(title)) is not None


def _holds_units(sheet: Sheet, column: int) -> bool:
    if sheet.kinds[column] is not Kind.TEXT:
        return False
    rows = [sheet.rows[at] for at in spread(len(sheet.rows), 40)]
    texts = {tidy(row[column]) for row in rows if column < len(row) and row[column].strip("-")}
    # Single letters are more often flags or names, and a currency alone says nothing of a price's unit.
    known = [text for text in texts if is_unit(text) and (len(text) > 1 or text in "%W") and not is_currency(text)]
    key = _key(sheet.headers[column].title)
    if _UNIT_WORD.search(key):
        return bool(known) or (key in ("units", "uom", "unitofmeasure") and len(texts) == 1)
    return 0 < len(known) == len(texts) and any(re.search(r"Wh?\b|[/°³]", text) for text in known)


def _column_of_units(sheet: Sheet, column: int, times: Collection[int]) -> tuple[int | None, bool]:
    """The column with the unit of `column`, and whether it is for that column alone."""
    sources = [at for at in range(len(sheet.headers)) if _holds_units(sheet, at)]
    values = [at for at, kind in enumerate(sheet.kinds) if kind is Kind.NUMBER and at not in times]
    values = [at for at in values if at == column or not set("".join(sheet.rows[0][at : at + 1])) & set("€$£¥")]
    keys = [_key(header.name) for header in sheet.headers]
    for source in list(sources):
        subject = _UNIT_WORD.sub("", keys[source])
        owners = [at for at in values if subject and keys[at].startswith(subject)]
        if column in owners:
            return source, True
        if owners:
            sources.remove(source)
    if not sources or column not in values:
        return None, False
    # Units follow their values, as in `usage, units, cost`, unless they come before them all.
    if sources[0] < values[0] or all(source + 1 in values and source - 1 not in values for source in sources):
        found = max((source for source in sources if source < column), default=None)
    else:
        found = next((source for source in sources if source > column), None)
    return found, found is not None and len(values) == 1


def as_percent(
    sheet: Sheet, column: int, values: NDArray[np.float64], says_percent: bool
) -> NDArray[np.float64] | None:
    """45 for a cell that holds 0.45 and shows 45 %. `None` if no cell of the column does that."""
    cells = sheet.cells(column)
    shares = np.array([isinstance(cell, WorkbookNumber) and cell.is_share for cell in cells])
    if not shares.any():
        return None
    others = np.flatnonzero(~shares & (np.nan_to_num(values) != 0))
    if others.size and says_percent:
        message = f"{shown(cells[others[0]])} in {sheet.label(column)} is not formatted as a percentage, but others are"
        raise Problem(message, "give all cells of the column one format", sheet.lines[others[0]])
    return values * 100
