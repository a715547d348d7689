"""Place the boxes, labels and bands of a Sankey, in points, with y downwards.

A column is as wide as its labels, and each label has its own room in it. Bands are level within a column and bend only
between two, so none can meet a label.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from hubdsl.quantities.display import amount, screen_width
from hubdsl.quantities.shapes import Array
from hubdsl.views.lettering import text_width
from hubdsl.views.report.content import Band, Sankey, Vertex
from hubdsl.views.report.sankey_order import Entry, columns, ordered_lanes, stops

FONT_SIZE, LINE_HEIGHT, BAND_OPACITY = 7.5, 9.0, 0.45
_EDGE, _THIN_EDGE = 0.2, 0.7  # the latter keeps a small flow visible
_USUAL_WIDTH, _LEAST_BEND, _HALF_BOX, _PAD = 684.0, 40.0, 4.0, 3.0
_VERTEX_GAP, _BAND_GAP = 8.0, 3.0
_LONGEST_LINE = 14
_SPARE_HEIGHT = 1.25  # over the fullest column, as room to straighten bands in
_MIDWAY_BEND = 8.0  # counts as this many bends at a band's end
_LEVEL = 1e-4


@dataclass(frozen=True)
class Label:
    """`x` is where the lines are aligned, and `top` the upper edge of the first."""

    lines: list[str]
    x: float
    top: float
    align: Literal["left", "center", "right"]

    def baselines(self) -> list[tuple[str, float]]:
        return [(line, self.top + LINE_HEIGHT * index + 0.93 * FONT_SIZE) for index, line in enumerate(self.lines)]


class SankeyLayout:
    """`boxes` and `outlines` are polygons. `routes` has a band's upper edge in each column that it meets."""

    def __init__(self, sankey: Sankey) -> None:
        self._bands, self._sizes, self._column = sankey.bands, sankey.sizes, columns(sankey)
        forwards = [band for band in self._bands if self._column[band.source] < self._column[band.target]]
        largest = max(band.value for band in self._bands)
        self._weights = {band: 0.04 + band.value / largest for band in forwards}
        self._backwards = [band for band in self._bands if band not in self._weights]
        self._lanes = ordered_lanes(self._weights, self._column)
        fullest = max(sum(map(self._size, lane)) for lane in self._lanes)
        self._scale = min(300.0, 130.0 + 4 * len(self._sizes)) / fullest
        self._aligns = {vertex: self._align(vertex) for vertex in self._sizes}
        self._lines = {
            vertex: [*_wrapped(vertex.label), amount(size, sankey.unit, 3)] for vertex, size in self._sizes.items()
        }
        self._leaves, self._arrives = self._ports("source", 1), self._ports("target", -2)
        self._tops = self._levelled()
        self._straighten()
        self._place_columns()
        self.routes = {band: self._route(band) for band in forwards}
        self.height = _PAD + max(top + self._room(entry)[1] for (_, entry), top in self._tops.items())
        self.outlines = {band: self._outline(band) for band in forwards} | self._loops()
        self.boxes = {vertex: self._box(vertex) for vertex in self._sizes}
        self.labels = {vertex: self._label(vertex) for vertex in self._sizes}

    def _size(self, entry: Entry) -> float:
        return entry.value if isinstance(entry, Band) else self._sizes[entry]

    def _thickness(self, entry: Entry) -> float:
        return self._size(entry) * self._scale

    def _top(self, vertex: Vertex) -> float:
        return self._tops[self._column[vertex], vertex]

    def _align(self, vertex: Vertex) -> Literal["left", "center", "right"]:
        """A label stands beside its box at the two margins, and else above it."""
        if all(band.source != vertex for band in self._bands):
            return "left"
        return "right" if not self._column[vertex] and all(b.target != vertex for b in self._bands) else "center"

    def _room(self, entry: Entry) -> tuple[float, float]:
        """How far an entry reaches above and below its upper edge, with its label."""
        thickness = self._thickness(entry)
        if isinstance(entry, Band):
            return 0.0, thickness
        text = LINE_HEIGHT * len(self._lines[entry])
        if self._aligns[entry] == "center":
            return text + 1, thickness
        overhang = max(text - thickness, 0.0) / 2
        return overhang, thickness + overhang

    def _distance(self, upper: Entry, lower: Entry) -> float:
        """The least, from one upper edge to the next. Bands of one vertex may stay side by side."""
        gap = _VERTEX_GAP
        if isinstance(upper, Band) and isinstance(lower, Band):
            gap = 0.0 if upper.source == lower.source or upper.target == lower.target else _BAND_GAP
        return self._room(upper)[1] + gap + self._room(lower)[0]

    def _ports(self, end: str, neighbour: int) -> dict[Band, float]:
        """How far below the top of its source, or its target, each band lies. Those that run back come last."""

        def rank(band: Band) -> tuple[int, int]:
            index, entry = stops(band, self._column)[neighbour]
            return index, self._lanes[index].index(entry)

        used, found = dict.fromkeys(self._sizes, 0.0), {}
        for band in [*sorted(self._weights, key=rank), *reversed(self._backwards)]:
            found[band] = used[getattr(band, end)]
            used[getattr(band, end)] += self._thickness(band)
        return found

    def _levelled(self) -> dict[tuple[int, Entry], float]:
        """The upper edges with the least weighted rise and fall of bands. A linear program leaves many at just 0."""
        from scipy.optimize import linprog
        from scipy.sparse import coo_array

        places = [(index, entry) for index, lane in enumerate(self._lanes) for entry in lane]
        number, costs = {place: index for index, place in enumerate(places)}, [0.0] * len(places)
        rows: list[tuple[dict[int, float], float]] = []
        fullest = 0.0
        for index, lane in enumerate(self._lanes):
            apart = [
                ({number[index, a]: 1.0, number[index, b]: -1.0}, -self._distance(a, b)) for a, b in pairwise(lane)
            ]
            rows += apart
            if lane:
                fullest = max(fullest, self._room(lane[0])[0] - sum(b for _, b in apart) + self._room(lane[-1])[1])
        for band, weight in self._weights.items():
            for left, right in pairwise(stops(band, self._column)):
                offset = self._leaves[band] * (left[1] is not band) - self._arrives[band] * (right[1] is not band)
                rows += [({number[left]: s, number[right]: -s, len(costs): -1.0}, -s * offset) for s in (1.0, -1.0)]
                costs.append(weight * (_MIDWAY_BEND if left[1] is right[1] else 1.0))
        bounds = [(above, _SPARE_HEIGHT * fullest - below) for above, below in (self._room(e) for _, e in places)]
        row, variable, factor = zip(
            *((i, *term) for i, (own, _) in enumerate(rows) for term in own.items()), strict=True
        )
        matrix = coo_array((factor, (row, variable)), shape=(len(rows), len(costs)))
        rises = [(0.0, np.inf)] * (len(costs) - len(places))
        tops = linprog(costs, matrix, [limit for _, limit in rows], bounds=bounds + rises).x[: len(places)]
        shift = _PAD - min(top - above for top, (above, _) in zip(tops, bounds, strict=True))
        return dict(zip(places, (tops + shift).tolist(), strict=True))

    def _route(self, band: Band) -> list[float]:
        first, *between, last = (self._tops[stop] for stop in stops(band, self._column))
        return [first + self._leaves[band], *between, last + self._arrives[band]]

    def _straighten(self) -> None:
        """Where there is room, a band keeps the height of its source and then bends once, to that of its target."""
        while any(map(self._reroute, self._weights)):
            pass

    def _reroute(self, band: Band) -> bool:
        route, passed = self._route(band), stops(band, self._column)[1:-1]
        for turn in range(len(passed) + 1):
            levels = [route[0]] * turn + [route[-1]] * (len(passed) - turn)
            moves = dict(zip(passed, levels, strict=True))
            if _bends([route[0], *levels, route[-1]]) < _bends(route) and all(
                self._is_free(band, index, top) for (index, _), top in moves.items()
            ):
                self._tops |= moves
                return True
        return False

    def _is_free(self, band: Band, index: int, top: float) -> bool:
        return all(
            not -self._distance(other, band) + _LEVEL
            < self._tops[index, other] - top
            < self._distance(band, other) - _LEVEL
            for other in self._lanes[index]
            if other is not band
        )

    def _place_columns(self) -> None:
        """Each column's middle and its two edges. The legs of bands that run back stand between the columns."""
        count = len(self._lanes)
        left, right, legs = np.full(count, _HALF_BOX), np.full(count, _HALF_BOX), np.zeros(count + 1)
        for vertex, index in self._column.items():
            width, align = max(text_width(line, FONT_SIZE) for line in self._lines[vertex]), self._aligns[vertex]
            reach = width / 2 + 1 if align == "center" else _HALF_BOX + _PAD + width
            left[index] = max(left[index], reach * (align != "left"))
            right[index] = max(right[index], reach * (align != "right"))
        for band in self._backwards:
            legs[[self._column[band.source] + 1, self._column[band.target]]] += self._thickness(band) + _PAD
        gaps = legs + _PAD
        gaps[1:-1] = np.maximum(gaps[1:-1], max(_LEAST_BEND, (_USUAL_WIDTH - sum(left + right)) / (count - 1)))
        self._right = np.cumsum(gaps[:-1] + left + right)
        self._middle, self._left = self._right - right, self._right - right - left
        self.width = float(self._right[-1] + gaps[-1])

    def _box(self, vertex: Vertex) -> tuple[Array, Array]:
        x = self._middle[self._column[vertex]] + _HALF_BOX * np.array([-1, 1, 1, -1])
        return x, self._top(vertex) + self._thickness(vertex) * np.array([0, 0, 1, 1])

    def _label(self, vertex: Vertex) -> Label:
        lines, align = self._lines[vertex], self._aligns[vertex]
        x = self._middle[self._column[vertex]] + (_HALF_BOX + _PAD) * {"left": 1, "center": 0, "right": -1}[align]
        beside = (self._thickness(vertex) - LINE_HEIGHT * len(lines)) / 2
        return Label(
            lines, float(x), self._top(vertex) + (-self._room(vertex)[0] if align == "center" else beside), align
        )

    def _outline(self, band: Band) -> tuple[Array, Array]:
        along, route, first = np.linspace(0, 1, 25), self.routes[band], self._column[band.source]
        eased = along**2 * (3 - 2 * along)
        x, y = [self._middle[first] + _HALF_BOX], [route[0]]
        for index, (start, end) in enumerate(pairwise(route), first):
            if abs(end - start) > _LEVEL:
                x += list(self._right[index] + along * (self._left[index + 1] - self._right[index]))
                y += list(start + eased * (end - start))
        x, y = [*x, self._middle[self._column[band.target]] - _HALF_BOX], [*y, route[-1]]
        return np.array(x + x[::-1]), np.concatenate([y, np.array(y[::-1]) + self._thickness(band)])

    def _loops(self) -> dict[Band, tuple[Array, Array]]:
        """A band that closes a loop runs back below the rest, which makes the whole higher."""
        right, left, found = self._right.copy(), self._left.copy(), {}
        for band in self._backwards:
            source, target, thickness = self._column[band.source], self._column[band.target], self._thickness(band)
            right[source] += thickness + _PAD
            left[target] -= thickness + _PAD
            self.height += thickness + _PAD
            start, end = self._middle[source] + _HALF_BOX, self._middle[target] - _HALF_BOX
            high, low = self._top(band.source) + self._leaves[band], self._top(band.target) + self._arrives[band]
            x = np.array([start, right[source], right[source], left[target], left[target], end])
            y = np.array([high, high, self.height - _PAD, self.height - _PAD, low, low])
            inner = x + thickness * np.array([0, -1, -1, 1, 1, 0]), y + thickness * np.array([1, 1, -1, -1, 1, 1])
            found[band] = np.concatenate([x, inner[0][::-1]]), np.concatenate([y, inner[1][::-1]])
        return found


def edge_width(outline: tuple[Array, Array]) -> float:
    """Of a box or a band, whose outline begins and ends at its left end."""
    return _THIN_EDGE if abs(outline[1][-1] - outline[1][0]) < _THIN_EDGE else _EDGE


def _wrapped(name: str) -> list[str]:
    """Broken at spaces and after dots, to keep the columns narrow."""
    lines: list[str] = []
    for piece in re.split(r"(?<=[ .])", name):
        if lines and screen_width(lines[-1] + piece.rstrip()) <= _LONGEST_LINE:
            lines[-1] += piece
        else:
            lines.append(piece)
    return [line.rstrip() for line in lines]


def _bends(route: list[float]) -> int:
    return sum(abs(end - start) > _LEVEL for start, end in pairwise(route))
