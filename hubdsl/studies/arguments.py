"""Arguments that several studies take."""

from __future__ import annotations

import re
from datetime import timedelta

from hubdsl.errors import Fault
from hubdsl.quantities.units import TIME, parse_unit


def read_hours(value: str | timedelta, name: str) -> float:
    """A duration such as "36 h" or "7 d", in hours."""
    if isinstance(value, timedelta) and value >= timedelta():
        return value.total_seconds() / 3600
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]*)?)\s*(\S+)\s*", value) if isinstance(value, str) else None
    try:
        if found and (unit := parse_unit(found[2])).dimension == TIME:
            return float(found[1]) * unit.factor
    except Fault:
        pass
    raise Fault(f'`{name}` is a duration such as "24 h", not {value!r}').as_error()
