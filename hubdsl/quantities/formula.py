"""Expressions in things that a solve decides: flows, capacities and metrics.

A formula is a polynomial of degree two at most in its atoms. Its units were checked when it was made, and its
coefficients are in base units. The compiler turns it into rows, and the audit evaluates it on a schedule.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hubdsl import limits
from hubdsl.errors import Fault
from hubdsl.quantities.shapes import Number, Points, PositivePart, Power, Shape


@dataclass(frozen=True)
class FlowOf:
    """A part's flow in each step. A `switched` flow is zero while the part is off."""

    part: str
    name: str
    switched: bool = False


@dataclass(frozen=True)
class ChoiceOf:
    """One number that the solve chooses for the whole horizon, such as a capacity."""

    part: str
    name: str


@dataclass(frozen=True)
class MetricOf:
    """A metric of the whole model, or the share of it that falls to one hub, device or part."""

    name: str
    owner: str = ""
    is_yearly: bool = field(default=False, compare=False)
    """Whether the formula scales it from the horizon to a year."""

    def covers(self, part: str) -> bool:
        return not self.owner or f"{part}.".startswith(f"{self.owner}.")


@dataclass(frozen=True, eq=False)
class Total:
    """The integral of a rate over the horizon, or over each period."""

    inner: Formula
    period: str | None = None
    is_mean: bool = False
    """Whether the formula divides it by the horizon's hours."""
    is_yearly: bool = False


@dataclass(frozen=True, eq=False)
class Peaks:
    """The sum, over the periods, of each one's highest value times its weight. None is below its floor."""

    inner: Formula
    period: str
    weights: Number
    floors: Number = 0.0


@dataclass(frozen=True, eq=False)
class Highest:
    """The highest value over the horizon, or in each period."""

    inner: Formula
    period: str | None = None
    is_pressed: bool = False
    """Whether a lower value is never worse where it stands, so that a bound from above can stand in for it."""


@dataclass(frozen=True, eq=False)
class ValueOf:
    """A variable's value in each period. `inner` is its flow, which keeps that value through the period's steps."""

    inner: Formula
    part: str
    period: str


@dataclass(frozen=True, eq=False)
class Spread:
    """In each step, the value of its period."""

    inner: Formula
    period: str


@dataclass(frozen=True, eq=False)
class Summed:
    """The sum of the periods' values, each as often as its period counts."""

    inner: Formula
    period: str
    is_mean: bool = False
    """Whether the formula divides it by the number of periods."""


@dataclass(frozen=True, eq=False)
class Previous:
    inner: Formula


@dataclass(frozen=True, eq=False)
class Applied:
    shape: Shape
    inner: Formula


Nested = Total | Peaks | Highest | ValueOf | Spread | Summed | Previous | Applied
Atom = FlowOf | ChoiceOf | MetricOf | Nested
Monomial = tuple[Atom, ...]


