"""The names of a modeller's own variables, and of the metrics of one hub or part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from hubdsl.compiler.kind import KINDS, METRICS
from hubdsl.errors import AlreadyReported
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import Part
from hubdsl.graph.values import Row
from hubdsl.interpreter.expansion import Expansion
from hubdsl.interpreter.scope import Scope
from hubdsl.quantities.formula import Formula, MetricOf, ValueOf
from hubdsl.quantities.horizon import PERIODS
from hubdsl.quantities.quantity import Quantity


class OwnNames:
    def __init__(self, expansion: Expansion, part: Callable[[str], Part]) -> None:
        self._known, self._part = expansion, part

    @property
    def variables(self) -> list[str]:
        return [name for name, declared in self._known.parts.items() if KINDS[declared.kind].is_variable]

    def variable(self, name: str, scope: Scope) -> Quantity | None:
        """The variable of this name, unless a param of that name is nearer."""
        for outer in scope.chain():
            if name in outer.bindings:
                return None
            full = outer.qualified(name)[0] if name.startswith("self") else outer.prefix + name
            if (declared := self._known.parts.get(full)) and KINDS[declared.kind].is_variable:
                return variable_quantity(self._part(full))
        return None

    def metric(self, full: str, written: str, scope: Scope, measures: Callable[[], Measures]) -> Quantity | None:
        """The share of a metric that falls to a hub, a device or a part, which has nothing else of that name."""
        (owner, _, name), parts = full.rpartition("."), self._known.parts
        if name not in METRICS or not owner or full in parts:
            return None
        if (holder := scope.find(written.partition(".")[0])) and isinstance(holder.value, Row):
            return None
        if owner in self._known.broken:
            raise AlreadyReported
        if owner in parts:
            if name in (part := self._part(owner)) or name in part.flows:
                return None
        elif owner not in self._known.hubs and not any(part.startswith(owner + ".") for part in parts):
            return None
        dimension = measures().dimension(METRICS[name].unit)
        return Quantity(Formula.of(MetricOf(name, owner)), dimension, str(dimension))


def variable_quantity(part: Part) -> Quantity:
    value = part.flow("value")
    if part["per"] in PERIODS:
        value = Formula.of(ValueOf(value, part.name, part["per"]))
    unit = Quantity(1.0).with_unit(part["unit"]) if "unit" in part else Quantity(1.0)
    return replace(unit, magnitude=value)
