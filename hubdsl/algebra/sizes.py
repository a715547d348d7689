"""How large each column typically is, judged before any solve.

Loads set the sizes, and equations pass them on. A limit only caps a size, or stands in where nothing else tells: so
a limit that does not bind changes nothing, and a model a million times as large has sizes a million times as large.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.problem import Curve, Problem
from hubdsl.quantities.shapes import Array, Power

_LARGEST_EXPONENT = 10.0
_LEAST_SHARE = 1e-7
_LONG_SUM = 100
_ROUNDING, _RESIDUE = 1e-12, 1e-15


@dataclass(frozen=True, eq=False)
class Sizes:
    """A column typically lies within `typical` of its `origin`. A switch is whole, or runs from 0 to 1."""

    typical: Array
    origin: Array
    is_switch: Mask

    def padded(self, count: int) -> Sizes:
        """For a problem with more columns, which are all switches."""
        more = (0, count - len(self.typical))
        if not more[1]:
            return self
        is_switch = np.pad(self.is_switch, more, constant_values=True)
        return Sizes(np.pad(self.typical, more, constant_values=1), np.pad(self.origin, more), is_switch)

    def of_columns(self, columns: Indices) -> Sizes:
        return Sizes(self.typical[columns], self.origin[columns], self.is_switch[columns])

    def with_column(self, typical: float) -> Sizes:
        return Sizes(np.append(self.typical, typical), np.append(self.origin, 0.0), np.append(self.is_switch, False))

    def of_rows(self, rows: Linear) -> Array:
        """Each row's largest term. Switches count only in a row that has no other, as their factor may be a limit."""
        terms = np.abs(rows.coefficients) * self.typical[rows.columns]
        flows = rows.row_maxima(np.where(self.is_switch[rows.columns], 0.0, terms), 0.0)
        sizes = np.where(flows > 0, flows, rows.row_maxima(terms, 0.0))
        return np.where(sizes > 0, sizes, 1.0)

    def of_argument(self, curve: Curve) -> Array:
        return self.of_rows(curve.argument) + np.abs(curve.argument.at(self.origin))

    def measured(self, problem: Problem, x: Array) -> Sizes:
        """The sizes that a solution shows. Columns that it hardly uses keep theirs."""
        typical = self.typical.copy()
        for block in problem.column_blocks:
            own = block.positions
            largest = np.abs(x[own] - self.origin[own]).max(initial=0)
            if own.size and not self.is_switch[own[0]] and largest > 1e-4 * typical[own[0]]:
                typical[own] = largest
        return replace(self, typical=typical)


def typical_sizes(problem: Problem) -> Sizes:
    blocks = _Blocks(problem)
    blocks.pass_on()
    while blocks.seed_from_limits():
        blocks.pass_on()
    blocks.keep_in_sight()
    for curve in problem.curves:
        blocks.size_curve(curve)
    blocks.pass_on()
    return blocks.sizes()


