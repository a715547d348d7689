"""How to solve: the options that a solve and every study take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TypedDict

BACKENDS = ("highs", "pyomo")


@dataclass(frozen=True)
class SolveOptions:
    minimize: str | None = None
    maximize: str | None = None
    gap: float = 1e-4
    time_limit: float | None = None
    backend: str | None = None
    solver: str | None = None
    strategy: str = "auto"

    def __post_init__(self) -> None:
        if not 0 <= self.gap < math.inf or (self.time_limit is not None and not self.time_limit > 0):
            raise ValueError("`gap` must be a number from 0 up, and `time_limit` above 0")
        if self.backend not in (None, *BACKENDS):
            raise ValueError(f"the backend is one of {', '.join(BACKENDS)}, not {self.backend!r}")
        if self.strategy not in ("auto", "plain"):
            raise ValueError(f"the strategy is auto or plain, not {self.strategy!r}")
        if self.backend == "highs" and self.solver not in (None, "highs"):
            raise ValueError(f"the solver {self.solver!r} needs the backend pyomo")

    @property
    def through_pyomo(self) -> bool:
        """Any solver but HiGHS is reached through Pyomo."""
        return self.backend == "pyomo" or self.solver not in (None, "highs")


class SolveKeywords(TypedDict, total=False):
    """The same options, as the keywords of a public function."""

    minimize: str | None
    maximize: str | None
    gap: float
    time_limit: float | None
    backend: str | None
    solver: str | None
    strategy: str
