"""Split a program into blocks that share no row, and a master with all that ties them together.

The master gets the columns that are decided once, and the states at the blocks' borders. A row that still spans
blocks, as a yearly cap does, becomes a row of the master in shares, and each block must keep to its share.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.solvers.decomposition.blocks import Block

MASTER = -1


@dataclass(frozen=True, eq=False)
class Placed:
    """A block, with the place of its own columns and its rows in `Split.whole`, and of its links in the master."""

    block: Block
    columns: Indices
    rows: Indices
    links: Indices


class Split:
    """`whole` is the same program with the shares, whose columns and rows come last."""

    def __init__(self, program: Program, sizes: Sizes, owners: Indices) -> None:
        """`owners` gives each column's block, or MASTER."""
        owners = _without_borders(program.matrix, _with_adopted(program, owners))
        self.whole, self.sizes, self.owners = _with_shares(program, sizes, owners)
        self._row_owners = _block_range(self.whole.matrix, self.owners)[1]
        self.columns, self.rows = np.flatnonzero(self.owners == MASTER), np.flatnonzero(self._row_owners == MASTER)
        self.numbers = np.unique(self.owners[self.owners != MASTER])

    def master(self) -> Program:
        part = self._part(self.columns, self.rows, self.whole.matrix.with_terms(self._term_owners() == MASTER))
        return replace(part, offset=self.whole.offset, integers=np.searchsorted(self.columns, self.whole.integers))

    def blocks(self) -> list[Placed]:
        placed, term_owners = [], self._term_owners()
        for number in self.numbers:
            own, rows = np.flatnonzero(self.owners == number), np.flatnonzero(self._row_owners == number)
            terms = self.whole.matrix.with_terms(term_owners == number)
            links = np.unique(terms.columns[self.owners[terms.columns] == MASTER])
            columns = np.append(own, links)
            part = self._part(columns, rows, terms)
            part = replace(part, costs=np.pad(part.costs[: len(own)], (0, len(links))))
            block = Block(part, self.sizes.of_columns(columns), len(own))
            placed.append(Placed(block, own, rows, np.searchsorted(self.columns, links)))
        return placed

    def _term_owners(self) -> Indices:
        return self._row_owners[self.whole.matrix.rows]

    def _part(self, columns: Indices, rows: Indices, terms: Linear) -> Program:
        places = np.empty(len(self.owners), np.int64)
        places[columns] = np.arange(len(columns))
        own = Linear(np.searchsorted(rows, terms.rows), places[terms.columns], terms.coefficients, np.zeros(len(rows)))
        return self.whole.part(columns, rows, own.merged())


def _block_range(matrix: Linear, owners: Indices) -> tuple[Indices, Indices]:
    """The first and the last block in each row; MASTER for a row without any."""
    blocks = owners[matrix.columns]
    last = matrix.row_maxima(blocks, MASTER)
    first = -matrix.row_maxima(-np.where(blocks == MASTER, last[matrix.rows], blocks), -int(owners.max()) - 1)
    return np.minimum(first, last), last


def _with_adopted(program: Program, owners: Indices) -> Indices:
    """A column that stands only in the rows of one block, as a day's peak does, joins it, unless it is whole."""
    matrix = program.matrix
    first, last = _block_range(matrix, owners)
    earliest, latest = np.full(len(owners), owners.max() + 1), np.full(len(owners), MASTER)
    np.minimum.at(earliest, matrix.columns, first[matrix.rows])
    np.maximum.at(latest, matrix.columns, last[matrix.rows])
    joins = (owners == MASTER) & (earliest == latest)
    joins[program.integers] = False
    return np.where(joins, latest, owners)


def _pieces(matrix: Linear, owners: Indices) -> tuple[Indices, Indices, Indices]:
    """The blocks' terms in rows that span blocks, the piece of each, and each piece's row.

    A piece is what one block has in one row.
    """
    first, last = _block_range(matrix, owners)
    blocks, count = owners[matrix.columns], int(owners.max()) + 2
    terms = np.flatnonzero((first != last)[matrix.rows] & (blocks != MASTER))
    keys, pieces = np.unique(matrix.rows[terms] * count + blocks[terms], return_inverse=True)
    return terms, pieces, keys // count


def _without_borders(matrix: Linear, owners: Indices) -> Indices:
    """A column that alone ties its block to a later one, as a store's last level does, goes to the master.

    The master then knows its bounds too. Where a row wraps around, the tie runs to an earlier block.
    """
    terms, pieces, rows = _pieces(matrix, owners)
    is_single = np.bincount(pieces, minlength=len(rows)) == 1
    is_last = np.diff(rows, append=-1) != 0
    has_longer = np.bincount(rows, ~is_single, len(matrix))[rows] > 0
    owners = owners.copy()
    owners[matrix.columns[terms[(is_single & (has_longer | ~is_last))[pieces]]]] = MASTER
    return owners


def _with_shares(program: Program, sizes: Sizes, owners: Indices) -> tuple[Program, Sizes, Indices]:
    matrix = program.matrix
    terms, pieces, rows = _pieces(matrix, owners)
    count, more = len(rows), (0, len(rows))
    moved = Linear(pieces, matrix.columns[terms], matrix.coefficients[terms], np.zeros(count))
    shares = Linear.of_columns(len(owners) + np.arange(count))
    stays = np.ones(len(matrix.rows), bool)
    stays[terms] = False
    in_shares = matrix.with_terms(stays) + Linear(rows, shares.columns, shares.coefficients, matrix.constant)
    whole = replace(
        program,
        costs=np.pad(program.costs, more),
        lower=np.pad(program.lower, more, constant_values=-np.inf),
        upper=np.pad(program.upper, more, constant_values=np.inf),
        matrix=in_shares.merged() if count else matrix,
        steps=np.pad(program.steps, more, constant_values=-1),
    )
    if count:
        lower, upper = (np.where(np.isinf(ends), ends, 0.0) for ends in (whole.row_lower[rows], whole.row_upper[rows]))
        whole = whole.with_rows(moved - shares, lower, upper)
    typical = np.bincount(pieces, np.abs(moved.coefficients) * sizes.typical[moved.columns], count)
    sizes = Sizes(
        np.append(sizes.typical, typical),
        np.append(sizes.origin, moved.at(sizes.origin)),
        np.pad(sizes.is_switch, more),
    )
    return whole, sizes, np.pad(owners, more, constant_values=MASTER)
