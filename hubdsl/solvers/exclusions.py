"""Enforce the "never both" rules: find the steps that break them, and give those steps binaries."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Exclusion, Problem
from hubdsl.quantities.shapes import Array

ZERO = 1e-7
_FEW_STEPS = 200


def broken(exclusion: Exclusion, x: Array) -> NDArray[np.bool_]:
    return np.sum([x[member] > ZERO for member in exclusion.members], axis=0) > 1


def columns_to_close(problem: Problem, x: Array, everywhere: bool = False) -> Indices:
    """The columns to hold at zero, so that the steps which `x` breaks, or all steps, keep their rules."""
    closed = [np.empty(0, np.int64)]
    for exclusion in problem.exclusions:
        if (wrong := broken(exclusion, x) | everywhere).any():
            kept = (
                exclusion.keep(x) if exclusion.keep else np.argmax([x[member] for member in exclusion.members], axis=0)
            )
            closed += [member[wrong & (kept != number)] for number, member in enumerate(exclusion.members)]
    return np.concatenate(closed)


def add_binaries(problem: Problem, exclusion: Exclusion, steps: Indices, upper: Array) -> list[Linear]:
    """Each member may be above zero only where its binary is 1. `upper` holds finite bounds for them."""
    label, members = exclusion.label, exclusion.members
    switches = [
        problem.add_columns(label.named(label.name + str(number) * (len(members) > 2)), steps, 0.0, 1.0, integer=True)
        for number in range(1, len(members))
    ]
    if len(switches) > 1:
        problem.add_rows(label.named(f"{label.name}_one"), add_up(switches), "<=", 1.0, steps)
    for number, (member, switch) in enumerate(zip(members, [*switches, 1 - add_up(switches)], strict=True), 1):
        columns = member[steps]
        problem.add_rows(
            label.named(f"{label.name}_gate{number}"),
            Linear.of_columns(columns),
            "<=",
            switch * upper[columns],
            steps,
        )
    return switches


def _add_covers(problem: Problem, exclusion: Exclusion, steps: Indices, switch: Linear) -> None:
    """Where both members stand on opposite sides of an equation, the first can only go where the others take it.

    So a market buys no more than is used: not in order to sell. That holds far more tightly than a big-M.
    """
    first, second = (member[steps] for member in exclusion.members)
    position, lower = np.full(problem.column_count, -1), problem.column_bounds()[0]
    position[first] = np.arange(len(steps))
    for rows in [rows for rows in problem.row_blocks if np.array_equal(rows.lower, rows.upper)]:
        found = position[rows.terms.columns] >= 0
        picked, at = rows.terms.rows[found], position[rows.terms.columns[found]]
        if not picked.size:
            continue
        factor = rows.terms.coefficients[found]
        terms, right = rows.terms[picked] / factor, rows.lower[picked] / factor
        is_second = terms.columns == second[at][terms.rows]
        is_paired = np.bincount(terms.rows, is_second & (terms.coefficients < 0), minlength=len(at)) > 0
        is_signed = np.bincount(terms.rows, lower[terms.columns] < 0, minlength=len(at)) > 0
        kept = ((terms.coefficients < 0) & ~is_second) | (terms.columns == first[at][terms.rows])
        excess = (
            Linear(terms.rows[kept], terms.columns[kept], terms.coefficients[kept], terms.constant) - switch[at] * right
        )
        if (usable := np.flatnonzero(is_paired & ~is_signed)).size:
            label = replace(exclusion.label.named(f"{exclusion.label.name}_cover"), is_cut=True)
            problem.add_rows(label, excess[usable], "<=", 0.0, steps[at[usable]])


class Enforcement:
    """Remembers which steps have binaries, and widens its reach when a rule is broken again and again."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._enforced: dict[Exclusion, Any] = {}
        self._rounds: dict[str, int] = {}

    def wanted(self, x: Array, closed: NDArray[np.bool_]) -> list[tuple[Exclusion, Indices]]:
        """The steps that need binaries: where `x` breaks a rule of the same part, or a repair closed a column."""
        troubled: dict[tuple[str, int], Any] = {}
        for exclusion in self._problem.exclusions:
            enforced = self._enforced.setdefault(exclusion, np.zeros(len(exclusion.members[0]), bool))
            wrong = (
                broken(exclusion, x) | np.any([closed[member] for member in exclusion.members], axis=0)
            ) & ~enforced
            if wrong.any():
                key = exclusion.label.owner, len(wrong)
                troubled[key] = troubled.get(key, False) | wrong
        for (owner, size), wrong in troubled.items():
            rounds = self._rounds[owner] = self._rounds.get(owner, 0) + 1
            reach = 0 if rounds == 1 else size if size <= _FEW_STEPS else 2**rounds
            counts = np.concatenate([[0], np.cumsum(wrong)])
            steps = np.arange(size)
            troubled[owner, size] = counts[np.minimum(steps + reach + 1, size)] > counts[np.maximum(steps - reach, 0)]
        found = [
            (exclusion, np.flatnonzero(troubled.get((exclusion.label.owner, len(enforced)), False) & ~enforced))
            for exclusion, enforced in self._enforced.items()
        ]
        return [(exclusion, steps) for exclusion, steps in found if steps.size]

    def enforce(self, exclusion: Exclusion, steps: Indices, upper: Array) -> Indices:
        """Gives all the steps in which the rule now has binaries."""
        switches = add_binaries(self._problem, exclusion, steps, upper)
        if len(switches) == 1:
            _add_covers(self._problem, exclusion, steps, switches[0])
        self._enforced[exclusion][steps] = True
        return np.flatnonzero(self._enforced[exclusion])
