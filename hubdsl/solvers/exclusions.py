"""Enforce the "never both" rules: find the steps that break them, and give those steps binaries."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Exclusion, Problem
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.covers import cover_rule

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
    """Each member may be above zero only where its binary is 1. `upper` holds finite bounds for them.

    Gives each member's switch.
    """
    label, members = exclusion.label, exclusion.members
    switches = [
        problem.add_columns(label.named(label.name + str(number) * (len(members) > 2)), steps, 0.0, 1.0, integer=True)
        for number in range(1, len(members))
    ]
    if len(switches) > 1:
        problem.add_rows(label.named(f"{label.name}_one"), add_up(switches), "<=", 1.0, steps)
    switches.append(1 - add_up(switches))
    for number, (member, switch) in enumerate(zip(members, switches, strict=True), 1):
        columns = member[steps]
        problem.add_rows(
            label.named(f"{label.name}_gate{number}"),
            Linear.of_columns(columns),
            "<=",
            switch * upper[columns],
            steps,
        )
    return switches


class Enforcement:
    """Remembers which steps have binaries, and widens its reach when a rule is broken again and again."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._enforced: dict[Exclusion, Any] = {}
        self._rounds: dict[str, int] = {}
        self._gated: list[tuple[Indices, Linear]] = []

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
        problem, members = self._problem, [member[steps] for member in exclusion.members]
        switches = add_binaries(problem, exclusion, steps, upper)
        problem.aids += problem.row_blocks[-len(members) :]
        self._gated += zip(members, switches, strict=True)
        if len(members) == 2:
            cover_rule(problem, exclusion.label, steps, members[0], switches[0], members[1])
        self._enforced[exclusion][steps] = True
        return np.flatnonzero(self._enforced[exclusion])

    def switched_off(self, x: Array) -> Indices:
        """The columns that the binaries of `x` hold at zero."""
        return np.concatenate([np.empty(0, np.int64), *(columns[on.at(x) < 0.5] for columns, on in self._gated)])
