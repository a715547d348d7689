"""The blocks of one decomposed problem, dealt out to lanes that keep them loaded from round to round.

A worker holds nothing but a cache: blocks and cuts stay here, and whoever lacks a block is sent it again.
"""

from __future__ import annotations

import secrets
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue

from hubdsl.solvers.decomposition.blocks import Answer, Block, Request
from hubdsl.solvers.engine import Control
from hubdsl.studies.runner.lanes import Lane, WorkerDied
from hubdsl.studies.runner.worker import packed_round, solve_blocks

_TICK_SECONDS = 0.1
_TRIES = 3


class BlockPool:
    def __init__(self, lanes: Callable[[int], Sequence[Lane]]) -> None:
        """`lanes` gives those that are there now, for so many blocks."""
        self._lanes = lanes
        self._turns: dict[Lane, threading.Lock] = defaultdict(threading.Lock)

    def at_once(self, blocks: int) -> int:
        return min(blocks, len(self._lanes(blocks)))

    def load(self, blocks: Sequence[Block]) -> None:
        self._blocks, self._token = blocks, secrets.token_hex(8)
        self._homes: dict[int, Lane] = {}

    def solve(self, requests: Sequence[Request], control: Control) -> list[Answer] | None:
        answers: dict[int, Answer] = {}
        for _ in range(_TRIES):
            if not self._deal(control):
                return None
            due = {home for number, home in self._homes.items() if number not in answers}
            replies: SimpleQueue[dict[int, Answer] | BaseException] = SimpleQueue()
            for lane in due:
                own = {number: requests[number] for number, home in self._homes.items() if home is lane}
                arguments = lane, self._turns[lane], own, control.remaining, replies.put
                threading.Thread(target=self._ask, args=arguments, daemon=True).start()
            for _ in due:
                if (reply := _awaited(replies, control)) is None:
                    return None
                answers |= reply
            if len(answers) == len(requests):
                return [answers[number] for number in range(len(requests))]
        return None

    def _deal(self, control: Control) -> bool:
        """A block moves only if its lane has gone, or has more than its part. False if the solve is stopped."""
        count, activity = len(self._blocks), control.activity
        while not control.stop_reason and not (lanes := self._lanes(count)):
            control.activity = "waiting for workers"
            control.report()
            time.sleep(_TICK_SECONDS)
        control.activity = activity
        if control.stop_reason:
            return False
        loads, most, homes = Counter(dict.fromkeys(lanes, 0)), -(-count // len(lanes)), {}
        for number, lane in self._homes.items():
            if lane in loads and loads[lane] < most:
                homes[number] = lane
                loads[lane] += 1
        for number in sorted(set(range(count)) - set(homes)):
            homes[number] = min(lanes, key=loads.__getitem__)
            loads[homes[number]] += 1
        self._homes = homes
        return True

    def _ask(
        self,
        lane: Lane,
        turn: threading.Lock,
        requests: dict[int, Request],
        seconds: float,
        reply: Callable[[dict[int, Answer] | BaseException], None],
    ) -> None:
        """Replies with no answers if the worker died. It waits its `turn` behind a round that Ctrl-C cut short."""
        blocks, token, sent = self._blocks, self._token, dict[int, Block]()
        try:
            with turn:
                lane.start()
                while True:
                    answers, lacking = lane.call(solve_blocks, packed_round(token, sent, requests, seconds))
                    if not lacking:
                        return reply(answers)
                    sent |= {number: blocks[number] for number in lacking}
        except WorkerDied:
            reply({})
        except BaseException as failure:
            reply(failure)


def _awaited(replies: SimpleQueue[dict[int, Answer] | BaseException], control: Control) -> dict[int, Answer] | None:
    while not control.stop_reason:
        try:
            reply = replies.get(timeout=_TICK_SECONDS)
        except Empty:
            control.report()
            continue
        if isinstance(reply, BaseException):
            raise reply
        return reply
    return None
