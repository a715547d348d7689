"""An electric vehicle: a storage that is sometimes away, and that its trips drain.

Each absence is one trip, which uses `trip_energy` evenly. With a `count`, all vehicles act alike, and flows and levels
are those of the fleet.

Within a step, charge and discharge are even over the time at home. If the share $h$ of that time lies before a
departure, the state of charge must satisfy

    (1 - h) * level(t-1) + h * level(t) >= wanted(t)

where `wanted` is `departure_level`, corrected for what is driven in that step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value, as_linear
from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.comfort import COUNT
from hubdsl.components.groups.spans import Timeline, within
from hubdsl.components.storage import Storage, round_initial_level
from hubdsl.errors import Fault
from hubdsl.graph.attributes import FRACTION, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part, Port, Setting, Share
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.quantities.shapes import Array, Number

_LEVELS = ("min_level", "max_level", "initial_level", "final_level")
_AS_STORAGE = ("charge_efficiency", "discharge_efficiency", "self_discharge", *_LEVELS, "cost_curve", "carbon_curve")
_PER_VEHICLE = ("capacity", "charge_limit", "discharge_limit", "trip_energy", "departure_level")


@register
class Vehicle(Storage):
    name = "vehicle"
    role = "load"
    attributes = (
        Attribute("capacity", "kWh", "the battery's energy capacity", takes="scalar", required=True),
        Attribute("charge_limit", "kW", "the maximum charging power at home", required=True),
        Attribute("discharge_limit", "kW", "the maximum power back to the home (V2G, V2H)", 0.0),
        Attribute(
            "away",
            "",
            "1 while it is away, as from between(08:00, 18:00)",
            0.0,
            FRACTION,
            needs=("trip_energy",),
            by_the_clock=True,
        ),
        Attribute(
            "trip_energy",
            "kWh",
            "used by a trip; of a series, the value at departure counts",
            needs=("away",),
            by_the_clock=True,
        ),
        Attribute(
            "departure_level",
            "kWh",
            "the minimum state of charge when it leaves; of a series, the value at departure counts",
            share_of="capacity",
            needs=("away",),
            by_the_clock=True,
        ),
        Attribute("wear_cost", "money/kWh", "paid on charge and on discharge"),
        COUNT,
        *(row for row in Storage.attributes if row.name in _AS_STORAGE),
    )

    def connect(self, part: Part, measures: Measures) -> None:
        """Scale the attributes to the fleet, and close the limits while it is away; the rest is a storage's."""
        super().connect(part, measures)
        settings = part.settings
        trips = [_trips(within(part, period, measures.horizon), period) for period in measures.horizon.each]
        for name, setting in trips[0].items():
            settings[name] = replace(setting, value=np.concatenate([own[name].value for own in trips]))
        if not np.any(part["discharge_limit"]):
            part.ports = [Port(part.node, "charge", -1)]
        part.flows["driving"] = Flow(part.node.carrier.rate, part.node.carrier)
        settings.setdefault("discharge_limit", Setting(0.0, part.place))
        for name in _PER_VEHICLE + _LEVELS:
            if name in part and not isinstance(part[name], Share | str):
                at_home = 1 - part["away"] if name.endswith("_limit") else 1
                settings[name] = replace(settings[name], value=part[name] * part["count"] * at_home, within_steps=None)
        round_initial_level(part)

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
            level, share = as_linear(values["level"]), part["home_before"]
            reached = model.before(part, "level", level, values["initial_level"]) * (1 - share) + level * share
            leaves = np.flatnonzero(part["wanted_level"] > 0)
            model.require(part, "departure", reached, ">=", part["wanted_level"], "departure_level", leaves)
        return values | {"driving": part["driving"]}

    def post(self, part: Part, ledger: Ledger) -> None:
        super().post(part, ledger)
        ledger.post_priced(part, "payment", "wear_cost", part.flow("charge") + part.flow("discharge"))
        ledger.post_rate(part, "outflow", "driving", part.flow("driving"), part.node.carrier)

    def audit(self, part: Part, checks: Checks) -> None:
        super().audit(part, checks)
        checks.equal(part, "trip_energy", checks.value(part, "driving"), part["driving"])
        if "departure_level" in part:
            level = checks.value(part, "level")
            before = checks.value.before(level, checks.value(part, "initial_level"))
            reached = before + (level - before) * part["home_before"]
            checks.at_least(part, "departure_level", reached, part["wanted_level"], checks.typical.flow(part, "level"))

    def habit(self, part: Part, graph: HubGraph) -> dict[str, Number]:
        """It charges at full power whenever it can, up to the next departure's level, or else until it is full."""
        horizon = graph.horizon
        charge = np.concatenate([_at_once(within(part, period, horizon), period.horizon) for period in horizon.each])
        return {port.flow: charge if port.sign < 0 else 0.0 for port in part.ports}


