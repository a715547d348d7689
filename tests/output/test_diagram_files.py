"""Diagrams as files, from Python and the command line, with no Graphviz on the path."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
from support import hub, model

import hubdsl
from hubdsl.cli.main import main

BODY = """
source sun: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/a }
demand homes: heat { profile = 70 kW }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.chdir(tmp_path)
    Path("site.hub").write_text(model(BODY))


def files():
    return {path.name for path in Path().iterdir()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("form", "start"), [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")]
)
def test_formats_are_written_in_silence(form, start, capfd):
    hub(BODY).draw(f"site.{form}")
    assert Path(f"site.{form}").read_bytes().startswith(start)
    assert capfd.readouterr() == ("", "")


def test_the_digraph_renders_itself():
    diagram = hub(BODY).diagram()
    diagram.node("remark", "added later")
    assert "added later" in diagram._repr_mimebundle_()["image/svg+xml"]
    assert diagram.render("a", format="png") == "a.png"
    assert diagram.render(outfile="b.pdf", cleanup=True) == "b.pdf"
    assert Path("b.pdf").read_bytes().startswith(b"%PDF")
    assert files() == {"site.hub", "a", "a.png", "b.pdf"}


def test_too_large_a_diagram_leaves_the_old_file():
    Path("old.svg").write_text("old")
    large = hub(f"for n in {list(range(1000))} {{ sink s{{n}}: heat }}")
    with pytest.raises(hubdsl.ModelError, match="1,001 shapes"):
        large.draw("old.svg")
    large.draw("large.dot")
    assert Path("old.svg").read_text() == "old"
    assert files() == {"site.hub", "old.svg", "large.dot"}


@pytest.mark.parametrize(("options", "text"), [([], "capacity to choose"), (["--solved"], "70 kW (chosen)")])
def test_the_command_draws(options, text):
    assert main(["draw", "site.hub", *options]) == 0
    assert text in ElementTree.parse("site.svg").getroot().itertext()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-o", "site.jpg"], 1, "end its name in .svg"),
        (["-o", "site.hub"], 1, "the model reads that file"),
        (["--minimize", "loss"], 2, "--minimize needs --solved"),
        (["--solved", "--set", "sun.capacity=1 kW"], 3, ""),
    ],
)
def test_the_command_refuses(arguments, status, message, capsys):
    assert main(["draw", "site.hub", *arguments]) == status
    assert message in capsys.readouterr().err
    assert files() == {"site.hub"}
