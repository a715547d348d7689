"""A result's own variables, as rows of a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import amount, counted
from hubdsl.results.result import Result

_MOST_LISTED = 6


def variable_rows(result: Result, graph: HubGraph) -> list[list[str]]:
    """With a header, or no rows at all."""
    rows = []
    for name, values in result.variables.items():
        part = graph.parts.get(name)
        per, is_yes_no = (part["per"], part["type"] == "yes_no") if part else ("period", False)
        rows.append([name, per, _told(values, result.units["variables"][name], per, is_yes_no)])
    return [["variable", "per", "value"], *rows] if rows else []


def _told(values: float | list[float], unit: str, per: str, is_yes_no: bool) -> str:
    each = values if isinstance(values, list) else [values]
    if len(each) <= _MOST_LISTED:
        return ", ".join(("yes" if value else "no") if is_yes_no else amount(value, unit) for value in each)
    if is_yes_no:
        return f"yes in {round(sum(each)):,} of {counted(len(each), per)}"
    if min(each) == max(each):
        return f"{amount(each[0], unit)} in all {counted(len(each), per)}"
    return f"{amount(min(each), unit)} to {amount(max(each), unit)} over {counted(len(each), per)}"


def variable_table(result: Result) -> Iterator[Sequence[Any]]:
    """A row for each value. Steps and periods count from 1."""
    yield ["variable", "number", "value", "unit"]
    for name, values in result.variables.items():
        for number, value in enumerate(values, 1) if isinstance(values, list) else [(None, values)]:
            yield [name, number, value, result.units["variables"][name]]
