"""Differential evolution over the leader's prices, for followers that are not convex."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.errors import Fault
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.price_workers import Judge, Workers
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control

_WORTH_PROCESSES_SECONDS = 10.0
_NO_ANSWER = 1e100
_SPREADS = (1e-3, 0.3)  # of the first members around the start, as shares of each price's range


@dataclass(frozen=True)
class Settings:
    seed: int
    population: int
    generations: int
    workers: int | None

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("population", 5), ("generations", 0), ("workers", 1)):
            value = getattr(self, name)
            if not (value is None and name == "workers") and not (isinstance(value, int) and value >= least):
                raise ValueError(f"`{name}` must be a whole number from {least} up")


class Evolution:
    def __init__(self, game: Game, settings: Settings, control: Control) -> None:
        self._game, self._settings, self._control = game, settings, control
        self._judge = Judge(game, control)
        self._workers: Workers | None = None
        self.best: Equilibrium | None = None
        self.start: Equilibrium | None = None
        self.evaluations = self.lost = 0
        low, high = (bounds[game.levers] for bounds in implied_bounds(game.problem))
        if (endless := game.levers[~np.isfinite(high - low)]).size:
            label = next(block.label for block in game.problem.column_blocks if endless[0] in block.positions)
            message = f"`{label.owner}` needs a limit, as a follower depends on it and evolution must search its range"
            raise Fault(message, place=label.place).as_error()
        self._lower, self._upper = np.append(game.prices.lower, low), np.append(game.prices.upper, high)

    def run(self, start: Equilibrium | None) -> None:
        """Raises Unbounded if the leader can gain without limit."""
        from scipy.optimize import differential_evolution

        settings, lower, upper = self._settings, self._lower, self._upper
        generator = np.random.default_rng(settings.seed)
        members = self._first_members(start, generator)
        began = time.monotonic()
        with self._control.grace():
            self._keep(self._judge(members[0]))
        self.start = self.best if start else None
        if not (free := lower < upper).any():
            return
        self._hire((time.monotonic() - began) * settings.population * (settings.generations + 1))

        def judge_all(_: Any, trials: Iterable[Array]) -> list[float]:
            candidates = np.tile(lower, (len(trials := list(trials)), 1))
            candidates[:, free] = trials
            return self._costs(list(candidates))

        try:
            differential_evolution(
                math.fsum,  # never called, as `judge_all` takes whole generations
                list(zip(lower[free], upper[free], strict=True)),
                init=members[:, free],
                maxiter=settings.generations,
                mutation=(0.3, 0.9),
                recombination=min(0.7, 6 / free.sum()),  # among many prices, a trial changes only a few
                tol=0,
                atol=-1,  # a flat population is no reason to stop: profits are flat over wide ranges of prices
                seed=generator,
                polish=False,
                updating="deferred",
                workers=judge_all,
                callback=lambda intermediate_result: bool(self._control.stop_reason),
            )
        finally:
            if self._workers is not None:
                self._workers.close()
                self.lost = self._workers.lost

    def _first_members(self, start: Equilibrium | None, generator: np.random.Generator) -> Array:
        """The start, the fixed prices, members near the start, and members from all over the range."""
        from scipy.stats.qmc import LatinHypercube

        game, lower, upper, count = self._game, self._lower, self._upper, self._settings.population
        members = lower + (upper - lower) * LatinHypercube(len(lower), seed=generator).random(count)
        members[0, : len(game.prices.fixed)] = game.prices.fixed
        if start is not None:
            members[1], members[0] = members[0], np.append(start.prices, start.x[game.levers])
            spreads = np.geomspace(*_SPREADS[::-1], count * 3 // 4 - 2)[:, None] * (upper - lower)
            moves = generator.standard_normal(spreads.shape)
            # A relaxed follower is content with less than a true one, so every other member offers better terms.
            paid = sum(np.bincount(f.priced, f.weights * start.x[f.traded], len(lower)) for f in game.followers)
            moves[::2] = np.where(paid == 0, moves[::2], -np.sign(paid))
            members[2 : 2 + len(spreads)] = members[0] + spreads * moves
        return np.clip(members, lower, upper)

    def _hire(self, expected_seconds: float) -> None:
        import loky

        workers = self._settings.workers or (loky.cpu_count() if expected_seconds > _WORTH_PROCESSES_SECONDS else 1)
        if (workers := min(workers, self._settings.population)) > 1 and not self._control.stop_reason:
            self._workers = Workers(self._game, workers, self._control)

    def _costs(self, candidates: Sequence[Array]) -> list[float]:
        control, total = self._control, self._settings.population * (self._settings.generations + 1) + 1
        here = (self._judge(candidate) for candidate in candidates if not control.stop_reason)
        costs = [_NO_ANSWER] * len(candidates)
        for number, found in enumerate(self._workers.judge(candidates) if self._workers else here):
            costs[number] = self._keep(found)
            control.activity = f"evolving prices, {self.evaluations} of {total} tried"
            control.report()
        return costs

    def _keep(self, found: Equilibrium | None) -> float:
        self.evaluations += 1
        if found is None:
            return _NO_ANSWER
        # Later digits depend on what the solver had solved before, and so on the number of workers.
        cost = _rounded(found.cost)
        if self.best is None or cost < _rounded(self.best.cost):
            self.best = found
        return cost


def _rounded(cost: float) -> float:
    return float(f"{cost:.7g}")
