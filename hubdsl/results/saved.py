"""Open a saved result again, without solving."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import fields
from datetime import datetime, timezone, tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from hubdsl.carried import value
from hubdsl.carried.track import Tracks, time_at
from hubdsl.errors import Diagnostic, Fault
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.representative import RepresentativePeriods
from hubdsl.quantities.shapes import Array
from hubdsl.results.audit import Audit
from hubdsl.results.bills import Bill
from hubdsl.results.result import FORMAT, GoalResult, Result, StageResult

_FIGURES = ("metrics", "cost_items", "indicators", "capacities", "totals", "curtailment")
_Record = TypeVar("_Record", GoalResult, Audit)
_Saved = TypeVar("_Saved")
DAMAGE = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)
"""What `from_record` raises for a record that is not a whole result."""


class SavedWarning(Diagnostic):
    """Its message is the whole text, with the place."""

    def __str__(self) -> str:
        return self.message


def load_result(path: str | PathLike[str]) -> Result:
    """Open what `Result.save` or `solve --json` wrote, or the folder of `--out`. It is not audited again."""
    file = Path(path, "result.json") if Path(path).is_dir() else Path(path)
    return read_saved(file, "result", FORMAT, from_record)


def load_state(path: str | PathLike[str]) -> value.State:
    """Open what `State.save` wrote."""
    return read_saved(Path(path), "state", value.FORMAT, value.from_record)


def load_start(path: Path, horizon: Horizon) -> value.State:
    """A saved state. Or that of a saved result, when `horizon` begins; without calendars, at the result's end."""
    if not path.is_dir() and not read_saved(path, "state", max(FORMAT, value.FORMAT), lambda own: "series" in own):
        return load_state(path)
    result = load_result(path)
    return result.state_at(time_at(horizon, 0) if result.horizon.start else None)


def read_saved(file: Path, what: str, newest: int, build: Callable[[dict[str, Any]], _Saved]) -> _Saved:
    if not file.is_file():
        raise Fault(f"there is no file {file}").as_error()
    try:
        record = json.loads(file.read_bytes())
        if record["format"] > newest:
            raise Fault(f"{file} has format {record['format']}, from a later hubdsl", "update hubdsl").as_error()
        return build(record)
    except OSError as error:
        raise Fault(f"cannot read {file}: {error.strerror or error}").as_error() from None
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise Fault(f"{file} is not a saved {what}, or is damaged: {cause}").as_error() from None


def from_record(record: dict[str, Any]) -> Result:
    """The reverse of `Result.to_dict`. Keys that it does not know are passed over."""
    horizon = _horizon(record["horizon"])
    series = _series(record["series"], horizon)
    return Result(
        status=str(record["status"]),
        gap=None if record["gap"] is None else float(record["gap"]),
        currency=record["currency"],
        goals=[_filled(GoalResult, goal) for goal in record["goals"]],
        metrics_by_part={name: _numbers(shares) for name, shares in record["metrics_by_part"].items()},
        cost_items_by_part={name: _numbers(own) for name, own in record.get("cost_items_by_part", {}).items()},
        bills={name: Bill.from_dict(own) for name, own in record.get("bills", {}).items()},
        series=series,
        _tracks=Tracks.from_dict(record["states"], series, horizon) if "states" in record else None,
        price_series=_series(record["prices"], horizon),
        units={group: dict(units) for group, units in record["units"].items()},
        horizon=horizon,
        audit=_filled(Audit, record["audit"]),
        warnings=[SavedWarning(str(text), severity="warning") for text in record["warnings"]],
        provenance=dict(record.get("provenance", {})),
        stages=_stages(record),
        cash_flows={item: list(map(float, sums)) for item, sums in record.get("cash_flows", {}).items()},
        game=dict(record["game"]) if "game" in record else None,
        variables={name: np.array(values, float).tolist() for name, values in record.get("variables", {}).items()},
        **{group: _numbers(record[group]) for group in _FIGURES},
    )


def _stages(record: dict[str, Any]) -> dict[int, StageResult]:
    stages, first = {}, 0
    for own in record.get("stages", ()):
        steps, units = slice(first, first := first + own["result"]["horizon"]["steps"]), own["result"]["units"]
        series = {group: {name: record[group][name][steps] for name in units[group]} for group in ("series", "prices")}
        figures = {name: _numbers(own[name]) for name in ("capacities", "added", "per_year")}
        year, until, result = int(own["year"]), int(own["until"]), from_record(own["result"] | series)
        stages[year] = StageResult(year, until, present_cost=float(own["present_cost"]), result=result, **figures)
    return stages


def _filled(cls: type[_Record], record: dict[str, Any]) -> _Record:
    return cls(**{field.name: record[field.name] for field in fields(cls)})


def _numbers(record: dict[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in record.items()}


def _series(record: dict[str, Any], horizon: Horizon) -> dict[str, Array]:
    series = {name: np.array(values, float) for name, values in record.items()}
    for name, values in series.items():
        if values.shape != (horizon.steps,):
            raise ValueError(f"`{name}` does not have a value for each of the {horizon.steps} steps")
    return series


def _horizon(record: dict[str, Any]) -> Horizon:
    if "periods" in record:
        shared = {key: record[key] for key in ("step_seconds", "timezone")}
        periods = [(str(own["name"]), _horizon(own | shared), float(own["weight"])) for own in record["periods"]]
        if not periods:
            raise ValueError("its list of periods is empty")
        return RepresentativePeriods.of(periods)
    start = datetime.fromisoformat(record["start"]) if record["start"] else None
    zone = _zone(record["timezone"]) if record["timezone"] else None
    start = start.astimezone(zone) if start and zone else start
    return Horizon(int(record["steps"]), int(record["step_seconds"]), start, zone)


def _zone(name: str) -> tzinfo:
    if name.startswith(("UTC+", "UTC-")):
        return timezone(datetime.strptime(name[3:], "%z").utcoffset())  # type: ignore[arg-type]
    return ZoneInfo(name)
