"""Write recovered expressions in LaTeX, and keep the list of the symbols that they use."""

from __future__ import annotations

import re

import numpy as np

from hubdsl.algebra.linear import Indices
from hubdsl.algebra.problem import Columns, Label
from hubdsl.graph.attributes import Measures
from hubdsl.graph.model import HubGraph
from hubdsl.quantities.display import number
from hubdsl.quantities.shapes import Array, Number
from hubdsl.results.assembly import unit_of
from hubdsl.views.equations.terms import Expression, Term
from hubdsl.views.latex import escape


def figure(value: float) -> str:
    text = number(value, 6).replace(",", r"\,").replace("inf", r"\infty")
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)


def named(owner: str, name: str, subscript: str = "") -> str:
    return rf"\text{{{escape(name)}}}^{{\text{{{escape(owner)}}}}}" + (f"_{{{subscript}}}" if subscript else "")


def letter(grain: str | None) -> str:
    return "t" if grain == "step" else "k"


def joined(terms: list[str]) -> str:
    """Terms that each begin with their sign."""
    return " ".join(terms).removeprefix("+ ") or "0"


class Symbols:
    def __init__(self, graph: HubGraph, blocks: list[Columns]) -> None:
        self._graph, self._steps = graph, graph.horizon.steps
        self.data: dict[str, tuple[str, str]] = {}
        """For each series or set, its unit and what it is."""
        self._given: dict[tuple[str, bytes], str] = {}
        self._series = [
            (part.name, name, setting.value)
            for part in graph.parts.values()
            for name, setting in part.settings.items()
            if isinstance(setting.value, np.ndarray) and setting.value.shape == (self._steps,)
        ]
        self._names: dict[Columns, tuple[str, str]] = {}
        taken = set()
        for block in blocks:
            name = block.label.owner, block.label.name
            while name in taken:
                name = name[0], name[1] + "'"
            taken.add(name)
            self._names[block] = name

    def variable(self, block: Columns, subscript: str) -> str:
        return named(*self._names[block], "" if block.label.grain is None and len(block.index) == 1 else subscript)

    def domain(self, index: Indices, label: Label) -> str:
        at = letter(label.grain)
        if len(index) == 1:
            return ""
        if np.array_equal(index, np.arange(index[0], index[-1] + 1)):
            return (
                rf"\forall {at}"
                if at == "t" and len(index) == self._steps
                else rf"{at} = {index[0]}, \dots, {index[-1]}"
            )
        return rf"{at} \in {self._set(index, f'{len(index)} indices from {index[0]} to {index[-1]}')}"

    def terms(self, expression: Expression, label: Label) -> list[str]:
        return [self._term(term, expression.index, label) for term in expression.terms]

    def whole(self, expression: Expression, label: Label) -> str:
        return joined(self.terms(expression, label) + self.constant(expression.constant, expression.index, label))

    def constant(self, value: Number, index: Indices, label: Label) -> list[str]:
        if np.ndim(value) == 0 and value == 0:
            return []
        return [self._scaled(value, index if label.grain == "step" else None, letter(label.grain), label, "")]

    def _term(self, term: Term, index: Indices, label: Label) -> str:
        block, at = term.columns, letter(label.grain)
        if term.picked is not None and term.rows is not None:
            return self._gathered(term, term.rows, term.picked, index, label)
        if term.form == "at":
            body = self.variable(block, str(term.first))
        elif term.form == "cycle":
            body = self.variable(block, rf"{at} \ominus {term.first}")
        elif term.first == term.last:
            body = self.variable(block, _before(at, term.first))
        else:
            body = rf"\sum_{{s={_before(at, term.last)}}}^{{{_before(at, term.first)}}} {self.variable(block, 's')}"
        return self._scaled(term.coefficient, index if label.grain == "step" else None, at, label, body, block)

    def _gathered(self, term: Term, rows: Indices, picked: Indices, index: Indices, label: Label) -> str:
        block, at = term.columns, letter(label.grain)
        pairs = np.stack([index[rows], picked])
        if term.form == "pick" and len(rows) == len(index):
            meaning = f"the index, from {picked.min()} to {picked.max()}, that goes with each ${at}$"
            body = self.variable(block, f"{self._symbol(_MAP, pairs, meaning)}({at})")
            return self._scaled(term.coefficient, None, at, label, body, block)
        if len(index) == 1:
            inner = subscript = letter(block.label.grain)
            span = "" if len(picked) == len(block.index) else self.domain(picked, block.label)
            # Steps that are missing only because their coefficient is zero need no set.
            is_series = block.label.grain == "step" and len(block.index) == self._steps
            if span and is_series and np.ndim(term.coefficient):
                filled = np.bincount(picked, term.coefficient, self._steps).astype(float)
                return self._gathered(Term(block, "sum", filled), np.zeros_like(block.index), block.index, index, label)
            span, steps = span or inner, picked if block.label.grain == "step" else None
        else:
            sizes = np.bincount(rows, minlength=len(index))
            meaning = f"for each ${at}$, a set of {sizes.min()} to {sizes.max()} indices"
            inner, subscript, steps = "s", f"{at},s", None
            span = rf"s \in {self._symbol(_SET, pairs, meaning)}({at})"
        sign, body = self._scaled(term.coefficient, steps, subscript, label, self.variable(block, inner), block).split(
            " ", 1
        )
        return rf"{sign} \sum_{{{span}}} {body}"

    def _scaled(
        self, value: Number, steps: Indices | None, at: str, label: Label, body: str, block: Columns | None = None
    ) -> str:
        """`value` times `body`, with its sign in front."""
        if isinstance(value, np.ndarray):
            factor, symbol = self._attribute(value, steps, label, block) or self._anonymous(value, label, block)
            value, body = factor, rf"{symbol}_{{{at}}}\, {body}".removesuffix(r"\, ")
        size = figure(abs(value))
        return ("- " if value < 0 else "+ ") + (
            body if body and size == "1" else rf"{size}\, {body}".removesuffix(r"\, ")
        )

    def _attribute(
        self, values: Array, steps: Indices | None, label: Label, block: Columns | None
    ) -> tuple[float, str] | None:
        """The attribute, of a part that has to do with this term, of which the values are a multiple."""
        owners = {label.owner, block.label.owner if block else ""}
        if label.family == "node":
            owners |= {part.name for part, _ in self._graph.ports_at(self._graph.balance_nodes[label.owner])}
        top = int(np.argmax(np.abs(values)))
        for owner, name, series in self._series if steps is not None and np.isfinite(values).all() else ():
            if owner in owners and (own := series[steps])[top]:
                factor = float(values[top] / own[top])
                if np.allclose(own * factor, values, rtol=1e-9, atol=0):
                    part = self._graph.parts[owner]
                    written, carrier = part.kind.table[name].unit, part.kind.carrier(part, name)
                    unit = unit_of(
                        Measures(self._graph.horizon, currency=self._graph.currency).dimension(written, carrier)
                    )
                    self.data[named(owner, name)] = unit, f"attribute of {escape(owner)}; {_span(series)}"
                    return factor, named(owner, name)
        return None

    def _anonymous(self, values: Array, label: Label, block: Columns | None) -> tuple[float, str]:
        sign = -1.0 if np.all(values <= 0) else 1.0
        role = f"coefficient of ${self.variable(block, '')}$" if block else "constant"
        meaning = f"{role} in {escape(label.owner)}, {escape(label.name)}; {_span(values * sign)}"
        return sign, self._symbol("a", values * sign + 0.0, meaning)

    def _set(self, members: Indices, meaning: str) -> str:
        return self._symbol(_SET, members, meaning)

    def _symbol(self, stem: str, values: Array | Indices, meaning: str) -> str:
        """The same values always get the same symbol."""
        key = stem, values.tobytes()
        if key not in self._given:
            self._given[key] = f"{stem}^{{({1 + sum(other == stem for other, _ in self._given)})}}"
            self.data[self._given[key]] = "", meaning
        return self._given[key]


_SET, _MAP = r"\mathcal{S}", r"\pi"


def _before(at: str, lag: int) -> str:
    return f"{at}{-lag:+d}" if lag else at


def _span(values: Array) -> str:
    return f"from ${figure(values.min())}$ to ${figure(values.max())}$"
