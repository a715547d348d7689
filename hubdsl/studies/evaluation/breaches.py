"""What a given schedule breaks, in the model's own words and units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.diagnosis.elastic import STATE_LIMITS, Miss
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph, Part
from hubdsl.quantities.formula import Applied
from hubdsl.quantities.shapes import Array, Points
from hubdsl.studies.evaluation.limits import LEVEL_EQUATION, TABLE_ROW, is_cyclic

_ON_THE_FLOW = ("availability", "must_take", "duration", "region")
_ON_THE_STATE = ("min_up", "min_down", "on_before", "off_before", "must_run")


@dataclass(frozen=True)
class Breach:
    """`part` is a part, a node or a constraint. `steps` count from 0, and each has its amount.

    They are steps of the horizon unless `per` names a period, such as "day". A limit on the whole horizon has one
    amount and no steps.
    """

    part: str
    limit: str
    steps: list[int]
    amounts: list[float]
    unit: str
    per: str | None = "step"

    @staticmethod
    def of(part: str, limit: str, steps: Indices, amounts: Array, unit: str, per: str | None = "step") -> Breach:
        return Breach(part, limit, steps.tolist() if per else [], amounts.tolist(), unit, per)

    @property
    def amount(self) -> float:
        """The largest."""
        return max(self.amounts)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"amount": self.amount}


def joined(breaches: Iterable[Breach]) -> list[Breach]:
    """Several rows may hold one limit. It is then missed by the most that any of them is."""
    found: dict[tuple[str, str, str, str | None], dict[int, float]] = {}
    for own in breaches:
        amounts = found.setdefault((own.part, own.limit, own.unit, own.per), {})
        for step, amount in zip(own.steps or range(len(own.amounts)), own.amounts, strict=True):
            amounts[step] = max(amount, amounts.get(step, 0.0))
    return [
        Breach(part, limit, sorted(amounts) if per else [], [amounts[step] for step in sorted(amounts)], unit, per)
        for (part, limit, unit, per), amounts in found.items()
    ]


def beyond_tables(schedule: Schedule) -> Iterator[Diagnostic]:
    """A warning for each part whose flow has left the points of an interpolate(...) in its metrics."""
    tables = {
        (name, atom): atom.shape
        for metric in schedule.metrics.formulas.values()
        for name, share in metric.by_part.items()
        for atom in share.atoms()
        if isinstance(atom, Applied) and isinstance(atom.shape, Points)
    }
    for (name, atom), points in tables.items():
        x, slack = np.asarray(schedule.evaluate(atom.inner)), 1e-6 * np.ptp(points.x)
        if np.any((x > points.x[-1] + slack) | ((x < points.x[0] - slack) & (np.abs(x) > slack))):
            message = f"{name} runs beyond the points of interpolate(...), and is counted there as at the nearest"
            yield Diagnostic(message, schedule.graph.parts[name].place, "add points that reach so far", "warning")


def described(model: Formulation, miss: Miss) -> Iterator[Breach]:
    graph, label = model.graph, miss.label
    if TABLE_ROW.search(label.name):
        return
    if label.family == "node":
        limit, unit = f"balance ({'short' if miss.sign > 0 else 'over'})", graph.balance_nodes[label.owner].carrier.rate
        yield Breach.of(label.owner, limit, miss.index, miss.amounts, str(unit))
    elif label.family == "constraint":
        rule = next(constraint for constraint in graph.constraints if constraint.name == label.owner)
        text = "" if model.metrics.has_ratio(rule.excess) else str(rule.dimension)  # a ratio's row is multiplied out
        yield Breach.of(label.owner, "constraint", miss.index, miss.amounts, text, label.grain)
    elif label.name == LEVEL_EQUATION:
        yield from _of_level(model, graph.parts[label.owner], miss)
    elif graph.parts[label.owner].kind.name == "outage":
        unit_text = _lack_in_outage(graph, label.name)
        yield Breach.of(label.owner, label.limit, miss.index, miss.amounts, unit_text, label.grain)
    else:
        part = graph.parts[label.owner]
        is_end = label.name == "ends_at" and "level" in part.flows
        limit = _end_rule(is_low=miss.sign > 0) if is_end else label.limit
        amounts = miss.amounts * (graph.horizon.step if limit in _ON_THE_STATE else 1.0)
        unit_text = str(part.flows["level"].dimension) if is_end else _unit(part, limit, label.name)
        yield Breach.of(part.name, limit, miss.index, amounts, unit_text, label.grain)


def _lack_in_outage(graph: HubGraph, row: str) -> str:
    """The unit of a row that is named for the node whose load is short, or for the storage whose level is."""
    units = {f"{name}_served": node.carrier.rate for name, node in graph.balance_nodes.items()}
    units |= {f"{name}_": part.node.carrier.amount for name, part in graph.parts.items() if part.kind.name == "storage"}
    return str(units.get(max((own for own in units if row.startswith(own.replace(".", "_"))), key=len, default=""), ""))


def _end_rule(is_low: bool) -> str:
    return f"final_level ({'short' if is_low else 'over'})"


def _of_level(model: Formulation, part: Part, miss: Miss) -> Iterator[Breach]:
    unit = str(part.flows["level"].dimension)
    at_seam = np.isin(miss.index, model.frame.firsts) & is_cyclic(part, model)
    if at_seam.any():
        periods, per = model.frame.stretches[miss.index[at_seam]], "period" if model.frame.wraps else None
        yield Breach.of(part.name, _end_rule(is_low=miss.sign < 0), periods, miss.amounts[at_seam], unit, per)
    if not at_seam.all():
        limit = f"level equation ({'loses' if miss.sign > 0 else 'gains'})"
        yield Breach.of(part.name, limit, miss.index[~at_seam], miss.amounts[~at_seam], unit)


def _unit(part: Part, limit: str, row: str) -> str:
    if limit in _ON_THE_STATE:
        return "h"
    if limit in STATE_LIMITS:
        return {"pressure": "bar", "voltage": "p.u."}.get(STATE_LIMITS[limit], "kW" if row.startswith("own") else "K")
    if (flow := part.flows.get(row.removesuffix("_max").removesuffix("_min"))) is not None:
        return flow.shown[1] if flow.shown and flow.shown[0] == 1 else str(flow.dimension)
    stated = "kW" if limit in _ON_THE_FLOW else part.kind.table[limit].unit if limit in part.kind.table else ""
    if stated in ("degC", "kVA", "kvar"):
        return stated.replace("degC", "K")
    carrier = part.carrier
    return str({"kWh": carrier.amount, "kW": carrier.rate, "kW/h": carrier.rate}.get(stated, "")) if carrier else ""
