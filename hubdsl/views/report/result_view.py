"""The sections of a report on one schedule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.errors import HubError
from hubdsl.graph.model import HubGraph
from hubdsl.hub import Hub
from hubdsl.quantities.display import amount, number
from hubdsl.results.result import Result
from hubdsl.views import game_summary
from hubdsl.views.diagram.choice import build_diagram
from hubdsl.views.headline import headline, metric_rows, period_notes
from hubdsl.views.report import schedule_charts as charts
from hubdsl.views.report.bill_view import bill_items
from hubdsl.views.report.content import CASE_COLOURS, Bars, Cards, Item, Markup, Picture, Section, Table, Text, Trace
from hubdsl.views.report.finance_view import cash_flow_section
from hubdsl.views.report.network_view import network_items
from hubdsl.views.report.sankey import energy_sankey, exergy_sankey
from hubdsl.views.report.standby_view import standby_items
from hubdsl.views.summary import parts_table
from hubdsl.views.variables import variable_rows

_MOST_COUPLED_PARTS = 40


def result_sections(hub: Hub, result: Result, title: str = "Summary", stage: HubGraph | None = None) -> list[Section]:
    """Of one schedule: the hub's, or that of its `stage`."""
    graph = stage or hub.graph
    dispatch = charts.dispatch_charts(result, graph)
    stacking = [Text("Supply lies above the axis, and use below. Drag to zoom, and double-click to go back.")]
    return [
        Section(title, list(summary_items(result))),
        Section("Game", list(_game(result, result.game)) if result.game else []),
        Section("Variables", [Table(variable_rows(result, graph))] if result.variables else []),
        Section("Bill", list(bill_items(result))),
        Section("Diagram", [Picture("Diagram", build_diagram(graph, result))]),
        Section("Energy and exergy", list(_sankeys(result, graph))),
        Section("Dispatch", [*stacking * bool(dispatch), *dispatch]),
        Section("Storage", [*charts.level_charts(result, graph)]),
        Section("Reserves and outages", list(standby_items(result, graph))),
        Section("Loads before and after", [*charts.load_charts(result, graph)]),
        Section("Temperatures", [*charts.temperature_charts(result, graph)]),
        Section("Networks", list(network_items(result, graph))),
        Section("Prices", [*charts.price_charts(result, graph)] or [Text("This solve gave no marginal prices.")]),
        Section(
            "Parts",
            [
                *charts.share_charts(result, graph),
                Table(parts_table(result, graph, ranked=True)),
            ],
        ),
        cash_flow_section(result),
        Section("Audit", list(audit_items(result))),
    ]


def coupling_section(graph: HubGraph) -> Section:
    from hubdsl.symbolic.layout import Layout
    from hubdsl.views.matrix.content import describe
    from hubdsl.views.matrix.markup import as_html

    if sum(bool(part.ports) for part in graph.parts.values()) > _MOST_COUPLED_PARTS:
        note = f"Left out, as the model has over {_MOST_COUPLED_PARTS} parts. `hubdsl matrix` gives it."
        return Section("Coupling matrix", [Text(note)])
    items: list[Item] = []
    for name in graph.hubs:
        try:
            items.append(Markup(as_html(describe(Layout(graph, name), True)), name * (len(graph.hubs) > 1)))
        except HubError as error:
            items.append(Text(str(error)))
    return Section("Coupling matrix", items)


def metric_title(name: str) -> str:
    return "exergy destroyed" if name == "exergy" else name.replace("_", " ")


def summary_items(result: Result) -> Iterator[Item]:
    yield Text(headline(result), "note" if result.status == "optimal" else "caveat")
    yield Cards({metric_title(name): text for name, text in metric_rows(result)})
    yield from map(Text, period_notes(result))
    if "mismatch" in result.indicators:
        worst = amount(result.indicators["mismatch"], "kW", 3)
        yield Text(f"The networks are linearised: a branch misses its true equations by up to {worst}.", "caveat")
    yield from (Text(str(warning), "warning") for warning in result.warnings)


def _game(result: Result, game: dict[str, Any]) -> Iterator[Item]:
    cases = {"game": game["players"]}
    if fixed := game["baselines"]["fixed_prices"]:
        cases["fixed prices"] = fixed["players"]
    series = [
        Trace(case, np.array([players[name]["profit"] for name in game["players"]]), colour)
        for (case, players), colour in zip(cases.items(), CASE_COLOURS, strict=False)
    ]
    yield Bars("Profit by player", result.units["metrics"]["cost"], list(game["players"]), series)
    yield from (Table(rows) for rows in (game_summary.player_rows(game), game_summary.price_rows(result)) if rows)
    yield from map(Text, game_summary.notes(result, game))


def _sankeys(result: Result, graph: HubGraph) -> Iterator[Item]:
    yield Text("Net sums over the horizon: a storage shows what it loses, and not what passes through it.")
    exergy = exergy_sankey(result, graph)
    yield from (sankey for sankey in (energy_sankey(result, graph), exergy) if sankey and sankey.bands)
    if exergy is None:
        yield Text("There is no Sankey of exergy, as not every carrier has an `exergy` factor.")


def audit_items(result: Result) -> Iterator[Item]:
    error = number(result.audit.largest_error, 2)
    if result.status == "breached":
        yield Text("A schedule that breaks limits cannot pass the audit.", "caveat")
    else:
        yield Text(f"The audit passed {result.audit.checks:,} checks. The largest relative error is {error}.")
    goals = [
        [f"{goal.sense} {goal.expression}", *("-" if v is None else number(v, 7) for v in (goal.value, goal.bound))]
        for goal in result.goals
    ]
    if goals:
        yield Table([["goal", "value", "proven bound"], *goals])
    yield Table([["solved with", ""], *([name, _plain(value)] for name, value in result.provenance.items())])


def _plain(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_plain(entry)}" for name, entry in value.items() if entry is not None)
    return str(value)
