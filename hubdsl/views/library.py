"""Describe the library's carriers and devices, from their own text.

A default's source stands in square brackets: at the end of a param's description, or in a comment after a carrier's
attribute. A carrier is described by the comment above it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import groupby

from hubdsl.errors import Fault, suggest
from hubdsl.interpreter.imports import library_files, library_statements
from hubdsl.language import syntax

_SOURCE = re.compile(r"\s*\[([^\[\]]+)\]$")


@dataclass(frozen=True)
class Figure:
    """A device's param or a carrier's attribute. `default` is empty where a value must be given."""

    name: str
    type: str
    default: str
    description: str
    source: str


@dataclass(frozen=True)
class Item:
    """A carrier or a device. The first line of `description` sums it up."""

    kind: str
    name: str
    module: str
    connection: str
    description: tuple[str, ...]
    figures: tuple[Figure, ...]
    text: str


def library_items() -> dict[str, Item]:
    items = (
        _item(statement, module)
        for module in library_files()
        for statement in library_statements(module)
        if isinstance(statement, syntax.Declaration)
    )
    return {item.name: item for item in items}


def listing() -> str:
    items = library_items().values()
    width = max(len(item.name) for item in items)
    lines = []
    for module, members in groupby(items, lambda item: item.module):
        lines += [f"library.{module}", *(f"  {item.name:<{width}}  {item.description[0]}" for item in members)]
    return "\n".join(lines)


def details(name: str) -> str:
    items = library_items()
    if name not in items:
        related = [f"`{known}`" for known in items if name and name.casefold() in known]
        hint = f"did you mean {' or '.join(related)}?" if related else suggest(name, items)
        raise Fault(f"the library has no `{name}`", hint or "`hubdsl library` lists what it has").as_error()
    item = items[name]
    lines = [f"{item.name}: a {item.kind} in library.{item.module}", *item.description, ""]
    if item.connection:
        lines += [f"Connection: {item.connection}", ""]
    lines.append("Params:" if item.kind == "device" else "Attributes:")
    for figure in item.figures:
        typed = f"{figure.name}: {figure.type}" if figure.type else figure.name
        lines.append(f"  {typed} = {figure.default}" if figure.default else f"  {typed}, required")
        lines += [
            f"      {note}" for note in (figure.description, figure.source and f"source: {figure.source}") if note
        ]
    return "\n".join([*lines, "", item.text])


def _item(declaration: syntax.Declaration, module: str) -> Item:
    assert declaration.name is not None
    lines, first = declaration.place.source.lines, declaration.place.line - 1
    last = lines.index("}", first)
    body = declaration.body
    starts = [statement.place.line - 1 for statement in body]
    figures = [
        _figure(statement, " ".join(" ".join(lines[start:end]).split()))
        for statement, start, end in zip(body, starts, [*starts[1:], last], strict=True)
        if isinstance(statement, syntax.Param | syntax.Assignment)
    ]
    notes = tuple(statement.text for statement in body if isinstance(statement, syntax.Note))
    return Item(
        declaration.kind.text,
        declaration.name.text,
        module,
        lines[first].partition(":")[2].strip(" {"),
        notes or (lines[first - 1].lstrip("# "),),
        tuple(figures),
        "\n".join(lines[first : last + 1]),
    )


def _figure(statement: syntax.Param | syntax.Assignment, text: str) -> Figure:
    if isinstance(statement, syntax.Param):
        type_, code, remark = statement.type.text if statement.type else "", text.split('"')[0], statement.description
    else:
        type_, (code, _, remark) = "", text.partition("#")
    source = _SOURCE.search(remark)
    default = code.partition("=")[2].strip()
    return Figure(statement.name.text, type_, default, _SOURCE.sub("", remark).strip(), source[1] if source else "")
