"""What follows from the flows that rules have set: other flows, and the state as each step begins."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from hubdsl.carried.units import is_unit, rated_flow
from hubdsl.compiler.kind import kind_of
from hubdsl.components.building import Building, temperature_after
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.commitment import was_on
from hubdsl.components.groups.ratios import ratio, table_loads, tied_terminals
from hubdsl.errors import Fault
from hubdsl.graph.model import HubGraph, Part, Port
from hubdsl.quantities.units import CELSIUS_ZERO
from hubdsl.studies.evaluation.holding import Sizes

_OF_PURCHASES = {"monthly_peak": "month", "yearly_peak": "year", "monthly_energy": "month"}
WORDS = ("output", "on_for", "off_for", "owed", *_OF_PURCHASES)
"""Those of a state that are no flows."""


class Unknown(Fault):
    """Its message says why, and goes on a sentence."""


class Past:
    """`flows` has what the rules have set, by name and step. It grows as they run."""

    def __init__(self, graph: HubGraph, sizes: Sizes, flows: Mapping[str, list[float]]) -> None:
        self._graph, self._sizes, self._flows, self._hours = graph, sizes, flows, graph.horizon.step
        self._courses: dict[tuple[str, str], list[float]] = {}
        self._periods = cache(graph.horizon.periods)

    def has(self, part: Part, word: str) -> bool:
        return self._reader(part, word) is not None

    def at(self, part: Part, word: str, step: int) -> float:
        """An entry of the state as the step begins, or a flow in the step before."""
        reader = self._reader(part, word)
        assert reader is not None
        return float(reader(part, word, step))

    def _reader(self, part: Part, word: str) -> Callable[[Part, str, int], Any] | None:
        if isinstance(part.kind, Building) and word == "temperature":
            return self._temperature
        if is_unit(part) and word in ("on", "on_for", "off_for"):
            return self._switching
        if part.kind.name == "market" and word in _OF_PURCHASES:
            return self._purchases
        if word == "owed" and "shift" in part:
            return self._owed
        if (word in part.flows and part.flows[word].per_step) or (is_unit(part) and word == "output"):
            return self._flow_before
        return None

    def _follow(self, part: Part, word: str, step: int, first: float, after: Callable[[int, float], Any]) -> float:
        """`after` gives the value at a step's end from that at its start."""
        course = self._courses.setdefault((part.name, word), [first])
        while len(course) <= step:
            course.append(float(after(len(course) - 1, course[-1])))
        return course[step]

    def _temperature(self, part: Part, word: str, step: int) -> float:
        if "initial_temperature" not in part and (part["thermal_mass"] or not step):
            hint = f"give `initial_temperature`, or `{part.name}.temperature` in the state"
            raise Unknown("has no value at the start", hint if part["thermal_mass"] else "give it a `thermal_mass`")
        if step and (own := self._set(part, word, step - 1)) is not None:
            return own

        def after(at: int, before: float) -> Any:
            heat = sum(self.flow(part, port.flow, at) * (1 if port.flow == "heating" else -1) for port in part.ports)
            return _in(temperature_after(part, before, heat, self._hours), at)

        return self._follow(part, word, step, part.get("initial_temperature", 0.0), after) - CELSIUS_ZERO

    def _switching(self, part: Part, word: str, step: int) -> float:
        """Hours count upwards while it is on, and downwards while it is off."""

        def after(at: int, hours: float) -> float:
            return max(hours, 0.0) + self._hours if self._is_on(part, at) else min(hours, 0.0) - self._hours

        first = (part["on_before"] or part["off_before"] or np.inf) * (1 if was_on(part) else -1)
        hours = self._follow(part, "hours", step, first, after)
        return {"on": float(hours > 0), "on_for": max(0.0, hours), "off_for": max(0.0, -hours)}[word]

    def _is_on(self, part: Part, step: int) -> bool:
        names = ["on", *(port.flow for port in part.ports)]
        known = [value for name in names if (value := self._set(part, name, step)) is not None]
        return max(known or [self.flow(part, rated_flow(part), step)]) > 0

    def _purchases(self, part: Part, word: str, step: int) -> float:
        if self._graph.horizon.start is None:
            raise Unknown("needs a calendar", "give the horizon a `start`")
        periods = self._periods(_OF_PURCHASES[word])

        def after(at: int, so_far: float) -> float:
            if periods[at + 1] != periods[at]:
                return 0.0
            bought = self.flow(part, "buy", at)
            return max(so_far, bought) if word.endswith("peak") else so_far + bought * self._hours

        return self._follow(part, word, step, part.get(f"{word}_before", 0.0), after)

    def _owed(self, part: Part, word: str, step: int) -> float:
        def after(at: int, owed: float) -> float:
            return owed + (self.flow(part, "lowered", at) - self.flow(part, "raised", at)) * self._hours

        return self._follow(part, word, step, part.get("owed_before", 0.0), after)

    def _flow_before(self, part: Part, word: str, step: int) -> float:
        """Before the first step, only a unit that has an `output_before` has any."""
        name = word if word in part.flows else rated_flow(part)
        if step:
            return self.flow(part, name, step - 1)
        if not is_unit(part):
            return 0.0
        output = _in(absolute(part.get("output_before", 0.0), self._capacity(part)), 0)
        if not output or name == rated_flow(part):
            return output
        if name not in (ratios := self._ratios(part, 0)):
            raise Unknown(f"keeps no fixed ratio to `{part.name}.output`, so the state does not tell it")
        return output * ratios[name]

    def flow(self, part: Part, name: str, step: int) -> float:
        """One that is set, keeps a ratio to one that is, or is all that is left open at its node."""
        if (value := self._fixed(part, name, step)) is not None:
            return value
        hint = f"let a rule set `{part.name}.{'charge' if name == 'level' else name}`"
        if not (ports := [port for port in part.ports if port.flow == name]):
            raise Unknown("is chosen only afterwards", hint)
        surplus, is_market = 0.0, part.kind.name == "market"
        for other, port in self._graph.ports_at(self._graph.balance_nodes[ports[0].node.name]):
            if other.name == part.name and (is_market or port.flow == name):
                continue
            if (value := self._at_node(other, port, step, is_market and name == "buy")) is None:
                raise Unknown("is chosen only afterwards", f"{hint}, or `{other.name}.{port.flow}`")
            surplus += value * port.sign * _in(port.factor, step)
        return max(-surplus / (ports[0].sign * _in(ports[0].factor, step)), 0.0)

    def _at_node(self, part: Part, port: Port, step: int, for_purchase: bool) -> float | None:
        """Nothing is bought while a source is curtailed, or to be dumped."""
        if (value := self._fixed(part, port.flow, step)) is not None:
            return value
        if part.kind.name == "demand" and "profile" in part and kind_of(part).habit(part, self._graph) is None:
            return _in(part["profile"], step)
        if part.kind.name == "source" and (part["must_take"] or (for_purchase and is_given_by_nature(part))):
            return _in(self._capacity(part), step) * _in(part["availability"], step)
        return 0.0 if for_purchase and part.kind.name == "sink" else None

    def _fixed(self, part: Part, name: str, step: int) -> float | None:
        if (value := self._set(part, name, step)) is not None:
            return value
        ratios = self._ratios(part, step)
        for other, share in ratios.items() if name in ratios else ():
            if share and (value := self._set(part, other, step)) is not None:
                return value / share * ratios[name]
        return None

    def _set(self, part: Part, name: str, step: int) -> float | None:
        values = self._flows.get(f"{part.name}.{name}", ())
        return values[step] if step < len(values) else None

    def _ratios(self, part: Part, step: int) -> dict[str, float]:
        if part.kind.name != "converter" or table_loads(part) is not None:
            return {}
        return {end.flow: _in(ratio(part, end), step) for end in tied_terminals(part)}

    def _capacity(self, part: Part) -> Any:
        return self._sizes.get((part.name, "capacity"), part.get("capacity", 0.0))


def is_given_by_nature(source: Part) -> bool:
    return bool(source["renewable"] or source["must_take"] or "availability" in source)


def _in(value: Any, step: int) -> float:
    return float(value[step] if np.ndim(value) else value)
