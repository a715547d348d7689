"""The data files of one model."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hubdsl.data.encoding import decode
from hubdsl.data.options import ReadOptions
from hubdsl.errors import Fault
from hubdsl.quantities.horizon import Horizon


@dataclass(frozen=True)
class Column:
    mean: NDArray[np.float64]
    rate: NDArray[np.float64]
    unit: str | None
    summary: str
    warnings: list[str]


@dataclass(frozen=True)
class Table:
    names: list[str]
    units: list[str | None]
    rows: list[list[float | str | None]]


class DataFiles:
    def __init__(self) -> None:
        self.paths: list[Path] = []

    def series(
        self, path: Path, column: str | int | tuple[str, ...] | None, horizon: Horizon, options: ReadOptions
    ) -> Column:
        options.check()
        try:
            names, *rows = csv.reader(decode(path.read_bytes(), path.name, None).splitlines())
            index = column - 1 if isinstance(column, int) else names.index(str(column))
            values = np.array([float(rows[step][index]) for step in range(horizon.steps)])
        except (OSError, ValueError, IndexError) as error:
            raise Fault(f"{path.name} cannot be read: {error}") from None
        if path not in self.paths:
            self.paths.append(path)
        return Column(values, values / horizon.step, None, f"{path.name}: {column}", [])

    def table(self, path: Path, options: ReadOptions) -> Table:
        raise Fault("tables cannot be read yet")


def align_stamped(
    seconds: NDArray[np.int64], aware: bool, values: NDArray[np.float64], horizon: Horizon, name: str
) -> NDArray[np.float64]:
    raise Fault("stamped series cannot be aligned yet")
