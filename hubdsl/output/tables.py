"""Write a result to a folder: its JSON, and tables with units in their headers."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubdsl.output.files import replacing
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

FILES = ("result.json", "flows.csv", "prices.csv", "parts.csv")


def write_result(result: Result, folder: Path, inputs: Sequence[Path]) -> None:
    """No file takes its place until all are written."""
    with ExitStack() as stack:
        record, flows, prices, parts = (stack.enter_context(replacing(folder / name, inputs)) for name in FILES)
        record.write_text(json.dumps(result.to_dict(), ensure_ascii=False, allow_nan=False) + "\n", encoding="utf-8")
        _write_csv(flows, _by_step(result, result.series, result.units["series"]))
        _write_csv(prices, _by_step(result, result.price_series, result.units["prices"]))
        _write_csv(parts, _by_part(result))


def write_study(
    record: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    folder: Path,
    inputs: Sequence[Path],
    name: str = "study",
) -> None:
    with ExitStack() as stack:
        text = json.dumps(record, ensure_ascii=False, allow_nan=False) + "\n"
        stack.enter_context(replacing(folder / f"{name}.json", inputs)).write_text(text, encoding="utf-8")
        for title, table in tables.items():
            rows = table.astype(object).where(table.notna(), None).itertuples(index=False)
            _write_csv(stack.enter_context(replacing(folder / f"{title}.csv", inputs)), [list(table.columns), *rows])


def _header(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _by_step(result: Result, columns: dict[str, Array], units: dict[str, str]) -> Iterable[Sequence[Any]]:
    horizon = result.horizon
    times: Sequence[Any] = range(horizon.steps)
    if horizon.start is not None:
        moments = (datetime.fromtimestamp(edge, horizon.timezone or UTC) for edge in horizon.edges[:-1].tolist())
        times = [(moment if horizon.timezone else moment.replace(tzinfo=None)).isoformat(" ") for moment in moments]
    yield ["time" if horizon.start else "step", *(_header(name, units[name]) for name in columns)]
    yield from zip(times, *(values.tolist() for values in columns.values()), strict=True)


def _by_part(result: Result) -> Iterable[Sequence[Any]]:
    shares = result.metrics_by_part
    yield ["part", *(_header(name, result.units["metrics"][name]) for name in shares)]
    for part in dict.fromkeys(part for by_part in shares.values() for part in by_part):
        yield [part, *(by_part.get(part, 0.0) for by_part in shares.values())]


def _write_csv(path: Path, rows: Iterable[Sequence[Any]]) -> None:
    # The mark makes spreadsheets read names in any script.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        csv.writer(stream).writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run a text that begins like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in tuple("=+-@") else cell
