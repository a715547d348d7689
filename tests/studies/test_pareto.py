import itertools
import json

import numpy as np
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main
from hubdsl.studies.trade_offs.vikor import vikor

# Going from coal to gas saves 0.5 kg for 0.1 EUR; from gas to wind, 0.5 kg for 0.3 EUR.
SUPPLIES = """
market coal: electricity { buy_price = 0.1 EUR/kWh, carbon = 1 kg/kWh }
market dirty: electricity { buy_price = 0.1 EUR/kWh, carbon = 2 kg/kWh }
market turbine: electricity { buy_price = 0.2 EUR/kWh, carbon = 0.5 kg/kWh }
market wind: electricity { buy_price = 0.5 EUR/kWh, carbon = 0 kg/kWh }
market dear: electricity { buy_price = 0.9 EUR/kWh, carbon = 0 kg/kWh }
demand load: electricity { profile = 100 kW }
"""
# Each kWh of heat takes 1 kWh of exergy from the boiler, or 0.25 from the heat pump.
HEATING = """
carrier electricity { exergy = 1 }
carrier gas { exergy = 1 }
carrier heat { exergy = 0.2 }
market grid: electricity { buy_price = 0.8 EUR/kWh, carbon = 0.4 kg/kWh }
market gas_grid: gas { buy_price = 0.1 EUR/kWh, carbon = 0.2 kg/kWh }
converter boiler: gas -> heat
converter pump: electricity -> 4 heat
demand load: heat { profile = 100 kW }
"""
WIND_METRIC = """
from hubdsl.extend import Metric, register

@register
class Wind(Metric):
    name = "wind_bought"
    unit = "kWh"

    def terms(self, ledger):
        return [(entry.part, entry.total()) for entry in ledger.entries("inflow") if entry.part.name == "wind"]
"""


def figures(front):
    return np.array([[point.metrics[name] for name in front.objectives] for point in front.points])


def assert_undominated(rows):
    for a, b in itertools.permutations(rows, 2):
        assert not np.all(a <= b + 1e-6)


def all_or_nothing(seed, count=7):
    """Three of some 10 kW units must run. Gives the model, and the cost, carbon and loss of every choice."""
    units = np.random.default_rng(seed).integers(1, 9, (count, 3))
    lines = ["market fuel: gas { buy_price = 0 EUR/kWh }", "demand load: heat { profile = 30 kW }"]
    for n, (cost, carbon, loss) in enumerate(units):
        lines.append(
            f"converter u{n}: {1 + loss / 10} gas -> heat {{ capacity = 10 kW, min_load = 100 %, "
            f"running_cost = {cost / 10} EUR/kWh, carbon = {carbon / 10} kg/kWh }}"
        )
    return hub("\n".join(lines)), np.array([sum(three) for three in itertools.combinations(units, 3)])


def efficient(rows):
    return {tuple(a) for a in rows.tolist() if not any((b <= a).all() and (b < a).any() for b in rows)}


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_a_front_with_a_kink_and_ties_at_both_ends(backend):
    front = hubdsl.pareto(hub(SUPPLIES), "cost,carbon", points=5, backend=backend)
    assert figures(front) == close(np.array([[10, 100], [15, 75], [20, 50], [35, 25], [50, 0]]))
    assert front.payoff == [close({"cost": 10, "carbon": 100}), close({"cost": 50, "carbon": 0})]
    assert (front.status, front.solves) == ("optimal", {"optimal": 5})
    assert front.result.totals["turbine.buy"] == close(100)
    assert front.choose([1, 0]).choice.index == 0
    assert front.table["chosen"].tolist() == [False, False, True, False, False]


@pytest.mark.parametrize("objectives", ["cost,exergy_efficiency", "exergy_efficiency,cost"])
def test_a_ratio_is_maximised_and_evenly_spaced(objectives):
    table = hubdsl.pareto(hub(HEATING), objectives, points=4).table.sort_values("cost")
    efficiencies = np.array([0.2, 0.4, 0.6, 0.8])
    pumped = (100 - 20 / efficiencies) / 0.75
    assert table["exergy_efficiency"].to_numpy() == close(efficiencies, 1e-4)
    assert table["cost"].to_numpy() == close(10 + 0.1 * pumped, 1e-4)


def test_four_objectives_on_one_line():
    front = hubdsl.pareto(hub(HEATING), "cost,carbon,exergy,exergy_efficiency", points=3)
    cost, carbon, exergy, efficiency = figures(front).T
    # Both ends, half of the heat by pump, and the 80 % at which the efficiency is half-way.
    assert cost == close([10, 15, 18, 20], 1e-4)
    assert (carbon, efficiency) == (close(30 - cost), close(20 / (exergy + 20)))
    assert sum(front.solves.values()) < 15


