"""Values that are legal, but more likely a slip of unit or an oversight than meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.components.groups.ratios import coefficient
from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.model import Carrier, HubGraph, Part, Sizing
from hubdsl.graph.size_curve import SizeCurve
from hubdsl.quantities.display import amount, number
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.units import ENERGY, MASS

_FAR = 500
# Only the order of magnitude matters: how many units of a currency a euro buys.
_CURRENCY_SCALES = dict.fromkeys(("EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"), 1.0)
_CURRENCY_SCALES |= dict.fromkeys(("CNY", "DKK", "NOK", "SEK", "BRL", "PLN", "HKD"), 8.0) | {"JPY": 150.0, "INR": 90.0}
_PRICE = "per kWh or per MWh?"
# Attribute: the least and the most that is usual, in base units, and what to ask.
_USUAL = {
    "buy_price": (5e-4, 5.0, _PRICE),
    "sell_price": (2e-4, 5.0, _PRICE),
    "running_cost": (0.0, 5.0, _PRICE),
    "capex": (0.0, 5e4, "per kW or per MW?"),
    "carbon": (1e-3, 5.0, "g, kg or t, and per kWh or per MWh?"),
    "self_discharge": (0.0, 0.3, "per hour or per day?"),
    "lifetime": (HOURS_PER_YEAR / 2, 200.0 * HOURS_PER_YEAR, "hours or years?"),
}


def magnitude_findings(graph: HubGraph) -> Iterator[Diagnostic]:
    for carrier in graph.carriers.values():
        yield from _odd_carrier(carrier)
    for part in graph.parts.values():
        yield from _oversights(part)
        if part.carrier and part.carrier.is_energy:
            yield from _odd_values(part, graph)
            yield from _odd_gain(part)
    yield from _odd_sizes(graph)


def _warning(message: str, place: Place, hint: str) -> Diagnostic:
    return Diagnostic(message, place, hint, "warning")


def _odd_carrier(carrier: Carrier) -> Iterator[Diagnostic]:
    for value in carrier.heating_values:
        size, most = float(np.median(value.magnitude)), 45 if value.dimension == ENERGY / MASS else 15_000
        if not 0.3 <= size <= most:
            message = f"no fuel has a heating value like {number(size)} {value.dimension}"
            yield _warning(message, carrier.place, "check its unit")
    if carrier.exergy is not None and np.max(carrier.exergy) > 2:
        yield _warning(
            f"`{carrier.name}` has an exergy factor above 2", carrier.place, "is its temperature in K or degC?"
        )


def _odd_values(part: Part, graph: HubGraph) -> Iterator[Diagnostic]:
    for name, (low, high, question) in _USUAL.items():
        unit = part.kind.table[name].unit if name in part else None
        scale = _CURRENCY_SCALES.get(graph.currency or "") if unit and "money" in unit else 1.0
        if unit is None or scale is None or isinstance(part[name], SizeCurve) or not np.any(part[name]):
            continue
        sizes = np.abs(np.atleast_1d(part[name]))
        size = float(np.median(sizes[sizes > 0]))
        if not low * scale <= size <= high * scale:
            shown = "h" if name == "lifetime" else unit.replace("money", graph.currency or "")
            how = "high" if size > high * scale else "low"
            message = f"{part.name}'s {name} is unusually {how}: {number(size)} {shown}"
            yield _warning(message, part.place_of(name), f"is it {question}")


def _odd_gain(part: Part) -> Iterator[Diagnostic]:
    if part.kind.role == "conversion" and all(terminal.node.carrier.is_energy for terminal in part.terminals):
        given, taken = (np.median(sum(map(coefficient, side))) for side in (part.outputs, part.inputs))
        if given > 12 * taken > 0:
            message = f"`{part.name}` gives {number(float(given / taken))} times the energy that it takes"
            yield _warning(message, part.outputs[0].place, "write a percentage with %")


def _odd_sizes(graph: HubGraph) -> Iterator[Diagnostic]:
    """Compare each limit with the loads at its own node, or else with all loads."""
    loads = [(part.node, float(np.max(part["profile"]))) for part in graph.parts.values() if "profile" in part]
    loads = [(node, peak) for node, peak in loads if peak > 0 and node.carrier.is_energy]
    sells = any("sell_price" in part for part in graph.parts.values())
    for part in graph.parts.values() if loads else ():
        served = {port.node for port in part.ports if port.sign > 0}
        least = sum(peak for node, peak in loads if node in served) or min(peak for _, peak in loads)
        most = np.inf if sells else sum(peak for _, peak in loads)
        for name in ("capacity", "power", "buy_limit"):
            if (
                name not in part
                or isinstance(part[name], Sizing)
                or part.is_user
                or not (part.carrier and part.carrier.is_energy)
            ):
                continue
            size, unit = float(np.max(part[name])), part.kind.table[name].unit
            is_large = name != "buy_limit" and size > most * (_FAR if unit == "kW" else HOURS_PER_YEAR)
            if is_large or 0 < size * _FAR < least:
                load = amount(most if is_large else least, "kW")
                side = "above" if is_large else "below"
                message = f"{part.name}'s {name} of {amount(size, unit)} is far {side} the peak load of {load}"
                yield _warning(message, part.place_of(name), "is one of them in kW and the other in MW?")


def _oversights(part: Part) -> Iterator[Diagnostic]:
    for name in ("cost_curve", "carbon_curve"):
        idle = part[name].when_off() if name in part and "on" in part.flows else None
        if idle is not None and np.max(np.abs(idle)) > 1e-12:
            message = f"{part.name}'s {name} is not zero while it is off"
            yield _warning(message, part.place_of(name), "multiply by `on` what should count only while it runs")
