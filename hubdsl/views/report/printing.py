"""Draw the charts with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.quantities.display import amount
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.views.plotting import mark_periods, new_figure
from hubdsl.views.report.content import MOST_STEPS_SHOWN, Bars, Chart, Sankey, TimeChart
from hubdsl.views.report.sankey_layout import SankeyLayout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_LEGEND = 14


def chart_figure(chart: Chart, caveat: str = "") -> Figure:
    if isinstance(chart, TimeChart):
        return time_figure([chart], caveat)
    height = chart.height if isinstance(chart, Sankey) else 1.1 + 0.26 * len(chart.labels) * len(chart.series)
    with new_figure(9.5 if isinstance(chart, Sankey) else 6, height) as figure:
        axes = figure.subplots()
        if isinstance(chart, Sankey):
            _draw_sankey(axes, chart)
        else:
            _draw_bars(axes, chart)
        axes.set_title(chart.title, loc="left")
        _mark(figure, caveat)
    return figure


def time_figure(charts: Sequence[TimeChart], caveat: str = "") -> Figure:
    """A panel for each chart."""
    with new_figure(8, 0.7 + 2.1 * len(charts)) as figure:
        for axes, chart in zip(figure.subplots(len(charts) or 1, squeeze=False).flat, charts, strict=False):
            _draw_time(axes, chart)
        _mark(figure, caveat)
    return figure


def _mark(figure: Figure, caveat: str) -> None:
    if caveat:
        figure.suptitle(caveat, size=8, style="italic", x=0.99, ha="right")


def _draw_time(axes: Axes, chart: TimeChart) -> None:
    horizon = chart.horizon
    in_days = horizon.hours > 72 and not horizon.wraps
    by_day = horizon.steps > MOST_STEPS_SHOWN and in_days and chart.averages
    groups = horizon.periods("day") if by_day else np.arange(horizon.steps)
    counts = np.bincount(groups)
    edges = np.concatenate([[0], np.cumsum(counts)]) * horizon.step / (24 if in_days else 1)
    stacks, shown = {1: np.zeros(len(counts)), -1: np.zeros(len(counts))}, {}
    for trace in chart.traces:
        values = np.bincount(groups, trace.values) / counts
        if trace.style == "area":
            base = stacks[1 if values.sum() > 0 else -1]
            drawn = axes.stairs(base + values, edges, baseline=base.copy(), fill=True, color=trace.colour)
            shown[trace.name] = drawn
            base += values
            axes.axhline(0, color="black", linewidth=0.6)
        elif trace.style == "state":
            marker = "o" * (len(values) == 1)
            x, y = _wrapped_line(edges, values, horizon) if horizon.wraps else (edges[1:], values)
            shown[trace.name] = axes.plot(x, y, color=trace.colour, lw=1.3, marker=marker)[0]  # type: ignore[assignment]
        else:
            dashes = "--" if trace.style == "dashed" else "-"
            shown[trace.name] = axes.stairs(values, edges, baseline=None, color=trace.colour, lw=1.3, ls=dashes)
    axes.set(ylabel=chart.unit, xlim=(0, edges[-1]), xlabel=("day" if in_days else "hour") + " (daily means)" * by_day)
    mark_periods(axes, horizon)
    axes.set_title(chart.title, loc="left")
    columns = 1 + (len(shown) - 1) // _MOST_IN_LEGEND
    axes.legend(shown.values(), shown, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, ncols=columns)


def _wrapped_line(edges: Array, values: Array, horizon: Horizon) -> tuple[Array, Array]:
    """Each representative period begins at its own last value, and no line joins it to the next."""
    x = [np.append(edges[period.first : period.steps.stop + 1], np.nan) for period in horizon.each]
    y = [np.concatenate([values[period.steps][-1:], values[period.steps], [np.nan]]) for period in horizon.each]
    return np.concatenate(x), np.concatenate(y)


def _draw_bars(axes: Axes, chart: Bars) -> None:
    places, height = np.arange(len(chart.labels)), 0.8 / len(chart.series)
    bars = [
        axes.barh(places - 0.4 + (index + 0.5) * height, series.values, height, color=series.colour)
        for index, series in enumerate(chart.series)
    ]
    axes.set_yticks(places, chart.labels)
    axes.set(xlabel=chart.unit, ylim=(len(places) - 0.5, -0.5))
    axes.axvline(0, color="black", linewidth=0.6)
    axes.grid(axis="y", visible=False)
    if len(bars) > 1:
        axes.legend(bars, [series.name for series in chart.series], loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_sankey(axes: Axes, chart: Sankey) -> None:
    layout = SankeyLayout(chart)
    for band, (x, y) in layout.outlines().items():
        axes.fill(x, y, color=band.colour, alpha=0.45, linewidth=0.2)
    for vertex, size in layout.sizes.items():
        axes.fill(*layout.box(vertex), color=vertex.colour, linewidth=0.4)
        label = f"{vertex.label}\n{amount(size, chart.unit, 3)}"
        axes.text(*layout.label_place(vertex), label, va="center", size=7, linespacing=0.95)
    axes.invert_yaxis()
    axes.margins(0.01)
    axes.set_axis_off()
