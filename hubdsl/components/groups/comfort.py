"""A temperature that may float within a band. Buildings and hot water share it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.compiler.checks import KELVIN, Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import leeway
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Applied, Formula
from hubdsl.quantities.shapes import Number, PositivePart

COUNT = Attribute(
    "count",
    "",
    "the number of identical ones; the other attributes are those of one",
    1.0,
    takes="scalar",
    is_whole=True,
)
ATTRIBUTES = (
    Attribute("min_temperature", "degC", "the lower end of the comfort band", range=POSITIVE),
    Attribute("max_temperature", "degC", "the upper end of the comfort band", range=POSITIVE),
    Attribute("setpoint", "degC", "the temperature without demand response", range=POSITIVE),
    Attribute("discomfort_cost", "money/K/h", "paid on the distance from the setpoint", needs=("setpoint",)),
    COUNT,
)


def faults(part: Part) -> Iterator[Fault]:
    low, high = part.get("min_temperature", 0.0), part.get("max_temperature", np.inf)
    if np.any(low > high):
        yield Fault("`min_temperature` is above `max_temperature`", place=part.place_of("min_temperature"))
    elif "setpoint" in part and np.any((part["setpoint"] < low) | (part["setpoint"] > high)):
        yield Fault("`setpoint` lies outside the comfort band", place=part.place_of("setpoint"))


def band(part: Part) -> tuple[Number, Number]:
    low, high = part.get("min_temperature", 0.0), part.get("max_temperature", np.inf)
    return leeway.floor(part, low), leeway.ceiling(part, high)


def temperature(part: Part, model: Formulation) -> Linear:
    column = model.column(part, "temperature")
    model.limit(part, column, "<=", leeway.ceiling(part, part["max_temperature"]), "max_temperature")
    model.limit(part, column, ">=", leeway.floor(part, part["min_temperature"]), "min_temperature")
    return column


def post(part: Part, ledger: Ledger) -> None:
    if "discomfort_cost" in part:
        above = part.flow("temperature") - part["setpoint"]
        distance = Formula.of(Applied(PositivePart(), above)) * 2.0 - above
        ledger.post_priced(part, "payment", "discomfort_cost", distance * part["count"])


def audit(part: Part, checks: Checks) -> None:
    temperature = checks.value(part, "temperature")
    low, high = band(part)
    checks.at_least(part, "min_temperature", temperature, low, KELVIN)
    checks.at_most(part, "max_temperature", temperature, high, KELVIN)
