"""Enforce the "never both" rules: find the steps that break them, and give those steps binaries."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.algebra.linear import Indices, Linear, add_up
from hubdsl.algebra.problem import Exclusion, Problem, Rows
from hubdsl.quantities.shapes import Array, Number

ZERO = 1e-7
_FEW_STEPS = 200


def broken(exclusion: Exclusion, x: Array, units: Number = 1.0) -> NDArray[np.bool_]:
    """`units` are those of the solver, for each column."""
    zeros = [ZERO * (units[member] if isinstance(units, np.ndarray) else units) for member in exclusion.members]
    return np.sum([x[member] > zero for member, zero in zip(exclusion.members, zeros, strict=True)], axis=0) > 1


def rival_pairs(problem: Problem) -> tuple[Indices, Indices]:
    """Two rows of columns that exclude each other, and for each pair the number of its rule."""
    pairs, rules = [np.empty((2, 0), np.int64)], [np.empty(0, np.int64)]
    for number, exclusion in enumerate(problem.exclusions):
        for members in combinations(exclusion.members, 2):
            pairs.append(np.array(members))
            rules.append(np.full(len(members[0]), number))
    return np.hstack(pairs), np.concatenate(rules)


def columns_to_close(
    problem: Problem, x: Array, units: Number = 1.0, everywhere: bool = False, guide: Array | None = None
) -> Indices:
    """The columns to hold at zero, so that the steps which `x` breaks, or all steps, keep their rules.

    A `guide` is a schedule that keeps the rules. What flows in it stays open, so it remains possible.
    """
    closed = [np.empty(0, np.int64)]
    for exclusion in problem.exclusions:
        if (wrong := broken(exclusion, x, units) | everywhere).any():
            members = np.array(exclusion.members)
            kept = exclusion.keep(x) if exclusion.keep else x[members].argmax(axis=0)
            if guide is not None:
                flows = (guide[: problem.column_count] / units)[members]
                kept = np.where(flows.max(axis=0) > ZERO, flows.argmax(axis=0), kept)
            closed += [member[wrong & (kept != number)] for number, member in enumerate(members)]
    return np.concatenate(closed)


def add_binaries(
    problem: Problem, exclusion: Exclusion, steps: Indices, upper: Array
) -> tuple[list[Linear], list[Rows]]:
    """Each member may be above zero only where its binary is 1. `upper` holds finite bounds for them.

    Gives each member's switch, and the rows that gate it.
    """
    label, members = exclusion.label, exclusion.members
    names = [label.name + str(number) * (len(members) > 2) for number in range(1, len(members))]
    with problem.in_timeline(problem.timeline_of(members[0][0])):
        switches = [problem.add_columns(label.named(name), steps, 0.0, 1.0, integer=True) for name in names]
    if len(switches) > 1:
        problem.add_rows(label.named(f"{label.name}_one"), add_up(switches), "<=", 1.0, steps)
    switches.append(1 - add_up(switches))
    gates = []
    for number, (member, switch) in enumerate(zip(members, switches, strict=True), 1):
        gate, columns = label.named(f"{label.name}_gate{number}"), member[steps]
        gates.append(problem.add_rows(gate, Linear.of_columns(columns), "<=", switch * upper[columns], steps))
    return switches, gates


class Enforcement:
    """Remembers which steps have binaries, and widens its reach when a rule is broken again and again."""

    def __init__(self, problem: Problem, units: Array) -> None:
        self._problem, self._units = problem, units
        self._enforced: dict[Exclusion, Any] = {}
        self._rounds: dict[str, int] = {}

    def wanted(self, x: Array, closed: NDArray[np.bool_]) -> list[tuple[Exclusion, Indices]]:
        """The steps that need binaries: where `x` breaks a rule of the same part, or a repair closed a column."""
        troubled: dict[tuple[str, int], Any] = {}
        for exclusion in self._problem.exclusions:
            enforced = self._enforced.setdefault(exclusion, np.zeros(len(exclusion.members[0]), bool))
            was_closed = np.any([closed[member] for member in exclusion.members], axis=0)
            wrong = (broken(exclusion, x, self._units) | was_closed) & ~enforced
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

    def mark(self, exclusion: Exclusion, steps: Indices) -> Indices:
        """Note that these steps have binaries now. Gives all the steps in which the rule has them."""
        self._enforced[exclusion][steps] = True
        return np.flatnonzero(self._enforced[exclusion])
