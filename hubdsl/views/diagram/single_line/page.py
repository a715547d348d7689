"""All networks on one page, with as much written beside the marks as there is room for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count

from hubdsl.views.diagram.measuring import PAGE_CM, POINTS_PER_CM
from hubdsl.views.diagram.single_line.content import Detail
from hubdsl.views.diagram.single_line.legend import Entry, Legend
from hubdsl.views.diagram.single_line.panel import Panel
from hubdsl.views.diagram.single_line.scatter import Crowded
from hubdsl.views.diagram.single_line.sketch import Sketch, shelved

_PAGE = complex(*PAGE_CM) * POINTS_PER_CM - (8 + 8j)
_GAP = 26 + 16j
# A page this much larger still prints its text at over 6 points.
_TOLERATED = 1.14
_ROOM_FOR_A_NODE = {Detail.SIZES: 6000.0, Detail.NAMES: 4000.0, Detail.NONE: 1200.0}
_ROOM_IN_A_COMB, _LEAST_WIDTH = 900.0, 490.0


def fitted(panels: dict[Panel, list[Entry]], footer: Callable[[Detail], list[list[Entry]]], legend: Legend) -> Sketch:
    """`panels` have their headings. The page grows past what prints well only once the marks have lost their names."""
    scattered = sum(sum(panel.scattered) for panel in panels)
    in_combs = sum(len(panel.network.stations) for panel in panels) - scattered
    for detail, growth in _attempts():
        room = _PAGE * growth
        if scattered * _ROOM_FOR_A_NODE[detail] + in_combs * _ROOM_IN_A_COMB > room.real * room.imag:
            continue
        # Labels, and nodes that were moved apart, may stick out of a map by more than its margin.
        for fill in (1.0, 0.9, 0.75, 0.55) if scattered else (1.0,):
            try:
                page = _page(panels, footer(detail), legend, detail, growth, fill)
            except Crowded:
                break
            if growth > _TOLERATED or (page.size.real <= room.real and page.size.imag <= room.imag):
                return page
    raise AssertionError("the attempts have no end")


def _attempts() -> Iterator[tuple[Detail, float]]:
    yield from ((Detail.SIZES, 1.0), (Detail.NAMES, 1.0), (Detail.NAMES, _TOLERATED), (Detail.NONE, 1.0))
    yield from ((Detail.NONE, _TOLERATED * 1.25**step) for step in count())


def _page(
    panels: dict[Panel, list[Entry]],
    footer: list[list[Entry]],
    legend: Legend,
    detail: Detail,
    growth: float,
    fill: float,
) -> Sketch:
    """Combs take the height that they need, and the rest is shared by the number of nodes."""
    width, height = (_PAGE * growth).real, (_PAGE * growth).imag
    combs = {panel: panel.combs(detail, width) for panel in panels}
    taken = [legend.sketch(entries, width) for entries in (*panels.values(), *footer) if entries]
    taken += [shelved(own, width, _GAP) for own in combs.values() if own]
    spare = height - sum(sketch.size.imag + _GAP.imag for sketch in taken)
    nodes = sum(sum(panel.scattered) for panel in panels)
    blocks = []
    for panel, heading in panels.items():
        rooms = [fill * complex(width, spare * own / nodes) for own in panel.scattered]
        islands = shelved(panel.scatters(detail, rooms, growth) + combs[panel], width, _GAP)
        title = legend.sketch(heading, max(islands.size.real, _LEAST_WIDTH))
        blocks.append(shelved([title, islands], 0, 7j))
    body = shelved(blocks, width, _GAP)
    below = [legend.sketch(entries, max(body.size.real, _LEAST_WIDTH)) for entries in footer if entries]
    return shelved([body, shelved(below, 0, 3j)], 0, _GAP) if below else body
