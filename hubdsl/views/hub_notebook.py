"""A hub as a notebook shows it."""

from __future__ import annotations

import base64

from hubdsl.errors import HubError
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import counted, number
from hubdsl.views.notebook import as_table, as_text

_MOST_DRAWN = 60


def hub_html(graph: HubGraph, name: str) -> str:
    """The diagram; or the parts as a table, where a diagram would be slow and too small to read."""
    from hubdsl.views.diagram.choice import build_diagram

    size = f"{counted(len(graph.parts), 'part')}, {counted(graph.horizon.steps, 'step')}"
    title = f"<p><b>{as_text(name)}</b>: {size} of {number(graph.horizon.step)} h</p>"
    if len(graph.parts) <= _MOST_DRAWN:
        try:
            svg = base64.b64encode(build_diagram(graph, None).pipe("svg")).decode()
        except HubError as error:
            title += f"<p>{as_text(str(error))}</p>"
        else:
            return f'{title}<img alt="The diagram" style="max-width:100%" src="data:image/svg+xml;base64,{svg}">'
    return title + as_table(["part", "kind"], [[part.name, part.kind.name] for part in graph.parts.values()])
