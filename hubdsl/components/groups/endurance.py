"""How long a schedule would last in an outage from each step, worked out without the rows that made it.

Each step's best emergency dispatch is found by itself, and the storages are followed through it from each start. With
one storage, that is exact. With several it is a lower bound, which a linear program for each start then raises: for
every start of a short horizon, and in a long one for those that seem to fall short of the duration. There, a
dispatch for a whole block of starts is tried first. Only the walk through it counts, not the program that proposed it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, Mask, Value, add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.compiler.typical_sizes import TypicalSizes, peak
from hubdsl.components.groups.capacity import absolute
from hubdsl.components.groups.emergency_running import full_time, full_time_as_mode, ways
from hubdsl.components.groups.island import critical_loads, modes_left, survivors
from hubdsl.components.groups.outage_times import OutageTimes
from hubdsl.errors import AuditError, Diagnostic
from hubdsl.graph.model import Part
from hubdsl.quantities.shapes import Array

_HOURS_COUNTED = 48.0
_MOST_EXACT = 10_000  # starts times the steps counted from each
_BATCH = 1000  # steps in one program
_TOLERANCE = 2e-6  # of the flows' typical size
_UNLIMITED = 1e6
_MARGIN, _UNSERVED_WEIGHT = 1e-3, 1e3  # a proposed dispatch keeps clear of the least levels, but sheds no load for it
_LABEL = Label("part", "outage", "emergency")


@dataclass(frozen=True)
class Endurance:
    """The hours from each step, in whole steps. Unless it `is_exact`, the hub may last longer."""

    hours: Array
    counted_up_to: float
    is_exact: bool


@dataclass(frozen=True)
class _Store:
    """Each has a value for each step, in units of the flows' typical size."""

    start: Array
    floor: Array
    ceiling: Array
    kept: Array


_known: WeakKeyDictionary[Schedule, dict[str, Endurance]] = WeakKeyDictionary()


def endurance(outage: Part, schedule: Schedule) -> Endurance:
    """The audit and the result both ask, so the answer is kept."""
    known = _known.setdefault(schedule, {})
    if outage.name not in known:
        known[outage.name] = _Trial(outage, schedule).endurance()
    return known[outage.name]


