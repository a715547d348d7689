"""A true schedule where the objective pushes a convex curve up, as a negative price does a line's loss.

There the curve is replaced by its tangent, which moves to each new answer until the two agree. That is Newton's
method for flows which the balances fix. It finds a local optimum at best, and proves no bound.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Run
from hubdsl.solvers.relaxation import Relaxation

_MOST_MOVES = 40


class TangentWalk:
    def __init__(self, relaxation: Relaxation, x: Array) -> None:
        """`relaxation` has no chords, and is the walk's own. `x` lies above some curves.

        What burns in one place would burn in the next, so all curves are held in those steps at first. They start
        from rest, since `x` may be far from any schedule.
        """
        self._relaxation, envelopes = relaxation, relaxation.envelopes
        steps = relaxation.task.program.steps
        pushed = np.concatenate([steps[e.curve.columns[e.steps_above(x)]] for e in envelopes])
        self._held = [np.isin(steps[envelope.curve.columns], pushed) for envelope in envelopes]
        self._was_released = [np.zeros_like(held) for held in self._held]
        self._points = [envelope.at_rest(x) for envelope in envelopes]

    def solve(self, lower: Array, upper: Array) -> Run:
        """An answer within these bounds that lies on the curves, if the walk ends at one."""
        relaxation = self._relaxation
        for _ in range(_MOST_MOVES):
            run = relaxation.solve(self._program(lower, upper))
            if run.x is None or run.status != "optimal":
                break
            if relaxation.keeps_curved_rows(relaxation.task.on_curves(run.x)):
                return replace(run, bound=-np.inf)
            self._release(run.duals)
            self._move(run.x)
        return Run("stopped")

    def _program(self, lower: Array, upper: Array) -> Program:
        """Its last rows hold the curves on their tangents."""
        program = self._relaxation.with_bounds(lower, upper)
        misses: list[Linear] = []
        for envelope, held, points in zip(self._relaxation.envelopes, self._held, self._points, strict=True):
            for rows in envelope.tangents:
                program.row_lower[rows.positions[held[rows.index]]] = -np.inf
            if (steps := np.flatnonzero(held)).size:
                misses.append(envelope.above_tangent(steps, points[steps]))
        return program.with_rows(_stacked(misses), 0.0, 0.0) if misses else program

    def _release(self, duals: Array | None) -> None:
        """A curve that the objective presses down needs no holding. Each is let go only once, so the walk ends."""
        if duals is None:
            return
        counts = [np.count_nonzero(held) for held in self._held]
        pressures = np.split(duals[len(duals) - sum(counts) :], np.cumsum(counts)[:-1])
        for held, was_released, pressure in zip(self._held, self._was_released, pressures, strict=True):
            steps: Indices = np.flatnonzero(held)[pressure > 0]
            steps = steps[~was_released[steps]]
            held[steps], was_released[steps] = False, True

    def _move(self, x: Array) -> None:
        for envelope, held, points in zip(self._relaxation.envelopes, self._held, self._points, strict=True):
            above = envelope.steps_above(x)
            is_sound = np.ones_like(held)
            is_sound[above] = False
            points[is_sound] = envelope.curve.argument.at(x)[is_sound]
            held[above] = True
            envelope.cut_below(x)


def _stacked(parts: list[Linear]) -> Linear:
    starts = np.cumsum([0, *(len(part) for part in parts)])
    return Linear(
        np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
        np.concatenate([part.columns for part in parts]),
        np.concatenate([part.coefficients for part in parts]),
        np.concatenate([part.constant for part in parts]),
    )
