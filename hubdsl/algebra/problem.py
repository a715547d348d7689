"""An optimisation problem: named blocks of columns and rows, and the rules that are not linear.

Blocks are only ever added, so a solver can load what is new and keep its warm start.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl import limits
from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.errors import Fault, Place
from hubdsl.quantities.shapes import Array, Number, Smooth


@dataclass(frozen=True)
class Label:
    """Whose block this is. `family` is "part", "node", "constraint" or "objective"; `grain` is what its index counts.

    `limit` names the attribute or rule that the block enforces, if a modeller could change it. A cut is a row
    that the search added to close in on a curve or an objective, and no part of the model.
    """

    family: str
    owner: str
    name: str
    place: Place | None = None
    grain: str | None = "step"
    limit: str = ""
    is_cut: bool = False

    def named(self, name: str) -> Label:
        return replace(self, name=name)


@dataclass(eq=False)
class Block:
    label: Label
    start: int
    index: Indices
    lower: Array
    upper: Array

    @property
    def positions(self) -> Indices:
        return np.arange(self.start, self.start + len(self.index))


@dataclass(eq=False)
class Columns(Block):
    integer: bool = False
    lower_label: Label | None = None
    upper_label: Label | None = None


@dataclass(eq=False)
class Rows(Block):
    terms: Linear


@dataclass(frozen=True, eq=False)
class Exclusion:
    """At each position, at most one of the members' columns is above zero.

    `keep` tells, from a solution that breaks the rule, which member a repair should keep; by default the largest.
    """

    label: Label
    members: tuple[Indices, ...]
    keep: Callable[[Array], NDArray[Any]] | None = None


@dataclass(frozen=True, eq=False)
class Curve:
    """`columns` equal a convex function of `argument`: its shape, turned over if concave, times a weight.

    Where `switch` is 0, the argument is known to be `idle`, which allows tighter cuts.
    """

    label: Label
    columns: Indices
    argument: Linear
    shape: Smooth
    weight: Array
    switch: Linear | None = None
    idle: Number = 0.0

    def value(self, z: Array, at: Indices | slice = slice(None)) -> Array:
        return self.weight[at] * self.shape.curvature * self.shape.value(z)

    def slope(self, z: Array, at: Indices | slice = slice(None)) -> Array:
        return self.weight[at] * self.shape.curvature * self.shape.slope(z)


@dataclass(frozen=True, eq=False)
class Law:
    """`residual(functions, *inputs)` stands in `relation` to zero in each step.

    `functions` has sin, cos, exp and sqrt, so that one statement serves NumPy and Pyomo alike.
    """

    label: Label
    residual: Callable[..., Any]
    inputs: tuple[Linear, ...]
    relation: str

    def tangent(self, point: Sequence[Array]) -> Linear:
        """The slopes come from a tiny imaginary step, which loses no digits."""
        terms: list[Value] = [self.residual(np, *point)]
        for k, value in enumerate(self.inputs):
            if value.columns.size or np.any(value.constant != point[k]):
                slope = np.imag(self.residual(np, *point[:k], point[k] + 1e-30j, *point[k + 1 :])) / 1e-30
                terms.append((value - point[k]) * slope)
        return add_up(terms)


class Problem:
    def __init__(self) -> None:
        self.column_blocks: list[Columns] = []
        self.row_blocks: list[Rows] = []
        self.exclusions: list[Exclusion] = []
        self.curves: list[Curve] = []
        self.laws: list[Law] = []
        self.aids: list[Rows] = []
        self.column_count = self.row_count = self._coefficients = 0
        self._by_start: dict[int, Columns] = {}

    def add_columns(
        self, label: Label, index: int | Indices, lower: Number = 0.0, upper: Number = np.inf, integer: bool = False
    ) -> Linear:
        index = np.arange(index) if isinstance(index, int) else index
        self.make_room(len(index), label)
        block = Columns(label, self.column_count, index, _filled(lower, index), _filled(upper, index), integer)
        self.column_blocks.append(block)
        self._by_start[block.start] = block
        self.column_count += len(index)
        return Linear.of_columns(block.positions)

    def add_rows(self, label: Label, left: Value, relation: str, right: Value, index: Indices | None = None) -> Rows:
        terms = (as_linear(left) - right).merged()
        self.make_room(len(terms.columns), label)
        index = np.arange(len(terms)) if index is None else index
        lower = -terms.constant if relation != "<=" else -np.inf
        upper = -terms.constant if relation != ">=" else np.inf
        terms = Linear(terms.rows, terms.columns, terms.coefficients, np.zeros(len(terms)))
        block = Rows(label, self.row_count, index, _filled(lower, index), _filled(upper, index), terms)
        self.row_blocks.append(block)
        self.row_count += len(index)
        return block

    @contextmanager
    def collecting(self) -> Iterator[list[Block]]:
        """Gives a list that, afterwards, holds the blocks added inside."""
        added: list[Block] = []
        columns, rows = len(self.column_blocks), len(self.row_blocks)
        yield added
        added += [*self.column_blocks[columns:], *self.row_blocks[rows:]]

    def retire(self, blocks: list[Block]) -> None:
        """Blocks are never taken out; their rows are freed and their columns held at zero."""
        for block in blocks:
            block.lower[:], block.upper[:] = (-np.inf, np.inf) if isinstance(block, Rows) else (0.0, 0.0)

    @contextmanager
    def easing_aids(self) -> Iterator[None]:
        """Aids are upper limits that only steer a search over integers. Once those are fixed, an aid that is just met
        would take a share of the balances' duals, so each is moved out of the way."""
        saved = [(rows, rows.upper) for rows in self.aids]
        for rows, upper in saved:
            rows.upper = upper + 1
        try:
            yield
        finally:
            for rows, upper in saved:
                rows.upper = upper

    def make_room(self, count: int, label: Label) -> None:
        self._coefficients += count
        if self._coefficients > limits.COEFFICIENTS:
            message = f"the model needs more than {limits.COEFFICIENTS:,} columns and coefficients"
            raise Fault(message, "use longer steps or a shorter horizon", label.place).as_error()

    def block_of(self, columns: Linear) -> Columns:
        """The block that `add_columns` gave these columns for."""
        return self._by_start[int(columns.columns[0])]

    def column_bounds(self) -> tuple[Array, Array]:
        return _bounds(self.column_blocks)

    def row_bounds(self) -> tuple[Array, Array]:
        return _bounds(self.row_blocks)

    def integers(self) -> Indices:
        return np.concatenate([np.empty(0, np.int64), *(b.positions for b in self.column_blocks if b.integer)])

    def matrix(self, first_block: int = 0) -> Linear:
        """The rows from one block on, sorted by row and column."""
        blocks = self.row_blocks[first_block:]
        if not blocks:
            return as_linear(np.empty(0))
        return Linear(
            np.concatenate([block.terms.rows + (block.start - blocks[0].start) for block in blocks]),
            np.concatenate([block.terms.columns for block in blocks]),
            np.concatenate([block.terms.coefficients for block in blocks]),
            np.zeros(self.row_count - blocks[0].start),
        )

    def costs(self, objective: Linear) -> Array:
        return np.bincount(objective.columns, objective.coefficients, minlength=self.column_count).astype(float)


def _filled(value: Number, index: Indices) -> Array:
    return np.array(np.broadcast_to(value, index.shape), float)


def _bounds(blocks: list[Columns] | list[Rows]) -> tuple[Array, Array]:
    empty = np.empty(0)
    return np.concatenate([empty, *(b.lower for b in blocks)]), np.concatenate([empty, *(b.upper for b in blocks)])
