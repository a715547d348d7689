"""Give a data file's columns their units, and keep a note of what was read."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hubdsl.data import OPTIONS, Column, DataFiles, ReadOptions
from hubdsl.data.headers import Wanted
from hubdsl.data.hints import WrittenCall
from hubdsl.data.problems import call_with
from hubdsl.data.running_totals import TOTAL_HINT
from hubdsl.data.table import Table
from hubdsl.errors import Fault, Place, Report, suggest
from hubdsl.graph.values import Items, Row, as_scalar, as_text
from hubdsl.quantities.horizon import Horizon
from hubdsl.quantities.quantity import Quantity
from hubdsl.quantities.units import ENERGY, MASS, PLAIN, TIME, VOLUME, Dimension, parse_unit

_AMOUNTS = (ENERGY, ENERGY / Dimension.of(m=2), MASS, VOLUME)
_NO_UNIT = ("-", "1", "pu", "p.u.", "p.u", "degree")
_PERCENT_HINT = f"""write {call_with('unit = "%"')} if 45 means 45 %, or else {call_with("unit = false")}"""


class RememberedFiles(DataFiles):
    """Starts from what `earlier` has parsed. `paths` has only the files that were asked of this one.

    Without `takes_units_apart`, a unit from outside a column's header is left out, and `left_out_a_unit` tells of it.
    """

    def __init__(self, earlier: RememberedFiles | None = None) -> None:
        super().__init__()
        self.takes_units_apart, self.left_out_a_unit = True, False
        self._columns: dict[tuple[Path, Wanted, Horizon, str], Column] = {}
        if earlier is not None:
            self._sheets, self._times = dict(earlier._sheets), dict(earlier._times)
            self._grids, self._columns = dict(earlier._grids), dict(earlier._columns)

    def series(self, path: Path, column: Wanted, horizon: Horizon, options: ReadOptions) -> Column:
        if (key := (path, column, horizon, repr(options))) not in self._columns:
            self._columns[key] = super().series(path, column, horizon, options)
        self._note(path)
        return self._columns[key]

    def table(self, path: Path, options: ReadOptions) -> Table:
        table = super().table(path, options)
        self._note(path)
        return table

    def _note(self, path: Path) -> None:
        if path not in self.paths:
            self.paths.append(path)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """The graph builders that are made inside read through this."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


_IN_USE: ContextVar[RememberedFiles | None] = ContextVar("files", default=None)


