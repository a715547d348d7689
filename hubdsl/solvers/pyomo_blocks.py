"""The problem's blocks as the named, indexed components of a Pyomo model."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Block, Columns, Curve, Label, Law, Problem, Rows
from hubdsl.quantities.shapes import Power

_HOMES = {"part": "part", "node": "node", "constraint": "constraint", "objective": "goal"}


def component_name(name: str) -> str:
    """A name that no Pyomo block uses for a method of its own."""
    return f"{name}_" if hasattr(pyo.ConcreteModel, name) or name.startswith("_") else name


class PyomoBlocks:
    """`model.part["chp"].heat[t]`, `model.node["heat"].balance[t]` and so on.

    With `exact_curves`, a curve is its nonlinear expression instead of a variable that cuts close in on, and the laws
    are there too.
    """

    scales_squares = False
    """Square a variable of its own, since solvers drop a coefficient as small as a cost per kW^2."""

    def __init__(self, problem: Problem, steps: int, exact_curves: bool) -> None:
        self.model = pyo.ConcreteModel(name="hub")
        self.model.steps = pyo.RangeSet(0, steps - 1)
        for home in _HOMES.values():
            self.model.add_component(home, pyo.Block(pyo.Any))
        self.columns: list[Any] = []
        self.rows: list[Any] = []
        self.laws: list[list[Any]] = []
        self._problem, self._steps = problem, steps
        self._curves = {int(curve.columns[0]): curve for curve in problem.curves} if exact_curves else {}
        self._is_curve = np.zeros(0, bool)
        self._loaded, self._is_exact = [0, 0, 0], exact_curves

    def sync(self) -> None:
        """Add the blocks that are new."""
        problem = self._problem
        self._is_curve = np.concatenate([self._is_curve, np.zeros(problem.column_count - len(self._is_curve), bool)])
        with PauseGC():
            for columns in problem.column_blocks[self._loaded[0] :]:
                curve = self._curves.get(columns.start)
                self.columns += self._curve(columns, curve) if curve else self._variables(columns)
            for rows in problem.row_blocks[self._loaded[1] :]:
                self.rows += self._constraints(rows)
            for law in problem.laws[self._loaded[2] :] if self._is_exact else ():
                self.laws.append(self._law(law))
        self._loaded = [len(problem.column_blocks), len(problem.row_blocks), len(problem.laws)]

    def drop_cuts(self) -> None:
        """Rows that only tighten a relaxation say nothing new beside the true equations."""
        for block in self._problem.row_blocks:
            for row in self.rows[block.start : block.start + len(block.index)] if block.label.is_cut else ():
                if row is not None:
                    row.deactivate()

    def _law(self, law: Law) -> list[Any]:
        bodies = [law.residual(pyo, *inputs) for inputs in zip(*map(self.expressions, law.inputs), strict=True)]
        bodies = [body + self._zero() if isinstance(body, int | float) else body for body in bodies]
        lower = 0.0 if law.relation == "==" else -math.inf
        steps = np.arange(len(bodies))
        rows = self.place(law.label, pyo.Constraint, steps, rule=lambda _, t: relation(lower, bodies[t], 0.0))
        return list(rows.values())

    def place(self, label: Label, make: Any, index: Indices, **arguments: Any) -> Any:
        """Add a component under the label's name, or the next free one like it."""
        home = self.model.component(_HOMES[label.family])[label.owner]
        name, number = component_name(label.name), 1
        while hasattr(home, name):
            number += 1
            name = f"{label.name}_{number}"
        is_whole = label.grain == "step" and len(index) == self._steps
        sets = () if label.grain is None and len(index) == 1 else (self.model.steps if is_whole else index.tolist(),)
        home.add_component(name, component := make(*sets, **arguments))
        return component

    def _variables(self, block: Columns) -> list[Any]:
        is_binary = block.integer and block.lower.min() >= 0 and block.upper.max() <= 1
        domain = pyo.Binary if is_binary else pyo.Integers if block.integer else pyo.Reals
        first = _finite(block.lower[0]), _finite(block.upper[0])
        variables = list(self.place(block.label, pyo.Var, block.index, domain=domain, bounds=first).values())
        for position in np.flatnonzero((block.lower != block.lower[0]) | (block.upper != block.upper[0])).tolist():
            variables[position].bounds = _finite(block.lower[position]), _finite(block.upper[position])
        return variables

    def _curve(self, block: Block, curve: Curve) -> list[Any]:
        self._is_curve[curve.columns] = True
        shape, weights = curve.shape, (curve.weight * curve.shape.curvature).tolist()
        exponent = shape.exponent if isinstance(shape, Power) else None
        arguments = self.expressions(curve.argument)
        if exponent == 2 and self.scales_squares:
            roots = self.place(block.label.named(f"{block.label.name}_root"), pyo.Var, block.index)
            rows = [
                root == z * math.sqrt(weight)
                for root, z, weight in zip(roots.values(), arguments, weights, strict=True)
            ]
            label = block.label.named(f"{block.label.name}_is_root")
            self.place(label, pyo.Constraint, block.index, rule=lambda _, i=0: rows[i or 0])
            return self.define(block.label, block.index, [root**2 for root in roots.values()])
        values = [
            pyo.exp(z) if exponent is None else z ** (int(exponent) if exponent % 1 == 0 else exponent)
            for z in arguments
        ]
        return self.define(
            block.label, block.index, [weight * value for weight, value in zip(weights, values, strict=True)]
        )

    def define(self, label: Label, index: Indices, expressions: list[Any]) -> list[Any]:
        by_index = dict(zip(index.tolist(), expressions, strict=True))
        return list(self.place(label, pyo.Expression, index, rule=lambda _, i=0: by_index[i or 0]).values())

    def _constraints(self, block: Rows) -> list[Any]:
        """One entry for each row; None for a row that holds whatever the variables are."""
        relations = {}
        counts = np.bincount(block.terms.rows, minlength=len(block.terms)).tolist()
        rows = zip(
            block.index.tolist(),
            self.expressions(block.terms),
            block.lower.tolist(),
            block.upper.tolist(),
            counts,
            strict=True,
        )
        for index, body, lower, upper, count in rows:
            if count:
                relations[index] = relation(lower, body, upper)
            elif not lower - 1e-9 <= 0 <= upper + 1e-9:
                relations[index] = relation(lower, self._zero(), upper)
        skip = pyo.Constraint.Skip
        component = self.place(
            block.label, pyo.Constraint, block.index, rule=lambda _, i=0: relations.get(i or 0, skip)
        )
        if not component.is_indexed():
            return [component if relations else None]
        return [component[index] if index in relations else None for index in block.index.tolist()]

    def _zero(self) -> Any:
        """A variable held at zero, for a row without variables that is false: solvers take no such row."""
        if not hasattr(self.model, "zero"):
            self.model.zero = pyo.Var(bounds=(0, 0), initialize=0)
        return self.model.zero

    def expressions(self, linear: Linear) -> list[Any]:
        linear = linear.merged()
        columns, curved = self.columns, self._is_curve[linear.columns]
        terms = [
            columns[column]
            if a == 1
            else a * columns[column]
            if is_curve
            else MonomialTermExpression((a, columns[column]))
            for column, a, is_curve in zip(
                linear.columns.tolist(), linear.coefficients.tolist(), curved.tolist(), strict=True
            )
        ]
        edges = np.searchsorted(linear.rows, np.arange(len(linear) + 1)).tolist()
        add = sum if curved.any() else LinearExpression
        return [
            add(terms[start:end] + [constant] if constant else terms[start:end]) if end > start else constant
            for start, end, constant in zip(edges, edges[1:], linear.constant.tolist(), strict=False)
        ]


def relation(lower: float, body: Any, upper: float) -> Any:
    if lower == upper:
        return EqualityExpression((body, upper))
    if math.isinf(lower) != math.isinf(upper):
        return InequalityExpression((body, upper) if math.isinf(lower) else (lower, body), False)
    return RangedExpression((_finite(lower), body, _finite(upper)), (False, False))


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
