"""Judge the candidates of a game's evolution, here or in worker processes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, wait
from functools import partial

import numpy as np

from hubdsl.errors import NoSolutionError
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.responses import Responses
from hubdsl.processes import process_pool
from hubdsl.quantities.shapes import Array
from hubdsl.solvers.engine import Control

_TICK_SECONDS = 0.05


class Judge:
    """A candidate is the prices, followed by the levers."""

    def __init__(self, game: Game, control: Control) -> None:
        self._game, self._responses = game, Responses(game, control)

    def __call__(self, candidate: Array) -> Equilibrium | None:
        prices, levers = np.split(candidate, [len(self._game.prices.lower)])
        levers = np.where(np.isin(self._game.levers, self._game.problem.integers()), np.round(levers), levers)
        try:
            return self._responses.settle(self._game.prices.allowed(prices), levers)
        except NoSolutionError:
            return None


_judge_of_process: list[Judge] = []


def _start_process(game: Game) -> None:
    _judge_of_process.append(Judge(game, Control()))


def _judge_in_process(candidate: Array) -> Equilibrium | None:
    return _judge_of_process[0](candidate)


class Workers:
    """When a process dies, the next candidate is tried alone. If its process dies again, it counts as `lost`."""

    def __init__(self, game: Game, count: int, control: Control) -> None:
        self._new_pool = partial(process_pool, count, partial(_start_process, game))
        self._pool, self._control, self.lost = self._new_pool(), control, 0

    def judge(self, candidates: Sequence[Array]) -> Iterator[Equilibrium | None]:
        """In the candidates' order. A stop ends it early."""
        done, is_alone = 0, False
        while done < len(candidates) and not self._control.stop_reason:
            try:
                for found in self._answers(candidates[done : done + 1 if is_alone else None]):
                    done += 1
                    yield found
                is_alone = False
            except BrokenExecutor:
                self.close()
                self._pool = self._new_pool()
                if is_alone:
                    done, self.lost = done + 1, self.lost + 1
                    yield None
                is_alone = not is_alone

    def _answers(self, candidates: Sequence[Array]) -> Iterator[Equilibrium | None]:
        for future in [self._pool.submit(_judge_in_process, candidate) for candidate in candidates]:
            while not future.done() and not self._control.stop_reason:
                wait([future], _TICK_SECONDS)
            if self._control.stop_reason:
                return
            yield future.result()

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
