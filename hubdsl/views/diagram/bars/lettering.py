"""Labels wrapped to fit between two bars, and their size in the type that Graphviz will use."""

from __future__ import annotations

import re
from typing import NamedTuple

from hubdsl.quantities.display import screen_width
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.style import FONT, escaped, small, stacked

NAME_POINTS, DETAIL_POINTS = 9, 8
_LETTERS_OF_A_NAME, _LETTERS_OF_A_DETAIL = 20, 20
_MEASURED_AT_ONCE = 500
# A line breaks after a space, but not between a figure and its unit, nor within brackets.
_PHRASE = re.compile(r"(?:\([^()]*\)|(?<=[\d≤≥η:]) (?!\()|[^ ])+ ?")
_WORD, _SYLLABLE, _LETTER = re.compile(r"[^ ]+ ?"), re.compile(r"[^_.]*[_.]|[^_.]+"), re.compile(".", re.DOTALL)


class Label(NamedTuple):
    html: str
    width: float
    height: float


def lettered(title: str, details: list[str], bold: bool = False, lowered: int = 0) -> str:
    """A name over its details, under so many points of space."""
    rows = [(f"<B>{escaped(row)}</B>" if bold else escaped(row)) for row in wrapped(title, _LETTERS_OF_A_NAME)]
    return stacked([f'<FONT POINT-SIZE="{NAME_POINTS}">{row}</FONT>' for row in rows] + _small(details), lowered)


def small_print(lines: list[str], letters: int = _LETTERS_OF_A_DETAIL) -> str:
    return stacked(_small(lines, letters))


def measured(labels: list[str]) -> dict[str, Label]:
    """Helvetica's substitute differs between machines, and so does the font of another script, so Graphviz is asked."""
    distinct, found = list(dict.fromkeys(labels)), {}
    for start in range(0, len(distinct), _MEASURED_AT_ONCE):
        proof = Diagram(node_attr={"shape": "plain", "fontname": FONT})
        for index in range(start, min(start + _MEASURED_AT_ONCE, len(distinct))):
            proof.node(str(index), distinct[index])
        laid_out = proof.pipe("plain", encoding="utf-8")
        for number, width, height in re.findall(r"^node (\d+) \S+ \S+ (\S+) (\S+)", laid_out, re.MULTILINE):
            html = distinct[int(number)]
            found[html] = Label(html, 72 * float(width), 72 * float(height))
    return found


def wrapped(text: str, letters: int) -> list[str]:
    """Rows of at most so many letters: broken between words, else after a `_` or `.`, else anywhere."""
    pieces = [text]
    for split in (_PHRASE.findall, _WORD.findall, _SYLLABLE.findall, _LETTER.findall):
        pieces = [part for piece in pieces for part in (split(piece) if _length(piece) > letters else [piece])]
    rows = [""]
    for piece in pieces:
        if _length(rows[-1] + piece) > letters:
            rows.append("")
        rows[-1] += piece
    return [row.strip() for row in rows if row.strip()]


def _length(text: str) -> int:
    return screen_width(text.rstrip())


def _small(lines: list[str], letters: int = _LETTERS_OF_A_DETAIL) -> list[str]:
    rows = (row for line in lines for row in wrapped(line, letters))
    return [small(escaped(row), points=DETAIL_POINTS) for row in rows]
