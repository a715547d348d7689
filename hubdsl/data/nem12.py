"""Rewrites AEMO's NEM12 meter files as a table with a row for each day and channel."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from hubdsl.data.grid import Grid
from hubdsl.data.problems import Problem

_CHANNEL, _DAY, _EVENT = "200", "300", "400"
_INTERVALS = {"5": 288, "15": 96, "30": 48}  # in a day, by their minutes
_NO_READING = "N"
_NAMES = ["NMI", "channel", "unit", "date (UTC+10)"]  # the market keeps standard time all year


def is_nem12(grid: Grid) -> bool:
    top = [row for row in grid.rows[:30] if any(row)]
    return any(
        (row[0], below[0]) == (_CHANNEL, _DAY) and "".join(row[8:9]) in _INTERVALS and len(below) > 50
        for row, below in pairwise(top)
    )


def as_day_rows(grid: Grid) -> Grid:
    rows: list[list[str]] = []
    lines, channel, count = [], [], 0
    for row, line in zip(grid.rows, grid.lines, strict=True):
        if row[:1] == [_CHANNEL]:
            own = _INTERVALS.get("".join(row[8:9]))
            if own is None or count not in (0, own):
                raise Problem("the length of an interval changes here", "save each part as a file of its own", line)
            channel, count = [row[1], row[4], row[7]], own
        elif row[:1] == [_DAY]:
            quality = "".join(row[count + 2 : count + 3])
            if not quality[:1].isalpha():
                raise Problem(f"the day does not have {count} values and a quality flag", "download it again", line)
            rows.append([*channel, row[1], *([""] * count if quality == _NO_READING else row[2 : count + 2])])
            lines.append(line)
        elif row[:1] == [_EVENT] and row[3:4] == [_NO_READING]:
            if not (rows and row[1].isdecimal() and row[2].isdecimal()):
                raise Problem("the event does not name intervals of a day", "download it again", line)
            for interval in range(max(int(row[1]), 1), min(int(row[2]), count) + 1):
                rows[-1][len(_NAMES) + interval - 1] = ""
    names = [*_NAMES, *(f"interval {number}" for number in range(1, count + 1))]
    return replace(grid, rows=[names, *rows], lines=[0, *lines], description="NEM12", names_first=True)
