"""The way to a solver, and what one solve leaves there for the next."""

from __future__ import annotations

from dataclasses import dataclass, field

from hubdsl.solvers.engine import Engine
from hubdsl.solvers.interior.optima import Optima


@dataclass(frozen=True)
class Route:
    """`solver` is one that Pyomo knows, or None for HiGHS directly. Fast paths need `day`, the steps in a day."""

    solver: str | None = None
    day: int | None = None
    only_careful: bool = False

    def engine(self, careful: bool = False) -> Engine:
        if self.solver is None:
            from hubdsl.solvers.highs import HighsEngine

            return HighsEngine(careful)
        from hubdsl.solvers.pyomo_engine import PyomoEngine

        return PyomoEngine(self.solver)


@dataclass
class Warm:
    """What one solve leaves for the next to start from: an engine with its basis, and the ends of interior paths."""

    engine: Engine | None = None
    optima: Optima = field(default_factory=Optima)
