"""How much room a text needs, where a picture is laid out before anything has set its type."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import Any

_SPARE, _MISSING_GLYPH = 1.04, 1.15


def text_width(text: str, points: float) -> float:
    """In DejaVu Sans, which the plots use and few fonts exceed. What it lacks is taken to be a little over square."""
    return _SPARE * points * sum(map(_advance, text))


@cache
def _advance(character: str) -> float:
    font = _font()
    if not font.get_char_index(ord(character)):
        return _MISSING_GLYPH
    return math.ldexp(font.load_char(ord(character)).linearHoriAdvance, -16) / 100


@cache
def _font() -> Any:
    import matplotlib
    from matplotlib.ft2font import FT2Font

    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")))
    font.set_size(100, 72)
    return font
