import csv
import json
import subprocess
import sys

import highspy
import pytest
from support import close, model

from hubdsl.cli.main import main

BOILER = """
market 燃气: gas { buy_price = 1 EUR/kWh, carbon = 0.2 kg/kWh }
converter boiler: gas -> 0.5 heat { capacity = 10 kW, fixed_cost = 4380 EUR/kW/a }
storage tank: heat { capacity = 5 kWh }
demand load: heat { profile = [4, 12] kW }
"""
COST = 32 + 10


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, *arguments, text=BOILER):
        (tmp_path / "m.hub").write_text(model(text, 2), encoding="utf-8")
        return main([command, "m.hub", *arguments]), *capsys.readouterr()

    return run


def test_json_is_one_object_and_nothing_else(run):
    status, out, err = run("solve", "--json")
    result = json.loads(out)
    assert (status, err) == (0, "")
    assert (result["format"], result["status"], result["gap"], result["currency"]) == (1, "optimal", 0, "EUR")
    assert result["metrics"] == close({"cost": COST, "carbon": 6.4, "loss": 16})
    assert result["capacities"] == {"boiler": 10, "tank": 5}
    assert (result["totals"]["boiler.heat"], result["series"]["load.served"]) == (close(16), [4, 12])


def test_the_summary_gives_the_metrics(run):
    status, out, _ = run("solve", "--set", "load.profile=1 kW", "--minimize", "carbon")
    assert status == 0
    assert "minimize carbon then minimize cost" in out
    assert "14 EUR" in out


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--set", "load.profile=1 kWh"], 1, "<set load.profile>:1:1: error"),
        (["--solver", "absent"], 1, "no solver `absent`"),
        (["--set", "load.profile"], 2, "NAME=VALUE"),
        (["--gap", "-1"], 2, "--gap"),
        (["--minimize", "cost", "--maximize", "loss"], 2, "--minimize or --maximize"),
        (["--set", "load.profile=99 kW"], 3, "infeasible"),
        (["--time-limit", "1e-9"], 4, "time limit"),
    ],
)
def test_exit_status(run, arguments, status, words):
    found, out, err = run("solve", *arguments)
    assert (found, out) == (status, "")
    assert words in err


def test_a_failure_with_json_is_still_one_object(run):
    status, out, err = run("solve", "--json", text=BOILER + "sink s: gas { running_cost = -2 EUR/kWh }")
    assert (status, json.loads(out)["status"]) == (3, "unbounded")
    assert "unbounded" in err


def test_a_missing_file_is_an_error_with_a_place(capsys):
    assert main(["solve", "absent.hub"]) == 1
    assert capsys.readouterr().err.startswith("absent.hub:1:1: error: absent.hub does not exist")


def test_out_writes_the_json_and_tables_with_units(run, tmp_path):
    assert run("solve", "--out", "results")[0] == 0
    with (tmp_path / "results" / "flows.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [float(row["load.served [kW]"]) for row in rows] == [4, 12]
    assert json.loads((tmp_path / "results" / "result.json").read_bytes())["metrics"]["cost"] == close(COST)


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_an_export_has_readable_names_and_the_same_optimum(run, tmp_path, form):
    assert run("export", "-o", f"m.{form}")[0] == 0
    text = (tmp_path / f"m.{form}").read_text(encoding="ascii")
    assert all(name in text for name in ("boiler.heat(1)", "heat.balance(0)", "tank.level_change(1)"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"m.{form}"))
    highs.run()
    assert highs.getObjectiveValue() == close(COST)


def test_help_imports_no_heavy_library():
    code = "import sys; from hubdsl.cli.main import main; main(['--help']); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr.split()
    assert not {"numpy", "lark", "pandas", "sympy", "pyomo", "pint"} & set(loaded)
