"""A storage with a `cycle_life` wears out by age or by cycling, whichever is faster.

With $E$ for the energy discharged in a year, cycling uses up the capacity `worn`, and the yearly cost is `wear`:

    worn = E / (discharge_efficiency * cycle_life)
    wear = capex * replacement_cost * max(worn - capacity / lifetime, 0)

Cells that wear out faster than they age are replaced each year, so the capacity does not fade. With `hours_before`,
cycling and age include those hours, and the horizon pays what it adds to the cost.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.ledger import Ledger
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import investment
from hubdsl.errors import Fault
from hubdsl.graph.attributes import Attribute, Range
from hubdsl.graph.model import Part, Sizing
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
DISCHARGED_BEFORE = Attribute(
    "discharged_before",
    "kWh",
    "what left its cells in the `hours_before`, losses included",
    takes="scalar",
    needs=("cycle_life", "hours_before"),
)
HOURS_BEFORE = Attribute(
    "hours_before",
    "h",
    "the time before the horizon over which its cycles are set against its age too",
    takes="scalar",
    needs=("discharged_before",),
)
ATTRIBUTES = (CYCLE_LIFE, DISCHARGED_BEFORE, HOURS_BEFORE)


def faults(part: Part) -> Iterator[Fault]:
    if CYCLE_LIFE.is_given(part) and isinstance(part["capex"], SizeCurve):
        hint = "give one price for each kWh, and a `build_cost` for the economy of scale"
        yield Fault("`cycle_life` cannot be used with a `capex` that is a curve", hint, part.place_of("cycle_life"))


def post(part: Part, ledger: Ledger) -> None:
    if not CYCLE_LIFE.is_given(part):
        return
    (past, discharged), hours, capacity = _before(part), ledger.graph.horizon.hours, _capacity(part)

    def excess(given: Formula | float, size: Formula | float, age: float) -> Formula | float:
        worn = given * (1 / part["cycle_life"])
        return investment.above_zero((worn - size * (age / part["lifetime"])) * (HOURS_PER_YEAR / hours))

    added = excess(drawn(part) + discharged, capacity, past + hours)
    # Where the size is still open, this takes off the least that can have been paid.
    largest = part["capacity"].max if isinstance(part["capacity"], Sizing) else float(np.max(part["capacity"]))
    if discharged and np.isfinite(largest):
        added -= excess(discharged, largest, past)
    yearly = added * (part["capex"] * part["replacement_cost"])
    project = ledger.graph.project
    ledger.post_capital(part, "cycle_life", yearly, project.running(0.0, "replacement") if project else 1.0)


def indicators(part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
    if not CYCLE_LIFE.is_given(part) or (capacity := schedule.evaluate(_capacity(part))) < 1e-9:
        return {}
    past, discharged = _before(part)
    years = (past + schedule.graph.horizon.hours) / HOURS_PER_YEAR
    cycles = float(schedule.evaluate(drawn(part) + discharged) / capacity / years)
    life = min(part["lifetime"] / HOURS_PER_YEAR, part["cycle_life"] / max(cycles, 1e-9))
    return {"cycles": (cycles, "1/a"), "life": (life, "a")}


def _capacity(part: Part) -> Formula | float:
    return part.flow("capacity") if "capacity" in part.flows else float(np.max(part["capacity"]))


def _before(part: Part) -> tuple[float, float]:
    """The hours before the horizon, and what left its cells in them."""
    return (part["hours_before"], part["discharged_before"]) if HOURS_BEFORE.is_given(part) else (0.0, 0.0)


def drawn(part: Part) -> Formula:
    """What leaves its cells within the horizon."""
    return Formula.of(Total(part.flow("discharge") * (1 / part["discharge_efficiency"])))
