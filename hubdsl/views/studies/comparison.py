"""The figures of several variants as a table of text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from hubdsl.quantities.display import is_money, money, number

_WIDTH = 100
_NOISE = 1e-9
_HEADINGS = {"metrics": "Metrics", "cost_items": "Cost items", "indicators": "Indicators", "capacities": "Capacities"}


@dataclass(frozen=True)
class Row:
    """One figure, in each variant that has it."""

    group: str
    name: str
    unit: str
    values: dict[str, float]

    def change(self, variant: str, reference: str) -> tuple[float | None, float | None]:
        """The difference, and its share of the reference's size, so that a fall is always negative."""
        if variant not in self.values or reference not in self.values:
            return None, None
        difference, size = self.values[variant] - self.values[reference], abs(self.values[reference])
        return difference, difference / size if size > _NOISE else None


def comparison_text(status: dict[str, str], rows: list[Row], descriptions: dict[str, str]) -> str:
    names = list(status)
    table = [["", *names], ["status", *(word.replace("_", " ") for word in status.values())]]
    for group, heading in _HEADINGS.items():
        if members := [row for row in rows if row.group == group]:
            table += [[""], [heading], *([_label(row), *(_value(row, name) for name in names)] for row in members)]
        if group == "metrics" and len(names) > 1 and any(names[0] in row.values for row in members):
            changes = ([f"  {row.name}", "", *(_change(row, name, names[0]) for name in names[1:])] for row in members)
            table += [[""], [f"Change against {names[0]}"], *changes]
    legend = [
        textwrap.fill(f"{name}: {_printable(text)}", _WIDTH, subsequent_indent="  ")
        for name, text in descriptions.items()
        if text
    ]
    return "\n\n".join(filter(None, ["\n".join(legend), *_blocks(table)]))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _label(row: Row) -> str:
    return f"  {row.name} [{row.unit}]" if row.unit else f"  {row.name}"


def _value(row: Row, name: str) -> str:
    if name not in row.values:
        return "-"
    if is_money(row.unit):
        return money(row.values[name])
    return number(row.values[name] if abs(row.values[name]) > 1e-6 else 0.0)


def _change(row: Row, name: str, reference: str) -> str:
    share = row.change(name, reference)[1]
    return "-" if share is None else f"{round(share * 100, 1) + 0.0:+,.1f} %"


def _blocks(table: list[list[str]]) -> Iterator[str]:
    """Columns that do not fit beside each other go on in a further table. A row of one cell is a heading."""
    widths = [max(map(len, column)) for column in zip(*(row for row in table if len(row) > 1), strict=True)]
    blocks: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if blocks[-1] and widths[0] + sum(widths[index] + 2 for index in (*blocks[-1], column)) > _WIDTH:
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks:
        yield "\n".join(
            "  ".join([row[0].ljust(widths[0]), *(row[i].rjust(widths[i]) for i in block if i < len(row))]).rstrip()
            for row in table
        )
