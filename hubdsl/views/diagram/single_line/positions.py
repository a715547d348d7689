"""Where the nodes of a meshed network lie, and those of a network with coordinates. Points are complex numbers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

Points = Any
Edges = Any
"""An array with the numbers of two nodes in each row."""
_SHARE_OF_CELLS, _MOST_TO_POLISH, _FEW = 0.45, 350, 40
_CROSSING, _GRAZING, _SLANT = 4.0, 12.0, 0.7
_GRID_MOVES = np.array([complex(x, y) for x in range(-2, 3) for y in range(-2, 3)])
_FREE_MOVES = np.append(0, np.outer([0.2, 0.5, 1.0, 1.7], np.exp(2j * np.pi * np.arange(10) / 10)))


def untangled(count: int, edges: Edges, aspect: float) -> Points:
    """Points about 1 apart or more, with short branches that seldom cross. The search is local.

    A small network lies on a grid, in the shape that it takes by itself. A large one fills a page of that `aspect`.
    """
    hops = _hops(count, edges)
    spread = _relaxed(_principal(hops), hops, np.ones(count, bool))
    spread -= spread.mean()
    spread *= np.exp(-0.5j * np.angle(np.sum(spread**2)))
    if count <= _FEW:
        starts = (_snapped(spread * np.exp(1j * turn)) for turn in np.linspace(-0.8, 0.8, 7))
        return min((_polished(cells, edges, _GRID_MOVES, _SLANT) for cells in starts), key=lambda each: each[0])[1]
    spread *= 1j if aspect < 1 else 1
    # Halfway between their own places and an even spacing, which gives the crowded middle more room.
    x, y = (_shares(axis) + _shares(axis.argsort().argsort()) for axis in (spread.real, spread.imag))
    points = parted(math.sqrt(count / _SHARE_OF_CELLS * aspect) * (x + 1j * y / aspect) / 2, 1.05)
    return _polished(points, edges, _FREE_MOVES, 0.0)[1] if count <= _MOST_TO_POLISH else points


def completed(given: Points, edges: Edges) -> Points:
    """Nodes without a place, given as NaN, are put among their neighbours. A usual branch is then 1 long."""
    is_free, hops = np.isnan(given), _hops(len(given), edges)
    fixed = np.flatnonzero(~is_free)
    apart, between = np.abs(given[fixed, None] - given[fixed]), hops[np.ix_(fixed, fixed)]
    usable = (apart > 0) & np.isfinite(between)
    if usable.any():
        unit = np.median((apart / np.maximum(between, 1))[usable & (between == between[usable].min())])
    else:
        unit = apart[apart > 0].min() / 3
    points = (given - given[fixed[0]]) / unit
    if not is_free.any():
        return points
    weights = 1 / hops[np.ix_(is_free, fixed)] ** 2
    points[is_free] = weights @ points[fixed] / weights.sum(axis=1) + _jitter(len(given))[is_free]
    return _relaxed(points, hops, is_free)


def parted(points: Points, least: float) -> Points:
    """Points that are nearer to each other than `least` move apart, and the others stay."""
    from scipy.spatial import KDTree

    points, jitter = points.copy(), _jitter(len(points))
    for _ in range(300):
        one, other = KDTree(np.c_[points.real, points.imag]).query_pairs(0.95 * least, output_type="ndarray").T
        if not one.size:
            break
        apart = points[one] - points[other] + 1e-3 * (jitter[one] - jitter[other])
        push = apart / np.abs(apart) * (least - np.abs(apart)) / 3
        np.add.at(points, one, push)
        np.add.at(points, other, -push)
    return points


def _jitter(count: int) -> Points:
    """Small steps in directions that never repeat, to part points that coincide."""
    return 0.1 * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))


def _hops(count: int, edges: Edges) -> Any:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import shortest_path

    joined = csr_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return shortest_path(joined, directed=False, unweighted=True)


def _principal(hops: Any) -> Points:
    """Classical scaling, from the distances to at most 50 of the nodes."""
    squared = hops[:, :: math.ceil(len(hops) / 50)] ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    axes = axes[:, :2] * np.sqrt(sizes[:2])
    axes *= np.where(axes[0] > 0, -1, 1)  # the first node comes to the top left
    return axes[:, 0] - 1j * axes[:, 1] + _jitter(len(hops))


def _relaxed(points: Points, hops: Any, is_free: Any) -> Points:
    """Stress majorisation (Gansner, Koren and North, 2004): distances on the page approach those in the network."""
    hops = hops[is_free]
    is_joined = np.isfinite(hops) & (hops > 0)
    hops = np.where(is_joined, hops, 1)
    weights, points = is_joined / hops**2, points.copy()
    for _ in range(200 if len(points) <= _MOST_TO_POLISH else 40):
        apart = points[is_free, None] - points
        wished = points + hops * apart / np.maximum(np.abs(apart), 1e-9)
        points[is_free] += 0.9 * ((weights * wished).sum(axis=1) / weights.sum(axis=1) - points[is_free])
    return points


def _shares(values: Any) -> Any:
    return (values - values.min()) / max(np.ptp(values), 1e-9)


def _snapped(points: Points) -> Points:
    """Each gets a cell of its own, as near as can be."""
    from scipy.optimize import linear_sum_assignment

    wanted, aspect = len(points) / _SHARE_OF_CELLS, max(np.ptp(points.real), 1) / max(np.ptp(points.imag), 1)
    columns = max(round(math.sqrt(wanted * np.clip(aspect, 1.2, 2))), 2)
    rows = max(round(wanted / columns), 2)
    cells = (np.arange(columns)[:, None] + 1j * np.arange(rows)).ravel()
    stretched = _shares(points.real) * (columns - 1) + 1j * _shares(points.imag) * (rows - 1)
    return cells[linear_sum_assignment(np.round(np.abs(stretched[:, None] - cells) ** 2, 6))[1]]


def _polished(points: Points, edges: Edges, moves: Points, slant: float) -> tuple[float, Points]:
    """Move one node at a time to the best free place nearby. Gives the blemishes that are left, too."""
    x, y, left_over = points.real.copy(), points.imag.copy(), 0.0
    for _ in range(6):
        before, left_over = points.copy(), 0.0
        for node in range(len(points)):
            others, tries = np.delete(points, node), points[node] + moves
            is_free = (tries.real >= x.min()) & (tries.real <= x.max()) & (tries.imag >= y.min())
            is_free &= (tries.imag <= y.max()) & (np.abs(tries[:, None] - others) > 0.99).all(axis=1)
            tries, is_own = tries[is_free | (moves == 0)], (edges == node).any(axis=1)
            neighbours = points[edges[is_own].sum(axis=1) - node]
            costs = _blemishes(tries, neighbours, others, points[edges[~is_own]], slant)
            best = np.argmin(np.round(costs, 6) + 1e-3 * np.abs(tries - points[node]))
            points[node], left_over = tries[best], left_over + costs[best]
        if np.array_equal(before, points):
            break
    return left_over, points


def _blemishes(tries: Points, neighbours: Points, others: Points, lines: Points, slant: float) -> Any:
    """For each place of one node: its branches' lengths and slants, what they cross, and what touches a branch."""
    start, end = tries[:, None, None], neighbours[None, :, None]
    along, first, second = end - start, lines[:, 0], lines[:, 1]
    x, y = np.abs(along.real), np.abs(along.imag)
    shape = np.abs(along) + slant * (x * y > 0) * (1 + (x != y))
    crosses = (_side(start, end, first) * _side(start, end, second) < 0) & (
        _side(first, second, start) * _side(first, second, end) < 0
    )
    grazes = _grazes(start, end, others).sum(axis=(1, 2)) + _grazes(first, second, start).sum(axis=(1, 2))
    return shape.sum(axis=(1, 2)) + _CROSSING * crosses.sum(axis=(1, 2)) + _GRAZING * grazes


def _side(start: Points, end: Points, point: Points) -> Any:
    return ((point - start) * np.conj(end - start)).imag


def _grazes(start: Points, end: Points, point: Points) -> Any:
    seen = (point - start) / (end - start)
    return (seen.real > 1e-6) & (seen.real < 1 - 1e-6) & (np.abs(seen.imag) * np.abs(end - start) < 0.34)
