"""Solar sources that work at night."""

from __future__ import annotations

import re
from collections.abc import Iterator

from hubdsl.data.sunshine import ZONE_HINT, sunshine_at_night
from hubdsl.errors import Diagnostic
from hubdsl.graph.model import HubGraph

_SOLAR = re.compile(r"(?<![a-z])(?:pv|sun)(?![a-z])|solar|photovolta", re.I)


def night_sun_findings(graph: HubGraph) -> Iterator[Diagnostic]:
    """A source is known to be solar by its name or that of its device. Only a model that reads files is checked."""
    for part in graph.parts.values() if graph.readings else ():
        is_solar = part.kind.name == "source" and _SOLAR.search(f"{part.name} {part.device}")
        if is_solar and "availability" in part and (odd := sunshine_at_night(part["availability"], graph.horizon)):
            yield Diagnostic(f"`{part.name}` {odd}", part.place, ZONE_HINT, "warning")
