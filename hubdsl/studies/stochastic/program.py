"""All scenarios as one problem, in which what is decided ahead is the same in each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, add_up, as_linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.path import formulate
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Diagnostic, Fault, InfeasibleError, UnboundedError, UndecidedError
from hubdsl.graph.model import Constraint, HubGraph
from hubdsl.graph.side_by_side import all_stages
from hubdsl.graph.stages import in_stage, stage_of
from hubdsl.jobs import Job
from hubdsl.quantities.shapes import Array, Number
from hubdsl.quantities.units import CELSIUS_ZERO, TEMPERATURE
from hubdsl.results.result import Result
from hubdsl.results.variables import as_flow
from hubdsl.solvers.decomposition.blocks import Workers
from hubdsl.solvers.decomposition.method import Decomposition
from hubdsl.solvers.decomposition.splitting import MASTER
from hubdsl.solvers.engine import Control
from hubdsl.solvers.ranking import Solution, Target, UnboundedGoal, solve_ranked
from hubdsl.solvers.record import Infeasible

Decision = tuple[str, str]

# Below these, the scenarios are solved as fast in one piece.
_SPLIT_WORKERS, _SPLIT_ROWS = 4, 20_000


@dataclass(frozen=True)
class Risk:
    """(1 - weight) * the mean + weight * the mean of the worst 1 - level of the outcomes, which are losses."""

    level: float = 0.0
    weight: float = 0.0

    def tail(self, losses: Array, odds: Array) -> float:
        order = np.argsort(-losses)
        shares = np.diff(np.minimum(np.cumsum(odds[order]), 1 - self.level), prepend=0.0)
        return float(shares @ losses[order] / shares.sum())

    def of(self, losses: Array, odds: Array) -> float:
        return (1 - self.weight) * float(odds @ losses) + self.weight * self.tail(losses, odds)

    def linear(self, losses: Sequence[Linear], odds: Array, problem: Problem) -> Linear:
        """CVaR is the least, over all thresholds, of threshold + E[max(loss - threshold, 0)] / (1 - level)."""
        mean = add_up(loss * float(p) for loss, p in zip(losses, odds, strict=True))
        if not self.weight:
            return mean
        label = Label("objective", "cvar", "threshold", grain=None)
        threshold = problem.add_columns(label, 1, -np.inf)
        excess = problem.add_columns(label.named("excess"), len(losses))
        for row, loss in enumerate(losses):
            problem.add_rows(label.named(f"excess{row + 1}"), loss - threshold, "<=", excess[row])
        return mean * (1 - self.weight) + (threshold + (excess * odds).summed() / (1 - self.level)) * self.weight


def decide(
    jobs: Sequence[Job], odds: Array, ahead: Sequence[Decision], risk: Risk, control: Control, workers: Workers
) -> tuple[dict[Decision, Number], Solution]:
    """The risk applies to the first goal; later ones break its ties by their means."""
    attempt = partial(_decide, jobs, odds, ahead, risk, control, workers)
    with suppress(Infeasible):
        return attempt([{}] * len(jobs))
    if any(part.kind.is_network for part in all_stages(jobs[0].graph).parts.values()):
        with suppress(Infeasible):
            return attempt([{"previous": _own_schedule(job, control)} for job in jobs])
        with suppress(Infeasible):
            with suppress(UnboundedError):
                attempt([{"full": True}] * len(jobs))  # a relaxation, as the search does not see the laws
            message = "no decisions taken ahead were found that suit all scenarios"
            raise UndecidedError([Diagnostic(f"{message}; the networks are only approximated, so some may exist")])
    hint = "each scenario can be served alone; add a costly way to cover a shortfall, or a sink for a surplus"
    raise InfeasibleError([Diagnostic("no decisions taken ahead suit all scenarios", hint=hint)])


def _own_schedule(job: Job, control: Control) -> Schedule:
    model, solution = job.solve_frame(Frame.whole(job.graph.horizon), "a scenario", control, explain=False)
    return model.schedule(solution.x)


def _decide(
    jobs: Sequence[Job],
    odds: Array,
    ahead: Sequence[Decision],
    risk: Risk,
    control: Control,
    workers: Workers,
    physics: Sequence[Mapping[str, Any]],
) -> tuple[dict[Decision, Number], Solution]:
    """`physics` says how each scenario's networks are formulated. Raises Infeasible."""
    problem, shared = Problem(), dict[Decision, Linear | None].fromkeys(ahead)
    models, ends, parts = [], [], all_stages(jobs[0].graph).parts
    # Flows that are decided ahead join the scenarios step by step, so those then run side by side.
    is_design = not any(parts[owner].flows[name].per_step for owner, name in ahead)
    for job, how in zip(jobs, physics, strict=True):
        if is_design and not job.graph.stages:  # each stage begins its own
            problem.begin_timeline()
        models.append(formulate(job.graph, job.metrics, problem=problem, shared=shared, **how))
        ends.append(problem.column_count)
    for owner, name in ahead:
        first, *others = (_value(model, (owner, name)) for model in models)
        for number, other in enumerate(others, 2):
            if len((excess := (other - first).merged()).columns) or excess.constant.any():  # it is no column of its own
                grain = "step" if parts[owner].flows[name].per_step else None
                problem.add_rows(Label("part", owner, f"{name}_ahead{number}", grain=grain), excess, "==", 0.0)
    targets = []
    for rank, goal in enumerate(jobs[0].goals):
        own = [Target.of(job.goals[rank], model) for job, model in zip(jobs, models, strict=True)]
        if own[0].divisor is not None:
            hint = "bound it in each scenario by a constraint, and optimise another metric"
            raise Fault(f"`{goal.text}` is a ratio, so its mean cannot be optimised", hint, goal.place).as_error()
        targets.append(Target(goal, (Risk() if rank else risk).linear([t.numerator for t in own], odds, problem), None))
    search = jobs[0].search(problem, control)
    if _pays_to_split(problem, workers.at_once(len(jobs)), shared.values()):
        search = replace(search, decomposition=Decomposition(workers, _scenario_numbers(ends, shared.values())))
    try:
        with control.catching_interrupts():
            solution = solve_ranked(targets, search, control, jobs[0].options.gap)
    except UnboundedGoal as unbounded:
        raise UnboundedError([Diagnostic(f"`{unbounded.goal.text}` has no limit over the scenarios")]) from None
    decided: dict[Decision, Number] = {}
    for part, name in ahead:
        flow, values = parts[part].flows[name], _value(models[0], (part, name)).at(solution.x)
        values = np.round(values) if flow.is_event or name == "on" else values
        values = (values if flow.is_signed else np.maximum(values, 0.0)) + 0.0
        decided[part, name] = values if flow.per_step else float(values[0])
    return decided, solution


