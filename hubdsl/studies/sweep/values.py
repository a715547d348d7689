"""The values that a sweep gives to one name: lists and ranges, with their units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from os import PathLike
from typing import Any

from hubdsl.errors import Fault
from hubdsl.quantities.units import parse_unit

MOST_POINTS = 100_000
_NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
_AMOUNT = re.compile(rf"({_NUMBER})\s*([^\s\d.,+*/-]\S*)?")
_RANGE = re.compile(r"(.+?)\.\.(.+?)\s+(by|in)\s+(.+)")
_FORMS = 'write a list, "10, 20, 50 kW", or a range, "10..50 kW by 10" or "10..50 kW in 5"'


@dataclass(frozen=True, eq=False)
class Axis:
    """`values` go to the model. `shown` go to tables: all numbers in `unit`, or else all text."""

    name: str
    values: list[Any]
    shown: list[float] | list[str]
    unit: str = ""

    def label(self, position: int) -> str:
        shown = self.shown[position]
        return shown if isinstance(shown, str) else f"{shown:.12g} {self.unit}".strip()


def read_axis(name: str, given: Any) -> Axis:
    try:
        values = _from_text(given) if isinstance(given, str) else _from_python(given)
        if not values:
            raise Fault("it has no values", _FORMS)
    except Fault as fault:
        raise Fault(f"cannot vary `{name}`: {fault.message}", fault.hint).as_error() from None
    amounts = [amount for value in values if (amount := _amount(value)) is not None]
    if len(amounts) == len(values):
        try:
            unit = amounts[-1][1]
            return Axis(name, values, [float(_converted(amount, unit)) for amount in amounts], unit)
        except Fault:
            pass  # the model may still take them all, as it takes gas in kW and in m3/h
    return Axis(name, values, [_text(value, position) for position, value in enumerate(values)])


def _from_python(given: Any) -> list[Any]:
    unit = None
    if isinstance(given, tuple) and len(given) == 2 and isinstance(given[1], str) and _is_many(given[0]):
        given, unit = given
    if not _is_many(given):
        raise Fault("its values are not a list", 'give a list such as [1, 2], a pair ([1, 2], "kW"), or a text')
    values = []
    for value in given:
        values.append(value if unit is None else (value, unit))
        _check_count(len(values))
    return values


def _is_many(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Mapping) and getattr(given, "ndim", 1) > 0


def _check_count(count: float | Decimal) -> None:
    if count > MOST_POINTS:
        raise Fault(f"a sweep has at most {MOST_POINTS:,} points")


def _from_text(text: str) -> list[str]:
    items = _split(text)
    if "" in items:
        raise Fault("a value is missing", _FORMS)
    values = [value for item in items for value in (_range(item) if ".." in item and '"' not in item else [item])]
    *others, last = map(_amount, values)
    if last and last[1] and all(amount and not amount[1] for amount in others):
        return [f"{value} {last[1]}" for value in values[:-1]] + values[-1:]
    return values


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    items, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]


def _range(text: str) -> list[str]:
    """In decimals, so that 0.1 + 0.2 is 0.3, and a longer range meets the same points again."""
    found = _RANGE.fullmatch(text)
    first, last, size = (_amount(found[group]) for group in (1, 2, 4)) if found else (None, None, None)
    if not (found and first and last and size):
        raise Fault(f"`{text}` is not a range", _FORMS)
    unit = last[1] or first[1] or size[1]
    start, end = (_converted((number, own or unit), unit) for number, own in (first, last))
    if found[3] == "in":
        if size[1] or size[0] < 2 or size[0] != size[0].to_integral_value():
            raise Fault("after `in` comes the number of points, from 2 up", _FORMS)
        count, step = size[0], (end - start) / (size[0] - 1)
    else:
        step = abs(_converted((size[0], size[1] or unit), unit, is_difference=True)).copy_sign(end - start)
        if not step:
            raise Fault("a step of 0 never ends")
        count = Decimal(math.floor((end - start) / step + Decimal("1e-9")) + 1)
    _check_count(count)
    return [f"{_tidy(start + step * index, step)} {unit}".strip() for index in range(int(count))]


def _amount(value: Any) -> tuple[Decimal, str] | None:
    """The number and its unit, if the value is no more than that."""
    if isinstance(value, str):
        found = _AMOUNT.fullmatch(value.strip())
        return (Decimal(found[1]), found[2] or "") if found else None
    unit = ""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], str):
        value, unit = value
    elif hasattr(value, "magnitude") and hasattr(value, "units"):
        value, unit = value.magnitude, f"{value.units:~C}".replace("**", "^")
    return (Decimal(repr(float(value))), unit) if isinstance(value, Real) and not isinstance(value, bool) else None


def _converted(amount: tuple[Decimal, str], unit: str, is_difference: bool = False) -> Decimal:
    number, own = amount
    if own == unit:
        return number
    have, wanted = parse_unit(own or "%"), parse_unit(unit or "%")
    if have.dimension != wanted.dimension:
        raise Fault(f"{own or 'a plain number'} cannot be given in {unit or 'plain numbers'}")
    shift = 0.0 if is_difference else have.offset - wanted.offset
    value = (float(number) * (have.factor if own else 1) + shift) / (wanted.factor if unit else 1)
    return Decimal(f"{value:.14g}")


def _text(value: Any, position: int) -> str:
    if isinstance(value, str | PathLike):
        return str(value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    amount = _amount(value)
    return f"{float(amount[0]):.12g} {amount[1]}".strip() if amount else f"value {position + 1}"


def _tidy(number: Decimal, step: Decimal) -> str:
    """Thirds of a range leave a crumb where 0 is meant."""
    return "0" if abs(number) <= abs(step) / 10**15 else f"{float(number):.15g}"
