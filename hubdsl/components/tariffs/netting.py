"""The time-of-use periods within which net metering sets exports against purchases."""

from __future__ import annotations

import numpy as np

from hubdsl.algebra.linear import Mask
from hubdsl.components.tariffs.charges import NetMetering, Tariff
from hubdsl.errors import Fault
from hubdsl.interpreter.calendar_days import DAY, HOUR, is_workday

_MOST_PERIODS = 24  # in a month
_DIGITS = 12


def net_metering(name: str, tariff: Tariff, settles: Mask, surplus_price: float) -> NetMetering:
    """A period is the hours of a month in which all energy charges are the same.

    Its surplus goes on to the next month's period of the same prices, or else to the one that takes most of its hours.
    """
    if not tariff.energy:
        raise Fault("net metering needs an energy charge to set exports against")
    calendar = tariff.calendar
    rows = [row for charge in tariff.energy for row in (charge.during, *(charge.prices * charge.during))]
    _, kinds = np.unique(np.round(rows, _DIGITS) + 0.0, axis=1, return_inverse=True)
    kinds, periods, kinds_by_month = kinds.ravel(), np.zeros(len(calendar.step), np.int64), []
    for month, label in enumerate(calendar.labels):
        own, periods[calendar.month == month] = np.unique(kinds[calendar.month == month], return_inverse=True)
        kinds_by_month.append(own)
        if len(own) > _MOST_PERIODS:
            message = f"net metering nets within each time-of-use period, but {label} has {len(own):,} prices"
            raise Fault(message, "for a price that changes all the time, write net_billing(...)")
    hours = np.zeros((calendar.count, periods.max() + 1, 2, 24))
    cells = calendar.month, periods, is_workday(calendar.clock, []) * 1, calendar.clock % DAY // HOUR
    np.add.at(hours, cells, calendar.hours)
    # A month that the horizon only touches may lack workdays or weekends, so the other kind of day breaks ties.
    hours += 1e-3 * hours[:, :, ::-1]
    heirs = np.zeros(hours.shape[:2], np.int64)
    for month, (own, following) in enumerate(zip(kinds_by_month, kinds_by_month[1:], strict=False)):
        shared = np.einsum("pdh,qdh->pq", hours[month, : len(own)], hours[month + 1, : len(following)])
        heirs[month, : len(own)] = np.where(own[:, None] == following, np.inf, shared).argmax(axis=1)
    return NetMetering(name, periods, heirs, settles, surplus_price)
