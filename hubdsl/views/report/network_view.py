"""The section of a report on networks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.views.networks import STATE_UNITS, branches_of, loadings, network_rows, node_states
from hubdsl.views.part_colours import node_looks
from hubdsl.views.plotting import new_figure
from hubdsl.views.report.content import CASE_COLOURS, Item, Picture, Table, TimeChart, Trace
from hubdsl.views.report.schedule_charts import part_bars, state_charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS, _MOST_LINES, _MOST_NAMES = 15, 9, 50
_TITLES = {"voltage": "Voltages", "pressure": "Gas pressures"}
_LOW, _HIGH, _LIMIT = CASE_COLOURS


def network_items(result: Result, graph: HubGraph) -> Iterator[Item]:
    looks = node_looks(graph)
    if rows := network_rows(result, graph):
        yield Table(rows)
    for state, title in _TITLES.items():
        series = node_states(state, result, graph)
        if len(series) > 1:
            yield Picture(f"{state.capitalize()} profile", _profile(state, series))
        if len(series) <= _MOST_LINES:
            yield from state_charts(title, state, list(series), result, looks)
        else:
            values = np.array(list(series.values()))
            lowest = Trace("lowest of all nodes", values.min(axis=0), _LOW)
            highest = Trace("highest of all nodes", values.max(axis=0), _HIGH)
            yield TimeChart(title, STATE_UNITS[state], result.horizon, [highest, lowest])
    for network, branches in branches_of(graph).items():
        peaks = {part.name: float(shares.max()) for part, shares in loadings(branches, result).items()}
        if names := sorted(peaks, key=lambda name: -peaks[name])[:_MOST_BARS]:
            title, unit = f"Most loaded {network} branches", "% of the limit, at the peak"
            yield part_bars(title, unit, "loading", [(name, peaks[name]) for name in names], graph)
    nodes = [part for part in graph.parts.values() if part.kind.declares_node]
    for side in ("supply", "return"):
        yield from state_charts(f"{side.capitalize()} temperatures", side, nodes, result, looks)


def _profile(state: str, series: dict[Part, Array]) -> Figure:
    """Each node's range over the horizon, and its tightest limits. Neighbours on the axis need not be joined."""
    values, places = np.array(list(series.values())), np.arange(len(series))
    low, high = values.min(axis=1), values.max(axis=1)
    size = 4 if len(series) <= _MOST_NAMES else 2
    with new_figure(8, 3.4) as figure:
        axes = figure.subplots()
        if np.allclose(low, high):
            axes.plot(places, low, "o", color=_LOW, markersize=size, label=state)
        else:
            axes.vlines(places, low, high, color="#BBBBBB", linewidth=size / 2)
            axes.plot(places, high, "^", color=_HIGH, markersize=size, label="highest")
            axes.plot(places, low, "v", color=_LOW, markersize=size, label="lowest")
        label = "limits"
        for end, tightest in (("min", np.max), ("max", np.min)):
            limits = np.array([tightest(part.get(f"{end}_{state}", np.nan)) for part in series])
            if not np.isnan(limits).all():
                axes.hlines(limits, places - 0.5, places + 0.5, color=_LIMIT, linewidth=1.2, label=label)
                label = ""
        every = -(-len(series) // _MOST_NAMES)
        axes.set_xticks(places[::every], [part.name for part in series][::every], rotation=90, size=8)
        axes.set(ylabel=STATE_UNITS[state], xlim=(-0.5, len(series) - 0.5))
        axes.grid(axis="x", visible=False)
        axes.set_title(f"{state.capitalize()} profile", loc="left")
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)
    return figure
