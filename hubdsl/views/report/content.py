"""What a report holds. Each plot is described once, and drawn by `page.js` for a browser or `printing` for paper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array

if TYPE_CHECKING:
    import graphviz
    from matplotlib.figure import Figure

# Paul Tol's muted scheme, for what is not a carrier. Grey stands for its cyan, which looks like cooling.
PART_COLOURS = ("#332288", "#44AA99", "#CC6677", "#BBBBBB", "#999933", "#AA4499", "#117733", "#DDCC77", "#882255")
MOST_STEPS_SHOWN = 800


@dataclass(frozen=True, eq=False)
class Trace:
    """An "area" is stacked, a "step" or "dashed" one holds through each step, and a "state" is at its end."""

    name: str
    values: Array
    colour: str
    style: Literal["area", "step", "dashed", "state"] = "step"


@dataclass(frozen=True, eq=False)
class TimeChart:
    """With `averages`, a long horizon is shown by means. Prices and states go without, to keep their extremes."""

    title: str
    unit: str
    horizon: Horizon
    traces: list[Trace]
    averages: bool = False


@dataclass(frozen=True, eq=False)
class Bars:
    """Each series has a value, or NaN, for each label."""

    title: str
    unit: str
    labels: list[str]
    series: list[Trace]


@dataclass(frozen=True)
class Vertex:
    """`role` keeps apart a node, a part and a boundary that have one name."""

    label: str
    role: str
    colour: str = "#4A5260"


@dataclass(frozen=True)
class Band:
    source: Vertex
    target: Vertex
    value: float
    colour: str


@dataclass(frozen=True, eq=False)
class Sankey:
    title: str
    unit: str
    bands: list[Band]

    @property
    def sizes(self) -> dict[Vertex, float]:
        """How much passes each vertex."""
        sides: dict[Vertex, list[float]] = {}
        for band in self.bands:
            for side, vertex in enumerate((band.source, band.target)):
                sides.setdefault(vertex, [0.0, 0.0])[side] += band.value
        return {vertex: max(sums) for vertex, sums in sides.items()}

    @property
    def height(self) -> float:
        """In inches."""
        return min(9.0, 2.8 + 0.13 * len(self.sizes))


@dataclass(frozen=True, eq=False)
class Picture:
    """The diagram, or a study's own plot."""

    title: str
    drawing: Figure | graphviz.Digraph


@dataclass(frozen=True)
class Table:
    """The first row is the head."""

    rows: list[list[str]]


@dataclass(frozen=True)
class Cards:
    figures: dict[str, str]


@dataclass(frozen=True)
class Text:
    """A "caveat" stands out, "code" keeps its layout, and a "warning" does both. With a `title`, it is folded away."""

    text: str
    style: Literal["note", "caveat", "warning", "code"] = "note"
    title: str = ""


Chart = TimeChart | Bars | Sankey
Item = Chart | Picture | Table | Cards | Text


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    items: list[Item] = field(default_factory=list)
