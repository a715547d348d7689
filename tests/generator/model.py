"""A model as data, which renders as the text of a .hub file."""

import re
from dataclasses import dataclass, field, replace
from functools import lru_cache

import hubdsl
from generator.values import map_quantities

# Reading a small model takes as long as solving it, and a hub never changes.
_parsed = lru_cache(maxsize=8)(hubdsl.parse)


@dataclass(frozen=True, eq=False)
class Declaration:
    """`head` is a part's connection, a param's value, a constraint's comparison or an objective's goals."""

    kind: str
    name: str = ""
    head: object = ""
    attributes: dict = field(default_factory=dict)
    modes: tuple["Declaration", ...] = ()
    hub: str = ""
    tags: frozenset[str] = frozenset()

    @property
    def path(self):
        return f"{self.hub}.{self.name}" if self.hub else self.name

    def having(self, **attributes):
        """With these attributes set; None takes one away."""
        merged = self.attributes | attributes
        return replace(self, attributes={name: value for name, value in merged.items() if value is not None})

    def map_quantities(self, change):
        return replace(
            self,
            head=map_quantities(self.head, change),
            attributes={name: map_quantities(value, change) for name, value in self.attributes.items()},
            modes=tuple(mode.map_quantities(change) for mode in self.modes),
        )

    def __str__(self):
        text = f"{self.kind} {self.name}".strip()
        if self.head:
            text += f"{' =' if self.kind == 'param' else ':' if self.name else ''} {self.head}"
        body = ", ".join(f"{name} = {value}" for name, value in self.attributes.items())
        if self.modes:
            return "\n  ".join([f"{text} {{ {body}", *map(str, self.modes)]) + "\n}"
        return f"{text} {{ {body} }}" if body else text


@dataclass(frozen=True, eq=False)
class Model:
    """`tags` are the features that were drawn for it. `step` is in hours."""

    declarations: tuple[Declaration, ...]
    steps: int
    step: float
    tags: frozenset[str]

    @property
    def text(self):
        lines = [str(each) for each in self.declarations if not each.hub]
        for hub in dict.fromkeys(each.hub for each in self.declarations if each.hub):
            lines += [f"hub {hub} {{", *(f"  {each}" for each in self.declarations if each.hub == hub), "}"]
        return "\n".join(lines) + "\n"

    def parse(self, **options):
        return hubdsl.parse(self.text, **options) if options else _parsed(self.text)

    def of_kind(self, *kinds):
        return [each for each in self.declarations if each.kind in kinds]

    def adding(self, *declarations):
        return replace(self, declarations=(*self.declarations, *declarations))

    def replacing(self, old, *new):
        """With any number of declarations in the place of one."""
        at = self.declarations.index(old)
        return replace(self, declarations=(*self.declarations[:at], *new, *self.declarations[at + 1 :]))

    def map_quantities(self, change):
        return replace(self, declarations=tuple(each.map_quantities(change) for each in self.declarations))

    def refers_to(self, declaration):
        others = "\n".join(str(each) for each in self.declarations if each is not declaration)
        return re.search(rf"\b{declaration.name}\b", others) is not None
