"""The charts of one schedule."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

import numpy as np

from hubdsl.graph.model import HubGraph, Node, Part
from hubdsl.results.result import Result
from hubdsl.views.palette import carrier_colours, tint
from hubdsl.views.report.content import PART_COLOURS, Bars, TimeChart, Trace

_MOST_BARS, _MOST_LINES = 15, 9


def dispatch_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    """Supply lies above the axis, and use below. Loads have their carrier's colour."""
    carriers, charts = carrier_colours(graph), []
    others = [part for part in graph.parts.values() if part.ports and not part.is_user]
    usual = dict(zip(others, cycle(PART_COLOURS)))
    for node in graph.balance_nodes.values():
        shades = cycle([tint(carriers[node.carrier.name], strength) for strength in (0.9, 0.5, 0.7, 0.3)])
        colours: dict[Part, str] = {}
        traces = []
        for part, port in sorted(graph.ports_at(node), key=lambda pair: not pair[0].is_user):
            flow = result.series[f"{part.name}.{port.flow}"] * port.factor * port.sign
            for side in (side for side in (np.maximum(flow, 0), np.minimum(flow, 0)) if side.any()):
                if part.is_user and part not in colours:
                    colours[part] = next(shades)
                elif part not in colours:
                    free = (colour for colour in (usual[part], *PART_COLOURS) if colour not in colours.values())
                    colours[part] = next(free, usual[part])
                traces.append(Trace(part.name, side, colours[part], "area"))
        if traces:
            title = f"Dispatch at {node.name}"
            charts.append(TimeChart(title, str(node.carrier.rate), result.horizon, traces, averages=True))
    return charts


def level_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    stores = {f"{part.name}.level": part for part in graph.parts.values() if "level" in part.flows}
    colours = _by_carrier({key: part.node for key, part in stores.items()}, graph)
    traces = [
        (result.units["series"][key], Trace(part.name, result.series[key], colours[key], "state"))
        for key, part in stores.items()
    ]
    return [replace(chart, averages=True) for chart in _by_unit("Storage levels", traces, result)]


def load_charts(result: Result, graph: HubGraph) -> Iterator[TimeChart]:
    colours = carrier_colours(graph)
    for part in graph.parts.values():
        for port in part.ports:
            key = f"{part.name}.{port.flow}"
            if f"{key}_before" in result.series:
                before = Trace("before", result.series[f"{key}_before"], "#333333", "dashed")
                after = Trace("after", result.series[key], colours[port.node.carrier.name])
                title = f"Load of {part.name if len(part.ports) == 1 else key}"
                yield TimeChart(title, result.units["series"][key], result.horizon, [after, before], averages=True)


def price_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    """In a game, the prices are those of the trades."""
    is_game = result.game is not None
    nodes = {name: graph.parts[name].node if is_game else graph.balance_nodes[name] for name in result.price_series}
    colours = _by_carrier(nodes, graph)
    traces = [(result.units["prices"][n], Trace(n, values, colours[n])) for n, values in result.price_series.items()]
    title = "The leader's prices" if is_game else "Marginal prices"
    if len(traces) <= _MOST_LINES:
        return _by_unit(title, traces, result)
    return [
        chart
        for carrier in dict.fromkeys(node.carrier for node in nodes.values())
        for chart in _by_unit(
            f"{title} of {carrier.name}", [pair for pair in traces if nodes[pair[1].name].carrier is carrier], result
        )
    ]


def temperature_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    users = [part for part in graph.parts.values() if part.is_user]
    indoors = state_charts("Indoor temperatures", "temperature", [p for p in users if "outdoors" in p], result)
    return indoors + state_charts(
        "Water temperatures", "temperature", [p for p in users if "outdoors" not in p], result
    )


def share_charts(result: Result) -> Iterator[Bars]:
    for metric, colour in zip(("cost", "carbon"), PART_COLOURS, strict=False):
        found = result.metrics_by_part.get(metric, {})
        shares = sorted(((name, share) for name, share in found.items() if share), key=lambda pair: -abs(pair[1]))
        if len(rest := shares[_MOST_BARS:]) > 1:
            shares[_MOST_BARS:] = [(f"{len(rest)} others", sum(share for _, share in rest))]
        if shares:
            series = [Trace(metric, np.array([share for _, share in shares]), colour)]
            yield Bars(
                f"{metric.capitalize()} by part", result.units["metrics"][metric], [n for n, _ in shares], series
            )


def state_charts(title: str, flow: str, parts: list[Part], result: Result) -> list[TimeChart]:
    keys = {part.name: key for part in parts if (key := f"{part.name}.{flow}") in result.series}
    traces = [
        (result.units["series"][key], Trace(name, result.series[key], colour, "state"))
        for (name, key), colour in zip(keys.items(), cycle(PART_COLOURS))
    ]
    return _by_unit(title, traces, result)


def _by_carrier(nodes: dict[str, Node], graph: HubGraph) -> dict[str, str]:
    """The first of each carrier has its colour."""
    unused, spare = carrier_colours(graph), cycle(PART_COLOURS)
    return {name: unused.pop(node.carrier.name, "") or next(spare) for name, node in nodes.items()}


def _by_unit(title: str, traces: list[tuple[str, Trace]], result: Result) -> list[TimeChart]:
    units = list(dict.fromkeys(unit for unit, _ in traces))
    return [
        TimeChart(title + f" in {unit}" * (len(units) > 1), unit, result.horizon, [t for u, t in traces if u == unit])
        for unit in units
    ]
