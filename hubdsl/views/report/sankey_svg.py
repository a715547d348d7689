"""A Sankey for the page. As SVG its labels scale with its bands, so they stay apart in a window of any width."""

from __future__ import annotations

from html import escape

from hubdsl.quantities.display import amount
from hubdsl.quantities.shapes import Array
from hubdsl.views.report.content import Sankey
from hubdsl.views.report.sankey_layout import BAND_OPACITY, FONT_SIZE, SankeyLayout, edge_width

_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
_LEAST_ZOOM, _MOST_ZOOM = 1.1, 1.6  # pixels to the point


def sankey_svg(chart: Sankey) -> str:
    def polygon(outline: tuple[Array, Array], colour: str, opacity: float, name: str, value: float) -> str:
        points = " ".join(f"{x:.2f},{y:.2f}" for x, y in zip(*outline, strict=True))
        title = f"<title>{escape(name)}: {amount(value, chart.unit, 3)}</title>"
        paint = f'fill="{colour}" stroke="{colour}" stroke-width="{edge_width(outline)}" opacity="{opacity}"'
        return f'<polygon points="{points}" {paint}>{title}</polygon>'

    layout = SankeyLayout(chart)
    shapes = [
        polygon(outline, band.colour, BAND_OPACITY, f"{band.source.label} → {band.target.label}", band.value)
        for band, outline in layout.outlines.items()
    ]
    shapes += [polygon(layout.boxes[v], v.colour, 1, v.label, size) for v, size in chart.sizes.items()]
    shapes += [
        f'<text x="{label.x:.2f}" y="{y:.2f}" text-anchor="{_ANCHORS[label.align]}">{escape(line)}</text>'
        for label in layout.labels.values()
        for line, y in label.baselines()
    ]
    style = f"min-width:{_LEAST_ZOOM * layout.width:.0f}px;max-width:{_MOST_ZOOM * layout.width:.0f}px"
    view = f"0 0 {layout.width:.2f} {layout.height:.2f}"
    return f'<svg viewBox="{view}" font-size="{FONT_SIZE}" style="{style}">{"".join(shapes)}</svg>'
