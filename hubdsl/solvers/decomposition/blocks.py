"""A block of a program, what it costs at given values of its links, and what the method asks of its workers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control
from hubdsl.solvers.highs import DEVEX, HighsEngine
from hubdsl.solvers.proofs import proven_bound
from hubdsl.solvers.scaling import Scaling

_MISSED = 1e-7  # in the solver's units


@dataclass(frozen=True, eq=False)
class Block:
    """The first `own` columns are the block's. The rest are its links: columns that the master decides and pays for."""

    program: Program
    sizes: Sizes
    own: int


@dataclass(frozen=True, eq=False)
class Request:
    """The links' values, and the penalty for each unit by which the block departs from them.

    The columns in `closed` are held at zero.
    """

    values: Array
    penalties: Array
    closed: Indices


@dataclass(frozen=True, eq=False)
class Answer:
    """`cost` includes the penalties. At any values, the block costs at least `intercept + slopes @ values`.

    An answer without `x` has no cut either, and its `status` says why.
    """

    status: str
    x: Array | None = None
    duals: Array | None = None
    cost: float = math.inf
    is_met: bool = False
    intercept: float = -math.inf
    slopes: Array | None = None


class Workers(Protocol):
    def load(self, blocks: Sequence[Block]) -> None:
        """These blocks take the place of any before."""

    def solve(self, requests: Sequence[Request], control: Control) -> list[Answer] | None:
        """An answer for each block, in their order. None if `control` stopped it, or workers keep dying."""


class InProcess:
    """Workers that are this process alone."""

    def load(self, blocks: Sequence[Block]) -> None:
        self._loaded = [LoadedBlock(block) for block in blocks]

    def solve(self, requests: Sequence[Request], control: Control) -> list[Answer] | None:
        answers = [block.solve(request, control) for block, request in zip(self._loaded, requests, strict=True)]
        return None if control.stop_reason else answers


class LoadedBlock:
    """Keeps HiGHS and its basis. Each link has a slack in either direction, so that all values have a cost."""

    def __init__(self, block: Block) -> None:
        program, sizes, self._block = block.program, block.sizes, block
        self._links = np.arange(block.own, len(program.costs))
        count, linked = len(self._links), program.matrix.with_terms(program.matrix.columns >= block.own)
        above = Linear(linked.rows, linked.columns + count, linked.coefficients, linked.constant)
        below = Linear(linked.rows, linked.columns + 2 * count, -linked.coefficients, linked.constant)
        slacks = (0, 2 * count)
        self._elastic = replace(
            program,
            costs=np.pad(program.costs, slacks),
            lower=np.pad(program.lower, slacks),
            upper=np.pad(program.upper, slacks, constant_values=np.inf),
            matrix=(program.matrix + above + below).merged(),
            steps=np.pad(program.steps, slacks, constant_values=-1),
        )
        like = sizes.of_columns(np.concatenate([np.arange(len(program.costs)), self._links, self._links]))
        self._scaling = Scaling(self._elastic, replace(like, origin=np.pad(sizes.origin, slacks)))
        self._engine = HighsEngine(options=DEVEX)

    def solve(self, request: Request, control: Control) -> Answer:
        block, scaling = self._block, self._scaling
        held = np.append(self._links, request.closed), np.pad(request.values, (0, len(request.closed)))
        costs = np.concatenate([block.program.costs, request.penalties, request.penalties])
        elastic = replace(self._elastic.fixing(*held), costs=costs)
        run = scaling.undone(self._engine.solve(scaling.program(elastic), control))
        if run.x is None or run.duals is None:
            return Answer(run.status)
        fixed, count = block.program.fixing(*held), len(block.program.costs)
        x = np.where(fixed.lower == fixed.upper, fixed.lower, run.x[:count])
        duals = np.where(np.isfinite(np.where(run.duals > 0, fixed.row_lower, fixed.row_upper)), run.duals, 0.0)
        least, slopes = proven_bound(fixed, x, duals, block.sizes), fixed.reduced_costs(duals)[self._links]
        if not math.isfinite(least):
            return Answer("stopped")
        is_met = bool(np.all(run.x[count:] <= _MISSED * scaling.columns[count:]))
        intercept = least - float((slopes * request.values).sum())
        return Answer("optimal", x[: block.own], duals, elastic.value(run.x), is_met, intercept, slopes)
