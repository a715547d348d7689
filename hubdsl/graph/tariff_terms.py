"""The terms of a tariff as they were written, before a market gives them its units and its calendar."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from hubdsl.errors import Fault, Place
from hubdsl.graph.values import Items, describe


@dataclass(frozen=True, eq=False)
class Term:
    """`kind` is the function that made it. One that `is_of_record` gives way to a rule on exports written by hand."""

    kind: str
    arguments: dict[str, Any]
    place: Place
    is_of_record: bool = False


def holds_terms(value: Any) -> bool:
    return isinstance(value, Term) or (isinstance(value, Items) and any(map(holds_terms, value.values)))


def as_terms(value: Any) -> list[Term]:
    """Lists within the list are opened, and `none` is passed over."""
    if isinstance(value, Items):
        return [term for item in value.values if item is not None for term in as_terms(item)]
    if not isinstance(value, Term):
        hint = 'write urdb("file.json"), or [energy_charge(...), demand_charge(...), ...]'
        raise Fault(f"a tariff is a list of charges, and cannot hold {describe(value)}", hint)
    return [value]
