"""Keep a window's last level or temperature where the part's own limits can still meet all that comes later."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from hubdsl.algebra.linear import Linear, Value, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.graph.model import Part
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array, Number

_RULE = "rule to stay within reach of its later limits"


@dataclass(frozen=True, eq=False)
class Course:
    """Over the whole horizon, value(t) = kept * value(t-1) + a gain, and lies from `floor` to `ceiling`."""

    kept: Number
    least_gain: Number
    most_gain: Number
    floor: Number
    ceiling: Number


def keep_in_reach(
    part: Part, model: Formulation, series: Linear, course: Callable[[Part, Horizon], Course], final: Value | None
) -> None:
    """`series` is a block of columns. `final` is the value that the horizon must end with, if any.

    One that is still to be chosen does not count.
    """
    frame = model.frame
    if frame.wraps or frame.steps[-1] + 1 == frame.horizon.steps:
        return
    end = None if final is None or as_linear(final).columns.size else float(as_linear(final).constant[-1])
    lows, highs = _within_reach(course, model.whole_graph.parts[part.name], frame.horizon, end)
    low, high = lows[frame.steps[-1]], highs[frame.steps[-1]]
    bounds = model.problem.block_of(series)
    is_tighter = low > bounds.lower[-1] or high < bounds.upper[-1]
    # If the limits cannot be kept at all, the window that fails will tell why.
    if is_tighter and np.all(lows[frame.steps[-1] :] <= highs[frame.steps[-1] :]):
        model.require(part, "reach_floor", series[-1], ">=", low, _RULE, grain=None)
        model.require(part, "reach_ceiling", series[-1], "<=", high, _RULE, grain=None)


@lru_cache(maxsize=64)
def _within_reach(
    course: Callable[[Part, Horizon], Course], part: Part, horizon: Horizon, final: float | None
) -> tuple[Array, Array]:
    """The lowest and highest values at each step's end, found backwards from the last."""
    kept, least, most, lows, highs = (
        np.broadcast_to(v, horizon.steps).tolist() for v in astuple(course(part, horizon))
    )
    if final is not None:
        lows[-1], highs[-1] = max(lows[-1], final), min(highs[-1], final)
    for t in range(horizon.steps - 1, 0, -1):
        if kept[t] > 0:
            lows[t - 1] = max(lows[t - 1], (lows[t] - most[t]) / kept[t])
            highs[t - 1] = min(highs[t - 1], (highs[t] - least[t]) / kept[t])
    return np.array(lows), np.array(highs)
