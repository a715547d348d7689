"""The figures over time in the model's own formulas: means, extremes, ratios, and totals that are more than added up.

Each is named by where it stands and what it is, as `low.mean.so_far` or `objective.daily_max_2.so_far`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from hubdsl.carried import amounts
from hubdsl.carried.formulas import is_budget, single, unit_of
from hubdsl.carried.readings import Readings
from hubdsl.carried.track import Track, so_far
from hubdsl.compiler import past
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Fault, Place
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import FlowOf, Formula, Highest, MetricOf, Summed, Total
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, TIME, Dimension

_EACH = {None: "", "day": "daily_", "week": "weekly_", "month": "monthly_", "year": "yearly_"}
Figure = Total | Highest | Summed | MetricOf


@dataclass(frozen=True, eq=False)
class Source:
    """A formula of the model. Unless it `counts_sums`, the past of the plain sums that it adds up is not its own."""

    owner: str
    subject: str
    formula: Formula
    place: Place | None
    counts_sums: bool

    @staticmethod
    def of(goal: Goal) -> Source:
        return Source("objective", f"`{goal.text}`", goal.formula, goal.place, False)

    def figures(self, metrics: Metrics) -> list[Figure]:
        terms = {
            monomial: factor
            for monomial, factor in self.formula.terms.items()
            if self.counts_sums or len(monomial) != 1 or not amounts.is_plain_sum(monomial[0], metrics)
        }
        return [atom for atom in Formula(terms).atoms() if isinstance(atom, past.OVER_TIME)]


def sources(graph: HubGraph, metrics: Metrics) -> Iterator[Source]:
    for own in graph.constraints:
        yield Source(own.name, f"the constraint `{own.name}`", own.excess, own.place, not is_budget(own, metrics))
    yield from map(Source.of, graph.goals)
    for part in graph.parts.values():
        for name, setting in part.settings.items():
            if isinstance(formula := setting.value, Formula):
                yield Source(part.name, f"{part.name}'s {name}", formula, setting.place, bool(formula.grains))


def can_be_carried(figure: Figure) -> bool:
    """Not if earlier steps count against a figure that later ones move, unless that is by a polynomial."""
    if isinstance(figure, MetricOf):
        return True
    if _runs_over_periods(figure):
        whole = (atom for atom in figure.inner.atoms() if isinstance(atom, past.OVER_TIME))
        return not any(_period(atom) is None for atom in whole)
    if isinstance(figure, Total) and past.factors(figure):
        return True
    return not past.looks_over_time(figure.inner) and not figure.inner.lag


def _runs_over_periods(figure: Total | Highest | Summed) -> bool:
    return isinstance(figure, Summed) or bool(figure.inner.grains - {"step"})


def _period(figure: Figure) -> str | None:
    """That for which it has a value of its own."""
    return figure.period if isinstance(figure, Total | Highest) else None


@dataclass(frozen=True, eq=False)
class _Entry:
    """It is `scale` times the sum or the highest of what each step gives, and a mean is that over its `extent`."""

    name: str
    figure: Figure
    role: str = ""
    dimension: Dimension | None = None
    scale: float = 1.0
    extent: str = ""

    @property
    def key(self) -> Hashable:
        return (self.figure, self.role) if self.role else self.figure


def _entries(graph: HubGraph, metrics: Metrics) -> Iterator[_Entry]:
    """A figure that several formulas share is named by the first."""
    seen, counts = set[Hashable](), Counter[str]()
    for source in sources(graph, metrics):
        for figure in source.figures(metrics):
            if not can_be_carried(figure):
                continue
            prefix, extent = f"{source.owner}.{_EACH[_period(figure)]}", ""
            if past.has_extent(figure) and (figure, past.EXTENT) not in seen:
                seen.add((figure, past.EXTENT))
                word, unit = (f"{figure.period}s", PLAIN) if isinstance(figure, Summed) else ("hours", TIME)
                yield _Entry(extent := f"{prefix}{word}.so_far", figure, past.EXTENT, unit)
            if figure in seen:
                continue
            seen.add(figure)
            for word, role, dimension, scale in _described(figure, graph, metrics):
                counts[name := prefix + word] += 1
                name += f"_{counts[name]}" * (counts[name] > 1)
                yield _Entry(f"{name}.so_far", figure, role, dimension, scale, extent if word == "mean" else "")


def _described(figure: Figure, graph: HubGraph, metrics: Metrics) -> list[tuple[str, str, Dimension | None, float]]:
    """The word, the role, the dimension and the scale of each of its entries."""
    if isinstance(figure, MetricOf):
        word, metric = f"{figure.owner}.{figure.name}".lstrip("."), metrics.formulas[figure.name]
        if metric.divisor is not None:
            return [(f"{word}_numerator", "", None, 1.0), (f"{word}_divisor", past.DIVISOR, None, 1.0)]
        return [(word, "", Measures(graph.horizon, currency=graph.currency).dimension(metric.unit), 1.0)]
    if isinstance(figure, Summed):
        return [("mean" if figure.is_mean else "sum", "", None, 1.0)]
    terms = {monomial: factor for monomial, factor in figure.inner.terms.items() if monomial}
    flows = [
        graph.parts[atom.part].flows[atom.name]
        for (atom, *others), factor in terms.items()
        if isinstance(atom, FlowOf) and not others and np.all(np.abs(factor) == 1)
    ]
    # Formulas keep no units, so only a sum of like flows tells its own.
    is_known = len(flows) == len(terms) and len({flow.dimension for flow in flows}) == 1
    dimension = flows[0].dimension if is_known else None
    if isinstance(figure, Highest):
        is_lowest = all(np.all(factor <= 0) for factor in terms.values())
        return [("min", "", dimension, -1.0) if is_lowest else ("max", "", dimension, 1.0)]
    if past.factors(figure):
        return [("moments", past.MOMENTS, None, 1.0)]
    if figure.is_mean:
        return [("mean", "", dimension, 1.0)]
    if is_known and all(flow.is_event for flow in flows):
        return [("count", "", dimension, 1 / graph.horizon.step)]
    return [("total", "", None if dimension is None else dimension * TIME, 1.0)]


def _moment_scales(total: Total, graph: HubGraph) -> Array:
    """A formula divides its means by the horizon's extent, and the moments in a state hold in any horizon."""
    means = [filter(past.has_extent, own) for own in past.factors(total) or ()]
    return np.array([math.prod(past.own_extent(mean, graph) for mean in own) for own in means], float)


