"""A given schedule against the optimum, in a report."""

from __future__ import annotations

import numpy as np

from hubdsl.studies.evaluation.result import Evaluation
from hubdsl.views.report.content import Bars, Item, Section, Table, Text, TimeChart, Trace
from hubdsl.views.studies.evaluation import (
    GIVEN_COLOUR,
    OPTIMAL_COLOUR,
    breach_rows,
    comparison_rows,
    most_different,
    notes,
    verdict,
)

_MOST_CHARTS = 12


def evaluation_sections(study: Evaluation) -> list[Section]:
    result, optimum = study.result, study.optimum
    items: list[Item] = [Text(verdict(study.breaches), "caveat" if study.breaches else "note")]
    items += [Table(comparison_rows(result, optimum)), *map(Text, notes(result, optimum, study.rounding))]
    costs = [own.metrics_by_part.get("cost", {}) for own in (result, optimum)]
    if parts := [part for part in costs[0] if any(own.get(part) for own in costs)]:
        given, best = (np.array([own.get(part, 0.0) for part in parts]) for own in costs)
        bars = [Trace("given", given, GIVEN_COLOUR), Trace("optimum", best, OPTIMAL_COLOUR)]
        items.append(Bars("Cost by part, given and optimal", result.units["metrics"]["cost"], parts, bars))
    flows: list[Item] = []
    for key in most_different(result, optimum, study.rounding)[:_MOST_CHARTS]:
        traces = [
            Trace("given", result.series[key], GIVEN_COLOUR),
            Trace("optimum", optimum.series[key], OPTIMAL_COLOUR, "dashed"),
        ]
        flows.append(TimeChart(f"{key}, given and optimal", result.units["series"][key], result.horizon, traces, True))
    return [
        Section("Given against optimal", items),
        Section("Breaches", _breach_items(study) if study.breaches else []),
        Section("Given flows", flows),
    ]


def _breach_items(study: Evaluation) -> list[Item]:
    horizon = study.result.horizon
    items: list[Item] = [Table(breach_rows(study.breaches, horizon))]
    for breach in [breach for breach in study.breaches if breach.per == "step"][:_MOST_CHARTS]:
        amounts = np.zeros(horizon.steps)
        amounts[breach.steps] = breach.amounts
        trace = Trace("breach", amounts, "#CC6677", "area")
        items.append(TimeChart(f"Breach of {breach.part}: {breach.limit}", breach.unit, horizon, [trace]))
    return items
