"""How far a level or a temperature may lie outside its limits, on its way back from a reading that did."""

from __future__ import annotations

from typing import Any

from hubdsl.graph.model import Part

ABOVE, BELOW = "leeway_above", "leeway_below"  # settings that no model can write
SLIGHT_SHARE, SLIGHT_KELVIN = 1e-3, 0.1  # what a reading may be off from rounding alone


def ceiling(part: Part, limit: Any) -> Any:
    return limit + part[ABOVE] if ABOVE in part and limit is not None else limit


def floor(part: Part, limit: Any) -> Any:
    return limit - part[BELOW] if BELOW in part and limit is not None else limit
