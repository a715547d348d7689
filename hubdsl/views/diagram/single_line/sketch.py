"""Where things lie on the page, in points, with y upwards."""

from __future__ import annotations

from dataclasses import dataclass, field

from hubdsl.graph.model import Part
from hubdsl.views.diagram.measuring import Box
from hubdsl.views.diagram.single_line.content import Pair
from hubdsl.views.lettering import text_width

TEXT, LINE_HEIGHT = 7.0, 8.5
MARK, DOT, ARROW = 4.5, 3.4, 3.5
"""Half the size of a mark, of a node, and of a load's arrowhead."""
IN_LINE = {"power_transformer": "transformer", "compressor": "compressor"}
"""The branches that have a symbol, and what the legend calls it."""
_WIDEST_BUNDLE = 18.0
Point = complex


@dataclass
class Sketch:
    """Everything goes by the name of its shape. `boxes` are the room that is taken."""

    spots: dict[str, Point] = field(default_factory=dict)
    labels: dict[str, tuple[Point, list[str]]] = field(default_factory=dict)
    bars: dict[str, float] = field(default_factory=dict)
    """Half the height of each node that is a busbar. The others are dots."""
    stems: dict[str, list[Point]] = field(default_factory=dict)
    routes: dict[Pair, list[Point]] = field(default_factory=dict)
    boxes: list[Box] = field(default_factory=list)

    @property
    def bounds(self) -> Box:
        left, bottom, right, top = zip(*self.boxes, strict=True)
        return Box(min(left), min(bottom), max(right), max(top))

    @property
    def size(self) -> Point:
        left, bottom, right, top = self.bounds
        return complex(right - left, top - bottom)

    def put(self, name: str, at: Point, half: float) -> None:
        self.spots[name] = at
        self.boxes.append(around(at, complex(half, half)))

    def write(self, name: str, at: Point, lines: list[str]) -> None:
        self.labels[name] = at, lines
        self.boxes.append(around(at, text_size(lines) / 2))

    def add(self, other: Sketch, by: Point) -> None:
        self.spots |= {name: at + by for name, at in other.spots.items()}
        self.labels |= {name: (at + by, lines) for name, (at, lines) in other.labels.items()}
        self.bars |= other.bars
        self.stems |= {name: [at + by for at in points] for name, points in other.stems.items()}
        self.routes |= {pair: [at + by for at in points] for pair, points in other.routes.items()}
        x, y = by.real, by.imag
        self.boxes += [Box(box.left + x, box.bottom + y, box.right + x, box.top + y) for box in other.boxes]

    def add_below(self, other: Sketch, corner: Point) -> None:
        """With its top left corner there."""
        bounds = other.bounds
        self.add(other, corner - complex(bounds.left, bounds.top))


def shelved(sketches: list[Sketch], width: float, gap: Point) -> Sketch:
    """Side by side, in as many rows as it takes."""
    whole, corner, bottom = Sketch(), 0j, 0.0
    for sketch in sketches:
        size = sketch.size
        if corner.real and corner.real + size.real > width:
            corner = complex(0, bottom - gap.imag)
        whole.add_below(sketch, corner)
        bottom = min(bottom, corner.imag - size.imag)
        corner += size.real + gap.real
    return whole


def around(centre: Point, half: Point) -> Box:
    return Box(centre.real - half.real, centre.imag - half.imag, centre.real + half.real, centre.imag + half.imag)


def spanning(one: Point, other: Point, margin: float) -> Box:
    half = (one - other) / 2
    return around(other + half, complex(abs(half.real) + margin, abs(half.imag) + margin))


def has_symbol(branches: list[Part]) -> bool:
    return any(branch.kind.name in IN_LINE for branch in branches)


def lanes(branches: list[Part]) -> list[float]:
    """How far each of some parallel branches runs to the side of their route."""
    gaps = len(branches) - 1
    apart = 10.0 if has_symbol(branches) else min(4.6, _WIDEST_BUNDLE / max(gaps, 1))
    return [apart * (number - gaps / 2) for number in range(len(branches))]


def text_size(lines: list[str], points: float = TEXT) -> Point:
    widest = max((text_width(line, points) for line in lines), default=0.0)
    return complex(widest + 1, len(lines) * LINE_HEIGHT * points / TEXT)
