"""What a solve gives: plain numbers by name, in kW, kWh, kg and the model's currency."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl import __version__
from hubdsl.carried.track import Tracks
from hubdsl.carried.value import State
from hubdsl.errors import Diagnostic, Fault
from hubdsl.quantities.horizon import Horizon, Period
from hubdsl.quantities.shapes import Array
from hubdsl.results.audit import Audit
from hubdsl.results.bills import Bill
from hubdsl.views.notebook import result_html
from hubdsl.writing import replacing

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True)
class GoalResult:
    """One goal of the objective. `bound` is the best that any schedule could reach; None if none is proven."""

    sense: str
    expression: str
    value: float
    bound: float | None
    gap: float | None


@dataclass(frozen=True, eq=False)
class StageResult:
    """The years from `year` up to, but without, `until`.

    `capacities` are in service, and `added` is what was built at its start. `per_year` has the metrics of one of its
    years, and `present_cost` is its share of the path's cost. `result` is the schedule of its horizon.
    """

    year: int
    until: int
    capacities: dict[str, float]
    added: dict[str, float]
    per_year: dict[str, float]
    present_cost: float
    result: Result = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Without its series and prices, which are a stretch of the path's."""
        own = replace(self.result, series={}, price_series={}).to_dict()
        del own["series"], own["prices"]
        return vars(self) | {"result": own}


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve: an audited schedule, with its costs, capacities and prices.

    `status` is "optimal" (within the gap asked for), "time_limit" or "interrupted" (stopped before that), "feasible"
    (the solver's precision did not allow the gap), "local" (the networks' full physics), "heuristic" (from a study that
    approximates), or "external" (solved outside, in Pyomo).
    """

    status: str
    gap: float | None
    """The relative MIP gap; None if no bound is known."""
    currency: str | None
    metrics: dict[str, float]
    """Cost, carbon and the other metrics over the horizon, by name."""
    goals: list[GoalResult] = field(repr=False)
    """Each objective with its `value`, in lexicographic order."""
    metrics_by_part: dict[str, dict[str, float]] = field(repr=False)
    """Each part's share of the metrics."""
    cost_items: dict[str, float] = field(repr=False)
    """The cost, split by what it is paid for."""
    indicators: dict[str, float] = field(repr=False)
    """Further key figures, such as `renewables_used`."""
    capacities: dict[str, float] = field(repr=False)
    """The parts' sizes, with those that the solve chose."""
    totals: dict[str, float] = field(repr=False)
    """Each flow summed over the horizon."""
    curtailment: dict[str, float] = field(repr=False)
    """The energy that each source could have given, but did not."""
    series: dict[str, Array] = field(repr=False)
    """What `flows` shows, as NumPy arrays by name."""
    price_series: dict[str, Array] = field(repr=False)
    """What `prices` shows, as NumPy arrays by name."""
    units: dict[str, dict[str, str]] = field(repr=False)
    """The units of the entries in "metrics", "indicators", "capacities", "variables", "totals", "series", "prices"."""
    horizon: Horizon = field(repr=False)
    """The time steps."""
    audit: Audit = field(repr=False)
    """What the independent check of balances and limits found."""
    warnings: list[Diagnostic] = field(repr=False)
    provenance: dict[str, Any] = field(default_factory=lambda: {"hubdsl": __version__}, repr=False)
    """The version of "hubdsl" and, for a single solve, its "solver", its "options" and the hash of its "inputs"."""
    game: dict[str, Any] | None = field(default=None, repr=False)
    """For a model with players: the method, each player's profit and emissions, and the baselines."""
    stages: dict[int, StageResult] = field(default_factory=dict, repr=False)
    """Each investment stage by its first year. Sums then run over all years; `capacities` are the last stage's."""
    cash_flows: dict[str, list[float]] = field(default_factory=dict, repr=False)
    """For a project of some `years`, what comes in at the start and at each year's end, by item."""
    variables: dict[str, float | list[float]] = field(default_factory=dict, repr=False)
    """The model's own variables: a number, or a list with one for each step or period."""
    cost_items_by_part: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    bills: dict[str, Bill] = field(default_factory=dict, repr=False)
    """For each market with a tariff. With `stages`, each stage's result has its own."""
    _tracks: Tracks | None = field(default=None, repr=False)

    def state_at(self, when: int | str | datetime | None = None) -> State:
        """Where the hub stands after that many steps, or at a time, as "2025-01-16 12:00"; by default at the end."""
        if self._tracks is None:
            why = (
                "it was saved without them"
                if not (self.stages or self.horizon.wraps)
                else "its time is not one stretch"
            )
            raise Fault(f"this result has no states, as {why}").as_error()
        return self._tracks.at(when)

    def _repr_html_(self) -> str:
        return result_html(self, self.to_dict())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file that `hubdsl.load_result` opens."""
        if Path(path).suffix.lower() != ".json":  # which also keeps it off the model and its data
            raise Fault(f"cannot save a result as {path}", "end its name in .json").as_error()
        with replacing(Path(path), []) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")

    @property
    def flows(self) -> pd.DataFrame:
        """Every flow, level and state, with a row for each step. Representative periods are a level of the index."""
        return self._frame(self.series)

    @property
    def levels(self) -> pd.DataFrame:
        """Each storage's state of charge at the end of each step, in the unit of its capacity."""
        return self._frame({name: values for name, values in self.series.items() if name.endswith(".level")})

    @property
    def prices(self) -> pd.DataFrame:
        """Shadow prices: what one more unit of demand at a node would add to the first goal; NaN if not known.

        In a game, the leader's price for each trade instead.
        """
        return self._frame(self.price_series)

    def _frame(self, columns: dict[str, Array]) -> pd.DataFrame:
        import pandas as pd

        tables = {}
        for period in self.horizon.each:
            own = {name: values[period.steps] for name, values in columns.items()}
            tables[period.name] = pd.DataFrame(own, index=time_index(period.horizon))
        return pd.concat(tables, names=["period"]) if self.horizon.wraps else tables[""]

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl solve --json` prints."""
        horizon = self.horizon
        return {
            "format": FORMAT,
            "status": self.status,
            "gap": self.gap,
            "currency": self.currency,
            "metrics": self.metrics,
            "goals": [asdict(goal) for goal in self.goals],
            "metrics_by_part": self.metrics_by_part,
            "cost_items": self.cost_items,
            "cost_items_by_part": self.cost_items_by_part,
            **({"bills": {name: bill.to_dict() for name, bill in self.bills.items()}} if self.bills else {}),
            "indicators": self.indicators,
            "capacities": self.capacities,
            "variables": self.variables,
            "totals": self.totals,
            "curtailment": self.curtailment,
            "horizon": {
                "steps": horizon.steps,
                "step_seconds": horizon.step_seconds,
                "start": horizon.start and horizon.start.isoformat(),
                "timezone": horizon.timezone and str(horizon.timezone),
                **({"periods": [_period_record(period) for period in horizon.each]} if horizon.wraps else {}),
            },
            "units": self.units,
            "audit": asdict(self.audit),
            "warnings": [str(warning) for warning in self.warnings],
            "provenance": self.provenance,
            "series": {name: listed(values) for name, values in self.series.items()},
            "prices": {name: listed(values) for name, values in self.price_series.items()},
            **({} if self._tracks is None else {"states": self._tracks.to_dict(self.series)}),
            **({"stages": [stage.to_dict() for stage in self.stages.values()]} if self.stages else {}),
            **({"cash_flows": self.cash_flows} if self.cash_flows else {}),
            **({} if self.game is None else {"game": self.game}),
        }


def time_index(horizon: Horizon) -> pd.Index:
    import pandas as pd

    if horizon.start is None:
        return pd.RangeIndex(horizon.steps, name="step")
    times = pd.to_datetime(horizon.edges[:-1], unit="s", utc=horizon.timezone is not None).rename("time")
    return times.tz_convert(horizon.timezone) if horizon.timezone else times


def _period_record(period: Period) -> dict[str, Any]:
    start = period.horizon.start and period.horizon.start.isoformat()
    return {"name": period.name, "weight": period.weight, "steps": period.horizon.steps, "start": start}


def listed(values: Array) -> list[float | None]:
    """With None for a value that is not known."""
    return values.tolist() if np.isfinite(values).all() else [v if math.isfinite(v) else None for v in values.tolist()]
