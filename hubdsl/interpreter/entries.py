"""An entry of a list, and the arithmetic inside `{...}` in a name."""

from __future__ import annotations

import re
from dataclasses import fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hubdsl.errors import Fault, ModelError, Place, Report, Source, suggest
from hubdsl.graph.values import Items, Row, as_data, as_scalar, as_text, describe
from hubdsl.language import syntax
from hubdsl.language.parser import parse_expression
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.units import PLAIN

_ROUNDING = 1e-9
_LONGEST_HOLE = 100


def entry_of(items: Any, index: Any) -> Any:
    """Entries count from 1. A series of indices picks a series from a list of numbers, and a text a row's cell."""
    if isinstance(items, Row):
        if as_text(index) not in items.cells:
            raise Fault(f"the table has no column `{index}`", suggest(index, items.cells, "its columns are"))
        return items.cells[index]
    if isinstance(items, Items):
        return items.values[int(_positions(as_scalar(index), len(items.values)))]
    if not isinstance(items, Quantity) or items.is_formula or not items.lengths:
        hint = "to pick steps, multiply by a series of 0 and 1" if getattr(items, "is_formula", False) else ""
        raise Fault(f"only a list takes an index, but this is {describe(items)}", hint)
    picked = items.magnitude[_positions(as_data(index), len(items.magnitude))]
    as_amount = None if items.as_amount is None else entry_of(items.as_amount, index)
    return replace(items, magnitude=picked if np.ndim(picked) else float(picked), as_amount=as_amount)


def _positions(index: Quantity, length: int) -> Any:
    whole = np.round(index.magnitude)
    if index.dimension != PLAIN or np.any(np.abs(index.magnitude - whole) > _ROUNDING):
        raise Fault("an index is a whole number without a unit")
    for wrong in np.extract((whole < 1) | (whole > length), whole):
        raise Fault(f"there is no entry {wrong:g} in a list of {length}", "entries count from 1" * bool(wrong < 1))
    return whole.astype(np.int64) - 1


@lru_cache(maxsize=256)
def _parsed(text: str) -> syntax.Expression:
    report = Report()
    with report.catching(None):
        expression = parse_expression(Source("", text), report)
    try:
        report.raise_errors()
    except ModelError:
        raise Fault(f"`{text}` cannot be read as arithmetic") from None
    return expression


def hole_expression(text: str, place: Place) -> syntax.Expression:
    """What stands between the braces. All of it has the name's place."""

    def placed(node: Any) -> Any:
        if isinstance(node, tuple):
            return tuple(map(placed, node))
        if not isinstance(node, syntax.Syntax):
            return node
        inner = {field.name: placed(getattr(node, field.name)) for field in fields(node) if field.name != "place"}
        return replace(node, place=place, **inner)

    if re.fullmatch(r"[\w.]+", text):
        return syntax.Name(place, text)
    if len(text) > _LONGEST_HOLE:
        raise Fault(f"the arithmetic in this name is longer than {_LONGEST_HOLE} characters", "give it to a param")
    return placed(_parsed(text.strip()))
