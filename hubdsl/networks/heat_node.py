"""A node of a district heating network, with a supply and a return temperature.

The water that its pipes bring and do not carry onward passes the node's heat exchanger, from supply to return. At a
producer it passes the other way. On the side that the exchanger draws from, the pipes' water mixes. On the other
side, the node's energy balance sets the temperature; the exchanger's outlet stays within the node's limits.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Value, add_up
from hubdsl.compiler.checks import KELVIN, Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import register
from hubdsl.errors import Fault
from hubdsl.graph.attributes import POSITIVE, Attribute, Measures
from hubdsl.graph.model import Flow, HubGraph, Part
from hubdsl.networks.base import NetworkNode, audit_bounds, bounded, branches_at, order_faults
from hubdsl.networks.coordinates import COORDINATES
from hubdsl.networks.heat_pipe import heat_capacity
from hubdsl.quantities.units import TEMPERATURE

_SIDES = ("supply", "return")


@register
class HeatNode(NetworkNode):
    name = "heat_node"
    attributes = (
        Attribute("min_supply", "degC", "the lowest supply temperature", range=POSITIVE),
        Attribute("max_supply", "degC", "the highest supply temperature", range=POSITIVE, required=True),
        Attribute("min_return", "degC", "the lowest return temperature", range=POSITIVE, required=True),
        Attribute("max_return", "degC", "the highest return temperature", range=POSITIVE),
        Attribute("producer", "", "feeds the network, though pipes lead to it too", False, takes="flag"),
        *COORDINATES,
    )

    def connect(self, part: Part, measures: Measures) -> None:
        part.flows = {side: Flow(TEMPERATURE) for side in _SIDES}

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        yield from super().faults(part, graph)
        yield from order_faults(part, "min_supply", "max_supply")
        yield from order_faults(part, "min_return", "max_return")
        yield from order_faults(part, "min_return", "max_supply")
        arriving, leaving = branches_at(part, graph)
        if len({("mass_flow" in pipe, heat_capacity(pipe)) for pipe in arriving + leaving}) > 1:
            yield Fault("the pipes at a node all have a given mass flow or none has, and they share one heat_capacity")
        elif _is_given(part, graph):
            drawn = _drawn(part, graph, lambda pipe, _: pipe["mass_flow"]) * _direction(part, graph)
            if np.any(drawn < -1e-9 * max(np.max(pipe["mass_flow"]) for pipe in arriving + leaving)):
                more, hint = (
                    ("reaches", "it is a producer")
                    if _direction(part, graph) < 0
                    else ("leaves", "if it feeds the network, say `producer = true`")
                )
                yield Fault(f"more water {more} `{part.name}` by its supply pipes than the other way", hint)

    def formulate(self, part: Part, model: Formulation) -> dict[str, Value]:
        if not model.is_full and not _is_given(part, model.graph):
            if model.previous is not None:  # the widest too, unless those had no schedule
                return {side: model.previous(part, side) for side in _SIDES}
            return {"supply": part["max_supply"], "return": part["min_return"]}
        return {side: bounded(part, model, side, f"min_{side}", f"max_{side}", 200.0) for side in _SIDES}

    def relate(self, part: Part, model: Formulation) -> None:
        graph, own = model.graph, model.values_of(part)
        arriving, leaving = branches_at(part, graph)
        is_given, direction = _is_given(part, graph), _direction(part, graph)
        if not arriving + leaving:
            return

        def value(pipe: Part, flow: str) -> Any:
            return model.values_of(pipe)[flow]

        heat = add_up([_drawn(part, graph, value, "received", "sent")]) * direction
        has_exchanger = len(graph.ports_at(part.node)) > len(arriving + leaving)
        if has_exchanger:
            model.require(part, "one_way", heat, ">=", 0.0, "producer")
        if not is_given and not model.is_full:
            return
        side, mixing = ("supply", arriving) if direction > 0 else ("return", leaving)
        pairs = [
            (value(pipe, "mass_flow") * heat_capacity(pipe), value(pipe, f"{side}_outlet") - own[side])
            for pipe in mixing
        ]
        rate = _drawn(part, graph, value) * (heat_capacity((arriving + leaving)[0]) * direction)
        if is_given:
            model.require(part, "mixing", add_up(excess * weight for weight, excess in pairs), "==", 0.0)
        else:
            model.require(part, "water", rate, ">=" if has_exchanger else "==", 0.0)
            model.law(part, "mixing", _mixing, *(item for pair in pairs for item in pair))
        for attribute, spread, sign in _spreads(part, direction, own[side]) if has_exchanger or is_given else ():
            if is_given:
                model.require(part, f"own_{attribute}", (heat - spread * rate) * sign, "<=", 0.0, attribute)
            else:
                model.law(
                    part,
                    f"own_{attribute}",
                    lambda _, q, dt, w: q - dt * w,
                    heat * sign,
                    spread * sign,
                    rate,
                    relation="<=",
                )

    def audit(self, part: Part, checks: Checks) -> None:
        schedule, graph = checks.value, checks.value.graph
        for side in _SIDES:
            audit_bounds(part, checks, side, f"min_{side}", f"max_{side}")
        arriving, leaving = branches_at(part, graph)
        if not arriving + leaving or not (schedule.is_full or _is_given(part, graph)):
            return
        direction = _direction(part, graph)
        side, mixing = ("supply", arriving) if direction > 0 else ("return", leaving)
        masses = np.array([schedule(pipe, "mass_flow") for pipe in mixing])
        carried = np.sum(masses * [schedule(pipe, f"{side}_outlet") for pipe in mixing], axis=0)
        water = max(checks.typical.flow(pipe, "mass_flow") for pipe in arriving + leaving)
        checks.equal(part, "mixing", schedule(part, side) * masses.sum(axis=0), carried, typical=water * KELVIN)
        mass, heat = (
            _drawn(part, graph, schedule) * direction,
            _drawn(part, graph, schedule, "received", "sent") * direction,
        )
        checks.at_least(part, "balance of water", mass + masses.sum(axis=0), masses.sum(axis=0), water)
        checks.at_least(part, "producer", heat, 0.0)
        for attribute, spread, sign in _spreads(part, direction, schedule(part, side)):
            excess = (heat - spread * mass * heat_capacity(mixing[0])) * sign
            size = carried * heat_capacity(mixing[0])
            checks.require(
                f"{part.name}'s {attribute}", part.place_of(attribute), excess, size, checks.typical.part(part)
            )


def _mixing(_: Any, *items: Any) -> Any:
    return sum(weight * excess for weight, excess in zip(items[::2], items[1::2], strict=True))


def _is_given(part: Part, graph: HubGraph) -> bool:
    arriving, leaving = branches_at(part, graph)
    return any("mass_flow" in pipe for pipe in arriving + leaving)


def _direction(part: Part, graph: HubGraph) -> int:
    """1 where the node takes heat from the network, and -1 where it feeds it."""
    arriving, leaving = branches_at(part, graph)
    return -1 if leaving and (part["producer"] or not arriving) else 1


def _drawn(
    part: Part, graph: HubGraph, value: Callable[[Part, str], Any], into: str = "mass_flow", out: str = "mass_flow"
) -> Any:
    arriving, leaving = branches_at(part, graph)
    return sum((value(pipe, into) for pipe in arriving), 0.0) - sum((value(pipe, out) for pipe in leaving), 0.0)


def _spreads(part: Part, direction: int, inlet: Any) -> Iterator[tuple[str, Any, int]]:
    """The widest (sign 1) and the narrowest (-1) change of temperature in the node's own exchanger."""
    widest, narrowest = ("min_return", "max_return") if direction > 0 else ("max_supply", "min_supply")
    for attribute, sign in ((widest, 1), (narrowest, -1)):
        if attribute in part:
            yield attribute, (inlet - part[attribute]) * direction, sign
