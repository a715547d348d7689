"""A block of a program, what it costs at given values of its links, and what the method asks of its workers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import Sizes
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.decomposition.elastic import Elastic
from hubdsl.solvers.engine import Control
from hubdsl.solvers.proofs import proven_bound


@dataclass(frozen=True, eq=False)
class Block:
    """The first `own` columns are the block's. The rest are its links: columns that the master decides and pays for."""

    program: Program
    sizes: Sizes
    own: int


@dataclass(frozen=True, eq=False)
class Request:
    """The links' values, the penalty for missing a typical amount of anything, and the columns to hold at zero."""

    values: Array
    penalty: float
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
    def at_once(self, blocks: int) -> int:
        """How many of so many blocks they would solve at the same time."""

    def load(self, blocks: Sequence[Block]) -> None:
        """These blocks take the place of any before."""

    def solve(self, requests: Sequence[Request], control: Control) -> list[Answer] | None:
        """An answer for each block, in their order. None if `control` stopped it, or workers keep dying."""


class InProcess:
    """Workers that are this process alone."""

    def at_once(self, blocks: int) -> int:
        return 1

    def load(self, blocks: Sequence[Block]) -> None:
        self._loaded = [LoadedBlock(block) for block in blocks]

    def solve(self, requests: Sequence[Request], control: Control) -> list[Answer] | None:
        answers = [block.solve(request, control) for block, request in zip(self._loaded, requests, strict=True)]
        return None if control.stop_reason else answers


class LoadedBlock:
    def __init__(self, block: Block) -> None:
        self._block, self._links = block, np.arange(block.own, len(block.program.costs))
        self._quick = Elastic(block.program, block.sizes, block.own, as_bounds=True)

    @cached_property
    def _sure(self) -> Elastic:
        """It has a solution at all values of the links, if it has one at any."""
        return Elastic(self._block.program, self._block.sizes, self._block.own, as_bounds=False)

    def solve(self, request: Request, control: Control) -> Answer:
        """The cut is what the duals prove on the block's own rows, whatever the solver and the slacks did."""
        block = self._block
        fixed = block.program.fixing(self._links, request.values).fixing(request.closed, 0.0)
        found = self._quick.solve(fixed, request.penalty, control)
        if found.run.status == "infeasible":
            found = self._sure.solve(fixed, request.penalty, control)
        x, duals = found.run.x, found.run.duals
        if x is None or duals is None:
            return Answer(found.run.status)
        duals = fixed.usable_duals(duals)
        least, slopes = proven_bound(fixed, x, duals, block.sizes), fixed.reduced_costs(duals)[self._links]
        if not math.isfinite(least):
            return Answer("stopped")
        intercept = least - float((slopes * request.values).sum())
        return Answer("optimal", x[: block.own], duals, found.cost, found.is_met, intercept, slopes)
