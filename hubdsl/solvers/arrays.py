"""A linear problem as bare arrays, loaded into HiGHS. The fast paths solve many such parts of the whole."""

from __future__ import annotations

import os
from typing import Any

import highspy
import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control

THREADS = min(os.cpu_count() or 1, 4)
# The search keeps its default tolerance: with one as tight as the simplex method's, HiGHS 1.16 cuts off optima.
OPTIONS = {"output_flag": False, "small_matrix_value": 1e-12}


def loaded(
    costs: Array, bounds: tuple[Array, Array], matrix: Linear, row_bounds: tuple[Array, Array], integers: Any = ()
) -> Any:
    """`matrix` is sorted by row."""
    highs, nothing = highspy.Highs(), np.empty(0, np.int32)
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addCols(len(costs), costs, *bounds, 0, nothing, nothing, np.empty(0))
    starts = np.searchsorted(matrix.rows, np.arange(len(matrix))).astype(np.int32)
    highs.addRows(
        len(matrix), *row_bounds, len(matrix.columns), starts, matrix.columns.astype(np.int32), matrix.coefficients
    )
    highs.changeColsIntegrality(len(integers), np.asarray(integers, np.int32), np.ones(len(integers), np.uint8))
    return highs


def solved(highs: Any, control: Control, is_search: bool = False) -> bool:
    """Run, within the time that is left. True if the answer is optimal."""
    control.report()
    if control.stop_reason:
        return False
    highs.setOptionValue("time_limit", control.remaining + (0 if is_search else highs.getRunTime()))
    highs.run()
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def use_devex(highs: Any) -> None:
    """The default pricing, steepest edge, is dear to start from a given basis."""
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
