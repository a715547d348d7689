"""Stretches of steps, such as trips and windows."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.quantities.horizon import Horizon


def spans(inside: Any, horizon: Horizon) -> list[Indices]:
    """The runs of steps in which `inside` is true.

    A horizon of whole days is taken to repeat, so a run may go over its end; its numbers then go on past the last
    step. If every step is inside, each day is one run.
    """
    inside = np.broadcast_to(inside, horizon.steps)
    steps = np.flatnonzero(inside)
    if inside.all():
        return np.split(steps, np.flatnonzero(np.diff(horizon.periods("day"))) + 1)
    runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if steps.size else []
    if inside[0] and inside[-1] and (horizon.clock[-1] - horizon.clock[0]) % 86400 == 0:
        return [*runs[1:-1], np.concatenate([runs[-1], runs[0] + horizon.steps])]
    return runs
