"""The coupling form for a terminal."""

from __future__ import annotations

import re
from itertools import zip_longest

import sympy

from hubdsl.quantities.display import screen_width
from hubdsl.views.matrix.content import Line, Section, Table, written

_WIDTH = 100
_WIDEST_ALIGNED = 48
_LONGEST_PIECE = 88
_NARROWEST_CELL, _MOST_CELL_LINES = 20, 6
_BREAKS = (r"(?= [-+=] )", r"(?= [-+=] )", r"(?<=·)|(?=/)|(?<= )", r"(?<=.)")
_Column = list[list[str]]
"""The lines of each cell, from the head down."""


def as_text(sections: list[Section]) -> str:
    lines = []
    for section in sections:
        lines += [*_wrapped(section.title, ""), "=" * min(_WIDTH, screen_width(section.title)), ""]
        for block in section.blocks:
            heading, content = block.heading.replace("$", ""), block.content
            if not isinstance(content, Table):
                lines += [heading, *_listed(content), ""]
            elif grid := _grid(content):
                lines += [heading, *grid, ""]
            else:
                lines += [f"{heading}, by row and column; other entries are 0", *_listed(content.lines()), ""]
    return "\n".join(lines).rstrip()


def _term(term: sympy.Expr) -> str:
    return written(term, str, lambda piece: piece.replace("**", "^").replace("*", "·"))


def _padded(text: str, width: int) -> str:
    return text + " " * (width - screen_width(text))


def _grid(table: Table) -> list[str]:
    """Long entries take several lines. Failing that the columns come in bands, and failing that not at all."""
    labels = [[""], *([row] for row in table.rows)]
    texts = [[name, *map(_term, table.entries[:, index])] for index, name in enumerate(table.columns)]
    best: list[list[_Column]] = []
    for room in range(min(_WIDTH, max(_widest(texts), _NARROWEST_CELL)), _NARROWEST_CELL - 1, -2):
        columns = [[[name], *(_folded(entry, room) for entry in entries)] for name, *entries in texts]
        if max(len(cell) for column in columns for cell in column) > _MOST_CELL_LINES:
            break
        if (bands := _banded(labels, columns)) and (not best or len(bands) < len(best)):
            best = bands
        if len(best) == 1:
            break
    return [row for band in best for row in ("", *_ruled(band))][1:]


def _widest(cells: list[list[str]]) -> int:
    return max(screen_width(line) for cell in cells for line in cell)


def _folded(entry: str, room: int) -> list[str]:
    """Broken between terms, and within a term that is too long between factors, but never within a name."""
    lines = [""]
    for term in re.split(_BREAKS[0], entry):
        for index, piece in enumerate([term] if screen_width(term) <= room else re.split("(?=[·/])", term)):
            if lines[-1] and screen_width(lines[-1] + (piece if index else term)) > room:
                lines.append("  " + piece if index else piece.lstrip())
            else:
                lines[-1] += piece
    return lines


def _banded(labels: _Column, columns: list[_Column]) -> list[list[_Column]]:
    bands, start = [[labels]], _widest(labels) + 2
    used = start
    for column in columns:
        width = _widest(column) + 3
        if start + width > _WIDTH:
            return []
        if used + width > _WIDTH:
            bands.append([labels])
            used = start
        bands[-1].append(column)
        used += width
    return bands


def _ruled(columns: list[_Column]) -> list[str]:
    """With a rule under the head, and between the rows too if an entry takes several lines."""
    widths = list(map(_widest, columns))
    rule = "  " + "─┼─".join("─" * width for width in widths)
    is_tall = any(len(cell) > 1 for column in columns for cell in column)
    lines = []
    for index, row in enumerate(zip(*columns, strict=True)):
        lines += [rule] * (index == 1 or (index > 1 and is_tall))
        lines += [
            ("  " + " │ ".join(map(_padded, cells, widths))).rstrip() for cells in zip_longest(*row, fillvalue="")
        ]
    return lines


def _listed(lines: list[Line]) -> list[str]:
    texts = [" = ".join(_term(side) for side in (line.left, line.right) if side is not None) for line in lines]
    width = max((cells for cells in map(screen_width, texts) if cells <= _WIDEST_ALIGNED), default=0)
    rows = []
    for text, line in zip(texts, lines, strict=True):
        if line.is_labelled:
            rows += _wrapped(f"{line.remark}: {text}")
        elif screen_width(whole := f"  {_padded(text, width)}   {line.remark}".rstrip()) <= _WIDTH:
            rows.append(whole)
        else:
            rows += _wrapped(text) + (_wrapped(line.remark, " " * 6) if line.remark else [])
    return rows


def _wrapped(text: str, indent: str = "  ") -> list[str]:
    hanging = indent + " " * 4
    rows = [indent]
    for piece in _pieces(text, _LONGEST_PIECE):
        if screen_width(rows[-1] + piece) > _WIDTH:
            rows.append(hanging + piece.lstrip())
        else:
            rows[-1] += piece
    return [row.rstrip() for row in rows]


def _pieces(text: str, room: int, rank: int = 0) -> list[str]:
    """Cut at the best places that give pieces short enough: between terms, then within brackets, then anywhere."""
    if screen_width(text) <= room:
        return [text]
    parts = re.split(_BREAKS[rank], text)
    joined = parts[:1]
    for part in parts[1:]:
        if rank == 0 and joined[-1].count("(") > joined[-1].count(")"):
            joined[-1] += part
        else:
            joined.append(part)
    return [piece for part in joined for piece in _pieces(part, room, rank + 1)]
