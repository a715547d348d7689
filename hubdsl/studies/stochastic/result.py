"""What a stochastic study gives."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Diagnostic
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.result import Result
from hubdsl.studies.runner.run import Point
from hubdsl.studies.scenarios.study import Scenarios
from hubdsl.studies.stochastic.program import Risk
from hubdsl.views.plotting import axis_label
from hubdsl.views.studies.stochastic import stochastic_figure, stochastic_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_CASES = ("kept", "unseen", "mean_value", "perfect_information")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """How one way of deciding fares in each of some scenarios."""

    numbers: list[int]
    probabilities: Array
    points: list[Point] = field(repr=False)
    _sign: int = field(repr=False)
    _risk: Risk = field(repr=False)

    @property
    def results(self) -> list[Result | None]:
        return [point.result for point in self.points]

    @property
    def failures(self) -> dict[str, int]:
        """How many scenarios have no schedule, by status."""
        return dict(Counter(point.status for point in self.points if point.result is None))

    def _values(self, metric: str | None = None) -> tuple[Array, Array]:
        """A metric or the first goal, and its probabilities among the scenarios that have a value for it."""
        found = [
            (result.metrics[metric] if metric else result.goals[0].value, p)
            for result, p in zip(self.results, self.probabilities, strict=True)
            if result and (metric is None or metric in result.metrics)
        ]
        values, odds = np.array(found).reshape(-1, 2).T
        return values, odds / odds.sum()

    @property
    def objective(self) -> float | None:
        """The mean of the first goal, blended with its CVaR if that was asked; None if a scenario failed."""
        values, odds = self._values()
        return None if self.failures else self._sign * self._risk.of(self._sign * values, odds)

    @property
    def cvar(self) -> float | None:
        values, odds = self._values()
        return (
            None if self.failures or not self._risk.level else self._sign * self._risk.tail(self._sign * values, odds)
        )

    @property
    def metrics(self) -> dict[str, dict[str, float]]:
        """Each metric's mean, deviation, min and max, over the scenarios that have a schedule."""
        figures = {}
        for name in dict.fromkeys(name for result in self.results if result for name in result.metrics):
            values, odds = self._values(name)
            mean = float(values[0] + odds @ (values - values[0]))
            deviation = float(np.sqrt(odds @ (values - mean) ** 2))
            figures[name] = {"mean": mean, "deviation": deviation, "min": float(min(values)), "max": float(max(values))}
        return figures

    def to_dict(self) -> dict[str, Any]:
        points = [
            {"scenario": n, "probability": p, "status": point.status, "message": point.message}
            | {"metrics": point.result.metrics if point.result else None}
            for n, p, point in zip(self.numbers, self.probabilities.tolist(), self.points, strict=True)
        ]
        return {name: getattr(self, name) for name in ("objective", "cvar", "metrics", "failures")} | {"points": points}


@dataclass(frozen=True, eq=False)
class Stochastic:
    """The outcome of `stochastic`. `decisions` are those of the first stage, which all scenarios share.

    The status "partial" says that nothing is decided ahead and some scenarios have no schedule.
    """

    status: str
    gap: float | None
    decisions: dict[str, Number]
    units: dict[str, dict[str, str]] = field(repr=False)
    scenarios: Scenarios = field(repr=False)
    kept: Outcomes = field(repr=False)
    """How the decisions fare in the scenarios kept: their `objective`, `cvar`, `metrics`, `results`, `failures`."""
    perfect_information: Outcomes = field(repr=False)
    """The same if each scenario decides for itself (wait-and-see)."""
    mean_value: Outcomes | None = field(repr=False)
    """The same for the decisions that are best for the mean inputs."""
    unseen: Outcomes | None = field(repr=False)
    """The same out of sample, in fresh scenarios."""
    warnings: list[Diagnostic] = field(repr=False)
    _colours: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def objective(self) -> float | None:
        """The expected first goal, blended with its CVaR if that was asked; None if a scenario failed."""
        return self.kept.objective

    @property
    def metrics(self) -> dict[str, dict[str, float]]:
        """Each metric's mean, deviation, min and max over the scenarios kept."""
        return self.kept.metrics

    @property
    def value_of_stochastic_solution(self) -> float | None:
        """VSS: how much worse the plan for the means does; None if there is none, or it fails in a scenario."""
        return self._lead(self.kept, self.mean_value)

    @property
    def value_of_perfect_information(self) -> float | None:
        """EVPI: how much better the objective would be if the scenario were known in advance."""
        return self._lead(self.perfect_information, self.kept)

    def _lead(self, better: Outcomes, worse: Outcomes | None) -> float | None:
        if worse is None or (one := better.objective) is None or (other := worse.objective) is None:
            return None
        return 0.0 if abs(other - one) <= 1e-9 * abs(one) else better._sign * (other - one)

    @property
    def _cases(self) -> dict[str, Outcomes]:
        names = _CASES[: None if self.decisions else 2]
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each case and scenario."""
        import pandas as pd

        return pd.DataFrame(
            {"case": case, **{key: point[key] for key in ("scenario", "probability", "status")}}
            | {axis_label(n, unit): (point["metrics"] or {}).get(n) for n, unit in self.units["metrics"].items()}
            for case, outcomes in self._cases.items()
            for point in outcomes.to_dict()["points"]
        )

    @property
    def decision_table(self) -> pd.DataFrame:
        """A row for each capacity, and for each flow and step."""
        import pandas as pd

        rows = [
            (name, step if np.ndim(values) else None, value, self.units["decisions"][name])
            for name, values in self.decisions.items()
            for step, value in enumerate(np.atleast_1d(values).tolist())
        ]
        return pd.DataFrame(rows, columns=["decision", "step", "value", "unit"]).astype({"step": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl stochastic --json` prints."""
        names = (
            "status",
            "gap",
            "objective",
            "metrics",
            "value_of_stochastic_solution",
            "value_of_perfect_information",
        )
        risk = self.kept._risk
        return {
            "format": 1,
            "study": "stochastic",
            **{name: getattr(self, name) for name in names},
            "risk": {"cvar": risk.level, "cvar_weight": risk.weight} if risk.level else None,
            "decisions": {name: np.asarray(values).tolist() for name, values in self.decisions.items()},
            "units": self.units,
            **{name: (case := getattr(self, name)) and case.to_dict() for name in _CASES},
            "scenarios": self.scenarios.to_dict(),
            "warnings": list(map(str, self.warnings)),
        }

    @property
    def _example(self) -> Result:
        return next(filter(None, self.kept.results))

    def __str__(self) -> str:
        return stochastic_text(self.to_dict(), self._example)

    def plot(self) -> Figure:
        """The distribution of the first goal in each case, and the flows that are decided ahead."""
        goal_values = {name: case._values() for name, case in self._cases.items()}
        return stochastic_figure(self.to_dict(), self._example, goal_values, self._colours)
