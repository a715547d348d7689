"""A storage with a `cycle_life` wears out by its years or by its cycles, whichever is faster.

    worn = yearly sum of discharge / discharge_efficiency / cycle_life
    yearly cost of wear = capex * replacement_cost * max(worn - capacity / lifetime, 0)

The cells that cycling wears out beyond what age takes are replaced in each year, so that the capacity stays whole.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import investment
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Range
from hubdsl.graph.model import Part
from hubdsl.graph.size_curve import SizeCurve
from hubdsl.quantities.formula import Formula, Total
from hubdsl.quantities.horizon import HOURS_PER_YEAR

CYCLE_LIFE = Attribute(
    "cycle_life",
    "",
    "the full cycles that its cells last; what they wear out faster than `lifetime` is paid at `capex`",
    range=Range(1),
    takes="scalar",
    needs=("capex",),
)


def faults(part: Part) -> Iterator[Fault]:
    if CYCLE_LIFE.is_given(part) and isinstance(part["capex"], SizeCurve):
        hint = "give one price for each kWh, and a `build_cost` for the economy of scale"
        yield Fault("`cycle_life` cannot be used with a `capex` that is a curve", hint, part.place_of("cycle_life"))


def post(part: Part, ledger: Ledger) -> None:
    if not CYCLE_LIFE.is_given(part):
        return
    worn = _yearly_discharge(part, ledger.graph.horizon.hours) * (1 / part["cycle_life"])
    aged = _capacity(part) * (HOURS_PER_YEAR / part["lifetime"])
    yearly = investment.above_zero(worn - aged) * (part["capex"] * part["replacement_cost"])
    project = ledger.graph.project
    ledger.post_capital(part, "cycle_life", yearly, project.running(0.0, "replacement") if project else 1.0)


def indicators(part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
    if not CYCLE_LIFE.is_given(part) or (capacity := schedule.evaluate(_capacity(part))) < 1e-9:
        return {}
    cycles = float(schedule.evaluate(_yearly_discharge(part, schedule.graph.horizon.hours)) / capacity)
    life = min(part["lifetime"] / HOURS_PER_YEAR, part["cycle_life"] / max(cycles, 1e-9))
    return {"cycles": (cycles, "1/a"), "life": (life, "a")}


def _capacity(part: Part) -> Formula | float:
    return part.flow("capacity") if "capacity" in part.flows else float(np.max(part["capacity"]))


def _yearly_discharge(part: Part, hours: float) -> Formula:
    return Formula.of(Total(part.flow("discharge") * (1 / part["discharge_efficiency"]))) * (HOURS_PER_YEAR / hours)
