"""`evaluate`: from the given flows to their result."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from hubdsl.algebra.problem import Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import AuditError, Diagnostic, Fault, InfeasibleError, ModelError, NoSolutionError
from hubdsl.graph.model import HubGraph
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.files import read_options
from hubdsl.interpreter.python_values import from_python
from hubdsl.jobs import Job
from hubdsl.linear_solve import LinearSolve
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.results.assembly import assemble, from_solution
from hubdsl.results.audit import Audit, audit
from hubdsl.results.result import GoalResult, Result
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.search import Search
from hubdsl.studies.evaluation.breaches import Breach, beyond_tables, joined
from hubdsl.studies.evaluation.given import Given, from_file, from_table, shown_unit, with_rounding
from hubdsl.studies.evaluation.holding import Held, Sizes, narrowed
from hubdsl.studies.evaluation.result import Evaluation
from hubdsl.studies.evaluation.stepping import Rule, run_rules

if TYPE_CHECKING:
    import pandas as pd

_SLACKS = (1e-10, 1e-7, 1e-5)  # the larger serve if the solver balks
_RULE_TOLERANCE = 1e-7  # for a rule's arithmetic
_CSV_CALL = re.compile(r'csv\("(?:[^"\\]|\\.)*"(?:, \d+)?, (\w+) = "?([^")]*)"?\)')


def evaluate(
    hub: Hub,
    schedule: str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | Rule | Sequence[Rule],
    *,
    columns: Mapping[str, str] | None = None,
    read: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    state: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Evaluation:
    """Cost and check a given schedule or control rule: fix its flows, optimise the rest, and compare with the optimum.

    `schedule` is a data file, a DataFrame or a dict with a column for each flow, or a rule or a list of rules.
    `columns` picks a column for each flow, if they have other names. `read` has options of `csv(...)`. `tolerance` is
    the share of its largest value by which a flow may be off; by default that is read from its digits.
    `state` and `options` are those of `hub.solve`, and the optimum has a time limit of its own.
    """
    if tolerance is not None and not 0 <= tolerance < 1:
        raise ValueError(f"the tolerance is a share from 0 to below 1, not {tolerance!r}")
    refuse_stages(hub.graph, "judging a schedule")
    job = model_of(hub).job(SolveOptions(**options))
    if job.graph.physics == "full":
        raise Fault("a given schedule is judged by the linear physics", "use --set networks.physics=linear").as_error()
    job = job if state is None else job.starting_from(state)
    rules: Any = [schedule] if callable(schedule) else schedule if isinstance(schedule, list | tuple) else None
    if (read and not isinstance(schedule, str | PathLike)) or (columns and rules):
        raise ValueError("`read` is for a file, and `columns` for a file or a table")
    if rules is not None and not all(map(callable, rules)):
        raise TypeError("a list must hold rules; give values by their flow, as in {'chp.heat': [...]}")
    sizes: Sizes = {}
    try:
        if rules is None:
            flows, warnings = _read(schedule, job.graph, columns or {}, read or {})
            flows = with_rounding(flows, tolerance)
        optimum = with_provenance(job.run(progress), job)
        if optimum.status == "interrupted":
            raise _interruption()
        if rules is not None:
            parts = job.graph.parts.values()
            sizes = {(part.name, name): optimum.capacities[key] for part in parts for key, name in part.chosen.items()}
            flows, warnings = with_rounding(run_rules(rules, job.graph, sizes), tolerance or _RULE_TOLERANCE), []
    except Fault as fault:
        raise Fault(fault.message, _CSV_CALL.sub(r"--read \1=\2", fault.hint), fault.place).as_error() from None
    control = Control(job.options.time_limit, progress)
    # What the readings put out of reach is no fault of the schedule's.
    eased = replace(job, warnings=[*job.warnings, *warnings])
    if any(warning not in job.warnings for warning in optimum.warnings):  # as there is where a rule gave way
        eased = eased.recovering(control)
    flows = [replace(given, part=eased.graph.parts[given.part.name]) for given in flows]
    result, breaches = _judged(eased, flows, sizes, control)
    rounding = {given.key: float(given.rounding.max()) * shown_unit(given.flow)[0] for given in flows}
    return Evaluation(with_provenance(result, job), optimum, breaches, rounding)


def _interruption() -> NoSolutionError:
    error = NoSolutionError([Diagnostic("interrupted before the given schedule was judged")])
    error.interrupted = True
    return error


def _read(
    schedule: Any, graph: HubGraph, columns: Mapping[str, str], read: Mapping[str, Any]
) -> tuple[list[Given], list[Diagnostic]]:
    if isinstance(schedule, str | PathLike):
        settings = read_options({name: from_python(value, lambda: graph.horizon) for name, value in read.items()})
        return from_file(Path(schedule), graph, columns, settings)
    if not hasattr(schedule, "items") or getattr(schedule, "ndim", 2) != 2:
        raise TypeError(f"a schedule is a file, a DataFrame, a dict or a rule, not a {type(schedule).__name__}")
    doubts: dict[str, str] = {}
    flows = list(from_table(schedule, graph, columns, doubts.__setitem__))
    return flows, [Diagnostic(message, hint=hint, severity="warning") for message, hint in doubts.items()]


def _judged(job: Job, flows: list[Given], sizes: Sizes, control: Control) -> tuple[Result, list[Breach]]:
    try:
        return _judged_precisely(job, flows, sizes, control, is_bounded=False)
    except ModelError:  # a rule lacks a bound, which the optimum had from its cost or from a limit that now gives way
        return _judged_precisely(job, flows, sizes, control, is_bounded=True)


def _judged_precisely(
    job: Job, flows: list[Given], sizes: Sizes, control: Control, is_bounded: bool
) -> tuple[Result, list[Breach]]:
    for slack in _SLACKS[:-1]:
        with suppress(InfeasibleError, AuditError):
            return _judged_with(slack, job, flows, sizes, control, is_bounded)
    return _judged_with(_SLACKS[-1], replace(job, only_careful=True), flows, sizes, control, is_bounded)


def _judged_with(
    slack: float, job: Job, flows: list[Given], sizes: Sizes, control: Control, is_bounded: bool
) -> tuple[Result, list[Breach]]:
    attempts: dict[Problem, Held] = {}

    def formulate(linear: bool, previous: Schedule | None) -> Formulation:
        held = narrowed(job, flows, sizes, control, previous, slack, is_bounded)
        attempts[held.model.problem] = held
        return held.model

    def search(problem: Problem) -> Search:
        return attempts[problem].search(problem)

    with control.catching_interrupts():
        model, solution = LinearSolve(formulate, job.goals, job.options.gap, search, control, explain=False).run()
    held, warnings = attempts[model.problem], [*job.warnings, *control.incidents]
    if not held.is_proven:
        message = "the search was cut short, so another choice of the free flows may cost or breach less"
        warnings.append(Diagnostic(message, severity="warning"))
    if not (breaches := joined(held.breaches(solution.x))):
        result = from_solution(model, solution, control.stop_reason, warnings)
        if result.status == "optimal" and not held.is_proven:
            result = replace(result, status=control.stop_reason or "feasible", gap=None)
        return result, []
    schedule = model.schedule(solution.x)
    values = [(goal, float(schedule.evaluate(goal.formula))) for goal in job.goals]
    goals = [GoalResult(goal.sense, goal.text, value, None, None) for goal, value in values if math.isfinite(value)]
    warnings += beyond_tables(schedule)
    report, unlisted = _audited(schedule, breaches)
    return assemble(schedule, report, "breached", goals, job.goals[0], {}, [*warnings, *unlisted]), breaches


def _audited(schedule: Schedule, breaches: list[Breach]) -> tuple[Audit, list[Diagnostic]]:
    """The audit must find fault only with what has a breach. Whatever else it finds becomes a warning."""
    try:
        return audit(schedule), []
    except AuditError as error:
        listed = re.compile("|".join(rf"(?<![\w.]){re.escape(breach.part)}('s| is broken)" for breach in breaches))
        unlisted = [finding for finding in error.diagnostics if not listed.search(finding.message)]
        return Audit(0, 0.0), [replace(finding, severity="warning") for finding in unlisted]
