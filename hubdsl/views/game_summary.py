"""The tables and notes that a game adds to the summary of its result."""

from __future__ import annotations

from typing import Any

from hubdsl.quantities.display import amount, counted, number
from hubdsl.results.result import Result


def player_rows(game: dict[str, Any]) -> list[list[str]]:
    """Profits, and then emissions if there are any, beside the baselines."""
    players, fixed, central = game["players"], game["baselines"]["fixed_prices"], game["baselines"]["central"]
    cases: list[dict[str, Any]] = [players, *(baseline["players"] if baseline else {} for baseline in (fixed, central))]
    rows = [["profit", "game", "fixed prices", "central", "gain by deviating"]]
    for name, player in players.items():
        profits = [_money(case.get(name, {}).get("profit")) for case in cases]
        rows.append(
            [f"{name} (leader)" if name == game["leader"] else name, *profits, _money(player["gain_by_deviating"])]
        )
    together = [-baseline["metrics"]["cost"] if baseline else None for baseline in (fixed, central)]
    rows.append(["all", _money(sum(player["profit"] for player in players.values())), *map(_money, together), ""])
    if emitters := [name for name in players if any(case and case[name]["carbon"] for case in cases)]:
        rows += [[""] * 5, ["carbon", "", "", "", ""]]
        for title, names in [*((name, [name]) for name in emitters), ("all", emitters)]:
            sums = [amount(sum(case[name]["carbon"] for name in names), "kg") if case else "-" for case in cases]
            rows.append([title, *sums, ""])
    return rows


def price_rows(result: Result) -> list[list[str]]:
    rows = [
        [name, *(number(float(value), 4) for value in (p.min(), p.mean(), p.max())), result.units["prices"][name]]
        for name, p in result.price_series.items()
    ]
    return [["price", "lowest", "mean", "highest", ""], *rows] if rows else []


def notes(result: Result, game: dict[str, Any]) -> list[str]:
    lines = ["Where a follower is indifferent, it does what suits the leader (the optimistic rule)."]
    if search := game.get("evolution"):
        lines.append(
            f"Differential evolution tried {counted(search['evaluations'], 'set')} of prices, as {search['reason']}."
        )
        if game["stopped_by"]:
            lines.append("It was stopped before its last generation.")
    if parts := game.get("rules_left_out"):
        lines.append(
            f'The schedule keeps the "never both" rules of {", ".join(parts)}; the bound is proven without them.'
        )
    if game["baselines"]["fixed_prices"] is None and result.price_series:
        lines.append("No equilibrium was found at the fixed prices.")
    if game["baselines"]["central"] is None:
        lines.append("The central problem is unbounded.")
    return lines


def _money(value: float | None) -> str:
    return "-" if value is None else f"{round(value, 2) + 0.0:,.2f}"