def tracks(schedule: Schedule) -> Iterator[tuple[str, Track]]:
    graph, horizon = schedule.graph, schedule.graph.horizon
    found: dict[str, Array] = {}
    for entry in _entries(graph, schedule.metrics):
        figure, period = entry.figure, _period(entry.figure)
        periods = horizon.calendar(period, horizon.clock) if period else np.zeros(horizon.steps + 1, np.int64)
        before = graph.carried.get("sums", {}).get(entry.key)
        gather, empty = (np.maximum, -np.inf) if isinstance(figure, Highest) else (np.add, 0.0)
        columns = [
            so_far(own, periods, None if before is None else before[k], gather, empty)
            for k, own in enumerate(_by_step(entry, schedule))
        ]
        if isinstance(figure, Total) and entry.role == past.MOMENTS:
            values = np.column_stack(columns) * _moment_scales(figure, graph)
        else:
            extent = found[entry.extent] if entry.extent else np.ones(1)
            values = columns[0] * entry.scale / np.where(extent > 0, extent, np.nan)
        found[entry.name] = values = np.where(np.isfinite(values), values, np.nan)
        unit = "" if entry.dimension is None else unit_of(entry.dimension)
        yield entry.name, Track(values, unit, ends_with_horizon=not period)


def _by_step(entry: _Entry, schedule: Schedule) -> list[Array]:
    """What each step gives; for moments, to each of them. A period gives its value in its last step."""
    figure, horizon = entry.figure, schedule.graph.horizon
    if entry.role == past.EXTENT and not isinstance(figure, Summed):
        return [np.full(horizon.steps, horizon.step)]
    if isinstance(figure, MetricOf):
        divisor = schedule.metrics.formulas[figure.name].divisor if entry.role else None
        return [amounts.by_step(divisor, schedule, True) if divisor else amounts.of_metric(figure, schedule)]
    if _runs_over_periods(figure):
        (period,) = figure.inner.grains
        is_last = np.diff(horizon.calendar(period, horizon.clock)) != 0
        values = 1.0 if entry.role else schedule.evaluate(figure.inner)[horizon.periods(period)]
        return [np.where(is_last, values, -np.inf if isinstance(figure, Highest) else 0.0)]
    if isinstance(figure, Highest):
        return [np.broadcast_to(schedule.evaluate(figure.inner), horizon.steps)]
    assert isinstance(figure, Total)
    rates = (past.factors(figure) or {(): figure.inner}).values()
    return [np.broadcast_to(schedule.evaluate(rate), horizon.steps) * horizon.step for rate in rates]


def start(graph: HubGraph, metrics: Metrics, readings: Readings) -> None:
    sums, entries = readings.memory["sums"], list(_entries(graph, metrics))
    for entry in entries:
        if (values := readings.in_base_units(entry.name, entry.dimension)) is None:
            continue
        figure, period = entry.figure, _period(entry.figure)
        if isinstance(figure, Total) and entry.role == past.MOMENTS:
            if len(values) != len(scales := _moment_scales(figure, graph)):
                raise Fault(f"`{entry.name}` in the state needs {len(scales)} values").as_error()
            sums[entry.key] = values / scales
            continue
        value = single(entry.name, values) / entry.scale
        if entry.role == past.EXTENT and value < 0:
            raise Fault(f"`{entry.name}` in the state cannot be negative").as_error()
        if entry.extent:
            value *= sums.get((figure, past.EXTENT), [0.0])[0]
        later = by_period.count(graph.horizon, period) - 1 if period else 0
        # The compiler keeps one more highest value, for the steps that do not count.
        sums[entry.key] = np.append(value, np.full(later + 1, -np.inf) if isinstance(figure, Highest) else [0] * later)
    for entry in entries:
        _require_its_fellows(entry, entries, sums)


def _require_its_fellows(entry: _Entry, entries: list[_Entry], sums: dict[Hashable, Array]) -> None:
    """A figure comes with its extent, unless that is zero, and a numerator with its divisor."""
    if entry.key not in sums or (entry.role == past.EXTENT and not sums[entry.key][0]):
        return
    for other in (own for own in entries if own.figure == entry.figure and own.key not in sums):
        raise Fault(f"the state has `{entry.name}`, which needs `{other.name}`").as_error()
