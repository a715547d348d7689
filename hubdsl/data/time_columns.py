"""Finds the columns that tell the time, and puts each row's stamp together from them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np

from hubdsl.data.cells import Kind, spread
from hubdsl.data.headers import pick_column
from hubdsl.data.numbers import parse_numbers
from hubdsl.data.options import ReadOptions
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.sheet import Sheet
from hubdsl.data.stamp_numbers import are_even_stamps, counter_stamps, numbered_times, spelt_out
from hubdsl.data.stamp_text import DAY, NO_YEAR, DateText, Stamp, ending_at, parse_stamp
from hubdsl.data.stamps import Stamps, plain_iso, readings
from hubdsl.data.stated_time import is_zone_key, names_end, names_start, zone_in, zone_of_column, zone_of_value

_NAMES = {
    "year": "year|yr|yyyy|jahr|année|año|年",
    "month": "month|mo|monat|mois|mes|月",
    "day": "day|dy|tag|jour|día|dia|日",
    "hour": "(?:delivery)?hours?(?:ending|beginning|ofday|ofyear)?(?:utc|gmt)?"
    "|hr|h|he|hh|stunde|heure|hora|ora|uur|小时|时",
    "minute": "minutes?|minuten?|分",
    "period": "(?:settlement|trading)?(?:periode?|interval)|时段",
    "time": "(?:mess|settlement|delivery|unix|utc|local)?(?:date|time|datum|zeit|datetime|stamp|timestamp|epoch"
    "|yyyymmdd|unix|zeitstempel|zeitpunkt|uhrzeit|fecha|时间|日期|时刻)(?:utc|local)?",
    "count": "(?:time)?steps?|index|t|zeitschritt|unnamed0|",
}
_TIME_WORD = re.compile("time|date|stamp|hour|unix|epoch|zeit|datum")
_IGNORE_STAMPS = f"{call_with('time = false')} to read the rows in their order"


@dataclass
class TimeColumns:
    """`readings` is empty for a file without stamps. `unreadable` is set if it seems to have some all the same.

    `warnings` tell of columns with parts of a date that make no date.
    """

    columns: set[int] = field(default_factory=set)
    readings: list[Stamps] = field(default_factory=list)
    unreadable: Problem | None = None
    warnings: list[str] = field(default_factory=list)


def find_time_columns(sheet: Sheet, options: ReadOptions) -> TimeColumns:
    finder = _Finder(sheet, options)
    if options.time is False:
        return TimeColumns(set(finder.stamped))
    found = finder.from_stamps() or finder.from_parts() or finder.from_counter()
    if found and all(stamps.rows.size for stamps in found):
        return TimeColumns(finder.used | set(finder.stamped), found, warnings=finder.unused_dates(found))
    suspects = [*finder.used] if found else [at for at in finder.named("time") if sheet.kinds[at] is Kind.TEXT]
    if finder.chosen is None and not suspects:
        return TimeColumns(warnings=finder.unused_dates([]))
    column = suspects[0] if finder.chosen is None else finder.chosen
    message = f"{shown(sheet.cells(column)[0])} in {sheet.label(column)} is not a date or time that can be read"
    problem = Problem(message, f"write stamps like 2025-01-31 14:00, or {_IGNORE_STAMPS}", sheet.lines[0])
    if found or finder.chosen is not None:
        raise problem
    return TimeColumns({column}, unreadable=problem)


class _Finder:
    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.used: set[int] = set()
        self.chosen: int | None = None
        if options.time:
            wanted = options.time if isinstance(options.time, str) else int(options.time)
            self.chosen = pick_column(sheet.headers, wanted, range(len(sheet.headers)))
        self._keys = [re.sub(r"\(.*\)|[\W_]", "", header.name.casefold()) for header in sheet.headers]
        self.stamped = {at: sheet.cells(at) for at, kind in enumerate(sheet.kinds) if kind is Kind.STAMP}
        timely = [at for at, key in enumerate(self._keys) if _TIME_WORD.search(key) and sheet.kinds[at] is Kind.NUMBER]
        even = [at for at in timely if are_even_stamps(sheet.cells(at))]
        for at in self.named("time") + even + ([] if self.chosen is None else [self.chosen]):
            if sheet.kinds[at] is Kind.NUMBER and (cells := spelt_out(sheet.cells(at))):
                self.stamped[at] = cells

    def named(self, role: str) -> list[int]:
        return [at for at, key in enumerate(self._keys) if re.fullmatch(_NAMES[role], key)]

    def unused_dates(self, found: list[Stamps]) -> list[str]:
        """A warning if there is a month and another part of a stamp, but the rows have no dates."""
        months, others = self.named("month"), self.named("year") + self.named("day") + self.named("hour")
        is_dated = any(stamps.calendar in ("dates", "yearless") for stamps in found)
        if is_dated or self.chosen is not None or not (months and others):
            return []
        return [
            f"{self.sheet.label(months[0])} is not used, so the rows are not placed by their dates; "
            "give them columns `month` and `day` with numbers, or add `time = false` to read them in their order"
        ]

    def _numbered(self, role: str) -> int | None:
        return next((at for at in self.named(role) if self.sheet.kinds[at] is Kind.NUMBER), None)

    def _title(self, column: int) -> str:
        return self.sheet.headers[column].title

    def _is_end(self, column: int) -> bool:
        return names_end(self._title(column))

    def _sample(self, column: int) -> list[Stamp]:
        cells = self.stamped[column]
        return list(filter(None, (parse_stamp(cells[row]) for row in spread(len(cells), 40))))

    def _parsed(self, column: int) -> list[Stamp | None]:
        self.used.add(column)
        parsed = _ranges_for_offsets(list(map(parse_stamp, self.stamped[column])))
        if not self._row_offsets or self._named_zone(column) is not None:
            return parsed
        return [
            stamp._replace(offset=offset) if stamp and stamp.time is not None and stamp.offset is None else stamp
            for stamp, offset in zip(parsed, self._row_offsets, strict=True)
        ]

    @cached_property
    def _zone_cells(self) -> list[str]:
        """The cells of a column that gives each row's zone."""
        column = next((at for at, header in enumerate(self.sheet.headers) if is_zone_key(header.name)), None)
        return [] if column is None or self.options.timezone else self.sheet.cells(column)

    @cached_property
    def _row_offsets(self) -> list[int | None]:
        """From zones such as `EST` and `EDT`, which tell the two passes of a repeated hour apart."""
        midnights = {cell: parse_stamp(f"00:00 {cell}") for cell in set(self._zone_cells)}
        offsets = {cell: stamp.offset if stamp else None for cell, stamp in midnights.items()}
        return [offsets[cell] for cell in self._zone_cells] if len(set(offsets.values()) - {None}) > 1 else []

    def _best(self, columns: list[int]) -> int | None:
        def merit(at: int) -> tuple[bool, ...]:
            sample = self._sample(at)
            zoned = any(stamp.offset is not None for stamp in sample) or self._named_zone(at) is not None
            is_known = self._title(at).casefold() == self.sheet.conventions.stamps_column
            varies, in_utc = len(set(sample)) > 1, self._named_zone(at) is UTC
            return at == self.chosen, is_known, not self._is_end(at), varies, zoned, in_utc

        return max(columns, key=merit, default=None)

    def _named_zone(self, column: int) -> tzinfo | None:
        title = self._title(column)
        return zone_in(title) or zone_in(self.sheet.below_name(column)) or zone_of_column(title, self.sheet.lines_above)

    def _zone(self, column: int) -> tzinfo | None:
        named = self._named_zone(column)
        beside = set(self._zone_cells) - {""}
        return zone_of_value(beside.pop()) if named is None and len(beside) == 1 else named

    def from_stamps(self) -> list[Stamps]:
        if self.chosen is not None and self.chosen not in self.stamped:
            return []
        dated = [at for at in self.stamped if any(stamp.date for stamp in self._sample(at))]
        clocks = [at for at in self.stamped if at not in dated]
        main, clock = self._best(dated), self._best(clocks)
        if main is None:
            return [] if clock is None else self._finish(self._with_days(clock), clock, clocks)
        if not any(map(self._is_end, dated)) and not self._row_offsets and (plain := plain_iso(self.stamped[main])):
            return [replace(plain, zone=self._zone(main), named_start=names_start(self._title(main)))]
        parsed = self._parsed(main)
        # Beside a date for each row, a time is no part of the stamp: it may be that of sunrise.
        if any(stamp and stamp.time for stamp in parsed) or 3 < len(parsed) == len(set(self.stamped[main])):
            return self._finish(parsed, main, dated)
        if clock is not None:
            return self._finish(_dated(self._parsed(clock), parsed, self.stamped[main]), clock, clocks, main)
        hours = next((at for role in ("hour", "period", "time") if (at := self._numbered(role)) is not None), None)
        if hours is not None and hours not in self.stamped:
            return self._with_hours(parsed, self.stamped[main], main, hours)
        return self._finish(parsed, main, dated)

    def _with_days(self, clock: int) -> list[Stamp | None]:
        times, dates = self._parsed(clock), self._dates_from_parts()
        return _dated(times, dates, ["?"] * len(dates)) if dates else times

    def _dates_from_parts(self) -> list[Stamp | None]:
        year, month, day = map(self._numbered, ("year", "month", "day"))
        if month is None or day is None:
            return []
        self.used |= {at for at in (year, month, day) if at is not None}
        years = np.full(len(self.sheet.rows), NO_YEAR) if year is None else self._numbers(year)
        parts = np.nan_to_num([years, self._numbers(month), self._numbers(day)], nan=9999).clip(NO_YEAR, 9999)
        return [Stamp(DateText(tuple(numbers), ("ymd",))) for numbers in parts.astype(int).T.tolist()]

    def _numbers(self, column: int) -> np.ndarray:
        decimal = self.sheet.decimal_marks(column, self.options.decimal)[0]
        return parse_numbers(self.sheet.cells(column), decimal)[0].clip(-1e18, 1e18)

    def from_parts(self) -> list[Stamps]:
        if self.chosen is not None or not (dates := self._dates_from_parts()):
            return []
        main = min(self.used)
        texts = [" ".join(row[at] for at in sorted(self.used) if at < len(row)) for row in self.sheet.rows]
        hours = self._numbered("hour")
        return readings(dates, texts, None) if hours is None else self._with_hours(dates, texts, main, hours)

    def _with_hours(self, dates: list[Stamp | None], texts: list[str], main: int, hours: int) -> list[Stamps]:
        minutes = self._numbered("minute")
        self.used |= {hours} if minutes is None else {hours, minutes}
        ends = self._is_end(hours) or self.sheet.conventions.stamps == "end"
        times, marks = numbered_times(
            self._numbers(hours),
            None if minutes is None else self._numbers(minutes),
            hours in self.named("hour"),
            ends,
        )
        parsed = _dated([None if time is None else Stamp(None, time) for time in times], dates, texts)
        texts = [f"{text} {hour}" for text, hour in zip(texts, self.sheet.cells(hours), strict=True)]
        zone = self._zone(hours) or self._zone(main)
        return [replace(stamps, marks=marks, zone=zone) for stamps in readings(parsed, texts, self._order(main))]

    def _order(self, column: int) -> str | None:
        if self.options.dates is not None:
            return str(self.options.dates)
        found = re.search(r"(dd|tt)[-/.]mm|(mm)[-/.]dd[-/.]yy", self._title(column).casefold())
        return None if found is None else "dmy" if found[1] else "mdy"

    def _finish(
        self, parsed: list[Stamp | None], column: int, peers: list[int], day: int | None = None
    ) -> list[Stamps]:
        end = next((at for at in peers if at != column and self._is_end(at)), None)
        if end is not None and not self._is_end(column):
            parsed = _ranges(parsed, self._parsed(end))
        texts, main = self.stamped[column], column if day is None else day
        if day is not None:
            texts = [f"{date} {time}" for date, time in zip(self.stamped[day], texts, strict=True)]
        zone = self._zone(column) or self._zone(main) or (None if end is None else self._zone(end))
        zoned = [stamp.offset is not None for stamp in parsed if stamp]
        if zone is None and self.options.timezone is None and any(zoned) and not all(zoned):
            row = next(row for row, stamp in enumerate(parsed) if stamp and (stamp.offset is not None) != zoned[0])
            hint = f"""name the zone of them all, as in {call_with('timezone = "Europe/Berlin"')}"""
            raise Problem("some stamps name their time zone and some do not", hint, self.sheet.lines[row])
        found = readings(parsed, texts, self._order(main))
        found = [replace(each, zone=zone, named_start=names_start(self._title(column))) for each in found]
        return [replace(each, marks="end") for each in found] if self._is_end(column) else found

    def from_counter(self) -> list[Stamps]:
        roles = ("hour", "time", "minute", "period", "count")
        columns = [at for role in roles for at in self.named(role) if len(self._keys[at]) > 2 or self._counts(at)]
        for at in columns if self.chosen is None else [self.chosen]:
            unit = self.sheet.headers[at].unit
            unit = "h" if at in self.named("hour") else "min" if at in self.named("minute") else unit
            numeric = self.sheet.kinds[at] is Kind.NUMBER and len(self.sheet.headers) > 1
            if numeric and (stamps := counter_stamps(self._numbers(at), unit, self.sheet.cells(at))):
                self.used.add(at)
                return [stamps]
        return []

    def _counts(self, column: int) -> bool:
        """`t` and `h` may be temperature and heat, unless they come first and start as a count does."""
        named = column == 0 and bool(self.sheet.headers[0].levels)
        return named and self.sheet.cells(0)[:2] in (["0", "1"], ["1", "2"])


