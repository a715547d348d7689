"""Notices sunshine at night, the usual sign of a file that is read in the wrong time zone."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import ArrayLike

from hubdsl.data.stamp_text import DAY
from hubdsl.quantities.horizon import Horizon

ZONE_HINT = 'check the time zone of the file, such as `timezone = "UTC"`, and that of the horizon'
_SUNSHINE = re.compile(
    r"(?<![a-z])(?:ghi|dni|dhi|bni|gti|poa|ssrd|sun|sunshine|insolation|g[bd]?\([hin]\)|f[gd]_lberg|gs_10)(?![a-z])"
    r"|irradia|(?:solar|global|direct|diffuse|shortwave).*radiation|globalstrahlung|einstrahlung|sfc_sw_d|辐照",
    re.I,
)
_NO_SUNSHINE = re.compile(r"infrared|long.?wave|thermal|uncert|source|flag|zenith|azimuth|angle|price", re.I)
# Wide enough for summer time in the west of a zone, and for walls that face east or west.
_USUAL_MIDDLE = (7.5, 16.75)
_NIGHT = (21, 4)
_MOST_AT_NIGHT = 0.1  # the midnight sun stays below this share


def names_sunshine(title: str) -> bool:
    return _SUNSHINE.search(title) is not None and _NO_SUNSHINE.search(title) is None


def sunshine_at_night(series: ArrayLike, horizon: Horizon) -> str | None:
    """What is odd about the times of day at which a series shines. It is a rule of thumb, which knows no site."""
    values, step = np.maximum(np.asarray(series, np.float64), 0), horizon.step_seconds
    if values.shape != (horizon.steps,) or step > DAY // 8 or horizon.steps * step < DAY - 3600:
        return None
    hours, hour_of_step = np.unique(horizon.clock_after(step // 2) % DAY / 3600, return_inverse=True)
    day = np.bincount(hour_of_step, values) / np.bincount(hour_of_step)
    if not day.min() < 0.02 * day.max():  # never dark, so no course of the sun
        return None
    middle = np.angle((day * np.exp(2j * np.pi * hours / 24)).sum()) * 12 / np.pi % 24
    at_night = day[(hours >= _NIGHT[0]) | (hours < _NIGHT[1])].sum() / day.sum()
    if _USUAL_MIDDLE[0] <= middle <= _USUAL_MIDDLE[1] and at_night <= _MOST_AT_NIGHT:
        return None
    return f"has sunshine at night: its day is centred on {round(middle) % 24:02}:00 by the horizon's clock"
