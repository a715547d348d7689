"""Boxes stacked in the gaps between upright bars, each joined to its bars by level lines.

Gap `i` lies left of bar `i`. A box reserves its height in its own gap, and a line in every gap that it passes, so no
line meets a box or a label. Lengths are in points, and `y` grows downwards.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

# Lines keep to a grid, so that two at one bar either share a dot or stay clear of each other.
GRID = 8.0
BAR_TAIL = 10.0
_AROUND_BOX, _AROUND_LINE = 3.0, 6.0
_BETWEEN_LABELS, _BETWEEN_BARS, _BETWEEN_TRACKS = 8.0, 20.0, 9.0


class Side(Enum):
    LEFT = -1
    RIGHT = 1


class Stands(Enum):
    FIRST = "left of all bars"
    BETWEEN = "between the bars that it joins"
    BESIDE = "near its one bar"
    LAST = "right of all bars, and left of the tracks"
    BEYOND = "right of the tracks"


@dataclass(eq=False)
class Bar:
    """A node's bar under its label or, without a node, a track: the upright stretch of one line."""

    node: Any = None
    label_width: float = 0.0
    label_height: float = 0.0


@dataclass(eq=False)
class Tap:
    """A level line from a box to a bar, or to a side of the panel. Only a frame fixes its `offset`."""

    line: Any
    to: Bar | Side
    best_side: Side | None = None
    offset: float | None = None


@dataclass(eq=False)
class Box:
    """It reaches `above` and `below` its own height on the grid. `lead` is the room for arrows on either side."""

    content: Any
    stands: Stands
    width: float = 0.0
    above: float = 0.0
    below: float = 0.0
    lead: float = 0.0
    overhang: float = 0.0
    taps: list[Tap] = field(default_factory=list)


@dataclass
class Outline:
    """A box in one gap: its lines as (tap, bar's position, offset), and what they and it take up in each gap."""

    taps: list[tuple[Tap, int, float]]
    taken: dict[int, tuple[float, float]]
    reach: float
    """How far the box reaches up, once it is tall enough for its lines."""


class Panel:
    """One order of the bars, with the tracks after them."""

    def __init__(self, bars: list[Bar], tracks: list[Bar]) -> None:
        self.bars, self.last_gap = [*bars, *tracks], len(bars)
        self.position: dict[Bar | Side, int] = {bar: index for index, bar in enumerate(self.bars)}
        self.position |= {Side.LEFT: -1, Side.RIGHT: len(self.bars)}
        self._outlines: dict[tuple[Box, int], Outline] = {}

    def gaps_for(self, box: Box) -> range:
        first, last = 0, self.last_gap
        if box.stands is Stands.BETWEEN:
            ends = [self.position[tap.to] for tap in box.taps]
            first, last = min(min(ends) + 1, last), min(max(max(ends), min(ends) + 1), last)
        elif box.stands is not Stands.BESIDE:
            first = last = {Stands.FIRST: 0, Stands.LAST: last, Stands.BEYOND: len(self.bars)}[box.stands]
        return range(first, last + 1)

    def outline(self, box: Box, gap: int) -> Outline:
        if (box, gap) not in self._outlines:
            self._outlines[box, gap] = self._outlined(box, gap)
        return self._outlines[box, gap]

    def _outlined(self, box: Box, gap: int) -> Outline:
        # The line to the farthest bar is the lowest, since the nearer bars may have ended by then.
        ends = sorted(((tap, self.position[tap.to]) for tap in box.taps), key=lambda end: abs(end[1] + 0.5 - gap))
        sides = [end for end in ends if end[1] < gap], [end for end in ends if end[1] >= gap]
        lines = max(sum(tap.offset is None for tap, _ in side) for side in sides)
        # A label in the overhang stands on its line.
        reach = max(box.above, GRID * lines + (2 if box.overhang else -2))
        outline = Outline([], {gap: (-reach - _AROUND_BOX, max(reach, box.below) + _AROUND_BOX)}, reach)
        for side in sides:
            for index, (tap, position) in enumerate(side):
                offset = (2 * index + 1 - len(side)) * GRID if tap.offset is None else tap.offset
                outline.taps.append((tap, position, offset))
                for passed in range(min(gap, position + 1), max(gap, position) + 1):
                    top, bottom = outline.taken.get(passed, (offset, offset))
                    outline.taken[passed] = min(top, offset - _AROUND_LINE), max(bottom, offset + _AROUND_LINE)
        return outline


class Packing:
    """The boxes in their gaps, each as high as those before it allow. A bar starts at the first box that needs it."""

    def __init__(self, panel: Panel, gaps: dict[Box, int]) -> None:
        self.panel, self.gaps = panel, gaps
        self.y: dict[Box, float] = {}
        self.tops: dict[int, float] = {}
        self.bottoms: dict[int, float] = {}
        self._floor = [0.0] * (len(panel.bars) + 1)
        for box, gap in gaps.items():
            self._stack(box, panel.outline(box, gap))
        self.height = max(self._floor)
        self.box_widths, self.leads, self.widths = self._across()

    def _stack(self, box: Box, outline: Outline) -> None:
        floor, taken = self._floor, outline.taken
        y = max([floor[gap] - top for gap, (top, _) in taken.items()])
        label_feet = {}
        for _, position, offset in outline.taps:
            if 0 <= position < self.panel.last_gap and position not in self.tops:
                beside = (position, position + 1)
                foot = label_feet[position] = min(offset - BAR_TAIL, *(taken[gap][0] for gap in beside if gap in taken))
                y = max(y, max(floor[gap] for gap in beside) + self.panel.bars[position].label_height - foot)
        self.y[box] = y = math.ceil(y / GRID) * GRID
        for position, foot in label_feet.items():
            self.tops[position] = floor[position] = floor[position + 1] = y + foot
        for gap, (_, bottom) in taken.items():
            floor[gap] = y + bottom
        for _, position, offset in outline.taps:
            self.tops[position] = min(self.tops.get(position, math.inf), y + offset)
            self.bottoms[position] = max(self.bottoms.get(position, 0.0), y + offset)

    def _across(self) -> tuple[list[float], list[float], list[float]]:
        """For each gap: the width of its boxes, the room left of them, and its whole width."""
        bars = self.panel.bars
        boxes, leads, overhangs = ([0.0] * (len(bars) + 1) for _ in range(3))
        for box, gap in self.gaps.items():
            boxes[gap], leads[gap] = max(boxes[gap], box.width), max(leads[gap], box.lead)
            overhangs[gap] = max(overhangs[gap], box.overhang)
        labels, widths = [0.0, *(bar.label_width for bar in bars), 0.0], []
        for gap, lead in enumerate(leads):
            left, right = lead * (gap > 0), lead * (gap < len(bars))
            filled = left + boxes[gap] + max(right, overhangs[gap])
            least = _BETWEEN_BARS if 0 < gap < self.panel.last_gap else _BETWEEN_TRACKS
            widths.append(max(filled, least, (labels[gap] + labels[gap + 1]) / 2 + _BETWEEN_LABELS))
            spare = widths[gap] - filled
            leads[gap] = left + (0.0 if gap == 0 else spare if gap == len(bars) else spare / 2)
        return boxes, leads, widths
