"""The plain sums in a formula: what each step adds to them, and what a state has given for them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from weakref import WeakKeyDictionary

import numpy as np

from hubdsl.carried.readings import copied, put
from hubdsl.compiler import past
from hubdsl.compiler.ledger import MetricFormula, Metrics
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.storage import Storage
from hubdsl.components.tariffs import attribute as tariff
from hubdsl.quantities.formula import Atom, ChoiceOf, Formula, MetricOf, Total
from hubdsl.quantities.shapes import Array

_ENDS = ("initial_level", "final_level")
_WITH_RISES: WeakKeyDictionary[Metrics, dict[str, MetricFormula]] = WeakKeyDictionary()


def is_plain_sum(atom: Atom, metrics: Metrics) -> bool:
    """Whether the past adds a number to it, and no more."""
    if past.has_extent(atom):
        return False
    if isinstance(atom, Total):
        return not (past.looks_over_time(atom.inner) or past.factors(atom))
    return isinstance(atom, MetricOf) and metrics.formulas[atom.name].divisor is None


def by_step(formula: Formula, schedule: Schedule, is_metric: bool = False) -> Array:
    """The part of a metric that falls in no step, such as an annuity, is spread evenly."""
    horizon, parts = schedule.graph.horizon, schedule.graph.parts
    amounts = np.zeros(horizon.steps)
    for monomial, factor in formula.terms.items():
        atom = monomial[0] if len(monomial) == 1 else None
        if not is_metric and (atom is None or not is_plain_sum(atom, schedule.metrics)):
            continue
        if isinstance(atom, Total):
            weights = np.asarray(factor)[horizon.periods(atom.period)] if atom.period and np.ndim(factor) else factor
            amounts += schedule.evaluate(atom.inner) * weights * horizon.step
        elif isinstance(atom, MetricOf):
            amounts += factor * of_metric(atom, schedule)
        elif isinstance(atom, ChoiceOf) and atom.name in _ENDS and (atom.part, "level") in schedule.values:
            # A later solve counts the whole final level, but starts from the level that it is given.
            levels = np.append(schedule.values[atom.part, "initial_level"], schedule.values[atom.part, "level"])
            amounts -= factor * np.diff(levels) * (atom.name == "initial_level")
        else:
            billed = tariff.by_step(parts[atom.part], atom.name, schedule) if isinstance(atom, ChoiceOf) else None
            known = np.zeros(horizon.steps) if billed is None else factor * billed
            amounts += known + (schedule.evaluate(Formula({monomial: factor})) - known.sum()) / horizon.steps
    return amounts


def of_metric(atom: MetricOf, schedule: Schedule) -> Array:
    """What each step adds to a metric, or to the numerator of a ratio."""
    metric = _with_rises(schedule.metrics).get(atom.name, schedule.metrics.formulas[atom.name])
    shares = (by_step(own, schedule, True) for part, own in metric.by_part.items() if atom.covers(part))
    return sum(shares, np.zeros(schedule.graph.horizon.steps))


def _with_rises(metrics: Metrics) -> dict[str, MetricFormula]:
    """A storage that ends as it began has no rise in a metric, but it has one up to any step in between."""
    if metrics not in _WITH_RISES:
        graph = copied(metrics.ledger.graph)
        stores = [part for part in graph.parts.values() if isinstance(part.kind, Storage)]
        missing = [(part, name) for part in stores for name in _ENDS if name not in part]
        for part, name in missing:
            put(part, name, 0.0)
        _WITH_RISES[metrics] = (Metrics(graph) if missing else metrics).formulas
    return _WITH_RISES[metrics]


def counted(formula: Formula, sums: Mapping[Hashable, Array], metrics: Metrics) -> float:
    """The past that is in it already, through sums that it shares with a figure that is carried."""
    shared = (own for own in formula.terms if len(own) == 1 and own[0] in sums and is_plain_sum(own[0], metrics))
    return float(sum(np.ravel(formula.terms[own])[0] * sums[own[0]][0] for own in shared))
