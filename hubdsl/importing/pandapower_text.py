"""The tables in pandapower's JSON. The file names modules and classes to load; here they stay mere text."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

from hubdsl.errors import Fault, Place, Source

_REQUIRED: Any = object()


@dataclass
class Element:
    table: str
    index: int
    cells: dict[str, Any]
    file: str

    @property
    def name(self) -> str:
        return f"{self.table}_{self.index}"

    @property
    def label(self) -> str:
        return "" if self.cells.get("name") is None else str(self.cells["name"])

    def number(self, column: str, default: Any = _REQUIRED) -> Any:
        value = self.cells.get(column)
        if value is None or (isinstance(value, float) and math.isnan(value)):
            if default is _REQUIRED:
                raise self.error(f"has no `{column}`")
            return default
        if not isinstance(value, int | float):
            raise self.error(f"has a `{column}` that is no number")
        return float(value)

    def positive(self, column: str, default: Any = _REQUIRED) -> float:
        if not 0 < (value := self.number(column, default)) < math.inf:
            raise self.error(f"needs a `{column}` above 0")
        return value

    def flag(self, column: str, default: bool = False) -> bool:
        return bool(self.number(column, default))

    def error(self, message: str) -> Exception:
        return Fault(f"{self.file}: {self.table} {self.index} {message}").as_error()


def read_net(source: Source) -> tuple[Element, dict[str, list[Element]]]:
    """The network's own values, such as its frequency, and its tables."""
    try:
        whole = json.loads(source.text)
        content = _unwrapped(whole["_object"] if whole.get("_class") == "pandapowerNet" else whole)
        tables = {
            name: _elements(name, value, source.name)
            for name, value in content.items()
            if isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")
            if not name.startswith(("res_", "_")) and value.get("orient") == "split"
        }
    except json.JSONDecodeError as error:
        place = Place(source, error.lineno, error.colno) if error.doc == source.text else None
        raise Fault(f"{source.name} is no valid JSON: {error.msg}", place=place).as_error() from None
    except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
        tables = {}
    if "bus" not in tables or "sn_kva" in content:
        hint = "write it with pandapower.to_json, of version 2 or later"
        raise Fault(f"{source.name} is no pandapower network that can be read", hint).as_error()
    # NumPy's numbers are wrapped as the tables are.
    own = {name: value.get("_object") if isinstance(value, dict) else value for name, value in content.items()}
    return Element("net", 0, own, source.name), tables


def _unwrapped(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _elements(name: str, frame: dict[str, Any], file: str) -> list[Element]:
    split = _unwrapped(frame["_object"])
    return [
        Element(
            name, index if isinstance(index, int) else -1, dict(zip(map(str, split["columns"]), row, strict=True)), file
        )
        for index, row in zip(split["index"], split["data"], strict=True)
    ]


def coordinates(bus: Element) -> tuple[float | None, float | None]:
    try:
        x, y = _unwrapped(bus.cells["geo"])["coordinates"][:2]
        return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        return None, None
