"""The views of a diagram, and which of them suits a model."""

from __future__ import annotations

from collections.abc import Callable

from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph
from hubdsl.results.result import Result
from hubdsl.views.diagram.bars.drawing import draw_bars
from hubdsl.views.diagram.flow import draw_flow
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene, build_scene

# A view that cannot suit a scene raises `Fault`.
VIEWS: dict[str, Callable[[Scene], Diagram]] = {
    "flow": draw_flow,
    "bars": draw_bars,
}


def build_diagram(
    graph: HubGraph,
    result: Result | None = None,
    *,
    view: str = "auto",
    hub: str | None = None,
    fold_devices: bool = False,
) -> Diagram:
    if view != "auto" and view not in VIEWS:
        raise Fault(f"there is no view `{view}`", suggest(view, ["auto", *VIEWS])).as_error()
    scene = build_scene(graph, result, hub, fold_devices)
    try:
        return VIEWS["flow" if view == "auto" else view](scene)
    except Fault as fault:
        raise fault.as_error() from None
