"""A row of a kind's attribute table, and how a value is checked against it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from hubdsl import limits
from hubdsl.errors import Fault, Place, suggest
from hubdsl.graph.model import Carrier, Part, Share, Sizing
from hubdsl.graph.size_curve import SIZE, SizeCurve
from hubdsl.graph.values import Optimal, as_data, as_quantity, as_scalar, describe
from hubdsl.quantities.display import counted
from hubdsl.quantities.formula import Formula, MetricOf, as_formula
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import DIFFERENCE, Quantity
from hubdsl.quantities.units import ENERGY, PLAIN, TEMPERATURE, TIME, Dimension, parse_unit

_ANY_CURRENCY = "XXX"
_COLDEST_KELVIN = 1


@dataclass(frozen=True)
class Range:
    """The values that an attribute may have. Both ends are allowed, unless `excludes_low`."""

    low: float = -math.inf
    high: float = math.inf
    excludes_low: bool = False

    def holds(self, value: Any) -> Any:
        """Whether a number, or each in an array, is in the range."""
        return ((value > self.low) if self.excludes_low else (value >= self.low)) & (value <= self.high)

    def __str__(self) -> str:
        low = f"above {self.low:g}" if self.excludes_low else f"at least {self.low:g}"
        high = "at most 100 %" if self.high == 1 else f"at most {self.high:g}"
        return " and ".join(text for text, bound in ((low, self.low), (high, self.high)) if math.isfinite(bound))


ANY, NON_NEGATIVE, POSITIVE = Range(), Range(0), Range(0, excludes_low=True)
FRACTION, EFFICIENCY = Range(0, 1), Range(0, 1, excludes_low=True)


@dataclass(frozen=True)
class Attribute:
    """What a kind of part accepts under one name.

    `unit` is written for a carrier of energy, with `money` for the currency: "money/kWh". For another carrier,
    its own unit stands in for kWh. Values reach the part in kW, kWh, h, kg and K.
    """

    name: str
    unit: str
    description: str
    default: Any = None
    range: Range = NON_NEGATIVE
    takes: Literal[
        "series", "scalar", "formula", "total", "flag", "switch", "word", "node", "part", "parts", "other"
    ] = "series"
    """A formula is a rate in terms of flows, a total one sum over the horizon, and a switch a flag or a series of 0
    and 1. "other" is left to the kind to read."""
    required: bool = False
    share_of: str = ""
    """Names what a plain number or % is a share of, where one may stand in for the unit."""
    shares: Range = FRACTION
    """The range of a value that is given as a share."""
    sizable: bool = False
    """Whether it may be `optimal(...)`."""
    is_whole: bool = False
    words: tuple[str, ...] = ()
    """Bare words that it accepts, such as "free"."""
    needs: tuple[str, ...] = ()
    """Attributes that must be given with it."""
    excludes: tuple[str, ...] = ()
    """Attributes that must not be given with it."""
    by_the_clock: bool = False
    """Whether the values that hold within a step are kept apart, in `Setting.within_steps`."""
    curve_of: str = ""
    """Names the size of which this price may be a curve."""

    def is_given(self, part: Part) -> bool:
        """Whether the part has this very attribute, and not a plug-in's own of the same name."""
        return self.name in part and part.kind.table.get(self.name) == self


