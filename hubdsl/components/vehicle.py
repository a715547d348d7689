"""An electric vehicle: a storage that is sometimes away, and that its trips drain.

Each stretch of time away is one trip, which uses `trip_energy` evenly. With a `count`, all of them act alike, and
flows and levels are those of the whole fleet.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.comfort import COUNT
from hubdsl.components.groups.spans import spans
from hubdsl.components.storage import Storage
from hubdsl.errors import Fault
from hubdsl.graph.attributes import FRACTION, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Setting, Share
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Number

_LEVELS = ("min_level", "max_level", "initial_level", "final_level")
_AS_STORAGE = ("charge_efficiency", "discharge_efficiency", "self_discharge", *_LEVELS, "cost_curve", "carbon_curve")
_PER_VEHICLE = ("capacity", "charge_limit", "discharge_limit", "trip_energy", "departure_level")


@register
class Vehicle(Storage):
    name = "vehicle"
    role = "load"
    attributes = (
        Attribute("capacity", "kWh", "that of the battery", takes="scalar", required=True),
        Attribute("charge_limit", "kW", "the most that it draws at home", required=True),
        Attribute("discharge_limit", "kW", "the most that it gives to the home", 0.0),
        Attribute(
            "away", "", "1 while it is away, as from between(08:00, 18:00)", 0.0, FRACTION, needs=("trip_energy",)
        ),
        Attribute("trip_energy", "kWh", "used by a trip; of a series, the value at departure counts", needs=("away",)),
        Attribute(
            "departure_level",
            "kWh",
            "the least level when it leaves; of a series, the value at departure counts",
            share_of="capacity",
            needs=("away",),
        ),
        Attribute("wear_cost", "money/kWh", "paid on charge and on discharge"),
        COUNT,
        *(row for row in Storage.attributes if row.name in _AS_STORAGE),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        """Scale the attributes to the fleet, and close the limits while it is away; the rest is a storage's."""
        super().connect(part, measures)
        horizon, settings = measures.horizon, part.settings
        if not np.any(part["discharge_limit"]):
            part.ports = [Port(part.node, "charge", -1)]
        part.flows["driving"] = Flow(part.node.carrier.rate, part.node.carrier)
        settings.setdefault("discharge_limit", Setting(0.0, part.place))
        for name in _PER_VEHICLE + _LEVELS:
            if name in part and not isinstance(part[name], Share | str):
                at_home = 1 - part["away"] if name.endswith("_limit") else 1
                settings[name] = replace(settings[name], value=part[name] * part["count"] * at_home)
        driving, away = np.zeros(horizon.steps), np.broadcast_to(part["away"], horizon.steps)
        for trip in _trips(part, horizon):
            energy = np.broadcast_to(part["trip_energy"], horizon.steps)[trip[0]]
            driving[trip] = energy * away[trip] / away[trip].sum() / horizon.step
        settings["driving"] = Setting(driving, part.place_of("trip_energy"))

    def drain(self, part: Part) -> Number:
        return part["driving"]

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from super().faults(part, graph)
        for name in ("trip_energy", "departure_level"):
            if np.any(absolute(part.get(name, 0.0), part["capacity"]) > part["capacity"] * (1 + 1e-12)):
                yield Fault(f"`{name}` is above `capacity`", place=part.place_of(name))

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        values = super().formulate(part, model)
        if "departure_level" in part:
            before = as_linear(values["level"]).delayed(first=values["initial_level"])
            wanted = absolute(part["departure_level"], part["capacity"])
            model.require(part, "departure", before, ">=", wanted, "departure_level", _departures(part, model.horizon))
        return values | {"driving": part["driving"]}

    def post(self, part: Part, ledger: Ledger) -> None:
        super().post(part, ledger)
        ledger.post_priced(part, "payment", "wear_cost", part.flow("charge") + part.flow("discharge"))
        ledger.post_rate(part, "outflow", "driving", part.flow("driving"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        super().audit(part, checks)
        checks.equal(part, "trip_energy", checks.value(part, "driving"), part["driving"])
        if "departure_level" in part:
            levels = np.concatenate([[checks.value(part, "initial_level")], checks.value(part, "level")])
            leaves = _departures(part, checks.horizon)
            wanted = np.broadcast_to(absolute(part["departure_level"], part["capacity"]), checks.horizon.steps)
            checks.at_least(part, "departure_level", levels[leaves], wanted[leaves])

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number]:
        """It charges at full power whenever it can, up to its departure level, or else until it is full."""
        steps, step = graph.horizon.steps, graph.horizon.step

        def each(value: Any) -> list[float]:
            return np.broadcast_to(absolute(value, part["capacity"]), steps).tolist()

        goal = each(part.get("departure_level", part.get("max_level", part["capacity"])))
        inputs = (goal, each(part["charge_limit"]), each(part["charge_efficiency"]), each(part["driving"]))
        level, charge = each(part["initial_level"])[0] if "initial_level" in part else goal[0], np.zeros(steps)
        for _ in range(1 if "initial_level" in part else 3):  # a repeating horizon settles after a few rounds
            for t, (wanted, most, efficiency, driving, leak) in enumerate(
                zip(*inputs, each(part["self_discharge"]), strict=True)
            ):
                level = level * (1 - leak) ** step - driving * step
                charge[t] = min(most, max(0.0, wanted - level) / efficiency / step)
                level += charge[t] * efficiency * step
        return {port.flow: charge if port.sign < 0 else 0.0 for port in part.ports}


def _trips(part: Part, horizon: Horizon) -> list[Indices]:
    return [trip % horizon.steps for trip in spans(np.asarray(part["away"]) > 1e-9, horizon)]


def _departures(part: Part, horizon: Horizon) -> Indices:
    return np.sort(np.array([trip[0] for trip in _trips(part, horizon)], np.int64))
