"""Reads a header that names the parts of a day, such as `00:30`, `1:00 AM - 2:00 AM` or `H1`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise

from hubdsl.data.options import Setting
from hubdsl.data.problems import Problem, call_with
from hubdsl.data.stamp_text import DAY, parse_stamp
from hubdsl.data.units import is_unit, split_unit, tidy

_FEWEST = 23
_STEPS = (3600, 1800, 900, 600, 300)
_TIME = r"\d\d?(?::\d\d(?::\d\d)?(?: ?[ap]m)?| ?[ap]m)"
_AGAIN = r"(?: ?[abx*]|\.1| ?\(?dst\)?)?"  # marks the hour that comes twice
_CLOCK = re.compile(rf"(\D*?)({_TIME})(?: ?(?:-|–|~|to|bis) ?({_TIME}))?{_AGAIN}(\W\D*|h|)")
_WORDS = (
    r"h|he|hb|hh|hr|hour(?:[ _]?(?:ending|beginning))?|stunde|hora|ora|heure|uur|p|sp|period[eo]?|q|qh|int|interval"
    r"|kwh?|v|value|wert"
)
_NUMBERED = re.compile(rf"((?:{_WORDS})?)[ _.-]*(\d{{1,4}})(?: ?- ?\d\d?)?{_AGAIN}( ?(?:h|uhr|时|時)|)")
_END = re.compile(r"\b(?:end|ending|he|to|bis)\b")


@dataclass(frozen=True)
class DayLabels:
    """The columns of a day's parts. `times` are seconds of the day; `marks` is `None` if the labels leave it open."""

    columns: list[int]
    times: list[int]
    step: int
    marks: str | None
    unit: str | None
    are_times: bool

    def starts(self, marks: Setting, line: int) -> list[int]:
        marks = (marks if self.are_times else None) or self.marks
        if marks is None:
            hint = " or ".join(call_with(f'stamps = "{each}"') for each in ("start", "end"))
            raise Problem("the times in the header may mark starts or ends", f"write {hint}", line)
        lead = {"start": 0, "middle": self.step // 2, "end": self.step}[str(marks)]
        return [time - lead for time in self.times]


def find_day_labels(row: list[str]) -> list[DayLabels]:
    """Each set of like labels that covers a day."""
    if len(row) <= _FEWEST:
        return []
    clocks: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    counts: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    ranges = False
    for at, cell in enumerate(row):
        name, unit = split_unit(cell[:100])
        if (found := _CLOCK.fullmatch(name.casefold())) and (time := _time_of_day(found[2])) is not None:
            clocks[f"{found[1]} {found[4]}".strip(" _"), unit or ""][at] = (time + 60) // 300 * 300
            ranges = ranges or found[3] is not None
        elif found := _NUMBERED.fullmatch(name.casefold()):
            counts[found[1], unit or ""][at] = int(found[2])
    sets = [_from_times(times, words, unit, ranges) for (words, unit), times in clocks.items()]
    sets += [_from_counts(numbers, words, unit) for (words, unit), numbers in counts.items()]
    return [labels for labels in sets if labels is not None]


def _time_of_day(label: str) -> int | None:
    """In seconds. On the longest day, the labels may run on to `25:00`."""
    if late := re.fullmatch(r"(2[45]):(\d\d)(?::\d\d)?", label):
        return int(late[1]) * 3600 + int(late[2]) * 60
    stamp = parse_stamp(label.rjust(4, "0"))
    return None if stamp is None else stamp.time or 0


def _unit(words: str, unit: str) -> str | None:
    return unit or next((tidy(word) for word in words.split() if "w" in word and is_unit(word)), None)


def _from_times(by_column: dict[int, int], words: str, unit: str, ranges: bool) -> DayLabels | None:
    if len(by_column) < _FEWEST:
        return None
    times = list(by_column.values())
    step = Counter(later - time for time, later in pairwise(times)).most_common(1)[0][0]
    if step not in _STEPS or len({time % DAY for time in times}) != DAY // step or len({t % step for t in times}) > 1:
        return None
    first = times[0]
    times = [time + DAY if time < first else time for time in times]
    marks = {0: "start", step // 2: "middle", step: "end"}.get(first)
    marks = "start" if ranges else "end" if _END.search(words) else marks
    return DayLabels(list(by_column), times, step, marks, _unit(words, unit), not ranges)


def _from_counts(by_column: dict[int, int], words: str, unit: str) -> DayLabels | None:
    numbers = list(by_column.values())
    if len(numbers) < _FEWEST:
        return None
    if max(numbers) >= 2300:  # written as 1430
        times = {at: number // 100 * 3600 + number % 100 * 60 for at, number in by_column.items()}
        return _from_times(times, words, unit, False)
    distinct, first = list(dict.fromkeys(numbers)), numbers[0]
    step = next((step for step in _STEPS if len(numbers) * step in (DAY, DAY + 3600)), None)
    if step is None or first > 1 or distinct != list(range(first, first + len(distinct))):
        return None
    starts = [(number - first) * step for number in numbers]
    return DayLabels(list(by_column), starts, step, "start", _unit(words, unit), False)
