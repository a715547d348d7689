"""The coupling form for a terminal."""

from __future__ import annotations

import re

import sympy

from hubdsl.quantities.display import screen_width
from hubdsl.views.matrix.content import Line, Section, Table, written

_WIDTH = 100
_WIDEST_ALIGNED = 48
_LONGEST_PIECE = 88
_BREAKS = (r"(?= [-+=] )", r"(?= [-+=] )", r"(?<=·)|(?=/)|(?<= )", r"(?<=.)")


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
    """In as many bands of columns as the width needs; nothing if one column alone is too wide."""
    labels = _aligned(["", *table.rows])
    bands = [labels]
    for index, name in enumerate(table.columns):
        column = _aligned([name, *map(_term, table.entries[:, index])])
        if screen_width(labels[0] + column[0]) > _WIDTH:
            return []
        if screen_width(bands[-1][0] + column[0]) > _WIDTH:
            bands.append(labels)
        bands[-1] = [row + cell for row, cell in zip(bands[-1], column, strict=True)]
    return [row.rstrip() for band in bands for row in ("", *band)][1:]


def _aligned(cells: list[str]) -> list[str]:
    width = max(map(screen_width, cells))
    return ["  " + _padded(cell, width) for cell in cells]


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
