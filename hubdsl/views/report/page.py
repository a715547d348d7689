"""Sections as one HTML page that needs no network."""

from __future__ import annotations

import base64
import json
import math
import re
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from typing import Any

from hubdsl import __version__
from hubdsl.errors import HubError
from hubdsl.quantities.horizon import Horizon
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.plotting import figure_svg, period_ticks, period_title
from hubdsl.views.report.content import (
    MOST_STEPS_SHOWN,
    Bars,
    Cards,
    Item,
    Markup,
    Picture,
    Sankey,
    Section,
    Table,
    Text,
    TimeChart,
    Trace,
)
from hubdsl.views.report.sankey_svg import sankey_svg

_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_MOST_UNFOLDED = 8


def page(title: str, sections: list[Section]) -> str:
    from plotly.offline import get_plotlyjs

    charts: list[dict[str, Any]] = []
    sections = [section for section in sections if section.items]
    links = "".join(f'<a href="#s{index}">{escape(section.title)}</a>' for index, section in enumerate(sections))
    body = "\n".join(
        f'<section id="s{index}"><h2>{escape(section.title)}</h2>{_items(section.items, charts)}</section>'
        for index, section in enumerate(sections)
    )
    # Without `<`, no name can end the script.
    data = json.dumps(charts, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    style, script = (files(__package__).joinpath(name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title><link rel="icon" href="data:,"><style>{style}</style></head>
<body><nav>{links}</nav><main><h1>{escape(title)}</h1>
{body}
<footer>Written by hubdsl {__version__}</footer></main>
<script type="application/json" id="charts">{data}</script>
<script>{get_plotlyjs() if charts else ""}</script>
<script>{script}</script></body></html>
"""


def _items(items: list[Item], charts: list[dict[str, Any]]) -> str:
    pieces = [_item(item, charts) for item in items]
    if len(rest := items[_MOST_UNFOLDED:]) > 1 and all(isinstance(item, TimeChart) for item in rest):
        pieces[_MOST_UNFOLDED:] = [_folded(f"{len(rest)} more", "".join(pieces[_MOST_UNFOLDED:]))]
    return "".join(pieces)


def _folded(title: str, html: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{html}</details>" if title else html


def _text(item: Text) -> str:
    if item.style in ("code", "warning"):
        return f'<pre class="{item.style}">{escape(item.text)}</pre>'
    html = re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(item.text))
    return f'<p class="{item.style}">{html}</p>'


def _item(item: Item, charts: list[dict[str, Any]]) -> str:
    if isinstance(item, Text):
        return _folded(item.title, _text(item))
    if isinstance(item, Markup):
        return _folded(item.title, item.html)
    if isinstance(item, Cards):
        cards = (f"<div><dt>{escape(name)}</dt><dd>{escape(text)}</dd></div>" for name, text in item.figures.items())
        return f"<dl>{''.join(cards)}</dl>"
    if isinstance(item, Table):
        rows = (
            "".join(f"<td>{escape(cell)}</td>" if index else f"<th>{escape(cell)}</th>" for cell in row)
            for index, row in enumerate(item.rows)
        )
        return f'<div class="table"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>'
    if isinstance(item, Picture):
        return _picture(item)
    if isinstance(item, Sankey):
        notes = "".join(_text(Text(note)) for note in item.notes)
        return _figure(item.title, f'<div class="sankey">{sankey_svg(item)}</div>{notes}')
    charts.append(record := _record(item))
    box = f'<div class="chart" data-chart="{len(charts) - 1}" style="height:{record["height"]}px"></div>'
    return _figure(item.title, box)


def _figure(title: str, html: str) -> str:
    return f"<figure><figcaption>{escape(title)}</figcaption>{html}</figure>"


def _picture(picture: Picture) -> str:
    drawing: Any = picture.drawing
    try:
        svg = drawing.pipe("svg") if isinstance(drawing, Diagram) else figure_svg(drawing)
    except HubError as error:
        return f'<p class="note">{escape(str(error))}</p>'
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<div class="picture"><img alt="{escape(picture.title)}" title="Click for full size" src="{source}"></div>'


def _record(chart: Bars | TimeChart) -> dict[str, Any]:
    """What page.js draws."""
    if isinstance(chart, Bars):
        height = 80 + 26 * len(chart.labels) * len(chart.series)
        traces = [_trace(series) | {"colour": chart.colours or series.colour} for series in chart.series]
        return {"type": "bars", "height": height, "unit": chart.unit, "labels": chart.labels, "traces": traces}
    traces = list(map(_trace, chart.traces))
    most = MOST_STEPS_SHOWN if chart.averages and not chart.horizon.wraps else chart.horizon.steps
    height = min(max(280, 90 + 19 * len({trace.name for trace in chart.traces})), 560)  # to hold the legend
    return {
        "type": "time",
        "height": height,
        "unit": chart.unit,
        "most": most,
        "traces": traces,
        **_axis(chart.horizon),
    }


def _trace(trace: Trace) -> dict[str, Any]:
    values = [float(f"{value:.7g}") or 0 if math.isfinite(value) else None for value in trace.values.tolist()]
    return {
        "name": trace.name,
        "colour": trace.colour,
        "pattern": trace.pattern,
        "style": trace.style,
        "values": values,
    }


def _axis(horizon: Horizon) -> dict[str, Any]:
    """Dates keep the first step's offset from UTC, so that no hour comes twice."""
    common: dict[str, Any] = {"steps": horizon.steps, "hours": horizon.step}
    if horizon.wraps:
        periods = [{"title": period_title(p), "from": p.first, "to": p.steps.stop} for p in horizon.each]
        common |= {"periods": periods, "ticks": period_ticks(horizon)}
    if horizon.start is None or horizon.wraps:
        return common | {"dated": False, "origin": 0, "step": horizon.step, "axis": "hour"}
    first = datetime.fromtimestamp(int(horizon.edges[0]), horizon.timezone or UTC)
    origin = first.replace(tzinfo=UTC).timestamp() * 1000
    label = f"time (UTC{first:%z})" if horizon.timezone else "time"
    return common | {"dated": True, "origin": origin, "step": horizon.step_seconds * 1000, "axis": label}
