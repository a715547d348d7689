"""Networks whose first linearisation has no schedule, and what is said of those that have none at all."""

import math

import pytest
from support import close, hub

import hubdsl
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.diagnosis.relaxation import Relaxation
from hubdsl.hub import model_of
from hubdsl.solvers.engine import Control

# 70^2 - p^2 = 24 * flow^2, so 10 MW leave 50 bar. The tangent at zero flow leaves nearly 70.
GAS = """
carrier gas { heating_value = 10 kWh/m3 }
gas_node well: gas { setpoint = 70 bar }
gas_node town: gas { max_pressure = 60 bar }
gas_pipe main: well <-> town { weymouth = 24 bar^2/MW^2 }
market supply: well { buy_price = 40 EUR/MWh }
demand homes: town { profile = 10 MW }
"""
# 251.16 kW at a drop of 30 K are 2 kg/s.
HEAT = """
heat_node plant: heat { max_supply = 90 degC, min_return = 10 degC }
heat_node town: heat { min_supply = 70 degC, max_supply = 90 degC, min_return = 40 degC }
heat_pipe p: plant -> town {
  length = 1 km, linear_transfer = 0.4186 W/m/K, ground = 10 degC, min_mass_flow = 0.1 kg/s, max_mass_flow = 3 kg/s
}
source boiler: plant { running_cost = 0.05 EUR/kWh }
demand d: town { profile = 251.16 kW }
constraint drop: town.supply - town.return == 30 K
"""
# A DC flow carries at most 0.1 / 0.1 = 1 MW. At 1.1 p.u., the AC flow carries 1.21 * sin(0.1) / 0.1 = 1.208 MW.
GRID = """
bus a: electricity { reference = true, setpoint = 1.1 }
bus b: electricity { setpoint = 1.1, min_reactive = -1 Mvar, max_reactive = 1 Mvar }
line l: a <-> b { reactance = 0.1, base_power = 1 MVA, max_angle = 0.1 }
market grid: a { buy_price = 100 EUR/MWh }
demand d: b { profile = 1.1 MW }
"""


def load(text, physics="linear", hours=1, **values):
    if physics == "full":
        pytest.importorskip("casadi")
    return hub(text, hours, set=values | {"networks.physics": physics})


@pytest.mark.parametrize("physics", ["linear", "full"])
@pytest.mark.parametrize("most", ["60 bar", "50.01 bar"])
def test_a_pressure_that_must_fall(physics, most):
    result = load(GAS, physics, **{"town.max_pressure": most}).solve()
    assert (result.metrics["cost"], result.series["town.pressure"][0]) == close((400, 50), 1e-5)


def test_two_held_pressures_settle_the_flow():
    text = GAS.replace("max_pressure = 60", "setpoint = 50").replace("10 MW", "12 MW")
    result = load(text + "market near: town { buy_price = 90 EUR/MWh }").solve()
    assert result.totals["main.sent"] == close(10_000, 1e-4)


@pytest.mark.parametrize("physics", ["linear", "full"])
@pytest.mark.parametrize("limit", ["max_pressure", "setpoint"])
def test_a_flow_that_must_rise_for_the_pressure_to_fall(physics, limit):
    result = load(GAS.replace("10 MW", "1 MW").replace("max_pressure", limit) + "sink flare: town", physics).solve()
    assert result.totals["main.sent"] == close(1000 * math.sqrt((70**2 - 60**2) / 24), 1e-3)


def test_a_pressure_that_must_fall_in_each_window():
    result = hubdsl.rolling(load(GAS, hours=3), window="1 h", look_ahead="0 h")
    assert list(result.series["town.pressure"]) == close([50] * 3, 1e-5)


def test_a_fixed_drop_in_temperature():
    # The coolest supply loses least. Each pipe keeps exp(-0.05) of its excess over the ground.
    result = load(HEAT, "full").solve()
    lost = 2 * 4.186 * (60 * math.expm1(0.05) - 30 * math.expm1(-0.05))
    assert (result.series["p.mass_flow"][0] / 3600, result.metrics["loss"]) == close((2, lost), 1e-5)


