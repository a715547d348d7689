"""Cuts that keep a relaxation from running a table's unit beyond a kink for only a part of a step.

Within its convex hull, a unit mixes a load below a kink with one beyond it, although the rest of its balance could
take neither. Let `beyond` be 1 where the segment after the kink is in use, and else 0. A balance times `beyond` is
still zero, and each product in it has two linear bounds (McCormick). `beyond` needs no column: it lies between the
filled shares of the segments on both sides.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.switched_bounds import SwitchedBounds, without_constants

_WHOLE = 1e-4
_LEAST_DEPTH = 1e-2  # as a share of the unit's largest term in the balance
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Kinks:
    """Where the column `after` is above zero, `before` equals `width`.

    For each column, `table` is its table's first segment, or -1, and `rank` the number of segments before it.
    Each entry of `balances` is zero, and has the segments of the kink that `owners` names.
    """

    before: Indices
    after: Indices
    width: Array
    table: Indices
    rank: Indices
    balances: Linear
    owners: Indices

    @staticmethod
    def of(program: Program, pairs: Indices, bounds: SwitchedBounds | None) -> Kinks:
        """They are read from the rows and the rules' `pairs`, so they hold for whatever has that form."""
        is_equation = program.row_lower == program.row_upper
        zeros = without_constants(program) - np.where(is_equation, program.row_upper, 0.0)
        inner = zeros[np.flatnonzero(is_equation & ~program.is_balance)]
        before, after, width = _kinks(program, inner, pairs, bounds)
        table, rank = _chains(before, after, len(program.costs))
        balances = _in_segments(zeros[np.flatnonzero(is_equation & program.is_balance)], inner, table)
        rows, owners = _meetings(balances, table, table[before])
        return Kinks(before, after, width, table, rank, balances[rows], owners)

    def cuts(self, program: Program, x: Array) -> list[Linear]:
        """Expressions that are above zero at `x`, and at most zero wherever the rows and the rules hold."""
        least = Linear.of_columns(self.after) / program.upper[self.after]
        most = Linear.of_columns(self.before) / self.width
        is_open = (least.at(x) > _WHOLE) & (most.at(x) < 1 - _WHOLE)
        if not (picked := np.flatnonzero(is_open[self.owners])).size:
            return []
        balances, owners = self.balances[picked], self.owners[picked]
        least, most = least[owners], most[owners]
        lower, upper = self._bounds_on_both_sides(program, balances, owners)
        is_own = self.table[balances.columns] == self.table[self.before[owners]][balances.rows]
        sizes = balances.row_maxima(np.abs(balances.coefficients * np.where(is_own, upper.max(axis=0), 0.0)), 0.0)
        cuts = []
        for excess in (balances, -balances):
            rest, factor = _times_beyond(excess, lower, upper, x, (least + most).at(x) / 2)
            is_known = np.isfinite(factor)
            factor = np.where(is_known, factor, 0.0)
            found = rest + least * np.maximum(factor, 0) + most * np.minimum(factor, 0)
            if (deep := np.flatnonzero(is_known & (found.at(x) > _LEAST_DEPTH * sizes))).size:
                cuts.append(found[deep].merged())
        return cuts

    def _bounds_on_both_sides(self, program: Program, balances: Linear, owners: Indices) -> tuple[Array, Array]:
        """For each term, its column's bounds below the kink and beyond it."""
        columns, before = balances.columns, self.before[owners][balances.rows]
        lower, upper = np.tile(program.lower[columns], (2, 1)), np.tile(program.upper[columns], (2, 1))
        is_own, is_later = self.table[columns] == self.table[before], self.rank[columns] > self.rank[before]
        widths = np.zeros(len(program.costs))
        widths[self.before] = self.width
        upper[0, is_own & is_later] = 0.0
        is_full = is_own & ~is_later
        lower[1, is_full] = upper[1, is_full] = widths[columns[is_full]]
        return lower, upper


def _times_beyond(excess: Linear, lower: Array, upper: Array, x: Array, beyond: Array) -> tuple[Linear, Array]:
    """`rest + factor * beyond <= excess * beyond`, as close as can be at `x`. The factor is infinite if unknown."""
    rows, factors, count = excess.rows, excess.coefficients, len(excess)
    floor = np.minimum(factors * lower[1], factors * upper[1])
    ceiling = np.maximum(factors * lower[0], factors * upper[0])
    # A term times `beyond` is at least `floor * beyond`, and at least the term less `ceiling * (1 - beyond)`.
    is_kept = factors * x[excess.columns] - ceiling * (1 - beyond[rows]) > floor * beyond[rows] + _NEGLIGIBLE
    is_kept = (is_kept | (lower[0] == upper[0])) & (lower[1] < upper[1])
    ends = np.where(is_kept, ceiling, floor)
    is_known = ~excess.row_maxima(np.isinf(ends), False)
    ends = np.where(is_known[rows], ends, 0.0)
    constant = -np.bincount(rows, ends * is_kept, count).astype(float)
    rest = Linear(rows[is_kept], excess.columns[is_kept], factors[is_kept], constant)
    return rest, np.where(is_known, excess.constant + np.bincount(rows, ends, count), np.inf)


