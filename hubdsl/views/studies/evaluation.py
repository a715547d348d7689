"""A given schedule beside the optimum, as text and as a plot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.display import amount, number
from hubdsl.quantities.horizon import PERIODS, Horizon
from hubdsl.results.result import Result
from hubdsl.views.headline import headline, metric_rows
from hubdsl.views.plotting import axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GIVEN_COLOUR, OPTIMAL_COLOUR = "#332288", "#44AA99"
_MOST_PLOTTED, _MOST_NAMED = 6, 8


def when(horizon: Horizon, per: str | None, index: int | None) -> str:
    if per is None or index is None:
        return "the whole horizon"
    if per == "step":
        return horizon.label(index)
    if per == "period" and horizon.wraps:
        return horizon.each[index].name
    return f"the {per} from {horizon.period_label(per, index)}" if per in PERIODS else f"{per} {index + 1}"


def verdict(breaches: Sequence[Any]) -> str:
    if not breaches:
        return "The given schedule keeps every limit."
    count = "1 breach" if len(breaches) == 1 else f"{len(breaches)} breaches"
    return f"The given schedule has {count}, so it may seem to beat the optimum."


def comparison_rows(result: Result, optimum: Result) -> list[list[str]]:
    rows, best = [["", "given", "optimum", "difference"]], {row[0]: row[1] for row in metric_rows(optimum)}
    for name, text in metric_rows(result):
        if name in best:
            own, other, unit = result.metrics[name], optimum.metrics[name], result.units["metrics"][name]
            excess = 0.0 if abs(own - other) <= 1e-7 * abs(other) else own - other
            size = amount(excess, unit.replace("money", "")) if unit else f"{number(100 * excess)} points"
            share = f" ({100 * excess / abs(other):+.1f} %)" if unit and excess and abs(other) > 1e-9 else ""
            rows.append([name, text, best[name], "+" * (excess > 0) + size + share])
    return rows


def breach_rows(breaches: Sequence[Any], horizon: Horizon) -> list[list[str]]:
    rows = [["part", "limit", "steps", "first", "by at most", "at"]]
    for breach in breaches:
        steps = breach.steps or [None]
        first, worst = (when(horizon, breach.per, steps[at]) for at in (0, int(np.argmax(breach.amounts))))
        count = f"{len(breach.steps):,}" if breach.steps else "-"
        rows.append([breach.part, breach.limit, count, first, amount(breach.amount, breach.unit), worst])
    return rows


def notes(result: Result, optimum: Result, rounding: Mapping[str, float]) -> list[str]:
    units = result.units["series"]
    held = [f"{key} ± {amount(most, units[key], 2)}".strip() for key, most in list(rounding.items())[:_MOST_NAMED]]
    more = f" and {len(rounding) - len(held)} more" * (len(rounding) > len(held))
    found = [f"Held: {', '.join(held)}{more}. The rest is chosen."]
    if result.status not in ("optimal", "breached"):
        found.append(f"The rest: {headline(result)}")
    return found + [f"The optimum: {headline(optimum)}"] * (optimum.status != "optimal")


def evaluation_text(result: Result, optimum: Result, breaches: Sequence[Any], rounding: Mapping[str, float]) -> str:
    blocks = [verdict(breaches), "\n".join(aligned(comparison_rows(result, optimum)))]
    if breaches:
        blocks.append("\n".join(aligned(breach_rows(breaches, result.horizon))))
    return "\n\n".join([*blocks, "\n".join(notes(result, optimum, rounding))])


def evaluation_figure(
    result: Result, optimum: Result, breaches: Sequence[Any], rounding: Mapping[str, float]
) -> Figure:
    """The flows that differ most. The steps in which their part breaks a limit are shaded."""
    keys = most_different(result, optimum, rounding)[:_MOST_PLOTTED]
    hours = np.arange(result.horizon.steps + 1) * result.horizon.step
    with new_figure(height=1.0 + 1.6 * len(keys)) as figure:
        panels = figure.subplots(len(keys), sharex=True, squeeze=False)[:, 0]
        for axes, key in zip(panels, keys, strict=True):
            axes.stairs(result.series[key], hours, baseline=None, color=GIVEN_COLOUR, linewidth=1.6, label="given")
            axes.stairs(optimum.series[key], hours, baseline=None, color=OPTIMAL_COLOUR, ls="--", label="optimum")
            broken = np.zeros(result.horizon.steps)
            for breach in breaches:
                if breach.per == "step" and breach.part == key.rpartition(".")[0]:
                    broken[breach.steps] = 1
            shading: dict[str, Any] = {"color": "#CC6677", "alpha": 0.2, "linewidth": 0, "step": "post"}
            axes.fill_between(
                hours, 0, np.append(broken, 0), transform=axes.get_xaxis_transform(), label="breach", **shading
            )
            axes.set_title(axis_label(key, result.units["series"][key]), loc="left", fontsize="medium")
        panels[-1].set_xlabel("hour")
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles[: 3 if breaches else 2], labels, loc="outside upper right", ncols=3, frameon=False)
    return figure


def most_different(result: Result, optimum: Result, rounding: Mapping[str, float]) -> list[str]:
    return sorted(rounding, key=lambda key: -float(np.abs(result.series[key] - optimum.series[key]).sum()))
