"""A vector of linear expressions, usually one for each step."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.quantities.shapes import Array, Number

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
_NONE = np.empty(0, np.int64)


class Linear:
    """Entry i is `constant[i]` plus `coefficients[k] * x[columns[k]]` for each k with `rows[k] == i`.

    It adds and multiplies like an array, and a vector of one entry broadcasts.
    """

    __array_ufunc__ = None  # so that `array * linear` comes here
    __slots__ = ("coefficients", "columns", "constant", "rows")

    def __init__(self, rows: Indices, columns: Indices, coefficients: Array, constant: Array) -> None:
        self.rows, self.columns, self.coefficients, self.constant = rows, columns, coefficients, constant

    @staticmethod
    def of_columns(columns: Indices) -> Linear:
        return Linear(np.arange(len(columns)), columns, np.ones(len(columns)), np.zeros(len(columns)))

    def __len__(self) -> int:
        return len(self.constant)

    def __add__(self, other: Value) -> Linear:
        if isinstance(other, float) or (isinstance(other, np.ndarray) and other.shape == self.constant.shape):
            return Linear(self.rows, self.columns, self.coefficients, self.constant + other)
        return add_up([self, other])

    def __mul__(self, factor: Number) -> Linear:
        if isinstance(factor, Linear):
            raise TypeError("the product of two linear expressions is not linear")
        if isinstance(factor, float) or np.ndim(factor) == 0:
            return Linear(self.rows, self.columns, self.coefficients * factor, self.constant * factor)
        size = max(len(self), np.size(factor))
        wide, factors = as_linear(self, size), np.full(size, factor)
        return Linear(wide.rows, wide.columns, wide.coefficients * factors[wide.rows], wide.constant * factors)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Number) -> Linear:
        return self * (1 / divisor)

    def __neg__(self) -> Linear:
        return self * -1.0

    def __sub__(self, other: Value) -> Linear:
        return self + -other

    def __rsub__(self, other: Number) -> Linear:
        return -self + other

    def __getitem__(self, picked: int | slice | Indices) -> Linear:
        if isinstance(picked, int):
            own = self.rows == range(len(self))[picked]
            columns = self.columns[own]
            return Linear(np.zeros(len(columns), np.int64), columns, self.coefficients[own], self.constant[[picked]])
        chosen = np.atleast_1d(np.arange(len(self))[picked])
        order = np.argsort(self.rows, kind="stable")
        counts = np.bincount(self.rows, minlength=len(self))
        starts, lengths = (np.cumsum(counts) - counts)[chosen], counts[chosen]
        terms = order[np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())]
        rows = np.repeat(np.arange(len(chosen)), lengths)
        return Linear(rows, self.columns[terms], self.coefficients[terms], self.constant[chosen])

    def with_terms(self, kept: Mask) -> Linear:
        """The same entries and constants, with only the terms that `kept` marks."""
        return Linear(self.rows[kept], self.columns[kept], self.coefficients[kept], self.constant)

    def delayed(self, steps: int = 1, first: Value = 0.0) -> Linear:
        """Each entry moves `steps` later. The first entry becomes `first`, and the rest of the gap 0."""
        kept = self.rows + steps < len(self)
        constant = np.concatenate([np.zeros(min(steps, len(self))), self.constant])[: len(self)]
        moved = Linear(self.rows[kept] + steps, self.columns[kept], self.coefficients[kept], constant)
        return moved + as_linear(first).summed(np.zeros(1, np.int64), len(self))

    def trailing_sum(self, steps: int) -> Linear:
        """Each entry plus the `steps - 1` before it."""
        return add_up(self.delayed(lag) for lag in range(min(steps, len(self))))

    def summed(self, groups: Indices | None = None, count: int = 0) -> Linear:
        """The sum of all entries, or of those in each group."""
        groups = np.zeros(len(self), np.int64) if groups is None else groups
        constant = np.bincount(groups, self.constant, minlength=max(count, 1)).astype(float)
        return Linear(groups[self.rows], self.columns, self.coefficients, constant)

    def merged(self) -> Linear:
        """The same, sorted by row, with one term for each column and none that is zero."""
        width = int(self.columns.max(initial=0)) + 1
        keys = self.rows * width + self.columns
        order = keys.argsort(kind="stable")  # fast, as a sum is a few runs that are sorted already
        keys, coefficients = keys[order], self.coefficients[order].astype(float, copy=False)
        is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
        if not is_first.all():
            keys, coefficients = keys[is_first], np.bincount(is_first.cumsum() - 1, coefficients)
        kept = coefficients != 0
        rows, columns = np.divmod(keys[kept], width)
        return Linear(rows, columns, coefficients[kept], self.constant)

    def at(self, x: Array) -> Array:
        return self.constant + np.bincount(self.rows, self.coefficients * x[self.columns], len(self.constant))

    def row_maxima(self, values: NDArray[Any], least: float) -> NDArray[Any]:
        """For each entry, the greatest of `values`, of which there is one for each term."""
        maxima = np.full(len(self), least, values.dtype)
        np.maximum.at(maxima, self.rows, values)
        return maxima

    def span(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The least and the greatest values within the columns' bounds."""
        own = self.merged()
        ends = own.coefficients * lower[own.columns], own.coefficients * upper[own.columns]
        low, high = (np.bincount(own.rows, end, minlength=len(own)) for end in (np.minimum(*ends), np.maximum(*ends)))
        return own.constant + low, own.constant + high


Value = Linear | Number


def as_linear(value: Value, size: int = 1) -> Linear:
    """`value` as a vector; one of a single entry is repeated to `size`."""
    if not isinstance(value, Linear):
        value = Linear(_NONE, _NONE, np.empty(0), np.array(value, float, copy=None, ndmin=1))
    if len(value) == size or size == 1:
        return value
    if len(value) != 1:
        raise ValueError(f"a vector of {len(value)} expressions meets one of {size}")
    rows = np.repeat(np.arange(size), len(value.columns))
    return Linear(
        rows, np.tile(value.columns, size), np.tile(value.coefficients, size), np.full(size, value.constant[0])
    )


def add_up(values: Iterable[Value]) -> Linear:
    terms = [value if isinstance(value, Linear) else as_linear(value) for value in values] or [as_linear(0.0)]
    size = max(len(term.constant) for term in terms)
    terms = [term if len(term.constant) == size else as_linear(term, size) for term in terms]
    constant = terms[0].constant.copy()
    for term in terms[1:]:
        constant = constant + term.constant
    return Linear(
        np.concatenate([term.rows for term in terms]),
        np.concatenate([term.columns for term in terms]),
        np.concatenate([term.coefficients for term in terms]),
        constant,
    )
