"""Domestic hot water, drawn at a temperature within a comfort band.

With $c_water$ for the heat capacity of water per volume:

    served = count * c_water * draw * (temperature - cold_temperature)
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import comfort, curves
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import TEMPERATURE

WATER = 1000 * 4.186 / 3600  # kWh/(m3 K)


@register
class HotWater(Kind):
    name = "hot_water"
    role = "load"
    attributes = (
        Attribute("draw", "m3/h", "the water that is drawn", required=True),
        Attribute("cold_temperature", "degC", "that of the water coming in", range=POSITIVE, required=True),
        *(replace(row, required=row.name.endswith("_temperature")) for row in comfort.ATTRIBUTES),
        *curves.ATTRIBUTES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        carrier = part.node.carrier
        if not carrier.is_energy:
            raise Fault("hot water connects to the node that heats it")
        part.flows = {"served": Flow(carrier.rate, carrier), "temperature": Flow(TEMPERATURE)}
        part.ports = [Port(part.node, "served", -1)]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from comfort.faults(part)
        if np.any(part["cold_temperature"] > part["min_temperature"]):
            yield Fault("`cold_temperature` is above `min_temperature`", place=part.place_of("cold_temperature"))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        temperature = comfort.temperature(part, model)
        return {"served": _heat(part, temperature), "temperature": temperature}

    def post(self, part: Part, ledger: Ledger) -> None:
        curves.post(part, ledger)
        comfort.post(part, ledger)
        ledger.post_rate(part, "outflow", "served", part.flow("served"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        comfort.audit(part, checks)
        rise = checks.value(part, "temperature") - part["cold_temperature"]
        checks.equal(part, "draw", checks.value(part, "served"), part["count"] * part["draw"] * WATER * rise)

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number] | None:
        return {"served": _heat(part, part["setpoint"])} if "setpoint" in part else None


def _heat(part: Part, temperature: Any) -> Any:
    return (temperature - part["cold_temperature"]) * (WATER * part["draw"] * part["count"])
