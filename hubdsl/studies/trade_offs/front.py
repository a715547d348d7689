"""A set of schedules of which none dominates another, and the compromise among them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Fault, missing_extra
from hubdsl.quantities.display import counted, number
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import FORMAT, Result
from hubdsl.studies.trade_offs.vikor import Choice, vikor
from hubdsl.views.plotting import axis_label
from hubdsl.views.studies.front_plot import front_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_METHODS = {"epsilon_constraint": "augmented epsilon-constraint", "nsga2": "NSGA-II", "nsga3": "NSGA-III"}


@dataclass(frozen=True, eq=False)
class Front:
    """`points` run from the best in the first objective to the worst. `objectives` gives each one's sense.

    `solves` counts the solves by how they ended. After a search, `values` has what was varied, for each point.
    """

    method: str
    status: str
    objectives: dict[str, str]
    points: list[Result] = field(repr=False)
    choice: Choice = field(repr=False)
    solves: dict[str, int]
    payoff: list[dict[str, float]] = field(default_factory=list, repr=False)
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

    @property
    def _labels(self) -> list[str]:
        return [axis_label(name, self.result.units["metrics"][name]) for name in self.objectives]

    def _record(self, index: int) -> dict[str, Any]:
        point, choice = self.points[index], self.choice
        return {
            "index": index,
            "status": point.status,
            "metrics": point.metrics,
            "capacities": point.capacities,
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
        units = {group: self.result.units[group] for group in ("metrics", "capacities")}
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

    @property
    def _title(self) -> str:
        caveat = f", seed {self.seed} (heuristic: better points may exist)" if self.values else ""
        if self.status not in ("optimal", "heuristic"):
            caveat += f" ({self.status.replace('_', ' ')}: points may be missing or improvable)"
        return f"{counted(len(self.points), 'point')} by {_METHODS[self.method]}{caveat}"

    def __str__(self) -> str:
        choice, solves = self.choice, ", ".join(f"{n} {word.replace('_', ' ')}" for word, n in self.solves.items())
        rows = [["point", *self._labels, *(axis_label(*pair) for pair in self.value_units.items()), "S", "R", "Q"]]
        for index, figures in enumerate(self._figures.tolist()):
            varied = self.values[index].values() if self.values else ()
            rows.append(
                [
                    f"{index}{' *' * (index == choice.index)}",
                    *(number(round(value, 7), 6) for value in figures),
                    *(number(value) for value in varied),
                    *(f"{figure[index]:.3f}" for figure in (choice.S, choice.R, choice.Q)),
                ]
            )
        weights, answer = ", ".join(number(weight, 3) for weight in choice.weights), ("no", "yes")
        lines = [self._title, f"Solves: {solves}", "", *aligned(rows), ""]
        lines += [
            f"* VIKOR chooses point {choice.index}, with weights {weights} and v = {choice.v:g}.",
            f"  Acceptable advantage: {answer[choice.acceptable_advantage]}. "
            f"Acceptable stability: {answer[choice.acceptable_stability]}.",
        ]
        if len(choice.compromises) > 1:
            lines.append(f"  So the compromise is a set: points {', '.join(map(str, choice.compromises))}.")
        return "\n".join(lines)

    def plot(self) -> Figure:
        """Each pair of objectives, with the compromise marked."""
        return front_figure(self._figures, self._labels, self.choice.index, self.choice.compromises, self._title)
