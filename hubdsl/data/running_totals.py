"""Turns a meter's running total into the use between its readings, and tells such a column by its looks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.data.align import Aligned, Floats, Rows, align
from hubdsl.data.cells import Kind
from hubdsl.data.options import ReadOptions, spelt
from hubdsl.data.problems import Problem, call_with, duration
from hubdsl.data.sheet import Conventions, Sheet
from hubdsl.data.stamps import Ints, Stamps
from hubdsl.data.timeline import Timeline, place
from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import Horizon

TOTAL_HINT = (
    f"write {call_with('running_total = true')} for the use between readings, "
    f"or {call_with('running_total = false')} if each row stands for itself"
)
_PLAUSIBLE = 10  # times the rise of a busy row
_ASTONISHING = 100
_MOST_METERS = 12
_LEAST_ROLLOVER = 10_000


class NotOneTotal(Problem):
    def naming_the_meters(self, sheet: Sheet) -> Problem:
        """With the filter for each meter, if a column of few labels tells them apart."""
        for at, kind in enumerate(sheet.kinds):
            if kind is Kind.TEXT and 1 < len(labels := dict.fromkeys(sheet.cells(at))) <= _MOST_METERS:
                column = sheet.headers[at].title or at + 1
                calls = " or ".join(call_with(f"only = {spelt((column, label))}") for label in labels)
                if calls.isprintable():
                    return Problem(self.message, f"if {sheet.label(at)} names the meter, write {calls}", self.line)
        return self


def looks_like_total(values: Floats) -> bool:
    """Whether the values rise and rise, apart from resets and a rare slip. This is a heuristic."""
    known = values[~np.isnan(values)]
    if known.size < 3 or known.min() < 0:
        return False
    if _keeps_rising(known) or _keeps_rising(known[::-1]):  # the newest row may come first
        return True
    return 2 * int(np.count_nonzero(known)) > known.size and _creeps(known[known > 0])


def _creeps(known: Floats) -> bool:
    """Far from zero and with a clear trend, as an idle meter is, or one that also runs backwards."""
    travelled = np.abs(np.diff(known)).sum()
    is_far = travelled < 0.05 * known.min() and known.min() >= 1000
    return bool(known.size > 5 and is_far and abs(known[-1] - known[0]) > 0.1 * travelled)


def _keeps_rising(known: Floats) -> bool:
    changes = np.diff(known)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    if rises < 6:
        return rises >= 2 and not falls and bool(known[-1] < 1.05 * known[0])
    slips = falls - int((known[1:] < known[:-1] / 2).sum())
    return 5 * falls <= rises and 10 * slips <= rises


def about_a_total(problem: Problem, values: Floats, label: str) -> Problem:
    """The hints for gaps and odd stamps lead astray if the column is a total. One that dwarfs its rises surely is."""
    known = values[~np.isnan(values)]
    if known.size > 3 and np.median(known) > _ASTONISHING * np.median(np.abs(np.diff(known))):
        return Problem(f"{problem.message}; {label} looks like a running total", TOTAL_HINT, problem.line)
    hint = f"if {label} is a running total, write {call_with('running_total = true')}; if not, {problem.hint}"
    return Problem(problem.message, hint, problem.line)


def place_readings(stamps: Stamps, conventions: Conventions, horizon: Horizon, options: ReadOptions) -> Timeline:
    """A timeline whose `starts` are the moments of reading: the stamps, or the ends of rows that have a length."""
    has_length = stamps.lengths is not None or stamps.marks == "end" or options.stamps is not None
    timeline = place(stamps, conventions, horizon, options if has_length else replace(options, stamps="start"))
    if timeline.calendar == "yearless":
        raise Problem("a running total cannot serve as a typical year", "give the horizon the dates of the file")
    return replace(timeline, starts=timeline.ends) if has_length else timeline


def align_totals(readings: Timeline, rows: Rows, horizon: Horizon, options: ReadOptions) -> tuple[Timeline, Aligned]:
    """The stretches between readings, and the use in each step. Within a stretch, the use is spread evenly."""
    meter = _Meter.of(readings, rows, horizon, options)
    meter.drop_slips()
    meter.check_cover()
    uses, lengths = meter.uses(), np.diff(meter.times)
    usual = max(1, int(np.median(lengths)))
    meter.warn_of_long_stretches(max(2 * usual, horizon.step_seconds))

    # As rates, stretches of any length can be filled from each other, and cut at the horizon's start.
    values = rows.values.copy()
    values[meter.rows[1:]] = uses * usual / lengths
    starts, ends = meter.times[:-1], meter.times[1:]
    starts = np.where(ends > meter.start, np.maximum(starts, meter.start), starts)
    timeline = replace(readings, rows=meter.rows[1:], starts=starts, ends=ends, origin=meter.start)
    aligned = align(timeline, replace(rows, values=values, why_missing=meter.why_unknown), horizon, options)
    rate = aligned.mean * 3600 / usual
    notes, warnings = ["a running total", *aligned.notes], aligned.warnings + meter.warnings
    return timeline, Aligned(rate * horizon.step_seconds / 3600, rate, aligned.used, notes, warnings)


@dataclass
class _Meter:
    """The readings that hold a number, in the order of time. The horizon runs from `start` to `end`."""

    timeline: Timeline
    source: Rows
    rows: Ints
    times: Ints
    start: int
    end: int
    warnings: list[str]

    @classmethod
    def of(cls, timeline: Timeline, source: Rows, horizon: Horizon, options: ReadOptions) -> _Meter:
        order = np.argsort(timeline.starts, kind="stable")
        order = order[~np.isnan(source.values[timeline.rows[order]])]
        rows, times = timeline.rows[order], timeline.starts[order]
        if np.unique(times).size < 2:
            raise Problem("a running total needs two readings, at least", "check the column")
        is_dated = horizon.start is not None and timeline.calendar in ("dates", "clock")
        start = timeline.origin if is_dated else int(timeline.starts.min())
        meter = cls(timeline, source, rows, times, start, start + horizon.steps * horizon.step_seconds, [])
        meter._refuse_other_series()
        meter._settle_duplicates(options)
        return meter

    @property
    def totals(self) -> Floats:
        return self.source.values[self.rows]

    def _line(self, at: int) -> int:
        return self.source.lines[self.rows[at]]

    def _matters(self) -> np.ndarray:
        """For each stretch, whether it reaches into the horizon."""
        return (self.times[1:] > self.start) & (self.times[:-1] < self.end)

    def _keep(self, kept: np.ndarray) -> None:
        self.rows, self.times = self.rows[kept], self.times[kept]

    def _settle_duplicates(self, options: ReadOptions) -> None:
        repeats = np.diff(self.times) == 0
        inside = (self.times[1:] >= self.start) & (self.times[1:] <= self.end)
        clashes = np.flatnonzero(repeats & inside & (np.diff(self.totals) != 0))
        if clashes.size and options.duplicates not in ("first", "last"):
            at = int(clashes[0])
            message = f"{self.timeline.when(self.times[at])} comes twice, here and in row {self._line(at)}"
            hint = f"""if both readings are of one meter, write {call_with('duplicates = "last"')}"""
            raise Problem(message, hint, self._line(at + 1))
        self._keep(np.append(True, ~repeats) if options.duplicates == "first" else np.append(~repeats, True))

    def _refuse_other_series(self) -> None:
        falls = np.flatnonzero(np.diff(self.totals) < 0)
        # Where one meter follows another in the file, the order of time goes to and fro between their rows.
        jumps = np.abs(np.diff(self.rows)[falls]) > max(10, self.rows.size // 20)
        if falls.size > 2 and (4 * falls.size > self.rows.size or jumps.mean() > 0.8):
            message = f"the values fall {falls.size} times, first here, so they are not one running total"
            raise NotOneTotal(
                message, "keep the rows of one meter, or remove `running_total`", self._line(falls[0] + 1)
            )

    def _busy_rises(self) -> Floats:
        """How much the total would rise in each stretch at a busy time."""
        changes, lengths = np.diff(self.totals), np.diff(self.times)
        lengths = np.maximum(lengths, np.median(lengths))
        rates = (changes / lengths)[changes > 0]
        return lengths * (np.quantile(rates, 0.8, method="lower") if rates.size else 0.0)

    def drop_slips(self) -> None:
        """A total that leaves its course and comes back, as when a sensor reports 0 for a while, was not reset."""
        totals, plausible = self.totals, _PLAUSIBLE * self._busy_rises()
        kept, peaks = np.ones(totals.size, bool), np.maximum.accumulate(totals[::-1])[::-1]
        for before in np.flatnonzero(np.diff(totals) < 0).tolist():
            if not kept[before]:
                continue
            level, low = totals[before], totals[before + 1]
            if before and low >= totals[before - 1] and level - low > plausible[before - 1] and kept[before - 1]:
                kept[before] = False
            elif peaks[before + 1] >= level:
                back = before + 1 + int(np.argmax(totals[before + 1 :] >= level))
                leaps_back = totals[back] - totals[back - 1] > max(plausible[back - 1], (level - low) / 2)
                if leaps_back or level - low < min(plausible[before], level / 10):
                    kept[before + 1 : back] = False
        matters = self._matters()
        if (slips := np.flatnonzero(~kept & (np.append(matters, False) | np.append(False, matters)))).size:
            count = counted(slips.size, "reading")
            self.warnings.append(f"{count} off the course of the total left out, first row {self._line(slips[0])}")
        self._keep(kept)

    def check_cover(self) -> None:
        when = self.timeline.when
        if self.times[0] > self.start:
            message = f"the first reading is at {when(self.times[0])}, but the horizon starts at {when(self.start)}"
            raise Problem(message, "the use before it is unknown; start the horizon later", self._line(0))
        if self.times[-1] < self.end:
            message = f"the last reading is at {when(self.times[-1])}, but the horizon runs to {when(self.end)}"
            raise Problem(message, "the use after it is unknown; shorten the horizon", self._line(-1))

    def uses(self) -> Floats:
        """The use in each stretch, or NaN where the total falls to what cannot be the use since a reset."""
        totals, busy, matters = self.totals, self._busy_rises(), self._matters()
        uses, resets = np.diff(totals), []
        if (leaps := np.flatnonzero(matters & (uses > _ASTONISHING * busy))).size:
            at = int(leaps[0])
            self.warnings.append(f"the total leaps by {uses[at]:g} in row {self._line(at + 1)}, which is read as use")
        for at in np.flatnonzero(uses < 0).tolist():
            before, after = totals[at], totals[at + 1]
            if not 0 <= after <= min(_PLAUSIBLE * busy[at], 0.9 * before):
                uses[at] = np.nan
                continue
            full = 10 ** np.ceil(np.log10(before))
            rolls_over = full >= _LEAST_ROLLOVER and full - before <= 2 * busy[at]
            uses[at] = after + (full - before if rolls_over else 0)
            if matters[at] and not rolls_over:
                resets.append(at + 1)
        if resets:
            self.warnings.append(
                f"the total starts again from zero {counted(len(resets), 'time')}, first in row "
                f"{self._line(resets[0])}; any use between a reset and the reading before it is not in the file"
            )
        return uses

    def why_unknown(self, row: int) -> str:
        at = int(np.argmax(self.rows == row))
        before, after = self.totals[at - 1 : at + 1]
        return f"the total falls from {before:.10g} to {after:.10g}, which is no reset to zero, so the use is unknown"

    def warn_of_long_stretches(self, longest: int) -> None:
        lengths = np.diff(self.times) * (self._matters() & (np.diff(self.totals) != 0))
        if lengths.max() > longest:
            at = int(lengths.argmax())
            gap, line = duration(int(lengths[at])), self._line(at + 1)
            self.warnings.append(f"there is no reading for {gap} before row {line}; the use is spread evenly")
