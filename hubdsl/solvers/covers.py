"""Rows that tighten a relaxation: a switched flow can only go where the rest of its balance takes it.

    flow <= demand * switch + what the balance's other columns draw

So a unit that is half on serves half the demand, and a market does not buy in order to sell. That holds far more
tightly than a capacity or a big-M, and cuts off no schedule with whole switches.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask
from hubdsl.algebra.problem import Label, Problem, Rows
from hubdsl.quantities.shapes import Array


def cover_rule(
    problem: Problem, label: Label, steps: Indices, flows: Indices, switch: Linear, rivals: Indices
) -> list[Rows]:
    """`rivals` are zero where `switch` is 1. Equations in which they draw on `flows` get a cover."""
    added = []
    for at, terms, right in _equations(problem, flows):
        is_rival = terms.columns == rivals[at][terms.rows]
        is_useful = np.bincount(terms.rows, is_rival & (terms.coefficients < 0), minlength=len(at)) > 0
        added += _add(problem, label, steps[at], flows[at], terms.with_terms(~is_rival), switch[at] * right, is_useful)
    return added


def cover_units(problem: Problem, candidates: list[Rows]) -> list[Rows]:
    """Find the rows `flow <= capacity * on`, and cover each balance whose demand is less than that capacity."""
    lower, upper = problem.column_bounds()
    is_binary = np.zeros(len(lower), bool)
    is_binary[problem.integers()] = True
    is_binary &= (lower >= 0) & (upper <= 1)
    added = []
    for rows in candidates:
        terms = rows.terms
        is_on = is_binary[terms.columns]
        is_gate = np.array_equal(terms.rows[is_on], np.arange(len(terms))) and len(terms.rows) == 2 * len(terms)
        if not is_gate or np.any(rows.upper != 0) or np.any(terms.coefficients[~is_on] < 0):
            continue
        flows, on = terms.columns[~is_on], Linear.of_columns(terms.columns[is_on])
        capacity = -terms.coefficients[is_on] / terms.coefficients[~is_on]
        for at, balance, demand in _equations(problem, flows, "node"):
            is_useful = (demand > 0) & (demand < capacity[at])
            added += _add(problem, rows.label, rows.index[at], flows[at], balance, on[at] * demand, is_useful)
    return added


def _equations(problem: Problem, flows: Indices, family: str | None = None) -> list[tuple[Indices, Linear, Array]]:
    """For each block of equations with these columns: which of them, and both sides divided by their coefficient."""
    position = np.full(problem.column_count, -1)
    position[flows] = np.arange(len(flows))
    found = []
    for rows in problem.row_blocks:
        has_flow = position[rows.terms.columns] >= 0
        if family in (None, rows.label.family) and has_flow.any() and np.array_equal(rows.lower, rows.upper):
            picked, factor = rows.terms.rows[has_flow], rows.terms.coefficients[has_flow]
            at = position[rows.terms.columns[has_flow]]
            found.append((at, rows.terms[picked] / factor, rows.lower[picked] / factor))
    return found


def _add(
    problem: Problem, label: Label, steps: Indices, flows: Indices, terms: Linear, demand: Linear, is_useful: Mask
) -> list[Rows]:
    is_signed = np.bincount(terms.rows, problem.column_bounds()[0][terms.columns] < 0, minlength=len(terms)) > 0
    excess = terms.with_terms((terms.coefficients < 0) | (terms.columns == flows[terms.rows])) - demand
    if (usable := np.flatnonzero(is_useful & ~is_signed)).size:
        label = replace(label.named(f"{label.name}_cover"), is_cut=True)
        return [problem.add_rows(label, excess[usable], "<=", 0.0, steps[usable])]
    return []
