"""What an expression can give besides a quantity, a text or a truth value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True)
class Items:
    """A list that is no series: of points, texts, rows or other lists."""

    values: tuple[Any, ...]


@dataclass(frozen=True)
class Row:
    """One row of a table, by column."""

    cells: dict[str, Any]
    origin: str


@dataclass(frozen=True)
class Optimal:
    """The arguments of `optimal(...)`."""

    arguments: dict[str, Quantity]


@dataclass(frozen=True, eq=False)
class PartLoad:
    """A coefficient at each of several shares of the capacity."""

    loads: Array
    values: Quantity


@dataclass(frozen=True, eq=False)
class Elasticity:
    """Turns each step's relative change of price into its relative change of load."""

    response: Callable[[Array], Array]


@dataclass(frozen=True)
class Weights:
    """The hours that each representative period stands for, by its name."""

    hours: dict[str, float]


@dataclass(frozen=True)
class Starts:
    """When each representative period begins, by its name."""

    texts: dict[str, str]


def on_common_loads(left: Any, right: Any) -> tuple[Array | None, Quantity, Quantity]:
    """Two operands as quantities. If one is a part-load table, both hold a value for each of the loads given."""
    tables = [value for value in (left, right) if isinstance(value, PartLoad)]
    if not tables:
        return None, as_quantity(left), as_quantity(right)
    loads = np.unique(np.concatenate([table.loads for table in tables]))

    def at_loads(value: Any) -> Quantity:
        if not isinstance(value, PartLoad):
            return as_scalar(value)
        return replace(value.values, magnitude=np.interp(loads, value.loads, value.values.magnitude))

    return loads, at_loads(left), at_loads(right)


def describe(value: Any) -> str:
    if isinstance(value, Quantity):
        return "an expression of flows" if value.is_formula else "a series" if value.lengths else "a number"
    names = {bool: "true or false", str: "a text", Items: "a list", Row: "a table's row", type(None): "`none`"}
    names |= {Optimal: "`optimal(...)`", PartLoad: "`part_load(...)`"}
    names |= {Weights: "`weighted(...)`", Starts: "a text for each period"}
    return names.get(type(value), type(value).__name__)


def as_quantity(value: Any) -> Quantity:
    if not isinstance(value, Quantity):
        hint = "leave out the quotes" if isinstance(value, str) and value[:1].isdigit() else ""
        raise Fault(f"expected a number here, not {describe(value)}", hint)
    return value


def as_data(value: Any) -> Quantity:
    """A number or a series that is known before the solve."""
    if as_quantity(value).is_formula:
        raise Fault("this must be known before the solve, so it cannot depend on a flow, a metric or a chosen capacity")
    return value


def as_scalar(value: Any) -> Quantity:
    if as_data(value).lengths:
        raise Fault("expected one value here, not a series")
    return value


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise Fault(f"expected a text in quotes here, not {describe(value)}")
    return value


def as_list(value: Any) -> list[Any]:
    if isinstance(value, Items):
        return list(value.values)
    if isinstance(value, Quantity) and not value.is_formula and value.lengths:
        return [Quantity(float(item), value.dimension, value.unit, value.reading) for item in value.magnitude]
    raise Fault(f"expected a list here, not {describe(value)}")


def stacked(values: list[Any]) -> Quantity | None:
    """Single numbers of one dimension as a series; None for any other list."""
    first = values[0] if values else None
    if not isinstance(first, Quantity):
        return None
    if all(
        isinstance(v, Quantity) and not v.is_formula and not v.lengths and v.dimension == first.dimension
        for v in values
    ):
        return Quantity(
            np.array([value.magnitude for value in values], float), first.dimension, first.unit, first.reading
        )
    return None


def as_points(value: Any) -> tuple[Quantity, Quantity]:
    """The first and the second coordinates of a list of points."""
    points = value.values if isinstance(value, Items) else ()
    if len(points) < 2 or not all(isinstance(point, Items) and len(point.values) == 2 for point in points):
        raise Fault("expected a list of two or more points here", "write it as [(x, y), (x, y), ...]")
    first, second = (stacked([point.values[axis] for point in points]) for axis in (0, 1))
    if first is None or second is None:
        raise Fault("each coordinate must be one number, of the same dimension in every point")
    return first, second
