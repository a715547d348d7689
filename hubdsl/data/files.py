"""The data files of one model."""

from __future__ import annotations

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hubdsl.data import limits
from hubdsl.data.archives import is_archive, unpack
from hubdsl.data.binary import read_parquet, read_workbook
from hubdsl.data.day_rows import has_day_rows, unfold_days
from hubdsl.data.delimited import read_delimited
from hubdsl.data.formats import read_sheet
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Wanted
from hubdsl.data.long_tables import filtered, several_series
from hubdsl.data.nem12 import as_day_rows, is_nem12
from hubdsl.data.options import ReadOptions, spelt
from hubdsl.data.periods import read_for_periods
from hubdsl.data.problems import CALL, Problem
from hubdsl.data.series import Column, read_series, value_column
from hubdsl.data.sheet import Sheet
from hubdsl.data.table import Table, read_table
from hubdsl.data.time_columns import TimeColumns, find_time_columns
from hubdsl.errors import Fault, suggest
from hubdsl.quantities.horizon import Horizon

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
}


class DataFiles:
    """Parses each file once, however many columns are asked of it. `paths` has every file that was read."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._grids: dict[tuple[Path, str], Grid | Problem] = {}
        self._sheets: dict[tuple[Path, str], Sheet] = {}
        self._times: dict[tuple[Sheet, str], TimeColumns] = {}

    def series(self, path: Path, column: Wanted, horizon: Horizon, options: ReadOptions) -> Column:
        """A column's value in each step of the horizon."""
        with reported(path, column):
            grid = self._grid(path, options)
            days = unfold_days(grid, options, horizon.timezone) if column is None else None
            if days is not None:
                found = _read_column(*days, len(days[0].headers), horizon, options)
            else:
                with _day_rows_explained(grid, column, options):
                    sheet = self.sheet(path, options)
                    found = _read_column(sheet, self._time_columns(sheet, options), column, horizon, options)
        warnings = [f"{path.name}: {warning}" for warning in found.warnings]
        return replace(found, summary=f"{path.name}, {found.summary}", warnings=warnings)

    def table(self, path: Path, options: ReadOptions) -> Table:
        with reported(path, None):
            found = read_table(self.sheet(path, options, of_things=True), options)
        return replace(found, warnings=[f"{path.name}: {warning}" for warning in found.warnings])

    def content(self, path: Path) -> bytes:
        raw = _read_bytes(path)
        if path not in self.paths:
            self.paths.append(path)
        return raw

    def sheet(self, path: Path, options: ReadOptions, of_things: bool = False) -> Sheet:
        grid = self._grid(path, options)
        key = path, repr((_grid_settings(options), options.header, options.only, of_things))
        if key not in self._sheets:
            if options.only is None:
                self._sheets[key] = read_sheet(grid, options.header, of_things)
            else:
                self._sheets[key] = filtered(self.sheet(path, replace(options, only=None), of_things), options.filter)
        return self._sheets[key]

    def _grid(self, path: Path, options: ReadOptions) -> Grid:
        options.check()
        key = path, _grid_settings(options)
        if key not in self._grids:
            raw = self.content(path)
            try:
                self._grids[key] = _read_grid(raw, options)
            except Problem as problem:
                self._grids[key] = problem
        if isinstance(grid := self._grids[key], Problem):
            raise grid
        return grid

    def _time_columns(self, sheet: Sheet, options: ReadOptions) -> TimeColumns:
        key = sheet, repr((options.time, options.dates, options.timezone, options.decimal))
        if key not in self._times:
            self._times[key] = find_time_columns(sheet, options)
        return self._times[key]


def _grid_settings(options: ReadOptions) -> str:
    return repr((options.encoding, options.separator, options.decimal, options.sheet, options.timezone is None))


def _read_column(sheet: Sheet, times: TimeColumns, column: Wanted, horizon: Horizon, options: ReadOptions) -> Column:
    """Where rows of several series are mixed, that is the cause to name, whatever else went wrong."""

    def mixture() -> Problem | None:
        return several_series(sheet, times, value_column(sheet, times, column), options.filter)

    try:
        found = read_for_periods(lambda own: read_series(sheet, times, column, own, options), horizon)
    except Problem as problem:
        raise (times.readings and options.duplicates is None and mixture()) or problem from None
    if options.duplicates is not None and (mixed := mixture()):
        return replace(found, warnings=[*found.warnings, f"{mixed.message}; the option `only` reads one of them"])
    return found


@contextmanager
def _day_rows_explained(grid: Grid, column: Wanted, options: ReadOptions) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        if column is None or not has_day_rows(grid, options):
            raise
        hint = f"for the values of each day's row as one series, leave the column out; otherwise {problem.hint}"
        raise Problem(problem.message, hint, problem.line) from None


@contextmanager
def reported(path: Path, column: Wanted) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        call = f"csv({spelt(path.name)}" + ("" if column is None else f", {spelt(column)}")
        raise Fault(problem.text(path.name or str(path)), problem.hint.replace(CALL, call)) from None


def _read_bytes(path: Path) -> bytes:
    try:
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode):
            what = "a folder" if stat.S_ISDIR(facts.st_mode) else "a device or a pipe"
            raise Problem(f"this is {what}, not a file", "name a data file")
        limits.refuse_above(limits.MOST_BYTES, facts.st_size, "bytes")
        with path.open("rb") as file:
            return file.read(facts.st_size)
    except FileNotFoundError:
        near = suggest(path.name, (other.name for other in path.parent.glob("*")))
        raise Fault(f"there is no file {path}", near or "a path is relative to the model's folder") from None
    except (OSError, ValueError) as error:
        raise Problem(f"it cannot be opened: {getattr(error, 'strerror', error)}", "check the path") from None


def _read_grid(raw: bytes, options: ReadOptions) -> Grid:
    """The content tells the format, since downloads often have the wrong extension."""
    if is_archive(raw):
        content, name, sheet = unpack(raw, options.sheet)
        grid = _read_grid(content, replace(options, sheet=sheet))
        return replace(grid, description=f"{name}, {grid.description}")
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, options.sheet)
    for mark, what in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise Problem(f"this is {what}", "save the table as xlsx or CSV")
    if raw.startswith(b"PAR1") and b"\0" in raw:
        if options.sheet is not None:
            raise Problem("only a workbook has sheets", "remove `sheet`")
        return read_parquet(raw)
    grid = read_delimited(raw, options)
    return as_day_rows(grid) if is_nem12(grid) else grid
