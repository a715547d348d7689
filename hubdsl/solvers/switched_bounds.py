"""The bounds that a column has while its switch is off, and while it is on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array

_SHORT_ROW = 3
_PASSES = 4
_SURELY_POSITIVE = 0.5


@dataclass(frozen=True, eq=False)
class SwitchedBounds:
    """`switch` is each column's binary, or -1. `lower[0]` holds where that is 0, and `lower[1]` where it is 1."""

    switch: Indices
    lower: Array
    upper: Array

    @staticmethod
    def of(program: Program, pairs: Indices) -> SwitchedBounds:
        """Pass both states of every binary through the short rows of its step, and through the rules' `pairs`."""
        binaries = program.integers[(program.lower[program.integers] == 0) & (program.upper[program.integers] == 1)]
        bounds = SwitchedBounds(
            np.full(len(program.costs), -1), np.tile(program.lower, (2, 1)), np.tile(program.upper, (2, 1))
        )
        bounds.switch[binaries], bounds.upper[0, binaries], bounds.lower[1, binaries] = binaries, 0.0, 1.0
        rows = np.flatnonzero(_is_short(program))
        matrix = without_constants(program)[rows]
        limits = program.row_lower[rows] - matrix.constant, program.row_upper[rows] - matrix.constant
        for _ in range(_PASSES):
            before = bounds.lower.copy(), bounds.upper.copy()
            bounds._pass_rows(matrix, *limits)
            bounds._pass_rules(pairs)
            if np.array_equal(before[0], bounds.lower) and np.array_equal(before[1], bounds.upper):
                break
        return bounds

    def line(self, ends: Array, columns: Indices) -> Linear:
        """A bound of these columns as a function of their switches. `ends` are its two values for each, all finite."""
        switched = np.flatnonzero(self.switch[columns] >= 0)
        return Linear(switched, self.switch[columns[switched]], (ends[1] - ends[0])[switched], ends[0])

    def exact_products(self, program: Program) -> Linear:
        """Expressions, at most zero, that make `capacity * switch` exact where the capacity has been fixed.

        Such a product splits the capacity into two columns, of which each state of the switch shuts one.
        """
        matrix, is_fixed = without_constants(program), program.lower == program.upper
        has_constant = program.matrix.row_maxima(is_fixed[program.matrix.columns], False)
        is_split = has_constant & (program.row_lower == program.row_upper)
        is_split &= np.bincount(matrix.rows, minlength=len(matrix)) == 2
        columns = matrix.columns[is_split[matrix.rows]]
        upper = self.upper[:, columns]
        columns = columns[np.isfinite(upper).all(axis=0) & (upper[0] != upper[1]) & (self.switch[columns] != columns)]
        return Linear.of_columns(columns) - self.line(self.upper[:, columns], columns)

    def _pass_rows(self, matrix: Linear, row_lower: Array, row_upper: Array) -> None:
        rows, columns, factors = matrix.rows, matrix.columns, matrix.coefficients
        switch = matrix.row_maxima(self.switch[columns], -1)[rows]
        self._adopt(columns, switch)
        is_own = self.switch[columns] == switch
        for state in (0, 1):
            lower = np.where(is_own, self.lower[state, columns], self.lower[:, columns].min(axis=0))
            upper = np.where(is_own, self.upper[state, columns], self.upper[:, columns].max(axis=0))
            least, most = np.where(factors > 0, (lower, upper), (upper, lower)) * factors
            ends = (
                (row_lower[rows] - _sum_of_others(most, rows)) / factors,
                (row_upper[rows] - _sum_of_others(least, rows)) / factors,
            )
            floor, ceiling = np.where(factors > 0, ends, ends[::-1])
            is_told = is_own & (columns != switch) | (switch < 0)
            np.maximum.at(self.lower[state], columns[is_told], np.minimum(floor, upper)[is_told])
            np.minimum.at(self.upper[state], columns[is_told], np.maximum(ceiling, lower)[is_told])

    def _pass_rules(self, pairs: Indices) -> None:
        for column, rival in (pairs, pairs[::-1]):
            self._adopt(column, self.switch[rival])
            for state in (0, 1):
                is_shut = (self.switch[column] == self.switch[rival]) & (self.lower[state, rival] > _SURELY_POSITIVE)
                self.upper[state, column[is_shut]] = 0.0

    def _adopt(self, columns: Indices, switches: Indices) -> None:
        is_new = (self.switch[columns] < 0) & (switches >= 0)
        self.switch[columns[is_new]] = switches[is_new]


def without_constants(program: Program) -> Linear:
    """The rows' terms, with the fixed columns moved into the constants."""
    matrix, is_fixed = program.matrix, program.lower == program.upper
    free = matrix.with_terms(~is_fixed[matrix.columns])
    return Linear(free.rows, free.columns, free.coefficients, matrix.at(np.where(is_fixed, program.lower, 0.0)))


def _is_short(program: Program) -> Mask:
    matrix = without_constants(program)
    steps = program.steps[matrix.columns]
    last, first = matrix.row_maxima(steps, -1), -matrix.row_maxima(-steps, -len(program.steps))
    is_short = np.bincount(matrix.rows, minlength=len(matrix)) <= _SHORT_ROW
    return is_short & (first == last) & (first >= 0) & ~program.is_balance


def _sum_of_others(terms: Array, rows: Indices) -> Array:
    """For each term, the sum of the others in its short row. They are added up, as a difference would lose digits."""
    sums = np.zeros(len(terms))
    for distance in range(1, _SHORT_ROW):
        is_same = rows[distance:] == rows[:-distance]
        sums[distance:] += np.where(is_same, terms[:-distance], 0.0)
        sums[:-distance] += np.where(is_same, terms[distance:], 0.0)
    return sums
