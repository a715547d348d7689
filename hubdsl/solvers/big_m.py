"""Find the rows in which a generous limit serves as a big-M, and shrink it.

A solver takes a binary of 1e-6 for 0. Behind a factor a million times the flow, that lets the whole flow through.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Problem, Rows
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array

GENEROUS = 1e3
"""A limit this many times a flow's size is generous."""
_MARGIN = 1.01


@dataclass(frozen=True, eq=False)
class Gates:
    """Rows of one block that read `flow <= closed + M * switch`, or the same with `1 - switch`.

    `terms` are the positions of the switches among the block's terms. `signs` turn lower limits into upper ones.
    """

    block: Rows
    terms: Indices
    signs: Array
    flow: Linear
    sizes: Array

    @property
    def _rows(self) -> Indices:
        return self.block.terms.rows[self.terms]

    @property
    def _factors(self) -> Array:
        return self.block.terms.coefficients[self.terms] * self.signs

    @property
    def _closed(self) -> Array:
        limits = np.where(self.signs > 0, self.block.upper[self._rows], -self.block.lower[self._rows])
        return limits - np.maximum(self._factors, 0)

    @property
    def rising_columns(self) -> Indices:
        return np.unique(self.flow.columns[self.flow.coefficients > 0])

    def shrink(self, lower: Array, upper: Array) -> None:
        """Make each M just more than the flow can be within these bounds. It then never binds, and takes no dual."""
        self.cap(self.needed(lower, upper) * _MARGIN + self.sizes)

    def needed(self, lower: Array, upper: Array) -> Array:
        return np.maximum(self.flow.span(lower, upper)[1] - self._closed, 0)

    def cap(self, most: Array) -> None:
        block, rows, old = self.block, self._rows, self._factors
        factors = np.sign(old) * np.fmin(np.abs(old), most)
        limits = self._closed + np.maximum(factors, 0)
        block.upper[rows] = np.where(self.signs > 0, limits, np.inf)
        block.lower[rows] = np.where(self.signs > 0, -np.inf, -limits)
        coefficients = block.terms.coefficients.copy()
        coefficients[self.terms] = factors * self.signs
        block.terms = Linear(block.terms.rows, block.terms.columns, coefficients, block.terms.constant)


def generous_gates(problem: Problem, sizes: Sizes, factor: float = GENEROUS) -> list[Gates]:
    lower, upper = problem.column_bounds()
    is_binary = np.zeros(problem.column_count, bool)
    is_binary[problem.integers()] = True
    is_binary &= (lower >= 0) & (upper <= 1)
    found = []
    for block in problem.row_blocks if is_binary.any() else ():
        terms = block.terms
        if block.label.is_cut or not is_binary[terms.columns].any():
            continue
        row_sizes = sizes.of_rows(terms)
        is_big = is_binary[terms.columns] & (np.abs(terms.coefficients) > factor * row_sizes[terms.rows])
        is_gate = (np.bincount(terms.rows, is_big, len(terms)) == 1) & (np.isinf(block.lower) != np.isinf(block.upper))
        if (switches := np.flatnonzero(is_big & is_gate[terms.rows])).size:
            rows = terms.rows[switches]
            signs = np.where(np.isinf(block.lower[rows]), 1.0, -1.0)
            found.append(Gates(block, switches, signs, terms.with_terms(~is_big)[rows] * signs, row_sizes[rows]))
    return found
