"""What a sweep gives: each point's figures, as tables, text and JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hubdsl.errors import Fault, suggest
from hubdsl.results.result import Result
from hubdsl.studies.capacities import with_all_capacities
from hubdsl.studies.runner.run import Point
from hubdsl.views.studies.sweep import sweep_figure, sweep_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

GROUPS = ("metrics", "capacities", "indicators", "totals", "cost_items")
_OWN_COLUMNS = ("point", "status", "gap", "objective", "group", "name", "unit", "value")


@dataclass(frozen=True, eq=False)
class SweepPoint:
    """`figures` and `units` go by group and name, as in a result. They are empty without a schedule."""

    values: dict[str, float | str]
    status: str
    message: str = field(default="", repr=False)
    gap: float | None = None
    objective: float | None = None
    figures: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    units: dict[str, dict[str, str]] = field(default_factory=dict, repr=False)
    result: Result | None = field(default=None, repr=False)

    @staticmethod
    def of(values: dict[str, Any], point: Point, keep_result: bool) -> SweepPoint:
        if point.result is None:
            return SweepPoint(values, point.status, point.message)
        result = with_all_capacities(point.result)
        figures = {group: getattr(result, group) for group in GROUPS}
        money = dict.fromkeys(result.cost_items, result.units["metrics"]["cost"])
        units = {group: result.units.get(group, money) for group in GROUPS}
        objective = result.goals[0].value if result.goals else None
        kept = point.result if keep_result else None
        return SweepPoint(values, point.status, "", result.gap, objective, figures, units, kept)

    def figure(self, group: str, name: str) -> float | None:
        return self.objective if group == "objective" else self.figures.get(group, {}).get(name)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The points of a sensitivity analysis, from `sweep`.

    `varied` has the unit of each name's values. `reused` counts the points that came from checkpoints.
    """

    points: list[SweepPoint] = field(repr=False)
    varied: dict[str, str]
    reused: int
    warnings: list[str] = field(repr=False)
    _chosen: list[str] = field(repr=False)

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column of `table` that holds a value or a figure."""
        found = {column: self.varied[name] for name, column in self._value_columns().items()}
        return found | {column: self._unit(*key) for column, key in self._figure_columns().items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point: its values, status, gap, first goal, metrics and chosen capacities."""
        import pandas as pd

        figures, names = self._figure_columns(), self._value_columns()
        rows = [
            {"point": index, **{column: point.values.get(name) for name, column in names.items()}}
            | {"status": point.status, "gap": point.gap, "objective": point.objective}
            | {column: point.figure(*key) for column, key in figures.items()}
            for index, point in enumerate(self.points)
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(["gap", "objective", *figures], float))

    @property
    def figures(self) -> pd.DataFrame:
        """A row for each figure of each point."""
        import pandas as pd

        rows = [
            (index, *map(point.values.get, self.varied), group, name, point.units[group][name], value)
            for index, point in enumerate(self.points)
            for group, figures in point.figures.items()
            for name, value in figures.items()
        ]
        return pd.DataFrame(rows, columns=["point", *self._value_columns().values(), "group", "name", "unit", "value"])

    def _names(self, group: str) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.figures.get(group, ())))

    def _unit(self, group: str, name: str) -> str:
        return next((p.units[group][name] for p in self.points if name in p.units.get(group, ())), "")

    def _figure_columns(self) -> dict[str, tuple[str, str]]:
        metrics = {name: ("metrics", name) for name in self._names("metrics")}
        return metrics | {name if "." in name else f"{name}.capacity": ("capacities", name) for name in self._chosen}

    def _value_columns(self) -> dict[str, str]:
        taken = {*_OWN_COLUMNS, *self._figure_columns()}
        return {name: f"varied.{name}" if name in taken else name for name in self.varied}

    def _shown(self, names: Sequence[str] | None) -> dict[str, tuple[str, str]]:
        """The group and name of each of these figures. Without any: cost, and carbon if there is some."""
        known = {name: (group, name) for group in reversed(GROUPS) for name in self._names(group)}
        known |= {f"{name}.capacity": ("capacities", name) for name in self._names("capacities")}
        if not known:
            return {name: ("metrics", name) for name in names or ["cost"]}
        known["objective"] = "objective", ""
        if not names:
            names = ["cost", *(["carbon"] if any(p.figure("metrics", "carbon") for p in self.points) else [])]
        for name in names:
            if name not in known:
                raise Fault(f"the sweep has no figure `{name}`", suggest(name, known, "it has")).as_error()
        return {name: known[name] for name in names}

    def plot(self, show: str | Sequence[str] | None = None) -> Figure:
        """A panel for each figure in `show`: a metric, capacity, indicator, total or cost item, or "objective"."""
        return sweep_figure(self.to_dict(), self._shown([show] if isinstance(show, str) else show))

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl sweep --json` prints."""
        points = [
            {"values": p.values, "status": p.status, "message": p.message, "gap": p.gap, "objective": p.objective}
            | {group: p.figures.get(group, {}) for group in GROUPS}
            for p in self.points
        ]
        units = {group: {name: self._unit(group, name) for name in self._names(group)} for group in GROUPS}
        about = {"varied": self.varied, "units": units, "reused": self.reused, "warnings": self.warnings}
        return {"format": 1, "study": "sweep", **about, "points": points}

    def __str__(self) -> str:
        return showing(self, None)


def showing(sweep: Sweep, show: Sequence[str] | None) -> str:
    """The sweep as text, with these figures, or else with the usual ones and the chosen capacities."""
    figures = sweep._shown(show)
    if not show:
        figures |= {name: key for name, key in sweep._figure_columns().items() if key[0] == "capacities"}
    return sweep_text(sweep.to_dict(), figures)
