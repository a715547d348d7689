"""A sweep as a table, and as panels: a row for each figure, and a column for each name varied on its own."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hubdsl.quantities.display import counted, number, screen_width
from hubdsl.views.plotting import SERIES_COLOURS, axis_label, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_IN_LEGEND = 12
_MOST_ROWS, _WIDTH = 60, 100
_Point = dict[str, Any]
_Key = tuple[str, str]  # a figure's group and name


def _figure(point: _Point, key: _Key) -> float | None:
    group, name = key
    return point["objective"] if group == "objective" else point[group].get(name)


def _label(study: dict[str, Any], name: str, key: _Key) -> str:
    return axis_label(name, study["units"].get(key[0], {}).get(key[1], ""))


def sweep_text(study: dict[str, Any], shown: dict[str, _Key]) -> str:
    header = [axis_label(*pair) for pair in study["varied"].items()]
    rows = [[*header, "status", *(_label(study, name, key) for name, key in shown.items())]]
    for point in study["points"][:_MOST_ROWS]:
        cells = [*map(point["values"].get, study["varied"]), point["status"]]
        cells += [_figure(point, key) for key in shown.values()]
        rows.append([cell if isinstance(cell, str) else "" if cell is None else number(cell, 6) for cell in cells])
    lines = _fitted(rows, len(header))
    if len(study["points"]) > _MOST_ROWS:
        lines.append(f"  ... and {len(study['points']) - _MOST_ROWS:,} more; --json and --out give them all")
    statuses = Counter(point["status"] for point in study["points"])
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    reused = f"; {study['reused']:,} from checkpoints" if study["reused"] else ""
    lines += ["", f"{counted(len(study['points']), 'point')}: {tally}{reused}."]
    if statuses.keys() & {"infeasible", "unbounded"}:
        lines.append("`hubdsl solve` with --set for a point's values explains why it has no schedule.")
    return "\n".join(lines)


def _fitted(rows: list[list[str]], varied: int) -> list[str]:
    """A table that is too wide is split, or turned to have a column for each point, whichever takes fewer lines."""
    as_it_is = _split(list(zip(*rows, strict=True)), varied)
    return as_it_is if len(as_it_is) == len(rows) else min(as_it_is, _split(rows, 1), key=len)


def _split(columns: Sequence[Sequence[str]], repeated: int) -> list[str]:
    """Tables below each other that fit the screen. Each begins with the first `repeated` columns."""
    widths = [2 + max(map(screen_width, column)) for column in columns]
    blocks: list[list[int]] = [[]]
    for index in range(repeated, len(columns)):
        if blocks[-1] and sum(widths[k] for k in (*range(repeated), *blocks[-1], index)) > _WIDTH:
            blocks.append([])
        blocks[-1].append(index)
    tables = (zip(*columns[:repeated], *(columns[k] for k in block), strict=True) for block in blocks)
    return [line for table in tables for line in ("", *aligned(list(map(list, table))))][1:]


def sweep_figure(study: dict[str, Any], shown: dict[str, _Key]) -> Figure:
    """In a grid, the first name runs along the axis, and each combination of the others has a line."""
    columns: dict[str, dict[str, list[_Point]]] = {}
    for point in study["points"]:
        along, *others = point["values"]
        line = ", ".join(f"{name} = {_text(point['values'][name])} {study['varied'][name]}".strip() for name in others)
        columns.setdefault(along, {}).setdefault(line, []).append(point)
    with new_figure(max(6.0, 2.7 * len(columns)), 1.0 + 1.9 * len(shown)) as figure:
        panels = figure.subplots(len(shown), len(columns), sharex="col", sharey="row", squeeze=False)
        for row, (name, key) in zip(panels, shown.items(), strict=True):
            row[0].set_ylabel(_label(study, name, key))
            for axes, (along, lines) in zip(row, columns.items(), strict=True):
                _draw(axes, along, lines, key)
        for axes, along in zip(panels[-1], columns, strict=True):
            axes.set_xlabel(axis_label(along, study["varied"][along]))
        legend = {line.get_gid(): line for axes in panels[0] for line in axes.lines if line.get_gid()}
        for axes in panels.flat:
            for drawn in axes.lines:
                drawn.set_gid(None)
        if legend:
            figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=min(2, len(legend)))
    return figure


def _draw(axes: Axes, along: str, lines: dict[str, list[_Point]], key: _Key) -> None:
    from matplotlib import colormaps

    words = list(dict.fromkeys(x for line in lines.values() for p in line if isinstance(x := p["values"][along], str)))

    def position(point: _Point) -> float:
        value = point["values"][along]
        return words.index(value) if isinstance(value, str) else value

    named = {round(i * (len(lines) - 1) / (_MOST_IN_LEGEND - 1)) for i in range(_MOST_IN_LEGEND)}
    missing = []
    for index, (label, line) in enumerate(lines.items()):
        points = sorted(line, key=position)
        values = [math.nan if (value := _figure(point, key)) is None else value for point in points]
        many = len(lines) > len(SERIES_COLOURS)
        colour: Any = colormaps["viridis"](0.9 * index / len(lines)) if many else SERIES_COLOURS[index]
        style = "o" if words else "o-"
        axes.plot(list(map(position, points)), values, style, ms=3.5, color=colour, gid=label * (index in named))
        missing += [position(point) for point in points if not point["metrics"]]
        if loose := [
            (position(p), v) for p, v in zip(points, values, strict=True) if p["metrics"] and p["status"] != "optimal"
        ]:
            axes.plot(*zip(*loose, strict=True), "o", ms=8, mfc="none", color="#444444", gid="not proven optimal")
    if missing:
        at_foot: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(missing, [0.0] * len(missing), "x", color="#444444", gid="no schedule", **at_foot)
    if words:
        axes.set_xticks(range(len(words)), words)


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"
