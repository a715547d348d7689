"""Build or change a hub from Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from hubdsl.errors import Fault, Place, Report, Source
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.variants import BASE, is_kind, not_about, removed, within
from hubdsl.language import syntax
from hubdsl.language.parser import parse_objective
from hubdsl.language.text import source_from
from hubdsl.loaded import LoadedModel, read_value

Nodes = str | Iterable[str] | Mapping[str, Any]
_QUOTED = ('"', "in_period")


class Builder:
    """Build or change a model in Python. `build` checks it as a file would be checked.

    A value is a number, an array or a pandas Series, a pair `(value, "unit")`, a Pint quantity, or a string that holds
    an expression. A name such as "north.boiler" puts the part into that hub. Each method returns the builder.
    """

    def __init__(self, hub: Hub | None = None, *, folder: str | PathLike[str] = ".") -> None:
        model = model_of(hub) if hub else None
        self._source = model.source if model else Source("<builder>", "", Path(folder))
        self._statements = model.statements if model else ()
        self._overrides = dict(model.overrides) if model else {}
        self._imported: list[Path] = []
        if model and model.variant != BASE:  # the variant becomes the base, with its imports spelt out
            self._statements, self._overrides, self._imported = model.applied, dict(model.in_force), model.imported

    def build(self) -> Hub:
        """The finished model. Raises `ModelError` if it is wrong."""
        model = LoadedModel(self._source, self._statements, self._overrides, Report())
        model.input_files += self._imported
        return Hub(model)

    def horizon(self, **attributes: Any) -> Builder:
        """Declare the time steps, as `horizon { ... }` does."""
        return self._single("horizon", attributes)

    def stages(self, **attributes: Any) -> Builder:
        """Declare the investment periods, as `stages { ... }` does."""
        return self._single("stages", attributes)

    def economics(self, **attributes: Any) -> Builder:
        """Declare the discount rate and the project's terms, as `economics { ... }` does."""
        return self._single("economics", attributes)

    def networks(self, **attributes: Any) -> Builder:
        """Choose the networks' physics, as `networks { ... }` does."""
        return self._single("networks", attributes)

    def uncertainty(self, **attributes: Any) -> Builder:
        """Say how scenarios are drawn and reduced, as `uncertainty { ... }` does."""
        return self._single("uncertainty", attributes)

    def param(self, name: str, value: Any) -> Builder:
        """Declare a named value, which expressions can use."""
        place = self._place(name)
        return self._put(
            name, lambda short: syntax.Param(place, syntax.Name(place, short), None, self._value(name, value))
        )

    def add(
        self, kind: str, name: str, node: str | None = None, /, *, inputs: Nodes = (), outputs: Nodes = (),
        two_way: bool = False, **attributes: Any,
    ) -> Builder:  # fmt: skip
        """Declare a carrier, node, part or device. `inputs` and `outputs` name nodes, or map them to coefficients."""
        place = self._place(name)
        left, right = self._terms(name, node or inputs), self._terms(name, outputs)
        connection = (
            syntax.Connection(place, left, ("<->" if two_way else "->") if right else "", right) if left else None
        )
        if (node and inputs) or (right and not left):
            raise ValueError("give a node, or both inputs and outputs")
        body = self._body(name, attributes)
        return self._put(
            name,
            lambda short: syntax.Declaration(
                place, syntax.Name(place, kind), syntax.Name(place, short), connection, body
            ),
        )

    def constraint(self, name: str, relation: str) -> Builder:
        """Declare a constraint, such as "carbon <= 2 t"."""
        place = self._place(name)
        return self._put(
            name, lambda short: syntax.Constraint(place, syntax.Name(place, short), self._value(name, relation))
        )

    def use(self, target: str | PathLike[str]) -> Builder:
        """Import "library", one of its modules, or a .hub file."""
        place, text = self._place(f"import {target}"), str(target)
        is_library = text.partition(".")[0] == "library" and not text.endswith(".hub")
        self._statements += (
            syntax.Import(place, syntax.Name(place, text) if is_library else syntax.Text(place, text)),
        )
        return self

    def minimize(self, expression: str) -> Builder:
        """Give the objective to minimise, such as "cost + 80 EUR/t * carbon"."""
        return self._objective("minimize", expression)

    def maximize(self, expression: str) -> Builder:
        """Give the objective to maximise."""
        return self._objective("maximize", expression)

    def set(self, name: str, value: Any) -> Builder:
        """Give a param or a `part.attribute` its value. None takes an attribute away."""
        self._overrides[name] = self._value(name, value)
        return self

    def remove(self, name: str) -> Builder:
        """Take away whatever is declared under a name."""
        try:
            self._statements = removed(self._statements, name)
        except Fault as fault:
            raise fault.as_error() from None
        self._overrides = not_about(self._overrides, name)
        return self

    def _place(self, name: str) -> Place:
        return Place(Source(f"<{name}>", "", self._source.folder))

    def _value(self, name: str, value: Any) -> syntax.Expression:
        report = Report()
        with report.catching(self._place(name)):
            expression = read_value(value, f"<{name}>", self._source.folder, report)
        report.raise_errors()
        return expression

    def _body(self, owner: str, attributes: Mapping[str, Any]) -> tuple[syntax.Statement, ...]:
        body = []
        for name, value in attributes.items():
            place = self._place(f"{owner}.{name}")
            is_text = owner == "horizon" and name in ("start", "timezone") and not str(value).startswith(_QUOTED)
            expression = syntax.Text(place, str(value)) if is_text else self._value(f"{owner}.{name}", value)
            body.append(syntax.Assignment(place, syntax.Name(place, name), expression))
        return tuple(body)

    def _terms(self, owner: str, nodes: Nodes) -> tuple[syntax.Term, ...]:
        coefficients = (
            nodes if isinstance(nodes, Mapping) else dict.fromkeys([nodes] if isinstance(nodes, str) else nodes)
        )
        return tuple(
            syntax.Term(
                None if value is None else self._value(f"{owner}.{node}", value),
                syntax.Name(self._place(owner), node),
            )
            for node, value in coefficients.items()
        )

    def _single(self, kind: str, attributes: Mapping[str, Any]) -> Builder:
        place, body = self._place(kind), self._body(kind, attributes)
        if any(is_kind(s, kind) for s in self._statements):
            self._overrides |= {f"{kind}.{s.name.text}": s.value for s in body if isinstance(s, syntax.Assignment)}
        else:
            self._statements += (syntax.Declaration(place, syntax.Name(place, kind), body=body),)
        return self

    def _objective(self, sense: str, expression: str) -> Builder:
        report = Report()
        with report.catching(None):
            objective = parse_objective(sense, source_from(expression, f"<{sense}>", self._source.folder), report)
        report.raise_errors()
        self._statements = (*(s for s in self._statements if not isinstance(s, syntax.Objective)), objective)
        return self

    def _put(self, name: str, make: Any) -> Builder:
        *hubs, short = name.split(".")
        if not all(word.isidentifier() for word in (*hubs, short)):
            raise Fault(f"`{name}` is no name", "a name holds letters, digits and `_`").as_error()
        self._statements = within(self._statements, hubs, lambda body: (*body, make(short)), self._place(name))
        return self
