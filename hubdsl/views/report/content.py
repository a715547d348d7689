"""What a report holds. Each plot is described once, and drawn by `page` for a browser or `printing` for paper."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.views.part_colours import Look

if TYPE_CHECKING:
    import graphviz
    from matplotlib.figure import Figure

# For series that are no part or node, such as a plan and its outcome. From Paul Tol's muted scheme, after a slate.
CASE_COLOURS = ("#4A5260", "#44AA99", "#CC6677")
MOST_STEPS_SHOWN = 800
Style = Literal["area", "step", "dashed", "state"]


@dataclass(frozen=True, eq=False)
class Trace:
    """An "area" is stacked, a "step" or "dashed" one holds through each step, and a "state" is at its end."""

    name: str
    values: Array
    colour: str
    style: Style = "step"
    pattern: int = 0

    @classmethod
    def of(cls, name: str, values: Array, look: Look, style: Style = "step") -> Trace:
        return cls(name, values, look.colour, style, look.pattern)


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
    """Each series has a value, or NaN, for each label. `colours` gives each bar of a single series its own."""

    title: str
    unit: str
    labels: list[str]
    series: list[Trace]
    colours: list[str] | None = None


@dataclass(frozen=True)
class Vertex:
    """`role` keeps apart a node, a part and a boundary that have one name."""

    label: str
    role: str
    colour: str = CASE_COLOURS[0]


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
    notes: list[str] = field(default_factory=list)

    @property
    def sizes(self) -> dict[Vertex, float]:
        """How much passes each vertex."""
        sides: dict[Vertex, list[float]] = {}
        for band in self.bands:
            for side, vertex in enumerate((band.source, band.target)):
                sides.setdefault(vertex, [0.0, 0.0])[side] += band.value
        return {vertex: max(sums) for vertex, sums in sides.items()}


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


@dataclass(frozen=True)
class Markup:
    """HTML in which all text is escaped already. With a `title`, it is folded away."""

    html: str
    title: str = ""


Chart = TimeChart | Bars | Sankey
Item = Chart | Picture | Table | Cards | Text | Markup


@dataclass(frozen=True, eq=False)
class Section:
    title: str
    items: list[Item] = field(default_factory=list)
