"""`hubdsl matrix`, as text and as LaTeX."""

import re
import shutil
import subprocess

import pytest
from support import model

from hubdsl.cli.main import main
from hubdsl.symbolic.layout import Layout
from hubdsl.symbolic.operating_point import operating_point
from hubdsl.views.latex import document, escape
from hubdsl.views.matrix.content import describe
from hubdsl.views.matrix.latex import as_latex
from hubdsl.views.matrix.text import as_text

TWO_HUBS = """
hub north {
  market pipe: gas { buy_price = 1 EUR/kWh }
  converter 锅炉_1: gas -> 0.8 heat
  demand rooms: heat { profile = 30 kW }
}
hub süd_2 { demand дом: heat { profile = 5 kW } }
link main: north.heat -> süd_2.heat { efficiency = 50 % }
"""


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.hub").write_text(model(TWO_HUBS), encoding="utf-8")
    return lambda *arguments: (main(["matrix", "site.hub", *arguments]), *capsys.readouterr())


def test_each_hub_has_a_section(run):
    status, out, _ = run()
    assert status == 0 and re.findall("^Hub (.*)", out, re.M) == ["north", "süd_2"]
    assert "η[north.锅炉_1.heat]·ν[main.forward]" in out
    assert "süd_2.heat (kW): η[main.forward]·main.forward = süd_2.дом.served" in out


def test_numbers_for_one_hub(run):
    out = run("--numbers", "--hub", "north")[1]
    assert "0.8·ν[main.forward]" in out and "η" not in out and "süd" not in out


def test_a_solved_step(run):
    # The link sends 10 kW of the boiler's 40 kW.
    out = " ".join(run("--step", "0")[1].split())
    assert "P[north.pipe.buy] = 50 " in out and "ν[main.forward] = 0.25 " in out
    assert "north.rooms.served 0.6 main.forward 0.2 " in out


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--step", "1"], 2, "from 0 to 0"),
        (["--hub", "nort"], 1, "did you mean `north`"),
        (["--minimize", "loss"], 2, "needs --step"),
        (["-o", "site.hub"], 1, "the model reads that file"),
    ],
)
def test_bad_usage(run, arguments, status, message):
    code, out, err = run(*arguments)
    assert (code, out) == (status, "") and message in err


def test_text_fits_a_terminal(shape):
    layout = Layout(shape.graph, None)
    point = operating_point(layout, shape.solve(), 2)
    sections = [describe(layout, False), describe(layout, True), describe(layout, True, point, 2)]
    assert max(map(len, as_text(sections).splitlines())) <= 100
    assert as_latex(sections).count(r"\section*") == 3


def test_each_abbreviation_is_defined_once(shaped):
    text = as_text([describe(Layout(shaped("mesh").graph, None), False)])
    defined = re.findall(r"^  g\[(\d+)\] =", text, re.M)
    assert defined and sorted(defined) == sorted(set(re.findall(r"g\[(\d+)\]", text)))


def test_escaping():
    assert escape(r"a_b \x{5%}") == r"a\_b \textbackslash{}x\{5\%\}"
    assert escape("süd\n\0") == "süd {[U+0000]}"
    assert escape("дом") == r"\foreigntext{1076}{дом}{[U+0434 U+043E U+043C]}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="TeX is not installed")
def test_latex_compiles(run, tmp_path):
    assert run("--latex", "-o", "site.tex")[:2] == (0, "Wrote site.tex\n")
    every = [escape(chr(code)) for code in range(0x500)]
    (tmp_path / "every.tex").write_text(document(rf"{c} $\text{{{c}}}$" for c in every), encoding="utf-8")
    for name in ("site.tex", "every.tex"):
        done = subprocess.run(["pdflatex", "-halt-on-error", name], capture_output=True, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stdout[-500:]
