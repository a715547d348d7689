"""Places each row of a file on the horizon's axis of time."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo

import numpy as np

from hubdsl.data import limits, typical_year, zones
from hubdsl.data.marks import settle_marks, with_closing_midnights
from hubdsl.data.options import ReadOptions, zone_named
from hubdsl.data.problems import clock_time, duration
from hubdsl.data.sheet import Conventions
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Ints, Stamps, irregularity, is_monthly, most_common, usual_spacing
from hubdsl.quantities.horizon import Horizon


@dataclass
class Timeline:
    """The stretch of time of each of `rows`, on an axis where the horizon begins at `origin`.

    `skipped` has the rows, and their times, that are stamped with a time which the clock of `zone` skips.
    """

    rows: Ints
    starts: Ints
    ends: Ints
    origin: int
    calendar: str
    zone: tzinfo | None = None
    zone_assumed: bool = False
    marks_ends: bool = False
    skipped: dict[int, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def row_length(self) -> int:
        return most_common(self.ends - self.starts)

    def when(self, time: int) -> str:
        """A time as the file would give it."""
        time = int(time)
        if self.calendar in ("rows", "elapsed"):
            return f"{duration(time - self.origin)} into the horizon"
        text = clock_time(time + (zones.offset_at(self.zone, time) if self.zone else 0))
        if self.calendar == "clock":
            return text[11:] if 0 <= time < DAY else f"{text[11:]} on day {time // DAY + 1}"
        return text[5:] if self.calendar == "yearless" else text


def unstamped(count: int, horizon: Horizon, options: ReadOptions) -> Timeline:
    length, rows = options.step_seconds or horizon.step_seconds, np.arange(count, dtype=np.int64)
    return Timeline(rows, rows * length, (rows + 1) * length, 0, "rows")


def place(stamps: Stamps, conventions: Conventions, horizon: Horizon, options: ReadOptions) -> Timeline:
    steps = np.diff(stamps.clock)
    if backwards := (steps < 0).sum() > max((steps > 0).sum(), 0):
        stamps = stamps.reversed()
    if stamps.calendar == "rows":
        length = options.step_seconds or horizon.step_seconds
        return Timeline(stamps.rows, stamps.clock * length, (stamps.clock + 1) * length, 0, "rows")
    stamps = with_closing_midnights(replace(stamps, clock=_steadied(stamps.clock, conventions)))
    marks, doubts = settle_marks(stamps, conventions, horizon, options)
    lengths = _lengths(stamps, marks, horizon, options)
    lead = {"start": 0 * lengths, "middle": lengths // 2, "end": lengths}[marks]
    if stamps.calendar in ("elapsed", "clock"):
        starts = stamps.clock - lead
        origin = int(starts.min())
        if stamps.calendar == "clock" and horizon.start is not None:
            origin = int(horizon.clock[0]) % DAY
        timeline = Timeline(stamps.rows, starts, starts + lengths, origin, stamps.calendar)
    else:
        timeline = _on_calendar(stamps, lead, lengths, conventions, horizon, options)
    timeline.notes += [f"stamps mark the {marks} of a row"] * (marks != "start") + ["newest row first"] * int(backwards)
    timeline.warnings += doubts
    timeline.marks_ends = marks == "end"
    return timeline


def _steadied(clock: Ints, conventions: Conventions) -> Ints:
    """Stamps without the odd seconds of a logger or a spreadsheet."""
    spacing = usual_spacing(clock) or 3600
    if conventions.stamps_within_hour and spacing == 3600:
        return clock // 3600 * 3600
    if conventions.stamps_drift:
        hours = 3600 * np.cumsum(np.round(np.diff(clock, prepend=clock[0]) / 3600).astype(np.int64))
        return hours + round(float(np.median(clock - hours)) / 300) * 300
    minutes = (clock + 30) // 60 * 60
    return np.where(np.abs(minutes - clock) <= 5, minutes, clock) if spacing >= 290 else clock


def _lengths(stamps: Stamps, marks: str, horizon: Horizon, options: ReadOptions) -> Ints:
    clock = stamps.clock
    if options.step_seconds:
        return np.full(clock.size, options.step_seconds)
    if stamps.lengths is not None and (valid := (stamps.lengths > 0) & (stamps.lengths < 400 * DAY)).any():
        # Exports misprint the end of the row before a clock change.
        lengths = np.where(valid, stamps.lengths, most_common(stamps.lengths[valid]))
        short = most_common(np.diff(clock) - lengths[:-1]) if clock.size > 1 else 0
        return lengths + (short if short in (1, 60) and lengths.min() > 60 else 0)  # as in `00:00 - 00:59`
    if stamps.calendar in ("dates", "yearless") and is_monthly(clock):
        months = clock.astype("datetime64[s]").astype("datetime64[M]")
        span = (usual_spacing(months.astype(np.int64)) or 1) * (-1 if marks == "end" else 1)
        return np.abs((months + span).astype("datetime64[s]").astype(np.int64) - clock)
    spacing = usual_spacing(clock)
    if stamps.offsets is not None and (spacing is None or spacing < DAY):
        spacing = usual_spacing(clock - stamps.offsets)
    return np.full(clock.size, spacing or horizon.step_seconds)


def _fixed(offset: int) -> tzinfo:
    return timezone(timedelta(seconds=max(1 - DAY, min(offset, DAY - 1))))


def _stated_zone(
    stamps: Stamps, lengths: Ints, conventions: Conventions, horizon: Horizon, options: ReadOptions
) -> tuple[tzinfo | None, list[str]]:
    """The zone that the model or the file gives, and a warning if the file may mean another."""
    if options.timezone:
        return zone_named(str(options.timezone)), []
    whole_days = lengths.min() >= DAY and not conventions.zone_holds_for_days
    zone, local = stamps.zone or (None if whole_days else conventions.zone), horizon.timezone
    offset = zone.utcoffset(None) if zone else None
    if not offset or local is None or conventions.name or stamps.offsets is not None:
        return zone, []
    # `EST` and `UTC+1` are often written for a clock that has summer time.
    winter = zones.standard_offset(local, int(horizon.edges[0]))
    if offset.total_seconds() != winter:
        return zone, []
    on_local, as_stated = irregularity(zones.to_utc(stamps.clock, local)[0]), irregularity(stamps.clock)
    if on_local < as_stated or whole_days:
        return local, []
    if on_local > as_stated or set(horizon.offsets.values()) == {winter}:
        return zone, []
    name = zones.offset_name(winter)
    return zone, [
        f"the file says {zone}, so it is read without summer time; "
        f'add `timezone = "{name}"` if that is right, or else `timezone = "{local}"`'
    ]


def _on_calendar(
    stamps: Stamps, lead: Ints, lengths: Ints, conventions: Conventions, horizon: Horizon, options: ReadOptions
) -> Timeline:
    stated, doubts = _stated_zone(stamps, lengths, conventions, horizon, options)
    zone, starts = stated or horizon.timezone, stamps.clock - lead
    by_nature = conventions.typical_year or stamps.calendar == "yearless"
    mixed = options.typical_year is not False and (by_nature or typical_year.mixes_years(starts, int(lengths[0])))
    typical = mixed or (options.typical_year is True and horizon.start is not None)
    if typical and zone is not None and stated is None and (mixed or zones.to_utc(starts, zone)[1].any()):
        zone = _fixed(zones.standard_offset(zone, int(horizon.edges[0])))  # typical years know no summer time

    timeline = Timeline(stamps.rows, starts, starts + lengths, 0, stamps.calendar, zone, stated is None)
    timeline.warnings += doubts
    if stamps.offsets is not None:
        _apply_offsets(timeline, stamps.offsets, stated or horizon.timezone)
    elif zone is not None:
        _apply_zone(timeline, stamps, lead, zone)
    if timeline.zone is not None:
        timeline.notes.append("stamps with offsets" if stamps.offsets is not None else f"time zone {zone}")

    timeline.origin = int(horizon.edges[0])
    if horizon.start is not None and horizon.timezone is None and timeline.zone is not None:
        if stamps.offsets is not None and stated is None:
            timeline.zone = _fixed(int(stamps.offsets[np.abs(stamps.clock - timeline.origin).argmin()]))
        timeline.origin = int(zones.to_utc(horizon.edges[:1], timeline.zone)[0][0])
        timeline.warnings.append(
            f"the horizon has no time zone, so its start is taken on this file's clock ({timeline.zone}); "
            "give the horizon a `timezone`"
        )
    if typical:
        _move_years(timeline, horizon)
    if horizon.start is None and timeline.rows.size:
        timeline.origin = int(timeline.starts.min())
    return timeline


def _apply_offsets(timeline: Timeline, offsets: Ints, shown_in: tzinfo | None) -> None:
    whole_days = (timeline.ends - timeline.starts) % DAY == 0
    timeline.starts = timeline.starts - offsets
    timeline.ends = timeline.ends - np.where(whole_days, np.append(offsets[1:], offsets[-1]), offsets)
    timeline.ends = np.maximum(timeline.ends, timeline.starts + 1)
    timeline.zone = shown_in or _fixed(int(offsets[0]))


def _apply_zone(timeline: Timeline, stamps: Stamps, lead: Ints, zone: tzinfo) -> None:
    lengths = timeline.ends - timeline.starts
    ways = [zones.to_utc(timeline.starts, zone)]
    if lead.any() and lengths.max() <= 3600:
        # Around a clock change, an end may be on the old clock or the new, or be the count of the day's hours.
        utc, skipped = zones.to_utc(stamps.clock, zone)
        ways.append((utc - lead, skipped))
        if stamps.days is not None:
            elapsed = zones.to_utc(stamps.days, zone)[0] + timeline.starts - stamps.days
            ways += [(elapsed, np.zeros_like(skipped))] * (irregularity(elapsed) < irregularity(stamps.clock))
    starts, skipped = min(ways, key=lambda way: irregularity(way[0]))
    skipped = skipped & (lengths <= 3600)
    ends = np.where(lengths > 3600, zones.to_utc(timeline.ends, zone)[0], starts + lengths)
    timeline.skipped = dict(zip(timeline.rows[skipped].tolist(), timeline.starts[skipped].tolist(), strict=True))
    kept = ~skipped & (ends > starts)
    timeline.rows, timeline.starts, timeline.ends = timeline.rows[kept], starts[kept], ends[kept]


def _move_years(timeline: Timeline, horizon: Horizon) -> None:
    if not timeline.rows.size:
        return
    offset = zones.standard_offset(timeline.zone, int(timeline.starts[0])) if timeline.zone else 0
    clock, lengths = timeline.starts + offset, timeline.ends - timeline.starts
    if horizon.start is None:
        kept, moved = np.arange(clock.size), typical_year.in_one_run(clock)
    else:
        first, last = timeline.origin - DAY, timeline.origin + horizon.steps * horizon.step_seconds + DAY
        years = range(typical_year.year_of(first), typical_year.year_of(last) + 1)
        limits.refuse_above(limits.MOST_CELLS, len(years) * clock.size, "rows when repeated for each year")
        kept, moved = typical_year.in_years(clock, years)
    ends = moved + lengths[kept]
    if is_monthly(clock) and lengths.max() < 32 * DAY:
        ends = (moved.astype("datetime64[s]").astype("datetime64[M]") + 1).astype("datetime64[s]").astype(np.int64)
    timeline.rows, timeline.starts, timeline.ends = timeline.rows[kept], moved - offset, ends - offset
    timeline.calendar = "yearless"
    timeline.notes.append("a typical year")
