"""These constraints let a hub survive an outage from any step, by an emergency dispatch beside the normal one.

In that dispatch, a storage's state of charge falls at the rate `draw`, and `left` is what remains. Self-discharge is
omitted here. With several storages and a short horizon, each start has a dispatch of its own, which is exact:

    min_level <= left(t) <= min(max_level, left(t-1) - draw(t) * dt)

Otherwise the starts are grouped in blocks about as long as the outage. Those of a block share one dispatch, in which a
full storage stops charging, so the number of constraints does not grow with the duration. That is exact for one
storage, since drawing the least is best whenever the outage began. With several it is conservative, as their shares of
the load cannot depend on when in the block it began.

Within the block, `to_draw` is the net energy drawn from $t$ to the block's end, and `need_from` is the most that has
been drawn at any point on the way (here without `min_level`):

    to_draw(t) >= draw(t) * dt + to_draw(t+1)
    need_from(t) >= draw(t) * dt + max(0, need_from(t+1))

After the block, `drawn` is the net energy drawn up to $t$, and `need_until` its running maximum (van Herk's method):

    drawn(t) >= drawn(t-1) + draw(t) * dt
    need_until(t) >= max(drawn(t), need_until(t-1))

For an outage from step $t$ to step $e$, the scheduled state of charge must cover both:

    level(t-1) >= max(need_from(t), to_draw(t) + need_until(e))

After the block, the constraint on `left` must also hold, starting from a full storage.

A converter with a `region` runs in a mix of its corners, and one with modes in a mix of those. Their shares of a step
sum to at most 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.components.groups import leeway
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.emergency_running import full_time, full_time_as_mode, ways
from hubdsl.components.groups.headroom import power_limits
from hubdsl.components.groups.island import critical_loads, is_held_by_start, modes_left, stores_left, survivors
from hubdsl.components.groups.outage_times import OutageTimes
from hubdsl.graph.model import Part


def formulate(outage: Part, model: Formulation) -> None:
    _Island(outage, model).formulate()


class _Island:
    """Its data are the whole horizon's, since an outage may reach beyond the frame."""

    def __init__(self, outage: Part, model: Formulation) -> None:
        self._outage, self._model, self._graph = outage, model, model.whole_graph
        length = max(1, model.horizon.whole_steps(outage["duration"]))
        if model.frame.is_whole and not stores_left(outage, self._graph):
            length = 1  # every step is a start, and none depends on another
        self._is_by_start = length <= 2 or is_held_by_start(outage, self._graph)
        self._time = OutageTimes(model.frame, length, 1 if self._is_by_start else length - 1)
        self._entries = np.arange(len(self._time.steps))
        self._supply: dict[str, list[Value]] = defaultdict(list)
        self._unlimited: set[str] = set()

    def formulate(self) -> None:
        outage = self._graph.parts[self._outage.name]
        converters = {}
        for part in survivors(outage, self._graph):
            if part.kind.name == "storage":
                (self._follow if self._is_by_start else self._keep_enough)(part, self._draw(part))
            elif part.kind.name == "converter":
                converters[part] = self._convert(part)
            else:
                self._run(part)
        for whole, modes in modes_left(outage, self._graph).items():
            self._share_the_step(whole, {mode: converters[mode] for mode in modes})
        loads = critical_loads(outage, self._graph)
        for node in dict.fromkeys([*loads, *self._supply]):
            if node in self._unlimited:
                continue
            spare = add_up([*self._supply[node], -self._at(loads.get(node, 0.0))])
            self._require(f"{node}_served", spare, ">=", 0.0, is_limit=node in loads)

    def _at(self, value: Any) -> Any:
        """A series of the horizon, at each entry."""
        if isinstance(value, Linear):
            return as_linear(value, self._graph.horizon.steps)[self._time.steps]
        return np.broadcast_to(value, self._graph.horizon.steps)[self._time.steps]

    def _size(self, part: Part, name: str) -> Any:
        return self._model.values_of(self._model.graph.parts[part.name])[name] if name in part.flows else part[name]

    def _by_lap(self, name: str, at: Indices) -> Iterator[tuple[str, Indices]]:
        """A block of rows or columns has each step at most once."""
        laps = self._time.laps[at]
        for own in np.split(at, np.flatnonzero(np.diff(laps)) + 1) if at.size else ():
            lap = self._time.laps[own[0]]
            yield name.replace(".", "_") + (f"_later{lap}" if lap else ""), own

    def _column(
        self, part: Part, name: str, *limits: Value | None, lower: float = 0.0, at: Indices | None = None
    ) -> Linear:
        """It is zero outside the entries `at`."""
        name, at = f"{part.name}_{name}", self._entries if at is None else at
        most = np.full(len(self._entries), np.inf)
        for limit in limits:
            most = most if limit is None or isinstance(limit, Linear) else np.minimum(most, self._at(limit))
        problem, first = self._model.problem, self._model.problem.column_count
        for lap_name, own in self._by_lap(name, at):
            problem.add_columns(self._model.label(self._outage, lap_name), self._time.filed[own], lower, most[own])
        column = Linear.of_columns(np.arange(first, problem.column_count)).summed(at, len(self._entries))
        for limit in limits:
            if isinstance(limit, Linear):
                self._require(f"{name}_max", column, "<=", self._at(limit), at)
        return column

    def _require(
        self, name: str, left: Linear, relation: str, right: Value, at: Indices | None = None, is_limit: bool = False
    ) -> None:
        """A message about a row names the step under which it is filed, whose outage it is part of."""
        excess = as_linear(left - right, len(self._entries))
        for lap_name, own in self._by_lap(name, self._entries if at is None else at):
            label = self._model.label(self._outage, lap_name, "duration" * is_limit)
            self._model.problem.add_rows(label, excess[own], relation, 0.0, self._time.filed[own])

    def _run(self, part: Part) -> None:
        if part.kind.name == "market":
            can_buy = any(port.flow == "buy" for port in part.ports)
            if can_buy and "buy_limit" not in part:
                self._unlimited.add(part.node.name)
            elif can_buy:
                self._supply[part.node.name].append(self._column(part, "buy", part["buy_limit"]))
            return
        capacity = self._size(part, "capacity")
        most = None if capacity is None else capacity * part.get("availability", 1.0)
        if part.kind.name == "source" and most is None:
            self._unlimited.add(part.node.name)
        elif part.kind.name == "source":
            self._supply[part.node.name].append(self._at(most))
        else:
            flows = {name: self._column(part, name, most) for name in dict.fromkeys(p.flow for p in part.ports)}
            for port in part.ports:
                self._supply[port.node.name].append(flows[port.flow] * self._at(port.sign * port.factor))

    def _convert(self, converter: Part) -> tuple[Linear, Linear]:
        """Gives the sum of its ways, and its rated flow."""
        capacity, own = self._size(converter, "capacity"), ways(converter)
        most = None if capacity is None else full_time(converter, capacity)
        columns = [self._column(converter, way.name, most if len(own) == 1 else None) for way in own]
        for way, column in zip(own, columns, strict=True):
            for node, factor in way.ends:
                self._supply[node].append(column * self._at(factor))
        running, rated = add_up(columns), add_up(column * way.rated for way, column in zip(own, columns, strict=True))
        if len(own) > 1:
            self._require(f"{converter.name}_in_region", running, "<=", self._at(most))
            self._require(f"{converter.name}_rated_max", rated, "<=", self._at(capacity * converter["availability"]))
        return running, rated

    def _share_the_step(self, whole: Part, modes: dict[Part, tuple[Linear, Linear]]) -> None:
        if (capacity := self._size(whole, "capacity")) is not None:
            rated = add_up(rated for _, rated in modes.values())
            self._require(f"{whole.name}_shared_capacity", rated, "<=", self._at(capacity * whole["availability"]))
        if any("capacity" in mode for mode in modes):
            shares = []
            for mode, (running, _) in modes.items():
                most = self._at(full_time_as_mode(mode, whole))
                self._require(f"{mode.name}_stands", running, "<=", 0.0, np.flatnonzero(most == 0))
                shares.append(running / np.where(most > 0, most, np.inf))
            self._require(f"{whole.name}_shares_the_step", add_up(shares), "<=", 1.0)

    def _draw(self, store: Part) -> Linear:
        """What leaves the level in each step."""
        capacity, power, step = self._size(store, "capacity"), self._size(store, "power"), self._graph.horizon.step

        def column(flow: str) -> Linear:
            limits = list(power_limits(store, flow, capacity, power).values())
            if not limits and capacity is not None:  # no step needs more, and the solver is spared a free column
                most = capacity if isinstance(capacity, Linear) else np.max(capacity)
                limits = [most / (step * store["charge_efficiency"])]
            return self._column(store, flow, *limits)

        charge, discharge = column("charge"), column("discharge")
        self._supply[store.node.name].append(discharge - charge)
        rate = discharge / self._at(store["discharge_efficiency"]) - charge * self._at(store["charge_efficiency"])
        return rate * step

    def _level_before(self, store: Part) -> Linear:
        """The level at which the outage from each start begins."""
        own = self._model.graph.parts[store.name]
        values = self._model.values_of(own)
        level = self._model.before(own, "level", values["level"], values["initial_level"])
        level += leeway.amount(self._outage, leeway.lent(store.name), self._model)
        return level.summed(self._time.starts, len(self._entries))

    def _kept(self, store: Part) -> Any:
        return self._at((1 - store["self_discharge"]) ** self._model.horizon.step)

    def _bounds(self, store: Part) -> tuple[Value, Value | None]:
        """The least and the greatest level."""
        capacity = self._size(store, "capacity")
        whole = 0.0 if capacity is None else capacity
        ceiling = absolute(store["max_level"], whole) if "max_level" in store else capacity
        return absolute(store.get("min_level", 0.0), whole), ceiling

    def _follow(self, store: Part, draw: Linear) -> None:
        self._stay_within(store, draw, self._entries, self._time.starts, self._level_before(store))

    def _stay_within(self, store: Part, draw: Linear, at: Indices, openers: Indices, start: Value) -> None:
        """Follow the level through the entries `at`. Before the `openers`, it is `start`."""
        floor, ceiling = self._bounds(store)
        capacity = self._size(store, "capacity") if "max_level" in store else None
        above = self._column(
            store, "above_least", *(top - floor for top in (ceiling, capacity) if top is not None), at=at
        )
        left, opens = above + self._at(floor), np.isin(self._entries, openers).astype(float)
        before = left[self._time.before] * (1 - opens) + start * opens
        self._require(f"{store.name}_is_left", left, "<=", before * self._kept(store) - draw, at, is_limit=True)

    def _sum_of_draws(self, store: Part, name: str, at: Indices) -> Linear:
        """A gain beyond the capacity is of no use. Without that bound, an interior-point method loses digits."""
        if (capacity := self._size(store, "capacity")) is None:
            return self._column(store, name, lower=-np.inf, at=at)
        if not isinstance(capacity, Linear):
            return self._column(store, name, lower=-float(np.max(capacity)), at=at)
        column = self._column(store, name, lower=-np.inf, at=at)
        self._require(f"{store.name}_{name}_min", column, ">=", -self._at(capacity), at)
        return column

    def _keep_enough(self, store: Part, draw: Linear) -> None:
        time, name, entries = self._time, store.name, self._entries
        (floor, ceiling), kept, level = self._bounds(store), self._kept(store), self._level_before(store)
        floor, after = self._at(floor), np.minimum(entries + 1, entries[-1])
        goes_on, openers = np.setdiff1d(time.starts, time.lasts), time.chains[:, 0]

        need_from = self._column(store, "need_from", at=time.starts)
        self._require(f"{name}_gets_through", need_from * kept, ">=", draw + floor, time.starts)
        self._require(f"{name}_goes_on", need_from * kept, ">=", draw + need_from[after], goes_on)
        self._require(f"{name}_ready", level, ">=", need_from, time.starts, is_limit=True)

        # What self-discharge leaves between an entry and its block's end, which lies after a start and before the rest.
        decay = np.ones(len(entries))
        decay[time.chains] = np.cumprod(kept[time.chains], axis=1)
        for first, last in zip(time.firsts, time.lasts, strict=True):
            decay[first : last + 1] = np.cumprod(kept[first : last + 1][::-1])[::-1]
        to_draw, has_next = self._sum_of_draws(store, "to_draw", time.starts), np.isin(entries, goes_on)
        from_here = draw * np.where(has_next, decay[after], 1.0) + to_draw[after] * has_next.astype(float)
        self._require(f"{name}_will_draw", to_draw, ">=", from_here, time.starts)

        drawn = self._sum_of_draws(store, "drawn", time.later)
        need_until = self._column(store, "need_until", at=time.later)
        self._require(f"{name}_draws", drawn, ">=", drawn[time.before] * kept + draw, time.later)
        self._require(f"{name}_gets_there", need_until * decay, ">=", drawn + floor, time.later)
        self._require(f"{name}_got_there", need_until, ">=", need_until[time.before], np.setdiff1d(time.later, openers))
        needed = need_until[time.ends].summed(time.starts, len(entries))
        self._require(f"{name}_lasts", level * decay - to_draw, ">=", needed, time.starts, is_limit=True)
        if ceiling is not None:
            self._stay_within(store, draw, time.later, openers, self._at(ceiling)[time.before])