def test_a_fixed_drop_in_the_linear_physics_keeps_the_hottest_supply():
    result = load(HEAT).solve()
    assert (result.series["p.mass_flow"][0] / 3600, result.metrics["loss"]) == close((2, 0.4186 * (80 + 50)), 1e-5)


@pytest.mark.parametrize(
    "unit", ["", "source engine: b { capacity = 50 kW, min_load = 50 %, running_cost = 1 EUR/kWh }"]
)
def test_a_grid_that_is_feasible_only_in_ac(unit):
    result = load(GRID + unit, "full").solve()
    angle = -math.degrees(math.asin(0.11 / 1.21))
    assert (result.metrics["cost"], result.series["b.angle"][0]) == close((110, angle), 1e-5)


def test_the_linear_physics_says_that_the_full_may_have_a_schedule():
    with pytest.raises(hubdsl.NoSolutionError, match="(?s)one may exist.*networks.physics=full") as caught:
        load(GRID).solve()
    assert "infeasible" not in str(caught.value)


@pytest.mark.parametrize("physics", ["linear", "full"])
@pytest.mark.parametrize(
    ("text", "values", "cause"),
    [
        (GAS, {"main.capacity": "9 MW"}, "town is short by 1,?000 kW"),
        (GAS, {"town.max_pressure": "45 bar"}, r"its max_pressure is missed by (5|4\.99)"),
        (HEAT, {"boiler.capacity": "200 kW"}, "town is short"),
        (HEAT, {"p.max_mass_flow": "1 kg/s"}, "town"),
        (GRID, {"l.rating": "1 MVA"}, "b is short by 100 kW"),
    ],
    ids=["pipe", "pressure", "boiler", "water", "rating"],
)
def test_a_network_that_is_truly_infeasible(physics, text, values, cause):
    with pytest.raises(hubdsl.InfeasibleError, match=cause):
        load(text, physics, **values).solve()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (GAS, {"town.min_pressure": "50 bar", "town.max_pressure": "50 bar"}),
        (HEAT, {"boiler.capacity": "289.17 kW", "p.max_mass_flow": "2 kg/s"}),
        (GRID, {"d.profile": f"{12.1 * math.sin(0.1)} MW"}),
    ],
    ids=["gas", "heat", "power"],
)
def test_a_network_at_the_edge_of_its_limits_is_not_refuted(text, values):
    graph = model_of(load(text, **values)).graph
    relaxation = Relaxation(lambda: Formulation(graph, Metrics(graph), full=True), Control())
    assert not relaxation.refutes_the_laws(Control())


def test_a_local_search_that_fails_proves_nothing():
    with pytest.raises(hubdsl.NoSolutionError, match="the search is local, so one may exist"):
        load(GRID, "full", **{"d.profile": "1.3 MW"}).solve()


def test_a_sweep_tells_the_infeasible_from_the_undecided():
    study = hubdsl.sweep(load(GRID, **{"l.rating": "1.5 MVA"}), {"d.profile": ["0.9 MW", "1.1 MW", "2 MW"]}, workers=1)
    assert [point.status for point in study.points] == ["optimal", "no_solution", "infeasible"]


def test_a_pressure_that_must_fall_in_each_stage():
    text = "stages { years = [2025, 2030], end = 2035 }\n" + GAS.replace("10 MW", "by_stage(2025 = 10, 2030 = 12) MW")
    stages = load(text).solve().stages
    assert [stages[year].result.series["town.pressure"][0] for year in (2025, 2030)] == close([50, 38], 1e-4)


def test_a_pressure_that_must_fall_in_each_scenario(tmp_path):
    # What is bought ahead must serve the greater load: 12 MW at 40 EUR/MWh.
    (tmp_path / "loads.csv").write_text("low,high\n10,12\n")
    text = 'param load = scenarios("loads.csv") MW\nuncertainty { ahead = [supply.buy] }\n'
    text += GAS.replace("10 MW", "load")
    assert hubdsl.stochastic(hub(text + "sink flare: well", folder=tmp_path), workers=1).objective == close(480)
    with pytest.raises(hubdsl.InfeasibleError, match="no decisions taken ahead suit"):
        hubdsl.stochastic(hub(text, folder=tmp_path), workers=1)