class Formula:
    __array_ufunc__ = None  # so that `array * formula` comes here

    def __init__(self, terms: dict[Monomial, Number]) -> None:
        self.terms = terms
        inner = [atom.inner for monomial in terms for atom in monomial if isinstance(atom, Nested)]
        self._weight: int = len(terms) + sum(formula._weight for formula in inner)
        self._depth: int = 1 + max((formula._depth for formula in inner), default=0)
        if self._weight > limits.FORMULA_TERMS or self._depth > limits.BRACKET_DEPTH:
            raise Fault("this expression of flows is too large")

    @staticmethod
    def of(atom: Atom) -> Formula:
        return Formula({(atom,): 1.0})

    def __add__(self, other: Formula | Number) -> Formula:
        terms = dict(self.terms)
        for monomial, coefficient in as_formula(other).terms.items():
            terms[monomial] = terms.get(monomial, 0.0) + coefficient
        return Formula(terms)

    def __mul__(self, other: Formula | Number) -> Formula:
        factor = as_formula(other)
        if len(self.terms) * len(factor.terms) > limits.FORMULA_TERMS:
            raise Fault("this expression of flows is too large")
        terms: dict[Monomial, Number] = {}
        for left, a in self.terms.items():
            for right, b in factor.terms.items():
                for monomial, c in _product(left + right).items():
                    terms[monomial] = terms.get(monomial, 0.0) + a * b * c
        return Formula(terms)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Formula:
        return self * -1.0

    def __sub__(self, other: Formula | Number) -> Formula:
        return self + -other

    def __rsub__(self, other: Number) -> Formula:
        return -self + other

    def power(self, exponent: float) -> Formula:
        if exponent <= 0:
            raise Fault("a flow takes only a positive exponent")
        if exponent in (1, 2):
            return self if exponent == 1 else self * self
        return Formula.of(Applied(Power(exponent), self))

    def atoms(self) -> Iterator[Atom]:
        """Every atom, those inside others too."""
        for monomial in self.terms:
            for atom in monomial:
                yield atom
                if isinstance(atom, Nested):
                    yield from atom.inner.atoms()

    @property
    def grains(self) -> set[str]:
        """What the formula varies over: "step", a period such as "day", or nothing."""
        found: set[str] = set()
        for atom in (atom for monomial in self.terms for atom in monomial):
            if isinstance(atom, FlowOf | Previous | Spread):
                found.add("step")
            elif isinstance(atom, Applied):
                found |= atom.inner.grains
            elif isinstance(atom, Total | Highest | ValueOf) and atom.period:
                found.add(atom.period)
        return found

    @property
    def lengths(self) -> set[int]:
        """The lengths of the series among its coefficients."""
        found = {len(value) for value in self.terms.values() if isinstance(value, np.ndarray)}
        inner = (atom.inner for monomial in self.terms for atom in monomial if isinstance(atom, Applied | Previous))
        return found.union(*(formula.lengths for formula in inner))

    @property
    def lag(self) -> int:
        """How many steps it looks back."""
        nested = (atom for monomial in self.terms for atom in monomial if isinstance(atom, Previous | Applied))
        return max((atom.inner.lag + isinstance(atom, Previous) for atom in nested), default=0)

    @property
    def switch(self) -> FlowOf | None:
        """The `on` of the one part whose flows make up this sum, if that part can be off."""
        atoms = [atom for monomial in self.terms for atom in monomial]
        parts = {atom.part if isinstance(atom, FlowOf) and atom.switched else None for atom in atoms}
        part = parts.pop() if len(parts) == 1 else None
        return None if part is None else FlowOf(part, "on", True)

    def with_switch(self, part: str) -> Formula:
        """The same, once that part has become one that can be off."""

        def marked(atom: Atom) -> Atom:
            if isinstance(atom, FlowOf) and atom.part == part:
                return replace(atom, switched=True)
            return replace(atom, inner=atom.inner.with_switch(part)) if isinstance(atom, Applied) else atom

        return Formula({tuple(map(marked, monomial)): value for monomial, value in self.terms.items()})

    def as_yearly(self) -> Formula:
        """The same, where it is known that the sums in it are scaled to a year."""

        def marked(atom: Atom) -> Atom:
            return replace(atom, is_yearly=True) if isinstance(atom, Total | MetricOf) else atom

        return Formula({(marked(m[0]),) if len(m) == 1 else m: c for m, c in self.terms.items()})

    def pressed(self, sign: int) -> Formula:
        """The same, where it is known that a lower value of `sign` times the formula is never worse."""
        if not any(isinstance(atom, Highest) for atom in self.atoms()):
            return self

        def marked(atom: Atom, coefficient: Number) -> Atom:
            rises = isinstance(atom, Total | Highest | Spread | Summed | Previous) or (
                isinstance(atom, Applied) and isinstance(atom.shape, PositivePart)
            )
            if not isinstance(atom, Nested) or not rises or np.min(coefficient) < 0 < np.max(coefficient):
                return atom
            own = sign if np.min(coefficient) >= 0 else -sign
            if isinstance(atom, Highest):
                return Highest(atom.inner.pressed(own), atom.period, is_pressed=own > 0)
            return replace(atom, inner=atom.inner.pressed(own))

        return Formula({(marked(m[0], c),) if len(m) == 1 else m: c for m, c in self.terms.items()})

    def at_no_load(self, part: str) -> Number | None:
        """Its value while that part runs with all its flows at zero, or None if that alone does not settle it."""
        total: Number = 0.0
        for monomial, term in self.terms.items():
            for atom in monomial:
                if isinstance(atom, FlowOf) and atom.part == part:
                    term = 0.0
                elif isinstance(atom, Applied) and (inner := atom.inner.at_no_load(part)) is not None:
                    term = term * atom.shape.value(inner)
                else:
                    return None
            total = total + term
        return total

    def when_off(self) -> Number | None:
        """Its value while its parts are off, or None if that alone does not settle it."""
        total: Number = 0.0
        for monomial, coefficient in self.terms.items():
            for atom in monomial:
                if (value := _when_off(atom)) is None:
                    return None
                coefficient = coefficient * value
            total = total + coefficient
        return total


def as_formula(value: Formula | Number) -> Formula:
    return value if isinstance(value, Formula) else Formula({(): value})


def _when_off(atom: Atom) -> Number | None:
    if isinstance(atom, FlowOf) and atom.switched:
        return 0.0
    if isinstance(atom, Applied) and atom.inner.switch and (inner := atom.inner.when_off()) is not None:
        return 0.0 if is_switched_table(atom) else atom.shape.value(inner)
    return None


def is_switched_table(atom: Applied) -> bool:
    """A table of a part's flows counts only while that part is on, so that it may begin at the least load."""
    return isinstance(atom.shape, Points) and atom.inner.switch is not None


def _product(atoms: Monomial) -> dict[Monomial, Number]:
    """Multiply atoms. A factor `on` beside the same part's flows drops out, which saves a non-convex product."""
    for index, atom in enumerate(atoms):
        rest = atoms[:index] + atoms[index + 1 :]
        if rest and isinstance(atom, FlowOf) and atom.name == "on":
            switches = [
                other.inner.switch if isinstance(other, Applied) else Formula.of(other).switch for other in rest
            ]
            idle = Formula({rest: 1.0}).when_off()
            if all(switch == atom for switch in switches) and idle is not None:
                return {rest: 1.0, (atom,): idle, (): -idle} if np.any(idle) else {rest: 1.0}
    if len(atoms) > 2:
        raise Fault("at most two flows can be multiplied", "write a higher power of one flow as `flow^3`")
    return {atoms: 1.0}
