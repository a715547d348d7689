"""What earlier steps add to a figure over time, where that is more than a number.

In total((x - mean(x))^2), the steps that have passed still count against a mean that later steps move. Their part of
the total is a polynomial in that mean, and its coefficients, the moments, are sums over those steps.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np

from hubdsl.graph.model import HubGraph
from hubdsl.quantities import by_period
from hubdsl.quantities.formula import (
    Applied,
    Atom,
    ChoiceOf,
    Formula,
    Highest,
    MetricOf,
    Monomial,
    Summed,
    Total,
    as_formula,
)
from hubdsl.quantities.shapes import Power

OVER_TIME = Total | Highest | Summed | MetricOf
EXTENT, MOMENTS, DIVISOR = "extent", "moments", "divisor"


def given(graph: HubGraph, key: Hashable, otherwise: float = 0.0) -> float:
    """What a state gave for a figure, in its first period."""
    return float(graph.carried.get("sums", {}).get(key, [otherwise])[0])


def looks_over_time(formula: Formula) -> bool:
    return any(isinstance(atom, OVER_TIME) for atom in formula.atoms())


def _is_one_figure(atom: Atom) -> bool:
    return not Formula.of(atom).grains and not Formula.of(atom).lengths


def factors(total: Total) -> dict[Monomial, Formula] | None:
    """Its rate, by the figures of the whole horizon that it multiplies. None with none, or if it is no such sum."""
    products = (atom for monomial in total.inner.terms if len(monomial) > 1 for atom in monomial)
    if total.period or not (any(isinstance(atom, ChoiceOf) for atom in products) or looks_over_time(total.inner)):
        return None
    found: dict[Monomial, Formula] = {}
    for monomial, coefficient in total.inner.terms.items():
        figures = tuple(filter(_is_one_figure, monomial))
        rate = Formula({tuple(atom for atom in monomial if atom not in figures): coefficient})
        if looks_over_time(rate):
            return None
        found[figures] = rate + found.get(figures, 0.0)
    return found


def polynomial(moments: Mapping[Monomial, float]) -> Formula:
    """A square of one figure is completed, as its terms would else be far larger than their sum."""
    squares = [own for own, moment in moments.items() if len(own) == 2 and moment]
    if len(squares) != 1 or squares[0][0] != squares[0][1]:
        return Formula({own: moment for own, moment in moments.items() if moment})
    figure, weight = squares[0][0], moments[squares[0]]
    shift = moments.get((figure,), 0.0) / (2 * weight)
    rest = Formula({own: moment for own, moment in moments.items() if moment and own not in (squares[0], (figure,))})
    return Formula.of(Applied(Power(2), Formula.of(figure) + shift)) * weight + rest - weight * shift**2


def given_part(total: Total, graph: HubGraph) -> Formula:
    """What the time before the horizon adds to a total whose moments a state gave."""
    if (moments := graph.carried.get("sums", {}).get((total, MOMENTS))) is None:
        return as_formula(0.0)
    return polynomial(dict(zip(factors(total) or (), moments.tolist(), strict=True)))


def has_extent(atom: Atom) -> bool:
    """Whether the formula divides it by hours or by periods, to which the past adds its own."""
    is_mean = isinstance(atom, Total | Summed) and atom.is_mean
    return is_mean or (isinstance(atom, Total | MetricOf) and atom.is_yearly)


def own_extent(figure: Atom, graph: HubGraph) -> float:
    """The number of periods, or the hours of its first period or of the horizon."""
    horizon = graph.horizon
    if isinstance(figure, Summed):
        return float(by_period.occurrences(horizon, figure.period).sum())
    if isinstance(figure, Total) and figure.period:
        return float(np.sum(horizon.periods(figure.period) == 0) * horizon.step)
    return float(horizon.hours)


def own_share(figure: Atom, graph: HubGraph) -> float:
    """The horizon's share of the extent, in the first period; 1 for what has none."""
    earlier = given(graph, (figure, EXTENT)) if has_extent(figure) else 0.0
    return 1 / (1 + earlier / own_extent(figure, graph)) if earlier else 1.0
