"""Run control rules through the horizon, one step at a time and with no solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from hubdsl.compiler.kind import kind_of
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.storage import Storage
from hubdsl.errors import Fault, suggest
from hubdsl.graph.model import HubGraph, Part, Share
from hubdsl.studies.evaluation.given import FlowNames, Given, shown_unit
from hubdsl.studies.evaluation.holding import Sizes
from hubdsl.studies.evaluation.past import WORDS, Past, Unknown, is_given_by_nature


class Now:
    """What a rule sees. `now["part.name"]` is an attribute in this step, the state at its start, or a flow before it.

    `step` counts from 0, and `hours` is its length.
    """

    def __init__(self, graph: HubGraph, sizes: Sizes) -> None:
        self.step, self.hours = 0, graph.horizon.step
        self._graph, self._sizes, self._names = graph, sizes, FlowNames(graph)
        self._data: dict[str, list[Any]] = {}
        self._set: dict[str, list[float]] = {}
        self._nodes: dict[str, tuple[list[float], list[tuple[str, list[float]]]]] = {}
        self._stores = {part.name: part for part in graph.parts.values() if isinstance(kind_of(part), Storage)}
        self._past = Past(graph, sizes, self._set)
        self._levels: dict[str, float] = {}
        for name in self._stores:
            self._levels[f"{name}.level"] = self.get(f"{name}.initial_level", self.get(f"{name}.min_level", 0.0))

    @property
    def time(self) -> datetime | None:
        """When the step begins, on the local clock. None if the horizon has no start."""
        horizon = self._graph.horizon
        if horizon.start is None:
            return None
        moment = datetime.fromtimestamp(int(horizon.edges[self.step]), horizon.timezone or UTC)
        return moment if horizon.timezone else moment.replace(tzinfo=None)

    def __getitem__(self, key: str) -> Any:
        if (value := self.get(key)) is None:
            raise Fault(f"a rule reads `{key}`, which the model does not give", "use now.get(name, otherwise)")
        return value

    def get(self, key: str, otherwise: Any = None) -> Any:
        """Gives `otherwise` for an attribute that the model does not give. A share comes as an amount."""
        if key not in self._data:
            if (state := self._state(key)) is not None:
                return state
            self._data[key] = self._in_steps(self._attribute(key))
        value = self._data[key][self.step]
        return otherwise if value is None else value

    def surplus(self, node: str) -> float:
        """What the sources at a node could give, less its demands' profiles, with what rules have set in this step."""
        if node not in self._nodes:
            self._nodes[node] = self._at_node(node)
        fixed, flows = self._nodes[node]
        step, chosen = self.step, self._set
        return fixed[step] + sum(chosen[key][step] * own[step] for key, own in flows if len(chosen.get(key, ())) > step)

    def running(self, unit: str) -> tuple[bool, float]:
        """Whether a unit that a rule sets is on, and for how many hours it has been on or off."""
        on, off = (self[f"{unit}.{name}"] for name in ("on_for", "off_for"))
        return on > 0, on or off

    def _state(self, key: str) -> float | None:
        if key in self._levels:
            return self._levels[key]
        name, _, word = key.rpartition(".")
        try:
            if word in ("so_far", "previous") or word.endswith("_so_far"):
                raise Unknown("is worked out only afterwards", "let the rule keep count by itself")
            if self._past.has(part := part_named(self, name), word):
                return self._past.at(part, word, self.step)
        except Unknown as unknown:
            raise Fault(f"a rule reads `{key}`, which {unknown.message}", unknown.hint) from None
        return None

    def _in_steps(self, value: Any) -> list[Any]:
        return list(value.tolist()) if isinstance(value, np.ndarray) else [value] * self._graph.horizon.steps

    def _attribute(self, key: str) -> Any:
        name, _, attribute = key.rpartition(".")
        part = part_named(self, name)
        if attribute not in part.kind.table:
            known = [*part.kind.table, *(word for word in (*part.flows, *WORDS) if self._past.has(part, word))]
            raise Fault(
                f"a rule reads `{key}`, which is no attribute, and no state that rules see", suggest(attribute, known)
            )
        value = self._sizes.get((name, attribute), part[attribute])
        if isinstance(value, Share):
            whole = self._attribute(f"{name}.{(part.kind.table[attribute].share_of or 'capacity').split()[0]}")
            return absolute(value, 0.0 if whole is None else whole)
        return value

    def _at_node(self, name: str) -> tuple[list[float], list[tuple[str, list[float]]]]:
        graph = self._graph
        if name not in graph.balance_nodes:
            raise Fault(f"there is no node `{name}`", suggest(name, graph.balance_nodes, "the nodes are"))
        fixed, flows = np.zeros(graph.horizon.steps), []
        for part, port in graph.ports_at(graph.balance_nodes[name]):
            factor = port.sign * port.factor
            if part.is_user:
                if "profile" not in part:
                    raise Fault(f"the surplus at {name} is not known ahead, as `{part.name}` has no `profile`")
                fixed += factor * part["profile"]
            elif part.kind.name == "source" and is_given_by_nature(part):
                capacity = self._attribute(f"{part.name}.capacity")
                fixed += 0.0 if capacity is None else factor * capacity * part["availability"]
            else:
                flows.append((f"{part.name}.{port.flow}", self._in_steps(factor)))
        return fixed.tolist(), flows

    def _take(self, flows: Any) -> None:
        if not isinstance(flows, Mapping):
            raise Fault(f"a rule gave a {type(flows).__name__}", 'return a dict, such as {"chp.heat": 50}')
        for key, value in flows.items():
            if key not in self._set:
                part, name = self._names.find(str(key), "a rule sets")
                if self.step or key != f"{part.name}.{name}":
                    raise Fault(f"a rule sets `{key}` now, but did not in the first step", "set it in every step")
                self._set[key] = []
            if len(self._set[key]) > self.step:
                raise Fault(f"two rules set `{key}`")
            if not isinstance(value, int | float | np.number | np.bool_) or not math.isfinite(value):
                raise Fault(f"a rule sets `{key}` to {value!r}, which is no finite number")
            self._set[key].append(float(value))

    def _advance(self) -> None:
        step = self.step
        for name, part in list(self._stores.items()):
            keys = f"{name}.charge", f"{name}.discharge"
            if not any(key in self._set for key in keys):
                del self._stores[name], self._levels[f"{name}.level"]
                continue
            for key in keys:  # a store that is told to charge does not discharge
                if len(self._set.setdefault(key, [])) == step:
                    self._set[key].append(0.0)
            charge, discharge = (self._set[key][step] for key in keys)
            gain = charge * self[f"{name}.charge_efficiency"] - discharge / self[f"{name}.discharge_efficiency"]
            drain = kind_of(part).drain(part)  # type: ignore[attr-defined]
            gain -= drain[step] if np.ndim(drain) else drain
            self._levels[f"{name}.level"] = kept_level(self, name) + gain * self.hours
        if lacking := [key for key, values in self._set.items() if len(values) == step]:
            raise Fault(f"a rule left `{lacking[0]}` out", "set it in every step")
        self.step += 1


