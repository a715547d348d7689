"""The lines of text under a part's name: its capacities and efficiencies."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.carried.pipes import holds_gas, holds_water
from hubdsl.components.groups.providers import is_built_in, reserves_of
from hubdsl.components.groups.ratios import coefficient, rated_terminal, table_loads
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import HubGraph, Node, Part, Sizing, Terminal
from hubdsl.networks.line_pack import energy_per_bar
from hubdsl.networks.travel_time import water
from hubdsl.quantities.display import amount, number
from hubdsl.quantities.shapes import Number
from hubdsl.quantities.units import CELSIUS_ZERO

if TYPE_CHECKING:
    from hubdsl.results.result import Result

_DIGITS = 3
_STATES = {"voltage": "p.u.", "pressure": "bar", "supply": "°C supply"}
_LIMITS = {
    "buy_limit": "buy ≤ ",
    "sell_limit": "sell ≤ ",
    "charge_limit": "in ≤ ",
    "discharge_limit": "out ≤ ",
    "profile": "",
}


def details(part: Part, graph: HubGraph, result: Result | None) -> list[str]:
    measures = Measures(graph.horizon, currency=graph.currency)
    lines = [*_branch(part), *_household(part, measures), *_ratings(part, measures, result), *_efficiencies(part)]
    if part.kind.name == "trade" and "same_price_as" in part:
        lines.append(f"price of {part['same_price_as'].name}")
    elif part.kind.name == "trade":
        prices = result.price_series[part.name] if result else np.append(part["min_price"], part["max_price"])
        lines.append(span(prices, str(measures.dimension("money/kWh", part.carrier))))
    lines += _standby(part, graph)
    for mode in part.children:
        lines.append(f"{mode.name.rpartition('.')[2]}: {', '.join(details(mode, graph, result))}")
    return lines


def ratings(part: Part, graph: HubGraph, result: Result | None) -> list[str]:
    """Its capacities and limits alone."""
    return list(_ratings(part, Measures(graph.horizon, currency=graph.currency), result))


def size_range(parts: list[Part], graph: HubGraph, result: Result | None) -> str:
    """The capacities of like parts, given or chosen, or the peaks of demands. Nothing, unless all are known."""
    name = "capacity" if "capacity" in parts[0].kind.table else "profile"
    sizes = [result.capacities[p.name] if result and p.name in p.chosen else p.get(name, None) for p in parts]
    if not all(isinstance(size, float | np.ndarray) for size in sizes):
        return ""
    unit = Measures(graph.horizon, currency=graph.currency).dimension(parts[0].kind.table[name].unit, parts[0].carrier)
    return span(np.array([np.max(size) for size in sizes]), str(unit)) + " peak" * (name == "profile")


def span(values: Number, unit: str = "") -> str:
    """One value, or the range of several: 0.56–1.69 MW."""
    low, high = float(np.min(values)), float(np.max(values))
    top = amount(high, unit, _DIGITS)
    if amount(low, unit, _DIGITS) == top:
        return top
    figure, _, shown_unit = top.partition(" ")
    # `amount` may have chosen a larger unit, by some power of 1000.
    scale = 1 if shown_unit == unit else 1000 ** round(math.log(high / float(figure.replace(",", "")), 1000))
    return f"{number(low / scale, _DIGITS)}–{top}"


def node_details(node: Node, graph: HubGraph, result: Result | None) -> list[str]:
    """A network node's nominal voltage, and the range of its state: as solved, or else as it is held."""
    part = graph.parts.get(node.name)
    if part is None or not part.kind.is_network:
        return []
    lines = [f"{span(part['nominal_voltage'])} kV"] if "nominal_voltage" in part else []
    lines += ["reference"] if "reference" in part and part["reference"] else []
    for state, unit in _STATES.items():
        if state not in part.flows:
            continue
        if result is not None and (state != "voltage" or graph.has_voltages):
            lines.append(f"{span(result.series[f'{part.name}.{state}'])} {unit}")
        elif "setpoint" in part:
            lines.append(f"{span(part['setpoint'])} {unit}")
    return lines


def _standby(part: Part, graph: HubGraph) -> Iterator[str]:
    """Reserves and outages carry no flow, so they stand under the parts that they concern."""
    for reserve in reserves_of(part, graph):
        yield f"holds {reserve.name} ({reserve['direction'].replace('both', 'up and down')})"
    for outage in (other for other in graph.parts.values() if is_built_in(other, "outage")):
        if any(lost.name == part.name for lost in outage["loses"]):
            yield f"lost in {outage.name}" + (f" for {span(outage['duration'], 'h')}" if "duration" in outage else "")


def _branch(part: Part) -> Iterator[str]:
    """These share the shape of a link, so they say what they are."""
    if not part.kind.is_network:
        return
    if "shunt_conductance" in part:
        yield f"shunt loss {span(part['shunt_conductance'], 'kW')}"
        return
    yield part.kind.name.replace("_", " ")
    if "length" in part:
        yield f"{span(part['length'] / 1000)} km" if part["length"] >= 1000 else f"{span(part['length'])} m"
    if "rating" in part:
        yield span(part["rating"], "kW").replace("W", "VA")
    if holds_gas(part):
        yield f"line pack {span(energy_per_bar(part), 'kWh')}/bar"
    if holds_water(part):
        flows = np.atleast_1d(part["mass_flow"])
        yield f"travel time {span(water(part) / flows[flows > 0], 'h')}" if flows.any() else "standing water"
    if "max_ratio" in part:
        yield f"ratio ≤ {span(part['max_ratio'])}"


