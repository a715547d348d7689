"""`hubdsl matrix`, as text and as LaTeX."""

import re
import shutil
import subprocess

import pytest
import sympy
from support import ROOT, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.symbolic.layout import Layout
from hubdsl.symbolic.operating_point import operating_point
from hubdsl.views.latex import document, escape
from hubdsl.views.matrix.content import Block, Section, Table, describe
from hubdsl.views.matrix.latex import as_latex
from hubdsl.views.matrix.markup import as_html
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
    assert "north.rooms.served │ 0.6 main.forward │ 0.2 " in out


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


def test_a_small_matrix_is_one_grid_though_its_entries_are_long():
    text = as_text([describe(Layout(hubdsl.load(ROOT / "examples/first_hub/model.hub").graph, None), False)])
    lines = text.partition("Coupling matrix C\n")[2].partition("\n\n")[0].splitlines()
    assert len({tuple(found.start() for found in re.finditer("[│┼]", line)) for line in lines}) == 1
    rows = [[line.split("│") for line in row.strip("\n").split("\n")] for row in re.split(".*┼.*", "\n".join(lines))]
    assert [["".join("".join(cell).split()) for cell in zip(*row, strict=True)] for row in rows] == [
        ["", "grid.buy", "gas_grid.buy"],
        ["lights.served", "ν[lights.served]", "η[chp.electricity]·ν[lights.served]"],
        [
            "radiators.served",
            "η[heat_pump.heat]·ν[heat_pump.electricity]",
            "η[chp.heat]+η[chp.electricity]·η[heat_pump.heat]·ν[heat_pump.electricity]",
        ],
    ]


def test_the_page_sets_the_matrix_between_its_vectors():
    html = as_html(describe(Layout(hubdsl.parse(model(TWO_HUBS)).graph, "north"), True))
    equation = html.partition('class="equation')[2].partition("<h3>")[0]
    marked = re.sub(r'<div class="bracket (.)[^>]*>', lambda found: "[" if found[1] == "o" else "]", equation)
    text = re.sub(r"<[^>]*>|&thinsp;", "", marked.replace("<sub>", "_").replace("</sub>", " ")).partition(">")[2]
    assert text == (
        "[L_north.rooms.served L_main.forward ]=[0.8·ν_north.rooms.served 0.8·ν_main.forward ][P_north.pipe.buy ]"
    )


def test_a_name_stays_text_on_the_page():
    table = Table("C", "P", ["<b>"], ["x**2-1e+05"], sympy.Matrix([[-2.5e-9 * sympy.Symbol("η[a&b]") ** 2]]))
    html = as_html(Section("", [Block("", table)]))
    assert all(f"<sub>{name}</sub>" in html for name in ("&lt;b&gt;", "x**2-1e+05", "a&amp;b"))
    assert "−2.5·10<sup>−9</sup>" in html and "<sup>2</sup>" in html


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
