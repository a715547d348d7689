"""Parse .hub text. After a syntax error, the other declarations are still read."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, UnexpectedInput, UnexpectedToken
from lark.lark import PostLex

from hubdsl import limits, shipped
from hubdsl.errors import Fault, Place, Report, Source
from hubdsl.language import syntax
from hubdsl.language.text import describe_character, plain_text
from hubdsl.language.tree import TreeBuilder, ranked_objective

_MOST_SYNTAX_ERRORS = 20
# The parser's tables lie beside Python's own compiled files. Lark makes them anew if the grammar has changed.
_CACHE = Path(__file__).parent / "__pycache__" / "grammar.lark-cache"
_LOOK_BACK = 200
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_UNFINISHED = {"+", "-", "*", "/", "^", "=", ":", "<=", ">=", "==", "->", "<->"}
_DECLARATION_START = re.compile(r"([^\W\d]\w*)[ \t]+([^\W\d]\w*|(?=[{\"]))")
_NOT_CODE = re.compile(r"""#[^\n]*|"[^"\n]*"|'[^'\n]*'""")


class _PastLimit(Exception):
    def __init__(self, token: Token, message: str) -> None:
        self.token, self.message = token, message


class _LineJoiner(PostLex):
    """Drops the line ends that separate nothing: inside brackets, and after an operator."""

    always_accept = ("_NL",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        opened: list[str] = []
        previous = ""
        for token in stream:
            if token.type == "_NL" and (previous in _UNFINISHED or (opened and opened[-1] != "{")):
                continue
            if token.value in _CLOSERS:
                opened.append(token.value)
                if len(opened) > limits.BRACKET_DEPTH:
                    raise _PastLimit(token, f"brackets are nested more than {limits.BRACKET_DEPTH} deep")
            elif opened and token.value == _CLOSERS[opened[-1]]:
                opened.pop()
            previous = token.value
            yield token


@cache
def _lark() -> Lark:
    return Lark(
        shipped.GRAMMAR.read_text(encoding="utf-8"),
        parser="lalr",
        start=["model", "lone_expression", "lone_goals"],
        postlex=_LineJoiner(),
        propagate_positions=True,
        cache=str(_CACHE) if os.access(_CACHE.parent, os.W_OK) else False,
    )


def _parse(text: str, start: str, source: Source, report: Report) -> Any:
    if len(text) > limits.TOKENS and len(re.findall(r"[\w.]+|\S", _NOT_CODE.sub("", text))) > limits.TOKENS:
        message = f"the text has more than {limits.TOKENS:,} words and signs"
        raise Fault(message, "keep long series in a data file", Place(source)).as_error()
    try:
        tree = _lark().parse(text, start)
    except _PastLimit as error:
        place = Place(source, error.token.line or 1, error.token.column or 1)
        raise Fault(error.message, place=place).as_error() from None
    except UnexpectedInput as error:
        raise _explain(error, text, source) from None
    return TreeBuilder(source, report).transform(tree)


def parse_expression(source: Source, report: Report) -> syntax.Expression:
    return _parse(plain_text(source.text), "lone_expression", source, report)


def parse_objective(sense: str, source: Source, report: Report) -> syntax.Objective:
    goals = _parse(plain_text(source.text), "lone_goals", source, report)
    return ranked_objective(Place(source, width=len(source.text)), sense, goals)


def parse_model(source: Source, report: Report) -> tuple[syntax.Statement, ...]:
    text = plain_text(source.text)
    try:
        return _parse(text, "model", source, report)
    except Fault:
        pass
    statements: list[syntax.Statement] = []
    failures = 0
    for line, piece in _declarations(text):
        try:
            statements += _parse("\n" * line + piece, "model", source, report)
        except Fault as fault:
            report.error(fault.message, fault.place, fault.hint)
            failures += 1
            if failures == _MOST_SYNTAX_ERRORS:
                report.raise_errors()
            words = re.findall(r"\w+", piece.partition("\n")[0]) + ["", ""]
            statements.append(syntax.Broken(Place(source, line + 1), words[0], words[1]))
    return tuple(statements)


def model_tokens(text: str) -> list[Token]:
    """The tokens of a plain text that parses, as the parser sees them."""
    return list(_lark().parse_interactive(text, start="model").iter_parse())


def _declarations(text: str) -> Iterator[tuple[int, str]]:
    """Split a text that does not parse before its top-level declarations, with the line offset of each piece."""
    lines, code = text.split("\n"), _NOT_CODE.sub("", text).split("\n")
    margin = min((len(line) - len(line.lstrip()) for line in code if line.strip()), default=0)
    starts = [0]
    for number, line in enumerate(code):
        if (
            number
            and _DECLARATION_START.match(line, margin)
            and not line[margin:].startswith(("then ", "if ", "else "))
        ):
            starts.append(number)
    # Each piece is lexed behind its own run of line ends, so a huge file is cut into fewer pieces.
    starts = starts[:: 1 + len(starts) * len(lines) // 200_000_000]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        yield start, "\n".join(lines[start:end]).rstrip()


def _unclosed(text: str) -> int | None:
    """The offset of the innermost bracket that is still open at the end of `text`."""
    opened: list[int] = []
    code = _NOT_CODE.sub(lambda found: " " * len(found[0]), text)
    for found in re.finditer(r"[()\[\]{}]", code):
        if found[0] in _CLOSERS:
            opened.append(found.start())
        elif opened and found[0] == _CLOSERS[code[opened[-1]]]:
            opened.pop()
    return opened[-1] if opened else None


def _explain(error: UnexpectedInput, text: str, source: Source) -> Fault:
    def at(offset: int, width: int = 1) -> Place:
        return Place(source, text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset), width)

    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        if (opening := _unclosed(text)) is not None:
            return Fault(f"this `{text[opening]}` is never closed", f"add `{_CLOSERS[text[opening]]}`", at(opening))
        return Fault("the text ends where more should follow", _wanted(error), at(len(text.rstrip())))
    offset = error.pos_in_stream or 0
    found = re.match(r"\w{1,40}|.", text[offset:], re.DOTALL)
    word = found[0] if found else " "
    if word in "\"'":
        closed = word in text[offset + 1 :].partition("\n")[0]
        shown = "text in quotes" if closed else "quote: it is never closed"
    else:
        shown = "end of line" if word == "\n" else describe_character(word) if len(word) == 1 else f"`{word}`"
    hint = _usual_slip(text[:offset].rpartition("\n")[2], word) or _wanted(error)
    if word in ")]}" and (opening := _unclosed(text[:offset])) is not None and _CLOSERS[text[opening]] != word:
        hint = f"the `{text[opening]}` in line {at(opening).line} is still open"
    return Fault(f"unexpected {shown}", hint, at(offset, len(word)))


def _usual_slip(before: str, word: str) -> str:
    if word[0].isdigit() and re.search(r"\d[, ']$", before):
        return "write numbers with a decimal point and no thousands mark, such as 1050.5"
    if word in "·⋅":
        return "write `.` for a decimal point, or `*` for a product"
    if word == "/" and before.strip() in ("", "/"):
        return "a comment begins with `#`"
    if word in "<>≤≥" and re.search(r"[<≤≥]|(?<!-)>", before):
        return "a comparison has two sides; write a range as two constraints"
    if re.search(r"[0-9][²³¹⁰⁴-⁹]+\s*$", before):
        return "write a power with `^`"
    if word == ";":
        return "a new line or a comma separates attributes"
    if word == "*" and before.endswith("*"):
        return "write a power with `^`"
    if word == "=" and before.lstrip().startswith("constraint"):
        return "a constraint compares with `<=`, `>=` or `==`"
    value = before.partition("=")[2][-_LOOK_BACK:]
    if word == "=" and re.search(r"\s\w+\s*$", value):
        return "a new line or a comma separates attributes"
    if word[0].isalpha() and re.search(r"[^\W\d]\s+$", value):
        return "a comma or an operator is missing; a unit has no spaces, and follows a number, `]` or `)`"
    return ""


def _wanted(error: UnexpectedInput) -> str:
    expected = set(getattr(error, "expected", None) or getattr(error, "allowed", None) or ())
    if "NUMBER" in expected and "STRING" in expected:
        return "a value should follow here"
    if "PARAM" in expected:
        return "a declaration or `attribute = value` should begin here"
    words = {
        "NAME": "a name",
        "COLON": "`:`",
        "EQUAL": "`=`",
        "ARROW": "`->`",
        "UNIT": "a unit",
        "STAR": "an operator",
    }
    words |= {"LBRACE": "`{`", "COMMA": "`,`", "IN": "`in`", "ELSE": "`else`"}
    wanted = [text for terminal, text in words.items() if terminal in expected][:4]
    return f"expected {' or '.join(wanted)}" if wanted else ""
