"""Turn Lark's parse tree into the syntax tree."""

from __future__ import annotations

import unicodedata
from typing import Any

from lark import Token, v_args
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from hubdsl.errors import Place, Report, Source
from hubdsl.language import syntax

SIGNS = {"→": "->", "↔": "<->", "≤": "<=", "≥": ">="}


@v_args(meta=True)
class TreeBuilder(Transformer_NonRecursive):
    """One method for each rule of the grammar."""

    def __init__(self, source: Source, report: Report) -> None:
        super().__init__(visit_tokens=False)
        self._source, self._report = source, report

    def _place(self, span: Meta | Token) -> Place:
        line, column = span.line or 1, span.column or 1
        end = span.end_column if span.end_line == line else len(self._source.lines[line - 1]) + 1
        return Place(self._source, line, column, max(1, (end or 0) - column))

    def _name(self, token: Token) -> syntax.Name:
        return syntax.Name(self._place(token), unicodedata.normalize("NFC", str(token)))

    def _optional_name(self, token: Token | None) -> syntax.Name | None:
        return None if token is None else self._name(token)

    def block(self, meta: Meta, items: list[Any]) -> tuple[Any, ...]:
        return tuple(items)

    model = terms = goals = goal = block

    def bracketed(self, meta: Meta, items: list[Any]) -> Any:
        return items[0]

    lone_expression = lone_goals = sense = bracketed

    def declaration(self, meta: Meta, items: list[Any]) -> syntax.Declaration:
        kind, name, connection, body = items
        place = self._place(name or kind)
        return syntax.Declaration(place, self._name(kind), self._optional_name(name), connection, body or ())

    def assignment(self, meta: Meta, items: list[Any]) -> syntax.Assignment:
        return syntax.Assignment(self._place(meta), self._name(items[0]), items[1])

    def param(self, meta: Meta, items: list[Any]) -> syntax.Param:
        name, type_, value, description = items
        return syntax.Param(
            self._place(name), self._name(name), self._optional_name(type_), value, (description or "")[1:-1]
        )

    def constraint(self, meta: Meta, items: list[Any]) -> syntax.Constraint:
        return syntax.Constraint(self._place(items[0]), self._name(items[0]), items[1])

    def objective(self, meta: Meta, items: list[Any]) -> syntax.Objective:
        return ranked_objective(self._place(meta), *items)

    def import_(self, meta: Meta, items: list[Any]) -> syntax.Import:
        target = self._name(items[0]) if items[0].type == "NAME" else self.text(meta, items)
        return syntax.Import(self._place(items[0]), target)

    def loop(self, meta: Meta, items: list[Any]) -> syntax.Loop:
        return syntax.Loop(self._place(meta), self._name(items[0]), items[1], items[2])

    def note(self, meta: Meta, items: list[Any]) -> syntax.Note:
        return syntax.Note(self._place(meta), items[0][1:-1])

    def connection(self, meta: Meta, items: list[Any]) -> syntax.Connection:
        left, arrow, right = items
        return syntax.Connection(self._place(meta), left, SIGNS.get(arrow, str(arrow or "")), right or ())

    def term(self, meta: Meta, items: list[Any]) -> syntax.Term:
        return syntax.Term(items[0], self._name(items[1]))

    def number(self, meta: Meta, items: list[Any]) -> syntax.Number:
        digits, place = items[0], self._place(items[0])
        if digits[0] == "0" and digits[1:2].isdigit():
            hint = "write numbers with a decimal point and no thousands mark, such as 1050.5"
            self._report.error(f"the number {digits} begins with a zero", place, hint)
        return syntax.Number(place, float(digits))

    def percentage(self, meta: Meta, items: list[Any]) -> syntax.Number:
        return syntax.Number(self._place(meta), float(items[0]) / 100)

    def name(self, meta: Meta, items: list[Any]) -> syntax.Name:
        return self._name(items[0])

    def text(self, meta: Meta, items: list[Any]) -> syntax.Text:
        return syntax.Text(self._place(items[0]), items[0][1:-1])

    def time(self, meta: Meta, items: list[Any]) -> syntax.Text:
        return syntax.Text(self._place(items[0]), str(items[0]))

    def conditional(self, meta: Meta, items: list[Any]) -> syntax.Conditional:
        return syntax.Conditional(self._place(meta), *items)

    def comparison(self, meta: Meta, items: list[Any]) -> syntax.Comparison:
        return syntax.Comparison(self._place(meta), items[0], SIGNS.get(items[1], str(items[1])), items[2])

    def sum(self, meta: Meta, items: list[Any]) -> syntax.Chain:
        return syntax.Chain(self._place(meta), items[0], tuple(zip(map(str, items[1::2]), items[2::2], strict=True)))

    product = sum

    def power(self, meta: Meta, items: list[Any]) -> syntax.Chain:
        return syntax.Chain(self._place(meta), items[0], (("^", items[1]),))

    def negation(self, meta: Meta, items: list[Any]) -> syntax.Expression:
        place, operand = self._place(meta), items[0]
        if isinstance(operand, syntax.WithUnit):  # -5 degC lies five below zero, not below absolute zero
            return syntax.WithUnit(place, syntax.Negation(place, operand.operand), operand.unit)
        return syntax.Negation(place, operand)

    def with_unit(self, meta: Meta, items: list[Any]) -> syntax.WithUnit:
        return syntax.WithUnit(self._place(meta), items[0], self._name(items[1]))

    def point(self, meta: Meta, items: list[Any]) -> syntax.Listing:
        return syntax.Listing(self._place(meta), tuple(items), is_point=True)

    def listing(self, meta: Meta, items: list[Any]) -> syntax.Listing:
        return syntax.Listing(self._place(meta), tuple(items))

    def entry(self, meta: Meta, items: list[Any]) -> syntax.Entry:
        return syntax.Entry(self._place(meta), *items)

    def named_entry(self, meta: Meta, items: list[Any]) -> syntax.Entry:
        return self.entry(meta, [self._name(items[0]), items[1]])

    def call(self, meta: Meta, items: list[Any]) -> syntax.Call:
        return syntax.Call(self._place(meta), self._name(items[0]), tuple(items[1:]))

    def aggregate(self, meta: Meta, items: list[Any]) -> syntax.Aggregate:
        return syntax.Aggregate(self._place(meta), self._name(items[0]), items[1], self._name(items[2]), items[3])

    def argument(self, meta: Meta, items: list[Any]) -> tuple[syntax.Name | None, syntax.Expression]:
        key, value = items
        if key is not None and key.type == "STRING":
            return syntax.Name(self._place(key), key[1:-1]), value
        return self._optional_name(key), value


def ranked_objective(
    place: Place, sense: str, goals: tuple[tuple[str | None, syntax.Expression], ...]
) -> syntax.Objective:
    """A goal that names no sense keeps that of the one before."""
    ranked = []
    for own_sense, expression in goals:
        sense = str(own_sense or sense)
        ranked.append((sense, expression))
    return syntax.Objective(place, tuple(ranked))
