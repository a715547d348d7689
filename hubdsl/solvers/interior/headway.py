"""Tell from a path's figures whether it is still getting anywhere."""

from __future__ import annotations

from hubdsl.solvers.interior.path import CentralPath

FEASIBLE = 1e-4
_RISING_ITERATIONS = 12


class Headway:
    """Since one start."""

    def __init__(self) -> None:
        self._gaps: list[float] = []
        self._misses: list[float] = []
        self._rising = 0

    def note(self, path: CentralPath) -> None:
        self._gaps.append(path.gap)
        self._misses.append(max(path.miss, FEASIBLE))
        is_rising = path.miss > FEASIBLE and path.dual_cost > path.cost + abs(path.cost) / 10
        self._rising = self._rising + 1 if is_rising else 0

    @property
    def iterations(self) -> int:
        return len(self._gaps)

    def has_stalled(self, iterations: int) -> bool:
        """Whether neither the gap nor the miss has fallen by half in so many."""
        return self.iterations > iterations and all(
            figures[-1] > figures[-iterations] / 2 for figures in (self._gaps, self._misses)
        )

    @property
    def keeps_rising(self) -> bool:
        """Where rows stay broken and the duals rise past the cost, a path has no end to come to."""
        return self._rising >= _RISING_ITERATIONS
