"""Spells the calls in hints as the model has them, so that one can take the place of the call that failed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import PurePath

from hubdsl.data.headers import Wanted
from hubdsl.data.options import ReadOptions, spelt
from hubdsl.data.problems import CALL, duration
from hubdsl.errors import Fault


@dataclass(frozen=True)
class WrittenCall:
    function: str
    path: str
    column: Wanted
    options: ReadOptions

    def in_hint(self, hint: str) -> str:
        """The hint with the whole path in each call, and with the options that it does not replace."""
        column = "" if self.column is None else f", {spelt(self.column)}"
        short = f"csv({spelt(PurePath(self.path).name)}{column}"

        def whole(found: re.Match[str]) -> str:
            settings = ", ".join([*self._settings_beside(found[1]), found[1]])
            return f"`{self.function}({spelt(self.path)}{column}, {settings})`"

        return re.sub(rf"`(?:{re.escape(short)}|{re.escape(CALL)}), (.*?)\)`", whole, hint)

    def _settings_beside(self, proposed: str) -> Iterator[str]:
        replaced = re.findall(r"(\w+) = ", re.sub(r'"[^"]*"', "", proposed))
        for field in fields(self.options):
            value = getattr(self.options, field.name)
            if value is not None and field.name not in replaced:
                text = duration(self.options.step_seconds or 0) if field.name == "step" else spelt(value)
                yield f"{field.name} = {text}"

    @contextmanager
    def in_faults(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            fault.hint = fault.hint and self.in_hint(fault.hint)
            raise
