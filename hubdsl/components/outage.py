"""An outage is the loss of a market, such as the grid, or of other parts. It may begin in any step.

While it lasts, each node's supply covers its critical load, and a surplus is dumped. Sources, converters, links and
the other markets run anywhere up to their limits. A storage begins at its scheduled state of charge, and stays above
its `min_level`. An outage that outlasts the horizon, or its representative period, wraps round to the start.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from hubdsl.compiler.checks import Checks
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import Kind, register
from hubdsl.compiler.schedule import Schedule
from hubdsl.components.groups import leeway, ride_through
from hubdsl.components.groups.endurance import endurance
from hubdsl.components.groups.island import island_faults
from hubdsl.errors import Fault
from hubdsl.graph.attributes import FRACTION, Attribute, Range
from hubdsl.graph.model import HubGraph, Part

_UP_TO_A_YEAR = Range(0, 8784, excludes_low=True)


@register
class Outage(Kind):
    name = "outage"
    connection = "none"
    attributes = (
        Attribute("loses", "", "the markets or other parts that fail together", takes="parts", required=True),
        Attribute(
            "duration",
            "h",
            "how long the hub must ride through it; without one, it is only reported",
            range=_UP_TO_A_YEAR,
            takes="scalar",
        ),
        Attribute("critical_loads", "", "the demands that are served meanwhile; else all", takes="parts"),
        Attribute("critical_share", "", "the share of their profiles that is served", 1.0, FRACTION),
        Attribute(
            "count_up_to",
            "h",
            "the longest survival time that is reported; else 48 h or twice the duration, whichever is more",
            range=_UP_TO_A_YEAR,
            takes="scalar",
        ),
    )

    def faults(self, part: Part, graph: HubGraph) -> Iterator[Fault]:
        if part.get("count_up_to", np.inf) < part.get("duration", 0.0):
            yield Fault("`count_up_to` is below `duration`", place=part.place_of("count_up_to"))
        yield from island_faults(part, graph)

    def relate(self, part: Part, model: Formulation) -> None:
        if "duration" in part:
            ride_through.formulate(part, model)

    def further_series(self, part: Part, schedule: Schedule) -> dict[str, tuple[np.ndarray, str]]:
        found = endurance(part, schedule)
        return {"lasts" if found.is_exact else "lasts_at_least": (found.hours, "h")}

    def indicators(self, part: Part, schedule: Schedule) -> dict[str, tuple[float, str]]:
        found = endurance(part, schedule)
        return {"shortest": (float(found.hours.min()), "h"), "counted_up_to": (found.counted_up_to, "h")}

    def audit(self, part: Part, checks: Checks) -> None:
        if "duration" in part:
            required = np.where(part.get(leeway.WAIVED, 0.0), 0.0, part["duration"])
            checks.at_least(part, "duration", endurance(part, checks.value).hours, required, typical=1.0)
