"""A plan beside what came of it, and its cost against perfect foresight. `study` is the settlement's record."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.display import amount, counted, money, number
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.views.plotting import axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PAIRS = 8
_STATES = ("level", "temperature")
_DERIVED = ("start", "stop", "cold_start")


@dataclass(frozen=True, eq=False)
class Pair:
    """A series as planned and as it was. One that `is_state` has its values at the steps' ends."""

    name: str
    unit: str
    planned: Array
    actual: Array
    is_state: bool = False


def settlement_text(study: dict[str, Any]) -> str:
    lines = ["Planned on the forecast, and settled on what happened", *aligned(cost_rows(study)), ""]
    if study["positions"]:
        lines += [*aligned(position_rows(study)), ""]
    return "\n".join([*lines, *verdict(study)])


def cost_rows(study: dict[str, Any]) -> list[list[str]]:
    costs = {"planned": study["planned_cost"], "settled": study["cost"]}
    if study["positions"]:
        costs["  of which for deviating"] = sum(position["extra_cost"] for position in study["positions"].values())
    costs["with perfect foresight"] = study["foresight"]["metrics"]["cost"]
    return [["", "cost"], *([title, money(cost, study["result"]["currency"])] for title, cost in costs.items())]


def position_rows(study: dict[str, Any]) -> list[list[str]]:
    rows = [["position", "short", "long", "paid for both", "more than at its own prices"]]
    for market, own in study["positions"].items():
        amounts = [amount(own[side], own["unit"]) for side in ("short", "long")]
        rows.append(
            [market, *amounts, *(money(own[key], study["result"]["currency"]) for key in ("paid", "extra_cost"))]
        )
    return rows


def verdict(study: dict[str, Any]) -> Iterator[str]:
    foresight, regret = study["foresight"], study["regret"]
    goal = foresight["goals"][0]
    name, unit = goal["expression"], foresight["units"]["metrics"].get(goal["expression"], "")
    size = money(abs(regret), foresight["currency"]) if name == "cost" else amount(abs(regret), unit)
    size += f" ({number(100 * abs(regret / goal['value']), 3)} %)" if goal["value"] else ""
    if abs(regret) <= max(goal["gap"] or 0.0, 1e-7) * max(abs(goal["value"]), 1e-2):
        yield f"It is as good in {name} as perfect foresight, as far as these solves can tell."
    else:
        yield f"It is {'worse' if regret > 0 else 'better'} in {name} than perfect foresight by {size}."
    if any(position["extra_cost"] < -1e-9 for position in study["positions"].values()):
        yield "Deviations were settled at better prices than the market's own, which foresight pays."
    for state, miss in study["missed_ends"].items():
        yield f"{state} ends too {'high' if miss > 0 else 'low'}, and the cost puts no price on that."
    if foresight["status"] != "optimal":
        yield f"The schedule with foresight is not proven best: its status is {foresight['status']}."
    yield f"Held from each plan: {', '.join(study['held']) or 'no flow'}."
    for flow, steps in study["departures"].items():
        yield f"{flow} had to depart from the plan in {counted(len(steps), 'step')}."


def pairs(study: dict[str, Any], result: Result) -> list[Pair]:
    """The positions, then the series that strayed most for their size. Of two that move alike, the first stands."""
    units, found = result.units["series"], []
    for market, own in study["positions"].items():
        sides = np.array(own["planned"]), np.array(own["metered"])
        found.append(Pair(f"{market}, bought less sold", units[f"{market}.buy"], *sides))
    shown_already = {f"{market}.{side}" for market in study["positions"] for side in ("buy", "sell")}
    strays: list[tuple[float, Pair]] = []
    for name, actual in result.series.items():
        flow = name.rpartition(".")[2]
        planned = np.array(study["planned"][name], float)
        size = max(np.abs(planned).max(), np.abs(actual).max())
        if size > 0 and flow not in _DERIVED and name not in shown_already:
            stray = np.inf if name in study["departures"] else round(float(np.abs(actual - planned).mean() / size), 6)
            if stray in (0, np.inf) or all(stray != other for other, _ in strays):
                strays.append((stray, Pair(name, units[name], planned, actual, flow in _STATES)))
    return [*found, *(pair for _, pair in sorted(strays, key=lambda own: -own[0]))][:_MOST_PAIRS]


def settlement_figure(study: dict[str, Any], result: Result) -> Figure:
    shown, horizon = pairs(study, result), result.horizon
    in_days = horizon.hours > 72
    edges = np.arange(horizon.steps + 1) * horizon.step / (24 if in_days else 1)
    with new_figure(8, 0.9 + 1.3 * len(shown)) as figure:
        panels = figure.subplots(len(shown) or 1, squeeze=False, sharex=True)[:, 0]
        for axes, pair in zip(panels, shown, strict=False):
            for label, values, dashes in (("actual", pair.actual, "-"), ("planned", pair.planned, "--")):
                if pair.is_state:
                    axes.plot(edges[1:], values, label=label, lw=1.3, ls=dashes)
                else:
                    axes.stairs(values, edges, baseline=None, label=label, lw=1.3, ls=dashes)
            axes.set_title(axis_label(pair.name, pair.unit), loc="left", size=9)
        panels[-1].set(xlim=(0, edges[-1]), xlabel="day" if in_days else "hour")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
