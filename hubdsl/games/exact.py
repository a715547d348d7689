"""Solve the optimality conditions globally. SCIP branches on each multiplier and its slack as an SOS1: no big-M."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

from hubdsl.errors import missing_extra
from hubdsl.games.conditions import Conditions
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.pieces import first_answer, solve_piece
from hubdsl.solvers.engine import Control
from hubdsl.solvers.isolation import isolated
from hubdsl.solvers.scip import Complementarity, branch


@dataclass(frozen=True, eq=False)
class Exact:
    """`bound` is the least that the leader's cost can be: infinite if there is no answer, or none is proven."""

    best: Equilibrium | None
    bound: float
    is_unbounded: bool = False


def solve_exactly(game: Game, control: Control, most_nodes: int = -1) -> Exact:
    try:
        import pyscipopt  # noqa: F401
    except ImportError:
        raise missing_extra("the exact method for games (SCIP)", "pyscipopt", "nonlinear").as_error() from None

    conditions = Conditions(game)
    control.activity = "looking for first prices"
    found = [] if (start := first_answer(conditions, control)) is None else [start]
    bound, status = -math.inf, ""
    if not control.stop_reason:
        control.activity = "branching on the followers' conditions"
        work = partial(branch, _complementarity(conditions), start, game.job.options.gap / 2, most_nodes)
        status, proven, x = isolated(work, control)
        bound = math.inf if status == "infeasible" and not found else proven
        if x is not None and status not in ("unbounded", "inforunbd"):
            with control.grace():
                polished = solve_piece(conditions, x, control)
            found += [polished] if polished is not None else [] if found else [x]
    best = min(map(conditions.equilibrium, found), key=lambda answer: answer.cost, default=None)
    return Exact(best, min(bound, best.cost) if best else bound, status in ("unbounded", "inforunbd"))


def _complementarity(conditions: Conditions) -> Complementarity:
    payments = [(each.weights, conditions.prices[each.priced], each.traded) for each in conditions.products]
    return Complementarity(conditions.problem, (conditions.multipliers, conditions.slacks), conditions.cost, payments)
