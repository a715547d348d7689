"""The coupling form as a notebook shows it."""

from __future__ import annotations

import re

import sympy
from sympy.printing.latex import LatexPrinter

from hubdsl.quantities.display import number
from hubdsl.symbolic.form import Form
from hubdsl.symbolic.streams import split_symbol

LATEX_LETTERS = {"η": r"\eta", "ν": r"\nu", "κ": r"\kappa", "Ė": r"\dot{E}"}


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        letter, name = split_symbol(expr.name)
        # MathJax and KaTeX differ on an underscore within \text, and agree on one outside it.
        words = re.sub(r"[#$%&^~<>{}\\]", " ", name).split("_")
        text = r"\_".join(rf"\text{{{word}}}" for word in words)
        return f"{LATEX_LETTERS.get(letter, letter)}_{{{text}}}"

    def _print_Float(self, expr: sympy.Float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", number(float(expr))).replace(",", "{,}")


def notebook_latex(form: Form, loads: sympy.Matrix, inputs: sympy.Matrix, storages: sympy.Matrix) -> str:
    show = _Printer({"mat_str": "matrix"}).doprint
    right = f"{show(form.matrix)} {show(inputs)}" if inputs.rows else "0"
    if storages.rows:
        right += f" - {show(form.storage_matrix)} {show(storages)}"
    lines = [f"{show(loads)} &= {right}", *(f"{show(g)} &= {show(term)}" for g, term in form.abbreviations.items())]
    return r"$$\begin{aligned}" + r" \\ ".join(lines) + r"\end{aligned}$$"
