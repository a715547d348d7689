"""Solve a project and its baseline, and set their cash flows against each other."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from hubdsl.errors import Diagnostic, Fault, HubError, NoSolutionError
from hubdsl.graph.fading import age, fading_parts
from hubdsl.graph.model import Constraint, HubGraph
from hubdsl.graph.project import ITEMS, Project
from hubdsl.graph.stages import refuse_stages
from hubdsl.hub import Hub, model_of
from hubdsl.interpreter.variants import in_variant
from hubdsl.jobs import Job
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.provenance import with_provenance
from hubdsl.quantities.horizon import HOURS_PER_YEAR
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.result import Result
from hubdsl.results.variables import as_flow
from hubdsl.solvers.engine import Control, Progress
from hubdsl.solvers.route import Warm
from hubdsl.studies.comparison import load_variants
from hubdsl.studies.finance.result import Finance

_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class _Case:
    """A solved model, and the result that holds in each year from the start on. These differ where a source fades."""

    graph: HubGraph
    result: Result
    by_year: list[Result]

    def cash_flows(self) -> Array:
        """A row for each item."""
        return np.array([[own.cash_flows[item][year] for year, own in enumerate(self.by_year)] for item in ITEMS])

    def as_sized(self) -> Array:
        return np.array([self.result.cash_flows[item] for item in ITEMS])


def finance(
    hub: Hub,
    baseline: str | None = None,
    *,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Finance:
    """The cash flows of the hub less those of the variant `baseline`; without one, its own.

    The options are those of `Hub.solve`, and hold for each solve.
    """
    hubs = [hub, *(load_variants(hub, [baseline]).values() if baseline is not None else ())]
    project = _project(hubs, baseline)
    jobs = [model_of(each).job(SolveOptions(**options)) for each in hubs]
    cases = [_solve(jobs[0], project, progress)]
    if baseline is not None:
        if cases[0].by_year[-1].status == "interrupted":
            raise _interruption()
        try:
            cases.append(_solve(jobs[1], project, progress))
        except HubError as error:
            raise type(error)([in_variant(diagnostic, baseline) for diagnostic in error.diagnostics]) from None
    own, other = cases[0], cases[1] if baseline is not None else None
    fades = any(_fades(case.graph, case.result) for case in cases)
    as_sized = own.as_sized() - (other.as_sized() if other else 0.0)
    statuses = (result.status for case in cases for result in case.by_year)
    return Finance(
        years=project.years,
        discount_rate=project.discount_rate,
        baseline=baseline,
        cash_flows=_difference(own, other),
        levelised_cost=_levelised_cost(own, project),
        baseline_levelised_cost=_levelised_cost(other, project) if other else None,
        levelised_cost_by_source=_by_source(own),
        npv_as_sized=float(as_sized.sum(axis=0) @ project.discounts) if fades else None,
        status=next((status for status in statuses if status != "optimal"), "optimal"),
        result=own.result,
        baseline_result=other.result if other else None,
    )


def _project(hubs: list[Hub], baseline: str | None) -> Project:
    graph, other = hubs[0].graph, hubs[-1].graph
    instead = "`cost` is then a present value, so `hubdsl compare` gives the NPV as the difference from a variant"
    for each in (graph, other):
        refuse_stages(each, "the finance study", instead)
    if (project := graph.project) is None:
        hint = "write `economics { discount_rate = 5 %, years = 20 }`"
        raise Fault("the finance study needs the years of a project", hint).as_error()
    if baseline == model_of(hubs[0]).variant:
        raise Fault(f"`{baseline}` is the project itself", "name another variant as the baseline").as_error()
    if other.project is None or replace(other.project, tax_rate=project.tax_rate) != project:
        raise Fault(f"the baseline `{baseline}` has other `years` or another `discount_rate`").as_error()
    if graph.currency and other.currency and graph.currency != other.currency:
        raise Fault(f"the baseline `{baseline}` is in {other.currency}, and the project in {graph.currency}").as_error()
    return project


def _interruption() -> NoSolutionError:
    error = NoSolutionError([Diagnostic("interrupted before the cash flows of all years were known")])
    error.interrupted = True
    return error


def _solve(job: Job, project: Project, progress: Callable[[Progress], None] | None) -> _Case:
    result = with_provenance(job.run(progress), job)
    by_year = [result] * (project.years + 1)
    held, warm = job.constrained(*_design(job.graph, result)), Warm()
    for year in range(1, project.years + 1) if _fades(job.graph, result) else ():
        if by_year[year - 1].status == "interrupted":
            raise _interruption()
        aged, control = copy.deepcopy(held), Control(job.options.time_limit, progress)
        age(aged.graph, year)
        control.stage = f"running the design in year {year}"
        try:
            by_year[year] = replace(aged.run_under(control, warm), series={}, price_series={})
        except HubError as error:
            hint = "the sizing sees their mean output; give it a reserve, or a dear supply to fall back on"
            note = Diagnostic(f"this arose in year {year}, with the sources as faded then", hint=hint, severity="note")
            raise type(error)([*error.diagnostics, note]) from None
    return _Case(job.graph, result, by_year)


def _fades(graph: HubGraph, result: Result) -> bool:
    return any(result.capacities[part.name] for part in fading_parts(graph))


def _design(graph: HubGraph, result: Result) -> Iterator[Constraint]:
    """Hold what is decided once: the chosen capacities, and the modeller's variables for the horizon."""
    for part in graph.parts.values():
        decided: dict[str, Number] = {name: result.capacities[key] for key, name in part.chosen.items()}
        if part.kind.is_variable and part["per"] == "horizon":
            decided["value"] = as_flow(part, result.variables[part.name], graph.horizon)
        for name, value in decided.items():
            excess, dimension = part.flow(name) - value, part.flows[name].dimension
            yield Constraint(f"{part.name}.{name}", excess, "==", dimension, None, part.place)


def _difference(own: _Case, other: _Case | None) -> dict[str, list[float]]:
    """What the two have alike cancels whole, so that no rounding passes for a cash flow."""
    mine, theirs = own.cash_flows(), other.cash_flows() if other else 0.0
    flows = np.where(np.abs(mine - theirs) > _NOISE * np.abs(mine).max(), mine - theirs, 0.0)
    return dict(zip(ITEMS, flows.tolist(), strict=True))


def _levelised_cost(case: _Case, project: Project) -> float | None:
    """The worth of the load, which `cost` counts as revenue, is left out."""
    loads = [
        (f"{part.name}.{port.flow}", -port.sign)
        for part in case.graph.parts.values()
        for port in part.ports
        if part.is_user and port.node.carrier.is_energy
    ]
    served = np.array([sum(sign * own.totals.get(key, 0.0) for key, sign in loads) for own in case.by_year])
    utility = np.array([own.metrics.get("utility", 0.0) for own in case.by_year])
    yearly = project.growing(0.0) * HOURS_PER_YEAR / case.graph.horizon.hours
    energy, paid = project.levelised(served * yearly), utility * yearly - case.cash_flows().sum(axis=0)
    return project.levelised(paid) / energy if energy > _NOISE else None


def _by_source(case: _Case) -> dict[str, float]:
    result = case.result
    return {
        part.name: result.metrics_by_part["cost"][part.name] / output
        for part in case.graph.parts.values()
        if part.kind.name == "source" and part.node.carrier.is_energy and ("capex" in part or "build_cost" in part)
        if (output := result.totals[f"{part.name}.output"]) > _NOISE
    }
