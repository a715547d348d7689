"""Exported files, read by other solvers. A test skips where its solver is not installed."""

import re
import shutil
import subprocess

import highspy
import pytest
from support import close, hub

LONG = "unit" * 60
# Three units of 10 kW serve 4 kW and sell 26: 52 - 30 - 3 * 2, less 2 EUR of fixed cost. A fourth could sell only 1.
PLANT = f"""
source {LONG}: heat {{
  capacity = optimal(max = 100 kW, unit = 10 kW), running_cost = 1 EUR/kWh, fixed_cost = 1752 EUR/kW/a
}}
source idle: heat {{ capacity = 10 kW, min_load = 5 kW, running_cost = 9 EUR/kWh, fixed_cost = 1752 EUR/kW/a }}
market 市场: heat {{ sell_price = 2 EUR/kWh, sell_limit = 27 kW }}
demand d: heat {{ profile = 4 kW }}
"""
PROFIT = 14


def printed(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout


def glpk(path):
    log = printed("glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path)
    return float(re.findall(r"mip = +(\S+)", log)[-1])


def cbc(path):
    log = printed("cbc", path, "solve")
    assert "###" not in log
    return float(re.findall(r"Objective value: +(\S+)", log)[-1])


def scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


def highs(path):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue()


@pytest.mark.parametrize("read", [glpk, cbc, scip, highs])
@pytest.mark.parametrize(
    ("form", "goal", "value"),
    [
        ("lp", {"minimize": "cost"}, -PROFIT),
        ("mps", {"minimize": "cost"}, -PROFIT),
        ("lp", {"maximize": "-cost"}, PROFIT),
        ("mps", {"maximize": "-cost"}, -PROFIT),
    ],
)
def test_every_reader_finds_the_optimum(tmp_path, read, form, goal, value):
    hub(PLANT).export(path := tmp_path / f"m.{form}", **goal)
    assert read(path) == close(value)
    assert ("minimises its negative" in path.read_text()) == (form == "mps" and "maximize" in goal)


@pytest.mark.parametrize("form", ["lp", "mps"])
@pytest.mark.parametrize(
    ("limit", "cost"), [("", -100), ("constraint cap: cost + 2 EUR/kWh * total(m.sell) <= 25 EUR", -75)]
)
def test_scip_reads_squares(tmp_path, form, limit, cost):
    # 0.01 x^2 - 2 x is least at 100 kW; the limit holds x to 50.
    text = "source a: heat { cost_curve = 0.01 EUR/kW^2/h * output^2 }\nmarket m: heat { sell_price = 2 EUR/kWh }\n"
    hub(text + limit).export(path := tmp_path / f"m.{form}")
    assert scip(path) == close(cost, 1e-5)
