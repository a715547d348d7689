"""Names the columns, and finds the one that a model asks for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from hubdsl.data.cells import Kind
from hubdsl.data.layout import is_units_row
from hubdsl.data.options import spelt
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.units import split_unit, stated_unit
from hubdsl.errors import suggest
from hubdsl.quantities.display import counted

Wanted = str | int | tuple[str, ...] | None
_LONGEST_NAME = 300


@dataclass(frozen=True)
class Header:
    """`levels` has the column's cell in each row of names, from the top."""

    levels: tuple[str, ...]
    unit: str | None = None

    @property
    def title(self) -> str:
        return " ".join(filter(None, self.levels))

    @property
    def name(self) -> str:
        """The lowest name, without its unit."""
        return split_unit(next(filter(None, reversed(self.levels)), ""))[0]


def read_headers(rows: list[list[str]], kinds: list[Kind], width: int) -> list[Header]:
    rows = [[" ".join(cell[:_LONGEST_NAME].split()) for cell in row] + [""] * (width - len(row)) for row in rows]
    units_row = next((row for row in reversed(rows[1:]) if is_units_row(row, kinds)), None)
    rows = [row for row in rows if row is not units_row]
    for row in rows[:-1]:
        for at in range(1, width):
            row[at] = row[at] or (row[at - 1] if at > 1 or kinds[0] is Kind.NUMBER else "")  # a merged cell
    headers = []
    for at in range(width):
        levels = tuple(row[at] for row in rows)
        units = [split_unit(level)[1] for level in reversed(levels)]
        if units_row is not None and at < len(kinds) and kinds[at] is Kind.NUMBER:
            stated = stated_unit(units_row[at])
            units.insert(0, units_row[at] if stated is None else stated)
        headers.append(Header(levels, next(filter(None, units), None)))
    return headers


def _folded(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


_MATCHES: tuple[Callable[[str, str], bool], ...] = (
    lambda wanted, name: wanted.strip() == name,
    lambda wanted, name: _folded(wanted) == _folded(name),
    lambda wanted, name: _folded(wanted) == _folded(split_unit(name)[0]),
    lambda wanted, name: bool(wanted.strip()) and _folded(name).startswith(_folded(wanted)),
)


def _matching(headers: Sequence[Header], among: Sequence[int], wanted: str) -> list[int]:
    """The columns that match most closely. The lowest row of names comes first."""
    for matches in _MATCHES:
        if found := [at for at in among if any(matches(wanted, name) for name in headers[at].levels[-1:])]:
            return found
        if found := [at for at in among if any(matches(wanted, n) for n in (*headers[at].levels, headers[at].title))]:
            return found
    return []


def pick_column(headers: Sequence[Header], wanted: Wanted, values: Sequence[int]) -> int:
    """The index of a column. `values` are those that hold neither times nor labels."""
    if isinstance(wanted, int | float):
        if isinstance(wanted, bool) or wanted not in range(1, len(headers) + 1):
            raise Problem(f"there is no column {spelt(wanted)}", f"it has {counted(len(headers), 'column')}, from 1")
        return int(wanted) - 1
    found = list(values) if wanted is None else list(range(len(headers)))
    for part in (wanted,) if isinstance(wanted, str) else wanted or ():
        found = _matching(headers, found, str(part))
    if len(found) > 1:
        found = [at for at in found if at in values] or found
    if len(found) == 1:
        return found[0]
    if found:
        message = "several columns hold values" if wanted is None else f"several columns match {spelt(wanted)}"
        choices = ", ".join(_spelling(headers, at) for at in found[:24])
        raise Problem(message, f"name one of them: {choices}{', ...' if len(found) > 24 else ''}")
    if wanted is None:
        raise Problem("no column holds numbers", _separator_hint(headers))
    names = [shown(level)[1:-1] for header in headers for level in header.levels if level]
    if not names:
        hint = f"give the number of the column, or if its name is in the first row, write {call_with('header = 1')}"
        raise Problem(f"there is no column {spelt(wanted)}, since no row names the columns", hint)
    hint = suggest(wanted if isinstance(wanted, str) else " ".join(map(str, wanted)), names, "the columns are")
    raise Problem(f"there is no column {spelt(wanted)}", f"{hint}{_other_encoding(wanted, names)}")


def _separator_hint(headers: Sequence[Header]) -> str:
    marks = re.findall(r"[;,|:~^]", " ".join(header.title for header in headers))
    if not marks:
        return "check that this is the right file, and that its numbers are written as numbers"
    setting = f'separator = "{max(marks, key=marks.count)}"'
    return f"if the columns are not told apart, write {call_with(setting)}"


def _other_encoding(wanted: Wanted, names: list[str]) -> str:
    if str(wanted).isascii() or all(map(str.isascii, names)):
        return ""
    return f""" (if the names look garbled, name the encoding, as in {call_with('encoding = "gbk"')})"""


def _spelling(headers: Sequence[Header], at: int) -> str:
    levels = tuple(filter(None, headers[at].levels))
    if not levels or sum(header.levels == headers[at].levels for header in headers) > 1:
        return str(at + 1)
    return spelt(levels if len(levels) > 1 else levels[0])