class _Blocks:
    """One size for each block of columns and of rows; NaN until it is known."""

    def __init__(self, problem: Problem) -> None:
        columns, rows = problem.column_blocks, problem.row_blocks
        self._block_of = np.repeat(np.arange(len(columns)), [len(block.index) for block in columns])
        row_block_of = np.repeat(np.arange(len(rows)), [len(block.index) for block in rows])
        self._origin = np.array([block.origin for block in columns])[self._block_of]
        lower, upper = (bound - self._origin for bound in problem.column_bounds())
        self._range = np.zeros(len(columns))
        np.maximum.at(self._range, self._block_of, np.maximum(np.abs(lower), np.abs(upper)))
        self._is_integer = np.array([block.integer for block in columns], bool)
        self._is_switch = self._is_integer | (self._range == 1)
        self._is_open = ~self._is_integer & np.array([block.origin == 0 for block in columns], bool)
        self._columns = np.where(self._is_open, np.nan, 1.0)
        self._is_state = ~self._is_open & ~self._is_integer
        self._forced = _geometric_means(self._block_of, np.maximum(np.maximum(lower, -upper), 0), len(columns))
        for curve in problem.curves:
            self._is_open[self._block_of[curve.columns]] = False

        matrix, (row_lower, row_upper) = problem.matrix(), problem.row_bounds()
        keys = row_block_of[matrix.rows] * len(columns) + self._block_of[matrix.columns]
        pairs, positions = np.unique(keys, return_inverse=True)
        self._pair_rows, self._pair_columns = np.divmod(pairs, max(len(columns), 1))
        self._factors = _geometric_means(positions, np.abs(matrix.coefficients), len(pairs))
        terms_per_row = np.bincount(row_block_of[matrix.rows], minlength=len(rows)) / np.bincount(
            row_block_of, minlength=len(rows)
        )
        spans_steps = np.array([block.label.grain != "step" for block in columns], bool)
        # What is set against a long sum is as large as the sum.
        self._summed = np.where(
            spans_steps[self._pair_columns] & (terms_per_row > _LONG_SUM)[self._pair_rows],
            terms_per_row[self._pair_rows],
            1.0,
        )
        self._is_equation = np.bincount(row_block_of, row_lower != row_upper, len(rows)) == 0
        at_origin = matrix.at(self._origin)
        load = np.maximum(np.maximum(row_lower - at_origin, at_origin - row_upper), 0)
        load[load < _ROUNDING * np.abs(at_origin)] = 0
        self._loads = _weighted_means(row_block_of, load, len(rows))
        # What a carried state leaves of a cancelled sum is no load.
        residue = _RESIDUE * np.nanmax(self._loads, initial=0.0)
        self._loads[self._loads < residue], self._forced[self._forced < residue] = np.nan, np.nan
        self._is_balance = np.array([block.label.family == "node" for block in rows], bool)
        self._rows = np.where(self._is_balance, self._loads, np.nan)

    def pass_on(self) -> None:
        while self._step(through_limits=False) or self._step(through_limits=True):
            pass

    def _step(self, through_limits: bool) -> bool:
        """A row is as large as its largest known term, and a column as its smallest known row lets it be."""
        rows, columns = self._pair_rows, self._pair_columns
        usable = self._is_equation[rows] | through_limits
        gives = usable & ~self._is_state[columns] & (self._is_equation[rows] | ~self._is_switch[columns])
        takes = usable & self._is_open[columns] & np.isnan(self._columns[columns])
        found = np.full(len(self._rows), np.nan)
        np.fmax.at(found, rows[gives], (self._factors * self._columns[columns])[gives])
        self._rows = np.where(np.isnan(self._rows), found, self._rows)
        found = np.full(len(self._columns), np.nan)
        np.fmin.at(found, columns[takes], (self._rows[rows] * self._summed / self._factors)[takes])
        is_new = ~np.isnan(found)
        capped = np.minimum(np.fmax(found, self._forced), np.where(self._range > 0, self._range, np.inf))
        self._columns[is_new] = np.where(self._is_switch & (capped > 1e-2), 1.0, capped)[is_new]
        return bool(is_new.any())

    def seed_from_limits(self) -> bool:
        """Where no load reaches: a flow or a sum that is forced, or else the tightest limits."""
        unknown = self._is_open & np.isnan(self._columns)
        if (forced := unknown & (self._forced > 0)).any():
            self._columns[forced] = self._forced[forced]
            return True
        for kind in (self._is_equation, True):
            if (loaded := kind & np.isnan(self._rows) & (self._loads > 0)).any():
                self._rows[loaded] = self._loads[loaded]
                return True
        limited = unknown & (self._range > 0) & np.isfinite(self._range)
        if limited.any():
            tightest = limited & (self._range <= 10 * self._range[limited].min())
            self._columns[tightest] = self._range[tightest]
        return bool(limited.any())

    def keep_in_sight(self) -> None:
        """No flow is judged so small that its node's balance would lose it."""
        rows, columns = self._pair_rows, self._pair_columns
        largest = np.zeros(len(self._rows))
        np.fmax.at(largest, rows, self._factors * self._columns[columns])
        counts = self._is_balance[rows] & self._is_open[columns] & ~self._is_switch[columns]
        with np.errstate(invalid="ignore"):  # what is unknown stays so
            np.maximum.at(self._columns, columns[counts], (_LEAST_SHARE * largest[rows] / self._factors)[counts])

    def size_curve(self, curve: Curve) -> None:
        argument = self.sizes().of_argument(curve)
        argument = argument if isinstance(curve.shape, Power) else np.minimum(argument, _LARGEST_EXPONENT)
        self._columns[self._block_of[curve.columns[0]]] = float(np.abs(curve.value(argument)).max()) or 1.0

    def sizes(self) -> Sizes:
        flows = self._columns[~self._is_switch & self._is_open & ~np.isnan(self._columns)]
        fallback = float(np.exp(np.log(flows).mean())) if flows.size else 1.0
        typical = np.where(np.isnan(self._columns), np.where(self._is_switch, 1.0, fallback), self._columns)
        return Sizes(typical[self._block_of], self._origin, (self._is_switch & (typical == 1))[self._block_of])


def _geometric_means(groups: Indices, values: Array, count: int) -> Array:
    """Of each group's values above zero; NaN for a group that has none."""
    used = values > 0
    with np.errstate(invalid="ignore"):
        return np.exp(np.bincount(groups[used], np.log(values[used]), count) / np.bincount(groups[used], None, count))


def _weighted_means(groups: Indices, values: Array, count: int) -> Array:
    """Each value weighs as much as it is large, so that idle steps do not count."""
    with np.errstate(invalid="ignore"):
        return np.bincount(groups, values**2, count) / np.bincount(groups, values, count)
