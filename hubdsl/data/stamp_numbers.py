"""Reads times that are written as plain numbers."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.grid import WorkbookNumber
from hubdsl.data.numbers import parse_numbers
from hubdsl.data.stamp_text import DAY
from hubdsl.data.stamps import Stamps, usual_spacing

_SECONDS = {"s": 1, "min": 60, "h": 3600, "hr": 3600, "d": DAY}
_SERIAL_OF_1970 = 25569
_DAYS_FROM_1900_TO_1904 = 1462


def spelt_out(cells: list[str]) -> list[str] | None:
    """Stamps as text, from `2024013114`, from a spreadsheet's serial days, or from seconds since 1970."""
    values = parse_numbers([cell.replace(",", ".") for cell in cells], ".")[0].clip(-1e20, 1e20)
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    low, high = np.quantile(known, [0.01, 0.99])
    for digits in (8, 10, 12, 14):
        if 19 * 10 ** (digits - 2) <= low and high < 22 * 10 ** (digits - 2):
            return [f"{cell[:8]} {cell[8:].ljust(6, '0')}" if len(cell) == digits else cell for cell in cells]
    if low >= 20_000 and high < 80_000:
        if any(isinstance(cell, WorkbookNumber) and cell.counts_from_1904 for cell in cells):
            values = values + _DAYS_FROM_1900_TO_1904
        # Serials are often cut to five or six decimals, which is up to half a second.
        return _written((values - _SERIAL_OF_1970) * DAY, cells, "")
    for per_second in (1, 1e3, 1e6, 1e9):
        if low / per_second >= 3e8 and high / per_second < 5e9:
            return _written(values / per_second, cells, "Z")
    return None


def are_even_stamps(cells: list[str]) -> bool:
    """Whether numbers step on like serial days within a day, or like seconds since 1970."""
    values = parse_numbers([cell.replace(",", ".") for cell in cells[:50]], ".")[0].clip(-1e20, 1e20)
    if values.size < 3 or np.isnan(values).any():
        return False
    size = DAY if values[0] < 1e5 else 1 if values[0] < 1e10 else 1e-3
    steps = np.abs(np.diff(values) * size).round()
    return any(10 * (steps == step).sum() >= 9 * steps.size for step in (300, 600, 900, 1800, 3600))


def _written(seconds: NDArray[np.float64], cells: list[str], zone: str) -> list[str]:
    good = np.abs(seconds) < 1e10
    texts = np.datetime_as_string(np.where(good, seconds, 0).round().astype(np.int64).astype("datetime64[s]"))
    return [text + zone if ok else cell for text, ok, cell in zip(texts.tolist(), good, cells, strict=True)]


def numbered_times(
    numbers: NDArray[np.float64], minutes: NDArray[np.float64] | None, are_hours: bool, ends: bool
) -> tuple[list[int | None], str]:
    """Seconds of the day from numbered hours or periods, and whether they mark the start or the end."""
    known = numbers[(numbers >= 0) & (numbers <= 2400)]
    lowest, highest = (known.min(), known.max()) if known.size else (0, 0)
    if highest > 100 or (highest == 100 and are_hours):  # written as 1430
        numbers, minutes = np.divmod(numbers, 100) if (known % 100 < 60).all() else (numbers, minutes)
    size = 3600
    if not are_hours and minutes is None:
        size = 3600 if highest <= 25 else 1800 if highest <= 50 else 900
    from_one = lowest > 0 and (lowest == 1 or np.nanmax(numbers, initial=0) * size >= DAY)
    seconds = numbers * size
    if minutes is not None and len(np.unique(minutes)) > 1:
        # In EPW, hour 1 and minute 15 is a quarter past midnight.
        within = lowest > 0 and np.nanmax(minutes, initial=0) == 60
        seconds = seconds + 60 * minutes - (3600 if within else 0)
        from_one = within or np.nanmax(seconds, initial=0) == DAY
    times = [round(time) if 0 <= time <= DAY + 3600 else None for time in seconds.tolist()]
    return times, "end" if ends or from_one else "start"


def counter_stamps(numbers: NDArray[np.float64], unit: str | None, cells: list[str]) -> Stamps | None:
    """Stamps from a column that counts time or rows. They serve to catch gaps and duplicates."""
    size = _SECONDS.get(unit or "")
    rows = np.flatnonzero(np.abs(numbers) < 1e9)
    counts = numbers[rows]
    if 2 * rows.size <= numbers.size or (size is None and (counts % 1).any()):
        return None
    clock = (counts * (size or 1)).round().astype(np.int64)
    if size == 3600 and counts.max() <= 24:
        clock += DAY * np.cumsum(np.diff(clock, prepend=clock[0]) <= -DAY // 2)
    spacing = usual_spacing(clock)
    if spacing is None or (size is None and spacing != 1) or (np.diff(clock) < 0).sum() > 1:
        return None
    if 2 * (np.diff(clock) == spacing).sum() < clock.size - 1:
        return None
    if size is None and (np.diff(clock) < -1).any() and clock[np.diff(clock).argmin() + 1] == clock[0]:
        return None  # a count that starts again, such as the period of the day
    unread = {row: cells[row] for row in np.setdiff1d(np.arange(numbers.size), rows).tolist()}
    return Stamps(rows, clock - clock.min(), "elapsed" if size else "rows", unread=unread)
