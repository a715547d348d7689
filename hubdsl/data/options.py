"""The keyword arguments of `csv(...)`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from hubdsl.errors import Fault, suggest

Setting = str | int | float | bool | None
Filter = tuple[str | int, ...]

OPTIONS = {
    "encoding": 'the encoding of a text file, such as "windows-1252" or "gbk"',
    "separator": 'the character between columns, or "tab", or "space" for any run of blanks',
    "decimal": 'the decimal mark: "." or ","',
    "header": "the number of the row that names the columns, or false if none does",
    "sheet": "the name or number of a workbook's sheet, of a file in a zip, or of a table in JSON",
    "unit": "the unit of the values in place of the one in the file, or false for none",
    "time": "the name or number of the column of time stamps, or false to ignore the stamps",
    "dates": 'the order of day, month and year: "dmy", "mdy" or "ymd"',
    "timezone": 'the zone of stamps that name none, such as "Europe/Berlin", "UTC" or "+01:00"',
    "stamps": 'what a stamp marks of its row: "start", "middle" or "end"',
    "step": "the length of a row, such as 15 min",
    "typical_year": "true to ignore the years of the stamps, so that the file serves for any year",
    "fill": 'what stands in for a missing value: "linear", "previous", "previous_day" or a number',
    "duplicates": 'what counts where rows share a stamp: "first", "last" or "mean"',
    "running_total": "true for a meter's readings, whose differences are the use, or false if it only looks so",
    "only": 'a column and the value of the rows to read, such as ["zone", "DK1"]; more pairs may follow',
}
_CHOICES = {
    "decimal": (".", ","),
    "dates": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "middle", "end"),
    "duplicates": ("first", "last", "mean"),
}
_LONGEST_STEP_HOURS = 1e6


@dataclass(frozen=True)
class ReadOptions:
    """What the model says about a file. Whatever is `None` is worked out from the file itself."""

    encoding: Setting = None
    separator: Setting = None
    decimal: Setting = None
    header: Setting = None
    sheet: Setting = None
    unit: Setting = None
    time: Setting = None
    dates: Setting = None
    timezone: Setting = None
    stamps: Setting = None
    step: Setting = None
    typical_year: Setting = None
    fill: Setting = None
    duplicates: Setting = None
    running_total: Setting = None
    only: Filter | Setting = None

    def check(self) -> None:
        for name, meaning in OPTIONS.items():
            value = getattr(self, name)
            if value is not None and not _allowed(name, value):
                raise Fault(f"`{name}` cannot be {spelt(value)}", f"`{name}` is {meaning}")
        if self.timezone is not None:
            zone_named(str(self.timezone))

    @property
    def filter(self) -> Filter:
        return self.only if isinstance(self.only, tuple) else ()

    @property
    def step_seconds(self) -> int | None:
        return None if self.step is None else round(float(self.step) * 3600)


def _allowed(name: str, value: Setting | Filter) -> bool:
    if isinstance(value, tuple) or name == "only":
        return name == "only" and isinstance(value, tuple) and len(value) >= 2 and len(value) % 2 == 0
    number = value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
    counts = 1 <= number < 1e9 and number == int(number)
    match name:
        case "separator":
            return value in ("tab", "space", "\\t") or (
                isinstance(value, str) and len(value) == 1 and not value.isalnum() and value not in '"\r\n\0'
            )
        case "header":
            return counts or value is False
        case "sheet":
            return counts or isinstance(value, str)
        case "time":
            return counts or isinstance(value, str) or value is False
        case "unit":
            return isinstance(value, str) or value is False
        case "step":
            return 1 / 3601 < number < _LONGEST_STEP_HOURS and abs(number * 3600 - round(number * 3600)) < 1e-3
        case "typical_year" | "running_total":
            return isinstance(value, bool)
        case "fill":
            return value in ("linear", "previous", "previous_day") or abs(number) < 1e100
        case "encoding" | "timezone":
            return isinstance(value, str)
    return value in _CHOICES[name]


def spelt(value: Setting | Filter) -> str:
    """A value as a model would write it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(spelt, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else str(value).removesuffix(".0")


def zone_named(name: str) -> tzinfo:
    """The zone for a name such as `Europe/Berlin`, `UTC` or `+01:00`."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?", name.upper()):
        length = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-length if offset[1] == "-" else length)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError, ImportError, RecursionError):
        hint = suggest(name, sorted(available_timezones())) or f"`timezone` is {OPTIONS['timezone']}"
        raise Fault(f"there is no time zone {spelt(name)}", hint) from None
