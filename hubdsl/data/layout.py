"""Finds the table in a grid: which rows are titles, headers, data and footer."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from hubdsl.data.cells import Kind, kind_of, spread
from hubdsl.data.grid import Grid
from hubdsl.data.options import Setting
from hubdsl.data.problems import Problem, call_with
from hubdsl.data.units import stated_unit

_MOST_HEADER_ROWS = 6
_LONGEST_PREAMBLE = 1000
_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totale?s?|sum(?:me)?|gesamt|mean|average|mittel(?:wert)?|m(?:in|ax)(?:imum)?"
    r"|合计|总计)[:.]?",
    re.I,
)
_NUMBERED_NAME = re.compile(r"[^\W\d_]+[ _.-]?\d+(?:[_-]\d+)*")
_PROSE = re.compile(r"[:©]|(?: \S+){3}")


@dataclass(frozen=True)
class Layout:
    """Indices into the rows of a grid, and what most cells of each column hold."""

    headers: list[int]
    body: range
    kinds: list[Kind]


def is_remark(row: list[str]) -> bool:
    """A comment, or the fence around a table that was copied from a web page."""
    marked = bool(row) and row[0].startswith(("#", "```", "//"))
    return marked and not row[0][1:2].isdigit() and kind_of(row[0]) is Kind.TEXT


def find_layout(grid: Grid, header: Setting, of_things: bool = False) -> Layout:
    """In a table `of_things`, `gen_1` and `mar 2` are names, though they could be days of a month."""
    rows = grid.rows
    filled = [index for index, row in enumerate(rows) if any(row)]
    if not filled:
        raise Problem("the file is empty", "download or save it again")
    named = None
    if header:
        named = next((index for index in filled if grid.lines[index] == header), None)
        if named is None:
            raise Problem("the header row is empty or past the end", "`header` counts every line, from 1", int(header))
        filled = [index for index in filled if index > named]
    elif grid.names_first:
        named, filled = 0, [index for index in filled if index]
    filled = [index for index in filled if not is_remark(rows[index])]
    if not filled:
        raise Problem("there are no rows of data", "download or save it again")

    shape = _Shape([rows[filled[index]] for index in spread(len(filled), 60)], of_things)
    if named is not None:
        below = rows[filled[0]]
        more = len(filled) > 1 and not shape.has_value(below) and (shape.stamped or is_units_row(below, shape.kinds))
        headers = [named, filled[0]] if more else [named]
        first = headers[-1] + 1
    elif header is False:
        headers, first = [], next((index for index in filled if shape.has_value(rows[index])), filled[0])
    else:
        first = _first_row(rows, filled, shape)
        headers = _header_rows(rows, first, shape, grid.separator)
        first = headers[-1] + 1 if headers else first
    last = next((index for index in reversed(filled) if not shape.is_footer(rows[index])), -1)
    if last < first:
        raise Problem("there are no rows of data", f"if the header is elsewhere, write {call_with('header = 1')}")
    return Layout(headers, range(first, last + 1), shape.kinds)


def is_units_row(row: list[str], kinds: list[Kind]) -> bool:
    cells = [cell for cell, kind in zip(row, kinds, strict=False) if kind is Kind.NUMBER and cell]
    units = [stated_unit(cell) for cell in cells]
    # Single letters are more often names, as in `a,b` or `T,G`.
    telling = any(unit and (len(cell) > 1 or cell in "%W") for cell, unit in zip(cells, units, strict=True))
    telling = telling or (any(units) and not row[0] and None not in units)
    labelled = bool(row) and row[0].casefold().rstrip(":s") in ("unit", "einheit")
    return labelled or (telling and 2 * sum(unit is not None for unit in units) >= len(cells))


def _kind_in_table(cell: str) -> Kind:
    return Kind.TEXT if kind_of(cell) is Kind.STAMP and _NUMBERED_NAME.fullmatch(cell) else kind_of(cell)


class _Shape:
    """What a row of data looks like, learnt from a sample."""

    def __init__(self, sample: list[list[str]], of_things: bool) -> None:
        kinded = [[_kind_in_table(cell) if of_things else kind_of(cell) for cell in row] for row in sample]
        widths: Counter[int] = Counter()
        for row in kinded:
            widths[len(row)] += 100 * (row.count(Kind.NUMBER) + 3 * row.count(Kind.STAMP)) + len(row)
        self.width = max(widths, key=lambda width: widths[width])
        data = [row for row in kinded if Kind.NUMBER in row or Kind.STAMP in row] or kinded
        if any(Kind.STAMP in row and len(row) == self.width for row in data):
            stamped = [row for row in data if Kind.STAMP in row]
            data = (
                stamped
                if (4 if len(stamped) > 2 else 2) * len(stamped) >= sum(len(row) == self.width for row in data)
                else data
            )
        self.kinds = []
        for column in range(max(map(len, data))):
            counts = Counter(row[column] for row in data if column < len(row) and 2 * len(row) >= self.width)
            del counts[Kind.MISSING]
            self.kinds.append(max(counts, key=lambda kind: (counts[kind], -kind.value), default=Kind.MISSING))
        self._valued = [at for at, kind in enumerate(self.kinds[: self.width]) if kind in (Kind.NUMBER, Kind.STAMP)]
        self._stamps = [at for at in self._valued if self.kinds[at] is Kind.STAMP]
        self.stamped, self.all_text = bool(self._stamps), not self._valued

    def _found(self, row: list[str], columns: list[int]) -> list[Kind]:
        return [kind_of(row[at]) if at < len(row) else Kind.MISSING for at in columns]

    def has_value(self, row: list[str]) -> bool:
        return any(kind in (Kind.NUMBER, Kind.STAMP) for kind in self._found(row, self._valued))

    def has_text(self, row: list[str]) -> bool:
        return Kind.TEXT in self._found(row, self._valued)

    def is_typical(self, row: list[str]) -> bool:
        if self.stamped:
            stamps = self._found(row, self._stamps)
            return Kind.STAMP in stamps and Kind.TEXT not in stamps and 2 * len(row) > self.width
        found = self._found(row, self._valued)
        return Kind.TEXT not in found and 2 * found.count(Kind.NUMBER) > len(found)

    def is_names(self, row: list[str]) -> bool:
        """A full row of text, with no value where data has one."""
        found = self._found(row, self._valued)
        return len(row) >= self.width and not self.has_value(row) and 2 * found.count(Kind.TEXT) >= len(found)

    def is_label(self, row: list[str]) -> bool:
        """Whether words stand where data has a stamp."""
        cells = [row[at] for at in self._stamps if at < len(row)]
        return any(kind_of(cell) is Kind.TEXT and not re.search(r"\d.*\d", cell) for cell in cells)

    def is_footer(self, row: list[str]) -> bool:
        if self.stamped:
            return Kind.STAMP not in self._found(row, self._stamps)
        if _TOTAL.fullmatch(next(filter(None, row))):
            return True
        if self.all_text:
            return self.width > 1 and sum(map(bool, row)) == 1 and len(row) < self.width
        if self.has_value(row):
            return False
        if len(row) < self.width:
            return True
        if self.has_text(row):
            return self.width == 1 or not all(row[: self.width])
        return _PROSE.search(row[0]) is not None


def _first_row(rows: list[list[str]], filled: list[int], shape: _Shape) -> int:
    top = [rows[index] for index in filled[:_LONGEST_PREAMBLE]]
    if shape.all_text:
        fullest = max(sum(map(bool, row)) for row in top)
        return filled[next(at for at, row in enumerate(top) if sum(map(bool, row)) == fullest)] + 1
    at = next((at for at, row in enumerate(top) if shape.is_typical(row)), None)
    if at is None:
        at = next((at for at, row in enumerate(top) if shape.has_value(row)), 0)
    names = next((at for at, row in enumerate(top[:100]) if shape.is_names(row)), None)
    if names is not None and at < names < len(top) - 1 and all(map(_is_detail, top[:names])):
        at = names + 1  # details such as `Latitude,45` only looked like data
    if names is None or names >= at:
        unnamed_frame = shape.width > 1 and top[0] == ["", *map(str, range(shape.width - 1))]  # as pandas writes it
        return filled[0] + 1 if unnamed_frame else _after_names(top, filled, at, shape)
    # Damaged first rows are still data: to skip them would shift every other row.
    while at - 1 > names and not shape.is_label(top[at - 1]) and _is_damaged_data(top[at - 1], top[names], shape):
        at -= 1
    return filled[at]


def _is_detail(row: list[str]) -> bool:
    kinds = list(map(kind_of, row))
    return kinds[0] is Kind.TEXT or Kind.NUMBER not in kinds


def _after_names(top: list[list[str]], filled: list[int], at: int, shape: _Shape) -> int:
    """With no row of pure names above, a row that mixes names and numbers is the header."""
    while at and not shape.stamped and len(top[at - 1]) >= shape.width and not shape.has_text(top[at - 1]):
        at -= 1
    return filled[at]


def _is_damaged_data(row: list[str], names: list[str], shape: _Shape) -> bool:
    if shape.has_value(row):
        return True
    if shape.stamped or is_units_row(row, shape.kinds):
        return False
    cells = [cell for cell, kind in zip(row, shape.kinds, strict=False) if kind is Kind.NUMBER]
    mistyped = all(re.search(r"^[-<>~]? ?\d|(?<!\w)\d+[.,]\d", cell) for cell in cells)
    return not shape.has_text(row) or (mistyped and all(names))


def _header_rows(rows: list[list[str]], first: int, shape: _Shape, separator: str | None) -> list[int]:
    filled = (index for index in range(first - 1, -1, -1) if any(rows[index]) and rows[index] != ["#"])
    above = (index for index in filled if not rows[index][0].startswith("```"))
    nearest = next(above, None)
    if nearest is None:
        return []
    if is_remark(rows[nearest]):
        # NumPy writes the names as a comment; any other comment is passed over.
        names = next((index for index in above if not is_remark(rows[index])), None)
        if names is not None and shape.is_names(rows[names]):
            nearest = names
        elif len(rows[nearest]) - (rows[nearest][0] == "#" and separator == " ") != shape.width:
            return []
    if shape.width > 2 and len(rows[nearest]) == 1:
        return []
    headers = [nearest]
    for index in range(nearest - 1, max(-1, nearest - _MOST_HEADER_ROWS), -1):
        row = rows[index]
        names_for_units = len(headers) == 1 and any(row) and is_units_row(rows[nearest], shape.kinds)
        groups = any(row[1:]) and (len(row) == len(rows[nearest]) or separator is None)
        if is_remark(row) or not (names_for_units or groups):
            break
        headers.insert(0, index)
    return headers
