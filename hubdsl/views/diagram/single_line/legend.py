"""The words around the networks: a heading with its scales over each, and a key to the symbols under all."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hubdsl.quantities.display import number
from hubdsl.views.diagram.single_line.canvas import Canvas
from hubdsl.views.diagram.single_line.content import Network
from hubdsl.views.diagram.single_line.scales import Scales
from hubdsl.views.diagram.single_line.sketch import Point, Sketch, shelved, text_size

_TITLE, _BOLD = 9.0, 1.11
_SHADES, _SHADE_WIDTH, _SAMPLE = 16, 3.5, 14.0
_LETTERS_IN_A_LINE, _MOST_LEVELS = 115, 4
_WORDS = {"market": "grid or market"}


@dataclass(frozen=True)
class Entry:
    """Something of one line, which `draw` draws from the middle of its left side."""

    width: float
    draw: Callable[[Canvas, Point], object]


class Legend:
    """Entries go into sketches by name, and are drawn once those have their places on the page."""

    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}

    def sketch(self, entries: list[Entry], width: float) -> Sketch:
        sketches = []
        for entry in entries:
            name, sketch = f"(entry {len(self._entries)})", Sketch()
            self._entries[name] = entry
            sketch.put(name, 0j, 0)
            sketch.boxes = [sketch.boxes[0]._replace(bottom=-5, right=entry.width, top=5)]
            sketches.append(sketch)
        return shelved(sketches, width, 14 + 2j)

    def draw(self, canvas: Canvas, page: Sketch) -> None:
        for name in (name for name in page.spots if name in self._entries):
            self._entries[name].draw(canvas, page.spots[name])


def heading(network: Network, scales: Scales) -> list[Entry]:
    name = network.node.carrier.name
    title = f"{name[0].upper()}{name[1:]} network"
    if levels := sorted({station.part["nominal_voltage"] for station in network.stations.values()} - {None}):
        title += f", {'/'.join(number(level, 4) for level in reversed(levels))} kV" * (len(levels) <= _MOST_LEVELS)
    width = _BOLD * text_size([title], _TITLE).real
    entries = [Entry(width, lambda canvas, at: canvas.text(at + width / 2, title, _TITLE, is_bold=True))]
    if scales.ends:
        low, high = scales.ends
        entries.append(_joined(_words(f"{scales.meaning}:"), _words(low), _colour_bar(scales), _words(high)))
    elif scales.meaning:
        entries.append(_words(scales.meaning))
    if scales.widest:
        entries.append(_joined(_sample(penwidth=f"{scales.widest[0]:g}"), _words(scales.widest[1])))
    return entries


def key(sorts: list[str], has_arrows: bool, has_idle: bool) -> list[Entry]:
    def symbol(sort: str, canvas: Canvas, at: Point) -> None:
        canvas.symbol("", sort, at + 6, -1j if sort == "load" else 1)

    def arrow(canvas: Canvas, at: Point) -> None:
        canvas.stroke(at, at + _SAMPLE)
        canvas.arrowhead("", at + _SAMPLE / 2, 1, 3.4)

    entries = [_joined(Entry(12, partial(symbol, sort)), _words(_WORDS.get(sort, sort))) for sort in sorts]
    entries += [_joined(Entry(_SAMPLE, arrow), _words("flows one way"))] * has_arrows
    return entries + [_joined(_sample(style="dashed"), _words("carries no energy"))] * has_idle


def notes(sentences: list[str]) -> list[Entry]:
    return [_words(line) for line in textwrap.wrap(" ".join(f"{each}." for each in sentences), _LETTERS_IN_A_LINE)]


def _words(text: str) -> Entry:
    width = text_size([text]).real
    return Entry(width, lambda canvas, at: canvas.text(at + width / 2, text))


def _sample(**look: str) -> Entry:
    return Entry(_SAMPLE, lambda canvas, at: canvas.stroke(at, at + _SAMPLE, **look))


def _colour_bar(scales: Scales) -> Entry:
    def draw(canvas: Canvas, at: Point) -> None:
        shades = ":".join(f"{scales.shade(step / (_SHADES - 1))};{1 / _SHADES}" for step in range(_SHADES))
        half = complex(_SHADES * _SHADE_WIDTH / 2, 3)
        canvas.shape("", at + half.real, "box", half, style="striped", fillcolor=shades, penwidth="0")

    return Entry(_SHADES * _SHADE_WIDTH, draw)


def _joined(*entries: Entry) -> Entry:
    def draw(canvas: Canvas, at: Point) -> None:
        for entry in entries:
            entry.draw(canvas, at)
            at += entry.width + 3

    return Entry(sum(entry.width + 3 for entry in entries) - 3, draw)
