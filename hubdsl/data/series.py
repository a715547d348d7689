"""Reads one column as a value for each step of the horizon."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.align import Aligned, Floats, Rows, align
from hubdsl.data.cells import Kind
from hubdsl.data.formulas import UNSAVED, unsaved_problem
from hubdsl.data.headers import Wanted, pick_column
from hubdsl.data.marks import MIDNIGHT_DOUBT
from hubdsl.data.numbers import is_missing, is_number, parse_numbers
from hubdsl.data.options import ReadOptions
from hubdsl.data.problems import CALL, Problem, call_with, duration, shown
from hubdsl.data.running_totals import NotOneTotal, about_a_total, align_totals, looks_like_total, place_readings
from hubdsl.data.sheet import Conventions, Sheet
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Stamps, usual_spacing
from hubdsl.data.stated_units import as_percent, file_unit
from hubdsl.data.sunshine import ZONE_HINT, names_sunshine, sunshine_at_night
from hubdsl.data.time_columns import TimeColumns
from hubdsl.data.timeline import Timeline, place, unstamped
from hubdsl.data.zones import offset_at
from hubdsl.errors import Fault
from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import Horizon

_CODES_FOR_MISSING = (-999, -999.9, -999.99, -9999, -9999.9, -99999)
_NAME_OF_TIME = re.compile(r"time|date|stamp|hour|zeit|datum|stunde", re.I)
_SPOKEN_ORDER = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_STAMPS_HINT = "index it by periods: `.to_period()` if they are starts, `.shift(-1, freq=...).to_period()` if ends"


@dataclass(frozen=True)
class Column:
    """`mean` is each step's mean of the values. `rate` is that of value per hour, for amounts per row.

    `seconds` is the time that the whole file covers, and `is_by_date` says that the horizon's date picked the rows.
    `seems_total` says that the values look like a running total, of which the model says nothing.
    `hints_at_percent` says that the header has a `%` which is not taken for its unit, and `is_unit_apart` that the
    unit is from a bare word, a number format or another column.
    """

    mean: NDArray[np.float64]
    rate: NDArray[np.float64]
    unit: str | None
    summary: str
    warnings: list[str]
    seconds: int
    is_by_date: bool
    seems_total: bool = False
    hints_at_percent: bool = False
    is_unit_apart: bool = False


def read_series(sheet: Sheet, times: TimeColumns, wanted: Wanted, horizon: Horizon, options: ReadOptions) -> Column:
    _refuse_unsaved_stamps(sheet, times, options)
    if times.unreadable and horizon.start is not None:
        raise times.unreadable
    reader = _Reader(sheet, times, value_column(sheet, times, wanted), horizon, options)
    marks = sheet.decimal_marks(reader.column, options.decimal)
    column, used = reader.in_any_date_order(marks[0])
    if len(marks) > 1 and not np.array_equal(column.mean, reader.in_any_date_order(marks[1])[0].mean):
        raise sheet.doubtful_problem(reader.column, used)
    return column


def _refuse_unsaved_stamps(sheet: Sheet, times: TimeColumns, options: ReadOptions) -> None:
    """Without their stamps, rows would be taken for a footer, or be read in their order."""
    if options.time is False or sheet.grid.separator is not None:
        return
    for at, header in enumerate(sheet.headers):
        if at in times.columns or (not times.readings and _NAME_OF_TIME.search(header.title)):
            rows = zip(sheet.grid.lines, sheet.grid.rows, strict=False)
            if len(lines := [line for line, row in rows if row[at : at + 1] == [UNSAVED]]) > 1:
                raise unsaved_problem(sheet.label(at), lines[0])


def value_column(sheet: Sheet, times: TimeColumns, wanted: Wanted) -> int:
    others = [at for at in range(len(sheet.headers)) if at not in times.columns]
    values = [at for at in others if sheet.kinds[at] is Kind.NUMBER or _is_uncalculated(sheet, at)]
    values = values or [at for at in others if sheet.kinds[at] is Kind.MISSING and sheet.headers[at].title]
    try:
        return pick_column(sheet.headers, wanted, values)
    except Problem:
        if not values and (unsaved := [at for at, row in enumerate(sheet.grid.rows) if UNSAVED in row]):
            raise unsaved_problem("the sheet", sheet.grid.lines[unsaved[0]]) from None
        for line, row in zip(sheet.grid.lines, sheet.preamble[:200], strict=False):
            if isinstance(wanted, str) and wanted.strip().casefold() in map(str.casefold, filter(None, row)):
                message = f"{shown(wanted)} is here, but the rows below it are not all data"
                raise Problem(
                    message, f"if this row is the header, write {call_with(f'header = {line}')}", line
                ) from None
        raise


def _is_uncalculated(sheet: Sheet, column: int) -> bool:
    return sheet.kinds[column] is Kind.MISSING and UNSAVED in sheet.cells(column)


@dataclass
class _Reader:
    sheet: Sheet
    times: TimeColumns
    column: int
    horizon: Horizon
    options: ReadOptions

    def in_any_date_order(self, decimal: str) -> tuple[Column, range]:
        """The column, if every possible order of day and month gives the same."""
        results, problems = [], []
        readings: list[Stamps | None] = [*self.times.readings]
        for stamps in readings or [None]:
            try:
                results.append(self._read(stamps, decimal))
            except Problem as problem:
                problems.append(problem)
        if not results:
            raise problems[0]
        if not problems and all(np.array_equal(results[0][0].mean, column.mean) for column, _ in results):
            return results[0]
        orders = [stamps.order for stamps in self.times.readings]
        row = int(self.times.readings[0].rows[0])
        cell = next(filter(None, (self.sheet.cells(at)[row] for at in sorted(self.times.columns))), "")
        message = f"dates such as {shown(cell)} may be {' or '.join(map(_SPOKEN_ORDER.__getitem__, orders))}"
        hint = " or ".join(call_with(f'dates = "{order}"') for order in orders)
        raise Problem(f"{message}, and nothing in the file decides", f"write {hint}", self.sheet.lines[row])

    def _read(self, stamps: Stamps | None, decimal: str) -> tuple[Column, range]:
        sheet, cells = self.sheet, self.sheet.cells(self.column)
        values, typed_unit = parse_numbers(cells, decimal)
        if (code := sheet.conventions.missing.get(self.column)) is not None:
            values[values >= code if code > 0 else values <= code] = np.nan
        self._refuse_other_marks(cells, values, decimal)
        if UNSAVED in cells and (self.options.fill is not None or self.options.running_total):
            raise unsaved_problem(sheet.label(self.column), sheet.lines[cells.index(UNSAVED)])
        options = self.options
        if (percent := self._as_percent(values)) is not None:
            values, typed_unit = percent, "%"
            if isinstance(options.fill, int | float) and not self._says_percent:
                options = replace(options, fill=100 * options.fill)
        seems_total = options.running_total is None and looks_like_total(values)
        rows = Rows(values, sheet.lines, lambda row: self._why_missing(cells[row]), stamps.unread if stamps else {})
        if stamps is None:
            timeline, rows, warnings = self._in_order(rows)
        else:
            placed = place_readings if options.running_total else place
            timeline, warnings = placed(stamps, sheet.conventions, self.horizon, options), []
        timeline, aligned = self._align(timeline, rows, options, seems_total)
        lines = [rows.lines[row] for row in (aligned.used.min(), aligned.used.max())] if aligned.used.size else [0, 0]
        used = range(int(np.searchsorted(sheet.lines, lines[0])), int(np.searchsorted(sheet.lines, lines[1], "right")))
        warnings += self.times.warnings + self._check_rows(used, values, stamps)
        warnings += self._check_timing(aligned.mean, timeline)
        summary = self._summary(timeline, aligned, lines, decimal)
        seconds = int(timeline.ends.max() - timeline.starts.min())
        is_by_date = self.horizon.start is not None and timeline.calendar not in ("rows", "elapsed", "clock")
        unit = self._unit(typed_unit, used)
        column = Column(aligned.mean, aligned.rate, unit, summary, warnings + aligned.warnings, seconds, is_by_date)
        hints_at_percent = options.unit is None and unit is None and "%" in sheet.headers[self.column].title
        is_apart = bool(unit) and not (options.unit or typed_unit or sheet.headers[self.column].unit)
        return replace(column, seems_total=seems_total, hints_at_percent=hints_at_percent, is_unit_apart=is_apart), used

    def _align(
        self, timeline: Timeline, rows: Rows, options: ReadOptions, seems_total: bool
    ) -> tuple[Timeline, Aligned]:
        try:
            if options.running_total:
                return align_totals(timeline, rows, self.horizon, options)
            return timeline, align(timeline, rows, self.horizon, options)
        except NotOneTotal as problem:
            raise (problem if options.only else problem.naming_the_meters(self.sheet)) from None
        except Problem as problem:
            label = self.sheet.label(self.column)
            cells = dict(zip(self.sheet.lines, self.sheet.cells(self.column), strict=True))
            if problem.line and cells.get(problem.line) == UNSAVED:
                raise unsaved_problem(label, problem.line) from None
            if seems_total:
                raise about_a_total(problem, rows.values, label) from None
            raise

    @property
    def _says_percent(self) -> bool:
        return (self.sheet.headers[self.column].unit if self.options.unit is None else self.options.unit) == "%"

    def _as_percent(self, values: Floats) -> Floats | None:
        """Under any other unit, such as `p.u.` or none, the stored fraction is what is meant."""
        is_open = self.options.unit is None and self.sheet.headers[self.column].unit is None
        if is_open or self._says_percent:
            return as_percent(self.sheet, self.column, values, self._says_percent)
        return None

    def _refuse_other_marks(self, cells: list[str], values: Floats, decimal: str) -> None:
        """`fill` must not paper over a wrong `decimal`."""
        if self.options.decimal is None:
            return
        other = "." if decimal == "," else ","
        lost = np.flatnonzero(np.isnan(values) & ~np.isnan(parse_numbers(cells, other)[0]))
        if 4 * lost.size > len(cells):
            message = f'{shown(cells[lost[0]])} is no number with `decimal = "{decimal}"`'
            raise Problem(message, f"""write {call_with(f'decimal = "{other}"')}""", self.sheet.lines[lost[0]])

    def _why_missing(self, cell: str) -> str:
        label = self.sheet.label(self.column)
        if not cell:
            return f"{label} is empty"
        if is_missing(cell) or (is_number(cell) and self.column in self.sheet.conventions.missing):
            return f"{shown(cell)} in {label} stands for a missing value"
        if is_number(cell):
            return f"{shown(cell)} in {label} is out of range, or not written like the other numbers"
        return f"{shown(cell)} in {label} is not a number"

    def _in_order(self, rows: Rows) -> tuple[Timeline, Rows, list[str]]:
        """Without stamps, an empty row is a missing value, unless the other rows fit the horizon exactly."""
        sheet, horizon = self.sheet, self.horizon
        timeline = unstamped(len(sheet.rows), horizon, self.options)
        warnings = []
        if self.times.unreadable:
            warnings.append(f"{self.times.unreadable.message}, so the rows are read in their order")
        stacked = len(sheet.headers) == 1 and sheet.preamble and any(sheet.preamble[-1])
        if self.options.header is None and (stacked or sheet.has_doubtful_header):
            warnings.append(f"the values are taken to start in row {sheet.lines[0]}; set `header` to be sure")
        if not sheet.blanks:
            return timeline, rows, warnings
        if timeline.ends[-1] == horizon.steps * horizon.step_seconds:
            return timeline, rows, [*warnings, f"the empty row {sheet.blanks[0]} was skipped"]
        at = np.searchsorted(sheet.lines, sheet.blanks)
        own = np.insert(np.arange(len(sheet.rows)), at, -1).tolist()

        def why_missing(row: int) -> str:
            return (
                "the row is empty, and no stamps tell if a value is missing"
                if own[row] < 0
                else rows.why_missing(own[row])
            )

        padded = Rows(
            np.insert(rows.values, at, np.nan), np.insert(sheet.lines, at, sheet.blanks).tolist(), why_missing
        )
        return unstamped(len(own), horizon, self.options), padded, warnings

    def _check_timing(self, means: Floats, timeline: Timeline) -> list[str]:
        title, label = self.sheet.headers[self.column].title, self.sheet.label(self.column)
        conventions, warnings = self.sheet.conventions, []
        if names_sunshine(title) and (odd := sunshine_at_night(means, self.horizon)):
            warnings.append(f"{label} {odd}; {ZONE_HINT}")
        ending = conventions.ending_columns and re.match(conventions.ending_columns, title)
        if ending and self.options.stamps is None and not timeline.marks_ends and timeline.row_length < DAY:
            warnings.append(f'{conventions.name} gives {label} for the time before each stamp; add `stamps = "end"`')
        return warnings

    def _check_rows(self, used: range, values: Floats, stamps: Stamps | None) -> list[str]:
        sheet, unread, warnings = self.sheet, stamps.unread if stamps else {}, []
        for row in sheet.misshapen:
            if row in used and row not in unread:
                raise sheet.misshapen_problem(row)
        if short := [row for row in sheet.short_rows if row in used and row not in unread]:
            warnings.append(f"row {sheet.lines[short[0]]} has fewer cells than the others; check that none slipped")
        if skipped := [row for row in unread if row in used and not np.isnan(values[row])]:
            count = counted(len(skipped), "row")
            warnings.append(f"{count} without a readable stamp left out, first row {sheet.lines[skipped[0]]}")
        if (coded := np.flatnonzero(np.isin(values[used.start : used.stop], _CODES_FOR_MISSING))).size:
            row = used[coded[0]]
            warnings.append(f"{values[row]:g} in row {sheet.lines[row]} is read as a number, but often means missing")
        return warnings + sheet.grid.warnings

    def _unit(self, typed: str | None, used: range) -> str | None:
        if self.options.unit is not None:
            return str(self.options.unit) if self.options.unit else None
        return file_unit(self.sheet, self.column, typed, used, self.times.columns)

    def _summary(self, timeline: Timeline, aligned: Aligned, lines: list[int], decimal: str) -> str:
        sheet = self.sheet
        parts = [f"{counted(aligned.used.size, 'row')} of {duration(timeline.row_length)} ({lines[0]} to {lines[1]})"]
        if timeline.calendar not in ("rows", "elapsed"):
            end = timeline.origin + self.horizon.steps * self.horizon.step_seconds
            parts.append(f"{timeline.when(timeline.origin)} to {timeline.when(end)}")
        parts += [sheet.conventions.name, sheet.grid.description]
        if sheet.grid.separator is not None:
            parts.append(f"decimal {'comma' if decimal == ',' else 'point'}")
        return f"{sheet.label(self.column)}: {', '.join(filter(None, parts + aligned.notes))}"


def align_stamped(
    seconds: NDArray[np.int64],
    aware: bool,
    values: NDArray[np.float64],
    horizon: Horizon,
    name: str,
    lengths: NDArray[np.int64] | None = None,
    marks_starts: bool = False,
    warn: Callable[[str, str], None] | None = None,
) -> NDArray[np.float64]:
    """The mean in each step of values stamped with seconds since 1970: UTC if `aware`, else as on the clock.

    Without `marks_starts`, stamps from 01:00 to 24:00 are taken for the ends of their rows. `warn` is told of that, and
    of all else that is assumed, with a hint.
    """
    clock, numbers = np.asarray(seconds, np.int64), np.asarray(values, np.float64)
    if not clock.size or clock.shape != numbers.shape or not ((clock > -1e10) & (clock < 1e11)).all():
        raise Fault(f"{name} needs a valid time stamp for each value, and at least one", "drop the rows with NaT")
    if aware and horizon.start is not None and horizon.timezone is None:
        hint = "give the horizon a `timezone`, or drop that of the series with `.tz_localize(None)`"
        raise Fault(f"{name} has a time zone, but the horizon has none", hint)
    offsets = np.zeros_like(clock)
    if aware and horizon.timezone is not None and (usual_spacing(clock) or 0) >= DAY - 3600:
        # Days and months are regular only on the local clock.
        local = np.array([offset_at(horizon.timezone, time) for time in clock.tolist()], np.int64)
        offsets = offsets if ((clock + local) % DAY).any() else local
    stamps = Stamps(np.arange(clock.size), clock + offsets, offsets=offsets if aware else None, lengths=lengths)
    finite = np.where(np.isfinite(numbers), numbers, np.nan)
    rows = Rows(finite, range(1, clock.size + 1), lambda row: f"the value is {numbers[row]}")
    options = ReadOptions(stamps="start") if marks_starts else ReadOptions()
    try:
        aligned = align(timeline := place(stamps, Conventions(), horizon, options), rows, horizon, options)
    except Problem as problem:
        mend = "mend the series first, as with `.tz_localize(...)`, `.resample(...)` or `.interpolate()`"
        raise Fault(problem.text(name), mend if CALL in problem.hint else problem.hint) from None
    doubts = [own for own in aligned.warnings if own.startswith(MIDNIGHT_DOUBT)]
    if warn and (doubts or timeline.marks_ends):
        reading = f"and are read as the {'ends' if timeline.marks_ends else 'starts'} of their rows"
        warn(f"in {name}, {MIDNIGHT_DOUBT}{reading}", _STAMPS_HINT)
    for other in aligned.warnings:
        if warn and other not in doubts:
            warn(f"in {name}, {other.partition(';')[0]}", "")
    return aligned.mean
