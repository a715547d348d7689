"""Tells at a glance what a cell holds."""

from __future__ import annotations

from enum import Enum
from functools import lru_cache

from hubdsl.data.numbers import is_missing, is_number
from hubdsl.data.stamp_text import parse_stamp


class Kind(Enum):
    MISSING = 0
    NUMBER = 1
    STAMP = 2
    TEXT = 3


@lru_cache(maxsize=1024)  # the same sample of a file is asked about for its separator, its header and its columns
def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    if is_number(cell):
        return Kind.NUMBER
    return Kind.STAMP if parse_stamp(cell) else Kind.TEXT


def is_value(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.STAMP)


def spread(count: int, most: int) -> list[int]:
    """Indices of a sample: the first rows, and others from all over the file."""
    return [*range(min(count, most // 4)), *range(most // 4, count, max(1, count // most) | 1)]