@dataclass
class Measures:
    """What values are measured against: the steps, and the one currency."""

    horizon: Horizon
    knows_steps: bool = True
    currency: str | None = None
    currency_place: Place | None = field(default=None, repr=False)

    def dimension(self, unit: str, carrier: Carrier | None = None, currency: str | None = None) -> Dimension:
        if not unit:
            return PLAIN
        dimension = parse_unit(unit.replace("money", currency or self.currency or _ANY_CURRENCY)).dimension
        return dimension * (carrier.amount / ENERGY) ** dimension["kWh"] if carrier else dimension

    def magnitude(self, value: Quantity, name: str, unit: str, carrier: Carrier | None, place: Place) -> Any:
        """`value` in the base units of `unit`. The first sum of money settles the model's currency."""
        currencies = value.dimension.currencies
        currency = currencies[0] if len(currencies) == 1 and "money" in unit else self.currency
        wanted = self.dimension(unit, carrier, currency)
        heating_values = carrier.heating_values if carrier else ()
        magnitude = value.in_dimension(wanted, heating_values)
        if magnitude is None and value.as_amount is not None:
            magnitude = value.as_amount.in_dimension(wanted, heating_values)
        if magnitude is None:
            shown = unit.replace("money", currency or "EUR") if not carrier or carrier.is_energy else str(wanted)
            raise _wrong_unit(name, value, wanted, shown, carrier)
        if currency != self.currency:
            if self.currency is not None:
                raise Fault(
                    f"`{name}` is in {currency}, but the model's currency is {self.currency} ({self.currency_place})",
                    f"multiply by a rate in {self.currency}/{currency}",
                )
            self.currency, self.currency_place = currency, place
        return magnitude

    def check_length(self, value: Quantity, name: str) -> None:
        steps = self.horizon.steps
        for length in value.lengths - {steps} if self.knows_steps else ():
            hint = "write daily([...]) to repeat a day" if length == 24 else "a list has one value for each step"
            if self.horizon.wraps and length == self.horizon.each[0].horizon.steps:
                hint = "write in_period(winter = [...], otherwise = [...]) for the steps of a period"
            raise Fault(f"`{name}` has {counted(length, 'value')}, but the horizon has {counted(steps, 'step')}", hint)

    def check_range(self, value: Any, name: str, allowed: Range, unit: str = "") -> None:
        values = np.atleast_1d(value)
        extremes = (values.min(), values.max()) if values.size else ()
        if any(abs(extreme) > limits.MAGNITUDE for extreme in extremes):
            raise Fault(f"`{name}` is too large to solve with", "leave a limit out to make it unlimited")
        if not all(map(allowed.holds, extremes)):
            wrong = np.flatnonzero(~allowed.holds(values))
            found = values[wrong[0]]
            when = f" at {self.horizon.label(wrong[0])}" if np.shape(value) == (self.horizon.steps,) else ""
            others = f" (and in {counted(wrong.size - 1, 'more step')})" if when and wrong.size > 1 else ""
            hint = f"did you mean {found:g} %?" if allowed.high == 1 and 2 <= found <= 100 and not unit else ""
            raise Fault(f"`{name}` must be {allowed}, but is {f'{found:g} {unit}'.strip()}{when}{others}", hint)


def _wrong_unit(name: str, value: Quantity, wanted: Dimension, shown: str, carrier: Carrier | None) -> Fault:
    if wanted == PLAIN and not shown:
        return Fault(f"`{name}` is a plain number or %, but this is {value.describe()}")
    if value.dimension == PLAIN and not value.unit:
        return Fault(f"`{name}` needs a unit", f"write one such as {shown} after the number, `]` or `)`")
    hint = ""
    if wanted["kWh"] and value.dimension / wanted in (TIME, TIME**-1):
        hint = "kW is a power, and kWh an energy"
    elif carrier and carrier.is_energy and not carrier.heating_values and wanted["kWh"] and not value.dimension["kWh"]:
        hint = f"to use volumes or masses, give the carrier `{carrier.name}` a heating_value"
    return Fault(f"`{name}` needs a unit such as {shown}, but this is {value.describe()}", hint)


def read_value(attribute: Attribute, value: Any, carrier: Carrier | None, measures: Measures, place: Place) -> Any:
    """Check an evaluated expression against its attribute, and give it in base units."""
    name = attribute.name
    if attribute.takes in ("node", "part", "parts", "other"):
        return value
    if attribute.takes == "flag":
        return _flag(name, value)
    if attribute.takes == "switch":
        return _switch(name, value, measures)
    if attribute.takes == "word" or (attribute.words and isinstance(value, str)):
        if not isinstance(value, str):
            raise Fault(f"`{name}` takes a name, not {describe(value)}")
        if attribute.words and value not in attribute.words:
            raise Fault(f"`{name}` cannot be `{value}`", suggest(value, attribute.words, "it takes"))
        return value
    if isinstance(value, Optimal):
        if not attribute.sizable:
            raise Fault(f"`{name}` cannot be chosen by the solve", "only capacities take optimal(...)")
        return _sizing(attribute, value, carrier, measures, place)
    if attribute.curve_of and isinstance(value, Quantity) and value.is_formula and SIZE in value.magnitude.atoms():
        return _size_curve(attribute, value, carrier, measures, place)
    quantity = {"scalar": as_scalar, "series": as_data}.get(attribute.takes, as_quantity)(value)
    measures.check_length(quantity, name)
    if attribute.share_of and quantity.dimension == (TIME**-1 if attribute.unit.endswith("/h") else PLAIN):
        measures.check_range(
            quantity.magnitude, name, attribute.shares if quantity.dimension == PLAIN else NON_NEGATIVE
        )
        return Share(quantity.magnitude)
    magnitude = measures.magnitude(quantity, name, attribute.unit, carrier, place)
    if attribute.unit == "degC":
        _check_temperature(name, quantity)
    if attribute.is_whole and magnitude % 1:
        raise Fault(f"`{name}` is a whole number")
    if attribute.takes in ("formula", "total"):
        return _formula(attribute, as_formula(magnitude), measures)
    measures.check_range(magnitude, name, attribute.range, str(measures.dimension(attribute.unit, carrier)))
    return magnitude