def _pays_to_split(problem: Problem, workers: int, shared: Iterable[Linear | None]) -> bool:
    """Cuts settle a few capacities in few rounds, but not flows or on/off states in every step."""
    blocks = [problem.block_of(columns) for columns in shared if columns is not None]
    is_design = all(block.label.grain != "step" for block in blocks)
    return is_design and workers >= _SPLIT_WORKERS and problem.row_count >= _SPLIT_ROWS


def _scenario_numbers(ends: Sequence[int], shared: Iterable[Linear | None]) -> Indices:
    """The scenario of each column, from where each one's columns end."""
    numbers = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    for columns in shared:
        if columns is not None:
            numbers[columns.columns] = MASTER
    return numbers


def _value(model: Formulation, decision: Decision) -> Linear:
    part = model.graph.parts.get(decision[0])
    if part is None or decision[1] not in part.flows:
        raise Fault(f"`{'.'.join(decision)}` is decided ahead, but is not there in every scenario").as_error()
    return as_linear(model.values_of(part)[decision[1]], model.horizon.steps if part.flows[decision[1]].per_step else 1)


def result_key(decision: Decision) -> str:
    """Its name in a result's `capacities` or `series`."""
    return decision[0] if decision[1] == "capacity" else ".".join(decision)


def by_decision(result: Result, graph: HubGraph) -> Result:
    """The result with each stage's capacities and variables named as decisions are, such as `stage_2035.pv`."""
    if not graph.stages:
        return result
    stages = [(stage.prefix, result.stages[stage.year].result) for stage in map(stage_of, graph.stages)]
    sizes = {prefix + name: size for prefix, own in stages for name, size in own.capacities.items()}
    variables = {prefix + name: value for prefix, own in stages for name, value in own.variables.items()}
    units = {
        group: {prefix + name: unit for prefix, own in stages for name, unit in own.units[group].items()}
        for group in ("capacities", "variables")
    }
    return replace(result, capacities=sizes, variables=variables, units=result.units | units)


def decided_in(result: Result, graph: HubGraph, ahead: Sequence[Decision]) -> dict[Decision, Number]:
    decided: dict[Decision, Number] = {}
    result, graph = by_decision(result, graph), all_stages(graph)
    for decision in ahead:
        if (part := graph.parts[decision[0]]).kind.is_variable:
            decided[decision] = as_flow(part, result.variables[part.name], graph.horizon)
            continue
        flow, key = graph.parts[decision[0]].flows[decision[1]], result_key(decision)
        offset = CELSIUS_ZERO if flow.dimension == TEMPERATURE else 0.0
        decided[decision] = result.series[key] + offset if flow.per_step else result.capacities[key]
    return decided


def held_to(job: Job, decided: Mapping[Decision, Number]) -> Job:
    """As constraints, the decisions are audited like the model's own rules."""
    constraints = []
    for (owner, name), value in decided.items():
        if job.graph.stages:
            number = next(n for n, own in enumerate(job.graph.stages) if owner.startswith(stage_of(own).prefix))
            part = job.graph.stages[number].parts[owner.partition(".")[2]]
            figure = in_stage(number, part.flow(name))
        else:
            part = job.graph.parts[owner]
            figure = part.flow(name)
        flow, excess = part.flows[name], figure - value
        grain = "step" if flow.per_step else None
        constraints.append(Constraint(f"{owner}.{name}", excess, "==", flow.dimension, grain, part.place_of(name)))
    return job.constrained(*constraints)
