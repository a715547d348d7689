"""The state of a hub at one moment, by the user's own names."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

from hubdsl.errors import Fault
from hubdsl.quantities.units import parse_unit
from hubdsl.writing import replacing

FORMAT = 1
_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_OPPOSITES = {"on_for": "off_for", "off_for": "on_for"}


@dataclass(frozen=True)
class Entry:
    """Without a `unit`, it is in that of the model's results. One that `ends_with_horizon` means nothing after it."""

    value: float | tuple[float, ...]
    unit: str = ""
    ends_with_horizon: bool = False


@dataclass(frozen=True)
class Origin:
    """Where in a horizon a state was taken. Its lists of recent values have one for each `step`, in hours."""

    time: datetime | None = None
    step: float | None = None
    hours_left: float | None = None


class State(Mapping[str, Any]):
    """The state of a plant, as in `State({"battery.level": "312 kWh", "chp.on_for": "2 h"})`. It never changes.

    A plain number is in the unit of the model's results. What a state leaves out starts as the model says.
    """

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        if not isinstance(values, Mapping | None):
            raise TypeError(f'a state maps names to values, as {{"battery.level": "40 %"}} does, unlike {values!r:.40}')
        self._origin: Origin = Origin()
        self._entries: dict[str, Entry] = {name: _entry(name, value, "") for name, value in (values or {}).items()}

    @staticmethod
    def _of(entries: Mapping[str, Entry], origin: Origin) -> State:
        state = State()
        state._entries, state._origin = dict(entries), origin
        return state

    def __getitem__(self, name: str) -> Any:
        value = self._entries[name].value
        return list(value) if isinstance(value, tuple) else value

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<State{self._when}: {', '.join(self._lines())}>"

    def __str__(self) -> str:
        return "\n  ".join([f"State{self._when}", *self._lines()])

    @property
    def _when(self) -> str:
        return f" at {self.time:%Y-%m-%d %H:%M}" if self.time else ""

    def _lines(self) -> Iterator[str]:
        for name, entry in self._entries.items():
            value = entry.value
            shown = f"[{', '.join(f'{v:g}' for v in value)}]" if isinstance(value, tuple) else f"{value:g}"
            yield f"{name} = {shown} {entry.unit}".rstrip()

    @property
    def units(self) -> dict[str, str]:
        return {name: entry.unit for name, entry in self._entries.items()}

    @property
    def time(self) -> datetime | None:
        """When it holds, if it comes from a horizon with a calendar."""
        return self._origin.time

    def with_values(self, values: Mapping[str, Any]) -> State:
        """With measured readings in the place of its own values. None takes one away."""
        entries = dict(self._entries)
        for name, value in values.items():
            old = entries.pop(name, None)
            if value is None:
                continue
            entries[name] = _entry(name, value, old.unit if old else "")
            part, _, word = name.rpartition(".")
            # A unit that is found in the other state than was planned does not have the planned output.
            if word in _OPPOSITES and (other := f"{part}.{_OPPOSITES[word]}") in entries and other not in values:
                del entries[other]
                if f"{part}.output" not in values:
                    entries.pop(f"{part}.output", None)
        return State._of(entries, self._origin)

    def to_dict(self) -> dict[str, Any]:
        """What `save` writes."""
        origin = self._origin
        return {
            "format": FORMAT,
            "time": origin.time and origin.time.isoformat(),
            "step_hours": origin.step,
            "hours_left": origin.hours_left,
            "values": dict(self),
            "units": self.units,
            "ends_with_horizon": [name for name, entry in self._entries.items() if entry.ends_with_horizon],
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file that `hubdsl.load_state` and `hubdsl solve --state` open."""
        if Path(path).suffix.lower() != ".json":  # which also keeps it off the model and its data
            raise Fault(f"cannot save a state as {path}", "end its name in .json").as_error()
        with replacing(Path(path), []) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), ensure_ascii=False, indent=2) + "\n", encoding="utf-8")

    def _parts(self) -> tuple[dict[str, Entry], Origin]:
        return dict(self._entries), self._origin


def state_of(entries: Mapping[str, Entry], origin: Origin) -> State:
    return State._of(entries, origin)


def contents(state: Mapping[str, Any]) -> tuple[dict[str, Entry], Origin]:
    """The package's way in. A plain mapping will do for a state."""
    return (state if isinstance(state, State) else State(state))._parts()


def from_record(record: dict[str, Any]) -> State:
    """The reverse of `State.to_dict`. One that is written by hand needs only `format` and `values`."""
    units, bound = record.get("units", {}), record.get("ends_with_horizon", ())
    entries = {
        name: replace(_entry(name, value, str(units.get(name, ""))), ends_with_horizon=name in bound)
        for name, value in record["values"].items()
    }
    step, left = (None if record.get(key) is None else float(record[key]) for key in ("step_hours", "hours_left"))
    return State._of(
        entries, Origin(datetime.fromisoformat(record["time"]) if record.get("time") else None, step, left)
    )


def _entry(name: str, value: Any, unit: str) -> Entry:
    """In `unit`, if the value has none or can be turned into it."""
    if not isinstance(name, str):
        raise TypeError(f'the names in a state are texts such as "battery.level", unlike {name!r}')
    try:
        if isinstance(value, str | Real) or not isinstance(value, Iterable):
            return Entry(*_number(value, unit))
        numbers: list[float] = []
        for each in value:
            number, own = _number(each, unit)
            if numbers and own != unit:
                raise Fault("its values are in different units")
            numbers.append(number)
            unit = own
        return Entry(tuple(numbers), unit)
    except Fault as fault:
        raise Fault(f"`{name}` in the state: {fault.message}", fault.hint).as_error() from None


def _number(value: Any, unit: str) -> tuple[float, str]:
    written = ""
    if isinstance(value, str) and (found := _WITH_UNIT.fullmatch(value)):
        value, written = float(found[1]), found[2]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise Fault(f"{value!r:.40} is not a finite number", 'give one such as 312, or a text such as "312 kWh"')
    if not written or written == unit:
        return float(value), unit
    given = parse_unit(written)
    if not unit or (wanted := parse_unit(unit)).dimension != given.dimension:
        return float(value), written
    return (float(value) * given.factor + given.offset - wanted.offset) / wanted.factor, unit