def _at_once(part: Part, horizon: Horizon) -> Array:
    steps, step = horizon.steps, horizon.step

    def each(value: Any) -> list[float]:
        return np.broadcast_to(absolute(value, part["capacity"]), steps).tolist()

    goal = each(part.get("habit_level", part.get("max_level", part["capacity"])))
    inputs = (goal, each(part["charge_limit"]), each(part["charge_efficiency"]), each(part["driving"]))
    level, charge = each(part["initial_level"])[0] if "initial_level" in part else goal[0], np.zeros(steps)
    for _ in range(1 if "initial_level" in part else 3):  # a repeating horizon settles after a few rounds
        for t, (wanted, most, efficiency, driving, leak) in enumerate(
            zip(*inputs, each(part["self_discharge"]), strict=True)
        ):
            level = level * (1 - leak) ** step - driving * step
            charge[t] = min(most, max(0.0, wanted - level) / efficiency / step)
            level += charge[t] * efficiency * step
    return charge


def _trips(part: Part, period: Period) -> dict[str, Setting]:
    """What the fleet's trips come to in each step."""
    horizon = period.horizon
    if "away" not in part:
        return {"driving": Setting(np.zeros(horizon.steps), part.place)}
    timeline = Timeline(part, ("away", "trip_energy", "departure_level"), horizon)
    away, energy = timeline.values("away"), timeline.values("trip_energy") * part["count"]
    trips = [trip % len(away) for trip in timeline.spans(away > 1e-9)]
    driven, time_away = np.zeros_like(away), away * timeline.seconds
    for trip in trips:
        driven[trip] = energy[trip[0]] * time_away[trip] / time_away[trip].sum()
    driven, at_home = driven.reshape(horizon.steps, -1), (timeline.seconds - time_away).reshape(horizon.steps, -1)
    settings = {"driving": Setting(driven.sum(axis=1) / horizon.step, part.place_of("trip_energy"))}
    if "departure_level" not in part:
        return settings

    place, departures = part.place_of("departure_level"), np.sort(np.array([trip[0] for trip in trips], np.int64))
    steps, pieces = np.divmod(departures, timeline.per_step)
    if (twice := steps[1:][np.diff(steps) == 0]).size:
        message = f"it leaves twice in the step from {period.label(twice[0])}, so `departure_level` cannot be held"
        raise Fault(message, "take shorter steps", place)
    asked = timeline.values("departure_level", part["capacity"]) * part["count"]
    share, wanted = np.zeros(horizon.steps), np.zeros(horizon.steps)
    for step, piece, level in zip(steps, pieces, asked[departures], strict=True):
        share[step] = at_home[step, :piece].sum() / (at_home[step].sum() or 1.0)
        wanted[step] = level + driven[step, :piece].sum() - share[step] * driven[step].sum()
    habit = asked[:: timeline.per_step]
    if trips:
        coming = np.searchsorted(steps, np.arange(horizon.steps), "right") % len(steps)
        habit = np.where(share > 1 - 1e-9, wanted, asked[departures][coming])
    arrays = {"home_before": share, "wanted_level": wanted, "habit_level": habit}
    return settings | {name: Setting(values, place) for name, values in arrays.items()}
