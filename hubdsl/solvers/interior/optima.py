"""Where the last paths of a study ended, so that the next can start there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array

_KEPT = 3  # a point of a study may take a path for each of its goals
_LIKE = 0.5


def _pressed_limits(program: Program, duals: Array) -> Array:
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    return np.where(np.isfinite(limits), limits, 0.0)


@dataclass(frozen=True, eq=False)
class Optimum:
    x: Array
    duals: Array
    costs: Array
    limits: Array

    def suits(self, program: Program) -> bool:
        """Whether the program has the same shape, and its costs and limits change the value little, at first order."""
        if (len(self.x), len(self.duals)) != (len(program.costs), len(program.matrix)):
            return False
        amounts = np.abs(self.x)
        change = np.abs(program.costs - self.costs) @ amounts
        change += np.abs(_pressed_limits(program, self.duals) - self.limits) @ np.abs(self.duals)
        return bool(change < _LIKE * (np.abs(self.costs) @ amounts))


class Optima:
    def __init__(self) -> None:
        self._latest_first: list[Optimum] = []

    def keep(self, program: Program, x: Array, duals: Array) -> None:
        others = [optimum for optimum in self._latest_first if not optimum.suits(program)]
        latest = Optimum(x, duals, program.costs, _pressed_limits(program, duals))
        self._latest_first = [latest, *others][:_KEPT]

    def near(self, program: Program) -> Optimum | None:
        return next((optimum for optimum in self._latest_first if optimum.suits(program)), None)
