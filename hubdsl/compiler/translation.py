"""Turn formulas into linear expressions, with columns, rules and curves for what is not linear."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hubdsl.algebra.bounds import implied_bounds
from hubdsl.algebra.linear import Linear, add_up, as_linear
from hubdsl.algebra.problem import Curve, Label
from hubdsl.compiler import past
from hubdsl.compiler.kind import kind_of
from hubdsl.compiler.periodic import Outlook, Periodic
from hubdsl.compiler.pieces import positive_part, segments
from hubdsl.errors import Fault, ModelError
from hubdsl.quantities.formula import (
    Applied,
    Atom,
    ChoiceOf,
    FlowOf,
    Formula,
    Highest,
    MetricOf,
    Monomial,
    Peaks,
    Previous,
    Spread,
    Summed,
    Total,
    ValueOf,
)
from hubdsl.quantities.shapes import Array, Number, Points, PositivePart, Power, Smooth

if TYPE_CHECKING:
    from hubdsl.compiler.formulation import Formulation

_SLACK = 1e-9


class Translator:
    def __init__(self, model: Formulation, outlook: Outlook | None = None) -> None:
        """A total is that so far. With an `outlook`, it also has whatever the steps after the frame could add."""
        self._model, self._problem, self._frame, self._outlook = model, model.problem, model.frame, outlook
        self._graph = model.whole_graph
        self._atoms: dict[Atom, Linear] = {}
        self._shares: dict[tuple[str, str], Linear] = {}
        self._periodic = Periodic(model, outlook)

    def fraction(self, formula: Formula, label: Label) -> tuple[Linear, Linear | None]:
        """The formula as a numerator and, where it is a multiple of a ratio plus a constant, a denominator."""
        ratios = [atom for atom in formula.atoms() if isinstance(atom, MetricOf) and self._divisor(atom) is not None]
        if not ratios or formula.terms.keys() - {(), (ratios[0],)}:
            return self.linear(formula, label), None
        ratio = ratios[0]
        divisor = self.linear(self._divisor(ratio) or formula, label) + past.given(self._graph, (ratio, past.DIVISOR))
        numerator = self.metric(ratio.name) + past.given(self._graph, ratio)
        return numerator * formula.terms[ratio,] + divisor * formula.terms.get((), 0.0), divisor

    def _divisor(self, atom: MetricOf) -> Formula | None:
        return self._model.metrics.formulas[atom.name].divisor

    def metric(self, name: str, owner: str = "") -> Linear:
        """A metric, or the numerator of one that is a ratio. With an `owner`, only the share of that hub or part."""
        shares, wanted = self._model.metrics.formulas[name].by_part, MetricOf(name, owner)
        parts = list(filter(wanted.covers, shares))
        for part in parts:
            if (name, part) not in self._shares:
                label = self._model.label(self._model.graph.parts[part], name)
                self._shares[name, part] = self.linear(shares[part], label)
        return add_up(self._shares[name, part] for part in parts).merged()

    def linear(self, formula: Formula, label: Label) -> Linear:
        terms: list[Linear | Number] = []
        products: dict[tuple[Atom, ...], Number] = {}
        for monomial, coefficient in self._in_frame(formula).items():
            if not monomial:
                terms.append(coefficient)
            elif len(monomial) == 2:
                products[monomial] = coefficient
            elif isinstance(atom := monomial[0], Applied) and isinstance(atom.shape, Smooth):
                terms.append(self._smooth(atom.shape, atom.inner, coefficient, label))
            else:
                terms.append(self._atom(monomial[0], label) * coefficient)
        if not products:
            return add_up(terms)
        import networkx as nx

        for group in nx.connected_components(nx.Graph(list(products))):
            terms += self._quadratic({pair: c for pair, c in products.items() if pair[0] in group}, label)
        return add_up(terms)

    def _in_frame(self, formula: Formula) -> dict[Monomial, Number]:
        """A formula's terms at the frame's steps. A mean that stands beside flows is that of the steps so far."""
        frame = self._frame
        if frame.is_whole or formula.grains - {"step"}:
            return formula.terms
        terms = {monomial: frame.take(coefficient) for monomial, coefficient in formula.terms.items()}
        for monomial in terms if formula.grains and not self._outlook else ():
            if len(monomial) == 1 and isinstance(monomial[0], Total) and monomial[0].is_mean:
                terms[monomial] = terms[monomial] / self._share_so_far(monomial[0])
        return terms

    def _share_so_far(self, atom: Atom) -> float:
        """The share of a mean's hours that it has at the frame's end; 1 for anything else."""
        if self._outlook or not isinstance(atom, Total) or not atom.is_mean:
            return 1.0
        return 1 - (1 - self._frame.share_so_far) * past.own_share(atom, self._graph)

    def _atom(self, atom: Atom, label: Label) -> Linear:
        if atom not in self._atoms:
            self._atoms[atom] = self._translate(atom, label)
        value = self._atoms[atom]
        if self._graph.carried and (share := past.own_share(atom, self._graph)) != 1:
            return value * np.append(share, np.ones(len(value) - 1))
        return value

    def _translate(self, atom: Atom, label: Label) -> Linear:
        steps, in_steps = len(self._frame), replace(label, grain="step")
        match atom:
            case FlowOf() | ChoiceOf():
                part = self._model.graph.parts[atom.part]
                if (formula := kind_of(part).defined_by(part, atom.name, self._model)) is not None:
                    return as_linear(self.linear(formula, self._model.label(part, f"{atom.name}_read")), steps)
                value = self._model.values_of(part)[atom.name]
                return as_linear(value, steps if isinstance(atom, FlowOf) else 1)
            case MetricOf():
                if self._divisor(atom) is not None:
                    hint = f"rank it with `then`, or bound it: constraint least: {atom.name} >= 60 %"
                    raise _refusal(f"`{atom.name}` is a ratio, so it cannot be combined with other terms", hint, label)
                return self.metric(atom.name, atom.owner) + past.given(self._graph, atom)
            case ValueOf():
                return self._periodic.value(atom)
            case Highest():
                return self._periodic.highest(atom, self.linear(atom.inner, _grained(label, atom.inner)), label)
            case Spread():
                return self._periodic.spread(atom, self.linear(atom.inner, _grained(label, atom.inner)), label)
            case Summed():
                summed = self._periodic.summed(atom, self.linear(atom.inner, _grained(label, atom.inner)))
                return summed + past.given(self._graph, atom)
            case Total():
                return self._total(atom, as_linear(self.linear(atom.inner, in_steps), steps), label)
            case Previous():
                return self._model.memory.before(atom, as_linear(self.linear(atom.inner, in_steps), steps), 0.0)
            case Peaks():
                return self._peaks(atom, as_linear(self.linear(atom.inner, in_steps), steps), label)
            case Applied(shape=PositivePart()):
                return as_linear(
                    positive_part(self._problem, _grained(label, atom.inner), self.linear(atom.inner, label))
                )
            case Applied(shape=Points() as points):
                return self._table(points, atom.inner, _grained(label, atom.inner))
        assert isinstance(atom.shape, Smooth)
        return self._smooth(atom.shape, atom.inner, 1.0, label)

    def _total(self, atom: Total, rate: Linear, label: Label) -> Linear:
        frame, horizon = self._frame, self._frame.horizon
        groups = horizon.periods(atom.period) if atom.period else np.broadcast_to(np.int64(0), horizon.steps)
        count, amounts = int(groups.max()) + 1 if atom.period else 1, rate * horizon.step
        if atom.period and frame.stand_ins is not None:
            return amounts[frame.stand_ins].summed(groups)
        total = self._model.memory.total(
            atom, amounts * (1.0 if atom.period else frame.weights), groups[frame.steps], count
        )
        if not frame.wraps and (factors := past.factors(atom)):
            if (earlier := self._earlier_steps(factors, label)) is not None:
                total = amounts.summed() + past.given(self._graph, atom) + self._of_figures(earlier, label)
            total += self._of_figures(past.given_part(atom, self._graph), label)
        if self._outlook is None:
            return total
        later = slice(frame.steps[-1] + 1, None)
        low, high = (
            np.bincount(groups[later], end[later], count).astype(float) * horizon.step
            for end in self._outlook(atom.inner)
        )
        return total + self._problem.add_columns(replace(label, name="later", grain=atom.period), count, low, high)

    def _earlier_steps(self, factors: dict[Monomial, Formula], label: Label) -> Formula | None:
        """What the steps before the frame add to a total, by the figures that the frame still moves.

        None where their flows do not tell it. They then count as they did in their own frames.
        """
        horizon, first = self._frame.horizon, int(self._frame.steps[0])
        atoms = dict.fromkeys(atom for rate in factors.values() for monomial in rate.terms for atom in monomial)
        if not all(isinstance(atom, FlowOf) for atom in atoms):
            return None
        flows = {atom: self._model.memory.recall(atom, self._atom(atom, label), horizon.steps) for atom in atoms}
        if not first or any(len(values) != first for values in flows.values()):
            return None
        moments = dict.fromkeys(factors, 0.0)
        for figures, rate in factors.items():
            for monomial, coefficient in rate.terms.items():
                weights = np.broadcast_to(coefficient, horizon.steps)[:first] * horizon.step
                moments[figures] += float(np.sum(math.prod((flows[atom] for atom in monomial), start=weights)))
        return past.polynomial(moments)

    def _of_figures(self, formula: Formula, label: Label) -> Linear:
        """A formula of figures that stood beside flows, so that its means too are those of the steps so far."""

        def so_far(own: Formula) -> Formula:
            terms = {}
            for monomial, coefficient in own.terms.items():
                atoms = (
                    replace(atom, inner=so_far(atom.inner)) if isinstance(atom, Applied) else atom for atom in monomial
                )
                terms[tuple(atoms)] = coefficient / math.prod(map(self._share_so_far, monomial))
            return Formula(terms)

        return self.linear(so_far(formula), replace(label, name=f"{label.name}_so_far", grain=None))

    def _peaks(self, atom: Peaks, series: Linear, label: Label) -> Linear:
        frame, label = self._frame, replace(label, name=f"{atom.period}ly_peak", grain=atom.period)
        groups = frame.horizon.periods(atom.period)
        count, positions = int(groups.max()) + 1, np.arange(len(frame))
        if frame.stand_ins is None:
            groups = groups[frame.steps]
            so_far = self._model.memory.peaks(atom, series, groups, count)
        else:  # a day sets the peak of each period in which it stands in
            (positions, groups), so_far = np.unique([frame.stand_ins, groups], axis=1), np.zeros(count)
        below, floors = replace(label, name=f"below_{label.name}", grain="step"), np.maximum(so_far, atom.floors)
        # What a peak so far costs may dwarf all else, and as a column it would widen every tolerance.
        peaks = self._problem.add_columns(label.named(f"{label.name}_rise") if floors.any() else label, count) + floors
        self._problem.add_rows(below, series[positions], "<=", peaks[groups], positions)
        return (peaks * atom.weights).summed()

    def _table(self, points: Points, inner: Formula, label: Label) -> Linear:
        x = self.linear(inner, label)
        on: Linear | float = self._atom(inner.switch, label) if inner.switch else 1.0
        if inner.switch:
            x = x - (1 - on) * self._frame.take(_idle(inner))
        low, high = self._span_while_on(x, on)
        slack = _SLACK * max(abs(points.x[0]), abs(points.x[-1]))
        if np.any(low < points.x[0] - slack) or np.any(high > points.x[-1] + slack):
            spans = f"{low.min():g} to {high.max():g}, but the points only from {points.x[0]:g} to {points.x[-1]:g}"
            hint = "add points, or limit the flow with `capacity` and `min_load`"
            raise _refusal(f"the argument of interpolate(...) can run from {spans}", hint, label)
        widths = np.diff(points.x)
        fills = segments(self._problem, label, x - on * float(points.x[0]), widths.tolist(), on)
        slopes = np.diff(points.y) / widths
        return add_up([on * float(points.y[0]), *(fill * slope for fill, slope in zip(fills, slopes, strict=True))])

    def _span_while_on(self, x: Linear, on: Linear | float) -> tuple[Array, Array]:
        """The range that the parts' own limits leave to `x`, in the steps in which it can be on at all."""
        bounds, impossible = self._problem.column_bounds(), np.zeros(self._problem.column_count, bool)
        if isinstance(on, Linear):
            bounds[0][on.columns] = bounds[1][on.columns] = 1

        def is_own(label: Label) -> bool:
            return label.family == "part" and not label.name.startswith(("ramp", "switching"))

        low, high = x.span(*implied_bounds(self._problem, bounds, is_own, impossible=impossible))
        runs = np.bincount(x.rows, impossible[x.columns], minlength=len(x)) == 0
        return low[runs], high[runs]

    def _smooth(self, shape: Smooth, inner: Formula, weight: Number, label: Label) -> Linear:
        label = _grained(label, inner)
        argument = self.linear(inner, label)
        if (
            isinstance(shape, Power)
            and shape.needs_positive
            and argument.span(*self._problem.column_bounds())[0].min() < 0
        ):
            raise _refusal(f"only what cannot be negative may be raised to {shape.exponent:g}", "use max(x, 0)", label)
        size = max(len(argument), np.size(weight))
        weights = np.array(np.broadcast_to(weight, size), float)
        lower = 0.0 if shape.curvature > 0 else -np.inf
        columns = self._problem.add_columns(label.named(f"{label.name}_curve"), size, lower)
        switch = self._atom(inner.switch, label) if inner.switch else None
        idle = self._frame.take(_idle(inner)) if inner.switch else 0.0
        curve = Curve(label, columns.columns, as_linear(argument, size), shape, np.abs(weights), switch, idle)
        self._problem.curves.append(curve)
        return columns * (np.sign(weights) * shape.curvature)

    def _quadratic(self, products: dict[tuple[Atom, ...], Number], label: Label) -> list[Linear]:
        """A quadratic form as a sum of weighted squares. It is convex exactly where no weight is negative."""
        atoms = list(dict.fromkeys(atom for pair in products for atom in pair))
        size = max(np.size(coefficient) for coefficient in products.values())
        self._problem.make_room(size * len(atoms) ** 2, label)
        form = np.zeros((size, len(atoms), len(atoms)))
        for (first, second), coefficient in products.items():
            form[:, atoms.index(first), atoms.index(second)] += coefficient / 2
            form[:, atoms.index(second), atoms.index(first)] += coefficient / 2
        # Scaling to a unit diagonal keeps a small term from being mistaken for rounding.
        scale = np.sqrt(np.abs(np.diagonal(form, axis1=1, axis2=2)))
        scale[scale == 0] = 1
        weights, directions = np.linalg.eigh(form / scale[:, :, None] / scale[:, None, :])
        weights[np.abs(weights) < 1e-13 * np.abs(weights).max(axis=1, keepdims=True)] = 0
        directions = directions * scale[:, :, None]
        squares = []
        for k in np.flatnonzero(np.any(weights != 0, axis=0)):
            length = np.abs(directions[:, :, k]).max(axis=1)
            inner = Formula({(atom,): _squeezed(directions[:, i, k] / length) for i, atom in enumerate(atoms)})
            squares.append(self._smooth(Power(2), inner, _squeezed(weights[:, k] * length**2), label))
        return squares


def _idle(inner: Formula) -> Number:
    idle = inner.when_off()
    return 0.0 if idle is None else idle


def _squeezed(values: Array) -> Number:
    return values if len(values) > 1 else float(values[0])


def _grained(label: Label, formula: Formula) -> Label:
    return replace(label, grain=next(iter(formula.grains), "step" if formula.lengths else None))


def _refusal(message: str, hint: str, label: Label) -> ModelError:
    return Fault(message, hint, label.place).as_error()
