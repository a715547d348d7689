import runpy

import pytest
from support import ROOT

typeset = runpy.run_path(str(ROOT / "docs" / "typeset.py"))


@pytest.mark.parametrize(
    ("plain", "latex"),
    [
        ("min_load <= x(t-1) * dt", r"\mathrm{min\_load} \le x(t - 1) \cdot \Delta t"),
        ("a * b / c * d", r"a \cdot \dfrac{b}{c} \cdot d"),
        ("(a + b) / c / d^2", r"\dfrac{\dfrac{a + b}{c}}{d^{2}}"),
        ("a - (1 + r)^(-n)", "a - (1 + r)^{- n}"),
        ("(p_2 / p_1)^z", r"\left( \dfrac{p_{2}}{p_{1}} \right)^{z}"),
        ("dT/dt >= max(0, abs(theta_1))", r"\dfrac{dT}{dt} \ge \max(0, \left| \theta_{1} \right|)"),
        ("sum((a - b) for k in U(t)) = 1", r"\sum_{k \in U(t)} (a - b) = 1"),
    ],
)
def test_plain_notation_keeps_its_meaning(plain, latex):
    assert typeset["latex"](plain) == latex


@pytest.mark.parametrize("equation", ["held = the sum of all", "a = (b\n+ c)", "sum(a + b for k)", "a" + " + b" * 30])
def test_an_equation_that_cannot_be_set_is_refused(equation):
    with pytest.raises(ValueError, match="this equation"):
        typeset["displayed"](equation)
