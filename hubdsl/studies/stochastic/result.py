"""What a stochastic study gives, as figures, text and a plot."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Diagnostic
from hubdsl.quantities.display import amount, number
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.result import Result
from hubdsl.studies.runner.run import Point
from hubdsl.studies.scenarios.study import Scenarios
from hubdsl.studies.stochastic.program import Risk
from hubdsl.views.plotting import axis_label, mark_periods, new_figure
from hubdsl.views.summary import aligned

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TITLES = {
    "kept": "the scenarios kept",
    "unseen": "unseen scenarios",
    "mean_value": "the plan for the means",
    "perfect_information": "perfect information",
}
_MOST_PANELS = 4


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

    def _failed(self) -> str:
        counts = ", ".join(f"{count} {status.replace('_', ' ')}" for status, count in self.failures.items())
        return f"{counts} of {len(self.points)}"


@dataclass(frozen=True, eq=False)
class Stochastic:
    """`decisions` are those taken ahead, and `kept` and `unseen` say how they fare.

    `mean_value` is how the decisions that are best for the means fare in the scenarios kept, and
    `perfect_information` lets each of those decide for itself. The status "partial" says that nothing is decided
    ahead and some scenarios have no schedule.
    """

    status: str
    gap: float | None
    decisions: dict[str, Number]
    units: dict[str, dict[str, str]] = field(repr=False)
    scenarios: Scenarios = field(repr=False)
    kept: Outcomes = field(repr=False)
    perfect_information: Outcomes = field(repr=False)
    mean_value: Outcomes | None = field(repr=False)
    unseen: Outcomes | None = field(repr=False)
    warnings: list[Diagnostic] = field(repr=False)

    @property
    def objective(self) -> float | None:
        return self.kept.objective

    @property
    def metrics(self) -> dict[str, dict[str, float]]:
        return self.kept.metrics

    @property
    def value_of_stochastic_solution(self) -> float | None:
        """How much worse the plan for the means does; None if there is none, or it fails in a scenario."""
        return self._lead(self.kept, self.mean_value)

    @property
    def value_of_perfect_information(self) -> float | None:
        return self._lead(self.perfect_information, self.kept)

    def _lead(self, better: Outcomes, worse: Outcomes | None) -> float | None:
        if worse is None or (one := better.objective) is None or (other := worse.objective) is None:
            return None
        return 0.0 if abs(other - one) <= 1e-9 * abs(one) else better._sign * (other - one)

    @property
    def _cases(self) -> dict[str, Outcomes]:
        names = list(_TITLES)[: None if self.decisions else 2]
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
            **{name: (case := getattr(self, name)) and case.to_dict() for name in _TITLES},
            "scenarios": self.scenarios.to_dict(),
            "warnings": list(map(str, self.warnings)),
        }

    @property
    def _example(self) -> Result:
        return next(filter(None, self.kept.results))

    def __str__(self) -> str:
        gap = f", gap {number(100 * self.gap, 2)} %" if self.gap and self.gap > 1e-7 else ""
        lines = [f"{self.status}{gap}, for {self.scenarios._headline}", *self._worth(), "", *self._decided()]
        for name in ("kept", "unseen"):
            if (case := self._cases.get(name)) is not None:
                state = f"{case._failed()}, left out below" if case.failures else f"all {len(case.points)} audited"
                rows = [["Metric", "mean", "deviation", "min", "max"]] + [
                    [
                        axis_label(metric, self.units["metrics"].get(metric, "")),
                        *(number(v, 5) for v in figures.values()),
                    ]
                    for metric, figures in case.metrics.items()
                ]
                lines += ["", f"In {_TITLES[name]} ({state}):", *aligned(rows)]
                if name == "unseen" and case.cvar is not None:
                    lines.append(f"  CVaR of {self._example.goals[0].expression}: {number(case.cvar, 5)}")
        return "\n".join(lines)

    def _worth(self) -> list[str]:
        risk, goal = self.kept._risk, self._example.goals[0].expression
        rows = [(f"Mean of {goal}", self.objective, "none, as scenarios failed")]
        if risk.level:
            rows = [(f"{1 - risk.weight:g} × mean + {risk.weight:g} × CVaR of {goal}", *rows[0][1:])]
            rows.append((f"CVaR, the mean of the worst {number(100 * (1 - risk.level))} %", self.kept.cvar, rows[0][2]))
        if self.decisions:
            lack = f"the plan for the means fails: {self.mean_value._failed()}" if self.mean_value else "unknown"
            rows.append(("Value of the stochastic solution", self.value_of_stochastic_solution, lack))
            rows.append(("Value of perfect information", self.value_of_perfect_information, "unknown"))
        unit = self.units["metrics"].get(goal, "")
        return [f"{title}: {lack if value is None else amount(value, unit, 5)}" for title, value, lack in rows]

    def _decided(self) -> list[str]:
        lines = ["Decided ahead:" if self.decisions else "Nothing is decided ahead: each scenario is solved alone."]
        for name, values in self.decisions.items():
            unit, low, high = self.units["decisions"][name], float(np.min(values)), float(np.max(values))
            mean = self._example.horizon.mean(values) if np.ndim(values) else low
            text = amount(mean, unit)
            if name.endswith(".on"):
                text = f"for {amount(self._example.totals[name], 'h')}"
            elif np.ndim(values):
                text = f"{amount(low, unit)} to {amount(high, unit)}, {text} on average"
            lines.append(f"  {name}: {text}")
        return lines

    def plot(self) -> Figure:
        """The distribution of the first goal in each case, and the flows that are decided ahead."""
        flows = [name for name, values in self.decisions.items() if np.ndim(values)][:_MOST_PANELS]
        horizon, goal = self._example.horizon, self._example.goals[0].expression
        with new_figure(7, 3.4 + 1.4 * len(flows)) as figure:
            top, *others = np.atleast_1d(figure.subplots(1 + len(flows), height_ratios=[3] + [1] * len(flows)))
            for name, case in self._cases.items():
                values, odds = case._values()
                if values.size:
                    label = _TITLES[name] + (f" ({case._failed()})" if case.failures else "")
                    top.ecdf(values, weights=odds, label=label)
            top.set(xlabel=axis_label(goal, self.units["metrics"].get(goal, "")), ylabel="probability of at most this")
            top.legend()
            for axes, name in zip(others, flows, strict=True):
                axes.stairs(self.decisions[name], np.arange(horizon.steps + 1) * horizon.step, fill=True)
                axes.set_title(f"{axis_label(name, self.units['decisions'][name])}, decided ahead", loc="left", size=9)
                mark_periods(axes, horizon)
            if others:
                others[-1].set_xlabel("hour")
        return figure