def _dated(times: list[Stamp | None], dates: list[Stamp | None], texts: list[str]) -> list[Stamp | None]:
    """Joins two columns. An empty date is the one above it, as under a merged cell."""
    joined: list[Stamp | None] = []
    day = None
    for time, date, text in zip(times, dates, texts, strict=True):
        day = date if text else day
        joined.append(time._replace(date=day.date) if time and day else None)
    return joined


def _ranges(starts: list[Stamp | None], ends: list[Stamp | None]) -> list[Stamp | None]:
    """Joins a start and an end column. A start without an offset has that of the end which it repeats."""
    joined: list[Stamp | None] = []
    for start, end, before in zip(starts, ends, [None, *ends], strict=False):
        if start and before and start.offset is None and (start.date, start.time) == (before.date, before.time):
            start = start._replace(offset=before.offset)
        joined.append(ending_at(start, end) if start and end else start)
    return joined


def _ranges_for_offsets(parsed: list[Stamp | None]) -> list[Stamp | None]:
    """`00:00-01:00` reads as a time with an offset, until the column shows that the offset moves with the time."""
    behind = [(stamp.time or 0, -stamp.offset) for stamp in parsed if stamp and stamp.offset is not None]
    if not behind or any(until < 0 for _, until in behind):
        return parsed
    ends = {until for _, until in behind}
    steady = len({(until - time) % DAY for time, until in behind}) == 1
    if len(ends) <= 2 and not (steady and len(ends) == 2):
        return parsed
    return [stamp and stamp._replace(offset=None, until=-(stamp.offset or 0)) for stamp in parsed]
