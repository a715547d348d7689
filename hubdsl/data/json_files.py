"""Reads a table of a JSON file as cells, with the units and the zone that the file states."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Any

from hubdsl.data import limits
from hubdsl.data.cells import Kind, kind_of
from hubdsl.data.grid import Grid, StoredNumber
from hubdsl.data.json_tables import JsonTable, find_tables
from hubdsl.data.options import ReadOptions, Setting, spelt, zone_named
from hubdsl.data.problems import Problem, call_with, shown
from hubdsl.data.stamp_numbers import spelt_out
from hubdsl.data.stamp_text import parse_stamp
from hubdsl.data.units import is_unit, tidy
from hubdsl.errors import Fault

_OPENING = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:[\[{"\]]|(?:-?[\d.eE+-]+|null)\s*,))')
_BLANKS = re.compile(r"\s*")
_TIME_KEY = re.compile(
    r"time|date|stamp|epoch|unix|millis|^(?:dt|ts?|x|start|end|from|to)$|^(?:start|end)s?_?at$", re.I
)
_UNIT_KEY = re.compile(r"units?|uom|unit_?of_?measure(?:ment)?", re.I)
_ZONE_KEY = re.compile(r"time_?zone|tz|time_standard", re.I)
_SPELT_UNITS = {"celsius": "degC", "c": "degC", "fahrenheit": "degF", "percent": "%", "degrees": "degree"}
_NO_UNITS = ("", "iso8601", "unixtime", "wmo code", "metric", "imperial", "si", "us")

Columns = dict[str, list[str]]


def json_in(text: str) -> str | None:
    """The document, without comments above it or the fence around a copy from a web page."""
    above = re.match(r"(?:\s*(?:```|//).*\n)*+", text)
    start = above.end() if above else 0
    if _OPENING.match(text, start) is None:
        return None
    return "\n" * text.count("\n", 0, start) + text[start:].rstrip().removesuffix("```")


def read_json(text: str, options: ReadOptions) -> Grid:
    try:
        document = _parsed(text)
        table = _pick(list(find_tables(document)), options.sheet)
        columns = _columns(table)
        units = _units(document, table, columns)
    except RecursionError:
        raise Problem("the JSON is nested too deeply", "save the series as CSV") from None
    names = [f"{name} [{units[name]}]" if name in units else name for name in columns]
    rows = [names, *map(list, zip(*columns.values(), strict=True))]
    description = f"JSON under {shown('.'.join(table.path))}" if table.path else "JSON"
    zone = None if options.timezone else _zone(table, columns)
    outer_keys = ",".join(key for scope in table.scopes[:1] for key in scope)
    return Grid(rows, range(len(rows)), description, names_first=True, zone=zone, remarks=outer_keys)


def _parsed(text: str) -> Any:
    """One document, or a list of those that follow each other. Numbers keep their digits."""
    limits.refuse_above(limits.MOST_CELLS, text.count(",") + text.count("{") + text.count("["), "cells")
    decoder = json.JSONDecoder(
        object_pairs_hook=_object, parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str
    )
    documents, text, at = [], text.rstrip(), 0
    while at < len(text):
        blanks = _BLANKS.match(text, at)
        try:
            document, at = decoder.raw_decode(text, blanks.end() if blanks else at)
        except json.JSONDecodeError as error:
            message = f"the JSON is damaged in line {error.lineno}, column {error.colno}: {error.msg.lower()}"
            raise Problem(message, "download or save it again") from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Of a stamp that is a key twice, only the last value would be kept."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if value != found[key] and parse_stamp(key):
                message = f"the stamp {shown(key)} is a key twice, with different values"
                raise Problem(message, "download the series in UTC, or remove one of them")
    return found


def _is_time(key: str, cell: str) -> bool:
    if kind_of(cell) is Kind.STAMP:
        return True
    return _TIME_KEY.search(key.rpartition(".")[2]) is not None and len(cell) > 7 and cell[:8].isdecimal()


def _merit(table: JsonTable) -> tuple[bool, bool, bool]:
    """A series has stamps, numbers and several rows."""
    cells = [item for record in table.records[:50] + table.records[-50:] for item in record.items()]
    numbers = any(kind_of(cell) is Kind.NUMBER and not _is_time(key, cell) for key, cell in cells)
    several = len(table.records) > 1
    return several and any(_is_time(key, cell) for key, cell in cells), several, numbers


def _pick(tables: list[JsonTable], wanted: Setting) -> JsonTable:
    tables = [table for table in tables if any(table.records)]
    if not tables:
        raise Problem("the JSON holds no list of values", "it may be a service's message of error; download it again")
    best = max(map(_merit, tables))
    likely = [table for table in tables if _merit(table) == best]
    if isinstance(wanted, str):
        found = [table for table in tables if ".".join(table.path) == wanted]
        found = found or [table for table in tables if table.path[-1:] == (wanted,)]
    else:
        found = likely if wanted is None else likely[int(wanted) - 1 : int(wanted)]
    if len(found) == 1 and wanted is None and found[0].is_part and not best[-1]:
        raise Problem("the arrays of stamps and of values differ in length", "download the file again")
    if len(found) == 1:
        return found[0]
    keys = [".".join(table.path) for table in likely[:24]]
    message = "the JSON holds several tables" if wanted is None else f"the JSON has no one table {spelt(wanted)}"
    example = keys[0] if keys.count(keys[0]) == 1 and keys[0].isprintable() else 1
    raise Problem(message, f"name one of {', '.join(map(shown, keys))}, as in {call_with(f'sheet = {spelt(example)}')}")


def _columns(table: JsonTable) -> Columns:
    """Named by the innermost key where no other column has it, and with seconds since 1970 spelt out."""
    keys = list(dict.fromkeys(key for record in table.records for key in record))
    limits.check_shape(len(table.records), len(keys), len(table.records) * len(keys))
    leaves = Counter(key.rpartition(".")[2] for key in keys)
    columns = {}
    for key in keys:
        cells, leaf = [record.get(key, "") for record in table.records], key.rpartition(".")[2]
        first = next(filter(None, cells), "")
        if kind_of(first) is Kind.NUMBER and _is_time(key, first):
            cells = spelt_out(cells) or cells
        columns[leaf if leaves[leaf] == 1 and leaf[:1].isalpha() else key] = cells
    return columns


def _first(cells: list[str]) -> str:
    return next(filter(None, cells), "")


def _objects(node: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each object outside the lists, with its key."""
    for key, value in node.items() if isinstance(node, dict) else ():
        if isinstance(value, dict):
            yield key, value
            yield from _objects(value)


