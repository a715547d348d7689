"""Check a param's value against the type written after its name."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.model import Carrier
from hubdsl.graph.values import Items, Optimal, PartLoad, as_quantity, describe
from hubdsl.interpreter.scope import Binding
from hubdsl.quantities.units import PLAIN, parse_unit

_PYTHON_TYPES = {"text": (str, "a text"), "flag": (bool, "true or false"), "list": (Items, "a list")}


def check_param_type(binding: Binding, value: Any, carriers: Callable[[], list[Carrier]]) -> None:
    """The types are `share`, `number`, `text`, `flag`, `list`, or a unit, in which `money` is any currency."""
    if binding.type is None:
        return
    name, type_ = binding.name, binding.type.text
    try:
        if type_ not in (*_PYTHON_TYPES, "share", "number"):
            parse_unit(type_.replace("money", "EUR"))
    except Fault as fault:
        hint = fault.hint or "a type is a unit, or share, number, text, flag or list"
        raise Fault(fault.message, hint, binding.type.place) from None
    declared = f"it is declared at {binding.type.place}"
    if value is None:
        return
    if type_ in _PYTHON_TYPES:
        python_type, wanted = _PYTHON_TYPES[type_]
        if not isinstance(value, python_type) and not (type_ == "list" and getattr(value, "lengths", None)):
            raise Fault(f"`{name}` takes {wanted}, not {describe(value)}", declared)
        return
    held = (
        list(value.arguments.values())
        if isinstance(value, Optimal)
        else [value.values if isinstance(value, PartLoad) else value]
    )
    for quantity in map(as_quantity, held):
        if type_ in ("share", "number"):
            if quantity.dimension != PLAIN:
                raise Fault(f"`{name}` is a plain number or %, but this is {quantity.describe()}", declared)
            if (
                type_ == "share"
                and not quantity.is_formula
                and np.any((quantity.magnitude < 0) | (quantity.magnitude > 1))
            ):
                raise Fault(f"`{name}` is a share, so it lies between 0 and 100 %", declared)
            continue
        unit = type_.replace("money", next(iter(quantity.dimension.currencies), "EUR"))
        dimension = parse_unit(unit).dimension
        if quantity.dimension == dimension or (quantity.as_amount and quantity.as_amount.dimension == dimension):
            continue
        heating_values = [value for carrier in carriers() for value in carrier.heating_values]
        if all(quantity.in_dimension(dimension, [value]) is None for value in heating_values):
            raise Fault(f"`{name}` needs a unit such as {unit}, but this is {quantity.describe()}", declared)
