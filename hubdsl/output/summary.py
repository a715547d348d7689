"""A result as one screen of text."""

from __future__ import annotations

from hubdsl.graph.model import HubGraph, Sizing
from hubdsl.output import game_summary
from hubdsl.quantities.display import amount, number
from hubdsl.results.result import Result

_MOST_ROWS = 14
_STATUS = {
    "optimal": "Optimal",
    "time_limit": "Stopped at the time limit, with the best schedule so far",
    "interrupted": "Interrupted, with the best schedule so far",
    "heuristic": "Heuristic, and not proven optimal",
    "local": "A local optimum of the full physics",
    "feasible": "Feasible, but not proven to be within the gap",
}


def summary(result: Result, graph: HubGraph) -> str:
    goals = " then ".join(f"{goal.sense} {goal.expression}" for goal in result.goals)
    gap = "no bound is proven" if result.gap is None else f"gap {number(result.gap * 100, 2)} %"
    lines = [f"{_STATUS.get(result.status, result.status)}: {goals} ({gap})", ""]
    lines += aligned([[name, _metric(value, result.units["metrics"][name])] for name, value in result.metrics.items()])
    traded = [name for name in result.indicators if name.rpartition(".")[2] in ("traded", "tier", "sold")]
    lines += aligned([[name, amount(result.indicators[name], result.units["indicators"][name])] for name in traded])
    if result.game is not None:
        tables = map(aligned, (game_summary.player_rows(result.game), game_summary.price_rows(result)))
        lines += [
            line for block in (*tables, game_summary.notes(result, result.game)) if block for line in ("", *block)
        ]
    rows = _part_rows(result, graph)
    lines += ["", *aligned([["part", "capacity", "cost", "totals"], *rows[:_MOST_ROWS]])]
    if len(rows) > _MOST_ROWS:
        lines.append(f"  ... and {len(rows) - _MOST_ROWS} more parts; --json and --out give them all")
    if "mismatch" in result.indicators:
        worst = amount(result.indicators["mismatch"], "kW", 3)
        lines += ["", f"The networks are linearised: a branch misses its true equations by up to {worst}."]
    return "\n".join([*lines, "", f"The audit passed {result.audit.checks:,} checks."])


def _metric(value: float, unit: str) -> str:
    return (
        amount(value, unit.replace("money", ""), 7 if abs(value) < 1e5 and unit not in ("kg", "kWh") else 5)
        if unit
        else f"{number(value * 100)} %"
    )


def _part_rows(result: Result, graph: HubGraph) -> list[list[str]]:
    """Parts whose capacity was chosen come first, then the dearest."""
    rows = []
    for part in (part for part in graph.parts.values() if not part.kind.declares_node):
        keys = [
            key
            for key in (part.name, f"{part.name}.power")
            if key in result.capacities and key not in graph.parts.keys() - {part.name}
        ]
        is_chosen = any(isinstance(setting.value, Sizing) for setting in part.settings.values())
        sizes = ", ".join(amount(result.capacities[key], result.units["capacities"][key]) for key in keys)
        cost = result.metrics_by_part["cost"].get(part.name, 0.0)
        names = list(dict.fromkeys(port.flow for port in part.ports)) + ["curtailed"] * (
            part.name in result.curtailment
        )
        totals = {name: key for name in names if result.totals.get(key := f"{part.name}.{name}")}
        flows = ", ".join(
            f"{name} {amount(result.totals[key], result.units['totals'][key], 3)}" for name, key in totals.items()
        )
        row = [
            part.name,
            sizes + " (chosen)" * is_chosen,
            number(cost) if cost else "",
            flows or "idle" * bool(part.ports),
        ]
        rows.append(((not is_chosen, -abs(cost)), row))
    if len(rows) > _MOST_ROWS:
        rows.sort(key=lambda ranked: ranked[0])
    return [row for _, row in rows]


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows
    ]
