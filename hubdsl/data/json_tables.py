"""Finds the tables in a JSON document, however a service arranges them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hubdsl.data import limits
from hubdsl.data.grid import StoredNumber
from hubdsl.data.stamp_text import parse_stamp

Record = dict[str, str]
_NAME_KEYS = ("name", "label", "title", "id")


@dataclass
class JsonTable:
    """`path` has the keys that lead to it, and `scopes` the objects around it, from the outermost.

    `is_part` says that arrays of another length stand beside its own.
    """

    path: tuple[str, ...]
    records: list[Record]
    scopes: tuple[dict[str, Any], ...]
    is_part: bool = False


def find_tables(node: Any, path: tuple[str, ...] = (), scopes: tuple[dict[str, Any], ...] = ()) -> Iterator[JsonTable]:
    if isinstance(node, list):
        yield from _in_list(node, path, scopes)
    elif isinstance(node, dict):
        yield from _in_object(node, path, scopes)


def _is_cell(node: Any) -> bool:
    return not isinstance(node, list | dict)


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and all(map(_is_cell, node))


def _cell(node: Any) -> str:
    if isinstance(node, bool):
        return StoredNumber(int(node))
    return node if isinstance(node, StoredNumber) else (node or "").strip()


def _flat(node: dict[str, Any], prefix: str = "") -> Record:
    record: Record = {}
    for key, value in node.items():
        if isinstance(value, dict):
            record |= _flat(value, f"{prefix}{key}.")
        elif _is_cell(value):
            record[prefix + key] = _cell(value)
    return record


def _is_keyed(node: Any) -> bool:
    """Whether the keys are stamps or the numbers of rows."""
    return isinstance(node, dict) and len(node) > 1 and all(key.isdigit() or parse_stamp(key) for key in node)


def _keyed_record(key: str, value: Any) -> Record:
    return {"time" if len(key) > 7 else "index": key} | _flat(value if isinstance(value, dict) else {"value": value})


def _in_object(node: dict[str, Any], path: tuple[str, ...], scopes: tuple[dict[str, Any], ...]) -> Iterator[JsonTable]:
    if _is_keyed(node):
        yield JsonTable(path, [_keyed_record(key, value) for key, value in node.items()], scopes)
        return
    scopes = (*scopes, node)
    keyed = {key: value for key, value in node.items() if _is_keyed(value) and all(map(_is_cell, value.values()))}
    if keyed:
        rows: dict[str, dict[str, Any]] = {}
        for name, column in keyed.items():
            for key, value in column.items():
                rows.setdefault(key, {})[name] = value
        yield JsonTable(path, [_keyed_record(key, row) for key, row in rows.items()], scopes)
    arrays = {key: value for key, value in node.items() if _is_array(value)}
    used = {*keyed, *arrays}
    if isinstance(node.get("data"), list) and "columns" in arrays:
        del arrays["columns"]
        yield from _in_list(node["data"], (*path, "data"), scopes)
        return
    for key, value in node.items():
        if arrays and key not in used and (named := _named_arrays(value)):
            arrays |= named
            used.add(key)
    if arrays:
        # An array of another length is kept as a table of its own, so that no value moves to another stamp.
        for length in sorted(set(map(len, arrays.values())), reverse=True):
            alike = {key: value for key, value in arrays.items() if len(value) == length}
            limits.check_shape(length, len(alike), length * len(alike))
            records = [dict(zip(alike, map(_cell, row), strict=True)) for row in zip(*alike.values(), strict=True)]
            is_part = len(alike) < len(arrays)
            yield JsonTable((*path, next(iter(alike))) if is_part else path, records, scopes, is_part)
    for key, value in node.items():
        if key not in used:
            yield from find_tables(value, (*path, key), scopes)


def _named_arrays(node: Any) -> dict[str, list[Any]]:
    """From `[{"name": "Solar", "data": [...]}, ...]`."""
    named = {}
    for item in node if isinstance(node, list) else []:
        arrays = list(filter(_is_array, item.values())) if isinstance(item, dict) else []
        name = next((item[key] for key in _NAME_KEYS if isinstance(item.get(key), str)), None) if arrays else None
        if len(arrays) != 1 or name is None or name in named:
            return {}
        named[name] = arrays[0]
    return named


def _in_list(node: list[Any], path: tuple[str, ...], scopes: tuple[dict[str, Any], ...]) -> Iterator[JsonTable]:
    limits.check_shape(len(node), 0, 0)
    if _is_array(node):
        yield JsonTable(path, [{"value": _cell(value)} for value in node], scopes)
        return
    if node and all(map(_is_array, node)):
        yield JsonTable(path, _from_rows(node, scopes[-1] if scopes else {}), scopes)
        return
    if node and all(isinstance(item, dict) for item in node):
        yield JsonTable(path, list(map(_flat, node)), scopes)
    # Tables inside the items make one long table, in which each item's own words tell them apart.
    joined: dict[tuple[str, ...], JsonTable] = {}
    for item in node:
        for table in find_tables(item, path, scopes):
            scope = table.scopes[len(scopes) :]
            words = {key: value for each in scope for key, value in each.items() if _is_label(key, value)}
            whole = joined.setdefault(table.path, JsonTable(table.path, [], table.scopes if len(node) == 1 else scopes))
            for record in table.records:
                whole.records.append(record | {f"parent_{k}" if k in record else k: v for k, v in words.items()})
    yield from joined.values()


def _is_label(key: str, value: Any) -> bool:
    if isinstance(value, StoredNumber):
        return re.search(r"(?:^|_)id$|^(?:lat|long)itude$|utc_offset", key) is not None
    stamp = parse_stamp(value) if isinstance(value, str) else None
    return isinstance(value, str) and (stamp is None or stamp.time is None)


def _from_rows(rows: list[list[Any]], scope: dict[str, Any]) -> list[Record]:
    width = max(map(len, rows))
    given = (scope.get(key) for key in ("columns", "fields", "headers", "header"))
    names = next((each for each in given if isinstance(each, list) and _is_array(each) and len(each) == width), None)
    if names is None:
        names = ["time", "value"] if width == 2 else ["time", *(f"value{at}" for at in range(1, width))]
    records = [dict(zip(map(_cell, names), map(_cell, row), strict=False)) for row in rows]
    index = scope.get("index")
    if isinstance(index, list) and _is_array(index) and len(index) == len(rows):
        return [_keyed_record(_cell(key), record) for key, record in zip(index, records, strict=True)]
    return records
