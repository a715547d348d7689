"""A result's extreme voltages and pressures, and its most loaded branches, as rows of a table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hubdsl.graph.model import HubGraph, Part
from hubdsl.graph.stages import stage_of
from hubdsl.quantities.display import amount, number
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result

STATE_UNITS = {"voltage": "p.u.", "pressure": "bar"}
_NETWORKS = {"bus": "power", "gas_node": "gas", "heat_node": "heat"}


@dataclass(frozen=True)
class _Extreme:
    value: float
    where: str
    when: str


def node_states(state: str, result: Result, graph: HubGraph) -> dict[Part, Array]:
    """Each node's voltage or pressure. The DC flow has no voltages to show."""
    if state == "voltage" and not graph.has_voltages:
        return {}
    nodes = (part for part in graph.parts.values() if part.kind.declares_node and state in part.flows)
    return {part: result.series[f"{part.name}.{state}"] for part in nodes}


def loadings(branches: list[Part], result: Result) -> dict[Part, Array]:
    """In per cent of its limit, for each branch that has one."""
    found = {}
    for part in branches:
        if "max_mass_flow" in part:
            flow, limit = result.series[f"{part.name}.mass_flow"], part["max_mass_flow"]
        elif limits := [part[name] for name in ("rating", "capacity") if name in part]:
            flow, limit = _carried(part, result), limits[0]
        else:
            continue
        found[part] = 100 * flow / np.where(limit > 0, limit, np.inf)
    return found


def branches_of(graph: HubGraph) -> dict[str, list[Part]]:
    """By network: power, gas and heat."""
    found: dict[str, list[Part]] = {}
    for part in graph.parts.values():
        if part.kind.is_network and (network := _NETWORKS.get(getattr(part.kind, "ends", ""))):
            found.setdefault(network, []).append(part)
    return found


def network_rows(result: Result, graph: HubGraph) -> list[list[str]]:
    """With a header, or no rows at all. A path's extremes are those of all its stages."""
    stages = [(result.stages[year := stage_of(own).year].result, own, f"{year}, ") for own in graph.stages]
    found: dict[tuple[str, str], list[_Extreme]] = {}
    for own, own_graph, prefix in stages or [(result, graph, "")]:
        for title, unit, series in _watched(own, own_graph):
            found.setdefault((title, unit), []).append(_extreme(series, _sign(title), own, prefix))
    rows = []
    for (title, unit), extremes in found.items():
        best = max(extremes, key=lambda extreme: _sign(title) * extreme.value)
        value = f"{number(best.value, 3)} %" if unit == "%" else amount(best.value, unit)
        rows.append([title, value, best.where, best.when])
    return [["networks", "value", "where", "when"], *rows] if rows else []


def _watched(result: Result, graph: HubGraph) -> Iterator[tuple[str, str, dict[Part, Array]]]:
    for state, unit in STATE_UNITS.items():
        if series := node_states(state, result, graph):
            yield from ((f"{end} {state}", unit, series) for end in ("lowest", "highest"))
    for network, branches in branches_of(graph).items():
        if shares := loadings(branches, result):
            yield f"most loaded {network} branch", "%", shares
        else:
            yield f"largest {network} flow", "kW", {part: _carried(part, result, False) for part in branches}


def _sign(title: str) -> int:
    return -1 if title.startswith("lowest") else 1


def _extreme(series: dict[Part, Array], sign: int, result: Result, prefix: str) -> _Extreme:
    """Of those that differ only by rounding, the first."""
    values = sign * np.array(list(series.values()))
    is_extreme = values >= values.max() - 1e-9 * abs(values.max())
    row, step = divmod(int(is_extreme.argmax()), values.shape[1])
    return _Extreme(sign * float(values[row, step]), list(series)[row].name, prefix + result.horizon.label(step))


def _carried(branch: Part, result: Result, is_apparent: bool = True) -> Array:
    """At the end where it is larger."""
    ends = [
        np.hypot(
            result.series[f"{branch.name}.{end}"], is_apparent * result.series.get(f"{branch.name}.reactive_{end}", 0.0)
        )
        for end in ("sent", "received")
    ]
    return np.maximum(*ends)
