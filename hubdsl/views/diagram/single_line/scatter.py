"""Nodes at given points, joined by straight lines. Each label and mark takes the freest place beside its node."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.views.diagram.single_line.content import Detail, Mark, Network, Station
from hubdsl.views.diagram.single_line.sketch import ARROW, DOT, MARK, Point, Sketch, has_symbol, lanes, text_size

_WAYS = np.exp(2j * np.pi * np.arange(16) / 16)
_ASKEW = np.tile([0, 1.5, 0.5, 1.5], 4)
_NEAR, _CLEAR = 150.0, 0.8


class Crowded(Exception):
    """There is no room for a label or a mark."""


def scatter(network: Network, points: dict[str, Point], detail: Detail) -> Sketch:
    sketch, stations = Sketch(), [network.stations[name] for name in points]
    for name, point in points.items():
        sketch.put(name, point, DOT)
    ink = [np.zeros(0, complex)]
    for (first, second), branches in network.branches.items():
        if first in points:
            start, end = sketch.routes[first, second] = [points[first], points[second]]
            for lane in lanes(branches):
                aside = 1j * lane * (end - start) / abs(end - start)
                ink.append(_dotted(start + aside, end + aside))
                if has_symbol(branches):
                    sketch.put("", (start + end) / 2 + aside, MARK + 2)
    sketch.spots.pop("", None)
    placer = _Placer(sketch, np.concatenate(ink))
    # The names must be right beside their nodes, so they choose first.
    for station in stations:
        placer.name(station)
    marks = [(mark, station) for station in stations for mark in station.marks]
    for mark, station in sorted(marks, key=lambda each: _turn(each[0], detail)):
        lines = mark.lines(detail)
        placer.mark(mark, points[station.name], lines, rings=len(station.marks) + (6 if lines else 3))
    return sketch


def _turn(mark: Mark, detail: Detail) -> tuple[bool, float]:
    """Loads choose first, as they should point down, and then the widest labels."""
    return mark.sort != "load", -text_size(mark.lines(detail)).real


class _Placer:
    def __init__(self, sketch: Sketch, ink: Any) -> None:
        self._sketch, self._ink = sketch, ink
        """Points along all lines."""
        self._nodes = np.array(list(sketch.spots.values()))

    def name(self, station: Station) -> None:
        at, half = self._sketch.spots[station.name], text_size([station.title]) / 2
        gaps = np.array([1.0, 3.5, 7.0])[:, None]
        tries = at + _beside(_WAYS, half + (1 + 1j) * (DOT + gaps))
        # It should not seem to belong to another node.
        others = self._nodes[(self._nodes != at) & (np.abs(self._nodes - at) < _NEAR)]
        costs = self._costs(tries, half, at) + gaps + _ASKEW / 2 + np.abs(_WAYS - 1j)
        costs += 4 * _inside(others, tries, half + (1 + 1j) * (DOT + 4))
        self._sketch.write(station.name, tries.flat[_cheapest(costs)], [station.title])

    def mark(self, mark: Mark, at: Point, lines: list[str], rings: int) -> None:
        radius = ARROW if mark.sort == "load" else MARK
        lengths = (DOT + radius + 6 + 7 * np.arange(rings))[:, None]
        tries, own = at + lengths * _WAYS, complex(radius, radius)
        wish = np.abs(_WAYS + 1j) if mark.sort == "load" else 0
        costs = 2 * self._costs(tries, own + 1 + 1j, at) + 0.4 * lengths + _ASKEW + wish
        for share in (0.0, 0.2, 0.4, 0.6, 0.8):
            on_stem = at + (DOT + 3 + share * (lengths - DOT - 3)) * _WAYS
            costs += np.minimum(self._costs(on_stem, 1.2 + 1.2j, at), 40)
        if lines:
            half = text_size(lines) / 2
            sides = np.array([1, -1, 1j, -1j])[:, None, None]
            labels = tries + _beside(sides, half + own + 1.5 + 1j)
            costs = costs + self._costs(labels, half, at) + np.abs(sides - _WAYS)
        best = _cheapest(costs)
        spot = tries.flat[best % tries.size]
        self._sketch.put(mark.name, spot, radius)
        self._sketch.stems[mark.name] = [at, spot]
        self._ink = np.concatenate([self._ink, _dotted(at, spot)])
        if lines:
            self._sketch.write(mark.name, labels.flat[best], lines)

    def _costs(self, centres: Any, half: Point, at: Point) -> Any:
        """For a box at each centre, how much line lies under it; infinite if it meets another box."""
        reach = np.abs(centres - at).max() + abs(half) + 2
        left, bottom, right, top = np.array(self._sketch.boxes).T
        is_near = (left < at.real + reach) & (right > at.real - reach) & (bottom < at.imag + reach)
        is_near &= top > at.imag - reach
        x, y, wide, high = centres.real[..., None], centres.imag[..., None], half.real + _CLEAR, half.imag + _CLEAR
        meets = (left[is_near] < x + wide) & (right[is_near] > x - wide)
        meets &= (bottom[is_near] < y + high) & (top[is_near] > y - high)
        under = _inside(self._ink[np.abs(self._ink - at) < reach], centres, half + 1 + 1j)
        return np.where(meets.any(axis=-1), np.inf, 2.0 * under + 4 * (under > 0))


def _inside(points: Any, centres: Any, half: Point) -> Any:
    apart = points - centres[..., None]
    return ((np.abs(apart.real) < half.real) & (np.abs(apart.imag) < half.imag)).sum(axis=-1)


def _beside(ways: Any, half: Any) -> Any:
    """The points on a rectangle's outline: its corners and the middles of its sides, and those between."""
    square = ways / np.maximum(np.abs(ways.real), np.abs(ways.imag))
    return square.real * half.real + 1j * square.imag * half.imag


def _dotted(start: Point, end: Point) -> Any:
    return np.linspace(start, end, int(abs(end - start) / 2) + 2)


def _cheapest(costs: Any) -> int:
    if np.isinf(costs.min()):
        raise Crowded
    return int(np.argmin(np.round(costs, 6)))
