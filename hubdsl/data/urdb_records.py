"""Reads a record of the US Utility Rate Database, and checks the shape of its fields."""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.encoding import decode_and_name
from hubdsl.data.problems import Problem
from hubdsl.errors import suggest

_UNLIMITED = 1e12
_MOST_TIERS = 100
_CHARGES = re.compile(r"(energyrate|demandrate|flatdemand|coincidentrate)structure|fixed.*charge.*|.*mincharge")
_AGAIN = "download the record again, as JSON"


@dataclass(frozen=True)
class Tier:
    """`price` has the adjustment in it. `unit` is that of `limit`, in lower case."""

    price: float
    limit: float
    unit: str
    sell: float


class Record:
    """Notes which fields were asked for, so that the others can be named."""

    def __init__(self, raw: bytes, label: str | None) -> None:
        self._fields = {key: value for key, value in _one_record(_document(raw), label).items() if value is not None}
        self._asked: set[str] = set()
        self._unread_in_tiers: dict[str, None] = {}

    def __contains__(self, field: str) -> bool:
        return self._fields.get(field, []) != []

    @property
    def unread(self) -> list[str]:
        """Those that hold more than zeros."""
        own = [name for name, value in self._fields.items() if name not in self._asked and _says_something(value)]
        return [*own, *self._unread_in_tiers]

    def get(self, field: str, otherwise: Any = None) -> Any:
        self._asked.add(field)
        return self._fields.get(field, otherwise)

    def word(self, field: str, otherwise: str = "") -> str:
        return _word(self.get(field, otherwise)) or otherwise

    def number(self, field: str) -> float:
        return _number(self.get(field, 0), field)

    def by_month(self, field: str) -> NDArray[np.float64]:
        return self._grid(field, (12,)) if field in self else np.zeros(12)

    def periods(self, field: str, count: int, by_hour: bool = True) -> NDArray[np.int64]:
        """Which of `count` periods holds in each month, or in each hour of each month."""
        if field not in self and count == 1:
            return np.zeros((12, 24) if by_hour else 12, np.int64)
        numbers = self._grid(field, (12, 24) if by_hour else (12,))
        if (wrong := numbers[~np.isin(numbers, range(count))]).size:
            raise Problem(f"`{field}` names the period {wrong[0]:g}, but they run from 0 to {count - 1}", _AGAIN)
        return numbers.astype(np.int64)

    def _grid(self, field: str, shape: tuple[int, ...]) -> NDArray[np.float64]:
        if field not in self:
            raise Problem(f"the record lacks `{field}`", _AGAIN)
        cells = np.array(self.get(field), object)
        if cells.shape != shape:
            raise Problem(f"`{field}` needs {' lists of '.join(map(str, shape))} numbers", _AGAIN)
        return np.array([_number(cell, field) for cell in cells.ravel()]).reshape(shape)

    def structure(self, field: str) -> list[list[Tier]]:
        """The tiers of each period."""
        periods = self.get(field, [])
        if not isinstance(periods, list) or not all(
            isinstance(tiers, list) and 0 < len(tiers) <= _MOST_TIERS and all(isinstance(t, dict) for t in tiers)
            for tiers in periods
        ):
            raise Problem(f"`{field}` needs a list of tiers for each period", _AGAIN)
        return [[self._tier(tier, field) for tier in tiers] for tiers in periods]

    def _tier(self, given: dict[str, Any], field: str) -> Tier:
        # A tier may lack a rate, but one that is given as empty was lost.
        tier = {key: value for key, value in given.items() if value not in (None, "") or key == "rate"}
        rate, adjustment, sell = (_number(tier.pop(key, 0), f"{field}.{key}") for key in ("rate", "adj", "sell"))
        limit, unit = _number(tier.pop("max", _UNLIMITED), f"{field}.max"), _word(tier.pop("unit", ""))
        self._unread_in_tiers |= {f"{field}.{key}": None for key, value in tier.items() if _says_something(value)}
        return Tier(rate + adjustment, limit if limit < _UNLIMITED else math.inf, unit, sell)


def _document(raw: bytes) -> Any:
    try:
        return json.loads(decode_and_name(raw, None)[0], object_pairs_hook=_fields)
    except json.JSONDecodeError as error:
        raise Problem(f"this is not JSON: line {error.lineno}, column {error.colno}: {error.msg}", _AGAIN) from None
    except (RecursionError, ValueError):
        raise Problem("the JSON is nested too deeply, or a number in it is too long", _AGAIN) from None


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """The database writes some names in mixed case."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if fields.setdefault(key.strip().casefold(), value) is not value and fields[key.strip().casefold()] != value:
            raise Problem(f"`{key}` is given twice, with different values", "remove one of them")
    return fields


def _one_record(document: Any, label: str | None) -> dict[str, Any]:
    """A record stands alone, in a list, or among the `items` of an answer from the database."""
    found = document.get("items", document) if isinstance(document, dict) else document
    records = [one for one in (found if isinstance(found, list) else [found]) if isinstance(one, dict)]
    labels = [str(record.get("label")) for record in records]
    if label is not None:
        if label not in labels:
            raise Problem(f"no record has the label `{label}`", suggest(label, labels, "its labels are"))
        records = [records[labels.index(label)]]
    if len(records) > 1:
        raise Problem(f"it holds {len(records)} records", f'choose one, as in urdb(..., label = "{labels[0]}")')
    if not records or not any(map(_CHARGES.fullmatch, records[0])):
        raise Problem("it holds no record with a charge, such as `energyratestructure`", _AGAIN)
    return records[0]


def _word(value: Any) -> str:
    return " ".join(str(value).split()).casefold()


def _number(value: Any, field: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise Problem(f"`{field}` holds {json.dumps(value)[:40]}, which is no number", "write it as in 1234.5")


def _says_something(value: Any) -> bool:
    return any(map(_says_something, value)) if isinstance(value, list) else bool(value)
