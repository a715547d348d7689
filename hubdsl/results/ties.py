"""Check what a stage inherits against what the earlier ones built, apart from the code that tied them."""

from __future__ import annotations

import math

from hubdsl.compiler.checks import Checks
from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.graph.stages import stage_of, vintage_flow
from hubdsl.quantities.horizon import HOURS_PER_YEAR


def check_ties(path: PathSchedule, number: int, checks: Checks) -> None:
    """`checks` are those of the stage with this number."""
    schedule = path.stages[number]
    graph, year = schedule.graph, stage_of(schedule.graph).year
    for part in graph.parts.values():
        for attribute in part.chosen.values():
            chosen = given = 0.0
            for earlier in path.stages[:number]:
                old, age = earlier.graph.parts[part.name], year - stage_of(earlier.graph).year
                if attribute in old and (age + 1e-9) * HOURS_PER_YEAR < old.get("lifetime", math.inf):
                    added = earlier(old, vintage_flow(attribute, "added"))
                    chosen, given = (
                        (chosen + added, given) if attribute in old.chosen.values() else (chosen, given + added)
                    )
            inherited, rule = schedule(part, vintage_flow(attribute, "inherited")), f"{attribute} from earlier stages"
            checks.at_least(part, rule, inherited, chosen)
            checks.at_most(part, rule, inherited, chosen + given)  # a given capacity may have been cut back
    for (name, flow), formula in graph.inherited.items():
        part = graph.parts[name]
        checks.equal(part, flow, schedule(part, flow), path.evaluate(formula), typical=checks.typical.flow(part, flow))
