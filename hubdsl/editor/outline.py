"""The statements of a text and the role of each word. Unlike the parser, this reads any text, however unfinished."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from hubdsl import limits
from hubdsl.errors import Place, Source
from hubdsl.language.text import plain_text

KEYWORDS = ("param", "constraint", "minimize", "maximize", "import", "for")
INNER_KEYWORDS = ("if", "else", "then", "for", "in", "minimize", "maximize")
HUBS = ("hub", "leader", "follower")
_GROUPS = ("", *HUBS, "device", "variant", "for")
_OPERAND = r"[(-]*[\w.]+[\])]*"
_HOLE = rf"\{{(?:[^\W\d][\w.]*| *(?!(?:minimize|maximize)\b){_OPERAND}(?: *[-+*/^\[] *{_OPERAND})+ *)\}}"
_WORD = rf"(?:[^\W\d]|{_HOLE})(?:[\w\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u109f\u1780-\u17dd\u3099\u309a]|{_HOLE})*"  # noqa: E501
_TOKEN = re.compile(
    r"""(?P<comment>#.*)|(?P<string>"[^"\n]*"?|'[^'\n]*'?)|(?P<time>\d\d?:\d\d)"""
    r"|(?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    rf"|(?P<name>{_WORD}(?:\.{_WORD})*)|(?P<sign><->|->|[<>=]=|\S|\n)"
)
_FACTOR = r"(?:%|(?:[^\W\d]|[°℃€£$¥])[\w°]*)(?:\^-?\d+(?:\.\d+)?)?"
_UNIT = re.compile(rf"(?!(?:then|if|else|for)\b)(?:1/)?{_FACTOR}(?:[*/](?:{_FACTOR}|\({_FACTOR}(?:[*/]{_FACTOR})*\)))*")
_UNFINISHED = ("+", "-", "*", "/", "^", "=", ":", "<=", ">=", "==", "->", "<->")
_GOES_ON = re.compile(r"[ \t]*(?:[-+*/<>={#\n]|(?:then|if|else)\b)")
_DECLARES = re.compile(
    r"([ \t]*)(?!(?:then|if|else|for|mode)\b)[^\W\d]\w*[ \t]+(?!(?:then|if|else|for)\b)(?:[^\W\d]|\{)"
)
_ASSIGNS = re.compile(r"[ \t]*[\w.]*[ \t]*=(?!=)")
_CALLS = re.compile(r"[ \t]*\(")


@dataclass(eq=False)
class Word:
    """A token. Its role is comment, string, time, number, sign, unit, type, keyword, kind, declared, module,
    attribute, node, function, argument or name."""

    text: str
    role: str
    place: Place
    offset: int
    entry: Entry
    call: str = ""
    """The function in whose brackets it stands."""


@dataclass(eq=False)
class Entry:
    """A statement with those of its block, or the whole text."""

    parent: Entry | None = None
    words: list[Word] = field(default_factory=list)
    children: list[Entry] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.words[0].text if self.words and self.words[0].role in ("kind", "keyword") else ""

    @property
    def name(self) -> Word | None:
        return self.words[1] if len(self.words) > 1 and self.words[1].role == "declared" else None

    @property
    def is_group(self) -> bool:
        """Whether its block holds declarations, and not attributes."""
        return self.kind in _GROUPS

    @property
    def header(self) -> str:
        """Its text up to its block."""
        first, last = self.words[0], self.words[-1]
        return " ".join(first.place.source.text[first.offset : last.offset + len(last.text)].split())


class Outline:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.root = self._block = Entry()
        self.words: list[Word] = []
        self._entry = Entry(self.root)
        self._brackets: list[str] = []
        self._depth = 0
        self._text = text = plain_text(source.text)
        line, line_start, offset = 1, 0, 0
        while found := _TOKEN.search(text, offset):
            role = found.lastgroup or ""
            if (unit_role := self._unit_role()) and (unit := _UNIT.match(text, found.start())):
                found, role = unit, unit_role
            offset = found.end()
            if found[0] == "\n":
                line, line_start = line + 1, offset
                self._end_line(offset)
                continue
            place = Place(source, line, found.start() - line_start + 1, len(found[0]))
            role = self._role(found[0], offset) if role == "name" else role
            self._add(Word(found[0], role, place, found.start(), self._entry, "".join(self._brackets[-1:])))

    def word_at(self, line: int, column: int) -> Word | None:
        """The word under a cursor, or else the one that ends there."""
        near = [w for w in self.words if w.place.line == line and 0 <= column - w.place.column <= w.place.width]
        return next((word for word in reversed(near) if word.role != "sign"), None)

    def _in_connection(self) -> bool:
        words = self._entry.words
        return len(words) > 1 and words[0].role == "kind" and not self._brackets

    def _unit_role(self) -> str:
        if not self._entry.words or self._in_connection():
            return ""
        last = self._entry.words[-1]
        if self._entry.kind == "param" and last.text == ":":
            return "type"
        return "unit" if last.role == "number" or last.text in (")", "]") else ""

    def _role(self, text: str, end: int) -> str:
        entry = self._entry
        if not entry.words:
            if _ASSIGNS.match(self._text, end - len(text)):
                return "attribute"
            if self._block.is_group:
                return "keyword" if text in KEYWORDS else "kind"
            return "kind" if text == "mode" else "attribute"
        if len(entry.words) == 1 and entry.kind not in ("", "minimize", "maximize", "without"):
            return "module" if entry.kind == "import" else "declared"
        if text in INNER_KEYWORDS:
            return "keyword"
        if entry.words[-1].text == "for":
            return "declared"
        if self._in_connection():
            return "node"
        if self._brackets and _ASSIGNS.match(self._text, end - len(text)):
            return "argument"
        return "function" if _CALLS.match(self._text, end) else "name"

    def _add(self, word: Word) -> None:
        self.words.append(word)
        entry = self._entry
        if word.role == "comment":
            return
        if word.text == "{":
            if entry.words and self._depth < limits.BRACKET_DEPTH:
                self._block, self._depth = entry, self._depth + 1
            self._begin()
        elif word.text == "}":
            self._close()
        elif word.text == "," and not self._brackets:
            self._begin()
        else:
            if word.text in ("(", "["):
                self._brackets.append(
                    entry.words[-1].text if entry.words and entry.words[-1].role == "function" else ""
                )
            elif word.text in (")", "]") and self._brackets:
                self._brackets.pop()
            if not entry.words:
                self._block.children.append(entry)
            entry.words.append(word)

    def _begin(self) -> None:
        self._entry, self._brackets = Entry(self._block), []

    def _close(self) -> None:
        self._block, self._depth = self._block.parent or self.root, max(0, self._depth - 1)
        self._begin()

    def _end_line(self, offset: int) -> None:
        """A declaration that is not indented further ends a statement or a part's block that was left open."""
        words, declares = self._entry.words, _DECLARES.match(self._text, offset)
        if declares and not self._block.is_group and len(declares[1]) < self._block.words[0].place.column:
            self._close()
        elif words:
            is_open = self._brackets or words[-1].text in _UNFINISHED or _GOES_ON.match(self._text, offset)
            is_new = declares and len(declares[1]) < words[0].place.column
            assigns = (
                not self._brackets and _ASSIGNS.match(self._text, offset) and not _GOES_ON.match(self._text, offset)
            )
            if is_new or assigns or not is_open:
                self._begin()
