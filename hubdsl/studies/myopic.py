"""Plan one stage at a time, blind to the later ones, and set that path beside the one that is planned as a whole."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

from hubdsl.compiler.frame import Frame
from hubdsl.compiler.path_schedule import PathMetrics, PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import NO_SCHEDULE, Diagnostic, Fault, NoSolutionError
from hubdsl.graph.model import Constraint, HubGraph
from hubdsl.graph.side_by_side import side_by_side
from hubdsl.graph.stages import in_stage, shares, stage_of
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.quantities.formula import Formula, as_formula
from hubdsl.quantities.shapes import Array
from hubdsl.results.assembly import assemble
from hubdsl.results.audit import audit
from hubdsl.results.prices import marginal_prices
from hubdsl.results.result import FORMAT, GoalResult, Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.views.by_stage import stage_records
from hubdsl.views.studies.myopic import myopic_figure, myopic_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Myopic:
    """An investment path planned one stage at a time (`result`), beside that with perfect `foresight`."""

    result: Result
    foresight: Result

    @property
    def regret(self) -> float:
        """By how much the myopic path is worse in the first goal."""
        myopic, best = self.result.goals[0], self.foresight.goals[0]
        return myopic.value - best.value if best.sense == "minimize" else best.value - myopic.value

    @property
    def table(self) -> pd.DataFrame:
        """A row for each stage of each path."""
        import pandas as pd

        tables = {}
        for name, path in (("foresight", self.foresight), ("myopic", self.result)):
            head, *rows = stage_records(path)
            tables[name] = pd.DataFrame(rows, columns=list(head))
        return pd.concat(tables, names=["path"]).reset_index("path").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl myopic --json` prints."""
        paths = {"result": self.result.to_dict(), "foresight": self.foresight.to_dict()}
        return {"format": FORMAT, "study": "myopic", "status": self.result.status, "regret": self.regret, **paths}

    def __str__(self) -> str:
        return myopic_text(self.result, self.foresight, self.regret)

    def plot(self) -> Figure:
        """Yearly cost, carbon and each capacity along both paths."""
        return myopic_figure(self.result, self.foresight)


def myopic(hub: Hub, *, progress: Callable[[Progress], None] | None = None, **options: Unpack[SolveKeywords]) -> Myopic:
    """Plan a model with `stages` myopically, one stage at a time, and with perfect foresight.

    `options` are those of `Hub.solve`, and hold for each solve.
    """
    job = model_of(hub).job(SolveOptions(**options))
    if not job.graph.stages:
        hint = "add `stages { years = [2025, 2035], end = 2045 }`"
        raise Fault("a myopic path needs stages, and the model has none", hint).as_error()
    if job.graph.physics == "full":
        raise Fault("a myopic path cannot keep the full physics", "use --set networks.physics=linear").as_error()
    foresight = with_provenance(job.run(progress), job)
    if foresight.status == "interrupted":
        raise _interrupted()
    planner = _Planner(job)
    for stage in job.graph.stages:
        control = Control(job.options.time_limit, progress)
        control.stage = f"planning {stage_of(stage).year} on its own"
        with control.catching_interrupts():
            planner.plan_next(control)
    return Myopic(with_provenance(planner.result(), job, myopic=True), foresight)


def _interrupted() -> NoSolutionError:
    error = NoSolutionError([Diagnostic("the study was interrupted before each stage had a plan")])
    error.interrupted = True
    return error


class _Planner:
    """Each stage is solved as a path of its own, in which all that the earlier stages did is a number."""

    def __init__(self, job: Job) -> None:
        self._job, self._path = job, job.graph
        self._schedules: list[Schedule] = []
        self._prices: dict[str, Array] = {}
        self._warnings, self._status = list(job.warnings), "heuristic"

    def plan_next(self, control: Control) -> None:
        job = self._next_job()
        year = stage_of(job.graph.stages[0]).year
        try:
            model, solution = job.solve_frame(Frame.whole(job.graph.horizon), f"the myopic stage of {year}", control)
        except NO_SCHEDULE as error:
            note = Diagnostic("with foresight the path is feasible, so this comes of planning blind", severity="note")
            raise type(error)([*error.diagnostics, note]) from None
        except NoSolutionError as error:
            error.interrupted = control.stop_reason == "interrupted"
            raise
        if control.stop_reason == "interrupted":
            raise _interrupted()
        schedule = model.schedule(solution.x)
        assert isinstance(schedule, PathSchedule)
        self._schedules += schedule.stages
        self._prices |= marginal_prices(model, solution.outcomes[0].duals, job.goals[0])
        self._warnings += [*control.incidents, *model.cautions]
        if not solution.is_proven:
            self._status = control.stop_reason or self._status
            self._warnings.append(Diagnostic(f"the gap stayed open in the myopic stage of {year}", severity="warning"))

    def _next_job(self) -> Job:
        stage, alone = copy.copy(self._path.stages[len(self._schedules)]), copy.copy(self._path)
        stage.inherited = {key: as_formula(self._so_far(formula)) for key, formula in stage.inherited.items()}
        alone.stages = (stage,)
        alone.constraints = [self._pro_rata(constraint, stage) for constraint in self._path.constraints]
        goals = [replace(goal, formula=self._next_share(goal.formula)) for goal in self._job.goals]
        return replace(self._job, graph=alone, metrics=PathMetrics(alone), goals=goals)

    def _shares(self, formula: Formula) -> Sequence[Formula]:
        return shares(formula - _constant(formula), self._path.stages)

    def _so_far(self, formula: Formula) -> float:
        """A formula of the path, without the stages that have no plan yet."""
        planned = zip(self._schedules, self._shares(formula), strict=False)
        return _constant(formula) + sum(float(schedule.evaluate(share)) for schedule, share in planned)

    def _next_share(self, formula: Formula) -> Formula:
        """A ratio has no shares, so each stage takes its own."""
        if self._job.metrics.has_ratio(formula):
            return formula
        return in_stage(0, self._shares(formula)[len(self._schedules)])

    def _pro_rata(self, constraint: Constraint, stage: HubGraph) -> Constraint:
        """A limit on the whole path is given out evenly over its years. What a stage leaves, the next may use."""
        excess = constraint.excess
        if self._job.metrics.has_ratio(excess):
            return constraint
        own, end = stage_of(stage), stage_of(self._path.stages[-1]).until
        held_back = _constant(excess) * (end - own.until) / (end - own.first_year)
        return replace(constraint, excess=self._next_share(excess) + self._so_far(excess) - held_back)

    def result(self) -> Result:
        """Audited as a whole, against the model's own path."""
        path, metrics = self._path, self._job.metrics
        assert isinstance(metrics, PathMetrics)
        schedule = PathSchedule(side_by_side(path, path.stages), path, metrics, self._schedules)
        goals = [GoalResult(g.sense, g.text, float(schedule.evaluate(g.formula)), None, None) for g in self._job.goals]
        warnings = list(dict.fromkeys(self._warnings))
        return assemble(schedule, audit(schedule), self._status, goals, self._job.goals[0], self._prices, warnings)


def _constant(formula: Formula) -> float:
    return float(formula.terms.get((), 0.0))
