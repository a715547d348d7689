import random
import re

import pytest
from support import ROOT, SHARED, needs_shared

import hubdsl
from hubdsl.cli.main import main
from hubdsl.editor import formatting
from hubdsl.errors import Report
from hubdsl.language.parser import parse_model
from hubdsl.language.text import read_source, source_from

FILES = sorted(
    path
    for folder in ("examples", "library", "hubdsl", "tests", "benchmarks", "docs")
    for path in (ROOT / folder).rglob("*.hub")
)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/**/*.md"))]
TEXTS = [read_source(path).text for path in FILES]
TEXTS += [block for page in PAGES for block in re.findall(r"```hub\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
VERBATIM = r"""(#.*|"[^"\n]*"|\{[\w.]+\})"""


def fmt(text):
    return formatting.formatted(source_from(text, "m.hub"))


def is_readable(text):
    try:
        parse_model(source_from(text, "m.hub"), report := Report())
        report.raise_errors()
    except hubdsl.ModelError:
        return False
    return True


def comments(text):
    return [piece.strip() for piece in re.findall(VERBATIM, text) if piece[0] == "#"]


def holds(text):
    once = fmt(text)
    assert fmt(once) == once
    assert comments(once) == comments(text)
    assert re.sub(r"[\s,]", "", once) == re.sub(r"[\s,]", "", text)
    return once


def mangled(text, seed, gaps):
    """Other spaces everywhere, and one of `gaps` wherever a line may break."""
    pick = random.Random(seed).choice
    pieces = re.split(VERBATIM, text)
    for index in range(0, len(pieces), 2):
        code = re.sub(r"(?<=[=+{]) |(?<=->) |(?<=\[)", lambda _: pick(gaps), pieces[index])
        code = re.sub(r"(?<=,) | (?==)", lambda _: pick(["", " "]), code)
        code = re.sub(r"(?<=\n)", lambda _: pick(["", " ", "\t"]), code)
        pieces[index] = re.sub(" +", lambda _: pick([" ", "   ", "\t"]), code)
    return "".join(pieces)


def test_every_model_of_the_project_keeps_its_words_and_comments_however_it_is_spaced():
    assert len(TEXTS) > 30
    for seed, text in enumerate(TEXTS):
        assert fmt(mangled(text, seed, [" ", "  "])) == holds(text)
        holds(mangled(text, seed, [" ", "\n", "\n\n\n", " # why {\n", "\n# so\n"]))


@needs_shared
def test_the_shared_cases():
    """Some are written in a syntax that is yet to come."""
    texts = [read_source(path).text for path in sorted((SHARED / "cases").glob("*.hub"))]
    readable = [text for text in texts if is_readable(text)]
    assert len(readable) > len(texts) / 2
    for text in readable:
        holds(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", ""),
        ("\n\n # only\n\n", "# only\n"),
        ("carrier a,carrier b{}", "carrier a\ncarrier b {}\n"),
        (
            "market m :gas\n{a=1,\n\n\n b=-2kW,c = 80%,\n\n}#x",
            "market m: gas {\n  a = 1\n\n  b = -2 kW, c = 80 %\n}  #x\n",
        ),
        ("converter c:a+(1-x)b→90%c", "converter c: a + (1 - x) b -> 90 % c\n"),
        ("param p:kW=max (2 m ^2,x ^ -2 , 3−1)'a b'", 'param p: kW = max(2 m ^ 2, x^-2, 3 - 1) "a b"\n'),
        ("param p = [\n1,2, # a\n      3,\n  ]kW", "param p = [\n  1, 2,  # a\n  3,\n] kW\n"),
        ("minimize cost\n+1\n      then maximize -x", "minimize cost\n  + 1\n  then maximize -x\n"),
        ("hub h { sink s: a { x = 1\ny = 2 } }", "hub h {\n  sink s: a {\n    x = 1\n    y = 2\n  }\n}\n"),
        ("variant v {\na.b = 1,\n{n}.c = 2 }", "variant v {\n  a.b = 1,\n  {n}.c = 2\n}\n"),
        ("sink s: a # why\n{ x = 'say \"#\"' }", "sink s: a  # why\n{ x = 'say \"#\"' }\n"),
    ],
)
def test_the_layout(text, expected):
    assert fmt(text) == expected == fmt(expected)


@pytest.mark.parametrize("wrong", ["param a = 2 m^2\n", "param a = 2 m ^ 3\n", "param a =\n"])
def test_a_change_of_meaning_is_refused(monkeypatch, wrong):
    monkeypatch.setattr(formatting, "laid_out", lambda text: wrong)
    with pytest.raises(hubdsl.ModelError, match="change of meaning"):
        fmt("param a = 2 m ^ 2")


def test_the_command_checks_then_writes_and_leaves_broken_files_alone(tmp_path, capsys):
    good, bad, lossy = tmp_path / "good.hub", tmp_path / "bad.hub", tmp_path / "lossy.hub"
    good.write_text("carrier  wärme\r\n", "utf-16")
    good.chmod(0o640)
    bad.write_text("carrier  a {")
    lossy.write_bytes(b"carrier  a # W\xe4rme")
    assert main(["fmt", "--check", str(good)]) == 1
    assert good.read_text("utf-16") == "carrier  wärme\n"
    assert main(["fmt", str(tmp_path)]) == 1
    errors = capsys.readouterr().err
    assert "bad.hub:1:12: error" in errors and "lossy.hub:1:15: error" in errors
    assert (good.read_bytes(), good.stat().st_mode & 0o777) == ("carrier wärme\n".encode(), 0o640)
    assert (bad.read_text(), lossy.read_bytes()) == ("carrier  a {", b"carrier  a # W\xe4rme")
    assert main(["fmt", "--check", str(good)]) == 0
    assert main(["fmt", str(tmp_path / "absent.hub")]) == 1
    assert len(list(tmp_path.iterdir())) == 3


def test_the_starter_solves_without_warnings_and_replaces_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["new"]) == main(["fmt", "--check", "model.hub"]) == main(["solve", "model.hub"]) == 0
    assert capsys.readouterr().err == "" and hubdsl.load("model.hub").check() == []
    (tmp_path / "mine.hub").write_text("mine")
    assert main(["new", "mine.hub"]) == main(["new", "mine.hub/below.hub"]) == 1
    assert "exists already" in capsys.readouterr().err and (tmp_path / "mine.hub").read_text() == "mine"
