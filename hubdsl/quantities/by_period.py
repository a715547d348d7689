"""Values for each day, week, month or year, and how they meet values for each step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hubdsl.errors import Fault, suggest
from hubdsl.quantities.formula import Applied, Formula, Spread, Total
from hubdsl.quantities.horizon import PERIODS, Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array

_HOURS_IN = {"day": 24, "week": 168}


def count(horizon: Horizon, period: str) -> int:
    return int(horizon.periods(period).max()) + 1


def firsts(horizon: Horizon, period: str) -> NDArray[np.int64]:
    """The first step of each period."""
    return np.unique(horizon.periods(period), return_index=True)[1]


def occurrences(horizon: Horizon, period: str) -> Array:
    """How often each period counts: once, unless it lies in representative periods."""
    if horizon.wraps and period not in _HOURS_IN:
        return horizon.period_shares(period)
    return horizon.weights[firsts(horizon, period)]


def highest(values: Array, groups: NDArray[np.int64], size: int = 0) -> Array:
    """The highest value in each group; minus infinity in one that is empty."""
    found = np.full(size or groups.max() + 1, -np.inf)
    np.maximum.at(found, groups, values)
    return found


def check_held(horizon: Horizon, period: str, may_be_shared: bool = False) -> None:
    """Refuse a period that the horizon does not have. Representative periods share months, and a year."""
    if period not in PERIODS:
        raise Fault(f"unknown period `{period}`", suggest(period, PERIODS, "the periods are"))
    if horizon.wraps and horizon.each[0].horizon.hours < _HOURS_IN.get(period, 0 if may_be_shared else np.inf):
        hint = "leave `per` out for one value over all periods" if may_be_shared else ""
        raise Fault(
            f"`per = {period}` has no meaning, since no representative period holds a {period} of its own",
            hint or "leave `per` out for the weighted sum over all periods",
        )
    horizon.periods(period)


def period_of(value: Quantity) -> str | None:
    """The one kind of period for which a formula has its values, if there is one."""
    grains = value.magnitude.grains if value.is_formula else set()
    return next(iter(grains)) if len(grains) == 1 and "step" not in grains else None


def check_length(value: Quantity, period: str, horizon: Horizon) -> None:
    for length in value.lengths - {count(horizon, period)}:
        raise Fault(f"a series here has {length} values, but the horizon has {count(horizon, period)} {period}s")


def in_steps(value: Quantity, horizon: Callable[[], Horizon], totals_too: bool = False) -> Quantity:
    """Each step takes its period's value. A period's total is no value of its steps, and stays as it is."""
    period = period_of(value)
    if period is None or (_holds_total(value.magnitude) and not totals_too):
        return value
    check_length(value, period, horizon())
    return replace(value, magnitude=Formula.of(Spread(value.magnitude, period)))


def on_common_steps(left: Quantity, right: Quantity, horizon: Callable[[], Horizon]) -> tuple[Quantity, Quantity]:
    """Two operands. Values by period that meet steps, or other periods, are taken step by step."""

    def differs(own: Quantity, other: Quantity) -> bool:
        if (period := period_of(own)) is None:
            return False
        if other.is_formula and other.magnitude.grains:
            return other.magnitude.grains != {period}
        return other.lengths == {horizon().steps} != {count(horizon(), period)}

    if differs(left, right) or differs(right, left):
        return in_steps(left, horizon), in_steps(right, horizon)
    return left, right


def _holds_total(formula: Formula) -> bool:
    return any(
        _holds_total(atom.inner)
        if isinstance(atom, Applied)
        else isinstance(atom, Total) and bool(atom.period) and not atom.is_mean
        for monomial in formula.terms
        for atom in monomial
    )
