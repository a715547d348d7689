"""The cells of a file, before anything is known about their meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo


class StoredNumber(str):
    """A number that the file holds as a number, so that its point is beyond doubt."""

    __slots__ = ()


class WorkbookNumber(StoredNumber):
    """A number of which the workbook says more: a unit in its format, a percentage's format, or days since 1904."""

    unit = ""
    is_share = False
    counts_from_1904 = False


@dataclass
class Grid:
    """Rows of trimmed cells. `lines` has the number that an editor shows for each row.

    `names_first` says that the format puts the names in the first row, and `zone` is one that it states apart.
    `remarks` stands for the lines above the table in a format that has none.
    """

    rows: list[list[str]]
    lines: Sequence[int]
    description: str
    separator: str | None = None
    quoted: bool = False
    guessed_encoding: str | None = None
    warnings: list[str] = field(default_factory=list)
    names_first: bool = False
    zone: tzinfo | None = None
    remarks: str = ""
