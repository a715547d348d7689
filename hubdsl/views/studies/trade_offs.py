"""Trade-offs: a Pareto front, and the ranges of near-optimal capacities."""

from __future__ import annotations

import itertools
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.quantities.display import counted, number
from hubdsl.views.plotting import SERIES_COLOURS, axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINT, _CHOSEN = SERIES_COLOURS[:2]
_METHODS = {"epsilon_constraint": "augmented epsilon-constraint", "nsga2": "NSGA-II", "nsga3": "NSGA-III"}


def _front_title(study: dict[str, Any]) -> str:
    caveat = f", seed {study['seed']} (heuristic: better points may exist)" if "seed" in study else ""
    if study["status"] not in ("optimal", "heuristic"):
        caveat += f" ({study['status'].replace('_', ' ')}: points may be missing or improvable)"
    return f"{counted(len(study['points']), 'point')} by {_METHODS[study['method']]}{caveat}"


def _objective_labels(study: dict[str, Any]) -> list[str]:
    return [axis_label(name, study["units"]["metrics"][name]) for name in study["objectives"]]


def front_text(study: dict[str, Any]) -> str:
    choice, varied = study["choice"], study["units"].get("values", {})
    rows = [["point", *_objective_labels(study), *(axis_label(*pair) for pair in varied.items()), *"SRQ"]]
    for point in study["points"]:
        figures = [number(round(point["metrics"][name], 7), 6) for name in study["objectives"]]
        figures += map(number, point.get("values", {}).values())
        mark = " *" if point["index"] == choice["index"] else ""
        rows.append([f"{point['index']}{mark}", *figures, *(f"{point[measure]:.3f}" for measure in "SRQ")])
    solves = ", ".join(f"{count} {word.replace('_', ' ')}" for word, count in study["solves"].items())
    weights, answer = ", ".join(number(weight, 3) for weight in choice["weights"]), ("no", "yes")
    lines = [_front_title(study), f"Solves: {solves}", "", *aligned(rows), ""]
    lines += [
        f"* VIKOR chooses point {choice['index']}, with weights {weights} and v = {choice['v']:g}.",
        f"  Acceptable advantage: {answer[choice['acceptable_advantage']]}. "
        f"Acceptable stability: {answer[choice['acceptable_stability']]}.",
    ]
    if len(choice["compromises"]) > 1:
        lines.append(f"  So the compromise is a set: points {', '.join(map(str, choice['compromises']))}.")
    return "\n".join(lines)


def front_figure(study: dict[str, Any]) -> Figure:
    """A panel for each pair of objectives. No line joins the points, as there may be no schedule between them."""
    figures = np.array([[point["metrics"][name] for name in study["objectives"]] for point in study["points"]])
    labels, chosen, compromises = _objective_labels(study), study["choice"]["index"], study["choice"]["compromises"]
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
        figure.suptitle(textwrap.fill(_front_title(study), 72))
    return figure


def _ranges_title(study: dict[str, Any]) -> str:
    goal, status = study["result"]["goals"][0], study["status"]
    span = f"{number(goal['value'], 6)} to {number(study['limit'], 6)}"
    caveat = "" if status == "optimal" else f"; {status.replace('_', ' ')}, so the ranges are not proven"
    return f"Capacities within {number(100 * study['within'])} % of the best {goal['expression']} ({span}){caveat}"


def ranges_text(study: dict[str, Any]) -> str:
    table = [["capacity", "least", "best", "most"]]
    for row in study["ranges"]:
        cells = (
            row[f"{end}_status"].replace("_", " ") if row[end] is None else number(round(row[end], 6))
            for end in table[0][1:]
        )
        table.append([axis_label(row["capacity"], row["unit"]), *cells])
    return "\n".join(
        [_ranges_title(study), "", *aligned(table), "", "Each range holds with the other capacities free."]
    )


def ranges_figure(study: dict[str, Any]) -> Figure:
    """A panel for each unit. An end that has no value is named in place of being drawn."""
    by_unit: dict[str, list[dict[str, Any]]] = {}
    for row in study["ranges"]:
        by_unit.setdefault(row["unit"], []).append(row)
    with new_figure(7, 0.9 + 0.35 * len(study["ranges"]) + 0.6 * len(by_unit)) as figure:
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
        figure.suptitle(textwrap.fill(_ranges_title(study), 84))
    return figure