Rule = Callable[[Now], Mapping[str, float]]


def part_named(now: Now, name: str) -> Part:
    if name not in now._graph.parts:
        raise Fault(f"a rule names `{name}`, which is no part", suggest(name, now._graph.parts, "the parts are"))
    return now._graph.parts[name]


def kept_level(now: Now, store: str) -> float:
    """What is left of a store's level at the step's end, if nothing flows."""
    return float(now[f"{store}.level"] * (1 - now[f"{store}.self_discharge"]) ** now.hours)


def run_rules(rules: Sequence[Rule], graph: HubGraph, sizes: Sizes) -> list[Given]:
    if graph.horizon.wraps:
        raise Fault("a rule needs one unbroken horizon, and this one is made of representative periods")
    now = Now(graph, sizes)
    try:
        while now.step < graph.horizon.steps:
            for rule in rules:
                now._take(rule(now))
            now._advance()
    except Fault as fault:
        raise Fault(f"at {graph.horizon.label(now.step)}, {fault.message}", fault.hint) from None
    flows = []
    for key, numbers in now._set.items():
        part, name = now._names.find(key, "a rule sets")
        factor, offset, _ = shown_unit(part.flows[name])
        values = (np.array(numbers) - offset) / factor
        flows.append(Given(part, name, values, np.zeros(len(values))))
    return flows
