"""A state's entries as a model takes them: in base units, each by the part that carries it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hubdsl.carried.value import Entry, Origin
from hubdsl.errors import Diagnostic, Fault, suggest
from hubdsl.graph.attributes import ANY, Attribute, Measures, Range, read_value
from hubdsl.graph.model import HubGraph, Part, Setting
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.shapes import Array
from hubdsl.quantities.units import PLAIN, Dimension


class Readings:
    """`taken` has what was asked for and found. `memory` gathers what no attribute holds, for `HubGraph.carried`."""

    def __init__(self, entries: Mapping[str, Entry], origin: Origin, graph: HubGraph) -> None:
        self.entries, self.origin, self.horizon = entries, origin, graph.horizon
        self._measures = Measures(graph.horizon, currency=graph.currency)
        self._asked: set[str] = set()
        self.taken: dict[str, Any] = {}
        self.memory: dict[str, dict[Hashable, Any]] = {"recent": {}, "sums": {}, "decided": {}}
        self.notes: list[Diagnostic] = []

    def number(self, part: Part, word: str, unit: str, allowed: Range = ANY, share_of: str = "") -> Any:
        """A number, a `Share` where one is allowed, or None. `unit` is as an attribute's."""
        name = f"{part.name}.{word}"
        if (entry := self._entry(name)) is None:
            return None
        if isinstance(entry.value, tuple):
            raise Fault(f"`{name}` in the state is one value, not a list").as_error()
        attribute = Attribute(name, unit, "", range=allowed, takes="scalar", share_of=share_of, shares=ANY)
        self.taken[name] = self._read(attribute, entry.value, entry.unit, part)
        return self.taken[name]

    def numbers(self, part: Part, word: str, unit: str, allowed: Range = ANY) -> tuple[float, ...] | None:
        name = f"{part.name}.{word}"
        if (entry := self._entry(name)) is None:
            return None
        attribute = Attribute(name, unit, "", range=allowed, takes="scalar")
        self.taken[name] = tuple(
            self._read(attribute, v, entry.unit, part) for v in np.atleast_1d(entry.value).tolist()
        )
        return self.taken[name]

    def in_base_units(self, name: str, dimension: Dimension | None) -> Array | None:
        """For a value that belongs to no attribute. Its `dimension` may be unknown."""
        if (entry := self._entry(name)) is None:
            return None
        values = np.atleast_1d(np.array(entry.value, float))
        quantity = Quantity(values).with_unit(entry.unit) if entry.unit else Quantity(values, dimension or PLAIN)
        if dimension is not None and quantity.dimension != dimension:
            wanted = f"in {dimension}" if dimension != PLAIN else "a plain number"
            raise Fault(f"`{name}` in the state is {wanted}, but this is {quantity.describe()}").as_error()
        self.taken[name] = quantity.magnitude
        return np.asarray(quantity.magnitude)

    def words_of(self, part: Part, beginning: str) -> list[str]:
        prefix = f"{part.name}."
        return [name.removeprefix(prefix) for name in self.entries if name.startswith(prefix + beginning)]

    def _entry(self, name: str) -> Entry | None:
        self._asked.add(name)
        return self.entries.get(name)

    def _read(self, attribute: Attribute, value: float, unit: str, part: Part) -> Any:
        try:
            if unit or attribute.unit == "degC":
                quantity = Quantity(value).with_unit(unit or "degC")
            else:
                quantity = Quantity(value, self._measures.dimension(attribute.unit, part.carrier))
            return read_value(attribute, quantity, part.carrier, self._measures, part.place)
        except Fault as fault:
            raise Fault(f"in the state, {fault.message}", fault.hint).as_error() from None

    def tell(self, part: Part, message: str, is_slight: bool = False, hint: str = "") -> None:
        self.notes.append(Diagnostic(message, part.place, hint, "note" if is_slight else "warning"))

    def refuse_the_rest(self) -> None:
        for name in (name for name in self.entries if name not in self._asked):
            own = sorted(other for other in self._asked if other.rpartition(".")[0] == name.rpartition(".")[0])
            hint = suggest(name, own or sorted(self._asked), "it carries") if self._asked else "it carries nothing"
            raise Fault(f"the state has `{name}`, which the model does not carry", hint).as_error()


def put(part: Part, attribute: str, value: Any) -> None:
    """Set an attribute of a part that is a copy, or with None take it away."""
    if value is None:
        part.settings.pop(attribute, None)
    else:
        part.settings[attribute] = Setting(value, part.place_of(attribute))


def copied(graph: HubGraph) -> HubGraph:
    """A graph whose parts' settings can be changed."""
    other = HubGraph()
    for name in vars(graph).keys() - vars(other).keys():
        setattr(other, name, getattr(graph, name))
    parts = {name: replace(part) for name, part in graph.parts.items()}
    for part in parts.values():
        part.children, part.between = ([parts[p.name] for p in own] for own in (part.children, part.between))
        part.settings = {
            name: replace(own, value=parts[own.value.name]) if isinstance(own.value, Part) else own
            for name, own in part.settings.items()
        }
    other.connect(list(parts.values()))
    return other
