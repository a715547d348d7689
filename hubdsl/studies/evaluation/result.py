"""A given schedule beside the optimum."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from hubdsl.results.result import Result
from hubdsl.studies.evaluation.breaches import Breach
from hubdsl.views.studies.evaluation import evaluation_figure, evaluation_text, when

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A given schedule or control rule beside the optimum, from `evaluate`.

    `result` has the given flows, and the best choice of the rest. Its status is "breached" if it has `breaches`.

    `rounding` has the given flows, each with the most that it was allowed to move, in the unit of its series.
    """

    result: Result
    optimum: Result
    breaches: list[Breach]
    rounding: dict[str, float] = field(repr=False)

    def __str__(self) -> str:
        return evaluation_text(self.result, self.optimum, self.breaches, self.rounding)

    @property
    def table(self) -> pd.DataFrame:
        """The breaches, with a row for each step of each."""
        import pandas as pd

        rows = [
            (breach.part, breach.limit, step, when(self.result.horizon, breach.per, step), amount, breach.unit)
            for breach in self.breaches
            for step, amount in zip_longest(breach.steps, breach.amounts)
        ]
        return pd.DataFrame(rows, columns=["part", "limit", "step", "when", "amount", "unit"]).astype({"step": "Int64"})

    def plot(self) -> Figure:
        """The given flows against the optimum's."""
        return evaluation_figure(self.result, self.optimum, self.breaches, self.rounding)

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl evaluate --json` prints."""
        return self.result.to_dict() | {
            "optimum": self.optimum.metrics,
            "optimum_status": self.optimum.status,
            "breaches": [breach.to_dict() for breach in self.breaches],
            "rounding": self.rounding,
        }
