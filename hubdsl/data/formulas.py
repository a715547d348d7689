"""Formulas in a workbook whose results were never saved, as in files that a program wrote."""

from __future__ import annotations

import re
from collections.abc import Iterable

from hubdsl.data.problems import Problem

UNSAVED = "#UNSAVED!"  # spelt like a spreadsheet's errors, so that it counts as a missing value
_RECALCULATE = "open the workbook in a spreadsheet program, let it calculate, and save it"
_COLUMN_TOTAL = re.compile(r"=(?:SUM|AVERAGE|MIN|MAX)\(([A-Z]+)\d+:\1\d+\)", re.I)


def mark_unsaved(
    rows: list[list[str]], blanks: set[tuple[int, int]], formulas: Iterable[tuple[int, int, str]]
) -> list[str]:
    """Marks the `blanks` that have a formula, and returns the warnings."""
    results = []
    for row, column, formula in formulas:
        if row >= len(rows) - 5 and _COLUMN_TOTAL.fullmatch(formula):
            continue
        if (row, column) in blanks:
            rows[row][column] = UNSAVED
        results.append(rows[row][column])
    if set(results) == {"0"}:
        return [f"every formula has the result 0, which some programs save without calculating; {_RECALCULATE}"]
    return []


def unsaved_problem(label: str, line: int) -> Problem:
    return Problem(f"{label} has a formula with no saved result", _RECALCULATE, line)
