"""Change a model's statements: by its named variants, or one at a time for the Python builder."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from hubdsl.compiler.kind import SINGLE
from hubdsl.errors import Diagnostic, Fault, Place, Report, suggest
from hubdsl.interpreter.stages import declares_stages
from hubdsl.language import syntax

BASE = "base"
"""The name of the model with no variant applied."""

Body = tuple[syntax.Statement, ...]
Overrides = dict[str, syntax.Expression]

_REMOVABLE = ("part", "constraint", "node", "param")
_FAMILIES = ("carrier", "node", "device", "variant", *SINGLE)


def is_kind(statement: syntax.Statement, kind: str) -> bool:
    return isinstance(statement, syntax.Declaration) and statement.kind.text == kind


def _is_group(statement: syntax.Statement) -> bool:
    return any(is_kind(statement, kind) for kind in ("hub", "leader", "follower"))


def _name(statement: syntax.Statement) -> str:
    return getattr(getattr(statement, "name", None), "text", "")


def _family(statement: syntax.Statement) -> str:
    """Names are unique within a family."""
    if isinstance(statement, syntax.Declaration):
        return statement.kind.text if statement.kind.text in _FAMILIES or declares_stages(statement) else "part"
    return type(statement).__name__.lower()


def within(body: Body, hubs: list[str], change: Callable[[Body], Body], make_at: Place | None = None) -> Body:
    """Apply `change` to the body of a nested hub. With `make_at`, a hub that is not there is made."""
    if not hubs:
        return change(body)
    for index, statement in enumerate(body):
        if isinstance(statement, syntax.Declaration) and _is_group(statement) and _name(statement) == hubs[0]:
            changed = replace(statement, body=within(statement.body, hubs[1:], change, make_at))
            return (*body[:index], changed, *body[index + 1 :])
    if make_at is None:
        raise Fault(f"there is no hub `{hubs[0]}`", suggest(hubs[0], (_name(s) for s in body if _is_group(s))))
    made = syntax.Declaration(make_at, syntax.Name(make_at, "hub"), syntax.Name(make_at, hubs[0]))
    return within((*body, made), hubs, change, make_at)


def removed(statements: Body, name: str, families: tuple[str, ...] = ()) -> Body:
    """Without whatever has this name or, given `families`, without the first of those that has it."""
    *hubs, short = name.split(".")

    def change(body: Body) -> Body:
        candidates = [s for s in body if _name(s) and (not families or _family(s) in families)]
        found = [s for s in candidates if _name(s) == short]
        if not found:
            if any(is_kind(s, short) and not _name(s) for s in body):
                raise Fault(f"`{name}` cannot be removed", f"change its values instead, as `{name}.attribute = value`")
            in_loop = any(isinstance(s, syntax.Loop) for s in body)
            hint = "what a loop declares goes when the loop's list is changed" if in_loop else ""
            raise Fault(f"there is no `{name}` to remove", suggest(short, map(_name, candidates)) or hint)
        if families:
            found = [min(found, key=lambda s: families.index(_family(s)))]
        return tuple(s for s in body if s not in found)

    return within(statements, hubs, change)


def not_about(overrides: Mapping[str, syntax.Expression], name: str) -> Overrides:
    """The overrides that concern neither `name` nor anything inside it."""
    return {key: value for key, value in overrides.items() if not f"{key}.".startswith(f"{name}.")}


def param_places(body: Iterable[syntax.Statement]) -> Iterator[Place]:
    for statement in body:
        if isinstance(statement, syntax.Param):
            yield statement.place
        yield from param_places(getattr(statement, "body", ()))


def in_variant(diagnostic: Diagnostic, name: str) -> Diagnostic:
    """With a note that says which variant it is about."""
    if name in ("", BASE):
        return diagnostic
    return replace(diagnostic, notes=(*diagnostic.notes, (f"in the variant `{name}`", None)))


def _placed(statements: Body, new: syntax.Statement) -> Body:
    """With `new` in the place of its namesake, or else at the end of its hub."""
    *hubs, short = _name(new).split(".")
    if hubs and isinstance(new, syntax.Declaration | syntax.Param | syntax.Constraint):
        new = replace(new, name=syntax.Name(new.place, short))

    def change(body: Body) -> Body:
        for index, old in enumerate(body):
            if (_family(old), _name(old)) == (_family(new), short) and not isinstance(new, syntax.Loop):
                return (*body[:index], new, *body[index + 1 :])
        return (*body, new)

    return within(statements, hubs, change)


@dataclass
class _Variant:
    place: Place
    parents: list[syntax.Name]
    description: str = ""
    removals: list[syntax.Name] = field(default_factory=list)
    additions: list[syntax.Statement] = field(default_factory=list)
    assignments: Overrides = field(default_factory=dict)


class Variants:
    """The variants among a model's statements, and the base that they change."""

    def __init__(self, statements: Iterable[syntax.Statement], report: Report) -> None:
        self._report = report
        self._variants: dict[str, _Variant] = {}
        self._broken: set[str] = set()
        base = []
        for statement in statements:
            if isinstance(statement, syntax.Declaration) and is_kind(statement, "variant"):
                with report.catching(statement.place):
                    self._read(statement)
            elif isinstance(statement, syntax.Broken) and statement.kind == "variant":
                self._broken.add(statement.name)
            else:
                base.append(statement)
        self._base = tuple(base)
        for name, variant in self._variants.items():
            with report.catching(variant.place):
                self._lineage(name)

    @property
    def descriptions(self) -> dict[str, str]:
        return {name: variant.description for name, variant in self._variants.items()}

    def _read(self, declaration: syntax.Declaration) -> None:
        name, connection = _name(declaration), declaration.connection
        if not name or set(name) & set(".{"):
            raise Fault("a variant needs a plain name", "write `variant name { ... }`")
        if name == BASE:
            raise Fault(f"`{BASE}` is the name of the model without a variant")
        if name in self._variants:
            raise Fault(f"the variant `{name}` is declared already ({self._variants[name].place})")
        terms = connection.left if connection else ()
        variant = self._variants[name] = _Variant(declaration.place, [t.node for t in terms if t.node.text != BASE])
        if connection and (connection.arrow or any(term.coefficient for term in terms)):
            self._report.error("a variant builds on others as in `variant c: a + b`", connection.place)
        seen: dict[tuple[str, str], Place] = {}
        for statement in declaration.body:
            with self._report.catching(statement.place):
                self._file(statement, variant, seen)

    def _file(self, statement: syntax.Statement, variant: _Variant, seen: dict[tuple[str, str], Place]) -> None:
        if isinstance(statement, syntax.Note):
            variant.description = f"{variant.description} {statement.text}".strip()
        elif isinstance(statement, syntax.Import) or is_kind(statement, "variant"):
            raise Fault("imports and variants stand at the top level of a file")
        elif isinstance(statement, syntax.Declaration) and is_kind(statement, "without"):
            if statement.name is None or statement.connection or statement.body:
                raise Fault("`without` takes one name", "write `without a, without b`")
            variant.removals.append(statement.name)
        else:
            key = _family(statement), _name(statement)
            if key in seen and not isinstance(statement, syntax.Loop):
                raise Fault(f"this variant gives {f'`{key[1]}`' if key[1] else f'its {key[0]}'} already ({seen[key]})")
            seen[key] = statement.place
            if isinstance(statement, syntax.Assignment):
                variant.assignments[statement.name.text] = statement.value
            else:
                variant.additions.append(statement)

    def _unknown(self, name: str, place: Place | None = None) -> Fault:
        hint = suggest(name, self._variants, "the variants are") or "the model declares none"
        return Fault(f"there is no variant `{name}`", hint, place)

    def _lineage(self, name: str) -> list[_Variant]:
        """A variant after all that it builds on, each of them once."""
        done: dict[str, _Variant] = {}
        path = {name: iter(self._variants[name].parents)}
        while path:
            current = next(reversed(path))
            parent = next(path[current], None)
            if parent is None:
                done[path.popitem()[0]] = self._variants[current]
            elif parent.text in path:
                if parent.text == name == min(path):  # one message for the whole circle
                    raise Fault(f"the variant `{name}` builds on itself: {' -> '.join([*path, name])}")
            elif parent.text not in self._variants:
                if parent.text not in self._broken:
                    raise self._unknown(parent.text, parent.place)
            elif parent.text not in done:
                path[parent.text] = iter(self._variants[parent.text].parents)
        return list(done.values())

    def apply(self, name: str) -> tuple[Body, Overrides]:
        """The statements of a variant, and the values that it sets."""
        if name == BASE:
            return self._base, {}
        self._report.raise_errors()
        if name not in self._variants:
            raise self._unknown(name).as_error()
        statements, overrides, gone = self._base, Overrides(), set()
        for variant in self._lineage(name):
            for target in variant.removals:
                with self._report.catching(target.place):
                    if target.text not in gone:
                        statements = removed(statements, target.text, _REMOVABLE)
                    overrides = not_about(overrides, target.text)
                    gone.add(target.text)
            for addition in variant.additions:
                with self._report.catching(addition.place):
                    statements = _placed(statements, addition)
                    if not isinstance(addition, syntax.Constraint | syntax.Objective | syntax.Loop):
                        overrides = not_about(overrides, _name(addition) or _family(addition))
                    gone.discard(_name(addition))
            overrides |= variant.assignments
        self._report.raise_errors()
        return statements, overrides
