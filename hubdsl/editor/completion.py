"""What can be written at a cursor."""

from __future__ import annotations

import re
from dataclasses import replace

from hubdsl.editor.names import Flows, Names
from hubdsl.editor.outline import Outline
from hubdsl.editor.vocabulary import Symbol
from hubdsl.errors import Place, Source

# Put at the cursor, this makes a word where none is begun. Its space keeps `{}` from reading as a loop's `{x}`.
_FILLER = "x "


def completions(source: Source, line: int, column: int, flows: Flows) -> tuple[list[Symbol], Place]:
    """The candidates, and the stretch before the cursor that one of them replaces."""
    offset = sum(len(text) + 1 for text in source.lines[: line - 1]) + column - 1
    outline = Outline(replace(source, text=source.text[:offset] + _FILLER + source.text[offset:]))
    word = outline.word_at(line, column)
    if word is None or (word.offset == offset and source.text[offset - 1 : offset].isdigit()):
        return [], Place(source, line, column, 0)
    *owners, begun = re.split(r"[*/(]" if word.role in ("unit", "type") else r"\.", word.text[: offset - word.offset])
    found = Names(outline, flows).candidates(word, [] if word.role in ("unit", "type") else owners)
    return found, Place(source, line, column - len(begun), len(begun))
