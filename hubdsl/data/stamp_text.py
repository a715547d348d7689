"""Reads the text of one time stamp."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

DAY = 86400
NO_YEAR = -1
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio januari",
    "february februar février febrero febbraio februari",
    "march märz mrz mars marzo maart",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_ZONE_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"aest": 10, "aedt": 11, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9},
}
_TIME = re.compile(
    r"(\d\d?)(?::(\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?| ?uhr| ?h)?"
    r" ?\(?([a-z]{1,4})?\)? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?",
    re.A,
)
_TIME_BEGINS = re.compile(r"(?<![\d:])\d\d?(?::\d\d| ?[ap]\.?m\b)", re.A)
_COMPACT = re.compile(r"(\d{8})[:t _](\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?", re.A)
_HOUR_JOINED_TO_DATE = re.compile(r"(\d{8})(\d\d:\d\d)", re.A)
_RANGE = re.compile(r" (?:-|to|bis) | ?[–—~] ?|(?<=[\dz])/(?=\d{4}-)")
_WEEKDAY = re.compile(r"^(?:mon?|tue?|wed?|thu?|fri?|sat?|sun?|di|mi|do|so)(?:[a-z]*(?:day|tag|woch))?\.?,? ")


class DateText(NamedTuple):
    """Three numbers as they are written, and the orders in which they may be meant."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]


class Stamp(NamedTuple):
    """`time` and `until` are seconds of the day, and `offset` seconds ahead of UTC."""

    date: DateText | None
    time: int | None = None
    offset: int | None = None
    until: int | None = None
    until_date: DateText | None = None


def parse_stamp(cell: str) -> Stamp | None:
    if not 3 < len(cell) < 100:
        return None
    text = (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).lower()
    if single := _single(text):
        return single
    halves = _RANGE.split(text)
    if len(halves) == 1 and text.count("-") == 1:
        halves = text.split("-")
    if len(halves) == 2 and (first := _single(halves[0].strip())) and (last := _single(halves[1].strip())):
        if first.time is None and last.date is None:
            return first._replace(time=last.time)
        # A range of whole days may or may not include its last day, so only its start is used.
        return ending_at(first, last)
    return None


def ending_at(first: Stamp, last: Stamp) -> Stamp:
    """A range, with its end on the clock of its start. An offset on the end alone holds for both."""
    until = last.time
    if until is not None and first.offset is not None and last.offset is not None:
        until += first.offset - last.offset
    offset = last.offset if first.offset is None else first.offset
    return first._replace(offset=offset, until=until, until_date=last.date)


def _single(text: str) -> Stamp | None:
    if compact := _COMPACT.fullmatch(text):
        text = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}{compact[5] or ''}"
    elif joined := _HOUR_JOINED_TO_DATE.fullmatch(text):
        text = f"{joined[1]} {joined[2]}"
    begins = _TIME_BEGINS.search(text)
    if begins is None:
        date = _date(text)
        return Stamp(date) if date and _stands_alone(text) else None
    time = _time(text[begins.start() :])
    if time is None:
        return None
    if begins.start() == 0:
        return Stamp(None, *time)
    date = _date(text[: begins.start()])
    return Stamp(date, *time) if date else None


def _stands_alone(date: str) -> bool:
    """Without a time, `1/2` and `1.5` are no dates."""
    return re.fullmatch(r"\d\d?[-./]\d\d?\.?", date) is None


@lru_cache(maxsize=4096)
def _time(text: str) -> tuple[int, int | None] | None:
    found = _TIME.fullmatch(text)
    if found is None:
        return None
    hour, minute, second = int(found[1]), int(found[2] or 0), round(float((found[3] or "0").replace(",", ".")))
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if found[4] == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if minute > 59 or second > 60 or seconds > DAY or (found[5] and found[5] not in _ZONE_HOURS):
        return None
    if found[6]:
        offset = int(found[7]) * 3600 + int(found[8] or 0) * 60
        return (seconds, -offset if found[6] == "-" else offset) if offset <= DAY else None
    return seconds, _ZONE_HOURS[found[5]] * 3600 if found[5] else None


@lru_cache(maxsize=4096)
def _date(text: str) -> DateText | None:
    text = _WEEKDAY.sub("", re.sub(r"(?<=\d)t$", "", text)).strip(" ,_")
    if found := re.fullmatch(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[日.]?|(\d\d)(\d\d))", text, re.A):
        return DateText((int(found[1]), int(found[2] or found[4]), int(found[3] or found[5])), ("ymd",))
    if found := re.fullmatch(r"((?:19|20)\d\d)[-/年](\d\d?)月?", text, re.A):
        return DateText((int(found[1]), int(found[2]), 1), ("ymd",))
    if found := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)(?:\2 ?(\d{4}|\d\d)|\.)?", text, re.A):
        short = found[4] is not None and len(found[4]) == 2
        orders = ("dmy",) if found[2] == "." else ("dmy", "mdy", "ymd") if short else ("dmy", "mdy")
        return DateText((int(found[1]), int(found[3]), int(found[4] or NO_YEAR)), orders)
    return _date_with_month_name(text)


def _date_with_month_name(text: str) -> DateText | None:
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    names = [word for word in words if not word.isdigit()]
    digits = [word for word in words if word.isdigit() and word.isascii()]
    if len(names) != 1 or len(names[0]) < 3 or not 1 <= len(digits) <= 2 or max(map(len, digits)) > 4:
        return None
    months = [month for month, known in enumerate(_MONTH_NAMES, 1) if f" {names[0]}" in f" {known}"]
    if len(months) != 1:
        return None
    if len(digits) == 1:
        year, day = (int(digits[0]), 1) if len(digits[0]) == 4 else (NO_YEAR, int(digits[0]))
    else:
        year, day = map(int, digits if len(digits[0]) == 4 else digits[::-1])
    return DateText((year, months[0], day), ("named",))
