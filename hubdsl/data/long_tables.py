"""Tables that hold several series in one column: keeps the rows of one, and finds what tells them apart."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from hubdsl.data.cells import Kind
from hubdsl.data.headers import pick_column
from hubdsl.data.options import Filter, spelt
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.sheet import Sheet
from hubdsl.data.time_columns import TimeColumns
from hubdsl.data.units import is_unit, split_unit

_VALUE = re.compile(r"value|wert|valeur|valor|reading|amount|quantity", re.I)
_MOST_CHOICES = 12
_MANY_REPEATS = 20


def filtered(sheet: Sheet, only: Filter) -> Sheet:
    """The rows that have each value of `only` in the column named before it."""
    for name, wanted in zip(only[::2], only[1::2], strict=True):
        column = pick_column(sheet.headers, name, range(len(sheet.headers)))
        cells = sheet.cells(column)
        labels = _matching(list(dict.fromkeys(cells)), str(wanted), sheet.label(column))
        kept = [row for row, cell in enumerate(cells) if cell in labels]
        rows, lines = [sheet.rows[row] for row in kept], [sheet.lines[row] for row in kept]
        sheet = replace(sheet, headers=list(sheet.headers), rows=rows, lines=lines, blanks=[], _votes={})
        _add_unit(sheet, split_unit(labels[0])[1])
    return sheet


def _matching(labels: list[str], wanted: str, column: str) -> list[str]:
    """The label itself, in any case, or else the only one that starts with these words."""
    if wanted in labels:
        return [wanted]
    words = wanted.casefold().split()
    if same := [label for label in labels if label.casefold().split() == words]:
        return same
    begun = [label for label in labels if words and label.casefold().split()[: len(words)] == words]
    if len(begun) == 1:
        return begun
    message = f"several values in {column} start with" if begun else f"no row of {column} has"
    raise Problem(f"{message} {shown(wanted)}", f"name one of {_listed(begun or labels)}")


def _listed(labels: list[str]) -> str:
    return ", ".join(map(shown, labels[:_MOST_CHOICES])) + (", ..." if len(labels) > _MOST_CHOICES else "")


def _add_unit(sheet: Sheet, unit: str | None) -> None:
    """A label such as `Import (kW)` gives the unit of the column of values."""
    numeric = [at for at, kind in enumerate(sheet.kinds) if kind is Kind.NUMBER]
    values = [at for at in numeric if _VALUE.search(sheet.headers[at].title)] or numeric
    if unit and is_unit(unit) and len(values) == 1 and sheet.headers[values[0]].unit is None:
        sheet.headers[values[0]] = replace(sheet.headers[values[0]], unit=unit)


def several_series(sheet: Sheet, times: TimeColumns, value: int, only: Filter) -> Problem | None:
    """The refusal for stamps that repeat because other columns tell series apart, if they do."""
    if not times.readings:
        return None
    stamps = times.readings[0]
    moments = (stamps.clock if stamps.offsets is None else stamps.clock - stamps.offsets).tolist()
    repeats = len(moments) - len(set(moments))
    if repeats < _MANY_REPEATS and 4 * repeats < len(moments):
        return None  # a few rows that were sent again, or the hour that the clocks repeat
    most_labels = 2 * max(Counter(moments).values())
    labels = {}
    for at in set(range(len(sheet.headers))) - times.columns - {value}:
        cells = sheet.cells(at)
        distinct = set(cells)
        is_code = len(distinct) <= most_labels and all(map(str.isdigit, distinct))
        if 2 * len(distinct) <= len(cells) and (sheet.kinds[at] is not Kind.NUMBER or is_code):
            labels[at] = [cells[row] for row in stamps.rows.tolist()]
    columns = _telling_columns(sheet, moments, labels, repeats)
    if not columns:
        return None
    groups = sorted(set(zip(*(labels[at] for at in columns), strict=True)))
    calls = []
    for group in groups[:_MOST_CHOICES]:
        pairs = [part for at, label in zip(columns, group, strict=True) for part in (_name(sheet, at), _text(label))]
        calls.append(f"only = {spelt((*only, *pairs))}")
    others = "".join(f", or `{call}`" for call in calls[1:]) + (", ..." if len(groups) > len(calls) else "")
    message = f"the stamps repeat, since there are {len(groups)} series, told apart by "
    return Problem(message + " and ".join(map(sheet.label, columns)), f"choose one: {call_with(calls[0])}{others}")


def _telling_columns(sheet: Sheet, moments: list[int], labels: dict[int, list[str]], repeats: int) -> list[int]:
    """Few columns that settle nearly all repeats. Words come before numbers, which may be other values."""
    chosen: list[int] = []
    left = repeats
    while 10 * left > repeats:
        keys: list[list[int] | list[str]] = [moments, *(labels[at] for at in chosen)]
        counts = {at: len(moments) - len(set(zip(*keys, cells, strict=True))) for at, cells in labels.items()}
        helpful = [at for at in sorted(counts) if 10 * (left - counts[at]) > left]
        if not helpful:
            return chosen if 2 * left < repeats else []
        best = min(helpful, key=lambda at: (sheet.kinds[at] is not Kind.TEXT, counts[at], len(set(labels[at]))))
        chosen, left = [*chosen, best], counts[best]
    return chosen


def _name(sheet: Sheet, column: int) -> str | int:
    title = sheet.headers[column].title
    is_own = title and sum(header.title == title for header in sheet.headers) == 1
    return _text(title) if is_own else column + 1


def _text(cell: str) -> str:
    return "".join(character if character.isprintable() else " " for character in cell[:200])