def _kinks(
    program: Program, zeros: Linear, pairs: Indices, bounds: SwitchedBounds | None
) -> tuple[Indices, Indices, Array]:
    """A rule sets `room` against `after`, and a row says `before + room = width`, perhaps times `after`'s switch."""
    rival = np.full(len(program.costs), -1)
    rival[pairs[0]] = pairs[1]
    rows, columns, count = zeros.rows, zeros.columns, len(zeros)
    is_room, is_switch = rival[columns] >= 0, np.isin(columns, program.integers)
    is_before = ~is_room & ~is_switch
    rooms, befores, switches = (np.bincount(rows, mask, count) for mask in (is_room, is_before, is_switch))
    room, before, switch = (
        zeros.row_maxima(np.where(mask, columns, -1), -1) for mask in (is_room, is_before, is_switch)
    )
    of_room, of_before, of_switch = (
        np.bincount(rows, zeros.coefficients * mask, count) for mask in (is_room, is_before, is_switch)
    )
    after, width = rival[room], -(zeros.constant + of_switch)
    is_on = switches == 0
    if bounds:
        is_on |= (switches == 1) & (bounds.switch[after] == switch) & (bounds.upper[0, after] == 0)
    is_kink = (rooms == 1) & (befores == 1) & (of_room == 1) & (of_before == 1) & is_on & (width > 0)
    is_kink &= (program.lower[before] == 0) & (program.lower[after] == 0) & np.isfinite(program.upper[before])
    is_kink &= (program.upper[after] > 0) & np.isfinite(program.upper[after])
    for column in (before, after):  # tables do not fork
        is_kink &= np.bincount(column[is_kink], minlength=len(rival))[column] == 1
    return before[is_kink], after[is_kink], width[is_kink]


def _chains(before: Indices, after: Indices, count: int) -> tuple[Indices, Indices]:
    """For each column, the first segment of its table, or -1, and how many segments lie before it."""
    table, rank, following = np.full(count, -1), np.zeros(count, np.int64), np.full(count, -1)
    following[before] = after
    reached = np.setdiff1d(before, after)
    table[reached] = reached
    while (reached := reached[following[reached] >= 0]).size:
        table[following[reached]], rank[following[reached]] = table[reached], rank[reached] + 1
        reached = following[reached]
    return table, rank


def _in_segments(balances: Linear, zeros: Linear, table: Indices) -> Linear:
    """The balances, with each flow that a row makes the sum of some segments replaced by those."""
    is_segment = table[zeros.columns] >= 0
    others, segments = (np.bincount(zeros.rows, mask, len(zeros)) for mask in (~is_segment, is_segment))
    is_flow = ~is_segment & ((others == 1) & (segments > 1))[zeros.rows]
    defining = np.full(len(table), -1)
    defining[zeros.columns[is_flow]] = np.flatnonzero(is_flow)
    is_replaced = defining[balances.columns] >= 0
    if not (terms := defining[balances.columns[is_replaced]]).size:
        return balances
    factors = -balances.coefficients[is_replaced] / zeros.coefficients[terms]
    sums = zeros.with_terms(is_segment)[zeros.rows[terms]] * factors
    return (balances.with_terms(~is_replaced) + sums.summed(balances.rows[is_replaced], len(balances))).merged()


def _meetings(balances: Linear, table: Indices, kink_tables: Indices) -> tuple[Indices, Indices]:
    """Each balance that has a segment of some table, once for each kink of that table; and those kinks."""
    tables = table[balances.columns]
    rows, tables = np.divmod(np.unique((balances.rows * len(table) + tables)[tables >= 0]), len(table))
    order = np.argsort(kink_tables, kind="stable")
    first, end = (np.searchsorted(kink_tables[order], tables, side) for side in ("left", "right"))
    counts = end - first
    return np.repeat(rows, counts), order[np.repeat(end - np.cumsum(counts), counts) + np.arange(counts.sum())]
