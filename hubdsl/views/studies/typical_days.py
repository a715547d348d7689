"""Which days stood in for which, and how good their estimate was."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hubdsl.quantities.display import counted, number
from hubdsl.results.result import Result
from hubdsl.views.plotting import axis_label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def typical_days_text(
    result: Result, stand_ins: list[int], days_added: int, estimate: float, share_off: float | None
) -> str:
    goal, count = result.goals[0], len(set(stand_ins))
    error = "" if share_off is None else f", an error of {number(100 * share_off, 2)} %"
    added = f" ({days_added} added where a design fell short)" if days_added else ""
    return (
        f"{counted(count, 'day')} stood in for {len(stand_ins)}{added}. They put {goal.expression} at "
        f"{number(estimate, 6)};\n"
        f"the same design on the whole horizon gives {number(goal.value, 6)}{error}."
    )


def typical_days_figure(result: Result, stand_ins: list[int], colours: dict[str, str]) -> Figure:
    levels = {name: values for name, values in result.series.items() if name.endswith(".level")}
    with new_figure(7, 2.4 + 1.3 * len(levels)) as figure:
        top, *others = np.atleast_1d(
            figure.subplots(1 + len(levels), sharex=True, height_ratios=[2] + [1] * len(levels))
        )
        top.scatter(np.arange(len(stand_ins)), stand_ins, s=8)
        top.set(ylabel="representative day", title="Typical days (approximate)")
        for axes, (name, values) in zip(others, levels.items(), strict=True):
            colour = colours.get(name.removesuffix(".level"))
            axes.plot(np.arange(len(values)) * result.horizon.step / 24, values, linewidth=0.7, color=colour)
            axes.set_ylabel(axis_label(name, result.units["series"][name]).replace(" [", "\n["))
        [top, *others][-1].set_xlabel("day")
    return figure
