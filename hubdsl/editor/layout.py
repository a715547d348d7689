"""The one layout of a model. Where lines break is the author's choice; spaces, indents and braces are not."""

from __future__ import annotations

import re
from dataclasses import dataclass

from hubdsl.language.parser import model_tokens
from hubdsl.language.text import plain_text
from hubdsl.language.tree import SIGNS

_INDENT = "  "
_VALUE_ENDS = {"NAME", "NUMBER", "UNIT", "STRING", "TIME", "RPAR", "RSQB"}
# At the start of a line, these would join it to the one before.
_JOINS = re.compile(r"\{|(then|if|else)\b")


@dataclass
class _Token:
    type: str
    text: str
    gap: str
    """The spaces, line ends and comments before it."""
    begins_statement: bool = False


def laid_out(text: str) -> str:
    """`text` must parse."""
    tokens = _tokens(plain_text(text))
    _place_braces(tokens)
    lines: list[str] = []
    opened: list[tuple[str, int]] = []  # each open bracket, and the indent of what it belongs to
    indent = statement_indent = 0
    for index, token in enumerate(tokens):
        inner = opened[-1][1] + 1 if opened else 0
        in_brackets = bool(opened) and opened[-1][0] != "{"
        closes = token.text in (")", "]", "}")
        if index and "\n" not in token.gap:
            lines[-1] += " " * _is_spaced(tokens, index) + token.text
        else:
            goes_on = not (token.begins_statement or in_brackets or closes or token.text in ("{", ""))
            after_opening = not index or tokens[index - 1].text in ("(", "[", "{")
            _add_comments(lines, token.gap, inner + goes_on, after_opening, closes or not token.text)
            indent = inner - 1 if closes else inner + goes_on
            lines.append(_INDENT * indent + token.text)
        if token.begins_statement:
            statement_indent = inner
        if closes:
            opened.pop()
        elif token.text in ("(", "[", "{"):
            opened.append((token.text, statement_indent if token.text == "{" else indent))
    return "\n".join(lines)


def _tokens(text: str) -> list[_Token]:
    """The tokens without the commas that separate nothing, and an empty one for the end."""
    tokens: list[_Token] = []
    opened: list[str] = []
    gap, end, separated = "", 0, True
    for found in model_tokens(text):
        if found.type == "_NL":
            separated = True
            continue
        gap, end = gap + text[end : found.start_pos], found.end_pos or 0
        if found == "," and (not opened or opened[-1] == "{"):
            separated = True
            continue
        begins = separated and found != "}"
        if begins and tokens and tokens[-1].text != "{":
            if _JOINS.match(found) or (opened and "\n" not in gap):
                tokens.append(_Token("COMMA", ",", ""))
            elif "\n" not in gap:
                gap = "\n"
        tokens.append(_Token(found.type, _spelling(found.type, str(found)), gap, begins))
        gap, separated = "", found == "{"
        if found in ("(", "[", "{"):
            opened.append(str(found))
        elif found in (")", "]", "}"):
            opened.pop()
    return [*tokens, _Token("", "", gap + text[end:] + "\n")]


def _spelling(type_: str, text: str) -> str:
    if type_ == "STRING" and '"' not in text[1:-1]:
        return f'"{text[1:-1]}"'
    return SIGNS.get(text, text)


def _place_braces(tokens: list[_Token]) -> None:
    """A block stands on one line, or else its `{` ends the header's line and its `}` has a line of its own."""
    opened: list[int] = []
    last_break = -1
    for index, token in enumerate(tokens):
        is_empty_block = token.text == "}" and opened[-1] == index - 1
        if (token.text == "{" or is_empty_block) and "#" not in token.gap:
            token.gap = ""
        if "\n" in token.gap:
            last_break = index
        if token.text == "{":
            opened.append(index)
        elif token.text == "}" and last_break > (opening := opened.pop()):
            for edge in (tokens[opening + 1], token):
                edge.gap += "" if "\n" in edge.gap else "\n"


def _add_comments(lines: list[str], gap: str, indent: int, after_opening: bool, before_closing: bool) -> None:
    """Add a gap's comments, and one empty line for each run of them."""
    between = [line.strip() for line in gap.split("\n")[:-1]]
    if lines and (trailing := between.pop(0)):
        lines[-1] += f"  {trailing}"
    kept: list[str] = []
    for line in between:
        if line or (kept[-1] if kept else not after_opening):
            kept.append(line and _INDENT * indent + line)
    lines += kept[:-1] if before_closing and kept[-1:] == [""] else kept


def _is_spaced(tokens: list[_Token], index: int) -> bool:
    before, token = tokens[index - 1], tokens[index]
    if token.text in (",", ":", ")", "]") or before.text in ("(", "[") or (before.text, token.text) == ("{", "}"):
        return False
    if token.text == "^":
        return before.type == "UNIT"  # `2 m ^ 2` is not `2 m^2`
    if before.text == "^":
        return tokens[index - 2].type == "UNIT"
    if before.text in ("+", "-"):
        return tokens[index - 2].type in _VALUE_ENDS
    if token.text == "[":
        return before.type not in ("NAME", "RPAR", "RSQB")
    return not (token.text == "(" and before.type == "NAME")
