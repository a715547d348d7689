"""The comparisons that the audit is made of."""

from __future__ import annotations

from typing import Any

import numpy as np

from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.typical_sizes import TypicalSizes
from hubdsl.errors import Diagnostic, Place
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Number

TOLERANCE = 1e-6
KELVIN = 1.0  # the typical size for temperatures, which do not grow with a model's flows
_TINY = 1e-300


class Checks:
    """What a kind's `audit` checks a schedule with. `checks.value(part, "level")` gives a flow's numbers."""

    def __init__(self, schedule: Schedule) -> None:
        self.value, self.horizon = schedule, schedule.graph.horizon
        self.findings: list[Diagnostic] = []
        self.count = 0
        self.worst = 0.0
        self.typical = TypicalSizes(schedule)

    def require(
        self, what: str, place: Place | None, excess: Number, size: Number, typical: float | None = None
    ) -> None:
        """`excess` must not be above zero by more than the tolerance, relative to `size` or to `typical`."""
        if typical is None:  # nothing is known of its unit
            typical = max(1.0, self.typical.largest / 1000)
        errors = np.atleast_1d(excess / np.maximum(np.abs(size), max(typical, _TINY)))
        self.count += errors.size
        if (largest := float(errors.max(initial=0))) <= TOLERANCE:  # not if any is NaN
            self.worst = max(self.worst, largest)
            return
        wrong = np.flatnonzero(~(errors <= TOLERANCE))
        when = f" at {self.horizon.label(wrong[0])}" if errors.size == self.horizon.steps and np.ndim(excess) else ""
        more = f", and {wrong.size - 1} more times" if wrong.size > 1 else ""
        amount = np.broadcast_to(excess, errors.shape)[wrong[0]]
        self.findings.append(Diagnostic(f"the audit failed: {what} is broken by {amount:.6g}{when}{more}", place))

    def at_most(self, part: Part, rule: str, value: Any, limit: Any, typical: float | None = None) -> None:
        """`rule` is an attribute's name, or a few words. `typical` is by default the size of the part's flows."""
        is_one_number = isinstance(limit, float) and limit != np.inf
        excess = value - limit if is_one_number else np.where(limit == np.inf, 0.0, value - limit)
        self._hold(part, rule, excess, value, typical)

    def at_least(self, part: Part, rule: str, value: Any, limit: Any, typical: float | None = None) -> None:
        """As `at_most`, for a lower limit."""
        self.at_most(part, rule, -value, -limit, typical)

    def equal(
        self, part: Part, rule: str, value: Any, wanted: Any, size: Any = 0.0, typical: float | None = None
    ) -> None:
        """As `at_most`, for an equation. `size` is that of its terms, if they are larger than its sides."""
        size = np.maximum(np.maximum(np.abs(value), np.abs(wanted)), size)
        self._hold(part, rule, np.abs(value - wanted), size, typical)

    def never(self, part: Part, rule: str, broken: Any) -> None:
        """For a rule that holds or does not, with no tolerance."""
        self._hold(part, rule, np.where(broken, 1.0, 0.0), 0.0, 1.0)

    def exclusive(self, part: Part, rule: str, *flows: Any) -> None:
        """At most one of the flows is above zero in a step."""
        self.at_most(part, rule, np.sort(np.broadcast_arrays(*flows), axis=0)[-2], 0.0)

    def _hold(self, part: Part, rule: str, excess: Number, size: Number, typical: float | None) -> None:
        excesses = np.asarray(excess)
        if excesses.size >= max(np.size(size), 1) and excesses.max() <= 0:  # as most are, so no size is needed
            self.count += excesses.size
            return
        typical = self.typical.part(part) if typical is None else typical
        self.require(f"{part.name}'s {rule}", part.place_of(rule), excess, size, typical)
