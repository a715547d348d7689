"""The duals of the rows that Ipopt never saw, because every column in them was pinned beforehand.

A load at the end of a line pins the line's flow, and so hides the balance that has the load's price. The duals of the
other rows say what each pinned column costs at the margin. A small linear problem over those columns then finds the
cheapest way to serve more demand at the hidden balances, and its duals are theirs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array

_AT_LIMIT = 1e-9
_UNSERVED = 1e-6


def with_hidden_duals(
    problem: Problem,
    x: Array,
    bounds: tuple[Array, Array],
    is_pinned: NDArray[np.bool_],
    gradient: Array,
    duals: Array,
    law_duals: Sequence[Array],
) -> Array:
    """`duals` with its NaNs filled in. One stays where no more demand can be served. `gradient` is the objective's."""
    hidden = np.flatnonzero(np.isnan(duals))
    if not hidden.size:
        return duals
    matrix, chain = _sparse(problem.matrix(), len(x)), _through_curves(problem, x)
    costs = gradient - matrix.T @ np.nan_to_num(duals)
    for law, multipliers in zip(problem.laws, law_duals, strict=True):
        tangent = law.tangent([value.at(x) for value in law.inputs])
        costs -= _sparse(tangent, len(x)).T @ multipliers

    is_balance = np.zeros(len(duals), bool)
    for block in problem.row_blocks:
        is_balance[block.positions] = block.label.family == "node" and block.label.name == "balance"
    movable = np.flatnonzero(is_pinned & (bounds[0] < bounds[1]))
    # Each hidden row gets a column of its own, by which it can leave a limit in the direction that is open.
    rows = sparse.hstack([(matrix[hidden] @ chain)[:, movable], -sparse.eye_array(len(hidden))])
    row_lower, row_upper = problem.row_bounds()
    directions = np.vstack(
        [
            _open_directions(x[movable], bounds[0][movable], bounds[1][movable]),
            _open_directions(matrix[hidden] @ x, row_lower[hidden], row_upper[hidden]),
        ]
    )
    column_costs = np.append((chain.T @ costs)[movable], np.zeros(len(hidden)))
    filled = duals.copy()
    filled[hidden] = _cheapest_margin(column_costs, rows, directions, is_balance[hidden])
    return filled


def _cheapest_margin(costs: Array, rows: sparse.sparray, directions: Array, is_balance: NDArray[np.bool_]) -> Array:
    count, demand = len(is_balance), is_balance.astype(float)
    shortfalls = np.column_stack([np.zeros(count), demand])
    reach = linprog(
        np.append(np.zeros(len(costs)), np.ones(count)),
        A_eq=sparse.hstack([rows, sparse.eye_array(count)]),
        b_eq=demand,
        bounds=np.vstack([directions, shortfalls]),
    )
    if not reach.success:
        return np.full(count, np.nan)
    unserved, scale = reach.x[len(costs) :], float(np.abs(costs).max()) or 1.0
    margin = linprog(costs / scale, A_eq=rows, b_eq=demand - unserved, bounds=directions)
    if not margin.success:
        return np.full(count, np.nan)
    return np.where(unserved > _UNSERVED, np.nan, margin.eqlin.marginals * scale)


def _open_directions(values: Array, lower: Array, upper: Array) -> Array:
    """The bounds on a small change of each value: zero towards a limit that it has reached."""
    near = _AT_LIMIT * np.maximum(np.abs(values), 1)
    is_low, is_high = (values - lower <= near) | (lower == upper), (upper - values <= near) | (lower == upper)
    return np.column_stack([np.where(is_low, 0.0, -np.inf), np.where(is_high, 0.0, np.inf)])


def _through_curves(problem: Problem, x: Array) -> sparse.csr_array:
    """How every column changes with the columns that are variables. A curve's column follows its argument."""
    chain = sparse.eye_array(len(x), format="csr")
    for curve in problem.curves:
        argument, others = curve.argument, np.ones(len(x))
        others[curve.columns] = 0.0
        slopes = argument.coefficients * curve.slope(argument.at(x))[argument.rows]
        follows = sparse.csr_array((slopes, (curve.columns[argument.rows], argument.columns)), shape=chain.shape)
        chain = (sparse.diags_array(others) + follows) @ chain
    return sparse.csr_array(chain)


def _sparse(linear: Linear, columns: int) -> sparse.csr_array:
    return sparse.csr_array((linear.coefficients, (linear.rows, linear.columns)), shape=(len(linear), columns))
