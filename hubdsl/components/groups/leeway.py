"""How far a rule gives way, on the way back from a reading that put it out of reach. No model can write these."""

from __future__ import annotations

from typing import Any

from hubdsl.algebra.linear import Value
from hubdsl.compiler.formulation import Formulation
from hubdsl.graph.model import Part
from hubdsl.quantities.formula import Formula

ABOVE, BELOW = "leeway_above", "leeway_below"  # a limit of a level, a temperature or a reserve
OVERDUE, AHEAD = "leeway_overdue", "leeway_ahead"  # shifted load that is not made up in time, as each step ends
WAIVED = "leeway_waived"  # the steps from which an outage cannot be ridden through
SLIGHT_SHARE, SLIGHT_KELVIN = 1e-3, 0.1  # what a reading may be off from rounding alone


def lent(store: str) -> str:
    """The setting for what an outage counts on in a storage, beyond its level."""
    return f"leeway_in_{store}"


def amount(part: Part, setting: str, model: Formulation) -> Value:
    """It is a formula while the least of it is sought, and then a series."""
    given = part.get(setting, 0.0)
    return model.linear(part, setting, given) if isinstance(given, Formula) else given


def ceiling(part: Part, limit: Any) -> Any:
    return limit + part[ABOVE] if ABOVE in part and limit is not None else limit


def floor(part: Part, limit: Any) -> Any:
    return limit - part[BELOW] if BELOW in part and limit is not None else limit
