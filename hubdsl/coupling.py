"""The coupling form L = C·P − S·Ė of Geidl and Andersson's energy hub."""

from __future__ import annotations

from functools import cached_property

import sympy

from hubdsl.quantities.shapes import Number
from hubdsl.results.path import of_stage
from hubdsl.results.result import Result
from hubdsl.symbolic.form import Form, balance_equations, derive_form
from hubdsl.symbolic.layout import Layout
from hubdsl.symbolic.operating_point import OperatingPoint, Solved, operating_point
from hubdsl.symbolic.streams import symbol
from hubdsl.views.matrix.notebook import notebook_latex


class Coupling:
    """loads = matrix * inputs - storage_matrix * storages, in SymPy. Made by `Hub.coupling`."""

    def __init__(self, layout: Layout, numbers: bool = False) -> None:
        self._layout, self._numbers = layout, numbers

    @cached_property
    def _short(self) -> Form:
        return derive_form(self._layout, self._numbers)

    @cached_property
    def _form(self) -> Form:
        return self._short.written_out()

    @property
    def matrix(self) -> sympy.ImmutableMatrix:
        """C, with a row for each load and a column for each input."""
        return self._form.matrix

    @property
    def storage_matrix(self) -> sympy.ImmutableMatrix:
        """S, with a row for each load and a column for each storage."""
        return self._form.storage_matrix

    @property
    def inputs(self) -> sympy.ImmutableMatrix:
        """P: what is bought, what sources give, and what arrives from other hubs."""
        return _column("P", [stream.name for stream in self._layout.inputs])

    @property
    def loads(self) -> sympy.ImmutableMatrix:
        """L: what is served, sold, dumped, and sent to other hubs."""
        return _column("L", [stream.name for stream in self._layout.loads])

    @property
    def storages(self) -> sympy.ImmutableMatrix:
        """Ė: the rate at which each storage fills, before its self-discharge."""
        return _column("Ė", [store.name for store in self._layout.stores])

    @property
    def dispatch_factors(self) -> list[sympy.Symbol]:
        """ν: each taker's share, at the nodes that have several."""
        return list(self._layout.dispatch.values())

    @property
    def conditions(self) -> list[sympy.Eq]:
        """The factors sum to 1 at a node, a converter's inputs keep their ratio, and nothing stays at a dead end."""
        return list(self._form.conditions)

    @property
    def balances(self) -> dict[str, sympy.Eq]:
        """By node, what enters equals what leaves, in the flows' names."""
        return balance_equations(self._layout, self._numbers)

    @property
    def values(self) -> dict[sympy.Symbol, Number]:
        """The efficiency symbols that have a value without a solve: a number, or an array with one for each step."""
        return dict(self._layout.values)

    def with_numbers(self) -> Coupling:
        """The same form, with numbers for the efficiencies that are constant."""
        return Coupling(self._layout, numbers=True)

    def at(self, result: Solved, step: int) -> OperatingPoint:
        """The form in numbers at a step of a result. Steps count from 0."""
        own = of_stage(result, self._layout.graph.stage) if isinstance(result, Result) else result
        return operating_point(self._layout, own, step)

    def __repr__(self) -> str:
        return f"<Coupling: {len(self.loads)} loads, {len(self.inputs)} inputs, {len(self.storages)} storages>"

    def _repr_latex_(self) -> str:
        return notebook_latex(self._short, self.loads, self.inputs, self.storages)


def _column(letter: str, names: list[str]) -> sympy.ImmutableMatrix:
    return sympy.ImmutableMatrix(len(names), 1, [symbol(letter, name) for name in names])
