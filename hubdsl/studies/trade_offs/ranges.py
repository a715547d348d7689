"""The ranges over which an evolutionary search varies params and attributes."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from hubdsl.errors import Fault

_AMOUNT = r"\s*([-+]?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?)\s*((?!by\b)[^\s0-9.][^\s.]*)?\s*"
_RANGE = re.compile(rf"{_AMOUNT}\.\.{_AMOUNT}(?:by{_AMOUNT})?")


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    step: float | None
    unit: str

    @staticmethod
    def read(name: str, text: str) -> Range:
        """From "0..500 kW", or "0 kW..500 kW by 50"."""
        hint = 'write it as in "0..500 kW", or "0..4 by 1" for whole numbers'
        if not isinstance(text, str) or not (found := _RANGE.fullmatch(text)):
            raise Fault(f"the range of `{name}` cannot be read: {text!r}", hint).as_error()
        low, high, step = float(found[1]), float(found[3]), float(found[5]) if found[5] else None
        if len(units := {found[2], found[4], found[6]} - {None}) > 1:
            raise Fault(f"the range of `{name}` has more than one unit", hint).as_error()
        if not 0 < high - low < math.inf:
            raise Fault(f"the range of `{name}` must run from a lower number to a higher one", hint).as_error()
        if step is not None and not (high - low) * 1e-12 < step <= (high - low) * (1 + 1e-9):
            raise Fault(f"the step of `{name}` must be above 0, and fit in its range", hint).as_error()
        return Range(low, high, step, units.pop() if units else "")

    def at(self, share: float) -> float:
        """The value at a share of the way from 0 to 1. Each step's value takes an equal part of the way."""
        if self.step is None:
            value = self.low + share * (self.high - self.low)
        else:
            steps = math.floor((self.high - self.low) / self.step + 1e-9)
            value = self.low + self.step * min(math.floor(share * (steps + 1)), steps)
        return float(f"{value:.12g}")

    def written(self, value: float) -> str:
        return f"{value:.12g} {self.unit}".strip()
