"""Scenarios, and what their reduction lost."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.display import counted
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.views.plotting import SERIES_COLOURS, axis_label, mark_periods, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {"sim_corrloss": "Sim&Corrloss", "fast_forward": "fast forward selection"}
_MOST_PANELS = 6


def scenarios_headline(study: dict[str, Any]) -> str:
    if study["reduction"] is None:
        return f"{counted(study['samples'], 'scenario')}, all kept"
    return f"{len(study['scenarios']):,} of {study['samples']:,} scenarios, kept by {_METHODS[study['reduction']]}"


def scenarios_text(study: dict[str, Any]) -> str:
    rows = [["Series", "error in mean", "error in deviation"]]
    rows += [[name, *(f"{100 * e:.1f} %" for e in errors.values())] for name, errors in study["errors"].items()]
    pairs = [["Correlation", "in a step: all", "kept", "of horizon means: all", "kept"]]
    for pair in study["correlations"]:
        figures = [pair[scope][among] for scope in ("in_step", "of_means") for among in ("all", "kept")]
        pairs.append([" <-> ".join(pair["between"]), *("-" if f is None else f"{f:.3f}" for f in figures)])
    return "\n".join(
        [scenarios_headline(study), "", *aligned(rows), *(["", *aligned(pairs)] if study["correlations"] else [])]
    )


def scenarios_figure(study: dict[str, Any], bands: dict[str, Array], horizon: Horizon) -> Figure:
    hours = np.arange(horizon.steps + 1) * horizon.step
    names, odds = list(bands)[:_MOST_PANELS], np.array([kept["probability"] for kept in study["scenarios"]])
    with new_figure(7, 1 + 1.7 * len(names)) as figure:
        panels = np.atleast_1d(figure.subplots(len(names), sharex=True))
        for axes, name in zip(panels, names, strict=True):
            low, mean, high = bands[name]
            rows = np.array([kept["series"][name] for kept in study["scenarios"]])
            axes.stairs(high, hours, baseline=low, fill=True, color="#DDDDDD", label="5 to 95 % of all")
            for row, width in zip(rows, odds / odds.max(), strict=True):
                axes.stairs(row, hours, baseline=None, color=SERIES_COLOURS[0], alpha=0.4, linewidth=0.2 + width)
            axes.stairs(mean, hours, baseline=None, color="black", linewidth=1.5, label="mean of all")
            axes.stairs(
                odds @ rows, hours, baseline=None, color=SERIES_COLOURS[1], linewidth=1.5, label="mean of those kept"
            )
            axes.set_ylabel(axis_label(name, study["units"][name]))
            mark_periods(axes, horizon)
        panels[0].set_title(scenarios_headline(study))
        panels[-1].set_xlabel("hour")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
