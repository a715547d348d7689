"""Values handed over from Python: numbers, arrays, pandas Series, Pint quantities, and pairs of value and unit."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import PurePath
from typing import Any

import numpy as np

from hubdsl.data import align_stamped
from hubdsl.errors import Fault
from hubdsl.graph.values import Items, as_quantity
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity

Warn = Callable[[str, str], None]
"""Takes a message on what was assumed of a series, and a hint."""

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d?:\d\d[-+:.\dZ]*)?")
_PLAIN_TEXTS = {
    "horizon.start": re.compile(r"\d+[-./]\d+[-./]\d.*"),
    "horizon.timezone": re.compile(r"[A-Z]\w+/[-+\w/]+|UTC|(?:UTC|GMT)?[-+][\d:]+"),
}


def is_plain_text(text: str, name: str) -> bool:
    """Whether a string given for `name` is a date or a zone without quotes, and so no expression."""
    return any(pattern.fullmatch(text.strip()) for pattern in (_DATE, _PLAIN_TEXTS.get(name, _DATE)))


def own_copy(value: Any) -> Any:
    """The caller may go on to change an array, and the hub reads it again for each variant and study."""
    try:
        return value.tolist() if isinstance(value, memoryview) else copy.deepcopy(value)
    except (TypeError, copy.Error):
        return value  # no series of numbers, so `from_python` refuses it


def from_python(
    value: Any, horizon: Callable[[], Horizon], marks_starts: bool = False, warn: Warn | None = None
) -> Any:
    """With `marks_starts`, a time stamp is the start of its row, whatever the hours suggest."""
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    if isinstance(value, Quantity):
        return value
    if isinstance(value, str | PurePath | date):
        return str(value)
    if isinstance(value, timedelta):
        return Quantity(value.total_seconds()).with_unit("s")
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], str):
        return _with_unit(from_python(value[0], horizon, marks_starts, warn), value[1])
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        unit = re.sub(r"\s", "", f"{value.units:~C}").replace("**", "^")
        return _with_unit(from_python(value.magnitude, horizon, marks_starts, warn), unit)
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return Items(tuple(value))
    return _numbers(value, horizon, marks_starts, warn)


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, Items):
        return Items(tuple(_with_unit(item, unit) for item in value.values))
    return as_quantity(value).with_unit(unit) if unit else value


def times_of(index: Any) -> tuple[Any, Any]:
    """The starts of a pandas index of times, and the ends if it has them. Any other index has neither."""
    match type(index).__name__:
        case "DatetimeIndex":
            return index, None
        case "PeriodIndex":
            return index.to_timestamp(), (index + 1).to_timestamp()
        case "IntervalIndex" if type(index.left).__name__ == "DatetimeIndex":
            return index.left, index.right
        case "Index" if index.inferred_type in ("date", "datetime"):
            import pandas as pd

            return pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None), None
    return None, None


def _numbers(value: Any, horizon: Callable[[], Horizon], marks_starts: bool, warn: Warn | None) -> Quantity | Items:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        numbers = np.array(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value, float)
    except (TypeError, ValueError, OverflowError):
        raise Fault(f"a {type(value).__name__} like this one cannot be read as numbers") from None
    if numbers.ndim > 2:
        raise Fault(f"an array of {numbers.ndim} dimensions is neither a series nor a list of points")
    if numbers.ndim == 2:
        return Items(tuple(Items(tuple(Quantity(float(cell)) for cell in row)) for row in numbers))
    index, ends = times_of(getattr(value, "index", None))
    if index is not None:
        if index.hasnans:
            raise Fault("the series has a missing time stamp")
        periods, seconds = horizon().each, index.as_unit("s").asi8
        if len(periods) > 1 and horizon().start is None:
            raise Fault("the series has dates, but the periods have none", "give each a `start`, or drop the index")
        is_aware = index.tz is not None
        lengths = None if ends is None else ends.as_unit("s").asi8 - seconds
        aligned = [
            align_stamped(seconds, is_aware, numbers, p.horizon, "the series", lengths, marks_starts, warn)
            for p in periods
        ]
        numbers = np.concatenate(aligned)
    if numbers.ndim and (wrong := np.flatnonzero(~np.isfinite(numbers))).size:
        raise Fault(f"the series has no finite number at position {wrong[0]}")
    return Quantity(numbers if numbers.ndim else float(numbers))
