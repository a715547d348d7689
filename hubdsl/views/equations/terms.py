"""Recover indexed terms, such as x(t-1) or a sum over a day, from the coefficients of a block of rows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Columns, Problem
from hubdsl.quantities.shapes import Array, Number

_MOST_APART = 4
"""Up to this many terms in one variable are written out; more become a sum."""


@dataclass(frozen=True, eq=False)
class Term:
    """A coefficient times a variable x, in row t.

    "at" is x(first). "lag" is the sum of x(t - k) for k from `first` to `last`, where x exists, and "cycle" is
    x(t - first) counted round the horizon or period. Their coefficient is a number, or one for each row.
    "pick" and "sum" take, in row `rows[i]`, x(`picked[i]`): one entry at most, or any number. Their coefficient is a
    number, or one for each i.
    """

    columns: Columns
    form: Literal["at", "lag", "cycle", "pick", "sum"]
    coefficient: Number
    first: int = 0
    last: int = 0
    rows: Indices | None = None
    picked: Indices | None = None


@dataclass(frozen=True, eq=False)
class Expression:
    """The sum of the terms and the constant, for each t in `index`."""

    index: Indices
    terms: list[Term]
    constant: Number

    @property
    def irregularity(self) -> int:
        """How many series and sets it takes to write down."""
        series = sum(np.ndim(value) for value in (self.constant, *(term.coefficient for term in self.terms)))
        return int(series) + sum(term.form == "pick" for term in self.terms)


def uniform(values: Array) -> Number:
    """One number, if they are all the same."""
    return float(values[0]) if np.allclose(values, values[0], rtol=1e-12, atol=0) else values


class Recovery:
    def __init__(self, problem: Problem, period: int | None = None) -> None:
        """`period` is the number of steps in each representative period, if the horizon has those."""
        self._period = period
        self._blocks = [block for block in problem.column_blocks if len(block.index)]
        self._starts = np.array([block.start for block in self._blocks], np.int64)

    def owner(self, column: int) -> Columns:
        return self._blocks[int(np.searchsorted(self._starts, column, "right")) - 1]

    def expression(self, linear: Linear, index: Indices, grain: str | None) -> Expression:
        linear = linear.merged()
        owners = np.searchsorted(self._starts, linear.columns, "right") - 1
        terms = []
        for owner in np.unique(owners):
            block, own = self._blocks[owner], owners == owner
            picked = block.index[linear.columns[own] - block.start]
            terms += _terms(block, index, grain, linear.rows[own], picked, linear.coefficients[own], self._period)
        return Expression(index, terms, uniform(linear.constant))

    def cases(self, linear: Linear, index: Indices, grain: str | None) -> list[Expression]:
        """One expression; or the first and last rows apart, where that spares a series, as for an initial level."""
        best = [self.expression(linear, index, grain)]
        for cuts in ([1], [-1], [1, -1]) if len(index) > 3 and best[0].irregularity else ():
            spans = np.split(np.arange(len(index)), cuts)
            split = [self.expression(linear[span], index[span], grain) for span in spans]
            if sum(case.irregularity for case in split) < sum(case.irregularity for case in best):
                best = split
        return best


def _terms(
    block: Columns, index: Indices, grain: str | None, rows: Indices, picked: Indices, values: Array, period: int | None
) -> list[Term]:
    if len(index) == 1 and len(picked) <= 2:
        return [Term(block, "at", float(value), int(at)) for at, value in zip(picked, values, strict=True)]
    if len(block.index) == 1:
        return [Term(block, "at", uniform(np.bincount(rows, values, len(index)).astype(float)), int(picked[0]))]
    if len(index) > 1 and block.label.grain == grain:
        cycle = period if period and grain == "step" else len(block.index)
        if shifts := _shifts(block, index, rows, picked, values, cycle):
            return shifts
    form: Literal["pick", "sum"] = "pick" if len(np.unique(rows)) == len(rows) else "sum"
    return [Term(block, form, uniform(values), rows=rows, picked=picked)]


def _shifts(block: Columns, index: Indices, rows: Indices, picked: Indices, values: Array, cycle: int) -> list[Term]:
    """Terms at fixed distances from the row; none if too many differ. Indices may wrap around after `cycle`."""
    lags, size = index[rows] - picked, len(block.index)
    is_first = index[rows] % cycle == 0
    goes_round = np.any(lags == 1) and np.any(lags == 1 - cycle) and np.array_equal(block.index, np.arange(size))
    wraps = bool(cycle > 2 and goes_round and not np.any(lags[is_first] == 1) and np.all(is_first[lags == 1 - cycle]))
    if wraps:
        lags = np.where(lags == 1 - cycle, 1, lags)
    terms: list[Term] = []
    for lag in np.unique(lags).tolist():
        own, is_cycle = lags == lag, wraps and lag == 1
        coefficient = uniform(values[own])
        if np.ndim(coefficient) or own.sum() != (len(index) if is_cycle else np.isin(index - lag, block.index).sum()):
            coefficient = np.bincount(rows[own], values[own], len(index)).astype(float)
        before = terms[-1] if terms else None
        continues = before is not None and not is_cycle and before.form == "lag" and before.last == lag - 1
        if before is not None and continues and np.array_equal(before.coefficient, coefficient):
            terms[-1] = Term(block, "lag", coefficient, before.first, lag)
        else:
            terms.append(Term(block, "cycle" if is_cycle else "lag", coefficient, lag, lag))
        if len(terms) > _MOST_APART:
            return []
    return terms
