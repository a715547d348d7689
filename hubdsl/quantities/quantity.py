"""Numbers, series and formulas with a dimension, and the arithmetic that keeps dimensions right."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubdsl import limits
from hubdsl.errors import Fault
from hubdsl.quantities.formula import Formula
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import PLAIN, TEMPERATURE, Dimension, parse_unit

CELSIUS, DIFFERENCE = "celsius", "difference"


@dataclass(frozen=True, eq=False)
class Quantity:
    """A magnitude in base units.

    `unit` is what the user wrote, for messages; it is empty where no unit but % was involved. `reading` tells a
    temperature written in degC, and the difference of two, from one in K, which may be either. A flow carries its
    carrier's `heating_values`. A file's amounts per row become a rate, and stay in `as_amount` for use as levels.
    """

    magnitude: Any
    dimension: Dimension = PLAIN
    unit: str = ""
    reading: str = ""
    heating_values: tuple[Quantity, ...] = ()
    as_amount: Quantity | None = None

    def __post_init__(self) -> None:
        values = self.magnitude.terms.values() if self.is_formula else [self.magnitude]
        if not all(math.isfinite(value) if isinstance(value, float) else np.isfinite(value).all() for value in values):
            raise Fault(
                "this is not a finite number", "look for a division by zero, an overflow, or a root of a negative"
            )

    @property
    def is_formula(self) -> bool:
        return isinstance(self.magnitude, Formula)

    @property
    def lengths(self) -> set[int]:
        if self.is_formula:
            return self.magnitude.lengths
        return {len(self.magnitude)} if np.ndim(self.magnitude) else set()

    def describe(self) -> str:
        return f"in {self.unit or self.dimension}" if self.unit or self.dimension != PLAIN else "a plain number"

    def with_unit(self, text: str) -> Quantity:
        if self.dimension != PLAIN:
            raise Fault(f"this is already {self.describe()}, so it cannot take the unit {text}")
        unit = parse_unit(text)
        magnitude = self.magnitude * unit.factor + unit.offset if unit.offset else self.magnitude * unit.factor
        return Quantity(magnitude, unit.dimension, "" if text == "%" else text, CELSIUS if unit.offset else "")

    def in_dimension(self, wanted: Dimension, heating_values: Sequence[Quantity] = ()) -> Any:
        """The magnitude in `wanted`, with volumes or masses turned to energy where needed; None if it has none."""
        if self.dimension == wanted:
            return self.magnitude
        power = wanted["kWh"] - self.dimension["kWh"]
        # A heating value stands in for a whole unit of energy; it must not make sense of an upturned unit.
        if not self.unit or not power or power * self.dimension["kWh"] < 0:
            return None
        factor = _conversion(self.dimension, wanted, [*heating_values, *self.heating_values])
        return None if factor is None else self.magnitude * factor


def _conversion(have: Dimension, wanted: Dimension, heating_values: Sequence[Quantity]) -> Number | None:
    power = wanted["kWh"] - have["kWh"]
    fitting = [value.magnitude for value in heating_values if have * value.dimension**power == wanted]
    if any(np.any(other != fitting[0]) for other in fitting):
        raise Fault(
            "these flows have different heating values, so a volume or mass is ambiguous", "use units of energy"
        )
    return fitting[0] ** power if fitting else None


def check_lengths(*quantities: Quantity) -> None:
    lengths = sorted(set().union(*(quantity.lengths for quantity in quantities)))
    if len(lengths) > 1:
        raise Fault(f"a series of {lengths[0]} values meets one of {lengths[-1]}")


def aligned(
    left: Quantity, right: Quantity, verb: str, heating_values: Sequence[Quantity] = ()
) -> tuple[Quantity, Quantity]:
    """Both in one dimension, ready to be added or compared."""
    check_lengths(left, right)
    if left.dimension == right.dimension:
        return left, right
    known = [*heating_values, *left.heating_values, *right.heating_values]
    if left.unit and right.unit and (factor := _conversion(right.dimension, left.dimension, known)) is not None:
        return left, replace(left, magnitude=right.magnitude * factor, as_amount=None)
    raise Fault(f"cannot {verb} a value that is {left.describe()} and one that is {right.describe()}")


def comparable(left: Quantity, right: Quantity, heating_values: Sequence[Quantity] = ()) -> tuple[Quantity, Quantity]:
    """Like `aligned`, but a bare 0 takes the other's unit, unless that is a temperature."""

    def adapted(value: Quantity, other: Quantity) -> Quantity:
        is_zero = not value.is_formula and not value.lengths and not value.unit and value.magnitude == 0
        return replace(other, magnitude=0.0, as_amount=None) if is_zero and other.dimension != TEMPERATURE else value

    return aligned(adapted(left, right), adapted(right, left), "compare", heating_values)


