"""The level of a slow store on typical days, chained through the calendar.

    level(day, t) = decay(t) * start(day) + change(t),    start(day + 1) = level(day, last t)

`change` and `decay` are those of the typical day that stands in (Kotzur et al., 2018). A level rises with its start, so
the limits hold in every step of every day if they hold for the highest and lowest start among a typical day's own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Linear, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Number


@dataclass(frozen=True, eq=False)
class Chain:
    """`initial` and `final` are the horizon's own; the others have a value for each step of the typical days."""

    level: Linear
    highest: Linear
    lowest: Linear
    initial: Linear
    final: Linear


def chain_days(part: Part, model: Formulation, kept: Number, gain: Linear) -> Chain:
    """In each step, level = kept * the level before + gain."""
    frame, problem = model.frame, model.problem
    assert frame.stand_ins is not None
    length, positions = frame.horizon.whole_steps(24), np.arange(len(frame))
    kept = np.broadcast_to(kept, len(frame))
    decay = np.cumprod(kept.reshape(-1, length), axis=1, dtype=np.float64).ravel()
    change = model.column(part, "level_since_midnight", -np.inf)
    before = change[np.maximum(positions - 1, 0)] * np.where(positions % length, kept, 0.0)
    model.require(part, "level_change", change, "==", before + as_linear(gain, len(frame)))

    lasts = frame.stand_ins[length - 1 :: length]
    days, typical = np.arange(len(lasts)), lasts // length
    starts = problem.add_columns(model.label(part, "level_at_midnight", grain="day"), len(days) + 1)
    model.require(part, "next_day", starts[days + 1], "==", starts[days] * decay[lasts] + change[lasts], grain="day")

    def levels(first: Linear) -> Linear:
        return first[positions // length] * decay + change

    extremes = []
    for name, relation in (("highest_start", ">="), ("lowest_start", "<=")):
        extreme = problem.add_columns(model.label(part, name, grain="day"), frame.steps[::length] // length)
        model.require(part, f"is_{name}", extreme[typical], relation, starts[days], grain="day")
        extremes.append(levels(extreme))
    return Chain(levels(starts[frame.steps[::length] // length]), extremes[0], extremes[1], starts[0], starts[-1])
