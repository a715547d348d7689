"""What the language itself offers, described from the tables that check a model."""

from __future__ import annotations

import sys
from dataclasses import dataclass, fields

from hubdsl.compiler.kind import KINDS, METRICS
from hubdsl.data import OPTIONS
from hubdsl.editor.outline import Entry
from hubdsl.errors import Fault, Place
from hubdsl.graph.attributes import Attribute
from hubdsl.graph.model import Sizing
from hubdsl.interpreter.functions import arguments_of, usages
from hubdsl.interpreter.preamble import CARRIER, ECONOMICS, HORIZON, NETWORKS
from hubdsl.interpreter.stages import STAGES
from hubdsl.interpreter.uncertainty import CORRELATION, UNCERTAINTY
from hubdsl.quantities.units import UNIT_NAMES, parse_unit

_TABLES = {"horizon": HORIZON, "economics": ECONOMICS, "networks": NETWORKS, "carrier": CARRIER}
_TABLES |= {"uncertainty": UNCERTAINTY, "correlation": CORRELATION, "stages": STAGES}
_STATEMENTS = {
    "horizon": "The time that the model covers, and its steps.",
    "economics": "How investments become yearly costs.",
    "stages": "The years in which capacities are chosen anew.",
    "networks": "Which equations the networks follow.",
    "uncertainty": "How scenarios are drawn and reduced.",
    "correlation": "Ties two random params together.",
    "carrier": "A form of energy or matter, with one node in each hub that uses it.",
    "node": "A further node of a carrier.",
    "hub": "Groups parts, nodes, params and constraints.",
    "leader": "The player who sets the prices.",
    "follower": "A player who answers the prices in its own interest.",
    "device": "A template of parts, which is used like a kind.",
    "variant": "A named set of changes to the model.",
    "param": "Names a value.",
    "constraint": "A relation that every schedule must keep.",
    "minimize": "The objective; `then` ranks goals.",
    "maximize": "The objective; `then` ranks goals.",
    "import": "Brings in a file, or the library.",
    "for": "Repeats declarations over a list or a table.",
}


@dataclass(frozen=True)
class Symbol:
    """Something that a name can stand for. What a model declares has a place."""

    name: str
    category: str
    summary: str
    description: str = ""
    place: Place | None = None
    entry: Entry | None = None
    path: str = ""
    """Its full name in the model."""


def _description(instance: object) -> str:
    text = type(instance).__doc__ or getattr(sys.modules.get(type(instance).__module__), "__doc__", None) or ""
    return " ".join(text.partition("\n\n")[0].split())


def kinds() -> list[Symbol]:
    parts = [Symbol(name, "kind", name, _description(kind)) for name, kind in KINDS.items() if name != "modes"]
    return parts + [Symbol(name, "keyword", name, text) for name, text in _STATEMENTS.items()]


def table(kind: str) -> dict[str, Attribute]:
    if kind in _TABLES:
        return {attribute.name: attribute for attribute in _TABLES[kind]}
    known = KINDS.get("converter" if kind == "mode" else kind)
    return known.table if known else {}


def attributes(kind: str) -> list[Symbol]:
    return [_attribute(attribute) for attribute in table(kind).values()]


def _attribute(attribute: Attribute) -> Symbol:
    forms = [attribute.unit, *choices(attribute), attribute.share_of and f"a share of {attribute.share_of}"]
    takes = " | ".join(filter(None, forms + ["optimal(...)"] * attribute.sizable))
    notes = [attribute.description[:1].upper() + attribute.description[1:]] + ["Required"] * attribute.required
    if attribute.default is not None:
        notes.append(f"Default: {str(attribute.default).lower().removesuffix('.0')}")
    return Symbol(attribute.name, "attribute", attribute.name + (takes and f": {takes}"), ". ".join(notes) + ".")


def choices(attribute: Attribute) -> tuple[str, ...]:
    return ("true", "false") if attribute.takes in ("flag", "switch") else attribute.words


def words(*names: str) -> list[Symbol]:
    return [Symbol(name, "keyword", name) for name in names]


def metrics() -> list[Symbol]:
    return [
        Symbol(name, "metric", name + (metric.unit and f": {metric.unit}"), _description(metric))
        for name, metric in METRICS.items()
    ]


def functions() -> list[Symbol]:
    every = usages()
    return [Symbol(name, "function", usage) for name, usage in every.items()]


def arguments(function: str) -> list[Symbol]:
    named = dict.fromkeys([f.name for f in fields(Sizing)] if function == "optimal" else arguments_of(function), "")
    named |= OPTIONS if function in ("csv", "table", "scenarios") else {}
    return [Symbol(name, "attribute", f"{function}({name} = ...)", text) for name, text in named.items()]


def units(*written: str) -> list[Symbol]:
    """These units, as far as they are known, or else all that have a name."""
    found = []
    for name in written or UNIT_NAMES:
        try:
            unit = parse_unit(name)
        except Fault:
            continue
        base = f"{unit.factor + unit.offset:g} {unit.dimension}".strip()
        found.append(Symbol(name, "unit", name if base == f"1 {name}" else f"1 {name} = {base}"))
    return found
