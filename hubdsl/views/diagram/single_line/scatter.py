"""Nodes at given points, joined by straight lines. Each label and mark takes the freest place beside its node."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hubdsl.views.diagram.single_line.content import Detail, Mark, Network, Station
from hubdsl.views.diagram.single_line.sketch import (
    ARROW,
    DOT,
    MARK,
    Point,
    Sketch,
    around,
    has_symbol,
    lanes,
    text_size,
)

_WAYS = np.exp(2j * np.pi * np.arange(16) / 16)
_ASKEW = np.tile([0, 1.5, 0.5, 1.5], 4)
_NEAR, _CLEAR = 220.0, 0.8
_GOOD_ENOUGH, _MOST_TRIES, _TRIES_IN_ALL = 13.0, 24, 400


class Crowded(Exception):
    """There is no room for a label or a mark."""


def scatter(network: Network, points: dict[str, Point], detail: Detail) -> Sketch:
    whole, ink = Sketch(), [np.zeros(0, complex)]
    for name, point in points.items():
        whole.put(name, point, DOT)
    for (first, second), branches in network.branches.items():
        if first in points:
            start, end = whole.routes[first, second] = [points[first], points[second]]
            for aside in (1j * lane * (end - start) / abs(end - start) for lane in lanes(branches)):
                ink.append(_dotted(start + aside, end + aside))
                whole.boxes += [around((start + end) / 2 + aside, (MARK + 2) * (1 + 1j))] * has_symbol(branches)
    fixed = _Surroundings(np.array(whole.boxes), np.concatenate(ink), np.array([*points.values()]))
    stations = sorted((network.stations[name] for name in points), key=lambda station: -len(station.marks))
    tries = max(min(_MOST_TRIES, _TRIES_IN_ALL // len(stations)), 2)
    placed: dict[str, Sketch] = {}
    # First each name alone takes a place, so that no other node's marks leave it without one.
    for has_marks in (False, True):
        for station in stations:
            placed.pop(station.name, None)
            at = points[station.name]
            others = [sketch for name, sketch in placed.items() if abs(points[name] - at) < _NEAR]
            own = station if has_marks else replace(station, marks=[])
            placed[station.name] = _arranged(own, at, fixed.near(at).including(others), detail, tries)
    for sketch in placed.values():
        whole.add(sketch, 0j)
    return whole


@dataclass(frozen=True)
class _Surroundings:
    boxes: Any
    ink: Any
    """Points along all lines."""
    nodes: Any

    def near(self, at: Point, reach: float = _NEAR) -> _Surroundings:
        left, bottom, right, top = self.boxes.T
        away = np.maximum.reduce([left - at.real, at.real - right, bottom - at.imag, at.imag - top])
        ink, nodes = (points[np.abs(points - at) < reach] for points in (self.ink, self.nodes))
        return _Surroundings(self.boxes[away < reach], ink, nodes)

    def including(self, sketches: list[Sketch]) -> _Surroundings:
        boxes = np.array([box for sketch in sketches for box in sketch.boxes]).reshape(-1, 4)
        stems = [_dotted(stem[0], stem[-1]) for sketch in sketches for stem in sketch.stems.values()]
        return _Surroundings(np.concatenate([self.boxes, boxes]), np.concatenate([self.ink, *stems]), self.nodes)

    def costs(self, centres: Any, half: Point, at: Point) -> Any:
        """For a box at each centre, how much line lies under it; infinite if it meets another box."""
        near = self.near(at, np.abs(centres - at).max() + abs(half) + 2)
        left, bottom, right, top = near.boxes.T
        x, y, wide, high = centres.real[..., None], centres.imag[..., None], half.real + _CLEAR, half.imag + _CLEAR
        meets = (left < x + wide) & (right > x - wide) & (bottom < y + high) & (top > y - high)
        under = _inside(near.ink, centres, half + 1 + 1j)
        return np.where(meets.any(axis=-1), np.inf, 2.0 * under + 4 * (under > 0))


def _arranged(station: Station, at: Point, room: _Surroundings, detail: Detail, tries: int) -> Sketch:
    """The name and the marks choose in turn. If the last fare badly, they try again in other orders, less greedily."""
    random = np.random.default_rng(0)
    turns: list[Mark | None] = [None, *reversed(station.marks)]
    least, best = np.inf, None
    for attempt in range(tries if station.marks else 1):
        placer = _Placer(at, room, random, whim=8.0 * bool(attempt))
        with suppress(Crowded):
            for turn in random.permutation(len(turns)) if attempt else range(len(turns)):
                if mark := turns[turn]:
                    placer.mark(mark, mark.lines(detail), len(turns))
                else:
                    placer.name(station)
            if placer.cost < least:
                least, best = placer.cost, placer.sketch
        if least < _GOOD_ENOUGH * len(turns):
            break
    if best is None:
        raise Crowded
    return best


class _Placer:
    def __init__(self, at: Point, room: _Surroundings, random: np.random.Generator, whim: float) -> None:
        self._at, self._room, self._random, self._whim = at, room, random, whim
        self.sketch, self.cost = Sketch(), 0.0

    def name(self, station: Station) -> None:
        room, at, half = self._room.including([self.sketch]), self._at, text_size([station.title]) / 2
        gaps = np.array([1.0, 3.5, 7.0])[:, None]
        tries = at + _beside(_WAYS, half + (1 + 1j) * (DOT + gaps))
        costs = 2 * room.costs(tries, half, at) + gaps + _ASKEW / 2 + np.abs(_WAYS - 1j)
        # It should not seem to belong to another node.
        costs += 8 * _inside(room.nodes[room.nodes != at], tries, half + (1 + 1j) * (DOT + 5))
        self.sketch.write(station.name, complex(tries.flat[self._choose(costs)]), [station.title])

    def mark(self, mark: Mark, lines: list[str], crowd: int) -> None:
        room, at, radius = self._room.including([self.sketch]), self._at, ARROW if mark.sort == "load" else MARK
        lengths = (DOT + radius + 6 + 7 * np.arange(crowd + 2))[:, None]
        tries, own = at + lengths * _WAYS, complex(radius, radius)
        wish = np.abs(_WAYS + 1j) if mark.sort == "load" else 0
        costs = 2 * room.costs(tries, own + 1 + 1j, at) + 0.4 * lengths + _ASKEW + wish
        for share in (0.0, 0.2, 0.4, 0.6, 0.8):
            on_stem = at + (DOT + 3 + share * (lengths - DOT - 3)) * _WAYS
            costs += np.minimum(room.costs(on_stem, 1.2 + 1.2j, at), 60)
        if lines:
            half = text_size(lines) / 2
            sides = np.array([1, -1, 1j, -1j])[:, None, None]
            labels = tries + _beside(sides, half + own + 1.5 + 1j)
            is_over_stem = (sides * _WAYS.conj()).real < -0.1
            costs = costs + 2 * room.costs(labels, half, at) + np.abs(sides - _WAYS) + 30 * is_over_stem
        best = self._choose(costs)
        spot = complex(tries.flat[best % tries.size])
        self.sketch.put(mark.name, spot, radius)
        self.sketch.stems[mark.name] = [at, spot]
        if lines:
            self.sketch.write(mark.name, complex(labels.flat[best]), lines)

    def _choose(self, costs: Any) -> int:
        if np.isinf(costs.min()):
            raise Crowded
        best = int(np.argmin(np.round(costs + self._whim * self._random.random(costs.shape), 6)))
        self.cost += costs.flat[best]
        return best


def _inside(points: Any, centres: Any, half: Point) -> Any:
    apart = points - centres[..., None]
    return ((np.abs(apart.real) < half.real) & (np.abs(apart.imag) < half.imag)).sum(axis=-1)


def _beside(ways: Any, half: Any) -> Any:
    """The points on a rectangle's outline: its corners and the middles of its sides, and those between."""
    square = ways / np.maximum(np.abs(ways.real), np.abs(ways.imag))
    return square.real * half.real + 1j * square.imag * half.imag


def _dotted(start: Point, end: Point) -> Any:
    return np.linspace(start, end, int(abs(end - start) / 2) + 2)
