"""Solve a game by the method that its followers allow, and report it beside its baselines."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from importlib import metadata
from typing import Any

from hubdsl.errors import Diagnostic, Fault, NoSolutionError, UnboundedError
from hubdsl.games.accounts import checked, shares
from hubdsl.games.exact import Exact, solve_exactly
from hubdsl.games.failures import endless_profit, no_answer
from hubdsl.games.game import Equilibrium, Game
from hubdsl.games.price_search import Evolution, Settings
from hubdsl.games.responses import Responses
from hubdsl.graph.players import goal_faults, trades_of
from hubdsl.jobs import Job
from hubdsl.provenance import with_provenance
from hubdsl.results.assembly import assemble
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.exclusions import broken
from hubdsl.solvers.record import Unbounded

METHODS = ("exact", "evolution")
_NODES_FOR_A_START = 100  # a count, not a time, so that a seed gives the same answer on any machine
_PRECISION = 1e-6


@dataclass(frozen=True, eq=False)
class _Played:
    best: Equilibrium | None
    bound: float = -math.inf
    method: str = "exact"
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()


def play(job: Job, method: str | None, settings: Settings, progress: Callable[[Progress], None] | None) -> Result:
    for fault in goal_faults(list(job.goals)):
        raise fault.as_error()
    if job.graph.physics == "full":
        raise Fault("a game cannot keep the networks' full physics", "use --set networks.physics=linear").as_error()
    game, control = Game(job), Control(job.options.time_limit, progress)
    central = _central(game, control)
    with control.catching_interrupts():
        fixed = _at_fixed_prices(game, method, settings, control)
        played = _play(game, method, settings, control)
    best = min(filter(None, (played.best, fixed)), key=lambda found: found.cost, default=None)
    if best is None:
        raise no_answer(game, control, played.bound == math.inf)
    result = with_provenance(_report(game, replace(played, best=best), fixed, central, control), job)
    if played.method == "exact":
        result.provenance["solver"] = {"name": "pyscipopt", "version": metadata.version("pyscipopt")}
    return result


def _central(game: Game, control: Control) -> dict[str, Any] | None:
    """It comes first, as a model that is infeasible even so gets the usual explanation. No prices, so no profits."""
    control.stage = "central optimum"
    try:
        result = game.job.run_under(control)
    except UnboundedError:
        return None
    finally:
        control.stage = ""
    carbon = shares(game, result.metrics_by_part["carbon"]) if "carbon" in result.metrics else {}
    players = {name: {"carbon": carbon.get(name)} for name in game.graph.players}
    return {"status": result.status, "metrics": result.metrics, "players": players}


def _at_fixed_prices(game: Game, method: str | None, settings: Settings, control: Control) -> Equilibrium | None:
    if not game.prices.fixed.size:
        return None
    if game.levers.size:
        return _play(game.at_fixed_prices(), method, settings, control).best
    try:
        return Responses(game, control).settle(game.prices.fixed, game.prices.fixed[:0])
    except Unbounded:
        raise endless_profit(game) from None
    except NoSolutionError:
        return None


def _play(game: Game, method: str | None, settings: Settings, control: Control) -> _Played:
    obstacle, place = next(((f.obstacle, f.place) for f in game.followers if f.obstacle), ("", None))
    relaxed = Exact(None, -math.inf)
    try:
        if method != "evolution" and not obstacle:
            relaxed = solve_exactly(game, control)
            if relaxed.is_unbounded:
                raise endless_profit(game)
            if (played := _with_rules(game, relaxed, control)) is not None:
                return played
            obstacle = 'no answer was found that keeps the followers\' "never both" rules'
        elif method is None and all(follower.is_quadratic for follower in game.followers):
            control.stage = "relaxed game"
            relaxed = solve_exactly(game, control, _NODES_FOR_A_START)
            control.stage = ""
        if method == "exact":
            raise Fault(f"the exact method needs convex followers, but {obstacle}", "use evolution", place).as_error()
        evolution = Evolution(game, settings, control)
        evolution.run(relaxed.best)
    except Unbounded:
        raise endless_profit(game) from None
    details = {
        "reason": "it was asked for" if method else obstacle,
        "seed": settings.seed,
        "population": settings.population,
        "generations": settings.generations,
        "evaluations": evolution.evaluations,
        "relaxed_game": relaxed.best and {"profit": -relaxed.best.cost, "gap": _gap(relaxed.best, relaxed.bound)},
        "profit_at_start": evolution.start and -evolution.start.cost,
    }
    message = f"evolution skipped {evolution.lost} of its candidates, as each worker that tried them died"
    lost = Diagnostic(message, severity="warning", hint="they may not fit in memory; try fewer workers")
    warnings = (lost,) if evolution.lost else ()
    return _Played(evolution.best, method="evolution", details={"evolution": details}, warnings=warnings)


def _with_rules(game: Game, relaxed: Exact, control: Control) -> _Played | None:
    """The answer found without the followers' "never both" rules, if keeping them costs nothing."""
    rules = [rule for rule in game.problem.exclusions if game.owner_of(rule.label) != game.leader]
    physical = [rule.label.owner for rule in rules if rule.label.limit.startswith("rule never")]
    best, details = relaxed.best, {"rules_left_out": list(dict.fromkeys(physical))}
    if best is None and physical and relaxed.bound == math.inf:
        return None
    if best is None or not any(broken(rule, best.x).any() for rule in rules):
        return _Played(best, relaxed.bound, details=details)
    with control.grace(), suppress(NoSolutionError):
        kept = Responses(game, control).settle(best.prices, best.x[game.levers])
        if (
            kept is not None
            and abs(kept.cost - best.cost) <= max(game.job.options.gap, 1e-4) * abs(best.cost) + _PRECISION
        ):
            return _Played(kept, relaxed.bound, details=details)
    return None


