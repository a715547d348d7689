"""The charts of one schedule."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hubdsl.graph.model import HubGraph, Part
from hubdsl.results.result import Result
from hubdsl.views.part_colours import MOST_IN_PRICE_CHART, Look, node_looks, part_colours, part_looks
from hubdsl.views.report.content import CASE_COLOURS, Bars, TimeChart, Trace

_MOST_BARS = 15


def dispatch_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    """Supply lies above the axis, and use below."""
    looks, charts = part_looks(graph), []
    for node in graph.balance_nodes.values():
        traces = []
        for part, port in sorted(graph.ports_at(node), key=lambda pair: not pair[0].is_user):
            flow = result.series[f"{part.name}.{port.flow}"] * port.factor * port.sign
            sides = (np.maximum(flow, 0), np.minimum(flow, 0))
            traces += [Trace.of(part.name, side, looks[part.name], "area") for side in sides if side.any()]
        if traces:
            title = f"Dispatch at {node.name}"
            charts.append(TimeChart(title, str(node.carrier.rate), result.horizon, traces, averages=True))
    return charts


def level_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    charts = state_charts("Storage levels", "level", list(graph.parts.values()), result, part_looks(graph))
    return [replace(chart, averages=True) for chart in charts]


def load_charts(result: Result, graph: HubGraph) -> Iterator[TimeChart]:
    colours = part_colours(graph)
    for part in graph.parts.values():
        for port in part.ports:
            key = f"{part.name}.{port.flow}"
            if f"{key}_before" in result.series:
                before = Trace("before", result.series[f"{key}_before"], "#333333", "dashed")
                after = Trace("after", result.series[key], colours[part.name])
                title = f"Load of {part.name if len(part.ports) == 1 else key}"
                yield TimeChart(title, result.units["series"][key], result.horizon, [after, before], averages=True)


def price_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    """In a game, the prices are those of the trades."""
    is_game = result.game is not None
    nodes = {name: graph.parts[name].node if is_game else graph.balance_nodes[name] for name in result.price_series}
    looks = part_looks(graph) if is_game else node_looks(graph)
    traces = [(result.units["prices"][n], Trace.of(n, values, looks[n])) for n, values in result.price_series.items()]
    title = "The leader's prices" if is_game else "Marginal prices"
    if len(traces) <= MOST_IN_PRICE_CHART:
        return _by_unit(title, traces, result)
    return [
        chart
        for carrier in dict.fromkeys(node.carrier for node in nodes.values())
        for chart in _by_unit(
            f"{title} of {carrier.name}", [pair for pair in traces if nodes[pair[1].name].carrier is carrier], result
        )
    ]


def temperature_charts(result: Result, graph: HubGraph) -> list[TimeChart]:
    users, looks = [part for part in graph.parts.values() if part.is_user], part_looks(graph)
    rooms, tanks = [p for p in users if "outdoors" in p], [p for p in users if "outdoors" not in p]
    return [
        *state_charts("Indoor temperatures", "temperature", rooms, result, looks),
        *state_charts("Water temperatures", "temperature", tanks, result, looks),
    ]


def share_charts(result: Result, graph: HubGraph) -> Iterator[Bars]:
    for metric in ("cost", "carbon"):
        found = result.metrics_by_part.get(metric, {})
        shares = sorted(((name, share) for name, share in found.items() if share), key=lambda pair: -abs(pair[1]))
        if len(rest := shares[_MOST_BARS:]) > 1:
            shares[_MOST_BARS:] = [(f"{len(rest)} others", sum(share for _, share in rest))]
        if shares:
            yield part_bars(f"{metric.capitalize()} by part", result.units["metrics"][metric], metric, shares, graph)


def part_bars(title: str, unit: str, name: str, values: list[tuple[str, float]], graph: HubGraph) -> Bars:
    """A bar for each part, in its colour."""
    colours, labels = part_colours(graph), [label for label, _ in values]
    series = Trace(name, np.array([value for _, value in values]), CASE_COLOURS[0])
    return Bars(title, unit, labels, [series], [colours.get(label, series.colour) for label in labels])


def state_charts(
    title: str, flow: str, parts: list[Part], result: Result, looks: Mapping[str, Look]
) -> list[TimeChart]:
    traces = [
        (result.units["series"][key], Trace.of(part.name, result.series[key], looks[part.name], "state"))
        for part in parts
        if (key := f"{part.name}.{flow}") in result.series
    ]
    return _by_unit(title, traces, result)


def _by_unit(title: str, traces: list[tuple[str, Trace]], result: Result) -> list[TimeChart]:
    units = list(dict.fromkeys(unit for unit, _ in traces))
    return [
        TimeChart(title + f" in {unit}" * (len(units) > 1), unit, result.horizon, [t for u, t in traces if u == unit])
        for unit in units
    ]
