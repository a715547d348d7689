"""Which limits give way to a given schedule, and in what order.

The limits of the parts that are given come first. Then come those of markets, networks and the model's constraints,
then those of free converters and sinks, and last a node's balance. So what was used is paid for wherever it can be.
Free sources, stores and loads keep their limits: to break those would be energy from nowhere.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from hubdsl.algebra.linear import Linear
from hubdsl.algebra.problem import Columns, Label, Rows
from hubdsl.compiler.formulation import Formulation
from hubdsl.diagnosis.elastic import STATE_LIMITS, Elastic
from hubdsl.graph.model import Goal, Part, Sizing
from hubdsl.quantities.formula import Applied, Formula, MetricOf
from hubdsl.quantities.shapes import Points
from hubdsl.studies.evaluation.given import Given

LEVEL_EQUATION, EMPTY = "level_change", "empty"
TABLE_ROW = re.compile(r"_(segments|width\d+|hull\d+)$")
_GIVEN, _SHARED, _FREE, _LEVEL, _BALANCE = 1.0, 2.0, 4.0, 10.0, 50.0
_ON_FLOWS = ("capacity", "availability", "region", "fuel", "power", "buy_limit", "sell_limit")
_DEFINITION = re.compile(r"_split$|^below_")
_ROOM = 10  # how many times a column that needs a finite bound may exceed it


def loosened(model: Formulation, flows: Sequence[Given], goals: Sequence[Goal]) -> Elastic:
    for goal in goals:
        _lay_out_tables(model, goal.formula, Label("objective", "objective", "table", goal.place))
    return _Loosening(model, flows).elastic


def _lay_out_tables(model: Formulation, formula: Formula, label: Label) -> None:
    """The points of interpolate(...) must span its argument, as they do only while the limits stand."""
    for atom in formula.atoms():
        if isinstance(atom, Applied) and isinstance(atom.shape, Points):
            model.translator.linear(Formula.of(atom), label)
        elif isinstance(atom, MetricOf):
            for name, share in model.metrics.formulas[atom.name].by_part.items():
                _lay_out_tables(model, share, model.label(model.graph.parts[name], atom.name))


class _Loosening:
    def __init__(self, model: Formulation, flows: Sequence[Given]) -> None:
        self.elastic, self._model, self._flows = Elastic(model), model, flows
        held = {given.part for given in flows}
        self._held = held | {part for part in model.graph.parts.values() if held & set(part.children)}
        self._held |= {child for part in self._held for child in part.children}
        problem = model.problem
        self._in_rules = {int(own[0]) for rule in problem.exclusions for own in rule.members if own.size}
        self._largest = max(float(np.abs(given.values).max()) for given in flows)
        self._most = largest_miss(model, flows)
        for block in problem.column_blocks[:]:
            self._bounds_to_rows(block)
        for rows in problem.row_blocks[:]:
            self._loosen(rows)
        for part in model.graph.parts.values():
            if "on" in part.flows and "start" in part.flows and "stop" in part.flows:
                self._keep_switching(part)

    def _price(self, label: Label) -> float | None:
        if label.family == "constraint":
            return _SHARED if label.name == "holds" else None
        part = self._model.graph.parts.get(label.owner)
        if part is None or not label.limit or label.is_cut or _DEFINITION.search(label.name):
            return None
        is_size = label.grain is None and (isinstance(part[label.limit], Sizing) or label.limit == "max_added")
        if is_size or label.limit == "tariff" or label.limit.endswith("_curve") or "on or off" in label.limit:
            return None
        if part in self._held:
            return _GIVEN
        if part.kind.name in ("market", "meter") or part.kind.is_network or part.kind.declares_node:
            return _SHARED
        if (part.kind.name, label.limit) in (("reserve", "requirement"), ("outage", "duration")):
            return _SHARED
        return _FREE if part.kind.name in ("converter", "link", "sink") else None

    def _bounds_to_rows(self, block: Columns) -> None:
        problem, columns = self._model.problem, Linear.of_columns(block.positions)
        part = self._model.graph.parts.get(block.label.owner) if block.label.family == "part" else None
        if block.upper_label and self._price(block.upper_label) and np.isfinite(block.upper).any():
            bounded = np.flatnonzero(np.isfinite(block.upper))
            problem.add_rows(block.upper_label, columns[bounded], "<=", block.upper[bounded], block.index[bounded])
            # A rule such as never to buy and sell at once needs a bound to be enforced.
            room = _ROOM * (block.upper + self._largest) if block.start in self._in_rules else np.inf
            block.upper[:], block.upper_label = 1.0 if block.integer else room, None
        if block.lower_label and self._price(block.lower_label):
            problem.add_rows(block.lower_label, columns, ">=", block.lower.copy(), block.index)
            floor = block.lower / 100 if block.lower_label.limit in STATE_LIMITS else 0.0
            block.lower[:], block.lower_label = np.minimum(block.lower, floor), None
        if part and "on" in part.flows and block.label.name in part.chosen.values():
            # No cost bounds a size while breaches are sought.
            block.upper[:] = np.where(np.isinf(block.upper), block.lower + self._most, block.upper)
        if part in self._held and block.label.name == "level":
            if "min_level" not in part:
                problem.add_rows(self._model.label(part, "level_min", EMPTY), columns, ">=", 0.0)
            block.lower[:] = -np.inf
        if (part is None or part in self._held) and re.search(r"_(segment|room)\d+$", block.label.name):
            block.upper[:] = _ROOM * (block.upper + self._largest)
            is_first = block.label.name.endswith("_segment1") and block.label.name != "load_segment1"
            if is_first and part and "min_load" in part:
                block.lower[:] = -block.upper

    def _loosen(self, rows: Rows) -> None:
        label = rows.label
        part = self._model.graph.parts.get(label.owner) if label.family == "part" else None
        if label.family == "node":
            for sign in (1, -1):
                self.elastic.loosen(rows, sign, _BALANCE, self._most)
        elif TABLE_ROW.search(label.name):
            if part is None or part in self._held:
                self._extend_table(rows)
        elif part in self._held and label.name == LEVEL_EQUATION:
            self._loosen_level(part, rows)
        elif (price := self._price(label)) and (price != _FREE or np.any(rows.lower != rows.upper)):
            is_flow = label.grain == "step" and label.limit in _ON_FLOWS and not label.name.startswith("level")
            self.elastic.loosen_both_ways(rows, price, self._most if is_flow else np.inf)

    def _extend_table(self, rows: Rows) -> None:
        """Beyond its points, a table goes on as its outer segments do. The breach is that of the flow's own limit."""
        stem, kind, number = re.split(r"_(width|hull|segments)(?=\d*$)", rows.label.name)
        names = {own.label.name for own in self._model.problem.row_blocks if own.label.owner == rows.label.owner}
        if kind == "hull" or (kind == "width" and f"{stem}_width{int(number) + 1}" not in names):
            self.elastic.loosen(rows, -1, _GIVEN)

    def _loosen_level(self, part: Part, rows: Rows) -> None:
        """Measured levels may not fit the flows. Otherwise only the seam of a cyclic store can open."""
        is_measured = any(given.part is part and given.name == "level" for given in self._flows)
        is_open = np.full(len(rows.index), is_measured)
        is_open[self._model.frame.firsts] |= is_cyclic(part, self._model)
        for sign in (1, -1) if is_open.any() else ():
            self.elastic.loosen(rows, sign, _LEVEL, np.where(is_open, np.inf, 0.0))

    def _keep_switching(self, part: Part) -> None:
        """The rows for minimum times did this. And a unit whose flow is given is on when that flows, and only then."""
        model, values = self._model, self._model.values_of(part)
        on, own = values["on"], {given.name: given for given in self._flows if given.part is part}
        model.require(part, "starts_on", values["start"], "<=", on)
        model.require(part, "stops_off", values["stop"], "<=", 1 - on)
        switched = [given for given in own.values() if given.flow.switched]
        if "on" in own or not switched:
            return
        flows = np.any([given.is_surely_positive for given in switched], axis=0)
        model.require(part, "on_as_given", on, ">=", 1.0, steps=np.flatnonzero(flows))
        if "min_load" in part and "region" not in part:
            least = getattr(part["min_load"], "value", part["min_load"])
            stands = np.all([given.values == 0 for given in switched], axis=0) & (least > 0)
            model.require(part, "off_as_given", on, "<=", 0.0, steps=np.flatnonzero(stands))


def largest_miss(model: Formulation, flows: Sequence[Given]) -> float:
    """Far above any flow. A unit without a capacity takes the bound for its on/off rule from the rest of the model."""
    fixed = (rows.lower for rows in model.balances.values())
    return _ROOM**2 * max(1.0, *(float(np.abs(own).max()) for own in (*fixed, *(given.values for given in flows))))


def is_cyclic(store: Part, model: Formulation) -> bool:
    return model.frame.wraps or "initial_level" not in store
