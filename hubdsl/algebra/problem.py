"""An optimisation problem: named blocks of columns and rows, and the rules that are not linear.

A solve never changes the problem that it is given. What it adds, it adds to a copy.
"""

from __future__ import annotations

import copy
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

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

    def copy(self) -> Self:
        """With bounds of its own."""
        twin = type(self)(**vars(self))
        twin.lower, twin.upper = self.lower.copy(), self.upper.copy()
        return twin


@dataclass(eq=False)
class Columns(Block):
    """`origin` is a value near which they lie, if that is far from zero."""

    integer: bool = False
    origin: float = 0.0
    lower_label: Label | None = None
    upper_label: Label | None = None
    is_maximum: bool = False
    """Whether each stands for the highest of the floors that its inequalities set, and gains nothing by being more."""
    timeline: int = 0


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
        self.column_count = self.row_count = self._coefficients = 0
        self._by_start: dict[int, Columns] = {}
        self._timeline = self._timelines = 0

    def begin_timeline(self) -> int:
        """The columns that follow are those of the next stage or scenario. Timelines are numbered from 0.

        Solvers take timelines as if they came one after another. So a row should join the steps of two only in a sum.
        """
        self._timeline = self._timelines
        self._timelines += 1
        return self._timeline

    @contextmanager
    def in_timeline(self, timeline: int) -> Iterator[None]:
        """The columns added inside belong to this one."""
        before, self._timeline = self._timeline, timeline
        try:
            yield
        finally:
            self._timeline = before

    def timeline_of(self, column: int) -> int:
        return self.column_blocks[bisect_right(self.column_blocks, column, key=lambda block: block.start) - 1].timeline

    def copy(self) -> Problem:
        """One that may be added to, and whose bounds may be changed."""
        twin = copy.copy(self)
        twin.column_blocks = [block.copy() for block in self.column_blocks]
        twin.row_blocks = [block.copy() for block in self.row_blocks]
        twin.exclusions, twin.curves, twin.laws = list(self.exclusions), list(self.curves), list(self.laws)
        twin._by_start = {block.start: block for block in twin.column_blocks}
        return twin

    def add_columns(
        self, label: Label, index: int | Indices, lower: Number = 0.0, upper: Number = np.inf, integer: bool = False
    ) -> Linear:
        index = np.arange(index) if isinstance(index, int) else index
        self.make_room(len(index), label)
        block = Columns(label, self.column_count, index, _filled(lower, index), _filled(upper, index), integer)
        block.timeline = self._timeline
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

    def timeline_steps(self) -> int:
        """The steps of the longest timeline."""
        steps = [block.index for block in self.column_blocks if block.label.grain == "step"]
        return 1 + int(np.concatenate([np.zeros(1, np.int64), *steps]).max())

    def column_steps(self) -> Indices:
        """The step of each column, counted on through the timelines; -1 for one of a period or of the whole horizon."""
        length = self.timeline_steps()
        steps = [
            b.index + b.timeline * length if b.label.grain == "step" else np.full(len(b.index), -1)
            for b in self.column_blocks
        ]
        return np.concatenate([np.empty(0, np.int64), *steps])

    def matrix(self) -> Linear:
        """All rows, sorted by row and column."""
        blocks = self.row_blocks
        if not blocks:
            return as_linear(np.empty(0))
        return Linear(
            np.concatenate([block.terms.rows + block.start for block in blocks]),
            np.concatenate([block.terms.columns for block in blocks]),
            np.concatenate([block.terms.coefficients for block in blocks]),
            np.zeros(self.row_count),
        )

    def costs(self, objective: Linear) -> Array:
        return np.bincount(objective.columns, objective.coefficients, minlength=self.column_count).astype(float)


def _filled(value: Number, index: Indices) -> Array:
    return np.full(index.shape, value, float)


def _bounds(blocks: list[Columns] | list[Rows]) -> tuple[Array, Array]:
    empty = np.empty(0)
    return np.concatenate([empty, *(b.lower for b in blocks)]), np.concatenate([empty, *(b.upper for b in blocks)])
