import json
import sys

import numpy as np
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.studies.trade_offs.nsga import tent_map

pytest.importorskip("pymoo")

# Schaffer's problem: cost = x^2 and carbon = (x - 2)^2, whose front is x from 0 to 2.
SCHAFFER = """
param x = 1
market grid: electricity { buy_price = x^2 * 1 EUR/kWh, carbon = (x - 2)^2 * 1 kg/kWh }
demand load: electricity { profile = 1 kW }
"""
SOLAR = """
market grid: electricity { buy_price = 0.1 EUR/kWh, carbon = 1 kg/kWh, buy_limit = 70 kW }
source pv: electricity { capacity = 50 kW, fixed_cost = 0.3 EUR/kW/h }
demand load: electricity { profile = 100 kW }
"""


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3"])
def test_a_param_that_enters_nonlinearly(algorithm):
    options = {"algorithm": algorithm, "population": 12, "generations": 6, "workers": 1}
    front = hubdsl.evolve(hub(SCHAFFER), "cost,carbon", {"x": "-5..5"}, **options)
    x = front.table["values.x"].to_numpy()
    assert front.table["carbon"].to_numpy() == close((x - 2) ** 2)
    assert -0.2 < x.min() < x.max() < 2.2
    # The area above the true front, (2 - sqrt(cost))^2, is 16 - 8/3.
    assert 0.95 * 40 / 3 < front.hypervolume([4, 4]) < 40 / 3
    assert front.status == "heuristic"
    assert "heuristic" in str(front)


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3"])
def test_the_seed_decides(algorithm):
    options = {"algorithm": algorithm, "population": 5, "generations": 3}
    runs = [hubdsl.evolve(hub(SCHAFFER), "cost,carbon", {"x": "0..2"}, seed=s, **options).values for s in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_the_tent_map_fills_the_range_and_starts_nsga2():
    orbit = tent_map(5000, 2, 0)
    assert np.histogram(orbit, 5, (0, 1))[0] == pytest.approx([2000] * 5, rel=0.1)
    assert orbit[1:] == pytest.approx(1 - np.abs(2 * orbit[:-1] - 1), abs=0.005)
    front = hubdsl.evolve(hub(SCHAFFER), "cost,carbon", {"x": "0..1"}, population=6, generations=1)
    assert [values["x"] for values in front.values] == close(np.sort(tent_map(6, 1, 0)[:, 0]))


def test_the_command_steps_a_capacity_past_infeasible_candidates(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(SOLAR))
    vary = "pv.capacity=0..120 kW by 20 kW"
    assert main(["evolve", str(path), "--objectives", "cost,carbon", "--vary", vary, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert [point["values"]["pv.capacity"] for point in record["points"]] == [40, 60, 80, 100]
    assert [point["metrics"]["cost"] for point in record["points"]] == close([18, 22, 26, 30])
    assert record["solves"]["infeasible"] >= 1
    assert sum(record["solves"].values()) <= 7  # no candidate is solved twice


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3"])
def test_no_feasible_candidate(algorithm):
    with pytest.raises(hubdsl.InfeasibleError, match="no candidate"):
        hubdsl.evolve(hub(SOLAR), "cost,carbon", {"pv.capacity": "0..9 kW"}, algorithm=algorithm, population=4)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "something to vary"),
        ({"pv.capacity": "5 kW"}, "cannot be read"),
        ({"pv.capacity": "9..1 kW"}, "lower number"),
        ({"pv.capacity": "0 kW..1 MW"}, "more than one unit"),
        ({"pv.capacity": "0..1 kW by 0"}, "step"),
        ({"pv.capacity": "0..1 kg"}, "kg"),
        ({"pw.capacity": "0..1 kW"}, "pw"),
    ],
)
def test_bad_ranges(vary, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.evolve(hub(SOLAR), "cost,carbon", vary)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo.algorithms.moo.nsga2", None)
    with pytest.raises(hubdsl.ModelError, match=r"\[evolve\]"):
        hubdsl.evolve(hub(SCHAFFER), "cost,carbon", {"x": "0..2"})
