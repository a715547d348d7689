"""Let a few days stand in for all the days of a problem."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.mapping import Mapping
from hubdsl.algebra.problem import Problem
from hubdsl.quantities.shapes import Array


class Days:
    """`stand_in[d]` is the day whose flows day d takes. Each such day wraps around on itself.

    `linked` columns, the levels of seasonal storages, stay for every step of the horizon and follow the flows of the
    days that stand in (Gabrielli et al., 2018).
    """

    def __init__(self, problem: Problem, stand_in: Indices, length: int, linked: NDArray[np.bool_]) -> None:
        steps, self._length = problem.column_steps(), length
        self._steps, self._repeats = steps, (steps >= 0) & ~linked
        moves = (stand_in - np.arange(len(stand_in))) * length
        self._stand_ins = np.arange(len(steps)) + np.where(self._repeats, moves[steps // length], 0)
        self.mapping = Mapping(problem, self._stand_ins, np.zeros(len(steps)))
        by_period = np.concatenate(
            [np.full(len(b.index), b.label.grain not in ("step", None)) for b in problem.column_blocks]
        )
        for rows in problem.row_blocks:
            picked, terms = np.arange(len(rows.index)), rows.terms
            if rows.label.grain == "step" and not (linked | by_period)[terms.columns].any():
                picked = picked[moves[rows.index // length] == 0]
                terms = self._wrapped(terms[picked], rows.index[picked]) if picked.size else terms
            if picked.size:
                self.mapping.carry(rows, picked, terms)

    def _wrapped(self, terms: Linear, row_steps: Indices) -> Linear:
        """A row that looks back past midnight sees the end of its own day."""
        days_apart = row_steps[terms.rows] // self._length - self._steps[terms.columns] // self._length
        columns = terms.columns + np.where(self._repeats[terms.columns], days_apart * self._length, 0)
        return Linear(terms.rows, columns, terms.coefficients, terms.constant)

    def weighted(self, objective: Linear) -> Linear:
        """Each day that stands in counts at its own prices, as often as the days that it stands for."""
        costs: Array = self.mapping.whole.costs(objective)[self._stand_ins]
        used = np.flatnonzero(costs)
        return self.mapping.project(Linear(np.zeros_like(used), used, costs[used], objective.constant)).merged()
