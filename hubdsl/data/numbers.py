"""Reads numbers with either decimal mark, and finds out which one a file uses."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.grid import StoredNumber
from hubdsl.data.units import is_unit, tidy

_MISSING = re.compile(
    r"[-–—?.]*|\x22\x22|n[./]?[ae]\.?|[-+]?nan|nat|null|none|missing|<na>|#\S{2,12}[!?]|#n/?[av]|[-+]?inf(?:inity)?",
    re.I,
)
_TYPOGRAPHY = str.maketrans(
    "０１２３４５６７８９．，－＋−–\u00a0\u202f\u2009’",
    "0123456789.,-+--   '",
)
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_EITHER = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")
_WITH_UNIT = re.compile(r"(-?)([€$£¥]) ?(.+)|(.*[0-9]) ?([^0-9\s.,].*)")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""  # lakhs
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.A)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def _bare(cell: str) -> tuple[str, str]:
    """A number with its sign in front, and the unit that was typed beside it."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if cell[-1:].isdigit() and cell[0] not in "€$£¥" and cell[1:2] not in "€$£¥":
        return cell, ""
    if cell.startswith("(") and cell.endswith(")"):
        cell = f"-{cell[1:-1]}"
    elif cell.endswith("-"):
        cell = f"-{cell[:-1]}"
    if len(cell) < 60 and (found := _WITH_UNIT.fullmatch(cell)) and is_unit(found[2] or found[5]):
        return (found[1] + found[3], found[2]) if found[2] else (found[4], found[5])
    return cell, ""


def is_number(cell: str) -> bool:
    text = _bare(cell)[0]
    return len(text) < 400 and any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def plain_numbers(cells: Sequence[str]) -> NDArray[np.float64] | None:
    """The fast path, for cells that are all written as Python would."""
    try:
        return np.array(cells, np.float64) if _PLAIN.fullmatch("\n".join(cells)) else None
    except ValueError:
        return None


def parse_numbers(cells: Sequence[str], decimal: str) -> tuple[NDArray[np.float64], str | None]:
    """The values, with NaN for whatever is no finite number, and the unit that most cells carry."""
    values, unit = plain_numbers(cells) if decimal == "." else None, ""
    if values is None:
        pairs = [_parse(cell, decimal) for cell in cells]
        units = Counter(unit for value, unit in pairs if not math.isnan(value))
        unit = max(units, key=lambda unit: (units[unit], not unit), default="")
        values = np.array([value if own == unit else math.nan for value, own in pairs], np.float64)
    return np.where(np.isfinite(values), values + 0.0, np.nan), tidy(unit) or None


def _parse(cell: str, decimal: str) -> tuple[float, str]:
    text, unit = _bare(cell)
    if isinstance(cell, StoredNumber):
        decimal = "."
    if len(text) < 400 and _NUMBER[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal])), unit
    return math.nan, ""


def is_doubtful(cell: str) -> bool:
    """Whether a cell is one number with a decimal point and another with a decimal comma."""
    return ("." in cell or "," in cell or not cell.isascii()) and abs(_parse(cell, ".")[0] - _parse(cell, ",")[0]) > 0


def decimal_votes(cells: Sequence[str]) -> Counter[str]:
    """How many cells of a column can only be read with each decimal mark."""
    votes: Counter[str] = Counter()
    padded, whole = set(), False
    for cell in cells:
        if isinstance(cell, StoredNumber):
            continue
        if "." not in cell and "," not in cell and cell.isascii():
            whole = whole or (cell.isdigit() and 1 < len(cell) < 4)
            continue
        if _EITHER.fullmatch(cell):
            padded |= {"." if "," in cell else ","} if cell.endswith("0") else set()
            continue
        marks = [mark for mark in ".," if not math.isnan(_parse(cell, mark)[0])]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes[marks[0]] >= 200:
                break
    # No program writes decimals as both `2,320` and `344`. It takes many rows to rule out a typist.
    if not votes and whole and padded == {"."} and len(cells) >= 100:
        votes["."] = 1
    return votes