def _combined(magnitude: Any, dimension: Dimension, left: Quantity, right: Quantity, reading: str = "") -> Quantity:
    keeps_unit = dimension == left.dimension and left.unit
    unit = left.unit if keeps_unit else (str(dimension) or "a ratio of units") if left.unit or right.unit else ""
    return Quantity(
        magnitude, dimension, unit, reading, tuple(dict.fromkeys(left.heating_values + right.heating_values))
    )


def add(left: Quantity, right: Quantity, sign: int = 1, heating_values: Sequence[Quantity] = ()) -> Quantity:
    left, right = aligned(left, right, "add" if sign > 0 else "subtract", heating_values)
    reading = left.reading or right.reading if left.reading != DIFFERENCE else right.reading
    if left.reading == right.reading == CELSIUS and sign > 0:
        raise Fault("cannot add two temperatures in degC", "write a difference of temperature in K")
    if right.reading == CELSIUS and sign < 0:
        reading = DIFFERENCE
    elif not left.reading and right.reading == DIFFERENCE:
        reading = ""
    return _combined(left.magnitude + sign * right.magnitude, left.dimension, left, right, reading)


def multiply(left: Quantity, right: Quantity) -> Quantity:
    check_lengths(left, right)
    dimension = left.dimension * right.dimension
    reading = DIFFERENCE if dimension == TEMPERATURE and DIFFERENCE in (left.reading, right.reading) else ""
    return _combined(left.magnitude * right.magnitude, dimension, left, right, reading)


def divide(left: Quantity, right: Quantity) -> Quantity:
    check_lengths(left, right)
    if right.is_formula:
        raise Fault("cannot divide by a flow, a chosen capacity or a metric", "multiply the other side by it")
    if np.any(right.magnitude == 0):
        where = f" in step {np.flatnonzero(right.magnitude == 0)[0] + 1}" if right.lengths else ""
        raise Fault(f"division by zero{where}")
    magnitude = left.magnitude * (1 / right.magnitude) if left.is_formula else left.magnitude / right.magnitude
    return _combined(magnitude, left.dimension / right.dimension, left, right)


def power(base: Quantity, exponent: Quantity) -> Quantity:
    check_lengths(base, exponent)
    if exponent.is_formula or exponent.dimension != PLAIN:
        raise Fault("an exponent is a plain number", "use exp(...) for a flow in the exponent")
    if np.any(np.abs(exponent.magnitude) > limits.EXPONENT):
        raise Fault(f"an exponent lies between -{limits.EXPONENT} and {limits.EXPONENT}")
    if exponent.lengths:
        if base.is_formula or base.dimension != PLAIN:
            raise Fault("only a plain number takes a series as its exponent")
        return Quantity(np.power(base.magnitude, exponent.magnitude))
    value = float(exponent.magnitude)
    magnitude = base.magnitude.power(value) if base.is_formula else np.power(base.magnitude, value)
    return _combined(magnitude, base.dimension**value, base, exponent)
