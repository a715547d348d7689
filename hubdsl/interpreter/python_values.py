"""Values handed over from Python: numbers, arrays, pandas Series, Pint quantities, and pairs of value and unit."""

from __future__ import annotations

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


def from_python(value: Any, horizon: Callable[[], Horizon]) -> Any:
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    if isinstance(value, str | PurePath | date):
        return str(value)
    if isinstance(value, timedelta):
        return Quantity(value.total_seconds()).with_unit("s")
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], str):
        return _with_unit(from_python(value[0], horizon), value[1])
    if hasattr(value, "magnitude") and hasattr(value, "units"):
        unit = re.sub(r"\s", "", f"{value.units:~C}").replace("**", "^")
        return _with_unit(from_python(value.magnitude, horizon), unit)
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return Items(tuple(value))
    return _numbers(value, horizon)


def _with_unit(value: Any, unit: str) -> Any:
    if isinstance(value, Items):
        return Items(tuple(_with_unit(item, unit) for item in value.values))
    return as_quantity(value).with_unit(unit) if unit else value


def _numbers(value: Any, horizon: Callable[[], Horizon]) -> Quantity | Items:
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
    index = getattr(value, "index", None)
    if type(index).__name__ == "DatetimeIndex" and index is not None:
        if index.hasnans:
            raise Fault("the series has a missing time stamp")
        periods, seconds = horizon().each, index.as_unit("s").asi8
        if len(periods) > 1 and horizon().start is None:
            raise Fault("the series has dates, but the periods have none", "give each a `start`, or drop the index")
        is_aware = index.tz is not None
        numbers = np.concatenate([align_stamped(seconds, is_aware, numbers, p.horizon, "the series") for p in periods])
    if numbers.ndim and (wrong := np.flatnonzero(~np.isfinite(numbers))).size:
        raise Fault(f"the series has no finite number at position {wrong[0]}")
    return Quantity(numbers if numbers.ndim else float(numbers))
