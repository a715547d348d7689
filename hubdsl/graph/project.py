"""The years of a project, and what is paid in which. An array by year has the start at 0, and then each year's end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hubdsl.quantities.shapes import Array

ITEMS = ("investment", "grant", "tax_credit", "operation", "replacement", "residual_value", "tax")
"""The items of the cash flows."""
Payments = Mapping[str, Array]
"""By item and year, what is paid for each unit of some sum."""
_ROUNDING = 1e-9


def annuity(rate: float, years: float) -> float:
    if abs(rate) < 1e-12:
        return 1 / years
    return float(rate / -np.expm1(min(-years * np.log1p(rate), 700)))


def straight_line(years: float, count: int) -> Array:
    """The shares that are written off in the first `count` years."""
    return np.diff(np.minimum(np.arange(count + 1) / years, 1.0))


@dataclass(frozen=True)
class Project:
    years: int
    discount_rate: float
    tax_rate: float = 0.0

    @property
    def discounts(self) -> Array:
        return (1 + self.discount_rate) ** -np.arange(self.years + 1.0)

    def levelised(self, by_year: Array) -> float:
        """The equal yearly sum that has the same present value."""
        return float(by_year @ self.discounts / self.discounts[1:].sum())

    def growing(self, rate: float) -> Array:
        """Nothing at the start, 1 in the first year, and `rate` more in each after it."""
        return np.append(0.0, (1 + rate) ** np.arange(float(self.years)))

    def at(self, year: int) -> Array:
        return (np.arange(self.years + 1) == year).astype(float)

    def running(self, escalation: float, item: str = "operation") -> Payments:
        """For a sum that is paid in each year, and deducted from that year's profit."""
        paid = self.growing(escalation)
        return {item: paid, "tax": -self.tax_rate * paid}

    def purchase(self, life: float, write_offs: Array, replacement: float) -> Payments:
        """For a part that lasts `life` years, and is bought again for `replacement` times its first price."""
        bought = self._replacements(life)
        left = max(0.0, bought.sum() + 1 - self.years / life)
        residual = self.at(self.years) * left * (replacement if bought.any() else 1.0)
        starts = [0, *np.flatnonzero(bought).tolist()]
        deducted = np.maximum(bought - 1, 0) * replacement  # what wears out within the year in which it is bought
        for start, end in zip(starts, [*starts[1:], self.years], strict=True):
            deducted += self._written_off(write_offs, start, end) * (replacement if start else 1.0)
        return {
            "investment": self.at(0),
            "replacement": bought * replacement,
            "residual_value": -residual,
            "tax": self.tax_rate * (residual - deducted),
        }

    def grant(self, life: float, write_offs: Array) -> Payments:
        """It lowers what is written off of the first purchase."""
        end = min([self.years, *np.flatnonzero(self._replacements(life)).tolist()])
        return {"grant": -self.at(0), "tax": self.tax_rate * self._written_off(write_offs, 0, end)}

    def _replacements(self, life: float) -> Array:
        """How many lifetimes end in each year. One that ends with the project does not count."""
        ended = np.floor(np.arange(self.years + 1) / life + _ROUNDING)
        ended[-1] = max(np.ceil(self.years / life - _ROUNDING) - 1, ended[-2])
        return np.diff(ended, prepend=0.0)

    def _written_off(self, write_offs: Array, start: int, end: int) -> Array:
        """What the schedule has left when the part goes, in the year `end`, is written off then."""
        shares, own = np.zeros(self.years + 1), write_offs[: end - start]
        shares[start + 1 : start + 1 + len(own)] = own
        shares[end] += 1 - own.sum()
        return shares
