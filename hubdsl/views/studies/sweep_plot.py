"""Sensitivity plots: a row of panels for each figure, and a column for each name that was varied on its own."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from hubdsl.views.plotting import SERIES_COLOURS, axis_label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from hubdsl.studies.sweep.result import Sweep, SweepPoint

_MOST_IN_LEGEND = 12


def sweep_figure(sweep: Sweep, shown: dict[str, tuple[str, str]]) -> Figure:
    """In a grid, the first name runs along the axis, and each combination of the others has a line."""
    columns: dict[str, dict[str, list[SweepPoint]]] = {}
    for point in sweep.points:
        along, *others = point.values
        line = ", ".join(f"{name} = {_text(point.values[name])} {sweep.varied[name]}".strip() for name in others)
        columns.setdefault(along, {}).setdefault(line, []).append(point)
    with new_figure(max(6.0, 2.7 * len(columns)), 1.0 + 1.9 * len(shown)) as figure:
        panels = figure.subplots(len(shown), len(columns), sharex="col", sharey="row", squeeze=False)
        for row, (label, key) in zip(panels, shown.items(), strict=True):
            row[0].set_ylabel(label)
            for axes, (along, lines) in zip(row, columns.items(), strict=True):
                _draw(axes, along, lines, key)
        for axes, along in zip(panels[-1], columns, strict=True):
            axes.set_xlabel(axis_label(along, sweep.varied[along]))
        legend = {line.get_gid(): line for axes in panels[0] for line in axes.lines if line.get_gid()}
        for axes in panels.flat:
            for drawn in axes.lines:
                drawn.set_gid(None)
        if legend:
            figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=min(2, len(legend)))
    return figure


def _draw(axes: Axes, along: str, lines: dict[str, list[SweepPoint]], key: tuple[str, str]) -> None:
    from matplotlib import colormaps

    words = list(dict.fromkeys(x for line in lines.values() for p in line if isinstance(x := p.values[along], str)))

    def position(point: SweepPoint) -> float:
        value = point.values[along]
        return words.index(value) if isinstance(value, str) else value

    named = {round(i * (len(lines) - 1) / (_MOST_IN_LEGEND - 1)) for i in range(_MOST_IN_LEGEND)}
    missing = []
    for index, (label, line) in enumerate(lines.items()):
        points = sorted(line, key=position)
        values = [math.nan if (value := point.figure(*key)) is None else value for point in points]
        many = len(lines) > len(SERIES_COLOURS)
        colour: Any = colormaps["viridis"](0.9 * index / len(lines)) if many else SERIES_COLOURS[index]
        style = "o" if words else "o-"
        axes.plot(list(map(position, points)), values, style, ms=3.5, color=colour, gid=label * (index in named))
        missing += [position(point) for point in points if not point.figures]
        if loose := [
            (position(p), v) for p, v in zip(points, values, strict=True) if p.figures and p.status != "optimal"
        ]:
            axes.plot(*zip(*loose, strict=True), "o", ms=8, mfc="none", color="#444444", gid="not proven optimal")
    if missing:
        at_foot: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(missing, [0.0] * len(missing), "x", color="#444444", gid="no schedule", **at_foot)
    if words:
        axes.set_xticks(range(len(words)), words)


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"
