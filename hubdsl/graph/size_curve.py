"""An investment that is a curve of the size bought."""

from __future__ import annotations

from dataclasses import dataclass

from hubdsl.errors import Fault
from hubdsl.quantities.formula import Applied, ChoiceOf, Formula, as_formula
from hubdsl.quantities.shapes import Points

SIZE = ChoiceOf("", "size")
"""Stands in a curve for what is bought, be that given or chosen."""


@dataclass(frozen=True, eq=False)
class SizeCurve:
    """The whole investment, as a formula in `SIZE`."""

    formula: Formula

    def __post_init__(self) -> None:
        if self.formula.lengths or any(atom != SIZE and not isinstance(atom, Applied) for atom in self.formula.atoms()):
            raise Fault("a curve of the size can hold no series, no flow and no other part's size")

    def at(self, size: Formula | float) -> Formula | float:
        return _with_size(self.formula, size)

    def span(self) -> tuple[float, float]:
        """The sizes for which its tables of the size have points."""
        low, high = 0.0, float("inf")
        for atom in self.formula.atoms():
            if isinstance(atom, Applied) and isinstance(atom.shape, Points) and set(atom.inner.terms) == {(SIZE,)}:
                ends = sorted(atom.shape.x[[0, -1]] / atom.inner.terms[SIZE,])
                low, high = max(low, ends[0]), min(high, ends[1])
        return low, high


def _with_size(formula: Formula, size: Formula | float) -> Formula | float:
    total: Formula | float = 0.0
    for monomial, coefficient in formula.terms.items():
        term: Formula | float = float(coefficient)
        for atom in monomial:
            if not isinstance(atom, Applied):
                term = term * size
            elif isinstance(inner := _with_size(atom.inner, size), Formula):
                term = Formula.of(Applied(atom.shape, as_formula(inner))) * term
            else:
                term = term * float(atom.shape.value(inner))
        total = total + term
    return total
