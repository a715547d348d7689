"""A radial network as a comb: the longest way from its source is the trunk, and laterals run beside it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from hubdsl.views.diagram.measuring import Box
from hubdsl.views.diagram.single_line.content import Detail, Network, Station
from hubdsl.views.diagram.single_line.sketch import (
    ARROW,
    DOT,
    LINE_HEIGHT,
    MARK,
    Point,
    Sketch,
    around,
    has_symbol,
    lanes,
    spanning,
    text_size,
)

_BAR, _TAP, _BETWEEN_RISERS = 6.5, 3.5, 6.0
_GAP, _ROW_GAP, _LIST_STEP, _SYMBOL_ROOM = 4.0, 7.0, 11.0, 36.0
_LATERAL_ROOM = 130.0
_PITCHES, _MANY_NODES = (60.0, 40.0, 33.0, 27.0, 22.0), 60
_UP, _DOWN = 1, -1


@dataclass(frozen=True)
class _Style:
    pitch: float
    kept_close: int
    """A lateral of up to this many nodes gets room right beside its trunk."""
    first_side: int
    is_staggered: bool


@dataclass(frozen=True)
class _Lateral:
    parent: str
    first: str
    side: int
    tap: list[Point]
    """The way from its parent's centre to the foot of its riser."""


def comb(network: Network, rootings: list[dict[str, list[str]]], detail: Detail, width: float) -> Sketch:
    """Each rooting gives the nodes' children, parents first, and the first is preferred. Of several styles, the one
    is kept that takes least height."""
    pitches = _PITCHES[-2:] if len(rootings[0]) > _MANY_NODES else _PITCHES
    styles = [_Style(*choices) for choices in product(pitches, (0, 2), (_UP, _DOWN), (False, True))]
    tried = []
    for rank, children in enumerate(rootings):
        for style in styles:
            layout = _Comb(network, children, detail, style)
            sketch = layout.tree(next(iter(children)), width, style.first_side)
            size = sketch.size
            blemishes = 100 * layout.folds + 80 * rank + 25 * style.is_staggered + 10 * max(size.real - width, 0)
            tried.append((size.imag + blemishes - style.pitch, layout.folds, sketch))
        _, folds, best = min(tried, key=lambda each: each[0])
        if not folds:
            break
    return best


