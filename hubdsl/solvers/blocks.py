"""A starting basis for a long horizon, from blocks of time solved side by side.

Each block is solved without the rows that leave it. Together the blocks' bases, with those rows basic, are optimal but
for those rows, which the dual simplex method then mends in few steps.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.arrays import THREADS, loaded, solved, use_devex
from hubdsl.solvers.engine import Control

BLOCK_DAYS = 7
_MOST_CROSSING = 0.2
_STATUS = highspy.HighsBasisStatus


def start_from_blocks(
    whole: Any,
    blocks: Indices,
    costs: Array,
    bounds: tuple[Array, Array],
    matrix: Linear,
    row_bounds: tuple[Array, Array],
    control: Control,
) -> bool:
    """Give `whole`, a HiGHS that holds this problem, its basis. `blocks` gives each column's block, or -1.

    Nothing is done if many rows tie the blocks together, or if some block has no optimum on its own.
    """
    first, last = np.full(len(matrix), blocks.max()), np.full(len(matrix), -1)
    np.minimum.at(first, matrix.rows, blocks[matrix.columns])
    np.maximum.at(last, matrix.rows, blocks[matrix.columns])
    row_blocks = np.where(first == last, first, -1)
    if np.mean(row_blocks < 0) > _MOST_CROSSING:
        return False
    term_blocks = row_blocks[matrix.rows]
    at_bound = np.where(np.isfinite(bounds[1]), int(_STATUS.kUpper), int(_STATUS.kZero))
    column_status = np.where(np.isfinite(bounds[0]), int(_STATUS.kLower), at_bound).astype(np.int8)
    row_status = np.full(len(matrix), int(_STATUS.kBasic), np.int8)

    def solve(block: int) -> bool:
        columns, rows, terms = (np.flatnonzero(owner == block) for owner in (blocks, row_blocks, term_blocks))
        own = np.searchsorted(rows, matrix.rows[terms]), np.searchsorted(columns, matrix.columns[terms])
        part = Linear(*own, matrix.coefficients[terms], np.zeros(len(rows)))
        highs = loaded(
            costs[columns], (bounds[0][columns], bounds[1][columns]), part, (row_bounds[0][rows], row_bounds[1][rows])
        )
        highs.setOptionValue("presolve", "off")
        use_devex(highs)
        if not solved(highs, control):
            return False
        basis = highs.getBasis()
        column_status[columns], row_status[rows] = (list(map(int, own)) for own in (basis.col_status, basis.row_status))
        return True

    with ThreadPoolExecutor(THREADS) as pool:
        if not all(pool.map(solve, range(int(blocks.max()) + 1))):
            pool.shutdown(cancel_futures=True)
            return False
    basis = highspy.HighsBasis()
    statuses = {int(status): status for status in _STATUS.__members__.values()}
    basis.col_status, basis.row_status = (
        [statuses[code] for code in own.tolist()] for own in (column_status, row_status)
    )
    basis.valid, basis.alien = True, False
    use_devex(whole)
    return bool(whole.setBasis(basis) == highspy.HighsStatus.kOk)
