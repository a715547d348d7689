"""A smaller problem made from a larger one, by fixing some columns, merging others, and leaving rows out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Curve, Exclusion, Problem, Rows
from hubdsl.quantities.shapes import Array


class Mapping:
    """`stand_ins[j]` is the column that takes the place of column j: j itself, another that is kept, or -1 if j is
    fixed at `values[j]`. The columns, rules and curves are carried over at once, and the rows by `carry`."""

    def __init__(self, whole: Problem, stand_ins: Indices, values: Array) -> None:
        self.whole, self.part, self._values = whole, Problem(), values
        self.kept = stand_ins == np.arange(len(stand_ins))
        self._targets = np.where(stand_ins >= 0, (np.cumsum(self.kept) - 1)[stand_ins], -1)
        self.rows: list[tuple[Rows, Indices]] = []
        for block in whole.column_blocks:
            if (kept := self.kept[block.start : block.start + len(block.index)]).any():
                bounds = block.lower[kept], block.upper[kept]
                columns = self.part.add_columns(block.label, block.index[kept], *bounds, block.integer)
                copy = self.part.block_of(columns)
                copy.lower_label, copy.upper_label, copy.origin = block.lower_label, block.upper_label, block.origin
        self._size = self.part.column_count
        for exclusion in whole.exclusions:
            self._carry_exclusion(exclusion)
        for curve in whole.curves:
            self._carry_curve(curve)

    def project(self, expression: Linear) -> Linear:
        targets = self._targets[expression.columns]
        free = targets >= 0
        fixed = expression.coefficients[~free] * self._values[expression.columns[~free]]
        constant = expression.constant + np.bincount(expression.rows[~free], fixed, minlength=len(expression))
        return Linear(expression.rows[free], targets[free], expression.coefficients[free], constant)

    def expand(self, x: Array) -> Array:
        """The larger problem's columns, from a solution of the smaller."""
        return np.where(self._targets >= 0, np.append(x[: self._size], 0.0)[self._targets], self._values)

    def carry(
        self, rows: Rows, picked: Indices, terms: Linear, below: Array | float = 0.0, above: Array | float = 0.0
    ) -> Rows:
        """Add the rows at `picked`, with `terms` as their left sides. What is left out may add `below` to `above`."""
        left = self.project(terms)
        copy = self.part.add_rows(rows.label, left, "==", 0.0, rows.index[picked])
        copy.lower, copy.upper = rows.lower[picked] - left.constant - above, rows.upper[picked] - left.constant - below
        self.rows.append((copy, rows.positions[picked]))
        return copy

    def _carry_exclusion(self, exclusion: Exclusion) -> None:
        at = np.flatnonzero(np.all([self.kept[member] for member in exclusion.members], axis=0))
        if at.size:
            keep = partial(self._keep, exclusion.keep, at) if exclusion.keep else None
            members = tuple(self._targets[member[at]] for member in exclusion.members)
            self.part.exclusions.append(Exclusion(exclusion.label, members, keep))

    def _keep(self, keep: Callable[[Array], Any], at: Indices, x: Array) -> Any:
        return keep(self.expand(x))[at]

    def _carry_curve(self, curve: Curve) -> None:
        if (at := np.flatnonzero(self.kept[curve.columns])).size:
            self.part.curves.append(
                replace(
                    curve,
                    columns=self._targets[curve.columns[at]],
                    argument=self.project(curve.argument[at]),
                    weight=curve.weight[at],
                    switch=None if curve.switch is None else self.project(curve.switch[at]),
                    idle=np.broadcast_to(curve.idle, len(curve.columns))[at],
                )
            )
