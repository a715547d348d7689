"""Forecasts that stand in for a param or an attribute in some steps. In the others, the model's own value holds."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from hubdsl.compiler.kind import KINDS
from hubdsl.errors import Fault, Place, Report, Source, suggest
from hubdsl.graph.fading import DEGRADATION
from hubdsl.graph.model import Part
from hubdsl.interpreter.expansion import Declared, Expansion
from hubdsl.interpreter.scope import Binding, Written
from hubdsl.language import syntax
from hubdsl.quantities.quantity import Quantity


@dataclass(frozen=True, eq=False)
class Forecast:
    """`values` has a number for each step of the horizon. They count where `covered` is true."""

    values: Quantity
    covered: NDArray[Any]


def place_of_forecast(name: str) -> Place:
    return Place(Source(f"<forecast {name}>", ""))


class ForecastTargets:
    """Rewrites each target as `forecast if covered else what the model says`."""

    def __init__(self, expansion: Expansion, params: Mapping[str, Binding]) -> None:
        self._expansion, self._params = expansion, params
        self._own: dict[str, Written] = {}
        self._layers: dict[str, dict[str, Written]] = {}

    @property
    def names(self) -> set[str]:
        return set(self._own)

    def lay(self, forecasts: Mapping[str, Forecast], report: Report) -> None:
        for name, forecast in forecasts.items():
            with report.catching(place := place_of_forecast(name)):
                if name not in self._own:
                    found = self._find(name)
                    self._own[name] = replace(
                        found, expression=syntax.Remembered(found.expression.place, found.expression)
                    )
                own = self._own[name]
                values, covered = syntax.Given(place, forecast.values), syntax.Given(place, Quantity(forecast.covered))
                written = replace(own, expression=syntax.Conditional(place, values, covered, own.expression))
                if name in self._params:
                    self._params[name].written, self._params[name].changes = written, True
                else:
                    self._layers[name][name.rpartition(".")[2]] = written

    def may_change(self, part: Part, given: Iterable[str]) -> bool:
        """Whether a part must be made anew: it is a target, or it is completed after it was made, or by another."""
        if not self._own:
            return False
        owner = self._expansion.parts.get(part.name.rpartition(".")[0])
        is_tied = part.children or part.between or part.kind.is_network or (owner and owner.modes)
        has_formula = any(part.kind.table[name].takes in ("formula", "total") for name in given)
        is_target = any(name.rpartition(".")[0] == part.name for name in self._layers)
        return bool(is_target or is_tied or has_formula or DEGRADATION.is_given(part))

    def _find(self, name: str) -> Written:
        """What the model says of a target."""
        if (binding := self._params.get(name)) is not None and binding.written is not None:
            if binding.state != "new":
                raise Fault(f"`{name}` decides which parts the model has, so it takes no forecast")
            return binding.written
        owner, _, attribute = name.rpartition(".")
        if (declared := self._expansion.parts.get(owner)) is None:
            known = [*self._params, *(f"{part}.{attribute}" for part in self._expansion.parts)]
            raise Fault(f"the model has no param or part for the forecast `{name}`", suggest(name, known))
        self._layers[name] = next((layer for layer in reversed(declared.layers) if attribute in layer), {})
        if self._layers[name]:
            return self._layers[name][attribute]
        declared.layers.append(self._layers[name])
        return _default(declared, attribute)


def _default(declared: Declared, attribute: str) -> Written:
    table = KINDS[declared.kind].table
    if attribute not in table:
        raise Fault(f"`{declared.name}` has no attribute `{attribute}`", suggest(attribute, table, "it takes"))
    default, unit = table[attribute].default, table[attribute].unit
    if attribute == "must_run":
        default = 0.0
    if not isinstance(default, float) or (unit and default):
        message = f"the model gives `{declared.name}` no `{attribute}` for the steps that a forecast leaves out"
        raise Fault(message, "give it one there")
    return Written(syntax.Given(declared.place, default), declared.scope, declared.place)
