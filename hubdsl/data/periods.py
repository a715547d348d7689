"""Reads one column for a horizon of representative periods."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hubdsl.data.problems import Problem, duration
from hubdsl.data.series import Column
from hubdsl.quantities.horizon import Horizon


def read_for_periods(read: Callable[[Horizon], Column], horizon: Horizon) -> Column:
    """Each period by its date. Failing dates, the file is one period for all, or all periods one after another."""
    first = horizon.each[0].horizon
    found = read(first)
    if len(horizon.each) == 1:
        return found
    one, whole = first.steps * first.step_seconds, horizon.steps * horizon.step_seconds
    if not found.is_by_date and found.seconds == whole:
        column = read(replace(first, steps=horizon.steps))
        return replace(column, summary=f"{column.summary}, for one period after another")
    if not found.is_by_date and found.seconds != one:
        raise Problem(
            f"it covers {duration(found.seconds)}, which is neither one period ({duration(one)}) "
            f"nor all of them ({duration(whole)})",
            'to pick days from a file with dates, give the horizon `start = in_period(winter = "2025-01-15", ...)`',
        )
    columns = [found, *(read(period.horizon) for period in horizon.each[1:])]
    if len(units := {str(column.unit) for column in columns}) > 1:
        raise Problem(f"the periods are in different units: {', '.join(sorted(units))}", "convert the rows to one unit")
    by_date = f"for {horizon.each[0].name}, and the other periods by their dates"
    return replace(
        found,
        mean=np.concatenate([column.mean for column in columns]),
        rate=np.concatenate([column.rate for column in columns]),
        summary=f"{found.summary}, {by_date if found.is_by_date else 'for each period'}",
        warnings=list(dict.fromkeys(warning for column in columns for warning in column.warnings)),
    )
