"""Choose capacities on a few typical days, and check that design on the whole horizon."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.path_schedule import PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.diagnosis.infeasible import missed_by_step
from hubdsl.errors import NO_SCHEDULE, Diagnostic, Fault, NoSolutionError, missing_extra
from hubdsl.graph.model import Constraint, Goal, HubGraph, Share
from hubdsl.graph.stages import in_stage, stage_of
from hubdsl.hub import Hub, model_of
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.quantities.formula import Formula, Nested
from hubdsl.quantities.shapes import Array
from hubdsl.results.result import Result
from hubdsl.solvers.engine import STOPS, Control, Progress
from hubdsl.views.part_colours import part_colours
from hubdsl.views.studies.typical_days import typical_days_figure, typical_days_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROUNDS, _PATIENCE = 12, 3


@dataclass(frozen=True, eq=False)
class TypicalDays:
    """A design that was sized on typical days, from `typical_days`.

    `result` is the whole horizon, run with that design. `estimate` is the first goal on the typical days alone.
    `stand_ins` gives, for each day from 0, the day that represents it. `added` are the days on which an earlier design
    fell short.
    """

    result: Result
    estimate: float
    stand_ins: list[int]
    added: list[int]
    _colours: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def error(self) -> float | None:
        """How far the estimate is from the design's true value, as a share of that."""
        true = self.result.goals[0].value
        return (self.estimate - true) / abs(true) if true else None

    @property
    def table(self) -> pd.DataFrame:
        """The typical days, and how many days each represents."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    @property
    def _schedules(self) -> list[Result]:
        return [stage.result for stage in self.result.stages.values()] or [self.result]

    def _rows(self) -> list[dict[str, Any]]:
        horizon = self._schedules[0].horizon
        days, weights = np.unique(self.stand_ins, return_counts=True)
        starts = [horizon.label(day * horizon.whole_steps(24)) for day in days.tolist()]
        rows = zip(days.tolist(), starts, weights.tolist(), strict=True)
        return [
            {"day": day, "start": start, "weight": weight, "added": day in self.added} for day, start, weight in rows
        ]

    def to_dict(self) -> dict[str, Any]:
        """What `hubdsl typical-days --json` prints."""
        figures = {"estimate": self.estimate, "error": self.error, "days": self._rows(), "stand_ins": self.stand_ins}
        return {"format": 1, "study": "typical_days", **figures, "result": self.result.to_dict()}

    def __str__(self) -> str:
        return typical_days_text(self.result, self.stand_ins, len(self.added), self.estimate, self.error)

    def plot(self) -> Figure:
        """Which day represents which, and the storage levels with the chosen design (of the last stage, if any)."""
        return typical_days_figure(self._schedules[-1], self.stand_ins, self._colours)


def typical_days(
    hub: Hub, *, days: int = 12, progress: Callable[[Progress], None] | None = None, **options: Unpack[SolveKeywords]
) -> TypicalDays:
    """Size a model on typical days (time series aggregation), then run the design over the whole horizon.

    tsam clusters the days, and each load's peak day is kept too. `options` are those of `Hub.solve`.
    """
    job, horizon = model_of(hub).job(SolveOptions(**options)), hub.graph.horizon
    job.require_frames("sizing on typical days")
    length = horizon.whole_steps(24)
    if 86400 % horizon.step_seconds or horizon.steps % length:
        raise Fault("typical days need a horizon of whole days, and steps that divide a day").as_error()
    if not 1 <= days <= horizon.steps // length:
        raise Fault(f"the number of typical days lies between 1 and the horizon's {horizon.steps // length}").as_error()
    control, added, shortages = Control(job.options.time_limit, progress), list[int](), list[float]()
    stand_ins = _cluster(job, days, length)
    with control.catching_interrupts():
        while True:
            control.stage = f"sizing on {len(set(stand_ins))} days"
            estimate, design, cautions = _size(job, stand_ins, control)
            control.stage, check = "checking on the whole horizon", job.constrained(*design)
            try:
                result = check.run_under(control, explain=not design)
                break
            except NO_SCHEDULE:
                if not design:
                    raise
            missed = missed_by_step(check.graph, check.metrics, control).reshape(-1, length).max(axis=1)
            shortages.append(float(missed.sum()))
            missed[np.unique(stand_ins)] = 0
            if not missed.any() or not _more_days_help(shortages):
                result = _enlarged(job, design, control)
                break
            added.append(worst := int(missed.argmax()))
            stand_ins[worst] = worst
    result = replace(result, warnings=[*result.warnings, *cautions])
    if design:  # the dispatch is optimal, but the design only approximately so
        goals = [replace(goal, bound=None, gap=None) for goal in result.goals]
        result = replace(result, status=result.status if result.status in STOPS else "heuristic", gap=None, goals=goals)
    result = with_provenance(result, job, typical_days=days)
    return TypicalDays(result, estimate, stand_ins.tolist(), added, part_colours(hub.graph))


def _more_days_help(shortages: list[float]) -> bool:
    """No single day is to blame where a seasonal store runs empty."""
    has_halved = len(shortages) <= _PATIENCE or shortages[-1] <= shortages[-1 - _PATIENCE] / 2
    return has_halved and len(shortages) <= _MOST_ROUNDS


def _enlarged(job: Job, design: list[Constraint], control: Control) -> Result:
    control.stage = "enlarging the design on the whole horizon"
    result = job.constrained(*(replace(size, relation=">=") for size in design)).run_under(control)
    message = "the design from the typical days cannot serve the whole horizon, so it was enlarged on that"
    warning = Diagnostic(message, hint="`hubdsl solve` finds the best design", severity="warning")
    return replace(result, warnings=[*result.warnings, warning])


def _series(job: Job) -> dict[str, Array]:
    """Every series in the model that varies, in any stage, but no two alike."""
    found: dict[bytes, tuple[str, Array]] = {}
    values = (pair for graph in job.graph.stages or [job.graph] for pair in _values(graph, job.goals))
    for position, (name, value) in enumerate(values):
        if (
            isinstance(value, np.ndarray)
            and value.shape == (job.graph.horizon.steps,)
            and np.isfinite(value).all()
            and np.ptp(value) > 0
        ):
            shape = np.round((value - value.min()) / np.ptp(value), 9).tobytes()
            if name == "profile" or shape not in found:
                found[shape] = f"{position}.{name}", value
    return dict(found.values())


def _values(graph: HubGraph, goals: Sequence[Goal]) -> Iterator[tuple[str, Any]]:
    formulas = [*(constraint.excess for constraint in graph.constraints), *(goal.formula for goal in goals)]
    for part in graph.parts.values():
        yield from (("coefficient", terminal.coefficient) for terminal in part.terminals)
        for name, setting in part.settings.items():
            yield name, setting.value.value if isinstance(setting.value, Share) else setting.value
            formulas += [setting.value] if isinstance(setting.value, Formula) else []
    for carrier in graph.carriers.values():
        yield from (
            ("carrier", value) for value in (carrier.exergy, *(own.magnitude for own in carrier.heating_values))
        )
    for formula in formulas:
        for inner in (formula, *(atom.inner for atom in formula.atoms() if isinstance(atom, Nested))):
            yield from (("coefficient", value) for value in inner.terms.values())


def _cluster(job: Job, days: int, length: int) -> Indices:
    try:
        import pandas as pd
        from tsam.timeseriesaggregation import TimeSeriesAggregation
    except ImportError:
        raise missing_extra("finding typical days", "tsam", "typical").as_error() from None
    graph = job.graph
    series, count = _series(job), graph.horizon.steps // length
    if not series or days == count:
        return np.arange(count) if days == count else np.zeros(count, np.int64)
    frame = pd.DataFrame(series, index=pd.to_datetime(graph.horizon.edges[:-1], unit="s"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tsam's notes on its own use of pandas
        clusters = TimeSeriesAggregation(
            frame,
            resolution=graph.horizon.step,
            noTypicalPeriods=days,
            clusterMethod="hierarchical",
            representationMethod="medoidRepresentation",
            rescaleClusterPeriods=False,
        )
        clusters.createTypicalPeriods()
    stand_ins = np.array(clusters.clusterCenterIndices)[np.array(clusters.clusterOrder)]
    for name, values in series.items():
        if name.endswith(".profile"):
            stand_ins[values.argmax() // length] = values.argmax() // length
    return stand_ins


def _size(job: Job, stand_ins: Indices, control: Control) -> tuple[float, list[Constraint], list[Diagnostic]]:
    """The first goal's value on the typical days, constraints that fix the design found there, and warnings."""
    frame = Frame.of_days(job.graph.horizon, stand_ins)
    try:
        model, solution = job.solve_frame(frame, "the model on its typical days", control)
    except NO_SCHEDULE as error:
        hint = "a typical day must end as it begins, which may be to blame: take more days, or try `hubdsl solve`"
        notes = [Diagnostic(hint, severity="note")] if frame.wraps else []
        raise type(error)([*error.diagnostics, *notes]) from None
    except NoSolutionError as error:
        error.interrupted = control.stop_reason == "interrupted"
        raise
    cautions = list(model.cautions)
    if not solution.is_proven:
        cautions.append(Diagnostic("the gap stayed open in the sizing on typical days", severity="warning"))
    schedule, first = model.schedule(solution.x), solution.targets[0]
    if isinstance(schedule, PathSchedule):
        design = [
            replace(size, name=stage_of(graph).prefix + size.name, excess=in_stage(number, size.excess))
            for number, (graph, own) in enumerate(zip(job.graph.stages, schedule.stages, strict=True))
            for size in _design(graph, own)
        ]
    else:
        design = list(_design(job.graph, schedule))
    return first.goal.sign * first.at(solution.x), design, cautions


def _design(graph: HubGraph, schedule: Schedule) -> Iterator[Constraint]:
    for part in graph.parts.values():
        for name in (name for name, attribute in part.kind.table.items() if attribute.sizable and name in part.flows):
            excess = part.flow(name) - max(schedule(part, name), 0.0)
            yield Constraint(f"{part.name}.{name}", excess, "==", part.flows[name].dimension, None, part.place_of(name))
