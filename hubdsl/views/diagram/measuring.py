"""How a diagram will print, read from Graphviz's own layout."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from hubdsl.errors import ModelError
from hubdsl.views.diagram.rendering import Diagram, rendered

PAGE_CM = (18, 24)
LEAST_POINTS, _EASY_POINTS = 6.0, 6.8
POINTS_PER_CM = 72 / 2.54
_MOST_STATEMENTS = 2000
_ASCENT, _DESCENT = 0.75, 0.2


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    def overlaps(self, other: Box, slack: float = 0.5) -> bool:
        across = min(self.right, other.right) - max(self.left, other.left)
        return across > slack and min(self.top, other.top) - max(self.bottom, other.bottom) > slack


class Text(NamedTuple):
    text: str
    owner: str
    """The name of its shape or frame, or `tail -> head` on an edge."""
    points: float
    box: Box


@dataclass(frozen=True)
class Print:
    """Lengths are in points, as laid out."""

    width: float
    height: float
    texts: list[Text]
    layout: dict[str, Any]

    def smallest_text(self, upright: bool = False) -> float:
        """In points, once the diagram is scaled down to fit the page: upright, or else the better way round."""
        pages = [PAGE_CM] if upright else [PAGE_CM, PAGE_CM[::-1]]
        scale = max(min(wide / self.width, high / self.height) * POINTS_PER_CM for wide, high in pages)
        return min(scale, 1) * min((text.points for text in self.texts), default=LEAST_POINTS)


def measure(diagram: Diagram) -> Print:
    return _measured(diagram.source, diagram.engine)


@lru_cache(maxsize=16)
def _measured(source: str, engine: str) -> Print:
    layout = json.loads(rendered(source, "json", engine), strict=False)
    left, bottom, right, top = map(float, layout["bb"].split(","))
    pad = 2 * 72 * float(layout.get("pad", "0.0555").partition(",")[0])
    objects = layout.get("objects", [])
    owners = [(drawn["name"], drawn) for drawn in (layout, *objects)]
    owners += [(f"{objects[e['tail']]['name']} -> {objects[e['head']]['name']}", e) for e in layout.get("edges", [])]
    texts = [text for name, drawn in owners for text in _texts(name, drawn)]
    return Print(right - left + pad, top - bottom + pad, texts, layout)


def printed_points(diagram: Diagram, upright: bool = False) -> float:
    """The size of its smallest text on the page; 0 if it cannot be laid out."""
    try:
        return measure(diagram).smallest_text(upright)
    except ModelError:
        return 0.0


def is_readable(diagram: Diagram) -> bool:
    """Far more shapes than a page can hold are not laid out to find that out."""
    return len(diagram.body) <= _MOST_STATEMENTS and printed_points(diagram) >= LEAST_POINTS


def most_readable(diagrams: Iterable[Diagram]) -> Diagram | None:
    """The first that is easily read on an upright page; or else the one with the largest text, upright if it can be."""
    tried = []
    for diagram in diagrams:
        if printed_points(diagram, upright=True) >= _EASY_POINTS:
            return diagram
        tried.append(diagram)
    upright = any(printed_points(diagram, upright=True) >= LEAST_POINTS for diagram in tried)
    return max(tried, key=lambda diagram: printed_points(diagram, upright), default=None)


def _texts(owner: str, drawn: dict[str, Any]) -> Iterator[Text]:
    points = 14.0
    for step in (step for key in ("_ldraw_", "_hldraw_", "_tldraw_") for step in drawn.get(key, ())):
        if step["op"] == "F":
            points = step["size"]
        elif step["op"] == "T" and step["text"].strip():
            (x, y), width = step["pt"], step["width"]
            left = x - width * {"l": 0, "c": 0.5, "r": 1}[step["align"]]
            yield Text(
                step["text"], owner, points, Box(left, y - _DESCENT * points, left + width, y + _ASCENT * points)
            )
