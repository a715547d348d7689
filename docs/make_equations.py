"""Write equations.md from the docstrings of the modules that state them. A test holds the page to this script."""

import importlib
import inspect
import re
from pathlib import Path

from hubdsl.compiler.kind import KINDS, METRICS

INTRODUCTION = """# Equations

<!-- Written by make_equations.py; change the docstrings in the code. -->

Each node balances exactly in each step t, whose length in hours is `dt`. Names are those of the
[attributes](attributes.md). For the equations of one model, with its own figures, see [Formulation](coupling.md#the-formulation-as-latex).
"""
SHARED = (
    "rated",
    "capacity",
    "investment",
    "wear",
    "commitment",
    "ramps",
    "ratios",
    "region",
    "shifting",
    "headroom",
    "ride_through",
)
"""The modules in `components.groups` whose equations several kinds use."""


def paragraph(text: str) -> str:
    is_equation = text.startswith("    ") or (re.search(" <?= ", text) and not text.endswith("."))
    if is_equation:
        return "```text\n" + "\n".join(line.removeprefix("    ") for line in text.split("\n")) + "\n```"
    return text.replace(" * ", " · ")


def section(title: str, modules: dict[str, list[str]]) -> list[str]:
    lines = [f"## {title}\n"]
    for module, names in modules.items():
        text = inspect.getdoc(importlib.import_module(module)) or ""
        lines += [f"### {', '.join(names)}\n", *(paragraph(piece) + "\n" for piece in text.split("\n\n"))]
    return lines


def built_in(catalog: dict, package: str) -> dict[str, list[str]]:
    modules: dict[str, list[str]] = {}
    for name in sorted(catalog):
        if (module := type(catalog[name]).__module__).startswith(f"hubdsl.{package}."):
            modules.setdefault(module, []).append(name)
    return modules


def page() -> str:
    importlib.import_module("hubdsl.extend")  # registers the built-in kinds and metrics
    return "\n".join(
        [
            INTRODUCTION,
            *section("Parts", built_in(KINDS, "components")),
            *section("What parts share", {f"hubdsl.components.groups.{name}": [name] for name in SHARED}),
            *section("Networks", built_in(KINDS, "networks") | {"hubdsl.networks.lindistflow": ["lindistflow"]}),
            *section("Metrics", built_in(METRICS, "objectives")),
        ]
    )


if __name__ == "__main__":
    Path(__file__).with_name("equations.md").write_text(page(), encoding="utf-8")
