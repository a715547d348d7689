"""The coupling form as HTML, for the report's style sheet. MathML would need a math font to stretch its brackets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from html import escape

import sympy

from hubdsl.symbolic.streams import split_symbol, symbol
from hubdsl.views.matrix.content import Line, Section, Table, written

_TERM = '<span class="term">'  # a line breaks between terms before it breaks within one


def as_html(section: Section) -> str:
    """The equation with its matrices and vectors written out, and then what explains it."""
    tables = [block.content for block in section.blocks if isinstance(block.content, Table)]
    pieces = []
    if tables:
        form = "".join(f" {_sign(table)} {table.letter}·{table.operand}" for table in tables).removeprefix(" +")
        pieces += [_heading(f"Coupling form $L = {form.strip()}$"), _equation(tables)]
    for block in section.blocks:
        if not isinstance(block.content, Table):
            pieces += [_heading(block.heading), _lines(block.content)]
    return "".join(pieces)


def _sign(table: Table) -> str:
    return "−" if table.letter == "S" else "+"


def _heading(text: str) -> str:
    def italic(found: re.Match[str]) -> str:
        return '<span class="math">' + re.sub(r"[^\W\d]", r"<i>\g<0></i>", found[1]) + "</span>"

    return "<h3>" + re.sub(r"\$(.*?)\$", italic, escape(text)) + "</h3>"


def _name(text: str) -> str:
    letter, name = split_symbol(text)
    html = f"<i>{escape(letter)}</i><sub>{escape(name)}</sub>" if letter else escape(name)
    return f'<span class="symbol">{html}</span>'


def _arithmetic(text: str) -> str:
    text = re.sub(r"\*\*(?:(\d+)|\((-\d+)\))", r"<sup>\1\2</sup>", escape(text))
    text = re.sub(r"e\+?(-?)0*(\d+)", r"·10<sup>\1\2</sup>", text)
    text = re.sub(r" ([-+]) ", rf"</span> {_TERM}\1&nbsp;", text)
    return text.replace("-", "−").replace("*", "&thinsp;·&thinsp;")


def _term(term: sympy.Expr) -> str:
    return f"{_TERM}{written(term, _name, _arithmetic)}</span>"


def _vector(letter: str, names: list[str]) -> list[list[sympy.Expr]]:
    return [[symbol(letter, name)] for name in names]


def _equation(tables: list[Table]) -> str:
    """L and the first matrix share a grid, so that each load stays level with its row when an entry wraps."""
    products = []
    for table in tables:
        entries, operand = table.entries.tolist(), _grid([_vector(table.operand, table.columns)])
        if table is tables[0]:
            left = _grid([_vector("L", table.rows), "= −" if _sign(table) == "−" else "=", entries])
        else:
            left = _grid([_sign(table), entries])
        products.append(f'<div class="product">{left}{operand}</div>')
    return f'<div class="equation math">{"".join(products)}</div>'


def _grid(pieces: Iterable[str | list[list[sympy.Expr]]]) -> str:
    """Signs, and matrices in brackets, side by side. The matrices have the same number of rows."""
    cells, column, count = [], 1, 1
    for piece in pieces:
        if isinstance(piece, str):
            cells.append(f'<div class="symbol" style="grid-area:1/{column}/-1">{piece}</div>')
            column += 1
            continue
        count, after = len(piece), column + len(piece[0]) + 1
        cells.append(f'<div class="bracket opening" style="grid-area:1/{column}/-1"></div>')
        for i, row in enumerate(piece, 1):
            cells += [f'<div style="grid-area:{i}/{j}">{_term(term)}</div>' for j, term in enumerate(row, column + 1)]
        cells.append(f'<div class="bracket closing" style="grid-area:1/{after}/-1"></div>')
        column = after + 1
    return f'<div class="matrix" style="grid-template-rows:repeat({count},auto)">{"".join(cells)}</div>'


def _lines(lines: list[Line]) -> str:
    rows = []
    for line in lines:
        equation = " = ".join(_term(side) for side in (line.left, line.right) if side is not None)
        cells = [f'<td class="math">{equation}</td>', f"<th>{escape(line.remark)}</th>"]
        rows.append(f"<tr>{''.join(reversed(cells) if line.is_labelled else cells)}</tr>")
    return f'<div class="table"><table class="lines">{"".join(rows)}</table></div>'
