"""What the finance study gives, and its stored form."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hubdsl.errors import Fault
from hubdsl.graph.project import Project
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.results.saved import from_record, read_saved
from hubdsl.studies.finance.returns import falls_back, payback, rates_of_return
from hubdsl.views.studies.finance import cash_flow_figure, finance_text
from hubdsl.writing import replacing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT = 1
SUMS = ("net", "cumulative", "discounted")


@dataclass(frozen=True, eq=False)
class Finance:
    """A project against its baseline. Money is in the model's currency, and what comes in is positive."""

    years: int
    discount_rate: float
    baseline: str | None
    """The name of the variant that the project is compared with."""
    cash_flows: dict[str, list[float]] = field(repr=False)
    """By item, the project's less the baseline's: at the start, and at the end of each year."""
    levelised_cost: float | None
    """Levelised cost of energy: the present value of all that the project pays, over that of the kWh served."""
    baseline_levelised_cost: float | None = field(repr=False)
    levelised_cost_by_source: dict[str, float] = field(repr=False)
    """For each source of energy that is bought, its own costs for each kWh of its output."""
    npv_as_sized: float | None = field(repr=False)
    """Where a source degrades, the net present value with its mean output, which is what the sizing used."""
    status: str
    result: Result = field(repr=False)
    baseline_result: Result | None = field(repr=False)

    @property
    def _net(self) -> Array:
        return np.sum(list(self.cash_flows.values()), axis=0)

    @property
    def _discounted(self) -> Array:
        return self._net * Project(self.years, self.discount_rate).discounts

    @property
    def investment(self) -> float:
        """What is paid at the start beyond the baseline, before grants."""
        return 0.0 - self.cash_flows["investment"][0]

    @property
    def npv(self) -> float:
        """The net present value of the cash flows."""
        return float(self._discounted.sum())

    @property
    def irr_roots(self) -> list[float]:
        """Every rate at which the net present value is zero."""
        return rates_of_return(self._net)

    @property
    def irr(self) -> float | None:
        """The internal rate of return, as a share. None unless there is exactly one."""
        roots = self.irr_roots
        return roots[0] if len(roots) == 1 else None

    @property
    def payback(self) -> float | None:
        """In years, undiscounted. None if the project ends first."""
        return payback(self._net)

    @property
    def discounted_payback(self) -> float | None:
        """In years, on the discounted cash flows. None if the project ends first."""
        return payback(self._discounted)

    @property
    def table(self) -> pd.DataFrame:
        """A row for the start and each year: the items, their sum, and its running and discounted forms."""
        import pandas as pd

        sums = dict(zip(SUMS, (self._net, np.cumsum(self._net), self._discounted), strict=True))
        return pd.DataFrame({"year": range(self.years + 1), **self.cash_flows, **sums})

    def _figures(self) -> dict[str, Any]:
        roots = self.irr_roots
        return {
            "years": self.years,
            "discount_rate": self.discount_rate,
            "investment": self.investment,
            "npv": self.npv,
            "npv_as_sized": self.npv_as_sized,
            "irr": self.irr,
            "irr_status": "none" if not roots else "unique" if len(roots) == 1 else "not_unique",
            "irr_roots": roots,
            "payback": self.payback,
            "falls_back": falls_back(self._net),
            "discounted_payback": self.discounted_payback,
            "levelised_cost": self.levelised_cost,
            "baseline_levelised_cost": self.baseline_levelised_cost,
            "levelised_cost_by_source": self.levelised_cost_by_source,
            "cash_flows": {**self.cash_flows, "net": self._net.tolist()},
        }

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl finance --json` prints."""
        return {
            "format": FORMAT,
            "study": "finance",
            "status": self.status,
            "currency": self.result.currency,
            "baseline": self.baseline,
            "finance": self._figures(),
            "result": self.result.to_dict(),
            "baseline_result": self.baseline_result and self.baseline_result.to_dict(),
        }

    def __str__(self) -> str:
        return finance_text(self._figures(), self.result, self.baseline, self.status)

    def plot(self) -> Figure:
        """The cash flows by item and year, and their running sums."""
        return cash_flow_figure(self.cash_flows, self.result.currency, self.discount_rate)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file that `Finance.load` opens."""
        if Path(path).suffix.lower() != ".json":
            raise Fault(f"cannot save a study as {path}", "end its name in .json").as_error()
        with replacing(Path(path), []) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")

    @staticmethod
    def load(path: str | PathLike[str]) -> Finance:
        """Open what `save` or `finance --json` wrote, or the folder of `--out`."""
        file = Path(path, "study.json") if Path(path).is_dir() else Path(path)
        return read_saved(file, "finance study", FORMAT, _from_record)


def _from_record(record: dict[str, Any]) -> Finance:
    figures = record["finance"]
    flows = {item: list(map(float, sums)) for item, sums in figures["cash_flows"].items() if item != "net"}
    if {len(sums) for sums in (flows["investment"], *flows.values())} != {figures["years"] + 1}:
        raise ValueError("its cash flows do not have a value for each year")
    stored = ("years", "discount_rate", "levelised_cost", "baseline_levelised_cost", "levelised_cost_by_source")
    return Finance(
        baseline=record["baseline"],
        cash_flows=flows,
        npv_as_sized=figures["npv_as_sized"],
        status=record["status"],
        result=from_record(record["result"]),
        baseline_result=record["baseline_result"] and from_record(record["baseline_result"]),
        **{name: figures[name] for name in stored},
    )
