"""Near-optimal alternatives: how small and how large each chosen capacity can be at little extra cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

from hubdsl.errors import Fault
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.stages import in_stage, stage_of
from hubdsl.hub import Hub, model_of
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.results.result import FORMAT, Result
from hubdsl.solvers.engine import Progress
from hubdsl.studies.capacities import with_all_capacities
from hubdsl.studies.runner.run import Point, Runner
from hubdsl.studies.trade_offs.pareto import no_worse_than, overall_status, required
from hubdsl.views.studies.trade_offs import ranges_figure, ranges_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_ENDS = {"least": "minimize", "most": "maximize"}


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The range of each capacity among near-optimal designs, from `alternatives`.

    `result` is the best design. `limit` is the worst value of its first goal that an alternative may have.
    """

    result: Result
    within: float
    """The share by which the first goal may be worse than its optimum."""
    limit: float
    _ends: dict[str, dict[str, Point]] = field(repr=False)

    @property
    def status(self) -> str:
        statuses = {point.status for ends in self._ends.values() for point in ends.values()}
        return overall_status({self.result.status, *statuses} - {"unbounded"})

    @property
    def designs(self) -> dict[tuple[str, str], Result]:
        """The schedule at each end that has one, by the capacity's name and "least" or "most"."""
        return {(name, end): p.result for name, ends in self._ends.items() for end, p in ends.items() if p.result}

    def _rows(self) -> list[dict[str, Any]]:
        best = with_all_capacities(self.result)
        sizes = {key: with_all_capacities(design).capacities[key[0]] for key, design in self.designs.items()}
        return [
            {
                "capacity": name,
                "unit": best.units["capacities"][name],
                "best": best.capacities[name],
                **{end: sizes.get((name, end)) for end in ends},
                **{f"{end}_status": point.status for end, point in ends.items()},
            }
            for name, ends in self._ends.items()
        ]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each chosen capacity. An end with no schedule is empty, and its status says why."""
        import pandas as pd

        return pd.DataFrame(self._rows()).astype(dict.fromkeys(_ENDS, float))

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl alternatives --json` prints."""
        designs = [
            {
                "capacity": name,
                "end": end,
                "metrics": design.metrics,
                "capacities": with_all_capacities(design).capacities,
            }
            for (name, end), design in self.designs.items()
        ]
        figures = {"within": self.within, "limit": self.limit, "ranges": self._rows(), "designs": designs}
        return {
            "format": FORMAT,
            "study": "alternatives",
            "status": self.status,
            **figures,
            "result": self.result.to_dict(),
        }

    def __str__(self) -> str:
        return ranges_text(self.to_dict())

    def plot(self) -> Figure:
        """A bar for each capacity's range, with its value in the best design."""
        return ranges_figure(self.to_dict())


def alternatives(
    hub: Hub,
    *,
    within: float = 0.05,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Alternatives:
    """Modelling to generate alternatives (MGA): the range of each `optimal(...)` capacity in near-optimal designs.

    The first goal may be worse than its optimum by the share `within`. `options` are those of `Hub.solve`, and hold for
    each solve.
    """
    if not 0 <= within < math.inf:
        raise Fault(f"`within` is a share from 0 up, not {within}").as_error()
    job, extremes = model_of(hub).job(SolveOptions(**options)), _extremes(hub.graph)
    if not extremes:
        raise Fault("the model chooses no capacity", "write `capacity = optimal(...)` in a part").as_error()
    with Runner(workers, scheduler, checkpoint, progress) as runner:
        best = required(job, runner.run([job], "the best design")[0])
        goal, value = job.goals[0], best.goals[0].value
        loss = goal.sign * value + max(within, 1e-10) * abs(value)
        near = job.constrained(no_worse_than(goal, loss))
        points = runner.run([replace(near, goals=[end, *job.goals]) for end in extremes.values()], "the alternatives")
    ends: dict[str, dict[str, Point]] = {}
    for (name, end), point in zip(extremes, points, strict=True):
        ends.setdefault(name, {})[end] = point
    return Alternatives(best, within, value + goal.sign * within * abs(value), ends)


def _extremes(graph: HubGraph) -> dict[tuple[str, str], Goal]:
    goals = {}
    if graph.stages:
        for number, stage in enumerate(graph.stages):
            prefix = stage_of(stage).prefix
            for (key, end), goal in _extremes(stage).items():
                own = replace(goal, formula=in_stage(number, goal.formula), text=prefix + goal.text)
                goals[prefix + key, end] = own
        return goals
    for part in graph.parts.values():
        for key, attribute in part.chosen.items():
            text, dimension = f"{part.name}.{attribute}", part.flows[attribute].dimension
            for end, sense in _ENDS.items():
                goal = Goal(sense, part.flow(attribute), dimension, text, part.place_of(attribute))
                goals[key, end] = goal
    return goals
