"""The values of a modeller's own variables, as a result gives them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.components.variable import rounded, unit_of_variable
from hubdsl.graph.model import Part
from hubdsl.quantities import by_period
from hubdsl.quantities.horizon import PERIODS, Horizon
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import CELSIUS_ZERO

Values = float | list[float]


def variables(schedule: Schedule) -> Iterator[tuple[str, Values, str]]:
    """Each one's name, its value or one for each step or period, and its unit."""
    for part in (part for part in schedule.graph.parts.values() if part.kind.is_variable):
        values, unit = np.asarray(shown(part, schedule(part, "value"))), unit_of_variable(part)
        if part["per"] in PERIODS:
            values = values[by_period.firsts(schedule.graph.horizon, part["per"])]
        yield part.name, values.tolist(), "degC" if unit.reading else str(unit.dimension)


def shown(part: Part, flow: Number) -> Number:
    return rounded(part, flow) - _zero(part) + 0.0


def as_flow(part: Part, values: Values, horizon: Horizon) -> Number:
    """The reverse: a result's values as those of the variable's flow."""
    numbers = np.asarray(values) + _zero(part)
    if part["per"] in PERIODS:
        return numbers[horizon.periods(part["per"])]
    return numbers if numbers.ndim else float(numbers)


def _zero(part: Part) -> float:
    return CELSIUS_ZERO if unit_of_variable(part).reading else 0.0
