"""What each stage inherits from those before it.

What a stage adds to a capacity is a vintage. It serves each stage that begins within its own `lifetime`, or all if it
has none, and pays the annuities of its own year in each of them. A capacity that is given adds what it lacks.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hubdsl.compiler.ledger import Ledger
from hubdsl.components.groups import investment
from hubdsl.errors import Fault, Report
from hubdsl.graph.model import Flow, HubGraph, Part, Sizing
from hubdsl.graph.stages import in_stage, stage_of, vintage_flow
from hubdsl.quantities.formula import Formula, as_formula
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.units import PLAIN

_OWED = "owed_"


@dataclass(frozen=True)
class _Vintage:
    """`size` is a formula of the path if it is chosen. `annuities` are what it pays in a horizon, by item."""

    year: int
    retires: float
    size: Formula | float
    annuities: dict[str, Formula]


def link(stages: Sequence[HubGraph], report: Report) -> None:
    """Fill each stage's `inherited`, and give its parts a flow for each annuity that they still owe."""
    for stage in stages:
        stage.inherited = {}
    for name, first in stages[0].parts.items():
        for attribute in (row.name for row in first.kind.table.values() if row.sizable):
            with report.catching(first.place_of(attribute)):
                _link(stages, name, attribute)


def _link(stages: Sequence[HubGraph], name: str, attribute: str) -> None:
    serving: list[_Vintage] = []
    for number, stage in enumerate(stages):
        part, year, inherited = stage.parts[name], stage_of(stage).year, dict(stage.inherited)
        serving = [vintage for vintage in serving if year < vintage.retires - 1e-9]
        for item in dict.fromkeys(item for vintage in serving for item in vintage.annuities):
            owed = vintage_flow(attribute, _OWED) + item
            part.flows[owed] = Flow(PLAIN, per_step=False, is_signed=True, is_internal=True)
            inherited[name, owed] = as_formula(sum(vintage.annuities.get(item, 0.0) for vintage in serving))
        added = vintage_flow(attribute, "added")
        size: Formula | float
        if isinstance(part[attribute], Sizing):
            inherited[name, vintage_flow(attribute, "inherited")] = as_formula(sum(vintage.size for vintage in serving))
            size = in_stage(number, part.flow(added))
        else:
            serving, size = _to_given_size(serving, part, attribute, year)
            if attribute in part:
                inherited[name, added] = as_formula(size)
        stage.inherited = inherited
        if isinstance(size, Formula) or size:
            annuities = {item: in_stage(number, paid) for item, paid in _annuities(part, stage, attribute).items()}
            serving.append(_Vintage(year, year + part.get("lifetime", np.inf) / HOURS_PER_YEAR, size, annuities))


def _to_given_size(serving: list[_Vintage], part: Part, attribute: str, year: int) -> tuple[list[_Vintage], float]:
    """The vintages, cut back from the oldest on if they are too many, and what must be added. What is cut pays on."""
    room, kept = float(np.max(part.get(attribute, 0.0))), list[_Vintage]()
    for vintage in reversed(serving):
        if isinstance(vintage.size, Formula):
            message = f"the {attribute} that `{part.name}` gets in {vintage.year} still serves in {year}"
            hint = "so choose it there too; optimal(max_added = ...) limits what a stage adds"
            raise Fault(message, hint, part.place_of(attribute))
        kept.insert(0, replace(vintage, size=min(vintage.size, room)))
        room -= min(vintage.size, room)
    return kept, room if room > 1e-9 else 0.0


def _annuities(part: Part, stage: HubGraph, attribute: str) -> dict[str, Formula]:
    ledger, annuities = _empty_ledger(stage), dict[str, Formula]()
    capex = (row.name for row in part.kind.table.values() if row.name.endswith("capex") and attribute in row.needs)
    for prefix in (name.removesuffix("capex") for name in capex):
        _post_addition(part, ledger, attribute, prefix)
    for entry in ledger.entries("payment"):
        annuities[entry.label] = annuities.get(entry.label, as_formula(0.0)) + entry.total()
    return annuities


def _empty_ledger(stage: HubGraph) -> Ledger:
    empty = copy.copy(stage)
    empty.parts = {}
    return Ledger(empty)


def _post_addition(part: Part, ledger: Ledger, name: str, prefix: str) -> None:
    added = vintage_flow(name, "added")
    new: Formula | float
    if isinstance(part[name], Sizing):
        new = part.flow(added)
        built = part.flow(f"{prefix}built") if f"{prefix}built" in part.flows else 1.0
    elif (new := float(ledger.graph.inherited[part.name, added].terms[()])) > 0:
        built = 1.0
    else:
        return
    for label, paid in investment.annuities(part, ledger.graph, prefix, new, built).items():
        ledger.post_annuity(part, label, paid)


def post(part: Part, ledger: Ledger, name: str, prefix: str) -> None:
    """In a stage: the fixed cost of all that is in service, and the annuities of each vintage."""
    if name in part and vintage_flow(name, "added") not in part.flows:  # a size that is no plant, as a vehicle's
        investment.post(part, ledger, name, prefix)
    elif name in part:
        investment.post_upkeep(part, ledger, name, prefix)
        _post_addition(part, ledger, name, prefix)
    owed = vintage_flow(name, _OWED)
    for flow in part.flows:
        if flow.startswith(owed) and (part.name, flow) in ledger.graph.inherited:
            ledger.post_annuity(part, flow.removeprefix(owed), part.flow(flow))
