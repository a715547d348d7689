"""A hub as one complete Pyomo model, for a researcher to extend and solve, and the way back from it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import as_linear
from hubdsl.algebra.problem import Exclusion, Label
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path_schedule import PathMetrics, PathSchedule
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import Diagnostic, NoSolutionError
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.side_by_side import all_stages
from hubdsl.quantities.formula import Formula, MetricOf
from hubdsl.quantities.shapes import Array, Number
from hubdsl.solvers.exclusions import add_binaries
from hubdsl.solvers.pyomo_blocks import PyomoBlocks, component_name
from hubdsl.solvers.ranking import Target


def build_model(formulation: Formulation, goal: Goal, with_reports: bool = True) -> Any:
    """Every "never both" rule has its binaries here, and every curve its true expression.

    Where the model gives no limit to derive a big-M from, the rule is an SOS1 set. `with_reports` adds an
    expression for each flow that is no variable, and for each metric.
    """
    problem, steps = formulation.problem, formulation.horizon.steps
    target = Target.of(goal, formulation)
    metrics = _metric_fractions(formulation) if with_reports else {}
    upper = np.maximum(implied_bounds(problem)[1], 0) * (1 + 1e-9) if problem.exclusions else np.empty(0)
    endless = []
    for exclusion in problem.exclusions:
        limited = np.all([np.isfinite(upper[member]) for member in exclusion.members], axis=0)
        if limited.any():
            add_binaries(problem, exclusion, np.flatnonzero(limited), upper)
        if not limited.all():
            endless.append((exclusion, np.flatnonzero(~limited)))
    blocks = PyomoBlocks(problem, steps, exact_curves=True)
    blocks.scales_squares = True
    blocks.sync()
    for exclusion, at in endless:
        _add_sets(blocks, exclusion, at)
    if with_reports:
        _define_flows(blocks, formulation)

    def quotient(numerator: Any, divisor: Any) -> Any:
        value = blocks.expressions(numerator)[0]
        return value if divisor is None else value / blocks.expressions(divisor)[0]

    model = blocks.model
    model.metric = pyo.Expression(list(metrics), rule=lambda _, name: quotient(*metrics[name]))
    sense = pyo.minimize if goal.sign > 0 else pyo.maximize
    model.objective = pyo.Objective(expr=quotient(target.numerator * goal.sign, target.divisor), sense=sense)
    return model


def _metric_fractions(formulation: Formulation) -> dict[str, Any]:
    label, translator = Label("objective", "metric", "value", grain=None), formulation.translator
    return {name: translator.fraction(Formula.of(MetricOf(name)), label) for name in formulation.metrics.formulas}


def _add_sets(blocks: PyomoBlocks, exclusion: Exclusion, steps: Any) -> None:
    def members(_: Any, step: int = 0) -> list[Any]:
        return [blocks.columns[member[step or 0]] for member in exclusion.members]

    blocks.place(exclusion.label.named(f"{exclusion.label.name}_set"), pyo.SOSConstraint, steps, rule=members, sos=1)


def _define_flows(blocks: PyomoBlocks, formulation: Formulation) -> None:
    for part in formulation.graph.parts.values():
        for name, flow in part.flows.items():
            value = as_linear(formulation.values_of(part)[name], formulation.horizon.steps if flow.per_step else 1)
            home, label = (
                blocks.model.part[part.name],
                formulation.label(part, name, grain="step" if flow.per_step else None),
            )
            if (taken := home.component(component_name(name))) is not None:
                if value.columns.size and next(iter(taken.values()), None) is blocks.columns[value.columns[0]]:
                    continue
                home.del_component(taken)  # a flow has the first claim to its name
                home.add_component(f"{name}_inner", taken)
            blocks.define(label, np.arange(len(value)), blocks.expressions(value))


def read_schedule(model: Any, graph: HubGraph, metrics: Metrics) -> Schedule:
    """The flows that a solved model holds."""
    if isinstance(metrics, PathMetrics):
        stages = [read_schedule(model, *own) for own in zip(graph.stages, metrics.stages, strict=True)]
        return PathSchedule(all_stages(graph), graph, metrics, stages)
    variables = list(model.component_data_objects(pyo.Var))
    unset = [variable for variable in variables if variable.value is None]
    if unset and len(unset) == len(variables):
        raise NoSolutionError([Diagnostic("the Pyomo model holds no solution", hint="solve it first")])
    for variable in unset:  # it stands in no row, so the solver never saw it
        variable.set_value(variable.lb if variable.lb is not None and variable.lb > 0 else 0, skip_validation=True)
    values: dict[tuple[str, str], Number] = {}
    homes, prefix = getattr(model, "part", {}), graph.stage.prefix if graph.stage else ""
    for part in graph.parts.values():
        for name, flow in part.flows.items():
            owner = prefix + part.name
            component = homes[owner].component(component_name(name)) if owner in homes else None
            if component is None or len(component) != (graph.horizon.steps if flow.per_step else 1):
                raise ValueError(f"the Pyomo model has no `{owner}.{name}`; it must come from this hub's to_pyomo()")
            numbers = np.array([pyo.value(entry) for entry in component.values()], float)
            values[part.name, name] = numbers if flow.per_step else float(numbers[0])
    return Schedule(graph, metrics, values, graph.physics == "full")


def read_prices(model: Any, graph: HubGraph) -> dict[str, Array]:
    """The duals of the balances, if the model imported any."""
    if not len(duals := getattr(model, "dual", {})):
        return {}
    balances = {name: model.node[name].balance for name in graph.balance_nodes}
    steps = range(graph.horizon.steps)
    return {
        name: np.array([duals.get(rows[t], np.nan) if t in rows and _can_change(rows[t]) else np.nan for t in steps])
        for name, rows in balances.items()
    }


def _can_change(row: Any) -> bool:
    """Else any dual is valid, and none is a price."""
    return any(v.lb is None or v.lb != v.ub for v in identify_variables(row.body, include_fixed=False))
