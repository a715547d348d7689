"""A result's status and metrics in words, for a terminal or a notebook."""

from __future__ import annotations

from typing import Any, Protocol

from hubdsl.quantities.display import amount, is_money, money, number
from hubdsl.quantities.horizon import Horizon
from hubdsl.views.by_stage import stage_notes

_MOST_PERIODS = 6
_NOISE = 1e-8  # of the largest total
_STATUS = {
    "optimal": "Optimal",
    "time_limit": "Stopped at the time limit, with the best schedule so far",
    "interrupted": "Interrupted, with the best schedule so far",
    "heuristic": "Heuristic, and not proven optimal",
    "breached": "A given schedule that breaks limits",
    "local": "A local optimum of the full physics",
    "feasible": "Feasible, but not proven to be within the gap",
}


class Figures(Protocol):
    """What is read of a result. It shows itself through this module, which therefore cannot import it."""

    @property
    def status(self) -> str: ...
    @property
    def gap(self) -> float | None: ...
    @property
    def goals(self) -> list[Any]: ...
    @property
    def metrics(self) -> dict[str, float]: ...
    @property
    def totals(self) -> dict[str, float]: ...
    @property
    def horizon(self) -> Horizon: ...
    @property
    def units(self) -> dict[str, dict[str, str]]: ...
    @property
    def stages(self) -> dict[int, Any]: ...


def headline(result: Figures) -> str:
    goals = " then ".join(f"{goal.sense} {goal.expression}" for goal in result.goals)
    gap = "no bound is proven" if result.gap is None else f"gap {number(result.gap * 100, 2)} %"
    return f"{_STATUS.get(result.status, result.status)}{': ' * bool(goals)}{goals} ({gap})"


def period_notes(result: Figures) -> list[str]:
    """What the figures stand for, if the horizon is one of representative periods or of stages."""
    if result.stages:
        return stage_notes(result)
    horizon = result.horizon
    if not horizon.wraps:
        return []
    shown = [f"{number(period.weight)} × {period.name}" for period in horizon.each[:_MOST_PERIODS]]
    more = len(horizon.each) - len(shown)
    listed = ", ".join(shown) + f" and {more} more" * bool(more)
    length = number(horizon.each[0].horizon.hours)
    return [f"Totals are for {number(horizon.hours / 24)} d, in periods of {length} h: {listed}."]


def metric_rows(result: Figures) -> list[list[str]]:
    noise, units = noise_by_unit(result), result.units["metrics"]
    return [
        [name, _metric(0.0 if abs(value) < noise.get(units[name], 0.0) else value, units[name])]
        for name, value in result.metrics.items()
    ]


def noise_by_unit(result: Figures) -> dict[str, float]:
    """Less than this is the solver's tolerance at work, as where a second objective uses up the first one's."""
    noise: dict[str, float] = {}
    for name, total in result.totals.items():
        unit = result.units["totals"][name]
        noise[unit] = max(noise.get(unit, 0.0), _NOISE * abs(total))
    return noise


def _metric(value: float, unit: str) -> str:
    if is_money(unit):
        return money(value, unit.replace("money", ""))
    return (
        amount(value, unit.replace("money", ""), 7 if abs(value) < 1e5 and unit not in ("kg", "kWh") else 5)
        if unit
        else f"{number(value * 100)} %"
    )
