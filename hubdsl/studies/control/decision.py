"""What a controller gives for one step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING

from hubdsl.errors import Diagnostic, HubError
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array
from hubdsl.results.audit import Audit
from hubdsl.results.result import time_index

if TYPE_CHECKING:
    import pandas as pd

    from hubdsl.carried.value import State


@dataclass(frozen=True, eq=False)
class Decision:
    """The set points from `Controller.step` for the step number `step`, which begins at `time` if that is known.

    `status` is "optimal" for the look-ahead (within the gap), "time_limit" or "feasible" (an audited plan with an open
    gap), "heuristic" (a tariff that the constraints only approximate), or "fallback": the step of an earlier plan,
    which knows nothing of later forecasts and readings. `error` is then what made the solve fail, if one did.
    """

    step: int
    time: datetime | None
    status: str
    set_points: dict[str, float]
    """Under the names of a result's series. Levels and temperatures are those at the step's end."""
    units: dict[str, str] = field(repr=False)
    audit: Audit = field(repr=False)
    warnings: list[Diagnostic] = field(repr=False)
    error: HubError | None = field(repr=False)
    _series: dict[str, Array] = field(repr=False)
    _horizon: Horizon = field(repr=False)
    _expect: Callable[[], State] = field(repr=False)

    @property
    def is_fallback(self) -> bool:
        return self.status == "fallback"

    @property
    def plan(self) -> pd.DataFrame:
        """Every flow, level and state, with a row for each step from this one to the end of the look-ahead."""
        import pandas as pd

        index = time_index(self._horizon)
        return pd.DataFrame(self._series, index=index if self._horizon.start else index + self.step)

    @cached_property
    def state(self) -> State:
        """Where the plant is expected to stand after this step."""
        return self._expect()
