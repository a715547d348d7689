import ast
import json
import re
import runpy
import shlex
import shutil

import click
import numpy as np
import pytest
from support import ROOT, close

import hubdsl
from hubdsl import extend
from hubdsl.cli import main as cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/**/*.md"))]


# How the commands begin that cannot run in a test, with the reason. Their options are still parsed.
ONLY_PARSED = {
    "sweep model.hub --vary price=": "it needs a cluster",
    "lsp": "a server",
}


SHORTENED = {"evolve": ["--generations", "2", "--population", "6"]}


def write_history(folder):
    """The user's own files, which the page on elasticities reads."""
    for seed, month in enumerate(("june", "july")):
        rows = np.random.default_rng(seed).uniform(1, 2, (72, 2))
        np.savetxt(folder / f"{month}.csv", rows, "%.4f", ",", header="load,price", comments="")


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(fenced(page, "sh")).replace("\\\n", " ").split("\n")
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("hubdsl ")]


def parse_options(arguments):
    command = cli.hubdsl.commands[arguments[0]]
    _, left_over, _ = command.make_parser(click.Context(command)).parse_args(arguments[1:])
    assert left_over == []


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: str(page.relative_to(ROOT)))
def test_the_commands_shown_run(page, tmp_path, monkeypatch, capsys):
    """A page's own models are saved under the names that its commands use, in order.

    The pages beside the examples reproduce papers, in up to minutes; those models have tests of their own.
    """
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    write_history(tmp_path)
    models = fenced(page, "hub")
    for arguments in commands(page):
        if page.parent.parent.name == "examples" or " ".join(arguments).startswith(tuple(ONLY_PARSED)):
            parse_options(arguments)
            continue
        for path in [tmp_path / word for word in arguments if word.endswith(".hub") and arguments[0] != "new"]:
            if not path.exists():
                path.write_text(models.pop(0), encoding="utf-8")
        assert cli.main(arguments + SHORTENED.get(arguments[0], [])) == 0, (arguments, capsys.readouterr().err)


def test_the_tutorial_gives_the_cost_that_it_says():
    ovens = (4 * 10 + 2 * 50) * 0.10 + (8 * 50 + 10 * 10) * 0.30
    washing = 45 * (6 * 0.10 / 3 + 18 * 0.06 / 0.9)
    page = ROOT / "docs" / "tutorial.md"
    assert hubdsl.parse(fenced(page, "hub")[0]).solve().metrics["cost"] == close(ovens + washing)
    assert f"costs {ovens + washing:.0f} EUR" in page.read_text(encoding="utf-8")


def test_the_notebook_runs_and_its_cells_display(monkeypatch):
    monkeypatch.chdir(ROOT / "docs")
    monkeypatch.setenv("MPLBACKEND", "agg")
    names, shown = {}, []
    for cell in json.loads((ROOT / "docs" / "tour.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = map(ast.unparse, ast.parse("".join(cell["source"])).body)
            exec("\n".join(statements), names)
            value = eval(last, names)
            shown += [getattr(value, hook)() for hook in ("_repr_html_", "_repr_latex_") if hasattr(value, hook)]
    assert all(any(mark in output for output in shown if output) for mark in ("<img", "matrix}", "The audit passed"))


def test_the_indexes_are_complete():
    readme, index = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "examples/README.md"))
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in readme] == []
    assert [path for path in ROOT.glob("examples/*/model.hub") if f"({path.parent.name}/" not in index] == []


@pytest.mark.parametrize("name", ["attributes", "equations"])
def test_a_page_made_from_the_code_is_current(name):
    page = runpy.run_path(ROOT / "docs" / f"make_{name}.py")["page"]()
    assert (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8") == page, f"run docs/make_{name}.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    """`make docs` checks the anchors too."""
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!http)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_python_reference_has_every_public_name_once():
    public = [f"{module.__name__}.{name}" for module in (hubdsl, extend) for name in module.__all__]
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^::: (\S+)", page, re.MULTILINE)) == sorted(public)


def test_every_public_name_has_a_docstring_of_its_own():
    found = {name: getattr(module, name).__doc__ for module in (hubdsl, extend) for name in module.__all__}
    assert [name for name, text in found.items() if not text or text.startswith(f"{name}(")] == []  # as a dataclass's


@pytest.fixture(scope="module")
def mathml():
    return runpy.run_path(ROOT / "docs" / "site" / "equations.py")["mathml"]


def test_the_site_typesets_aligned_equations(mathml):
    assert mathml(r"\begin{aligned} a &= b \\ c &\le d \end{aligned}", True).count("<mtd") == 4


@pytest.mark.parametrize("latex", [r"\unheard x", r"x^{2", r"\frac{a}", r"\begin{unheard} a \end{unheard}"])
def test_the_site_refuses_latex_that_the_converter_would_pass_over(mathml, latex):
    with pytest.raises(ValueError):
        mathml(latex, False)


# What a reader from the field searches for, and the page that answers it.
SEARCHED_FOR = {
    "plant": ["unit commitment", "state of charge", "minimum up", "capacity expansion", "round-trip efficiency"],
    "tariffs": ["demand charge", "time-of-use", "net metering"],
    "operation": ["MPC", "model predictive control"],
    "running-many": ["Benders"],
    "solving": ["MILP", "MIP gap", "shadow price"],
    "networks": ["optimal power flow", "Weymouth"],
    "games": ["Stackelberg", "bilevel", "KKT"],
    "trade-offs": ["Pareto front", "NSGA-II", "MGA"],
    "long-horizons": ["time series aggregation", "seasonal storage", "rolling horizon"],
    "finance": ["NPV", "LCOE"],
    "uncertainty": ["stochastic programming", "CVaR", "Monte Carlo"],
    "studies": ["sensitivity analysis"],
    "flexible-demand": ["demand response", "V2G"],
    "reserves": ["spinning reserve", "resilience"],
}


@pytest.mark.parametrize("name", SEARCHED_FOR)
def test_a_page_has_the_terms_that_its_readers_search_for(name):
    text = " ".join((ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8").lower().split())
    assert [term for term in SEARCHED_FOR[name] if term.lower() not in text] == []


def test_the_readme_shows_the_first_example():
    example = (ROOT / "examples" / "first_hub" / "model.hub").read_text(encoding="utf-8")
    assert example in (ROOT / "README.md").read_text(encoding="utf-8")


# The plug-ins of the page on extending are tested in processes of their own.
PYTHON_PAGES = [page for page in PAGES if fenced(page, "python") and page.name != "extending.md"]


@pytest.mark.parametrize("page", PYTHON_PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_python_shown_runs(page, tmp_path, monkeypatch):
    """A fragment may take a `hub` and its `result` as given; the README and the page on Python may not."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    if page.name not in ("README.md", "python.md"):
        hub = hubdsl.load("examples/first_hub/model.hub")
        names = {"hubdsl": hubdsl, "hub": hub, "result": hub.solve()}
    for code in fenced(page, "python"):
        exec(code, names)
        assert names["result"].audit.checks > 0
