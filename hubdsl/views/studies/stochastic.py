"""What is decided ahead, what that is worth, and how it fares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.display import amount, number
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.views.plotting import axis_label, mark_periods, new_figure
from hubdsl.views.studies.scenarios import scenarios_headline
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "kept": "the scenarios kept",
    "unseen": "unseen scenarios",
    "mean_value": "the plan for the means",
    "perfect_information": "perfect information",
}
_MOST_PANELS = 4


def stochastic_text(study: dict[str, Any], example: Result) -> str:
    """`example` is any one scenario's result."""
    gap = f", gap {number(100 * study['gap'], 2)} %" if study["gap"] and study["gap"] > 1e-7 else ""
    headline = f"{study['status']}{gap}, for {scenarios_headline(study['scenarios'])}"
    lines = [headline, *_worth(study, example), "", *_decided(study, example)]
    for name in ("kept", "unseen"):
        if (case := study[name]) is not None:
            state = f"{_failed(case)}, left out below" if case["failures"] else f"all {len(case['points'])} audited"
            rows = [["Metric", "mean", "deviation", "min", "max"]] + [
                [
                    axis_label(metric, study["units"]["metrics"].get(metric, "")),
                    *(number(v, 5) for v in figures.values()),
                ]
                for metric, figures in case["metrics"].items()
            ]
            lines += ["", f"In {_TITLES[name]} ({state}):", *aligned(rows)]
            if name == "unseen" and case["cvar"] is not None:
                lines.append(f"  CVaR of {example.goals[0].expression}: {number(case['cvar'], 5)}")
    return "\n".join(lines)


def _worth(study: dict[str, Any], example: Result) -> list[str]:
    risk, goal = study["risk"], example.goals[0].expression
    rows = [(f"Mean of {goal}", study["objective"], "none, as scenarios failed")]
    if risk:
        rows = [(f"{1 - risk['cvar_weight']:g} × mean + {risk['cvar_weight']:g} × CVaR of {goal}", *rows[0][1:])]
        rows.append(
            (f"CVaR, the mean of the worst {number(100 * (1 - risk['cvar']))} %", study["kept"]["cvar"], rows[0][2])
        )
    if study["decisions"]:
        lack = f"the plan for the means fails: {_failed(study['mean_value'])}" if study["mean_value"] else "unknown"
        rows.append(("Value of the stochastic solution", study["value_of_stochastic_solution"], lack))
        rows.append(("Value of perfect information", study["value_of_perfect_information"], "unknown"))
    unit = study["units"]["metrics"].get(goal, "")
    return [f"{title}: {lack if value is None else amount(value, unit, 5)}" for title, value, lack in rows]


def _decided(study: dict[str, Any], example: Result) -> list[str]:
    lines = ["Decided ahead:" if study["decisions"] else "Nothing is decided ahead: each scenario is solved alone."]
    for name, values in study["decisions"].items():
        unit, low, high = study["units"]["decisions"][name], float(np.min(values)), float(np.max(values))
        mean = example.horizon.mean(np.array(values)) if np.ndim(values) else low
        text = amount(mean, unit)
        if name.endswith(".on"):
            text = f"for {amount(example.totals[name], 'h')}"
        elif np.ndim(values):
            text = f"{amount(low, unit)} to {amount(high, unit)}, {text} on average"
        lines.append(f"  {name}: {text}")
    return lines


def stochastic_figure(
    study: dict[str, Any], example: Result, goal_values: dict[str, tuple[Array, Array]], colours: dict[str, str]
) -> Figure:
    """`goal_values` has, for each case, the values of the first goal and their probabilities."""
    flows = [name for name, values in study["decisions"].items() if np.ndim(values)][:_MOST_PANELS]
    horizon, goal = example.horizon, example.goals[0].expression
    with new_figure(7, 3.4 + 1.4 * len(flows)) as figure:
        top, *others = np.atleast_1d(figure.subplots(1 + len(flows), height_ratios=[3] + [1] * len(flows)))
        for name, (values, odds) in goal_values.items():
            case = study[name]
            if values.size:
                label = _TITLES[name] + (f" ({_failed(case)})" if case["failures"] else "")
                top.ecdf(values, weights=odds, label=label)
        top.set(xlabel=axis_label(goal, study["units"]["metrics"].get(goal, "")), ylabel="probability of at most this")
        top.legend()
        for axes, name in zip(others, flows, strict=True):
            colour = colours.get(name.rpartition(".")[0])
            axes.stairs(study["decisions"][name], np.arange(horizon.steps + 1) * horizon.step, fill=True, color=colour)
            axes.set_title(f"{axis_label(name, study['units']['decisions'][name])}, decided ahead", loc="left", size=9)
            mark_periods(axes, horizon)
        if others:
            others[-1].set_xlabel("hour")
    return figure


def _failed(case: dict[str, Any]) -> str:
    counts = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in case["failures"].items())
    return f"{counts} of {len(case['points'])}"