def _counted(lengths: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths, laid end to end: each entry's run, and its place in that."""
    run = np.repeat(np.arange(len(lengths)), lengths)
    return run, np.arange(len(run)) - (np.cumsum(lengths) - lengths)[run]


class _Trial:
    def __init__(self, outage: Part, schedule: Schedule) -> None:
        self._outage, self._schedule, self._horizon = outage, schedule, schedule.graph.horizon
        self._parts, self._loads = survivors(outage, schedule.graph), critical_loads(outage, schedule.graph)
        self._unit = max(map(peak, self._loads.values()), default=0.0) or TypicalSizes(schedule).largest
        self._stores = [self._store(part) for part in self._parts if part.kind.name == "storage"]
        lengths = [period.horizon.steps for period in self._horizon.each]
        self._wholes = {mode: whole for whole, own in modes_left(outage, schedule.graph).items() for mode in own}
        self._first, self._lap = np.repeat(self._horizon.firsts, lengths), np.repeat(lengths, lengths)

    def endurance(self) -> Endurance:
        horizon, duration = self._horizon, self._outage.get("duration", 0.0)
        longest = max(1, horizon.whole_steps(self._outage.get("count_up_to", max(_HOURS_COUNTED, 2 * duration))))
        lasts = self._by_one_dispatch(longest) if self._loads else np.full(horizon.steps, longest)
        is_exact = len(self._stores) < 2 or bool(np.all(lasts == longest))
        if not is_exact:
            is_exact = horizon.steps * longest <= _MOST_EXACT
            most = longest if is_exact else horizon.whole_steps(duration)
            if not is_exact and most > 2:
                lasts = self._raised_by_blocks(lasts, most)
            lasts = self._raised(lasts, most)
        return Endurance(lasts.astype(np.float64) * horizon.step, longest * horizon.step, is_exact)

    def _series(self, value: Any) -> Array:
        return np.full(self._horizon.steps, value, float)

    def _size(self, part: Part, name: str) -> Any:
        return max(self._schedule(part, name), 0.0) if name in part.flows else part.get(name, np.inf)

    def _store(self, part: Part) -> _Store:
        capacity, level = self._size(part, "capacity"), self._schedule(part, "level")
        whole = capacity if "capacity" in part else 0.0
        start = self._schedule.before(level, self._schedule(part, "initial_level"))
        ceiling = np.minimum(capacity, absolute(part.get("max_level", np.inf), whole))
        floor = absolute(part.get("min_level", 0.0), whole)
        rounding = _TOLERANCE * max(peak(level), self._unit * self._horizon.step)
        levels = (self._series(own / self._unit) for own in (start, floor - rounding, ceiling + rounding))
        start, floor, ceiling = levels
        return _Store(start, floor, ceiling, self._series((1 - part["self_discharge"]) ** self._horizon.step))

    def _later(self, starts: Indices, steps: Indices | int) -> Indices:
        return self._first[starts] + (starts - self._first[starts] + steps) % self._lap[starts]

    def _dispatch(self, problem: Problem, steps: Indices) -> tuple[Linear, list[Linear]]:
        """An emergency dispatch in each of `steps`. Gives the load that is not served, and each storage's gain."""
        net: dict[str, list[Value]] = defaultdict(list)

        def at(value: Any) -> Array:
            return self._series(value)[steps]

        def flow(most: Any, *ends: tuple[str, Any]) -> Linear:
            column = problem.add_columns(_LABEL, len(steps), 0.0, np.minimum(at(most) / self._unit, _UNLIMITED))
            for node, factor in ends:
                net[node].append(column * at(factor))
            return column

        gains = []
        busy: dict[Part, list[Value]] = defaultdict(list)  # shares of the step
        rated: dict[Part, list[Value]] = defaultdict(list)
        for part in self._parts:
            kind, node, capacity = part.kind.name, part.node.name, self._size(part, "capacity")
            if kind == "storage":
                power = capacity / part["duration"] if "duration" in part else self._size(part, "power")
                charge = flow(np.minimum(power, part.get("charge_limit", np.inf)), (node, -1))
                discharge = flow(np.minimum(power, part.get("discharge_limit", np.inf)), (node, 1))
                gain = charge * at(part["charge_efficiency"]) - discharge / at(part["discharge_efficiency"])
                gains.append(gain * self._horizon.step)
            elif kind == "converter":
                whole = self._wholes.get(part, part)
                most = full_time(part, capacity) if whole is part else full_time_as_mode(part, whole)
                for way in ways(part):
                    running = flow(most, *way.ends)
                    if whole is not part or "region" in part:
                        busy[whole].append(running * self._unit / at(np.where(most > 0, most, np.inf)))
                        for owner in {part, whole}:
                            rated[owner].append(running * way.rated)
            else:
                most = part.get("buy_limit", np.inf) if kind == "market" else capacity * part.get("availability", 1.0)
                for name in dict.fromkeys(port.flow for port in part.ports if port.sign > 0):
                    flow(most, *((p.node.name, p.sign * p.factor) for p in part.ports if p.flow == name))
        for shares in busy.values():
            problem.add_rows(_LABEL, add_up(shares), "<=", 1.0)
        for part in sorted(rated, key=lambda part: part.name):
            most = at(self._size(part, "capacity") * part["availability"]) / self._unit
            problem.add_rows(_LABEL, add_up(rated[part]), "<=", np.minimum(most, _UNLIMITED))
        unserved = add_up(flow(load, (node, 1)) for node, load in self._loads.items())
        for node, terms in net.items():
            problem.add_rows(_LABEL, add_up(terms), ">=", at(self._loads.get(node, 0.0)) / self._unit)
        return unserved, gains

    def _by_one_dispatch(self, longest: int) -> Indices:
        """The steps that it lasts if it draws as little as it can in each."""
        starts = np.arange(self._horizon.steps)
        is_served, gains = np.zeros(len(starts), bool), np.zeros((len(self._stores), len(starts)))
        for steps in np.array_split(starts, -(-len(starts) // _BATCH)):
            problem = Problem()
            unserved, own = self._dispatch(problem, steps)
            missed = unserved.at(self._least(problem, unserved))
            is_served[steps] = missed <= _TOLERANCE
            if own:
                problem.add_rows(_LABEL, unserved, "<=", np.maximum(missed, 0.0) + _TOLERANCE / 10)
                x = self._least(problem, -add_up(own))
                gains[:, steps] = [gain.at(x) for gain in own]
        return self._walk(starts, longest, partial(self._later, starts), is_served, gains)

    def _walk(
        self, starts: Indices, longest: int, entry: Callable[[int], Indices], is_served: Mask, gains: Array
    ) -> Indices:
        """The steps that each start lasts in a dispatch. `entry` tells where each is in that, so many steps on."""
        levels, lasts = [store.start[starts] for store in self._stores], np.zeros(len(starts), np.int64)
        is_alive = np.ones(len(starts), bool)
        for elapsed in range(longest):
            now, own = self._later(starts, elapsed), entry(elapsed)
            is_alive &= is_served[own]
            for k, store in enumerate(self._stores):
                levels[k] = np.minimum(levels[k] * store.kept[now] + gains[k, own], store.ceiling[now])
                is_alive &= levels[k] >= store.floor[now]
            if not is_alive.any():
                break
            lasts += is_alive
        return lasts

    def _raised_by_blocks(self, lasts: Indices, length: int) -> Indices:
        blocks, lasts = OutageTimes(Frame.whole(self._horizon), length, length - 1), lasts.copy()
        doubted = np.flatnonzero(np.minimum.reduceat(lasts, blocks.firsts) < length)
        batches = min(len(doubted), -(-2 * length * len(doubted) // _BATCH))
        for batch in np.array_split(doubted, batches) if batches else ():
            starts, own = self._by_shared_dispatch(blocks.firsts[batch], blocks.lasts[batch], length)
            lasts[starts] = np.maximum(lasts[starts], own)
        return lasts

    def _by_shared_dispatch(self, firsts: Indices, lasts: Indices, length: int) -> tuple[Indices, Indices]:
        """The starts of these blocks, and the steps that each lasts in a dispatch that was chosen for its block."""
        block, elapsed = _counted(lasts - firsts + length)
        entries, count = np.arange(len(block)), (lasts - firsts + 1)[block]
        steps, problem = self._later(firsts[block], elapsed), Problem()
        own, later = entries[elapsed < count], entries[elapsed >= count]
        earliest = np.maximum(later - length + 1, later - elapsed[later])  # the first start whose outage is still on
        unserved, gains = self._dispatch(problem, steps)
        lacking = problem.add_columns(_LABEL, len(firsts), -_MARGIN)
        for store, gain in zip(self._stores, gains, strict=True):
            kept, floor = store.kept[steps], store.floor[steps] - lacking[block]
            logs = np.cumsum(np.log(np.maximum(kept, 1e-30)))
            decay = np.exp(-np.abs(logs - logs[entries - elapsed + count - 1]))  # between here and the block's end
            gained, lowest, lead = (problem.add_columns(_LABEL, len(steps), -np.inf) for _ in range(3))
            gained_before = gained.delayed() * (elapsed > 0).astype(float)
            problem.add_rows(_LABEL, gained, "==", gained_before * kept + gain)
            # The lowest level of the outages that began in the block, and after it of a storage that was full.
            fresh = np.where(elapsed < count, store.start[steps], np.roll(store.ceiling[steps], 1))
            problem.add_rows(_LABEL, lowest, "<=", gain + fresh * kept)
            going_on = entries[(elapsed > 0) & (elapsed != count)]
            problem.add_rows(_LABEL, (lowest - lowest.delayed() * kept - gain)[going_on], "<=", 0.0)
            problem.add_rows(_LABEL, lowest, ">=", floor)
            # At the block's end, the outages from a start and from all after it have `lead` more than was gained.
            problem.add_rows(_LABEL, (lead - (store.start[steps] - gained_before) * (kept * decay))[own], "<=", 0.0)
            problem.add_rows(_LABEL, (lead.delayed() - lead)[own[elapsed[own] > 0]], "<=", 0.0)
            problem.add_rows(_LABEL, lead[earliest] * decay[later], ">=", (floor - gained)[later])
        x = self._least(problem, unserved.summed() * _UNSERVED_WEIGHT + lacking.summed())
        is_served, gained_by_store = unserved.at(x) <= _TOLERANCE, np.array([gain.at(x) for gain in gains])
        return steps[own], self._walk(steps[own], length, partial(np.add, own), is_served, gained_by_store)

    def _raised(self, lasts: Indices, most: int) -> Indices:
        """The true steps, as far as `most`, by bisection. The first try is for all of them."""
        low, high, tried = lasts.copy(), np.maximum(lasts, most), np.full(len(lasts), most)
        while (starts := np.flatnonzero(low < high)).size:
            batches = np.array_split(starts, min(len(starts), -(-int(tried[starts].sum()) // _BATCH)))
            holds = np.concatenate([self._holds(batch, tried[batch]) for batch in batches])
            low[starts[holds]], high[starts[~holds]] = tried[starts[holds]], tried[starts[~holds]] - 1
            tried = (low + high + 1) // 2
        return low

    def _holds(self, starts: Indices, lengths: Indices) -> Mask:
        """Whether some dispatch of its own takes the hub through so many steps from each start."""
        trial, elapsed = _counted(lengths)
        steps, problem = self._later(starts[trial], elapsed), Problem()
        missed, gains = self._dispatch(problem, steps)
        for store, gain in zip(self._stores, gains, strict=True):
            level = problem.add_columns(_LABEL, len(steps), store.floor[steps], store.ceiling[steps])
            lacking = problem.add_columns(_LABEL, len(steps))
            before = level.delayed() * (elapsed > 0).astype(float) + store.start[steps] * (elapsed == 0)
            problem.add_rows(_LABEL, level, "<=", before * store.kept[steps] + gain + lacking)
            missed += lacking
        return np.bincount(trial, missed.at(self._least(problem, missed))) <= _TOLERANCE * lengths

    def _least(self, problem: Problem, costs: Linear) -> Array:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array

        terms, shape = problem.matrix(), (problem.row_count, problem.column_count)
        matrix = csr_array((terms.coefficients, (terms.rows, terms.columns)), shape)
        rows, columns = LinearConstraint(matrix, *problem.row_bounds()), Bounds(*problem.column_bounds())
        answer = milp(problem.costs(costs), constraints=rows, bounds=columns)
        if not answer.success:
            message = f"the audit failed: no emergency dispatch was found for {self._outage.name}: {answer.message}"
            raise AuditError([Diagnostic(message, self._outage.place)])
        return np.asarray(answer.x)
