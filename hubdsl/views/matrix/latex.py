"""The coupling form as a LaTeX document."""

from __future__ import annotations

import re

import sympy

from hubdsl.symbolic.streams import split_symbol
from hubdsl.views.latex import document, escape
from hubdsl.views.matrix.content import Line, Section, Table, written
from hubdsl.views.matrix.notebook import LATEX_LETTERS

_MATHEMATICS = str.maketrans(LATEX_LETTERS | {"·": r"\,", "−": "-", "≥": r"\geq"})
_MOST_ROWS, _MOST_COLUMNS = 30, 12
_PREAMBLE = r"""\raggedright
\newcommand{\entry}[1]{\par\noindent\hangindent=3em\hspace*{1em}#1\par\smallskip}
% \fitting{matrix}{list} sets the matrix if the page is wide enough, and else its entries one by one.
\newsavebox{\matrixbox}
\newcommand{\fitting}[2]{\sbox{\matrixbox}{$#1$}%
  \ifdim\wd\matrixbox>\dimexpr\linewidth-1em\relax#2\else\entry{\usebox{\matrixbox}}\fi}
"""


def as_latex(sections: list[Section]) -> str:
    body = []
    for section in sections:
        body.append(rf"\section*{{{escape(section.title)}}}")
        for block in section.blocks:
            body.append(rf"\subsection*{{\boldmath {block.heading.translate(_MATHEMATICS)}}}")
            body += _table(block.content) if isinstance(block.content, Table) else map(_line, block.content)
    return document(body, _PREAMBLE)


def _name(text: str) -> str:
    letter, name = split_symbol(text)
    words = rf"\text{{{escape(name)}}}"
    return f"{letter.translate(_MATHEMATICS)}_{{{words}}}" if letter else words


def _arithmetic(text: str) -> str:
    text = re.sub(r"\*\*(?:(\d+)|\((-\d+)\))", r"^{\1\2}", text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"*10^{\1\2}", text)
    return text.replace(",", "{,}").replace("*", r" \cdot ")


def _term(term: sympy.Expr) -> str:
    """With plain brackets and no built-up fractions, so that TeX can break the line."""
    return written(term, _name, _arithmetic)


def _line(line: Line) -> str:
    equation = "$" + " = ".join(_term(side) for side in (line.left, line.right) if side is not None) + "$"
    if line.is_labelled:
        return rf"\entry{{{escape(line.remark)}:\quad {equation}}}"
    return rf"\entry{{{equation}\quad {escape(line.remark)}}}" if line.remark else rf"\entry{{{equation}}}"


def _table(table: Table) -> list[str]:
    listed = [r"\entry{By row and column; other entries are 0.}", *map(_line, table.lines())]
    if len(table.rows) > _MOST_ROWS or len(table.columns) > _MOST_COLUMNS:
        return listed
    rows = [" & ".join(["", *map(_name, table.columns)]) + r" \\ \hline"]
    for name, row in zip(table.rows, table.entries.tolist(), strict=True):
        rows.append(" & ".join([_name(name), *map(_term, row)]) + r" \\")
    opening = rf"\fitting{{\renewcommand{{\arraystretch}}{{1.3}}\begin{{array}}{{l|{'c' * len(table.columns)}}}"
    return [opening, *rows, r"\end{array}}{%", *listed, "}"]