def _size_curve(
    attribute: Attribute, value: Quantity, carrier: Carrier | None, measures: Measures, place: Place
) -> SizeCurve:
    """In money it is the whole investment, and else the price for each unit of the size."""
    is_whole = any(value.dimension == measures.dimension("money", None, name) for name in value.dimension.currencies)
    formula = measures.magnitude(value, attribute.name, "money" if is_whole else attribute.unit, carrier, place)
    for coefficient in formula.terms.values():
        measures.check_range(coefficient, attribute.name, ANY)
    return SizeCurve(formula if is_whole else formula * Formula.of(SIZE))


def _formula(attribute: Attribute, formula: Formula, measures: Measures) -> Formula:
    name = attribute.name
    for coefficient in formula.terms.values():
        measures.check_range(coefficient, name, ANY)
    if formula.lag or any(isinstance(atom, MetricOf) for atom in formula.atoms()):
        raise Fault(f"`{name}` can hold flows, but no metric and no previous(...)")
    if attribute.takes == "total" and (formula.grains or formula.lengths):
        raise Fault(f"`{name}` is one amount for the whole horizon", "sum a flow with total(...)")
    if formula.grains - {"step"}:
        raise Fault(f"`{name}` is a rate in each step, so it cannot hold totals by period")
    return formula


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise Fault(f"`{name}` is `true` or `false`, not {describe(value)}")
    return value


def _switch(name: str, value: Any, measures: Measures) -> Any:
    if isinstance(value, bool):
        return float(value)
    if as_data(value).dimension != PLAIN or not np.isin(value.magnitude, (0, 1)).all():
        raise Fault(f"`{name}` is `true`, `false`, or a series of 0 and 1")
    measures.check_length(value, name)
    return value.magnitude


def _check_temperature(name: str, value: Quantity) -> None:
    if value.dimension == TEMPERATURE and value.reading == DIFFERENCE:
        raise Fault(f"`{name}` is a temperature, but this is a difference of two", "write the difference in K")
    if np.min(value.magnitude) < _COLDEST_KELVIN:
        raise Fault(f"`{name}` is at or below absolute zero")


def _sizing(attribute: Attribute, value: Optimal, carrier: Carrier | None, measures: Measures, place: Place) -> Sizing:
    given = {}
    for key in (known.name for known in fields(Sizing) if known.name in value.arguments):
        given[key] = float(measures.magnitude(value.arguments[key], key, attribute.unit, carrier, place))
        measures.check_range(given[key], key, POSITIVE if key == "unit" else NON_NEGATIVE)
    sizing = Sizing(**given)
    if sizing.min_if_built and 0 < sizing.max_added < sizing.min_if_built:
        raise Fault("`min_if_built` is above `max_added`", "to build nothing, write `max_added` = 0")
    for key, least in (("min", sizing.min), ("existing", sizing.existing)):
        if least > sizing.max:
            raise Fault(f"`{key}` is above `max`")
    if sizing.min_if_built and sizing.existing + sizing.min_if_built > sizing.max:
        raise Fault("`min_if_built` does not fit below `max`")
    if sizing.unit:
        units = math.ceil(max(0, sizing.min - sizing.existing) / sizing.unit - 1e-9)
        if sizing.existing + units * sizing.unit > sizing.max * (1 + 1e-9):
            raise Fault("no whole number of units lies between `min` and `max`")
    return sizing
