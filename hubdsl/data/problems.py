"""Problems found in a file, by code that knows neither its name nor the call that asked for it."""

from __future__ import annotations

from datetime import datetime, timedelta

CALL = "csv(..."


class Problem(Exception):
    """Becomes a `Fault` once the name of the file is added."""

    def __init__(self, message: str, hint: str = "", line: int | None = None) -> None:
        super().__init__(message)
        self.message, self.hint, self.line = message, hint, line

    def text(self, name: str) -> str:
        return f"{name}: {self.message}" if self.line is None else f"{name}, row {self.line}: {self.message}"


def call_with(setting: str) -> str:
    """A call of `csv` for a hint. `DataFiles` puts in the file and the column."""
    return f"`{CALL}, {setting})`"


def shown(cell: str) -> str:
    """Text from a file, made short and harmless for a terminal."""
    text = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f"`{text}{'...' if len(cell) > 60 else ''}`"


def duration(seconds: int) -> str:
    for size, unit in ((3600, "h"), (60, "min")):
        if seconds % size == 0:
            return f"{seconds // size} {unit}"
    return f"{seconds} s"


def clock_time(seconds: int) -> str:
    try:
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(" ").removesuffix(":00")
    except OverflowError:
        return "a time beyond the calendar"
