"""A file's table: named columns of text, and what the file says about them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from operator import itemgetter

from hubdsl.data.cells import Kind
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Header, read_headers
from hubdsl.data.layout import find_layout, is_remark
from hubdsl.data.numbers import decimal_votes, is_doubtful
from hubdsl.data.options import Setting
from hubdsl.data.problems import Problem, call_with, shown


@dataclass
class Conventions:
    """What the format, the provider or the lines above the table lay down. `Provider` explains the fields."""

    name: str = ""
    zone: tzinfo | None = None
    stamps: str | None = None
    typical_year: bool = False
    stamps_within_hour: bool = False
    missing: dict[int, float] = field(default_factory=dict)
    stamps_drift: bool = False
    zone_holds_for_days: bool = False
    ending_columns: str | None = None
    stamps_column: str | None = None


@dataclass(eq=False)
class Sheet:
    """`blanks` has the lines of the empty rows among the data that may stand for missing values."""

    grid: Grid
    headers: list[Header]
    kinds: list[Kind]
    rows: list[list[str]]
    lines: list[int]
    blanks: list[int] = field(default_factory=list)
    preamble: list[list[str]] = field(default_factory=list)
    footer: list[list[str]] = field(default_factory=list)
    conventions: Conventions = field(default_factory=Conventions)
    _votes: dict[int, Counter[str]] = field(default_factory=dict)

    def cells(self, column: int) -> list[str]:
        try:
            return list(map(itemgetter(column), self.rows))
        except IndexError:
            return [row[column] if column < len(row) else "" for row in self.rows]

    def label(self, column: int) -> str:
        title = self.headers[column].title
        return f"column {shown(title) if title else column + 1}"

    @cached_property
    def lines_above(self) -> list[list[str]]:
        """What stands above the lowest row of names. Details that are as wide as the table pass for names."""
        levels = max((len(header.levels) for header in self.headers), default=0)
        upper = self.grid.rows[len(self.preamble) :][: max(levels - 1, 0)] if levels > 1 else []
        return [row[:200] for row in self.preamble[:200] + upper if any(row)]

    def below_name(self, column: int) -> str:
        """The column's cell in a row of units under the names, if there is such a row."""
        levels = self.headers[column].levels
        at = len(self.preamble) + len(levels)
        if not levels or at >= len(self.grid.rows) or self.grid.lines[at] >= min(self.lines[0], self.lines[-1]):
            return ""
        names, units = self.grid.rows[at - 1], self.grid.rows[at]
        return "".join(units[column : column + 1]) if names[column : column + 1] == [levels[-1]] else ""

    @property
    def has_doubtful_header(self) -> bool:
        """Whether the top row names every column by itself, so that the next may be a damaged row of data."""
        tops = {header.levels[0] for header in self.headers if len(header.levels) > 1}
        return len(tops - {""}) == len(self.headers)

    @cached_property
    def _widths(self) -> set[int]:
        return set(map(len, self.rows))

    @cached_property
    def short_rows(self) -> list[int]:
        if self.grid.separator is None or len(self._widths) == 1:
            return []
        usual = _usual_width(self.rows)
        return [at for at, row in enumerate(self.rows) if len(row) < usual]

    @cached_property
    def misshapen(self) -> list[int]:
        """The rows whose cells may have slipped into other columns."""
        width, separator = len(self.headers), self.grid.separator
        if separator == " ":
            return [at for at, row in enumerate(self.rows) if len(row) != width]
        if separator is None or max(self._widths) <= width:
            return []
        return [at for at, row in enumerate(self.rows) if len(row) > width and any(row[width:])]

    def misshapen_problem(self, row: int) -> Problem:
        message = f"the row has {len(self.rows[row])} cells, but the table has {len(self.headers)} columns"
        hint = "quote the cells that hold the separator; if the names are in another row, give its number as `header`"
        return Problem(message, hint, self.lines[row])

    def decimal_marks(self, column: int, given: Setting) -> list[str]:
        """The decimal mark of a column, or both if nothing in the file decides."""
        if given is not None:
            return [str(given)]
        if self.grid.separator == "," and not self.grid.quoted:
            return ["."]
        if own := self._decimal_votes(column):
            return [max(".,", key=lambda mark: own[mark])]
        doubtful = next(filter(is_doubtful, dict.fromkeys(self.cells(column))), None)
        if doubtful is None:
            return ["."]
        numeric = [at for at, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        others = {mark for at in numeric for mark in self._decimal_votes(at)}
        if len(others) == 1:
            return list(others)
        return ["."] if self.grid.separator in (",", " ") and "," not in doubtful else [".", ","]

    def _decimal_votes(self, column: int) -> Counter[str]:
        if column not in self._votes:
            self._votes[column] = decimal_votes(self.cells(column))
        return self._votes[column]

    def doubtful_problem(self, column: int, rows: range) -> Problem:
        cells = self.cells(column)
        row = next(at for at in (*rows, *range(len(cells))) if is_doubtful(cells[at]))
        mark, other = (",", ".") if "," in cells[row] else (".", ",")
        small, large = cells[row].replace(",", "."), cells[row].replace(mark, "")
        settings = [call_with(f'decimal = "{each}"') for each in (mark, other)]
        return Problem(
            f"{shown(cells[row])} in {self.label(column)} may be {small} or {large}, and nothing else decides",
            f"write {settings[0]} for {small}, or {settings[1]} for {large}",
            self.lines[row],
        )


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def find_sheet(grid: Grid, header: Setting, of_things: bool = False) -> Sheet:
    layout = find_layout(grid, header, of_things)
    names = [list(grid.rows[index]) for index in layout.headers]
    if names and is_remark(names[0]):
        names[0][0] = names[0][0].lstrip("#/ ")
        names[0] = names[0][1:] if grid.separator == " " and not names[0][0] else names[0]
    if grid.separator == " " and layout.kinds[:2] == [Kind.STAMP] * 2:
        # One name covers a date and a time with a blank between them.
        names = [[row[0], "", *row[1:]] if len(row) == len(layout.kinds) - 1 else row for row in names]
    kept, blanks = [], []
    one_column = len(layout.kinds) == 1
    for index in layout.body:
        row = grid.rows[index]
        if any(row):
            if any(row[1:]) or not is_remark(row):
                kept.append(index)
        elif one_column or len(row) > 1 or grid.separator is None:
            blanks.append(grid.lines[index])
    if not kept:
        raise Problem("there are no rows of data", "download or save it again")
    rows = [grid.rows[index] for index in kept]
    width = max(map(len, names)) if names else _usual_width(rows)
    if grid.separator is None:
        width = max(width, *map(len, rows))
    kinds = (layout.kinds + [Kind.MISSING] * width)[:width]
    top = layout.headers[0] if layout.headers else layout.body.start
    headers, lines = read_headers(names, kinds, width), [grid.lines[index] for index in kept]
    return Sheet(grid, headers, kinds, rows, lines, blanks, grid.rows[:top], grid.rows[layout.body.stop :])
