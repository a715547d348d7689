"""Inputs that would take for ever or fill the memory are refused."""

import pytest
from support import errors, hub, model

import hubdsl
from hubdsl.cli.main import main

CASES = {
    "size": ("# " + "x" * 1_000_000, "larger than"),
    "tokens": ("param x = [" + "1," * 130_000 + "]", "words and signs"),
    "brackets": ("param x = " + "(" * 5000 + "1" + ")" * 5000, "nested more than"),
    "signs": ("param x = " + "-" * 5000 + "1", "nested more than"),
    "params": ("".join(f"param p{n} = p{n + 1}\n" for n in range(2000)) + "param p2000 = 1", "nested more than"),
    "parts": (
        "".join(f"sink s{n}: heat {{ capacity = s{n + 1}.capacity }}\n" for n in range(500))
        + "sink s500: heat { capacity = 1 kW }",
        "nested more than",
    ),
    "exponent": ("param x = 9 ^ 9 ^ 9", "an exponent lies"),
    "overflow": ("param x = (1e99 ^ 99) ^ 99", "not a finite number"),
    "unit": ("param x = 1 TWh^99", "too large"),
    "magnitude": ("sink s: heat { capacity = 1e30 kW }", "too large"),
    "steps": ("horizon { length = 100 a, step = 1 s }", "at most 600,000 steps"),
    "flows": ("horizon { length = 500000 h }\nfor n in range(1, 99) { sink s{n}: heat }", "flows times its steps"),
    "loops": ("for a in range(1, 9999) { for b in range(1, 9999) { } }", "unfold to more than"),
    "devices": (
        "device d0 { }\n" + "".join(f"device d{n + 1} {{ d{n} a, d{n} b, d{n} c }}\n" for n in range(18)) + "d18 x",
        "unfold to more than",
    ),
    "text": ('param t0 = "xx"\n' + "".join(f"param t{n + 1} = t{n} + t{n}\n" for n in range(60)), "text is longer"),
    "series": ("horizon { length = 500000 h }\nparam x = sum(daily(00:00 = 1) for n in range(1, 9999))", "too much"),
    "formula": (
        "sink s: heat\nparam f0 = s.input\n" + "".join(f"param f{n + 1} = abs(f{n}) + abs(f{n})\n" for n in range(60)),
        "too large",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_past_a_limit(case):
    text, words = CASES[case]
    assert words in errors(text)[0].message


def test_a_long_sum_needs_no_deep_nesting():
    assert hub("demand d: heat { profile = (" + "1 + " * 4999 + "1) kW }").graph.parts["d"]["profile"] == 5000


@pytest.mark.parametrize("call", ['__import__("os")', 'eval("1")', 'open("m.hub")', "cost.__class__"])
def test_a_model_runs_no_code(call):
    assert errors(f"param x = {call}")[0].message.startswith("unknown")


def test_an_output_never_replaces_an_input(tmp_path, capsys):
    data = "load\n1\n"
    (tmp_path / "flows.csv").write_text(data)
    (path := tmp_path / "m.lp").write_text(
        text := model('source s: heat\ndemand d: heat { profile = csv("flows.csv") kW }')
    )
    assert main(["solve", str(path), "--out", str(tmp_path)]) == 1
    assert main(["export", str(path), "-o", str(path)]) == 1
    assert capsys.readouterr().err.count("the model reads that file") == 2
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"flows.csv": data, "m.lp": text}


def test_an_output_appears_whole_or_not_at_all(tmp_path, monkeypatch):
    def fail(self, filename, **options):
        with open(filename, "w") as stream:
            stream.write("half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "m.lp").write_text("before")
    monkeypatch.setattr("pyomo.environ.ConcreteModel.write", fail)
    with pytest.raises(hubdsl.ModelError, match="No space left"):
        hub("sink s: heat").export(path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"m.lp": "before"}
