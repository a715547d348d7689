"""Read a declaration's attributes against its kind's table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from hubdsl.errors import Fault, Report, suggest
from hubdsl.graph.attributes import Attribute, Measures, read_value
from hubdsl.graph.model import Part, Setting
from hubdsl.graph.size_curve import SIZE
from hubdsl.graph.tariff_terms import holds_terms
from hubdsl.interpreter.evaluator import Context, Evaluator
from hubdsl.interpreter.expansion import Declared
from hubdsl.interpreter.moments import values_within_steps
from hubdsl.interpreter.scope import Scope, Written
from hubdsl.language import syntax
from hubdsl.quantities.by_period import in_steps
from hubdsl.quantities.formula import Formula
from hubdsl.quantities.quantity import Quantity


class SettingsReader:
    """Fills `settings` a few attributes at a time, since some depend on others. `sound` says that none failed."""

    def __init__(
        self, declared: Declared, table: Mapping[str, Attribute], evaluator: Evaluator, report: Report
    ) -> None:
        self.settings: dict[str, Setting] = {}
        self.sound = True
        self._declared, self._table, self._evaluator, self._report = declared, table, evaluator, report
        self._label = declared.device or ("converter with modes" if declared.modes else declared.kind)
        self.given: dict[str, Written] = {}
        for layer in declared.layers:
            self._overlay(layer)

    def _overlay(self, layer: dict[str, Written]) -> None:
        """A later layer replaces an attribute, and those that cannot stand beside it."""
        for name, written in layer.items():
            if name not in self._table:
                hint = suggest(name, [*self._declared.device_params, *self._table], "it takes")
                self._fail(f"{self._label} has no attribute `{name}`", written, hint)
                continue
            for other in [other for other in self.given if self._clash(name, other) and other not in layer]:
                if getattr(written.expression, "text", "") != "none":
                    del self.given[other]
            self.given[name] = written

    def _clash(self, one: str, other: str) -> bool:
        return other in self._table[one].excludes or one in self._table[other].excludes

    def _fail(self, message: str, written: Written | None, hint: str = "") -> None:
        self.sound = False
        self._report.error(message, written.name_place if written else self._declared.place, hint)

    def read(self, takes: set[str], measures: Measures, part: Part | None = None) -> None:
        """Read the attributes that take one of `takes`. Those that take formulas see the part's own flows."""
        for name, written in list(self.given.items()):
            attribute = self._table[name]
            if attribute.takes not in takes:
                continue
            was_sound, self.sound = self.sound, False
            with self._report.catching(written.place):
                carrier = part.kind.carrier(part, name) if part else None
                own = part if attribute.takes in ("formula", "total") else None
                scope = self._with_size(written, attribute, part, measures) if part else written.scope
                context = Context(scope, carrier.heating_values if carrier else (), own)
                if attribute.takes == "word" or attribute.words:
                    value = self._evaluator.word_or_value(written, context, attribute.words)
                else:
                    value = self._evaluator.value(written.expression, context)
                if attribute.takes == "formula" and isinstance(value, Quantity):
                    value = in_steps(value, lambda: measures.horizon)
                if value is None:
                    del self.given[name]
                else:
                    checked = read_value(attribute, value, carrier, measures, written.place)
                    quantity, within = value if isinstance(value, Quantity) else None, None
                    if attribute.by_the_clock and (quantity.lengths if quantity else holds_terms(value)):
                        moments = values_within_steps(written.expression, context, self._evaluator)
                        within = {
                            seconds: read_value(attribute, held, carrier, measures, written.place)
                            for seconds, held in sorted(moments.items())
                        }
                    self.settings[name] = Setting(checked, written.place, quantity, within)
                self.sound = was_sound

    def _with_size(self, written: Written, attribute: Attribute, part: Part, measures: Measures) -> Scope:
        """In a price that may be a curve, the size's name stands for what is bought, unless a param has that name."""
        scope, name = written.scope, attribute.curve_of
        if not name:
            return scope
        carrier = part.kind.carrier(part, name)
        dimension = measures.dimension(self._table[name].unit, carrier)
        size = Quantity(Formula.of(SIZE), dimension, str(dimension), "", carrier.heating_values if carrier else ())
        for text in (name, f"{part.name.rpartition('.')[2]}.{name}"):
            if scope.find(text) is None and not any(full in self._evaluator.params for full in scope.qualified(text)):
                scope = scope.with_value(syntax.Name(written.place, text), size)
        return scope

    def resolve(self, takes: str, find: Callable[[syntax.Name, Scope], Any]) -> None:
        """Read the attributes that name a node, a part, or a list of parts."""
        for name, written in list(self.given.items()):
            if self._table[name].takes not in (takes, f"{takes}s"):
                continue
            was_sound, self.sound = self.sound, False
            with self._report.catching(written.place):
                if isinstance(written.expression, syntax.Name) and written.expression.text == "none":
                    del self.given[name]
                elif self._table[name].takes != takes:
                    found = (find(item, written.scope) for item in _listed_names(name, written.expression))
                    self.settings[name] = Setting(tuple(dict.fromkeys(found)), written.place)
                elif not isinstance(written.expression, syntax.Name):
                    raise Fault(f"`{name}` takes the name of a {takes}")
                else:
                    self.settings[name] = Setting(find(written.expression, written.scope), written.place)
                self.sound = was_sound

    def check_combination(self) -> None:
        """Report what is required and absent, and what cannot stand together."""
        misspelt = any(name not in self._table for layer in self._declared.layers for name in layer)
        for name, attribute in self._table.items():
            written = self.given.get(name)
            if written is None and attribute.required and not misspelt:
                self._fail(f"{self._label} needs `{name}`: {attribute.description}", None)
            if written is None:
                continue
            for other in attribute.needs:
                if other not in self.given and not misspelt:
                    self._fail(f"`{name}` needs `{other}`", written)
            for other in attribute.excludes:
                if other in self.given:
                    self._fail(f"`{name}` and `{other}` cannot both be given", written)


def _listed_names(attribute: str, expression: syntax.Expression) -> list[syntax.Name]:
    items = expression.items if isinstance(expression, syntax.Listing) else (expression,)
    names = [item for item in items if isinstance(item, syntax.Name)]
    if not names or len(names) < len(items):
        raise Fault(f"`{attribute}` takes the name of a part, or a list of them", "write [first, second]")
    return names
