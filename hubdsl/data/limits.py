"""How much a data file may hold."""

from hubdsl.data.problems import Problem

MOST_BYTES = 100_000_000
MOST_UNPACKED_BYTES = 300_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 20_000_000


def refuse_above(limit: int, count: int, what: str) -> None:
    if count > limit:
        raise Problem(f"it has more than {limit:,} {what}", "save only the columns and the time that the model needs")


def check_shape(rows: int, columns: int, cells: int) -> None:
    refuse_above(MOST_ROWS, rows, "rows")
    refuse_above(MOST_COLUMNS, columns, "columns")
    refuse_above(MOST_CELLS, cells, "cells")
