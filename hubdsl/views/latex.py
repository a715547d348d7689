"""Users' text in LaTeX, and the document around it."""

from __future__ import annotations

import itertools
import unicodedata
from collections.abc import Iterable

_SPECIAL = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "-": "-{}",
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
}
_LATIN = {chr(code) for code in range(0xC0, 0x17F)} - set("ĦħĸĿŀŉŦŧ") | set("°²³µ£€")
"""What pdfLaTeX's own fonts hold, beyond ASCII."""

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{amsmath,iftex}
% \foreigntext{first code point}{text}{code points} sets text that is not Latin. LuaLaTeX and XeLaTeX use the
% first of the fonts below that has it; add your own. Without one, and in pdfLaTeX, its code points are shown.
\newif\iffontfound
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
  \DeclareRobustCommand{\foreigntext}[3]{#3}
\else
  \usepackage{fontspec}
  \def\foreignfonts{}
  \newcommand{\addforeignfont}[2]{\IfFontExistsTF{#2}{\newfontfamily#1{#2}%
    \expandafter\def\expandafter\foreignfonts\expandafter{\foreignfonts\tryfont#1}}{}}
  \addforeignfont\foreignA{DejaVu Serif}
  \addforeignfont\foreignB{Noto Serif CJK SC}
  \addforeignfont\foreignC{Noto Sans CJK SC}
  \addforeignfont\foreignD{FreeSerif}
  \addforeignfont\foreignE{Arial Unicode MS}
  \DeclareRobustCommand{\foreigntext}[3]{{\fontfoundfalse
    \def\tryfont##1{\iffontfound\else##1\iffontchar\font#1 \fontfoundtrue\fi\fi}%
    \foreignfonts\iffontfound#2\else\normalfont#3\fi}}
\fi
"""


def escape(text: str) -> str:
    """Any text, for text mode or `\\text{}` in a `document`."""
    plain = "".join(" " if c.isspace() else c for c in unicodedata.normalize("NFC", text))
    pieces = []
    for script, characters in itertools.groupby(plain, _script):
        run = "".join(characters)
        if script == "latin":
            pieces += [_SPECIAL.get(character, character) for character in run]
        else:
            codes = "[" + " ".join(f"U+{ord(character):04X}" for character in run) + "]"
            pieces.append(rf"\foreigntext{{{ord(run[0])}}}{{{run}}}{{{codes}}}" if script else f"{{{codes}}}")
    return "".join(pieces)


def _script(character: str) -> str:
    """Empty for what cannot be printed."""
    if not character.isprintable():
        return ""
    return "latin" if character.isascii() or character in _LATIN else unicodedata.name(character, "?").split()[0]


def document(body: Iterable[str], preamble: str = "") -> str:
    return "\n".join([_PREAMBLE + preamble, r"\begin{document}", *body, r"\end{document}"])
