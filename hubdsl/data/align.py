"""Turns rows into the horizon's steps, and refuses the gaps and duplicates that the model does not settle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hubdsl.data import limits, zones
from hubdsl.data.options import ReadOptions, spelt, zone_named
from hubdsl.data.problems import Problem, call_with, clock_time, duration, shown
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Ints
from hubdsl.data.timeline import Timeline
from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import Horizon

Floats = NDArray[np.float64]
_FILL = f"""mend it, or write {call_with('fill = "linear"')}, or "previous", "previous_day" or a number"""
_HOLDS = "if each value is a power or a price that holds until the next, and no amount such as kWh"
_ZONES_WITH_SUMMER_TIME = ("Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland")


@dataclass(frozen=True)
class Rows:
    """A column's values, NaN where one is missing, and what to say about them."""

    values: Floats
    lines: Sequence[int]
    why_missing: Callable[[int], str]
    unread_stamps: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Aligned:
    mean: Floats
    rate: Floats
    used: Ints
    notes: list[str]
    warnings: list[str]


def align(timeline: Timeline, rows: Rows, horizon: Horizon, options: ReadOptions) -> Aligned:
    return _Aligner(timeline, rows, horizon, options).run()


class _Aligner:
    def __init__(self, timeline: Timeline, rows: Rows, horizon: Horizon, options: ReadOptions) -> None:
        self.timeline, self.source, self.horizon, self.options = timeline, rows, horizon, options
        self.edges = horizon.edges - horizon.edges[0] + timeline.origin
        order = np.argsort(timeline.starts, kind="stable")
        self.rows, self.starts, self.ends = timeline.rows[order], timeline.starts[order], timeline.ends[order]
        self.values = rows.values[self.rows]
        self.notes, self.warnings = list(timeline.notes), list(timeline.warnings)
        if horizon.start is None and self.rows.size and self.rows[0] not in (self.rows.min(), self.rows.max()):
            self.warnings.append(f"the rows are out of order; the earliest is row {self._line(0)}")

    def run(self) -> Aligned:
        self._check_skipped_times()
        if not self.rows.size:
            raise Problem("no row lies in the horizon", "check the horizon's `start`")
        self._merge_duplicates()
        self._check_overlaps()
        gaps = np.flatnonzero(self._within(self.ends[:-1], self.starts[1:]) & (self.ends[:-1] < self.starts[1:]))
        self._check_start()
        if gaps.size and (self.options.fill is None or self.timeline.calendar == "yearless"):
            self._check_gaps(gaps)
        self._check_end()
        used = self.rows[self._inside()]
        self._fill(gaps)
        return Aligned(*self._resample(), used, self.notes, self.warnings)

    def _within(self, starts: Ints, ends: Ints) -> NDArray[np.bool_]:
        return (ends > self.edges[0]) & (starts < self.edges[-1])

    def _inside(self) -> NDArray[np.bool_]:
        return self._within(self.starts, self.ends)

    def _line(self, at: int) -> int:
        return self.source.lines[self.rows[at]]

    def _zone_hint(self, time: int, length: int) -> str | None:
        """A hint for a gap or a duplicate that comes when clocks change: on a spring or autumn weekend night."""
        month, weekday = clock_time(time)[5:7], (time // DAY + 3) % 7
        if self.timeline.calendar != "dates" or length > 3600 or time % DAY > 4 * 3600 or weekday < 5:
            return None
        if self.timeline.zone is not None or month not in ("03", "04", "09", "10", "11"):
            return None
        hint = "if the clocks change here, give the horizon a `timezone`, or the file one"
        for name in _ZONES_WITH_SUMMER_TIME:
            if zones.offset_at(zone_named(name), time - DAY) != zones.offset_at(zone_named(name), time + DAY):
                return f"{hint}, as in {call_with(f'timezone = {spelt(name)}')}"
        return hint

    def _check_skipped_times(self) -> None:
        """A value at a time that the clock skips shows that the file keeps another clock."""
        zone = self.timeline.zone
        for row, time in self.timeline.skipped.items():
            if zone is None or np.isnan(self.source.values[row]):
                continue
            winter = zones.standard_offset(zone, time)
            matters = self.edges[0] <= time - winter < self.edges[-1]
            if self.timeline.zone_assumed:
                probes = np.linspace(self.edges[0], self.edges[-1] - 1, 50).astype(np.int64).tolist()
                matters = matters or any(zones.offset_at(zone, probe) != winter for probe in probes)
            if matters:
                setting = call_with(f'timezone = "{zones.offset_name(winter)}"')
                message = f"there is no {clock_time(time)} in {zone}, since the clocks go forward then"
                raise Problem(message, f"if the file knows no summer time, write {setting}", self.source.lines[row])
            return

    def _merge_duplicates(self) -> None:
        repeated = np.diff(self.starts, prepend=self.starts[0] - 1) == 0
        inside, how = np.flatnonzero(repeated & self._inside()), self.options.duplicates
        if inside.size and how is None:
            at = int(inside[0])
            choose = f"""remove one, or write {call_with('duplicates = "first"')}, or "last" or "mean" in its place"""
            message = f"{self.timeline.when(self.starts[at])} comes twice, here and in row {self._line(at - 1)}"
            hint = self._zone_hint(int(self.starts[at]), int(self.ends[at] - self.starts[at]))
            raise Problem(message, f"{hint}; if not, {choose}" if hint else choose, self._line(at))
        if inside.size:
            self.notes.append(f"{counted(inside.size, 'duplicate')} settled by {spelt(how)}")
        firsts = np.flatnonzero(~repeated)
        kept = np.append(firsts[1:], repeated.size) - 1 if how == "last" else firsts
        values = self.values[kept]
        if how == "mean":
            counts = np.add.reduceat(~np.isnan(self.values), firsts, dtype=np.int64)
            values = np.add.reduceat(np.nan_to_num(self.values), firsts) / np.where(counts, counts, np.nan)
        self.rows, self.starts, self.ends, self.values = self.rows[kept], self.starts[kept], self.ends[kept], values

    def _check_overlaps(self) -> None:
        overlaps = np.flatnonzero((self.ends[:-1] > self.starts[1:]) & self._inside()[:-1])
        if overlaps.size:
            at = int(overlaps[0])
            apart, length = (
                duration(int(self.starts[at + 1] - self.starts[at])),
                int(self.ends[at] - self.starts[at]),
            )
            message = (
                f"{self.timeline.when(self.starts[at + 1])} is only {apart} after row {self._line(at)}, "
                f"but rows are {duration(length)} long"
            )
            finest = duration(int(np.gcd.reduce(np.diff(self.starts[self._inside()]), initial=length)))
            setting = call_with(f'step = {finest}, fill = "previous"')
            raise Problem(message, f"mend the stamp; {_HOLDS}, write {setting}", self._line(at + 1))

    def _check_start(self) -> None:
        unread = self.source.unread_stamps
        if self.horizon.start is None or self.starts[0] > self.edges[0]:
            for row, text in unread.items():
                if row < self.rows.min() and not np.isnan(self.source.values[row]):
                    raise self._unread(row, text)
        if self.starts[0] > self.edges[0] or (self.ends[-1] <= self.edges[0]):
            when = self.timeline.when
            hint = f"move the horizon's `start`, or write {call_with('typical_year = true')} to ignore the years"
            if self.starts[0] - self.edges[0] == self.ends[0] - self.starts[0]:
                hint = f"""if a stamp marks the end of its row, write {call_with('stamps = "end"')}"""
            elif 0 < self.starts[0] - self.edges[0] < DAY or self.timeline.calendar != "dates":
                hint = "move the horizon's `start`, or check the `timezone` of the horizon and of the file"
            span = f"from {when(self.starts[0])} to {when(self.ends[-1])}"
            raise Problem(f"the horizon starts at {when(self.edges[0])}, but the data runs {span}", hint)

    def _check_end(self) -> None:
        if self.ends[-1] >= self.edges[-1]:
            return
        when, length, hint = self.timeline.when, self.timeline.row_length, "shorten the horizon"
        message = f"the data ends at {when(self.ends[-1])}, but the horizon runs to {when(self.edges[-1])}"
        if self.timeline.calendar == "rows":
            needed = -int((self.edges[0] - self.edges[-1]) // length)
            message = f"the data ends after {counted(self.rows.size, 'row')} of {duration(length)}, "
            message += f"but the horizon needs {needed}"
            fitting, rest = divmod(int(self.edges[-1] - self.edges[0]), self.rows.size)
            if rest or fitting % 60:
                hint += ", or give the length of a row as the option `step`"
            else:
                hint += f", or if a row is that long, write {call_with(f'step = {duration(fitting)}')}"
        raise Problem(message, hint, self._line(-1))

    def _unread(self, row: int, text: str) -> Problem:
        hint = f"""mend the stamp, or name the order of its parts, as in {call_with('dates = "dmy"')}"""
        message = f"{shown(text)} is not a date or time that can be read" if text.strip() else "the stamp is missing"
        return Problem(message, hint, self.source.lines[row])

    def _check_gaps(self, gaps: Ints) -> None:
        for at in gaps.tolist():
            start, end, when = int(self.ends[at]), int(self.starts[at + 1]), self.timeline.when
            # A typical year goes round, so what lies past its last row looks like a gap.
            if self.timeline.calendar == "yearless" and self.rows[at + 1] <= self.rows[at] and end - start > DAY:
                message = f"the data has nothing from {when(start)} to {when(end)}, which the horizon needs"
                raise Problem(message, "shorten or move the horizon", self._line(at))
            if self.options.fill is not None:
                continue
            for row, text in self.source.unread_stamps.items():
                if self.rows[at] < row < self.rows[at + 1]:
                    raise self._unread(row, text)
            hint = self._zone_hint(start, end - start) if end - start in (1800, 3600) else None
            hint = f"{hint}; if not, {_FILL}" if hint else _FILL
            if at + 1 in gaps and self.starts[at + 2] - end == end - self.starts[at]:
                hint = f"the rows are further apart here; {_HOLDS}, write " + call_with('fill = "previous"')
            if self.timeline.calendar == "yearless" and when(start + (end - start) // 2).startswith("02-29"):
                hint = f"""write {call_with('fill = "previous_day"')} to repeat 28 February"""
            message = f"there is a gap of {duration(end - start)} before this row, from {when(start)} to {when(end)}"
            raise Problem(message, hint, self._line(at + 1))

    def _fill(self, gaps: Ints) -> None:
        how = self.options.fill
        if gaps.size:
            self._add_rows_for(gaps)
        missing = np.flatnonzero(np.isnan(self.values) & self._inside())
        if not missing.size:
            return
        if how is not None:
            self.values[missing] = self._stand_ins(missing)
            self.notes.append(f"{counted(missing.size, 'missing value')} filled with {spelt(how)}")
        if (left := missing[np.isnan(self.values[missing])]).size:
            row = int(self.rows[left[0]])
            message = self.source.why_missing(row) if np.isnan(self.source.values[row]) else "rows are missing here"
            message += f" ({left.size} values are missing in the horizon)" if left.size > 1 else ""
            hint = f"`fill = {spelt(how)}` has nothing to go by here; give a number, as in {call_with('fill = 0')}"
            raise Problem(message, _FILL if how is None else hint, self.source.lines[row])

    def _add_rows_for(self, gaps: Ints) -> None:
        length = self.timeline.row_length
        firsts = self.ends[gaps] + np.maximum(self.edges[0] - self.ends[gaps], 0) // length * length
        counts = -((firsts - np.minimum(self.starts[gaps + 1], self.edges[-1])) // length)
        limits.refuse_above(limits.MOST_ROWS, int(counts.sum()), "rows to fill")
        before = np.repeat(gaps + 1, counts)
        starts = np.repeat(firsts, counts) + length * (
            np.arange(before.size) - np.repeat(counts.cumsum() - counts, counts)
        )
        self.ends = np.insert(self.ends, before, np.minimum(starts + length, self.starts[before]))
        self.starts, self.values = np.insert(self.starts, before, starts), np.insert(self.values, before, np.nan)
        self.rows = np.insert(self.rows, before, self.rows[before])

    def _stand_ins(self, missing: Ints) -> Floats:
        how, known = self.options.fill, ~np.isnan(self.values)
        if not isinstance(how, str) or not known.any():
            return np.full(missing.size, np.nan if isinstance(how, str) else how, np.float64)
        middles = (self.starts + self.ends) / 2
        times, values = middles[missing], self.values[known]
        if how == "linear":
            return np.interp(times, middles[known], values, left=np.nan, right=np.nan)
        found = np.full(missing.size, np.nan)
        for days in [0] if how == "previous" else range(1, 367):
            at = np.searchsorted(self.starts[known], times - days * DAY, "right") - 1
            hit = np.isnan(found) & (at >= 0) & ((days == 0) | (self.ends[known][at] > times - days * DAY))
            found[hit] = values[at[hit]]
            if not np.isnan(found).any():
                break
        return found

    def _resample(self) -> tuple[Floats, Floats]:
        inside, step = self._inside(), self.horizon.step_seconds
        starts, ends, values = self.starts[inside], self.ends[inside], self.values[inside]
        cuts = np.sort(np.concatenate([self.edges, starts[1:]]), kind="stable")
        cuts = cuts[np.diff(cuts, prepend=cuts[0] - 1) > 0]
        row = np.searchsorted(starts, cuts[:-1], "right") - 1
        steps, shares = (cuts[:-1] - self.edges[0]) // step, values[row] * (np.diff(cuts) / step)
        length = self.timeline.row_length
        if length != step or starts[0] != self.edges[0]:
            self.notes.append(f"resampled to {duration(step)}")
        if (self.edges[0] - starts[0]) % min(length, step) and max(length, step) % min(length, step) == 0:
            warning = f"the rows start at {self.timeline.when(starts[0])}, between two steps, so each step mixes rows"
            if 2 * ((starts[0] - self.edges[0]) % length) == length and not self.timeline.marks_ends:
                warning += '; if a stamp marks the middle of its row, add `stamps = "middle"`'
            self.warnings.append(warning)
        with np.errstate(over="ignore", invalid="ignore"):
            mean, rate = np.bincount(steps, shares), np.bincount(steps, shares / ((ends - starts)[row] / 3600))
        if not (np.isfinite(mean).all() and np.isfinite(rate).all()):
            raise Problem("the values are too large to compute with", "mend the file")
        return np.asarray(mean, np.float64), np.asarray(rate, np.float64)