def _household(part: Part, measures: Measures) -> Iterator[str]:
    """These share the shape of a demand, so they say what they are. Amounts are those of all together."""
    if "count" not in part.kind.table or not part.is_user:
        return
    yield f"{part['count']:,.0f} × " * (part["count"] != 1) + part.kind.name.replace("_", " ")
    if part.kind.name == "vehicle":
        yield span(part["capacity"], str(measures.dimension("kWh", part.carrier)))
    elif part.kind.name == "appliance":
        run = span(part["power"].powers * part["count"], str(measures.dimension("kW", part.carrier)))
        yield f"{run} for {span(part['duration'], 'h')}"
    ends = [np.ravel(part[name]) - CELSIUS_ZERO for name in ("min_temperature", "max_temperature") if name in part]
    if ends:
        sign = "" if len(ends) == 2 else "≥ " if "min_temperature" in part else "≤ "
        yield f"{sign}{span(np.concatenate(ends))} °C"


def _ratings(part: Part, measures: Measures, result: Result | None) -> Iterator[str]:
    for name, attribute in part.kind.table.items():
        if name not in part or not (attribute.sizable or name in _LIMITS):
            continue
        value, unit = part[name], str(measures.dimension(attribute.unit, part.carrier))
        prefix = _LIMITS.get(name, "" if name in ("capacity", "power") else f"{name} ")
        of = _rated_flow(part) if name == "capacity" else ""
        if isinstance(value, Sizing) and result is not None:
            chosen = result.capacities[part.name if name == "capacity" else f"{part.name}.{name}"]
            yield prefix + (f"{span(chosen, unit)}{of} (chosen)" if chosen else f"{span(0.0, unit)} (not built)")
        elif isinstance(value, Sizing):
            yield prefix + _to_choose(name, value, unit, of)
        elif isinstance(value, float | np.ndarray):
            # A vehicle's limits are zero while it is away.
            yield prefix + span(np.max(value) if part.kind.name == "vehicle" else value, unit) + of


def _to_choose(name: str, sizing: Sizing, unit: str, of: str) -> str:
    least = max(sizing.min, sizing.existing)
    if math.isfinite(sizing.max):
        return f"{span(np.array([least, sizing.max]), unit)}{of} (to choose)"
    return f"≥ {span(least, unit)}{of} (to choose)" if least else f"{name} to choose"


def _rated_flow(part: Part) -> str:
    """The flow that a converter's capacity refers to, unless that is its one output."""
    if part.kind.name != "converter" or part.outputs == [rated_terminal(part)]:
        return ""
    return f" {rated_terminal(part).node.short_name}"


def _efficiencies(part: Part) -> Iterator[str]:
    if part.kind.name == "converter":
        yield from _conversion(part)
    elif "charge_efficiency" in part or "discharge_efficiency" in part:
        charge, discharge = (span(part.get(f"{way}_efficiency", 1.0)) for way in ("charge", "discharge"))
        yield f"η {charge} each way" if charge == discharge else f"η {charge} in, {discharge} out"
    elif "efficiency" in part and isinstance(part["efficiency"], float | np.ndarray):
        yield f"η {span(part['efficiency'])}"


def _conversion(part: Part) -> Iterator[str]:
    if "region" in part or "fuel" in part:
        yield "operating region" if "region" in part else "fuel curve"
        return
    basis = next((terminal for terminal in part.inputs if terminal.node.carrier.is_energy), part.inputs[0])
    if len(part.inputs) > 1:
        yield from (f"in: {_term(part, terminal, basis)}" for terminal in part.inputs)
        yield from (f"out: {_term(part, terminal, basis)}" for terminal in part.outputs)
        return
    for output in part.outputs:
        if not (output.node.carrier.is_energy and basis.node.carrier.is_energy):
            yield f"out: {_term(part, output, basis)}"
            continue
        ratios = _per_input(part, output, basis)
        symbol = "COP" if np.max(ratios) > 1 else "η"
        yield f"{symbol} {span(ratios)}" + (f" {output.node.short_name}" if len(part.outputs) > 1 else "")


def _term(part: Part, terminal: Terminal, basis: Terminal) -> str:
    unit = str(terminal.node.carrier.amount / basis.node.carrier.amount)
    return f"{span(_per_input(part, terminal, basis), unit)} {terminal.node.short_name}"


def _per_input(part: Part, terminal: Terminal, basis: Terminal) -> Number:
    """The terminal's flow per unit of `basis`, in every step and at every listed load."""
    loads, ratios = table_loads(part), []
    for load in [1.0] if loads is None else loads:
        own, taken = np.broadcast_arrays(*np.atleast_1d(coefficient(terminal, load), coefficient(basis, load)))
        ratios.append(own[taken > 0] / taken[taken > 0])
    found = np.concatenate(ratios)
    return found if found.size else math.inf
