"""Plane geometry for operating regions: crossing edges, convex pieces, and distance."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np

from hubdsl.quantities.shapes import Array

_FLAT = 1e-12


def _turn(a: Array, b: Array, c: Array) -> Any:
    """Positive if a, b, c turn left."""
    return (b[0] - a[0]) * (c[..., 1] - a[1]) - (b[1] - a[1]) * (c[..., 0] - a[0])


def _normalised(corners: Array) -> Array:
    return corners / np.maximum(np.abs(corners).max(axis=0), 1e-300)


def _edges(corners: Array) -> list[tuple[Array, Array]]:
    return list(zip(corners, np.roll(corners, -1, axis=0), strict=True))


def _distance_to_edge(points: Array, a: Array, b: Array) -> Any:
    along = np.clip((points - a) @ (b - a) / max(float((b - a) @ (b - a)), 1e-300), 0, 1)
    return np.linalg.norm(points - a - along[..., None] * (b - a), axis=-1)


def area(corners: Array) -> float:
    """Positive if the corners run anticlockwise, in units of the largest coordinates."""
    return float(sum(a[0] * b[1] - a[1] * b[0] for a, b in _edges(_normalised(corners)))) / 2


def crossing(corners: Array) -> tuple[int, int] | None:
    """The first corners of two edges that cross or touch, though they are no neighbours."""
    edges = _edges(_normalised(corners))
    for (i, (a, b)), (j, (c, d)) in combinations(enumerate(edges), 2):
        if j - i in (1, len(edges) - 1):
            continue
        touches = min(_distance_to_edge(np.array([c, d]), a, b).min(), _distance_to_edge(np.array([a, b]), c, d).min())
        if touches < _FLAT or (_turn(a, b, c) * _turn(a, b, d) < 0 and _turn(c, d, a) * _turn(c, d, b) < 0):
            return i, j
    return None


def distance(corners: Array, points: Array) -> Array:
    """How far each point lies outside the polygon."""
    inside = np.zeros(len(points), bool)
    for a, b in _edges(corners):
        inside ^= ((a[1] > points[:, 1]) != (b[1] > points[:, 1])) & (_turn(a, b, points) * (b[1] - a[1]) > 0)
    return np.where(inside, 0.0, np.min([_distance_to_edge(points, a, b) for a, b in _edges(corners)], axis=0))


def is_crossed_once(corners: Array, axis: int) -> bool:
    """Whether no line along this axis leaves the polygon and enters it again."""
    across = corners[:, 1 - axis]
    ways = np.sign(np.roll(across, -1) - across)
    return bool(np.count_nonzero(ways[ways != 0] != np.roll(ways[ways != 0], 1)) <= 2)


def convex_pieces(corners: Array) -> list[list[int]]:
    """Cut a simple polygon into few convex ones: clip ears, then drop needless cuts (Hertel and Mehlhorn)."""
    points = _normalised(corners)

    def is_convex(ring: list[int]) -> bool:
        return all(_turn(*points[[ring[k - 2], ring[k - 1], ring[k]]]) >= -_FLAT for k in range(len(ring)))

    def is_ear(triangle: list[int]) -> bool:
        a, b, c = points[triangle]
        others = points[[corner for corner in ring if corner not in triangle]]
        covered = (_turn(a, b, others) >= -_FLAT) & (_turn(b, c, others) >= -_FLAT) & (_turn(c, a, others) >= -_FLAT)
        return _turn(a, b, c) > _FLAT and not covered.any()

    ring = list(range(len(points)))[:: 1 if area(corners) > 0 else -1]
    pieces = []
    while not is_convex(ring):
        pieces.append(next(t for k in range(len(ring)) if is_ear(t := [ring[k - 2], ring[k - 1], ring[k]])))
        ring.remove(pieces[-1][1])
    pieces.append(ring)
    order = 1 if area(corners) > 0 else -1
    while True:
        neighbours = ((one, other) for one, other in combinations(pieces, 2) if len(set(one) & set(other)) == 2)
        pair = next((pair for pair in neighbours if is_convex(sorted({*pair[0], *pair[1]})[::order])), None)
        if pair is None:
            return pieces
        pieces = [piece for piece in pieces if piece not in pair] + [sorted({*pair[0], *pair[1]})[::order]]
