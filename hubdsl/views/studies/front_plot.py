"""Plots of trade-offs: a Pareto front, and the ranges of near-optimal capacities."""

from __future__ import annotations

import itertools
import textwrap
from typing import TYPE_CHECKING, Any

from hubdsl.quantities.shapes import Array
from hubdsl.views.plotting import SERIES_COLOURS, axis_label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINT, _CHOSEN = SERIES_COLOURS[:2]


def front_figure(figures: Array, labels: list[str], chosen: int, compromises: list[int], title: str) -> Figure:
    """A panel for each pair of objectives. No line joins the points, as there may be no schedule between them."""
    pairs = list(itertools.combinations(range(len(labels)), 2))
    rows, columns = (len(pairs) + 2) // 3, min(len(pairs), 3)
    with new_figure(*((6, 4.2) if len(pairs) == 1 else (9.5, 0.6 + 2.9 * rows))) as figure:
        for axes, (x, y) in zip(figure.subplots(rows, columns, squeeze=False).flat, pairs, strict=True):
            axes.scatter(figures[:, x], figures[:, y], s=16, color=_POINT, label="point")
            if len(compromises) > 1:
                near = figures[compromises]
                axes.scatter(near[:, x], near[:, y], s=70, facecolor="none", edgecolor=_CHOSEN, label="compromise set")
            axes.scatter(*figures[chosen, [x, y]], s=150, marker="*", color=_CHOSEN, label="VIKOR's choice")
            axes.set(xlabel=labels[x], ylabel=labels[y])
            axes.locator_params(nbins=4 if len(pairs) > 1 else 7)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.suptitle(textwrap.fill(title, 72))
    return figure


def ranges_figure(rows: list[dict[str, Any]], title: str) -> Figure:
    """A panel for each unit. An end that has no value is named in place of being drawn."""
    by_unit: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        by_unit.setdefault(row["unit"], []).append(row)
    with new_figure(7, 0.9 + 0.35 * len(rows) + 0.6 * len(by_unit)) as figure:
        panels = figure.subplots(len(by_unit), squeeze=False, height_ratios=[len(group) for group in by_unit.values()])
        for axes, (unit, group) in zip(panels.flat, by_unit.items(), strict=True):
            lows, highs = ([r["best"] if r[end] is None else r[end] for r in group] for end in ("least", "most"))
            places = range(len(group))
            axes.hlines(places, lows, highs, linewidth=9, color=SERIES_COLOURS[5], label="range")
            axes.scatter([r["best"] for r in group], places, marker="D", color=_CHOSEN, zorder=3, label="best design")
            names = [
                r["capacity"] + "".join(f"\n({e}: {r[f'{e}_status']})" for e in ("least", "most") if r[e] is None)
                for r in group
            ]
            axes.set_yticks(places, names)
            axes.set(xlabel=axis_label("capacity", unit), ylim=(len(group) - 0.5, -0.5))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        figure.suptitle(textwrap.fill(title, 84))
    return figure
