"""The rows by which a hub rides through an outage from any step. Their number does not grow with its duration.

All outages that cover a step share one emergency dispatch for it, in which a storage is drawn down by `draw`, and a
full one stops charging. That is exact for one storage, since drawing the least is best whenever the outage began. With
several it is on the safe side, as their shares of the load cannot depend on when it began.

Time is cut into blocks as long as the outage, so that each outage is the end of one block and the beginning of the
next (van Herk's running maximum). Within a block, and here without self-discharge and `min_level`,

    drawn(t)      = drawn(t-1) + draw(t) * dt
    need_from(t) >= draw(t) * dt + max(0, need_from(t+1))
    need_until(t) >= max(drawn(t), need_until(t-1))

The level before a step must cover `need_from`, and what is left at the block's end `need_until` the outage ends.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Value, add_up, as_linear
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.headroom import power_limits
from hubdsl.components.groups.island import critical_loads, survivors, worst_ratio
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Number


class _Timeline:
    """The frame's positions and, where it is not the whole horizon, the steps that follow each of its stretches.

    For each position, `steps` is its step, `after` the next position, and `first` and `last` the ends of its block.
    """

    def __init__(self, frame: Frame, length: int) -> None:
        pieces, ends = np.split(frame.steps, frame.firsts[1:]), frame.firsts + frame.lengths - 1
        resumes = frame.firsts
        if not frame.is_whole and length > 1:
            pieces += [(frame.steps[end] + np.arange(1, length)) % frame.horizon.steps for end in ends]
            resumes = len(frame) + np.arange(len(ends)) * (length - 1)
        self.steps = np.concatenate(pieces)
        self.positions = np.arange(len(self.steps))
        self.after = np.minimum(self.positions + 1, len(self.steps) - 1)
        self.after[ends] = resumes
        opens = np.concatenate([np.arange(len(piece)) % length == 0 for piece in pieces])
        firsts, block = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.first, self.last = firsts[block], np.append(firsts[1:], len(opens))[block] - 1
        self._length = length

    def laps(self, starts: int) -> Iterator[tuple[Indices, Indices, Indices]]:
        """For each further block: the starts whose outage goes on into it, and where each enters and leaves it."""
        end = self.last
        steps_left = np.where(self.positions < starts, self._length - (end - self.positions + 1), 0)
        while (going := np.flatnonzero(steps_left > 0)).size:
            first = self.after[end]
            end = np.clip(first + steps_left - 1, first, self.last[first])
            yield going, first, end
            steps_left = steps_left - (end - first + 1)


def formulate(outage: Part, model: Formulation) -> None:
    _Island(outage, model).formulate()


class _Island:
    """Its data are the whole horizon's, since an outage may reach beyond the frame."""

    def __init__(self, outage: Part, model: Formulation) -> None:
        self._outage, self._model, self._graph = outage, model, model.whole_graph
        self._length = max(1, model.horizon.whole_steps(outage["duration"]))
        self._time = _Timeline(model.frame, self._length)
        self._supply: dict[str, list[Value]] = defaultdict(list)
        self._unlimited: set[str] = set()

    def formulate(self) -> None:
        outage = self._graph.parts[self._outage.name]
        for part in survivors(outage, self._graph):
            if part.kind.name == "storage":
                self._keep_enough(part, self._draw(part))
            else:
                self._run(part)
        loads = critical_loads(outage, self._graph)
        for node in dict.fromkeys([*loads, *self._supply]):
            if node in self._unlimited:
                continue
            spare = add_up([*self._supply[node], -self._at(loads.get(node, 0.0))])
            self._require(f"{node}_served", spare, ">=", 0.0, is_limit=node in loads)

    def _at(self, value: Any) -> Any:
        """A series of the horizon, at each position."""
        if isinstance(value, Linear):
            return as_linear(value, self._graph.horizon.steps)[self._time.steps]
        return np.broadcast_to(value, self._graph.horizon.steps)[self._time.steps]

    def _size(self, part: Part, name: str) -> Any:
        return self._model.values_of(self._model.graph.parts[part.name])[name] if name in part.flows else part[name]

    def _column(
        self, part: Part, name: str, *limits: Value | None, lower: float = 0.0, upper: Number = np.inf
    ) -> Linear:
        name, most = f"{part.name}_{name}".replace(".", "_"), upper
        for limit in limits:
            most = most if limit is None or isinstance(limit, Linear) else np.minimum(most, self._at(limit))
        label = self._model.label(self._outage, name)
        column = self._model.problem.add_columns(label, self._time.positions, lower, most)
        for limit in limits:
            if isinstance(limit, Linear):
                self._require(f"{name}_max", column, "<=", self._at(limit))
        return column

    def _require(
        self, name: str, left: Linear, relation: str, right: Value, at: Indices | None = None, is_limit: bool = False
    ) -> None:
        """A message can name only the frame's own steps, so rows beyond them point to no attribute."""
        at, name = self._time.positions if at is None else at, name.replace(".", "_")
        excess, is_inside = as_linear(left - right, len(self._time.steps)), at < len(self._model.frame)
        for own, suffix, limit in ((at[is_inside], "", "duration" * is_limit), (at[~is_inside], "_later", "")):
            if own.size:
                label = self._model.label(self._outage, name + suffix, limit)
                self._model.problem.add_rows(label, excess[own], relation, 0.0, own)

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
        elif part.kind.name == "converter":
            flow = self._column(part, "rated", most)
            for terminal in part.terminals:
                self._supply[terminal.node.name].append(flow * self._at(worst_ratio(part, terminal)))
        else:
            flows = {name: self._column(part, name, most) for name in dict.fromkeys(p.flow for p in part.ports)}
            for port in part.ports:
                self._supply[port.node.name].append(flows[port.flow] * self._at(port.sign * port.factor))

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

    def _keep_enough(self, store: Part, draw: Linear) -> None:
        time, model, name = self._time, self._model, store.name
        here, capacity = time.positions, self._size(store, "capacity")
        kept = self._at((1 - store["self_discharge"]) ** model.horizon.step)
        floor = self._at(absolute(store.get("min_level", 0.0), 0.0 if capacity is None else capacity))
        logs = np.append(0.0, np.cumsum(np.log(np.maximum(kept, 1e-30))))

        def decay(first: Indices, last: Indices) -> Any:
            return np.exp(logs[last + 1] - logs[first])

        own = model.graph.parts[name]
        values, starts = model.values_of(own), np.arange(len(model.frame))
        level = model.before(own, "level", values["level"], values["initial_level"]).summed(starts, len(here))
        need_from = self._column(store, "need_from")
        self._require(f"{name}_gets_through", need_from * kept, ">=", draw + floor)
        self._require(f"{name}_goes_on", need_from * kept, ">=", draw + need_from[time.after], here[here < time.last])
        self._require(f"{name}_ready", level, ">=", need_from, starts, is_limit=True)
        if not (laps := list(time.laps(len(starts)))):
            return

        # Columns that no outage reaches would be free to grow, which stalls an interior-point method.
        furthest = np.full(len(here), -1)
        for going, first, end in laps:
            np.maximum.at(furthest, first[going], end[going])
        is_reached = here <= furthest[time.first]
        drawn = self._column(store, "drawn", lower=-np.inf)
        need_until = self._column(store, "need_until", upper=np.where(is_reached, np.inf, 0.0))
        drawn_before = drawn.delayed() * (here > time.first).astype(float)
        self._require(f"{name}_draws", drawn, "==", drawn_before * kept + draw)
        self._require(f"{name}_gets_there", need_until * decay(time.first, here), ">=", drawn + floor, here[is_reached])
        later = here[is_reached & (here > time.first)]
        self._require(f"{name}_got_there", need_until, ">=", need_until.delayed(), later)
        left = (level + drawn_before) * decay(here, time.last) - drawn[time.last]
        for number, (going, first, end) in enumerate(laps, 1):
            self._require(f"{name}_lasts_{number}", left, ">=", need_until[end], going, is_limit=True)
            left = (left * decay(first, end) - drawn[end]).merged()
