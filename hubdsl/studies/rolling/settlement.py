"""What a plan on a forecast came to, beside perfect foresight."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hubdsl.quantities.shapes import Array
from hubdsl.results.result import FORMAT, Result, listed
from hubdsl.views.studies.settlement import settlement_figure, settlement_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Position:
    """A market's trade in each step, bought less sold: as it was `planned`, and as it was `metered`.

    `short` is the amount taken beyond the plan and `long` that left of it, in `unit`, and `paid` is what both came
    to. `extra_cost` is what the position and its deviations cost beyond the metered trade at the market's prices.
    """

    planned: Array = field(repr=False)
    metered: Array = field(repr=False)
    short: float
    long: float
    unit: str
    paid: float
    extra_cost: float

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"planned": listed(self.planned), "metered": listed(self.metered)}


@dataclass(frozen=True, eq=False)
class Settlement:
    """A rolling horizon that planned on forecasts and was settled on actual values, from `rolling`.

    `result` is what the plant did, audited against what happened. `foresight` is the optimum for what happened.
    """

    result: Result
    foresight: Result
    regret: float
    """By how much the first goal, with the deviations paid, is worse than with foresight."""
    planned: dict[str, Array] = field(repr=False)
    """The result's series, as each window's plan had them."""
    planned_cost: float
    held: list[str]
    """The planned decisions that the corrections had to keep."""
    departures: dict[str, list[int]]
    """For each held flow that the plant could not keep, the steps in which it did not."""
    missed_ends: dict[str, float]
    """For each level or temperature that could not end where it should, how far above that it did."""
    positions: dict[str, Position]
    """For each settled market, the planned trade, the metered one, and what the imbalance cost."""

    @property
    def cost(self) -> float:
        """All that was paid: the result's cost, and what the deviations from the positions added to it."""
        return self.result.metrics["cost"] + sum(position.extra_cost for position in self.positions.values())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each step. Each position and series is there as planned, as it was, and with foresight."""
        import pandas as pd

        columns: dict[str, Array] = {}
        for market, position in self.positions.items():
            columns |= {
                f"{market}.position": position.planned,
                f"{market}.deviation": position.metered - position.planned,
            }
        for name, values in self.result.series.items():
            sides = {"planned": self.planned[name], "actual": values, "foresight": self.foresight.series[name]}
            columns |= {f"{name}.{side}": own for side, own in sides.items()}
        return pd.DataFrame(columns, index=self.result.flows.index)

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl rolling --json` prints with --actual or --forecast."""
        return {
            "format": FORMAT,
            "study": "settlement",
            "status": self.result.status,
            "cost": self.cost,
            "planned_cost": self.planned_cost,
            "regret": self.regret,
            "held": self.held,
            "departures": self.departures,
            "missed_ends": self.missed_ends,
            "positions": {market: position.to_dict() for market, position in self.positions.items()},
            "planned": {name: listed(values) for name, values in self.planned.items()},
            "result": self.result.to_dict(),
            "foresight": self.foresight.to_dict(),
        }

    def __str__(self) -> str:
        return settlement_text(self.to_dict())

    def plot(self) -> Figure:
        """The positions, and the series that strayed most, as planned and as they were."""
        return settlement_figure(self.to_dict(), self.result)
