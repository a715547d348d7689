"""Say why a game has no answer, though its parts could be run together."""

from __future__ import annotations

import numpy as np

from hubdsl.compiler.formulation import Formulation
from hubdsl.diagnosis.infeasible import explain_infeasible
from hubdsl.errors import Diagnostic, HubError, InfeasibleError, NoSolutionError, UnboundedError
from hubdsl.games.game import Game, set_bounds
from hubdsl.games.responses import Responses
from hubdsl.solvers.engine import Control
from hubdsl.solvers.record import Infeasible, Unbounded

_EXPLAINING_SECONDS = 30


def endless_profit(game: Game) -> HubError:
    message = f"the profit of `{game.leader}` has no limit"
    return UnboundedError([Diagnostic(message, game.graph.players[game.leader].place, "limit its markets and trades")])


def no_answer(game: Game, control: Control, is_proven: bool) -> HubError:
    if control.stop_reason and not is_proven:
        why = "it was interrupted" if control.stop_reason == "interrupted" else "the time limit was reached"
        stopped = NoSolutionError([Diagnostic(f"the game ended before it had an equilibrium: {why}")])
        stopped.interrupted = control.stop_reason == "interrupted"
        return stopped
    wanted = f"the followers answer in a way that `{game.leader}` can meet"
    message = f"the game has no feasible answer: at no allowed prices do {wanted}"
    if not is_proven:
        message = f"no prices were found at which {wanted}; the search is heuristic, so some may yet exist"
    elif any(part.kind.is_network for part in game.graph.parts.values()):
        is_proven = False
        message = f"no prices were found at which {wanted}; the networks are only approximated, so some may yet exist"
    hint = "widen the bounds on the prices, or give the leader a market or a sink to balance with"
    found = [Diagnostic(message, game.graph.players[game.leader].place, hint)]
    if not game.levers.size:
        found += _at_fixed_prices(game, control.follow_up("looking for the cause", _EXPLAINING_SECONDS))
    return (InfeasibleError if is_proven else NoSolutionError)(found)


def _at_fixed_prices(game: Game, control: Control) -> list[Diagnostic]:
    responses, x = Responses(game, control), np.zeros(game.problem.column_count)
    for follower in game.followers:
        try:
            x += responses.best(follower, game.prices.fixed, x).x
        except Unbounded:
            message = f"at the fixed prices, `{follower.name}` can gain without limit"
            return [Diagnostic(message, follower.place, "give its trades a `capacity`", "note")]
        except (Infeasible, NoSolutionError):
            return []
    traded = np.concatenate([follower.traded for follower in game.followers])

    def with_trades_held() -> Formulation:
        model = Formulation(game.graph, game.job.metrics)
        set_bounds(model.problem, traded, x[traded], x[traded])
        return model

    lead = "at the fixed prices, for example"
    return [
        Diagnostic(cause.message.replace("the model is infeasible", lead), cause.place, severity="note")
        for cause in explain_infeasible(with_trades_held, lambda: control)
    ]
