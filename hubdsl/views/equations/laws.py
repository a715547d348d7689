"""A nonlinear law in LaTeX, by calling the function that the solver calls, on symbols."""

from __future__ import annotations

import sympy
from sympy.printing.latex import LatexPrinter

from hubdsl.algebra.problem import Law
from hubdsl.views.equations.symbols import figure


class _Printer(LatexPrinter):
    def _print_Float(self, expr: sympy.Float) -> str:
        return figure(float(expr))

    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        return str(expr.name)


def residual(law: Law, inputs: list[float | str]) -> str:
    """Each input is a number, or LaTeX that can stand as a factor."""
    arguments = [sympy.Symbol(value) if isinstance(value, str) else sympy.Float(value) for value in inputs]
    expression = sympy.sympify(law.residual(sympy, *arguments))
    whole = {value: sympy.Integer(int(value)) for value in expression.atoms(sympy.Float) if float(value).is_integer()}
    text = _Printer({"mul_symbol": r"\,"}).doprint(expression.xreplace(whole))
    return str(text).replace(r"\left(", "(").replace(r"\right)", ")")  # so that lines can break inside brackets
