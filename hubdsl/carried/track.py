"""How each entry of the state runs through a horizon, so that a result can give the state after any step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.carried.value import Entry, Origin, State, state_of
from hubdsl.errors import Fault
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.shapes import Array


@dataclass(frozen=True, eq=False)
class Track:
    """`values` has a number, or a row, for each edge of the steps. NaN stands where there is no entry.

    With a `depth`, the entry is that many recent values of a series, and `values` begins as many steps early.
    The rows of "runs" say how many appliances have passed each stage, and the entry how long each has run.
    """

    values: Array
    unit: str
    ends_with_horizon: bool = False
    depth: int = 0
    form: Literal["plain", "runs"] = "plain"

    def entry(self, step: int, horizon: Horizon) -> Entry | None:
        found = self.values[step : step + self.depth] if self.depth else self.values[step]
        if np.isnan(found).all() or (self.ends_with_horizon and step == horizon.steps):
            return None
        if self.form == "runs":
            hours = np.repeat(np.arange(1.0, len(found) + 1), -np.diff(found, append=0).astype(int)) * horizon.step
            found = hours[::-1] if len(hours) > 1 else hours.sum()
        value = tuple(found[~np.isnan(found)].tolist()) if np.ndim(found) else float(found) + 0.0
        return Entry(value, self.unit, self.ends_with_horizon)


@dataclass(frozen=True, eq=False)
class Tracks:
    horizon: Horizon
    by_name: Mapping[str, Track]

    def at(self, when: int | str | datetime | None = None) -> State:
        """After that many steps, or at a time; by default at the end."""
        horizon, step = self.horizon, self._step(when)
        entries = {name: entry for name, track in self.by_name.items() if (entry := track.entry(step, horizon))}
        return state_of(entries, Origin(time_at(horizon, step), horizon.step, (horizon.steps - step) * horizon.step))

    def _step(self, when: int | str | datetime | None) -> int:
        horizon = self.horizon
        if when is None:
            return horizon.steps
        if isinstance(when, int | np.integer):
            if not 0 <= when <= horizon.steps:
                raise Fault(f"there is a state after 0 to {horizon.steps} steps, but none after {when}").as_error()
            return int(when)
        if not isinstance(when, str | datetime):
            raise TypeError(f"give a number of steps or a time, not {when!r}")
        if horizon.start is None:
            raise Fault("this horizon has no calendar", "give a number of steps").as_error()
        try:
            time = datetime.fromisoformat(when) if isinstance(when, str) else when
        except ValueError:
            raise Fault(f"`{when}` is not a time", 'write one such as "2025-01-16 12:00"').as_error() from None
        if not (found := np.flatnonzero(horizon.edges == seconds_of(time, horizon))).size:
            span = f"{horizon.label(0)} to {horizon.label(horizon.steps)}"
            raise Fault(f"no step begins or ends at {when}", f"the horizon runs from {span}").as_error()
        return int(found[0])

    def to_dict(self, series: Mapping[str, Array]) -> dict[str, Any]:
        return {name: _record(name, track, series) for name, track in self.by_name.items()}

    @staticmethod
    def from_dict(record: dict[str, Any], series: Mapping[str, Array], horizon: Horizon) -> Tracks:
        return Tracks(horizon, {name: _track(own, series, horizon) for name, own in record.items()})


def time_at(horizon: Horizon, step: int) -> datetime | None:
    if horizon.start is None:
        return None
    time = datetime.fromtimestamp(int(horizon.edges[step]), horizon.timezone or UTC)
    return time if horizon.timezone else time.replace(tzinfo=None)


def seconds_of(time: datetime, horizon: Horizon) -> int:
    """As the horizon's `edges` count them. A time without a zone is on its clock."""
    if horizon.timezone is None or time.tzinfo is None:
        time = time.replace(tzinfo=horizon.timezone or UTC)
    return round(time.timestamp())


def so_far(
    values: Array, periods: Indices, before: float | None, gather: np.ufunc = np.add, empty: float = 0.0
) -> Array:
    """At each edge, the sum or the peak since its period began. `periods` has one more entry than `values`."""
    found = np.zeros(len(periods))
    for edges in np.split(np.arange(len(periods)), np.flatnonzero(np.diff(periods)) + 1):
        found[edges] = gather.accumulate(np.append(empty if edges[0] or before is None else before, values[edges[:-1]]))
    found[0] = np.nan if before is None else before
    return found


def _record(name: str, track: Track, series: Mapping[str, Array]) -> dict[str, Any]:
    """A track that repeats one of its part's series refers to it. Any other lists where it changes."""
    record = {key: value for key, value in vars(track).items() if key != "values"}
    values, part = track.values, name.rpartition(".")[0]
    for other in (other for other in series if other.rpartition(".")[0] == part):
        if values[1:].shape == series[other].shape and np.allclose(values[1:], series[other], rtol=0, atol=1e-9):
            return record | {"first": _listed(values[:1]), "series": other}
    rows = np.nan_to_num(values, nan=-1e300).reshape(len(values), -1)
    changes = np.flatnonzero(np.append(True, np.any(rows[1:] != rows[:-1], axis=1)))
    if 2 * len(changes) > len(values):
        return record | {"values": _listed(values)}
    return record | {"from": changes.tolist(), "values": _listed(values[changes])}


def _listed(values: Array) -> list[Any]:
    return list(np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist())


def _track(record: dict[str, Any], series: Mapping[str, Array], horizon: Horizon) -> Track:
    depth = int(record["depth"])
    length = horizon.steps + max(depth, 1)
    if "series" in record:
        values = np.append(np.array(record["first"], float), series[record["series"]])
    else:
        values = np.array(record["values"], float)
    if "from" in record:
        values = np.repeat(values, np.diff(record["from"], append=length), axis=0)
    if len(values) != length:
        raise ValueError(f"its states do not cover the {horizon.steps} steps")
    return Track(values, str(record["unit"]), bool(record["ends_with_horizon"]), depth, record["form"])
