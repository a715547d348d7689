"""Write equations.md from the docstrings of the modules that state them. A test holds the page to this script.

In a docstring, an indented paragraph holds equations in the notation of `typeset`, one to a line; a line that is
indented further continues the one before. In prose, the same notation stands between dollar signs.
"""

import importlib
import inspect
import re
import runpy
import textwrap
from pathlib import Path

from hubdsl.compiler.kind import KINDS, METRICS

TYPESET = runpy.run_path(str(Path(__file__).with_name("typeset.py")))

INTRODUCTION = r"""# Equations: the mathematical formulation

<!-- Written by make_equations.py; change the docstrings in the code. -->

These are the constraints and costs of each kind of [part](language.md#parts), such as a storage or a converter, and the
metrics that can be optimised. A model can also [write out its own equations](coupling.md#the-formulation-as-latex).

At each node, the flows in equal the flows out in every time step $t$, which lasts $\Delta t$ hours. Upright names are
[attributes](attributes.md) or a part's variables, unless the text defines them. One that varies in time is taken at
$t$ if no step is written.
"""
SECTIONS = {
    "Supply and conversion": {
        "components.source": "Sources and curtailment",
        "components.market": "Markets",
        "components.converter": "Converters",
        "components.groups.ratios": "Efficiency and part load",
        "components.groups.region": "CHP operating region",
        "components.modes": "Operating modes",
        "components.groups.rated": "Capacity limit and minimum load",
        "components.groups.commitment": "Unit commitment",
        "components.groups.ramps": "Ramp limits",
        "components.link": "Links",
        "components.sink": "Sinks",
    },
    "Storage": {
        "components.storage": "Storage and state of charge",
        "components.groups.wear": "Battery wear",
        "components.vehicle": "Electric vehicles",
    },
    "Demand": {
        "components.demand": "Demand response",
        "components.groups.shifting": "Load shifting",
        "components.substitution": "Substitution between carriers",
        "components.appliance": "Shiftable appliances",
        "components.building": "Buildings and thermal mass",
        "components.hot_water": "Hot water",
    },
    "Investment": {
        "components.groups.capacity": "Capacity sizing",
        "components.groups.investment": "Investment cost and annuity",
    },
    "Reserves and resilience": {
        "components.reserve": "Operating reserves",
        "components.groups.headroom": "Reserve headroom",
        "components.outage": "Outages and islanding",
        "components.groups.ride_through": "Outage ride-through",
    },
    "Trading": {
        "components.carbon_market": "Emissions trading",
        "components.certificate_market": "Green certificates",
        "components.trade": "Trades in a Stackelberg game",
    },
    "Your own quantities": {"components.variable": "Decision variables", "components.meter": "Meters"},
    "Networks": {
        "networks.bus": "Buses",
        "networks.line": "DC and AC power flow",
        "networks.lindistflow": "LinDistFlow",
        "networks.gas_node": "Gas nodes",
        "networks.gas_pipe": "Gas pipes and line pack",
        "networks.compressor": "Compressors",
        "networks.heat_node": "Heat nodes",
        "networks.heat_pipe": "District heating pipes",
    },
    "Metrics": {
        "objectives.cost": "Cost",
        "objectives.carbon": "Carbon",
        "objectives.exergy": "Exergy",
        "objectives.loss": "Loss",
        "objectives.utility": "Utility",
    },
}
"""The heading of each module of `hubdsl`, in the page's order."""


def paragraph(text: str) -> str:
    if text.startswith("    "):
        return "\n\n".join(map(TYPESET["displayed"], re.split(r"\n(?! )", textwrap.dedent(text))))
    return re.sub(r"\$([^$]+)\$", lambda found: f"${TYPESET['latex'](found[1])}$", text)


def entry(module: str, title: str) -> list[str]:
    text = inspect.getdoc(importlib.import_module(f"hubdsl.{module}")) or ""
    text = re.sub(r"\A(.*)\n\n(?! )", r"\1\n", text)  # the summary line opens the first paragraph
    try:
        return [f"### {title}", *map(paragraph, text.split("\n\n"))]
    except ValueError as error:
        raise ValueError(f"in the docstring of hubdsl.{module}: {error}") from None


def without_heading() -> set[str]:
    """The modules of built-in kinds and metrics that the page would leave out."""
    importlib.import_module("hubdsl.extend")  # registers them
    modules = {type(own).__module__ for own in (*KINDS.values(), *METRICS.values())}
    listed = {f"hubdsl.{module}" for titles in SECTIONS.values() for module in titles}
    return {module for module in modules - listed if module.startswith("hubdsl.")}


def page() -> str:
    if missing := without_heading():
        raise ValueError(f"SECTIONS has no heading for {', '.join(sorted(missing))}")
    pieces = [INTRODUCTION.strip()]
    for section, titles in SECTIONS.items():
        pieces.append(f"## {section}")
        for module, title in titles.items():
            pieces += entry(module, title)
    return "\n\n".join(pieces) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("equations.md").write_text(page(), encoding="utf-8")
