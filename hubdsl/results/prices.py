"""Marginal prices from duals. A price that is not known is NaN."""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.formulation import Formulation
from hubdsl.graph.model import Goal
from hubdsl.quantities.shapes import Array


def marginal_prices(model: Formulation, duals: Array | None, goal: Goal) -> dict[str, Array]:
    """Where nothing at a node can change, any dual is valid for its balance, and none is a price."""
    if duals is None:
        return {}
    lower, upper = model.problem.column_bounds()
    prices, hours = {}, model.frame.weights * model.horizon.step
    for name, rows in model.balances.items():
        terms = rows.terms
        is_movable = (lower[terms.columns] < upper[terms.columns]) & (terms.coefficients != 0)
        can_change = np.bincount(terms.rows[is_movable], minlength=len(terms)) > 0
        prices[name] = np.where(can_change, duals[rows.positions] * goal.sign / hours + 0.0, np.nan)
    return prices
