"""Unfolds a table with a row for each day and a column for each part of it into one series."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hubdsl.data import limits, zones
from hubdsl.data.cells import Kind, kind_of
from hubdsl.data.day_labels import DayLabels, find_day_labels
from hubdsl.data.formats import read_sheet
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Header
from hubdsl.data.long_tables import filtered
from hubdsl.data.numbers import is_missing, is_number
from hubdsl.data.options import ReadOptions, zone_named
from hubdsl.data.problems import Problem, call_with, clock_time, duration, shown
from hubdsl.data.sheet import Sheet
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Stamps
from hubdsl.data.stated_units import names_units
from hubdsl.data.time_columns import TimeColumns, find_time_columns
from hubdsl.data.units import is_unit, tidy

_LONGEST_PREAMBLE = 100
_LATEST_CHANGE = 4 * 3600
_ZERO = re.compile(r"0*[.,]?0*")


def unfold_days(grid: Grid, options: ReadOptions, horizon_zone: tzinfo | None) -> tuple[Sheet, TimeColumns] | None:
    """A sheet with a row for each value, which stands in its last column. `None` for any other layout."""
    found = _find_header(grid, options)
    if found is None:
        return None
    index, labels = found
    # As times or numbers, the labels would pass for a row of data.
    names = [f"part {at + 1}" if at in labels.columns else cell for at, cell in enumerate(grid.rows[index])]
    names[0] = names[0] or "date"
    rows = [names if row == grid.rows[index] else row for row in grid.rows]
    days = read_sheet(replace(grid, rows=rows), grid.lines[index] or None)
    days = filtered(days, options.filter)
    dates = find_time_columns(days, replace(options, time=options.time or None))
    dated = [each for each in dates.readings if each.calendar in ("dates", "yearless") and not (each.clock % DAY).any()]
    if not dated:
        return None
    table = _DayTable(days, labels, labels.starts(options.stamps or days.conventions.stamps, grid.lines[index]))
    readings = []
    for stamps in dated:
        zone = zone_named(str(options.timezone)) if options.timezone else stamps.zone or days.conventions.zone
        readings.append(table.stamps(stamps, zone or horizon_zone))
    if options.time is False:
        kept = np.sort(readings[0].rows)
        readings = [Stamps(kept, np.arange(kept.size) * labels.step, "elapsed", lengths=readings[0].lengths)]
    return table.sheet(), TimeColumns({table.others.index(at) for at in dates.columns if at in table.others}, readings)


def has_day_rows(grid: Grid, options: ReadOptions) -> bool:
    return any(map(find_day_labels, grid.rows[:_LONGEST_PREAMBLE])) and options.header is not False


def _find_header(grid: Grid, options: ReadOptions) -> tuple[int, DayLabels] | None:
    for index, row in enumerate(grid.rows[:_LONGEST_PREAMBLE]):
        if options.header is not None and (options.header is False or grid.lines[index] != options.header):
            continue
        below = grid.rows[index + 1 : index + _LONGEST_PREAMBLE]
        sets = [labels for labels in find_day_labels(row) if _has_numbers(below, labels.columns[0])]
        if len(sets) > 1:
            firsts = " and ".join(shown(row[labels.columns[0]]) for labels in sets)
            message = f"the columns cover the day more than once, from {firsts}"
            raise Problem(message, "save the file with one set of them", grid.lines[index])
        if sets:
            return index, sets[0]
    return None


def _has_numbers(rows: list[list[str]], column: int) -> bool:
    kinds = [kind_of(row[column]) for row in rows if column < len(row)]
    return kinds.count(Kind.NUMBER) >= max(1, kinds.count(Kind.TEXT))


class _DayTable:
    def __init__(self, days: Sheet, labels: DayLabels, starts: list[int]) -> None:
        self.days, self.labels, self.step = days, labels, labels.step
        self.others = [at for at in range(len(days.headers)) if at not in labels.columns]
        self.usual, self.hour = DAY // self.step, 3600 // self.step
        self.starts = starts + [starts[0] + at * self.step for at in range(len(starts), self.usual + self.hour)]
        # The parts that only the longest day has.
        self.spare = [
            at for at, start in enumerate(self.starts) if start in self.starts[:at] or start >= starts[0] + DAY
        ]
        limits.check_shape(len(days.rows) * self.usual, 0, len(days.rows) * self.usual * len(self.others))
        self.cells = [self._values(row) for row in range(len(days.rows))]

    def _values(self, row: int) -> list[str]:
        """A day's cells. In a row that is an hour short or long, a total after them has moved."""
        cells, columns = self.days.rows[row], self.labels.columns
        width = max(at for at, header in enumerate(self.days.headers) if header.title) + 1
        after, extra = width - columns[-1] - 1, len(cells) - len(self.days.headers)
        is_ragged = self.days.grid.separator is not None and (any(cells[width:]) or len(cells) < width)
        if is_ragged and len(cells) > columns[0] + 1 and (after or extra > 0):
            is_block = columns[-1] - columns[0] == len(columns) - 1
            if abs(extra) != self.hour or not is_block or len(columns) + extra > len(self.starts):
                raise self.days.misshapen_problem(row)
            columns = list(range(columns[0], columns[-1] + 1 + extra))
        values = [cells[at] if at < len(cells) else "" for at in columns]
        return values + [""] * (len(self.starts) - len(values))

    def sheet(self) -> Sheet:
        days = self.days
        fronts = zip(*(days.cells(at) for at in self.others), strict=True)
        rows = [[*front, cell] for front, cells in zip(fronts, self.cells, strict=True) for cell in cells]
        headers = [*(days.headers[at] for at in self.others), Header(("value",), self.labels.unit or self._unit())]
        kinds = [*(days.kinds[at] for at in self.others), Kind.NUMBER]
        lines = [line for line in days.lines for _ in self.starts]
        layout = f"{days.grid.description}, a row for each day and a column for each {duration(self.step)}"
        grid = replace(days.grid, description=layout, warnings=days.grid.warnings + self._stray_values())
        return Sheet(grid, headers, kinds, rows, lines, conventions=days.conventions)

    def _stray_values(self) -> list[str]:
        """Warns of a column that only few days fill: it is no total, and may be the repeated hour by another name."""
        days, warnings = self.days, []
        for at in self.others:
            if at < self.labels.columns[0] or (days.grid.separator is not None and not days.headers[at].title):
                continue
            cells = days.cells(at)
            filled = [row for row, cell in enumerate(cells) if not is_missing(cell) and not _ZERO.fullmatch(cell)]
            if 0 < 2 * len(filled) <= len(cells) and all(is_number(cells[row]) for row in filled):
                value = f"{shown(cells[filled[0]])} in row {days.lines[filled[0]]}"
                warnings.append(f"{value} is left out, since {days.label(at)} names no part of a day")
        return warnings

    def _unit(self) -> str | None:
        named = [at for at in self.others if names_units(self.days.headers[at].title)]
        units = {tidy(cell) for at in named for cell in self.days.cells(at) if is_unit(cell)}
        return units.pop() if len(units) == 1 else self.days.headers[self.labels.columns[0]].unit

    def stamps(self, dates: Stamps, zone: tzinfo | None) -> Stamps:
        rows: list[int] = []
        clock: list[int] = []
        counts = []
        zone = zone if dates.offsets is None and dates.calendar == "dates" else None
        for row, midnight in zip(dates.rows.tolist(), dates.clock.tolist(), strict=True):
            parts = self._across_change(row, midnight, zone) or self._by_labels(row, midnight)
            rows += [row * len(self.starts) + part for part in parts]
            clock += parts.values()
            counts.append(len(parts))
        offsets = None if dates.offsets is None else np.repeat(dates.offsets, counts)
        unread = {row * len(self.starts): text for row, text in dates.unread.items()}
        lengths = np.full(len(rows), self.step)
        return Stamps(
            np.array(rows),
            np.array(clock),
            dates.calendar,
            offsets,
            lengths,
            zone=dates.zone,
            order=dates.order,
            unread=unread,
        )

    def _by_labels(self, row: int, midnight: int) -> dict[int, int]:
        """The time of each part of an ordinary day."""
        cells = self.cells[row]
        if any(not is_missing(cells[at]) and not _ZERO.fullmatch(cells[at]) for at in self.spare):
            message = f"{clock_time(midnight)[:10]} has values for a 25th hour, but not for 25 hours of a clock change"
            hint = f"""mend the row, or name the file's zone, as in {call_with('timezone = "Europe/Berlin"')}"""
            raise Problem(message, hint, self.days.lines[row])
        return {at: midnight + start for at, start in enumerate(self.starts) if at not in self.spare}

    def _across_change(self, row: int, midnight: int, zone: tzinfo | None) -> dict[int, int] | None:
        """The time of each part, on a day of 23 or 25 hours that has just as many values."""
        if zone is None:
            return None
        begin, end = zones.to_utc(np.array([midnight, midnight + DAY]) + self.starts[0], zone)[0].tolist()
        if end - begin == DAY:
            return None
        cells, parts = self.cells[row], list(range(len(self.starts)))
        if end - begin < DAY:
            parts = [at for at in parts if at not in self.spare or not _ZERO.fullmatch(cells[at])]
        elif all(self.starts[at] < self.starts[0] + DAY for at in self.spare):
            # The second pass follows the first, wherever its columns stand.
            last = max(self.starts[at] for at in self.spare)
            parts.sort(key=lambda at: (last, 1) if at in self.spare else (self.starts[at], 0))
        filled = [at for at in parts if not is_missing(cells[at])]
        holes = [at for at in parts if at not in self.spare and is_missing(cells[at])]
        if len(filled) * self.step != end - begin:
            return None
        if holes and holes[0] < filled[-1] and self.starts[holes[-1]] % DAY >= _LATEST_CHANGE:
            return None  # values are missing, and not for the clock change
        moments = range(begin, end, self.step)
        return {at: moment + zones.offset_at(zone, moment) for at, moment in zip(filled, moments, strict=True)}
