"""Between hubdsl's places and the protocol's positions, which count lines and columns differently."""

from __future__ import annotations

import re
from bisect import bisect_right

from lsprotocol import types
from pygls.workspace import PositionCodec

from hubdsl.errors import Place
from hubdsl.language.text import LINE_END


class Positions:
    """For one text as the editor holds it. Only hubdsl drops a byte order mark, and ends a line at U+2028."""

    def __init__(self, text: str, codec: PositionCodec) -> None:
        self._text, self._units = text, codec.client_num_units
        self._theirs = [0, *(end.end() for end in re.finditer(r"\r\n|\r|\n", text))]
        self._ours = [
            int(text.startswith("\ufeff")),
            *(end.end() for end in re.finditer(LINE_END.pattern + "|\n", text)),
        ]

    def range(self, place: Place) -> types.Range:
        start = self._ours[min(place.line, len(self._ours)) - 1] + place.column - 1
        return types.Range(self._position(start), self._position(start + place.width))

    def whole(self) -> types.Range:
        return types.Range(self._position(0), self._position(len(self._text)))

    def line_and_column(self, position: types.Position) -> tuple[int, int]:
        offset = self._theirs[position.line] if position.line < len(self._theirs) else len(self._text)
        left = position.character
        while left > 0 and self._text[offset : offset + 1] not in ("", "\r", "\n"):
            left, offset = left - self._units(self._text[offset]), offset + 1
        line = max(1, bisect_right(self._ours, offset))
        return line, max(0, offset - self._ours[line - 1]) + 1

    def _position(self, offset: int) -> types.Position:
        line = bisect_right(self._theirs, offset) - 1
        return types.Position(line, self._units(self._text[self._theirs[line] : offset]))
