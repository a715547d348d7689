"""A set of schedules of which none dominates another, and the compromise among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Fault, missing_extra
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import FORMAT, Result
from hubdsl.studies.capacities import with_all_capacities
from hubdsl.studies.trade_offs.vikor import Choice, vikor
from hubdsl.views.studies.trade_offs import front_figure, front_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Front:
    """A Pareto front with its VIKOR compromise, from `pareto` or `evolve`.

    `points` run from the best in the first objective to the worst. `objectives` gives each one's sense. `solves` counts
    the solves by how they ended. After `evolve`, `values` has what was varied, for each point.
    """

    method: str
    status: str
    objectives: dict[str, str]
    points: list[Result] = field(repr=False)
    choice: Choice = field(repr=False)
    """VIKOR's ranking: `S`, `R` and `Q` for each point, and the `index` of the compromise."""
    solves: dict[str, int]
    payoff: list[dict[str, float]] = field(default_factory=list, repr=False)
    """The payoff table: the objectives' values where each in turn is optimised first."""
    values: list[dict[str, float]] = field(default_factory=list, repr=False)
    value_units: dict[str, str] = field(default_factory=dict, repr=False)
    seed: int | None = None

    @property
    def result(self) -> Result:
        """The full schedule of the compromise."""
        return self.points[self.choice.index]

    def choose(self, weights: Sequence[float] | None = None, v: float = 0.5) -> Front:
        """The same points with the compromise for other weights. Nothing is solved again."""
        return replace(self, choice=vikor(self._figures * self._signs, weights, v))

    def hypervolume(self, reference: Sequence[float]) -> float:
        """The volume that the points dominate, up to a worst value for each objective."""
        try:
            from pymoo.indicators.hv import HV
        except ImportError:
            raise missing_extra("the hypervolume", "pymoo", "evolve").as_error() from None
        if len(reference) != len(self.objectives) or not np.isfinite(reference).all():
            raise Fault(f"the reference needs a number for each of {', '.join(self.objectives)}").as_error()
        return float(HV(ref_point=self._signs * reference)(self._figures * self._signs))

    @property
    def _figures(self) -> Array:
        return np.array([[point.metrics[name] for name in self.objectives] for point in self.points])

    @property
    def _signs(self) -> Array:
        return np.array([1.0 if sense == "minimize" else -1.0 for sense in self.objectives.values()])

    def _record(self, index: int) -> dict[str, Any]:
        point, choice = self.points[index], self.choice
        return {
            "index": index,
            "status": point.status,
            "metrics": point.metrics,
            "capacities": with_all_capacities(point).capacities,
            **({"values": self.values[index]} if self.values else {}),
            "S": choice.S[index],
            "R": choice.R[index],
            "Q": choice.Q[index],
        }

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point: its metrics, VIKOR's figures, `capacities.NAME`, and a search's `values.NAME`."""
        import pandas as pd

        frame = pd.json_normalize([self._record(index) for index in range(len(self.points))])
        frame = frame.rename(columns=lambda name: name.removeprefix("metrics.")).rename(columns={"index": "point"})
        return frame.assign(chosen=frame.index == self.choice.index)

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl pareto --json` and `hubdsl evolve --json` print."""
        verdict = ("weights", "v", "acceptable_advantage", "acceptable_stability", "compromises")
        units = {group: with_all_capacities(self.result).units[group] for group in ("metrics", "capacities")}
        return {
            "format": FORMAT,
            "study": "evolve" if self.values else "pareto",
            "method": self.method,
            "status": self.status,
            "objectives": self.objectives,
            "units": units | ({"values": self.value_units} if self.values else {}),
            "solves": self.solves,
            **({"seed": self.seed} if self.values else {"payoff": self.payoff}),
            "points": [self._record(index) for index in range(len(self.points))],
            "choice": {
                **self._record(self.choice.index),
                **{name: getattr(self.choice, name) for name in verdict},
                "result": self.result.to_dict(),
            },
        }

    def __str__(self) -> str:
        return front_text(self.to_dict())

    def plot(self) -> Figure:
        """Each pair of objectives, with the compromise marked."""
        return front_figure(self.to_dict())
