"""Functions of one variable that a formula may apply to flows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Number = float | Array
"""One value, or one for each step."""


@dataclass(frozen=True)
class Exponential:
    def value(self, x: Number) -> Any:
        return np.exp(np.minimum(x, 700))

    slope = value

    @property
    def curvature(self) -> int:
        return 1


@dataclass(frozen=True)
class Power:
    """x^exponent. Unless the exponent is even, it is used for x >= 0 alone."""

    exponent: float

    @property
    def needs_positive(self) -> bool:
        return self.exponent % 2 != 0

    @property
    def curvature(self) -> int:
        return 1 if self.exponent > 1 else -1

    def value(self, x: Number) -> Any:
        return np.power(np.maximum(x, 0) if self.needs_positive else x, self.exponent)

    def slope(self, x: Number) -> Any:
        return self.exponent * np.power(x, self.exponent - 1)


@dataclass(frozen=True, eq=False)
class Points:
    """Straight lines between points, whose x rises."""

    x: Array
    y: Array

    def value(self, x: Number) -> Any:
        return np.interp(x, self.x, self.y)


@dataclass(frozen=True)
class PositivePart:
    def value(self, x: Number) -> Any:
        return np.maximum(x, 0.0)


Smooth = Exponential | Power
Shape = Smooth | Points | PositivePart
