"""The data files of one model."""

from __future__ import annotations

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hubdsl.data import limits
from hubdsl.data.binary import read_parquet, read_workbook
from hubdsl.data.delimited import read_delimited
from hubdsl.data.formats import read_sheet
from hubdsl.data.grid import Grid
from hubdsl.data.headers import Wanted
from hubdsl.data.options import ReadOptions, spelt
from hubdsl.data.periods import read_for_periods
from hubdsl.data.problems import CALL, Problem
from hubdsl.data.series import Column, read_series
from hubdsl.data.sheet import Sheet
from hubdsl.data.table import Table, read_table
from hubdsl.data.time_columns import TimeColumns, find_time_columns
from hubdsl.errors import Fault, suggest
from hubdsl.quantities.horizon import Horizon

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
}


class DataFiles:
    """Parses each file once, however many columns are asked of it. `paths` has every file that was read."""

    def __init__(self) -> None:
        self.paths: list[Path] = []
        self._sheets: dict[tuple[Path, str], Sheet | Problem] = {}
        self._times: dict[tuple[Sheet, str], TimeColumns] = {}

    def series(self, path: Path, column: Wanted, horizon: Horizon, options: ReadOptions) -> Column:
        """A column's value in each step of the horizon."""
        with reported(path, column):
            sheet = self.sheet(path, options)
            key = sheet, repr((options.time, options.dates, options.timezone, options.decimal))
            if key not in self._times:
                self._times[key] = find_time_columns(sheet, options)
            found = read_for_periods(lambda own: read_series(sheet, self._times[key], column, own, options), horizon)
        warnings = [f"{path.name}: {warning}" for warning in found.warnings]
        return replace(found, summary=f"{path.name}, {found.summary}", warnings=warnings)

    def table(self, path: Path, options: ReadOptions) -> Table:
        with reported(path, None):
            found = read_table(self.sheet(path, options), options)
        return replace(found, warnings=[f"{path.name}: {warning}" for warning in found.warnings])

    def sheet(self, path: Path, options: ReadOptions) -> Sheet:
        options.check()
        key = path, repr((options.encoding, options.separator, options.decimal, options.header, options.sheet))
        if key not in self._sheets:
            raw = _read_bytes(path)
            if path not in self.paths:
                self.paths.append(path)
            try:
                self._sheets[key] = read_sheet(_read_grid(raw, options), options.header)
            except Problem as problem:
                self._sheets[key] = problem
        if isinstance(sheet := self._sheets[key], Problem):
            raise sheet
        return sheet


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
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, options.sheet)
    for mark, what in _OTHER_FORMATS.items():
        if raw.startswith(mark):
            raise Problem(f"this is {what}", "save the table as xlsx or CSV")
    if options.sheet is not None:
        raise Problem("only a workbook has sheets", "remove `sheet`")
    return read_parquet(raw) if raw.startswith(b"PAR1") and b"\0" in raw else read_delimited(raw, options)
