"""Which stretch to search next, and whether for its bound or for its schedule.

Some models lack a bound and others a schedule, so the turn goes to the kind of search that has lately closed more of
the gap in a second. Each kind makes passes over the horizon, with the dearest stretches first. A pass has stretches
twice as long as the one before, and follows only if that one was of use.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hubdsl.quantities.shapes import Array

_PASSES = 5
_USEFUL_PASS = 0.05  # the share of the gap that it must close
_MEMORY = 0.85  # what is left of a search's weight after the next
_SECOND_CHANCE = 12  # one turn in so many goes to the kind that gains less

Kind = Literal["lift", "improve"]


@dataclass(frozen=True)
class Turn:
    """Search the steps from `first` to `end`, until at most `allowance` can be gained, or only at the root."""

    kind: Kind
    first: int
    end: int
    allowance: float
    root_only: bool


@dataclass
class _Queue:
    turns: Iterator[Turn]
    total: float = 0.0
    recent_gain: float = 0.0
    recent_seconds: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / self.recent_seconds if self.recent_seconds else math.inf


class Agenda:
    def __init__(self, steps: int, shortest: int, losses: Callable[[], Array], allowance: float) -> None:
        """`losses` gives each step's share in the gap before any lift. All searches of a pass may leave `allowance`."""
        self._steps, self._losses, self._allowance, self._count = steps, losses, allowance, 0
        lengths = [shortest * 2**number for number in range(_PASSES) if 2 * shortest * 2**number <= steps]
        self._lifts = {length: np.zeros(math.ceil(steps / length)) for length in lengths}
        self._queues: dict[Kind, _Queue] = {kind: _Queue(self._turns(kind)) for kind in ("lift", "improve")}

    @property
    def lifted(self) -> float:
        return float(self._lifted_by_step().sum())

    def next_turn(self) -> Turn | None:
        self._count += 1
        queues = sorted(self._queues.values(), key=lambda queue: -queue.rate)
        for queue in queues if self._count % _SECOND_CHANCE else reversed(queues):
            if turn := next(queue.turns, None):
                return turn
        return None

    def note(self, turn: Turn, gain: float, seconds: float) -> None:
        if turn.kind == "lift":
            before, length = self.lifted, turn.end - turn.first
            lifts, position = self._lifts[length], turn.first // length
            lifts[position] = max(lifts[position], gain)
            gain = self.lifted - before
        queue = self._queues[turn.kind]
        queue.total += gain
        queue.recent_gain = _MEMORY * queue.recent_gain + gain
        queue.recent_seconds = _MEMORY * queue.recent_seconds + seconds

    def _lifted_by_step(self) -> Array:
        """A stretch counts with its own lift, or with those of its two halves if they are more."""
        lifted = np.zeros(self._steps)
        for length, lifts in self._lifts.items():
            firsts = np.arange(0, self._steps, length)
            more, counts = lifts - np.add.reduceat(lifted, firsts), np.diff(firsts, append=self._steps)
            lifted += np.repeat(np.maximum(more, 0) / counts, counts)
        return lifted

    def _turns(self, kind: Kind) -> Iterator[Turn]:
        passes = [(length, False) for length in self._lifts]
        if passes and kind == "lift":  # cuts alone give most of a lift, in a small part of the time
            passes.insert(0, (min(self._lifts), True))
        for length, root_only in passes:
            # Schedules are improved across the borders of the passes before.
            firsts = np.arange(0 if kind == "lift" else -(length // 2), self._steps, length)
            gaps = np.add.reduceat(self._losses() - self._lifted_by_step(), np.maximum(firsts, 0))
            allowance = self._allowance / max(int(np.sum(gaps > self._allowance / len(gaps))), 1)
            before = self._queues[kind].total
            for first in firsts[np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > allowance)]].tolist():
                yield Turn(kind, first, first + length, allowance, root_only)
            # The shortest stretches may be too short to show anything.
            if length > min(self._lifts) and self._queues[kind].total - before < _USEFUL_PASS * gaps.sum():
                return
