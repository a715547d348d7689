"""What enters and leaves each node over time, stacked."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hubdsl.graph.model import HubGraph
from hubdsl.output.plotting import SERIES_COLOURS, axis_label, new_figure
from hubdsl.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NODES, _MOST_STEPS = 8, 800


def dispatch_figure(result: Result, graph: HubGraph) -> Figure:
    """Supply lies above the axis, and use below. A long horizon is shown by daily means."""
    horizon = result.horizon
    groups = np.arange(horizon.steps) if horizon.steps <= _MOST_STEPS else horizon.periods("day")
    counts, in_days = np.bincount(groups), horizon.hours > 72
    edges = np.concatenate([[0], np.cumsum(counts)]) * horizon.step / (24 if in_days else 1)
    nodes = list(graph.balance_nodes.values())[:_MOST_NODES]
    with new_figure(8, 0.6 + 1.9 * len(nodes)) as figure:
        for axes, node in zip(np.atleast_1d(figure.subplots(len(nodes) or 1, sharex=True)), nodes, strict=False):
            stacks = {1: np.zeros(len(counts)), -1: np.zeros(len(counts))}
            parts = list(dict.fromkeys(part for part, _ in graph.ports_at(node)))
            shown = {}
            for part, port in graph.ports_at(node):
                flow = np.bincount(groups, result.series[f"{part.name}.{port.flow}"] * port.factor) / counts * port.sign
                for side, base in stacks.items():
                    if (own := np.where(flow * side > 0, flow, 0)).any():
                        colour = SERIES_COLOURS[parts.index(part) % len(SERIES_COLOURS)]
                        shown[part.name] = axes.stairs(base + own, edges, baseline=base.copy(), fill=True, color=colour)
                        base += own
            axes.axhline(0, color="black", linewidth=0.6)
            axes.set(ylabel=axis_label(node.name, str(node.carrier.rate)), xlim=(0, edges[-1]))
            axes.legend(shown.values(), shown, loc="center left", bbox_to_anchor=(1, 0.5))
        figure.axes[-1].set_xlabel(("day" if in_days else "hour") + " (daily means)" * (horizon.steps > _MOST_STEPS))
    return figure
