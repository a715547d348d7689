"""A result as a notebook shows it."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any

from hubdsl.quantities.display import amount, money
from hubdsl.views.by_stage import stage_rows
from hubdsl.views.headline import Figures, headline, metric_rows, period_notes

_MOST_ROWS = 20


def result_html(result: Figures, record: dict[str, Any]) -> str:
    tables = [as_table(["metric", "value"], metric_rows(result))]
    for group, title in (("capacities", "capacity"), ("totals", "total")):
        rows = [[name, amount(value, result.units[group][name])] for name, value in record[group].items()]
        tables.append(as_table([title, "value"], rows))
    if result.stages:
        head, *rows = stage_rows(result)
        tables[1] = as_table(head, rows)
    if "game" in record:
        profits = [[name, money(player["profit"])] for name, player in record["game"]["players"].items()]
        tables.insert(1, as_table(["player", "profit"], profits))
    return (
        f"<p><b>{as_text(headline(result))}</b></p>"
        f'<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start">{"".join(tables)}</div>'
        + "".join(f"<p>{as_text(note)}</p>" for note in period_notes(result))
        + "".join(f"<pre>{as_text(warning)}</pre>" for warning in record["warnings"][:_MOST_ROWS])
        + f"<p>The audit passed {record['audit']['checks']:,} checks.</p>"
    )


def as_text(text: str) -> str:
    """A notebook would set what lies between two dollar signs as mathematics, unless they are in separate elements."""
    return escape(text).replace("$", "<span>$</span>")


def as_table(header: Sequence[str], rows: list[list[str]]) -> str:
    if len(rows) > _MOST_ROWS:
        rows = [*rows[:_MOST_ROWS], [f"... and {len(rows) - _MOST_ROWS} more", ""]]
    lines = [_row("th", header), *(_row("td", row) for row in rows)]
    return f"<table>{''.join(lines)}</table>" if rows else ""


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f'<{tag} style="text-align:left">{as_text(cell)}</{tag}>' for cell in cells) + "</tr>"
