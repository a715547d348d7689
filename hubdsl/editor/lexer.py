"""The Pygments lexer for .hub files."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pygments.lexer import Lexer
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from hubdsl.editor.outline import Outline
from hubdsl.errors import Source

_TOKENS = {
    "comment": Comment.Single,
    "string": String,
    "time": Number,
    "number": Number,
    "sign": Operator,
    "unit": Keyword.Type,
    "type": Keyword.Type,
    "keyword": Keyword,
    "kind": Keyword.Declaration,
    "declared": Name.Class,
    "module": Name.Namespace,
    "attribute": Name.Attribute,
    "argument": Name.Attribute,
    "function": Name.Function,
}
_FIXED = dict.fromkeys("()[]{},:", Punctuation) | dict.fromkeys(("true", "false", "none"), Keyword.Constant)


class HubLexer(Lexer):
    """Models of energy hubs."""

    name = "hubdsl"
    aliases = ["hub", "hubdsl"]
    filenames = ["*.hub"]

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        end = 0
        for word in Outline(Source("", text)).words:
            if word.offset > end:
                yield end, Whitespace, text[end : word.offset]
            end = word.offset + len(word.text)
            yield word.offset, _FIXED.get(word.text) or _TOKENS.get(word.role, Name), text[word.offset : end]
        if end < len(text):
            yield end, Whitespace, text[end:]
