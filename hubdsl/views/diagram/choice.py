"""The views of a diagram, and which of them suits a model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph
from hubdsl.results.result import Result
from hubdsl.views.diagram.bars.drawing import draw_bars
from hubdsl.views.diagram.editing import ChosenDiagram
from hubdsl.views.diagram.flow import draw_flow
from hubdsl.views.diagram.measuring import LEAST_POINTS, PAGE_CM, is_readable, printed_points
from hubdsl.views.diagram.overview.drawing import draw_overview
from hubdsl.views.diagram.overview.outline import hubs_in_view
from hubdsl.views.diagram.rendering import Diagram
from hubdsl.views.diagram.scene import Scene, build_scene, folded
from hubdsl.views.diagram.single_line.content import left_out, networks_of
from hubdsl.views.diagram.single_line.drawing import draw_network
from hubdsl.views.diagram.style import shape_name

# A view that cannot suit a scene raises `Fault`.
VIEWS: dict[str, Callable[[Scene], Diagram]] = {
    "flow": draw_flow,
    "bars": draw_bars,
    "network": draw_network,
    "overview": draw_overview,
}
_WITH_EVERY_SHAPE = ("flow", "bars")
_MANY_HUBS = 3
_MOST_SHAPES_ON_A_PAGE = 150
"""A view with a shape for every part is not laid out to find that more do not fit."""


def build_diagram(
    graph: HubGraph,
    result: Result | None = None,
    *,
    view: str = "auto",
    hub: str | None = None,
    fold_devices: bool = False,
) -> Diagram:
    if view != "auto" and view not in VIEWS:
        raise Fault(f"there is no view `{view}`", suggest(view, ["auto", *VIEWS], "the views are")).as_error()
    scene = build_scene(graph, result, hub, fold_devices)
    try:
        return _chosen(scene) if view == "auto" else VIEWS[view](scene)
    except Fault as fault:
        raise fault.as_error() from None


def print_warning(diagram: Diagram, scene: Scene, view: str) -> str:
    """What to say of a diagram that is too large for a page, with the options that make it smaller; else nothing."""
    points = printed_points(diagram)
    if points >= LEAST_POINTS or not points:
        return ""
    tries = [] if view == "auto" else [f"--view {name}" for name, other in _suited(scene) if is_readable(other)]
    hubs = list(dict.fromkeys(hubs_in_view(scene).values()))
    tries += [f"--hub {hubs[0]}"] if hubs else []
    tries += ["--fold-devices"] if len(folded(scene).wires) < len(scene.wires) else []
    advice = f"try {' or '.join(tries)}" if tries else "print it larger, or group its parts in hubs and use --hub"
    size = f"{math.floor(points * 10) / 10:g} pt"
    return f"on a page of {PAGE_CM[0]} by {PAGE_CM[1]} cm, the diagram's smallest text is {size}; {advice}"


def _chosen(scene: Scene) -> Diagram:
    """The first suited view that can be read on a page, or else the one that comes closest."""
    tried = {}
    for name, diagram in _suited(scene):
        if is_readable(diagram):
            return _editable(name, diagram, scene)
        tried[name] = diagram
    if not tried:
        return draw_flow(scene)
    name = max(tried, key=lambda name: printed_points(tried[name]))
    return _editable(name, tried[name], scene)


def _editable(view: str, diagram: Diagram, scene: Scene) -> Diagram:
    if view in _WITH_EVERY_SHAPE:
        return diagram
    names = [*map(shape_name, scene.wires), *map(shape_name, scene.nodes)]
    return ChosenDiagram.of(diagram, names, partial(draw_flow, scene))


def _suited(scene: Scene) -> Iterator[tuple[str, Diagram]]:
    """In the order of preference."""
    hubs = set(hubs_in_view(scene).values())
    is_game = bool(hubs & scene.graph.players.keys())
    is_small = len(scene.wires) + len(scene.nodes) <= _MOST_SHAPES_ON_A_PAGE
    has_network = any(part.kind.is_network for part in scene.wires)
    # A small network beside a hub must not hide the hub.
    is_mostly_network = has_network and len(left_out(scene, networks_of(scene))) <= len(scene.wires) / 3
    names = ["overview"] * is_game + ["network"] * is_mostly_network
    names += (
        ["flow"] * is_small + ["overview"] * (len(hubs) >= _MANY_HUBS) + ["bars"] * is_small + ["overview"] * bool(hubs)
    )
    for name in dict.fromkeys(names + ["network"] * has_network):
        with suppress(Fault):
            yield name, VIEWS[name](scene)
