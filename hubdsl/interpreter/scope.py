"""Which names an expression can see: the params of its file, hub, loop or device."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from hubdsl.errors import Place
from hubdsl.graph.values import Row
from hubdsl.language import syntax


@dataclass(frozen=True, eq=False)
class Written:
    """An expression, the scope in which it is read, and the place of its `name = value`."""

    expression: syntax.Expression
    scope: Scope
    name_place: Place

    @property
    def place(self) -> Place:
        return self.scope.locate(self.expression.place)


@dataclass(eq=False)
class Binding:
    """A param or a loop variable. Its value is worked out when first needed."""

    name: str
    place: Place
    written: Written | None = None
    type: syntax.Name | None = None
    owner: Scope | None = None
    value: Any = None
    state: str = "new"
    used: bool = False
    changes: bool = False
    """Whether a forecast stands in for it, or for something that it reads."""


@dataclass(eq=False)
class Scope:
    parent: Scope | None = None
    prefix: str = ""
    hub: str = ""
    via: Place | None = None
    """Where the device that this scope lies in was used."""
    instance: str = ""
    """The name that `self` stands for."""
    ports: dict[str, tuple[syntax.Name, Scope]] = field(default_factory=dict)
    bindings: dict[str, Binding] = field(default_factory=dict)
    row: str = ""
    """The rows of tables that the loops around it are at."""

    def __post_init__(self) -> None:
        if self.parent is not None and self.parent.row:
            self.row = " and ".join(filter(None, (self.parent.row, self.row)))

    def chain(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.parent

    def locate(self, place: Place) -> Place:
        return (replace(place, row=self.row) if self.row and not place.row else place).through(self.via)

    def find(self, name: str) -> Binding | None:
        return next((scope.bindings[name] for scope in self.chain() if name in scope.bindings), None)

    def qualified(self, name: str) -> list[str]:
        """What a part's or a node's name may stand for here, nearest first."""
        head, dot, rest = name.partition(".")
        if head == "self" and self.instance:
            return [self.instance + dot + rest]
        return list(dict.fromkeys(scope.prefix + name for scope in self.chain()))

    def with_value(self, name: syntax.Name, value: Any) -> Scope:
        variable = Binding(name.text, name.place, value=value, state="done", used=True)
        row = value.origin if isinstance(value, Row) else ""
        return Scope(self, self.prefix, self.hub, self.via, self.instance, bindings={name.text: variable}, row=row)
