"""What runs on a worker, and what it keeps there for each lane: a warm solver, and blocks."""

from __future__ import annotations

import pickle
from contextlib import nullcontext

from hubdsl.plugins import load_built_in
from hubdsl.solvers.decomposition.blocks import Answer, Block, LoadedBlock, Request
from hubdsl.solvers.engine import Control
from hubdsl.solvers.pyomo_lock import PYOMO_LOCK
from hubdsl.solvers.route import Warm
from hubdsl.studies.runner.point import Point, solve_point

_WARM: dict[str, Warm] = {}
_BLOCKS: dict[str, dict[tuple[str, int], LoadedBlock]] = {}


def solve_packed(lane: str, payload: bytes, inputs: str) -> Point:
    load_built_in()
    job, warm = pickle.loads(payload), _WARM.pop(lane, None) or Warm()
    uses_pyomo = job.options.through_pyomo or job.graph.physics == "full"
    with PYOMO_LOCK if uses_pyomo else nullcontext():  # the job's clock starts once it is this thread's turn
        point = solve_point(job, inputs, Control(job.options.time_limit), warm)
    _WARM[lane] = warm
    return point


def packed_round(problem: str, sent: dict[int, Block], requests: dict[int, Request], seconds: float) -> bytes:
    """As bytes, so that a scheduler needs no hubdsl to pass them on."""
    return pickle.dumps((problem, sent, requests, seconds))


def solve_blocks(lane: str, payload: bytes) -> tuple[dict[int, Answer], list[int]]:
    """Gives the answers, or else the blocks that it lacks. It drops those that it is no longer asked for."""
    problem, sent, requests, seconds = pickle.loads(payload)
    control = Control(seconds)
    loaded = {key: block for key, block in _BLOCKS.get(lane, {}).items() if key[0] == problem and key[1] in requests}
    loaded |= {(problem, number): LoadedBlock(block) for number, block in sent.items()}
    _BLOCKS[lane] = loaded
    if lacking := [number for number in requests if (problem, number) not in loaded]:
        return {}, lacking
    return {number: loaded[problem, number].solve(request, control) for number, request in requests.items()}, []


def forget(lanes: list[str]) -> None:
    for lane in lanes:
        _WARM.pop(lane, None)
        _BLOCKS.pop(lane, None)
