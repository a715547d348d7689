"""A decision variable of your own, which constraints, curves and objectives use by its name.

    min <= value <= max

It has one value for each step, day, week, month or year, or one for the horizon. An integer one counts in its `unit`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Linear, Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.errors import Fault
from hubdsl.graph.attributes import ANY, Attribute, Measures
from hubdsl.graph.model import Flow, Part
from hubdsl.graph.values import as_data
from hubdsl.quantities import by_period
from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import PERIODS
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import TEMPERATURE

_ROUNDING = 1e-9
_WHOLE = 10.0  # as a typical size, it leaves room for the solvers' tolerance on integers


@register
class Variable(Kind):
    name = "variable"
    connection = "none"
    is_variable = True
    attributes = (
        Attribute("unit", "", "such as kW or EUR/kWh; without one, it is a plain number", takes="word"),
        Attribute("per", "", "what it has a value for", "horizon", takes="word", words=("step", *PERIODS, "horizon")),
        Attribute("type", "", "the values that it can take", "real", takes="word", words=("real", "whole", "yes_no")),
        Attribute("min", "", "the lower bound, in its unit: one value, or one for each step or period", takes="other"),
        Attribute("max", "", "the upper bound, given as `min` is; a side without a bound is unlimited", takes="other"),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        for name, check in (("unit", _check_unit), ("per", _check_per), ("min", _read_limit), ("max", _read_limit)):
            try:
                if name in part:
                    check(part, name, measures)
            except Fault as fault:
                fault.place = fault.place or part.place_of(name)
                raise
        low, high = _limits(part)
        if np.any(low > high):
            problem = "`min` is above `max`" if part["type"] == "real" else "no whole value lies within `min` and `max`"
            raise Fault(problem, place=part.place_of("min" if "min" in part else "max"))
        unit = unit_of_variable(part)
        is_kelvin = unit.dimension == TEMPERATURE and not unit.reading  # a result's series would show it in degC
        part.flows["value"] = Flow(
            unit.dimension, per_step=part["per"] != "horizon", is_signed=True, is_internal=is_kelvin
        )

    def formulate(self, part: Part, model: Formulation) -> Mapping[str, Value]:
        per, is_whole = part["per"], part["type"] != "real"
        zero, size = _scale(part)
        name, _ = as_column(part, 0.0)
        low, high = _limits(model.whole_graph.parts[part.name] if per in PERIODS else part)
        widest = (0.0, 1.0) if part["type"] == "yes_no" else (-np.inf, np.inf)
        if per == "step":
            column = model.column(part, name, *widest, is_whole)
        elif per == "horizon":
            column = model.choice(part, name, *widest, is_whole)
        else:
            count = by_period.count(model.frame.horizon, per)
            column = model.problem.add_columns(model.label(part, name, grain=per), count, *widest, is_whole)
        model.limit(part, column, ">=", low if "min" in part else None, "min")
        model.limit(part, column, "<=", high if "max" in part else None, "max")
        value = column * size + zero
        if per not in PERIODS:
            return {"value": value}
        _hold_begun_periods(part, model, column)
        return {"value": value[model.horizon.periods(per)], "by_period": value}

    def audit(self, part: Part, checks: Checks) -> None:
        value, typical = checks.value(part, "value"), checks.typical.flow(part, "value")
        if (per := part["per"]) in PERIODS:
            kept = value[by_period.firsts(checks.horizon, per)]
            held = kept[checks.horizon.periods(per)]
            checks.equal(part, f"rule to keep one value in each {per}", value, held, typical=typical)
            value = kept
        if "min" in part:
            checks.at_least(part, "min", value, part["min"].magnitude, typical)
        if "max" in part:
            checks.at_most(part, "max", value, part["max"].magnitude, typical)
        if part["type"] != "real":
            zero, size = _scale(part)
            number = (value - zero) / size
            nearest = np.clip(np.round(number), 0, 1) if part["type"] == "yes_no" else np.round(number)
            checks.equal(part, "type", number - nearest, 0.0, typical=_WHOLE)


def unit_of_variable(part: Part, number: float = 1.0) -> Quantity:
    """That many of its unit."""
    return Quantity(number).with_unit(part["unit"]) if "unit" in part else Quantity(number)


def rounded(part: Part, value: Number) -> Number:
    """Without the solver's rounding errors, if it is whole."""
    zero, size = _scale(part)
    return value if part["type"] == "real" else np.round((value - zero) / size) * size + zero


def as_column(part: Part, value: float) -> tuple[str, float]:
    """The name of its column, and what that is at this value."""
    zero, size = _scale(part)
    return "value" if (zero, size) == (0, 1) and part["per"] not in PERIODS else "chosen", (value - zero) / size


def _scale(part: Part) -> tuple[float, float]:
    """Its value is the first plus its column times the second."""
    if part["type"] == "real":
        return 0.0, 1.0
    zero = unit_of_variable(part, 0.0).magnitude
    return zero, unit_of_variable(part).magnitude - zero


def _limits(part: Part) -> tuple[Number, Number]:
    """Those of its column."""
    zero, size = _scale(part)
    low = (part["min"].magnitude - zero) / size if "min" in part else -np.inf
    high = (part["max"].magnitude - zero) / size if "max" in part else np.inf
    if part["type"] != "real":
        low, high = np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)
    return (np.maximum(low, 0.0), np.minimum(high, 1.0)) if part["type"] == "yes_no" else (low, high)


def _hold_begun_periods(part: Part, model: Formulation, column: Linear) -> None:
    """A period that began before the frame keeps the value that it was given then."""
    groups, block = model.horizon.periods(part["per"]), model.problem.block_of(column)
    decided = model.memory.highest((part.name, "value"), column[groups], groups, len(column))
    begun = np.isfinite(decided)
    block.lower[begun] = block.upper[begun] = np.round(decided[begun]) if block.integer else decided[begun]


def _check_unit(part: Part, name: str, measures: Measures) -> None:
    unit_of_variable(part)
    if part["type"] == "yes_no":
        raise Fault("a yes_no variable has no unit", f"multiply by the amount where it is used: 50 {part[name]} * ...")


def _check_per(part: Part, name: str, measures: Measures) -> None:
    if part[name] in PERIODS:
        by_period.check_held(measures.horizon, part[name], may_be_shared=True)


def _read_limit(part: Part, name: str, measures: Measures) -> None:
    given, per, unit = as_data(part[name]), part["per"], unit_of_variable(part)
    is_bare_zero = not given.unit and not np.any(given.magnitude) and not unit.reading
    if given.dimension != unit.dimension and not is_bare_zero:
        wanted = f"needs a unit such as {part['unit']}" if "unit" in part else "is a plain number"
        hint = "" if "unit" in part else f"give the variable a `unit`, such as unit = {given.unit}"
        raise Fault(f"`{name}` {wanted}, but this is {given.describe()}", hint)
    if per == "horizon" and given.lengths:
        raise Fault(f"`{name}` is a series, but the variable has one value", "give it `per = step`, or a period")
    count = by_period.count(measures.horizon, per) if per in PERIODS else measures.horizon.steps
    for length in given.lengths - {count}:
        raise Fault(f"`{name}` has {counted(length, 'value')}, but the horizon has {counted(count, per)}")
    measures.check_range(given.magnitude, name, ANY)
    part.settings[name] = replace(part.settings[name], value=replace(unit, magnitude=given.magnitude))
