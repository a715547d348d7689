"""Linear rows that every solution of a problem's laws keeps.

Each law is multiplied out, and each product in it becomes a column, between the bounds that its factors allow. Laws
that hold the same product share its column. For a power line that gives the equations in squared voltages.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Linear, add_up, as_linear
from hubdsl.algebra.problem import Label, Law, Problem
from hubdsl.quantities.shapes import Array, Number

Span = tuple[Array, Array]
Product = tuple[int, ...]
"""The numbers of its factors, in rising order."""

_ROUNDS = 3
_ROOM = 1e-7  # rounding must never make the proof
_HUGE = 1e9


def lifted(problem: Problem) -> Problem:
    """A relaxation with no laws. Each round narrows the bounds on which the next one builds."""
    twin = problem
    for _ in range(_ROUNDS):
        lifting = _Lifting(problem.copy(), implied_bounds(twin, with_rules=False))
        for law in problem.laws:
            with suppress(TypeError, AttributeError):  # a law that cannot be multiplied out is left out
                lifting.add(law)
        twin = lifting.problem
    twin.laws = []
    return twin


@dataclass(frozen=True)
class _Factor:
    span: Span
    column: Linear | None = None


class _Sum:
    """Products with their coefficients. It stands in for the numbers in a law's residual."""

    __array_ufunc__ = None  # so that an array leaves its arithmetic with one to this class

    def __init__(self, lifting: _Lifting, terms: dict[Product, Number]) -> None:
        self.lifting, self.terms = lifting, {product: a for product, a in terms.items() if np.any(a)}

    def _like(self, other: Any) -> _Sum:
        return other if isinstance(other, _Sum) else _Sum(self.lifting, {(): other})

    def __add__(self, other: Any) -> _Sum:
        terms = dict(self.terms)
        for product, a in self._like(other).terms.items():
            terms[product] = terms.get(product, 0.0) + a
        return _Sum(self.lifting, terms)

    def __mul__(self, other: Any) -> _Sum:
        terms: dict[Product, Number] = {}
        for second, b in self._like(other).terms.items():
            for first, a in self.terms.items():
                product = tuple(sorted(first + second))
                terms[product] = terms.get(product, 0.0) + a * b
        return _Sum(self.lifting, terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> _Sum:
        return self * -1.0

    def __sub__(self, other: Any) -> _Sum:
        return self + -other

    def __rsub__(self, other: Any) -> _Sum:
        return -self + other

    def __truediv__(self, other: Any) -> _Sum:
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> _Sum:
        return self**-1.0 * other

    def __pow__(self, exponent: float) -> _Sum:
        if exponent == 2:
            return self * self
        return self.lifting.monotone(("power", exponent), self, lambda x: x**exponent, least=0.0)


class _Lifting:
    """It is also the `functions` of a law."""

    def __init__(self, problem: Problem, bounds: Span) -> None:
        self.problem, self._bounds = problem, bounds
        self._factors: list[_Factor] = []
        self._numbers: dict[Hashable, int] = {}
        self._columns: dict[Product, Linear] = {}
        self._steps = 0

    def add(self, law: Law) -> None:
        self._steps = len(law.inputs[0])
        residual = law.residual(self, *map(self._input, law.inputs))
        terms = (a * as_linear(1.0) if not p else self._column(p, law.label) * a for p, a in residual.terms.items())
        self._require(law.label, add_up(terms), law.relation)

    def _require(self, label: Label, excess: Any, relation: str) -> None:
        excess = as_linear(excess, self._steps).merged()
        size = np.maximum(excess.row_maxima(np.abs(excess.coefficients), 0.0), 1.0)
        rows = self.problem.add_rows(label, excess / size, relation, 0.0)
        rows.lower, rows.upper = _widened((rows.lower, rows.upper))

    def _input(self, value: Linear) -> _Sum:
        value = value.merged()
        counts = np.bincount(value.rows, minlength=len(value))
        if np.ptp(counts):
            key = tuple(array.tobytes() for array in (value.rows, value.columns, value.coefficients, value.constant))
            return self._factor(key, value.span(*self._bounds), value)
        total = _Sum(self, {(): value.constant})
        for k in range(counts[0]):
            columns, (lower, upper) = value.columns[k :: counts[0]], self._bounds
            factor = self._factor(columns.tobytes(), (lower[columns], upper[columns]), Linear.of_columns(columns))
            total += factor * value.coefficients[k :: counts[0]]
        return total

    def _factor(self, key: Hashable, span: Span, column: Linear | None = None) -> _Sum:
        if key not in self._numbers:
            self._numbers[key] = len(self._factors)
            self._factors.append(_Factor((np.minimum(*span), np.maximum(*span)), column))
        return _Sum(self, {(self._numbers[key],): 1.0})

    def _key(self, name: Hashable, inner: _Sum) -> Hashable:
        return name, *((p, (self._filled(a) + 0.0).tobytes()) for p, a in sorted(inner.terms.items()))

    def _filled(self, value: Number) -> Array:
        return np.full(self._steps, value, float)

    def monotone(self, name: Hashable, inner: _Sum, function: Callable[[Any], Any], least: float = -np.inf) -> _Sum:
        """`function` only rises, or only falls, from `least` on."""
        if set(inner.terms) <= {()}:
            return _Sum(self, {(): function(self._filled(inner.terms.get((), 0.0)))})
        spans = [_times(self._span(p), (self._filled(a),) * 2) for p, a in inner.terms.items()]
        low, high = np.sum(spans, axis=0)
        with np.errstate(all="ignore"):
            span = np.where(low >= least, function(low), -np.inf), np.where(low >= least, function(high), np.inf)
        return self._factor(self._key(name, inner), span)

    def sqrt(self, inner: _Sum) -> _Sum:
        return self.monotone("sqrt", inner, lambda x: np.sqrt(np.maximum(x, 0.0)))

    def exp(self, inner: _Sum) -> _Sum:
        return self.monotone("exp", inner, np.exp)

    def sin(self, inner: _Sum) -> _Sum:
        return self._wave("sin", inner, -1.0)

    def cos(self, inner: _Sum) -> _Sum:
        return self._wave("cos", inner, 1.0)

    def _wave(self, name: str, inner: _Sum, parity: float) -> _Sum:
        """An angle and its opposite share one factor."""
        if self._key(name, -inner) in self._numbers:
            return _Sum(self, {(self._numbers[self._key(name, -inner)],): parity})
        return self._factor(self._key(name, inner), (self._filled(-1.0), self._filled(1.0)))

    def _span(self, product: Product) -> Span:
        span = self._filled(1.0), self._filled(1.0)
        for number in set(product):
            (low, high), count = self._factors[number].span, product.count(number)
            if count % 2 == 0:
                low, high = np.abs(np.clip(0.0, low, high)), np.maximum(-low, high)
            span = _times(span, (low**count, high**count))
        return span

    def _column(self, product: Product, label: Label) -> Linear:
        if len(product) == 1 and (column := self._factors[product[0]].column) is not None:
            return column
        if product not in self._columns:
            named = label.named(f"product{len(self._columns)}")
            self._columns[product] = self.problem.add_columns(named, self._steps, *_widened(self._span(product)))
            if len(product) == 2:
                self._envelop(product, named)
        return self._columns[product]

    def _envelop(self, product: Product, label: Label) -> None:
        """McCormick's planes, through each corner of the two factors' bounds."""
        x, y = (self._column((number,), label) for number in product)
        for a, side in zip(self._span(product[:1]), (1, -1), strict=True):
            for b, other_side in zip(self._span(product[1:]), (1, -1), strict=True):
                if np.all(np.abs([a, b]) < _HUGE**0.5):
                    plane = self._columns[product] - x * b - y * a + a * b
                    self._require(label, plane * (side * other_side), ">=")


def _times(first: Span, second: Span) -> Span:
    with np.errstate(invalid="ignore"):
        corners = np.array([a * b for a in first for b in second])
    corners[np.isnan(corners)] = 0.0
    return corners.min(axis=0), corners.max(axis=0)


def _widened(span: Span) -> Span:
    low, high = np.minimum(span[0], _HUGE), np.maximum(span[1], -_HUGE)
    low, high = low - _ROOM * (1 + np.abs(low)), high + _ROOM * (1 + np.abs(high))
    return np.where(low < -_HUGE, -np.inf, low), np.where(high > _HUGE, np.inf, high)
