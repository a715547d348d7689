"""The order of the bars and of the boxes, by a seeded local search: a heuristic, with the same answer every time."""

from __future__ import annotations

import math
import random
from typing import TypeVar

from hubdsl.views.diagram.bars.packing import GRID, Bar, Box, Packing, Panel, Side, Stands

# The page of a journal, 18 by 24 cm, in points of a picture that may shrink by an eighth.
_PAGE_WIDTH, _PAGE_HEIGHT = 570.0, 750.0
# What is as bad as one crossing: so many points of each length, or a share of a line that runs backwards.
_HEIGHT, _WIDTH, _OVER_THE_PAGE, _BAR, _LINE, _HANGING = 45.0, 60.0, 12.0, 250.0, 700.0, 90.0
_BACKWARDS, _HANGING_PAST_A_BAR, _DOTS_THAT_TOUCH, _OUT_OF_ORDER = 2.5, 0.8, 0.25, 0.2
_TRIES_PER_PAIR, _MOST_BOXES_PACKED = 10, 70_000
_FIRST_TOLERANCE = 1.2
Moved = TypeVar("Moved")


def arranged(bars: list[Bar], tracks: list[Bar], boxes: list[Box], effort: float = 1.0) -> Packing:
    """The search starts from the order given. Its `effort` is a share of the most that a diagram may take."""
    panel, draws = Panel(bars, tracks), random.Random(0)
    best = current = Packing(panel, {box: _first_gap(panel, box) for box in boxes})
    given = {box: index for index, box in enumerate(boxes)}
    least = cost = _cost(current)
    tries = min(_TRIES_PER_PAIR * len(boxes) ** 2, int(effort * _MOST_BOXES_PACKED) // max(len(boxes), 1))
    for done in range(tries):
        other = _changed(current, draws)
        other_cost = _cost(other) + _OUT_OF_ORDER * _swaps(other, given)
        if other_cost <= cost - _FIRST_TOLERANCE * (1 - done / tries) ** 2 * math.log(1 - draws.random()):
            current, cost = other, other_cost
            if cost < least - 1e-9:
                best, least = current, cost
    return best


def _first_gap(panel: Panel, box: Box) -> int:
    """Just after the last bar that feeds the box, if it may stand there."""
    fed = max((panel.position[tap.to] for tap in box.taps if tap.best_side is not Side.RIGHT), default=-1)
    return _nearest(panel.gaps_for(box), fed + 1)


def _nearest(gaps: range, gap: int) -> int:
    return min(max(gap, gaps[0]), gaps[-1])


def _changed(packing: Packing, draws: random.Random) -> Packing:
    panel, gaps, choice = packing.panel, packing.gaps, draws.random()
    bars, tracks = panel.bars[: panel.last_gap], panel.bars[panel.last_gap :]
    if choice < 0.12 and len(panel.bars) > 1:
        _move_one(tracks if draws.randrange(len(panel.bars)) >= len(bars) else bars, draws)
        panel = Panel(bars, tracks)
        afresh = draws.random() < 0.5
        gaps = {box: _first_gap(panel, box) if afresh else _nearest(panel.gaps_for(box), gaps[box]) for box in gaps}
        return Packing(panel, gaps)
    boxes = list(gaps)
    box = _move_one(boxes, draws) if choice > 0.25 else draws.choice(boxes)
    gaps = {each: gaps[each] for each in boxes}
    if choice < 0.45:
        gaps[box] = draws.choice(panel.gaps_for(box))
    return Packing(panel, gaps)


def _move_one(things: list[Moved], draws: random.Random) -> Moved:
    moved = things.pop(draws.randrange(len(things)))
    things.insert(draws.randrange(len(things) + 1), moved)
    return moved


def _cost(packing: Packing) -> float:
    width, height, tops, bottoms = sum(packing.widths), packing.height, packing.tops, packing.bottoms
    cost = height / _HEIGHT + width / _WIDTH + max(width - _PAGE_WIDTH, height - _PAGE_HEIGHT, 0) / _OVER_THE_PAGE
    cost += sum(bottoms[bar] - tops[bar] for bar in tops if 0 <= bar < len(packing.panel.bars)) / _BAR
    dots = set()
    for box, gap in packing.gaps.items():
        for tap, position, offset in packing.panel.outline(box, gap).taps:
            y, is_left = packing.y[box] + offset, position < gap
            dots.add((position, y))
            if tap.best_side is (Side.RIGHT if is_left else Side.LEFT):
                cost += _BACKWARDS
            for bar in range(position + 1, gap) if is_left else range(gap, position):
                cost += tops[bar] <= y <= bottoms[bar]
                length = packing.widths[bar + (not is_left)]
                cost += _HANGING_PAST_A_BAR + length / _HANGING if box.stands is Stands.BESIDE else length / _LINE
    return cost + _DOTS_THAT_TOUCH * sum((position, y + GRID) in dots for position, y in dots)


def _swaps(packing: Packing, given: dict[Box, int]) -> int:
    """Like boxes on one bar should keep the order of the model, and so should hubs."""
    latest: dict[object, int] = {}
    swaps = 0
    for box, gap in packing.gaps.items():
        group = gap, box.stands, box.taps[0].to if len(box.taps) == 1 else None
        swaps += latest.get(group, 0) > given[box]
        latest[group] = given[box]
    return swaps