def _gap(best: Equilibrium, bound: float) -> float | None:
    if best.cost - bound <= _PRECISION:
        return 0.0
    return (best.cost - bound) / abs(best.cost) if math.isfinite(bound) and best.cost else None


def _report(
    game: Game, played: _Played, fixed: Equilibrium | None, central: dict[str, Any] | None, control: Control
) -> Result:
    assert played.best is not None
    graph, best, stop_reason = game.graph, played.best, control.stop_reason
    checking = control.follow_up("checking the equilibrium", math.inf)
    schedule, audit, players = checked(game, best, checking)
    profit, bound = players[game.leader]["profit"], played.bound if math.isfinite(played.bound) else -math.inf
    gap = _gap(best, bound)
    is_proven = gap is not None and gap <= max(game.job.options.gap, _PRECISION)
    status = "heuristic" if played.method == "evolution" else "optimal" if is_proven else stop_reason or "feasible"
    most = max(-bound, profit) if math.isfinite(bound) else None
    goal = GoalResult("maximize", f"the profit of {game.leader}", profit, most, gap)
    result = assemble(schedule, audit, status, [goal], None, {}, [*game.job.warnings, *played.warnings])

    at_fixed = None
    if fixed is not None:
        held, its_audit, its_players = checked(game, fixed, checking)
        metrics = assemble(held, its_audit, status, [], None, {}, []).metrics
        fixed_prices = {trade.name: fixed.prices[game.prices.of(trade)].tolist() for trade in trades_of(graph)}
        at_fixed = {"metrics": metrics, "players": its_players, "prices": fixed_prices}
    record = {
        "leader": game.leader,
        "method": played.method,
        "tie_rule": "optimistic",
        "stopped_by": None if status == "optimal" else stop_reason or None,
        "players": players,
        "payments_sum": sum(player["received"] for player in players.values()),
        "baselines": {"fixed_prices": at_fixed, "central": central},
        **played.details,
    }
    prices = {trade.name: best.prices[game.prices.of(trade)] + 0.0 for trade in trades_of(graph)}
    units = {trade.name: f"{graph.currency}/{trade.node.carrier.amount}" for trade in trades_of(graph)}
    return replace(result, game=record, price_series=prices, units=result.units | {"prices": units})
