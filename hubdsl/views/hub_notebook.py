"""A hub as a notebook shows it."""

from __future__ import annotations

import base64

from hubdsl.errors import HubError
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import counted, number
from hubdsl.views.notebook import as_table, as_text

_ALWAYS_DRAWN = 60


def hub_html(graph: HubGraph, name: str) -> str:
    """The diagram; or the parts as a table, where a diagram would be too small to read."""
    from hubdsl.views.diagram.choice import build_diagram
    from hubdsl.views.diagram.measuring import is_readable

    size = f"{counted(len(graph.parts), 'part')}, {counted(graph.horizon.steps, 'step')}"
    title = f"<p><b>{as_text(name)}</b>: {size} of {number(graph.horizon.step)} h</p>"
    try:
        diagram = build_diagram(graph)
        if len(graph.parts) <= _ALWAYS_DRAWN or is_readable(diagram):
            svg = base64.b64encode(diagram.pipe("svg")).decode()
            return f'{title}<img alt="The diagram" style="max-width:100%" src="data:image/svg+xml;base64,{svg}">'
    except HubError as error:
        title += f"<p>{as_text(str(error))}</p>"
    return title + as_table(["part", "kind"], [[part.name, part.kind.name] for part in graph.parts.values()])