class _Comb:
    def __init__(self, network: Network, children: dict[str, list[str]], detail: Detail, style: _Style) -> None:
        self._network, self._detail, self._style = network, detail, style
        self._has_bars = network.kind == "bus"
        self.folds = 0
        self._depth: dict[str, int] = {}
        self._count: dict[str, int] = {}
        for name, own in reversed(children.items()):
            self._depth[name] = 1 + max((self._depth[child] for child in own), default=0)
            self._count[name] = 1 + sum(self._count[child] for child in own)
        self._children = {name: sorted(own, key=lambda child: -self._depth[child]) for name, own in children.items()}
        self._parents = {child: name for name, own in children.items() for child in own}

    def tree(self, first: str, width: float, side: int) -> Sketch:
        """`first` lies at the origin. A trunk that is longer than `width` goes on in a new row below."""
        whole, last, rest = self._row(first, width, side)
        while rest:
            self.folds += 1
            row, end, after = self._row(rest, width - 2 * _BETWEEN_RISERS, side)
            above, own, start = whole.bounds, row.bounds, whole.spots[last]
            turn, level = above.right + _BETWEEN_RISERS, above.bottom - _ROW_GAP
            at = complex(above.left + max(_GAP - own.left, self._lead(rest)) + 2, level - _ROW_GAP - own.top)
            corners = (turn, start.imag), (turn, level), (above.left + 2, level), (above.left + 2, at.imag)
            whole.add(row, at)
            self._join(whole, last, rest, [start, *(complex(*corner) for corner in corners), at])
            last, rest = end, after
        return whole

    def _row(self, first: str, width: float, side: int) -> tuple[Sketch, str, str | None]:
        """As much of a trunk as fits, with its laterals; its last node; and the one that did not fit."""
        row, kept_free, laterals, last = Sketch(), list[Box](), list[_Lateral](), ""
        name: str | None = first
        right, is_raised = math.inf, False
        while name:
            onward, *others = self._children[name] or [""]
            own = self._laterals(name, others, side)
            station = self._station(self._network.stations[name], own, is_raised)
            risers = [self._riser_room(lateral) for lateral in own]
            if last:
                x = _clearance(row.boxes + kept_free, station.boxes + risers, 1) + _GAP
                x = max(x, row.spots[last].real + max(self._style.pitch, self._lead(name)))
                needs = [min(_LATERAL_ROOM, self._style.pitch * (self._depth[each.first] + 1)) for each in own]
                if x + max([station.bounds.right, *needs]) > right:
                    break
                self._join(row, last, name, [row.spots[last], complex(x)])
            else:
                x, right = 0.0, station.bounds.left + width - _BETWEEN_RISERS
            row.add(station, x)
            kept_free += [box._replace(left=box.left + x, right=box.right + x) for box in risers]
            laterals = own + laterals
            side = -own[-1].side if own else side
            last, name, is_raised = name, onward or None, self._style.is_staggered and not is_raised
        # From right to left, so that no riser crosses a lateral that lies nearer to the trunk.
        for lateral in sorted(laterals, key=lambda each: -(row.spots[each.parent] + each.tap[-1]).real):
            self._hang(row, lateral, right)
        return row, last, name

    def _laterals(self, parent: str, firsts: list[str], side: int) -> list[_Lateral]:
        """They take turns above and below. The shortest rise furthest to the right, and so lie nearest."""
        found = []
        for number, first in enumerate(firsts):
            own, rank = side * (-1) ** number, (len(firsts) - 1 - number) // 2
            across = _BETWEEN_RISERS * (number // 2 + self._has_bars) + self._spread(first)
            if self._has_bars:
                level = own * (_TAP + _TAP * rank + self._spread(first) + self._spread(self._children[parent][0]))
                tap = [complex(0, level), complex(across, level)]
            else:
                tap = [0j, complex(across, own * min(across, _BETWEEN_RISERS))] if number > 1 else [0j]
            found.append(_Lateral(parent, first, own, tap))
        return found

    def _riser_room(self, lateral: _Lateral) -> Box:
        left = lateral.tap[-1].real - self._spread(lateral.first) - 1
        right = left + 2 * self._spread(lateral.first) + 2
        if self._count[lateral.first] <= self._style.kept_close:
            right += self._lateral(lateral, math.inf)[0].size.real + _GAP
        near = lateral.side * (_BAR + 1)
        return Box(left, near, right, 1e9) if lateral.side == _UP else Box(left, -1e9, right, near)

    def _lateral(self, lateral: _Lateral, room: float) -> tuple[Sketch, float]:
        """Its sketch, and how far its first node lies from its riser."""
        sketch = self.tree(lateral.first, room - self._lead(lateral.first), lateral.side)
        return sketch, max(_GAP + self._spread(lateral.first) - sketch.bounds.left, self._lead(lateral.first))

    def _hang(self, row: Sketch, lateral: _Lateral, right: float) -> None:
        tap = [row.spots[lateral.parent] + point for point in lateral.tap]
        foot, side = tap[-1].real, lateral.side
        sketch, lead = self._lateral(lateral, right - foot)
        boxes = [*sketch.boxes, spanning(complex(-lead), 0j, 2)]
        boxes = [box._replace(left=box.left + foot + lead, right=box.right + foot + lead) for box in boxes]
        level = side * max(_clearance(row.boxes, boxes, side * 1j) + _ROW_GAP, 3 * _BAR)
        row.add(sketch, complex(foot + lead, level))
        self._join(row, lateral.parent, lateral.first, [*tap, complex(foot, level), complex(foot + lead, level)])

    def _join(self, sketch: Sketch, parent: str, child: str, points: list[Point]) -> None:
        sketch.routes[parent, child] = points
        margin = self._spread(child) + (MARK if has_symbol(self._network.between(parent, child)) else 1.5)
        sketch.boxes += [spanning(one, other, margin) for one, other in zip(points, points[1:], strict=False)]

    def _lead(self, name: str) -> float:
        """The least length of the branch into a node."""
        return _SYMBOL_ROOM if has_symbol(self._network.between(self._parents[name], name)) else 16.0

    def _spread(self, name: str) -> float:
        """Half the width of the parallel branches into a node."""
        return max(lanes(self._network.between(self._parents.get(name, ""), name)), default=0.0)

    def _station(self, station: Station, laterals: list[_Lateral], is_raised: bool) -> Sketch:
        """Its name stands above, and its marks hang below. Both give way to risers."""
        sketch, name, sides = Sketch(), station.name, {lateral.side for lateral in laterals}
        spread = max(map(self._spread, [name, *self._children[name]]))
        half = max(DOT, spread + 2)
        if self._has_bars:
            half = max([_BAR + spread, *(abs(each.tap[0].imag) + self._spread(each.first) + 3 for each in laterals)])
            sketch.bars[name] = half
        sketch.spots[name] = 0j
        sketch.boxes.append(around(0j, complex(DOT, half)))
        size = text_size([station.title])
        aside = size.real / 2 + (-2 if self._has_bars else 3 + spread) if _UP in sides else 0
        above = half + 1.5 + LINE_HEIGHT * (0.5 + is_raised)
        sketch.write(name, complex(-aside, above), [station.title])
        way = -1 if _DOWN in sides else 1
        if self._has_bars:
            stem = [complex(0, 3 - half), complex(5.5 * way, 3 - half)]
        else:
            stem = [0j, complex(-8 - spread, -8 - spread)] if _DOWN in sides else [0j]
        self._list(sketch, station, stem, max(half, -stem[-1].imag), way)
        return sketch

    def _list(self, sketch: Sketch, station: Station, stem: list[Point], half: float, way: int) -> None:
        """One mark below the other. What has a label begins below the neighbours' loads."""
        marks, x = station.marks, stem[-1].real
        texts = [" · ".join(mark.lines(self._detail)) for mark in marks]
        level = -half - (20 if any(texts) else 8)
        for mark, text in zip(marks, texts, strict=True):
            is_last, radius = mark is marks[-1], ARROW if mark.sort == "load" else MARK
            at = complex(x if is_last else x + way * 9, level)
            sketch.put(mark.name, at, radius)
            sketch.stems[mark.name] = [*stem, complex(x, level), at][: len(stem) + 2 - is_last]
            if text:
                sketch.write(mark.name, at + way * (radius + 2 + text_size([text]).real / 2), [text])
            level -= _LIST_STEP
        if marks:
            sketch.boxes.append(spanning(stem[-1], sketch.spots[marks[-1].name], 1))


def _clearance(fixed: list[Box], moving: list[Box], way: complex) -> float:
    """How far the moving boxes must go that way, to the right, up or down, to lie beyond all that they would pass."""
    a, b = np.array(fixed)[:, None, :], np.array(moving)[None, :, :]
    if way == 1:
        meets, needed = (a[..., 1] < b[..., 3]) & (b[..., 1] < a[..., 3]), a[..., 2] - b[..., 0]
    else:
        meets = (a[..., 0] < b[..., 2] + 2) & (b[..., 0] < a[..., 2] + 2)
        needed = a[..., 3] - b[..., 1] if way == 1j else b[..., 3] - a[..., 1]
    return float(np.max(needed, where=meets, initial=0))