@pytest.mark.parametrize("objectives", ["carbon,exergy", "carbon,exergy,exergy_efficiency"])
def test_objectives_that_agree_give_one_point(objectives):
    front = hubdsl.pareto(hub(HEATING), objectives)
    assert [point.metrics["carbon"] for point in front.points] == close([10])
    assert (front.choice.compromises, front.choice.Q) == ([0], [0])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("objectives", [["cost", "carbon"], ["cost", "carbon", "loss"]])
def test_integer_fronts_equal_enumeration(seed, objectives):
    units, choices = all_or_nothing(seed)
    front = hubdsl.pareto(units, objectives, points=22, workers=1)  # levels at most 1 apart
    found, true = [tuple(row) for row in figures(front).round(5).tolist()], efficient(choices[:, : len(objectives)])
    assert len(found) == len(set(found))
    assert set(found) <= true
    worst = np.array([list(row.values()) for row in front.payoff]).max(axis=0)
    assert {point for point in true if np.all(point[1:] < worst[1:] - 0.5) or len(point) == 2} <= set(found)


@pytest.mark.parametrize("seed", range(3))
def test_a_loose_gap_leaves_no_point_that_another_dominates(seed):
    front = hubdsl.pareto(all_or_nothing(seed, 12)[0], "cost,carbon,loss", gap=0.5)
    assert_undominated(figures(front))


def test_vikor_gives_the_published_ranking():
    choice = vikor(np.array([[1, -3000], [2, -3750], [5, -4500]]), [0.5, 0.5], 0.5)
    assert (close([1, 0, 1]), close([0.5, 0.375, 0.5]), close([0.5, 0.25, 0.5])) == (choice.Q, choice.S, choice.R)
    assert (choice.acceptable_advantage, choice.acceptable_stability, choice.compromises) == (True, True, [1])


def test_vikor_gives_a_set_when_a_condition_fails():
    # S = 0.5, 0.5, 0.3, 0.35, 0.31 and R = 0.5, 0.5, 0.25, 0.175, 0.18, so Q = 1, 1, 0.115, 0.125, 0.033.
    choice = vikor(np.array([[0, 1], [1, 0], [0.1, 0.5], [0.35, 0.35], [0.26, 0.36]]))
    assert close([1, 1, 0.075 / 0.65, 0.125, 0.025 + 0.005 / 0.65]) == choice.Q
    assert (choice.acceptable_advantage, choice.acceptable_stability, choice.compromises) == (False, False, [4, 2, 3])


def test_noise_does_not_decide_on_a_straight_front():
    assert vikor(np.array([[0, 1], [0.25, 0.75 - 1e-9], [0.5, 0.5], [0.75, 0.25], [1, 0]])).index == 2


def test_the_command_with_a_maximised_plug_in(tmp_path, capsys, monkeypatch):
    from hubdsl.compiler.kind import METRICS

    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.hub").write_text(model(SUPPLIES))
    (tmp_path / "wind.py").write_text(WIND_METRIC)
    line = "pareto m.hub --plugin wind.py --objectives cost,max:wind_bought --points 3 --json --out o --plot f.svg"
    try:
        assert main(line.split()) == 0
    finally:
        METRICS.pop("wind_bought", None)
    record = json.loads(capsys.readouterr().out)
    assert [point["metrics"]["cost"] for point in record["points"]] == close([10, 30, 50])
    assert record["choice"]["index"] == 1
    assert record["choice"]["result"]["series"]["wind.buy"] == close([50])
    assert len((tmp_path / "o" / "front.csv").read_text().splitlines()) == 4
    assert "wind_bought [kWh]" in (tmp_path / "f.svg").read_text()


def test_a_goal_breaks_the_ties():
    front = hubdsl.pareto(hub(SUPPLIES), "carbon,loss", maximize="total(dear.buy)")
    assert [point.metrics["cost"] for point in front.points] == close([90])


@pytest.mark.parametrize(
    ("objectives", "options", "message"),
    [
        ("cost", {}, "two to four"),
        ("cost,max:cost", {}, "named twice"),
        ("cost,carbn", {}, "no metric"),
        ("cost,most:carbon", {}, "no sense"),
        ("cost,exergy", {}, "cannot be computed"),
        ("cost,carbon", {"points": 1}, "at least 2"),
        ("cost,carbon,loss", {"points": 1000}, "solves"),
        ("cost,carbon", {"weights": [1]}, "need 2 weights"),
        ("cost,carbon", {"weights": [1, float("nan")]}, "from 0 up"),
        ("cost,carbon", {"v": 2}, "between 0 and 1"),
    ],
)
def test_bad_input(objectives, options, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        hubdsl.pareto(hub(SUPPLIES), objectives, **options)


def test_an_infeasible_model_is_explained():
    with pytest.raises(hubdsl.InfeasibleError, match="thrift"):
        hubdsl.pareto(hub(SUPPLIES + "constraint thrift: cost <= 1 EUR"), "cost,carbon")