def _stated(scope: dict[str, Any], pattern: re.Pattern[str]) -> str | None:
    return next((value for key, value in scope.items() if pattern.fullmatch(key) and isinstance(value, str)), None)


def _units(document: Any, table: JsonTable, columns: Columns) -> dict[str, str]:
    numeric = [name for name, cells in columns.items() if kind_of(_first(cells)) is Kind.NUMBER]
    stated: dict[str, Any] = {}
    values = [name for name in numeric if re.search(r"value|price|state", name, re.I)] or numeric
    if len(values) == 1:
        own = [set(cells) - {""} for name, cells in columns.items() if _UNIT_KEY.fullmatch(name)]
        around = [_stated(scope, _UNIT_KEY) for scope in reversed(table.scopes)]
        stated[values[0]] = (own[0].pop() if len(own[0]) == 1 else "") if own else next(filter(None, around), "")
    for name in numeric:
        if is_unit(spelt_unit := name.replace("_per_", "/")) and "/" in spelt_unit:
            stated[name] = spelt_unit
    legends = ("units", *(f"{key}_units" for key in table.path[-1:]))
    for root in table.scopes[:1] or (document,):
        for key, value in _objects(root):
            if key in legends:
                stated |= value
            elif key in numeric and (unit := _stated(value, _UNIT_KEY)):
                stated[key] = unit
    units = {name: stated[name].strip() for name in numeric if isinstance(stated.get(name), str)}
    return {
        name: _SPELT_UNITS.get(unit.casefold(), tidy(unit))
        for name, unit in units.items()
        if unit.casefold() not in _NO_UNITS
    }


def _has_offsets(columns: Columns) -> bool:
    return any(re.search(r":\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)$", _first(cells)) for cells in columns.values())


def _zone(table: JsonTable, columns: Columns) -> tzinfo | None:
    """An offset comes before a zone's name: Open-Meteo gives both, and keeps to the offset across a clock change."""
    constant = {name: cells[0] for name, cells in columns.items() if len(set(cells)) == 1}
    details = [value for scope in table.scopes for value in scope.values() if isinstance(value, dict)]
    for scope in (constant, *reversed(table.scopes), *details):
        offset, name = scope.get("utc_offset_seconds"), _stated(scope, _ZONE_KEY)
        if isinstance(offset, str) and re.fullmatch(r"-?[0-5]?[0-9]{1,4}", offset):
            return timezone(timedelta(seconds=int(offset)))
        if name:
            try:
                return zone_named(name)
            except Fault:
                if _has_offsets(columns):
                    return None
                hint = f"""name it, as in {call_with('timezone = "+01:00"')}"""
                raise Problem(f"the file's time zone {shown(name)} is not known", hint) from None
    return None
