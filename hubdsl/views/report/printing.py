"""Draw the charts with Matplotlib."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.views.lettering import text_width
from hubdsl.views.plotting import mark_periods, new_figure
from hubdsl.views.report.content import MOST_STEPS_SHOWN, Bars, Chart, Sankey, TimeChart
from hubdsl.views.report.sankey_layout import BAND_OPACITY, FONT_SIZE, LINE_HEIGHT, SankeyLayout, edge_width

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_IN_LEGEND, _LEGEND_POINTS, _LEGEND_MARK = 14, 8, 40.0
_USUAL_INCHES, _LEAST_PLOT_INCHES = 8.0, 5.0
_HATCHES, _DASHES = ("", "////", "....", "xxxx"), ("-", "--", ":", "-.")
_POINTS_PER_INCH, _TITLE_HEIGHT, _MARGIN = 72, 22.0, 6.0


def chart_figure(chart: Chart, caveat: str = "") -> Figure:
    if isinstance(chart, TimeChart):
        return time_figure([chart], caveat)
    if isinstance(chart, Sankey):
        return _sankey_figure(chart, caveat)
    with new_figure(6, 1.1 + 0.26 * len(chart.labels) * len(chart.series)) as figure:
        axes = figure.subplots()
        _draw_bars(axes, chart)
        axes.set_title(chart.title, loc="left")
        _mark(figure, caveat)
    return figure


def time_figure(charts: Sequence[TimeChart], caveat: str = "") -> Figure:
    """A panel for each chart. The figure widens before a legend squeezes its plot."""
    width = max([_USUAL_INCHES, *(_LEAST_PLOT_INCHES + _legend_inches(chart) for chart in charts)])
    with new_figure(width, 0.7 + 2.1 * len(charts)) as figure:
        for axes, chart in zip(figure.subplots(len(charts) or 1, squeeze=False).flat, charts, strict=False):
            _draw_time(axes, chart)
        _mark(figure, caveat)
    return figure


def _legend_columns(entries: int) -> int:
    return 1 + (entries - 1) // _MOST_IN_LEGEND


def _legend_inches(chart: TimeChart) -> float:
    names = {trace.name for trace in chart.traces}
    widest = max((text_width(name, _LEGEND_POINTS) for name in names), default=0.0)
    return _legend_columns(len(names)) * (widest + _LEGEND_MARK) / _POINTS_PER_INCH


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
        line: dict[str, Any] = {
            "color": trace.colour,
            "lw": 1.3,
            "ls": "--" if trace.style == "dashed" else _DASHES[trace.pattern],
        }
        if trace.style == "area":
            base = stacks[1 if values.sum() > 0 else -1]
            drawn = axes.stairs(base + values, edges, baseline=base.copy(), fill=True, facecolor=trace.colour, lw=0)
            drawn.set(hatch=_HATCHES[trace.pattern], edgecolor="white")
            shown[trace.name] = drawn
            base += values
            axes.axhline(0, color="black", linewidth=0.6)
        elif trace.style == "state":
            marker = "o" * (len(values) == 1)
            x, y = _wrapped_line(edges, values, horizon) if horizon.wraps else (edges[1:], values)
            shown[trace.name] = axes.plot(x, y, marker=marker, **line)[0]  # type: ignore[assignment]
        else:
            shown[trace.name] = axes.stairs(values, edges, baseline=None, **line)
    axes.set(ylabel=chart.unit, xlim=(0, edges[-1]), xlabel=("day" if in_days else "hour") + " (daily means)" * by_day)
    mark_periods(axes, horizon)
    axes.set_title(chart.title, loc="left")
    look: dict[str, Any] = {"fontsize": _LEGEND_POINTS, "ncols": _legend_columns(len(shown))}
    axes.legend(shown.values(), shown, loc="center left", bbox_to_anchor=(1, 0.5), **look)


def _wrapped_line(edges: Array, values: Array, horizon: Horizon) -> tuple[Array, Array]:
    """Each representative period begins at its own last value, and no line joins it to the next."""
    x = [np.append(edges[period.first : period.steps.stop + 1], np.nan) for period in horizon.each]
    y = [np.concatenate([values[period.steps][-1:], values[period.steps], [np.nan]]) for period in horizon.each]
    return np.concatenate(x), np.concatenate(y)


def _draw_bars(axes: Axes, chart: Bars) -> None:
    places, height = np.arange(len(chart.labels)), 0.8 / len(chart.series)
    bars = [
        axes.barh(places - 0.4 + (index + 0.5) * height, series.values, height, color=chart.colours or series.colour)
        for index, series in enumerate(chart.series)
    ]
    axes.set_yticks(places, chart.labels)
    axes.set(xlabel=chart.unit, ylim=(len(places) - 0.5, -0.5))
    axes.axvline(0, color="black", linewidth=0.6)
    axes.grid(axis="y", visible=False)
    if len(bars) > 1:
        axes.legend(bars, [series.name for series in chart.series], loc="center left", bbox_to_anchor=(1, 0.5))


def _sankey_figure(chart: Sankey, caveat: str) -> Figure:
    """One unit of the axes is one point, as the layout assumes when it makes room for the labels."""
    layout = SankeyLayout(chart)
    letters = int(layout.width / (0.6 * FONT_SIZE))
    notes = [line for note in chart.notes for line in textwrap.wrap(note.replace("`", ""), letters)]
    width, bottom = layout.width + 2 * _MARGIN, layout.height + 1.25 * LINE_HEIGHT * len(notes) + 2 * _MARGIN
    with new_figure(width / _POINTS_PER_INCH, (bottom + _TITLE_HEIGHT) / _POINTS_PER_INCH) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, width - _MARGIN), ylim=(bottom, -_TITLE_HEIGHT))
        axes.set_axis_off()
        for band, outline in layout.outlines.items():
            axes.fill(*outline, color=band.colour, alpha=BAND_OPACITY, linewidth=edge_width(outline))
        for vertex, label in layout.labels.items():
            axes.fill(*layout.boxes[vertex], color=vertex.colour, linewidth=edge_width(layout.boxes[vertex]))
            for line, baseline in label.baselines():
                axes.text(label.x, baseline, line, ha=label.align, size=FONT_SIZE)
        axes.text(0, -_MARGIN, chart.title, size="large")
        axes.text(0, layout.height + _MARGIN, "\n".join(notes), va="top", size=FONT_SIZE, linespacing=1.4)
        _mark(figure, caveat)
    return figure
