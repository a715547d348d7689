"""A result as one screen of text."""

from __future__ import annotations

import textwrap
from itertools import takewhile

from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import amount, money, screen_width
from hubdsl.results.result import Result
from hubdsl.views import game_summary
from hubdsl.views.bills import screen_tables
from hubdsl.views.by_stage import fitted_stage_rows
from hubdsl.views.cash_flows import project_notes
from hubdsl.views.headline import headline, metric_rows, noise_by_unit, period_notes
from hubdsl.views.networks import network_rows
from hubdsl.views.standby import outage_rows, reserve_rows
from hubdsl.views.variables import variable_rows

_HEIGHT, _WIDTH, _FEWEST_ROWS = 23, 100, 5  # a line of the screen is left for the prompt


def summary(result: Result, graph: HubGraph) -> str:
    """Tables get room in the order of their importance, and the last line says if one got none."""
    figures = metric_rows(result)
    traded = [name for name in result.indicators if name.rpartition(".")[2] in ("traded", "tier", "sold")]
    figures += [[name, amount(result.indicators[name], result.units["indicators"][name])] for name in traded]
    tables = [("variables", variable_rows(result, graph)), ("parts", parts_table(result, graph, ranked=False))]
    tables[1:1] = [("outages", outage_rows(result, graph)), ("reserves", reserve_rows(result, graph))]
    tables.insert(0, ("networks' extremes", network_rows(result, graph)))
    tables += screen_tables(result)
    notes = period_notes(result)
    if result.game is not None:
        players = game_summary.player_rows(result.game)
        profits = list(takewhile(any, players))
        prices, carbon = game_summary.price_rows(result), players[len(profits) + 1 :]
        carbon = [["carbon", *profits[0][1:4], ""], *carbon[1:]] if carbon else []
        tables = [("profits", profits), ("prices", prices), ("players' emissions", carbon), *tables]
        notes += game_summary.notes(result, result.game)
    if result.stages:
        tables.insert(0, ("capacities", fitted_stage_rows(result, _WIDTH)))
    notes += project_notes(result)
    if "mismatch" in result.indicators:
        worst = amount(result.indicators["mismatch"], "kW", 3)
        notes.append(f"The networks are linearised: a branch misses its true equations by up to {worst}.")
    tables = [(title, rows) for title, rows in tables if rows]
    top = [*_wrapped(headline(result)), ""]
    bottom = ["", *(line for note in notes for line in _wrapped(note))]
    room = _HEIGHT - len(top) - len(bottom) - 1
    is_tight = len(figures) + sum(len(rows) + 1 for _, rows in tables) > room
    lines, left_out = _folded(figures) if is_tight else aligned(figures), []
    for title, rows in tables:
        free = room - len(lines) - 1
        if len(rows) <= free:
            lines += ["", *aligned(rows)]
        elif free >= _FEWEST_ROWS:
            rows = parts_table(result, graph, ranked=True) if title == "parts" else rows
            more = f"  ... and {len(rows) - free + 1} more {title}; --json and --out give them all"
            lines += ["", *aligned(rows[: free - 1]), more]
        else:
            left_out.append(title)
    last = f"The audit passed {result.audit.checks:,} checks."
    last += f" --json also gives the {', '.join(left_out)}." * bool(left_out)
    return "\n".join(map(_clipped, [*top, *lines, *bottom, last]))


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, max(_WIDTH // 2, _WIDTH - screen_width(text) + len(text)))


def _folded(pairs: list[list[str]]) -> list[str]:
    """Names and values in as many columns as fit."""
    for across in (3, 2):
        down = -(-len(pairs) // across)
        filled = pairs + [["", ""]] * (down * across - len(pairs))
        lines = aligned(
            [[cell for name, value in filled[k::down] for cell in (name, value + "  ")] for k in range(down)]
        )
        if max(map(screen_width, lines), default=0) <= _WIDTH:
            return lines
    return aligned(pairs)


def _clipped(line: str) -> str:
    """Cut after a whole entry of a list where there is one, so that no figure loses its digits or its unit."""
    if screen_width(line) <= _WIDTH:
        return line
    line = line[: 2 * _WIDTH]
    while screen_width(line) > _WIDTH - 4:
        line = line[:-1]
    return line[: max(line.rfind(", ") + 1, line.rfind("  ")) if "  " in line.strip() else None].rstrip() + " ..."


def parts_table(result: Result, graph: HubGraph, ranked: bool) -> list[list[str]]:
    """A path's capacities are left to its table of stages."""
    rows = [["part", "capacity", "cost", "totals"], *part_rows(result, graph, ranked)]
    return [[name, *figures] for name, _, *figures in rows] if result.stages else rows


def part_rows(result: Result, graph: HubGraph, ranked: bool) -> list[list[str]]:
    """If `ranked`, parts whose capacity was chosen come first, then the dearest."""
    rows, noise, units = [], noise_by_unit(result), result.units["totals"]
    used = {key for key, total in result.totals.items() if abs(total) > noise[units[key]]}
    for part in (part for part in graph.parts.values() if not part.kind.declares_node and not part.kind.is_variable):
        keys = [
            key
            for key in (part.name, f"{part.name}.power")
            if key in result.capacities and key not in graph.parts.keys() - {part.name}
        ]
        is_chosen = bool(part.chosen)
        sizes = ", ".join(amount(result.capacities[key], result.units["capacities"][key]) for key in keys)
        cost = result.metrics_by_part["cost"].get(part.name, 0.0)
        names = list(dict.fromkeys(port.flow for port in part.ports)) + ["curtailed"] * (
            part.name in result.curtailment
        )
        totals = {name: key for name in names if (key := f"{part.name}.{name}") in used}
        flows = ", ".join(f"{name} {amount(result.totals[key], units[key], 3)}" for name, key in totals.items())
        row = [
            part.name,
            sizes + " (chosen)" * is_chosen,
            "" if money(cost) == "0" else money(cost),
            flows or "idle" * bool(part.ports),
        ]
        rows.append(((not is_chosen, -abs(cost)), row))
    if ranked:
        rows.sort(key=lambda pair: pair[0])
    return [row for _, row in rows]


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(screen_width, column)) for column in zip(*rows, strict=True)]
    padded = ([cell + " " * (n - screen_width(cell)) for cell, n in zip(row, widths, strict=True)] for row in rows)
    return ["  " + "  ".join(row).rstrip() for row in padded]