class FileValues:
    def __init__(self, report: Report) -> None:
        self.data = _IN_USE.get() or RememberedFiles()
        self.readings: dict[str, None] = {}
        self._report = report

    def series(
        self, path: Any, column: Any, options: dict[str, Any], horizon: Horizon, unit: str | None, place: Place
    ) -> Quantity:
        wanted, settings = _column(column), read_options(options)
        call = WrittenCall("csv", as_text(path), wanted, settings)
        with call.in_faults():
            read = self.data.series(place.source.folder / call.path, wanted, horizon, settings)
        for warning in read.warnings:
            self._report.warn(warning, place)
        stated = self._header_unit(read.unit, unit, place)
        if read.is_unit_apart and stated and not unit and not self.data.takes_units_apart:
            message = f"{path}: the file gives this column in {read.unit}, but the model uses it as plain numbers"
            keep, use = call_with("unit = false"), call_with(f'unit = "{stated}"')
            hint = f"write {keep} if the model's factors are right for {read.unit}, or else {use} without them"
            self._report.warn(message, place, call.in_hint(hint))
            stated, self.data.left_out_a_unit = None, True
        value = _measured(read, unit or stated)
        if unit and stated is not None and not _same(value, _measured(read, stated)):
            raise Fault(
                f"the file gives this column in {read.unit}, but the model says {unit}",
                "leave the unit out, and the file's is used",
            )
        is_rate = value.as_amount is None and value.dimension * TIME in _AMOUNTS
        if settings.running_total and is_rate:
            raise Fault(f"a running total is an amount, such as kWh, but this one is in {unit or stated}")
        if read.seems_total and (value.as_amount or not (unit or stated) or (is_rate and not stated)):
            message = f"{path}: the column looks like a running total, but each row is read as a value of its own"
            self._report.warn(message, place, call.in_hint(TOTAL_HINT))
        if read.hints_at_percent and not unit:
            message = f"{path}: the header has a `%`, but the column is read as plain numbers"
            self._report.warn(message, place, call.in_hint(_PERCENT_HINT))
        how = f", in {unit or stated}" if unit or stated else ""
        self.readings[f"{read.summary}{how}{' per row' if value.as_amount else ''}"] = None
        return value

    def table(self, path: Any, options: dict[str, Any], place: Place) -> Items:
        call = WrittenCall("table", as_text(path), None, read_options(options))
        with call.in_faults():
            table = self.data.table(place.source.folder / call.path, call.options)
        for warning in table.warnings:
            self._report.warn(warning, place)
        names = [re.sub(r"\W+", "_", name.strip().casefold()).strip("_") for name in table.names]
        if twice := next((name for name in names if name and names.count(name) > 1), None):
            raise Fault(f"{path} has two columns that are both named `{twice}`")
        units = [self._header_unit(unit, None, place) for unit in table.units]
        rows = []
        for line, cells in zip(table.lines, table.rows, strict=True):
            values = [_cell(cell, unit) for cell, unit in zip(cells, units, strict=True)]
            rows.append(Row(dict(zip(names, values, strict=True)), f"the row in line {line} of {path}"))
        self.readings[f"{path}: a table of {len(rows)} rows, with the columns {', '.join(names)}"] = None
        return Items(tuple(rows))

    def warn(self, message: str, place: Place, hint: str = "") -> None:
        self._report.warn(message, place, hint)

    def _header_unit(self, text: str | None, written: str | None, place: Place) -> str | None:
        """The header's unit as the language spells it; None if it has none that the language knows."""
        if text is None:
            return None
        if text.strip().casefold() in _NO_UNIT:
            return ""
        unit = re.sub(r"\s+per\s+", "/", text.strip())
        unit = re.sub(r"(?<=W)(h?)_?(?:el|th|e|p)\b", r"\1", re.sub(r"\s+", "", unit))
        try:
            parse_unit(unit)
        except Fault:
            taken = f"in {written}" if written else "as plain numbers"
            message = f"the header's `{text}` is no unit that is known; the column is read {taken}"
            self._report.warn(
                message,
                place,
                "if the unit has another name, give that as the option `unit`; `unit = false` reads plain numbers",
            )
            return None
        return unit


def _cell(cell: float | str | None, unit: str | None) -> Quantity | str | None:
    if cell is None or isinstance(cell, str):
        return cell
    return Quantity(cell).with_unit(unit) if unit else Quantity(cell)


def _measured(column: Column, unit: str | None) -> Quantity:
    """A column of energy, volume or mass holds an amount for each row, and becomes its mean rate."""
    if not unit:
        return Quantity(column.mean)
    value = Quantity(column.mean).with_unit(unit)
    if value.dimension not in _AMOUNTS:
        return value
    rate = Quantity(column.rate).with_unit(unit)
    return replace(rate, dimension=rate.dimension / TIME, unit=f"{unit} per row", as_amount=value)


def _same(one: Quantity, other: Quantity) -> bool:
    return one.dimension == other.dimension and np.allclose(one.magnitude, other.magnitude, rtol=1e-12, atol=0)


def _column(value: Any) -> str | int | tuple[str, ...] | None:
    if isinstance(value, Items):
        return tuple(map(as_text, value.values))
    if isinstance(value, Quantity):
        if as_scalar(value).dimension != PLAIN or value.magnitude % 1:
            raise Fault("a column is a name in quotes, or its position counted from 1")
        return int(value.magnitude)
    return None if value is None else as_text(value)


def read_options(given: dict[str, Any]) -> ReadOptions:
    options: dict[str, Any] = {}
    for name, value in given.items():
        if name not in OPTIONS:
            raise Fault(f"unknown option `{name}`", suggest(name, OPTIONS, "the options are"))
        if name == "only" and isinstance(value, Items):
            value = tuple(map(_column, value.values))
        elif name == "only" and isinstance(value, Quantity):
            raise Fault("`only` starts with the name of a column, in quotes", f"`only` is {OPTIONS['only']}")
        elif name == "step" or isinstance(value, Quantity):
            if as_scalar(value).dimension != (TIME if name == "step" else PLAIN):
                raise Fault(f"`{name}` is {'a duration, such as 15 min' if name == 'step' else 'given without a unit'}")
            value = int(value.magnitude) if name != "step" and value.magnitude % 1 == 0 else float(value.magnitude)
        elif not isinstance(value, bool | None):
            value = as_text(value)
        options[name] = value
    return ReadOptions(**options)
