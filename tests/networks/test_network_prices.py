"""Marginal prices in networks, against finite differences of the goal."""

import math

import pytest
from support import close, hub

pytest.importorskip("casadi")

POWER = """
bus station: electricity { nominal_voltage = 20 kV, reference = true, setpoint = 1.02 }
bus fork: electricity { nominal_voltage = 20 kV }
bus town: electricity { nominal_voltage = 20 kV }
market grid: station { buy_price = 80 EUR/MWh, carbon = 0.4 kg/kWh }
line first: station <-> fork { resistance = 2 ohm, reactance = 3 ohm, rating = 8 MVA }
line second: fork <-> town { resistance = 1 ohm, reactance = 1 ohm }
"""
CURVED = POWER.replace(
    "market grid: station { buy_price = 80 EUR/MWh,",
    "source grid: station { cost_curve = 20 EUR/MW^2/h * output^2,",
)
WASTEFUL = POWER + "carrier electricity { exergy = 1 }\nsink dump: station { capacity = 1 MW }"
GAS = """
carrier gas { heating_value = 10 kWh/m3 }
gas_node station: gas { setpoint = 50 bar }
gas_node fork: gas
gas_node town: gas { min_pressure = 20 bar }
gas_pipe first: station <-> fork { weymouth = 1e-4 bar^2/kW^2 }
gas_pipe second: fork <-> town { weymouth = 1e-4 bar^2/kW^2 }
market m: station { buy_price = 0.05 EUR/kWh }
"""
SHORT_OF_PRESSURE = GAS.replace("20 bar", "40 bar") + "market dear: fork { buy_price = 0.2 EUR/kWh }"
HEAT = """
heat_node station: heat { max_supply = 130 degC, min_return = 20 degC }
heat_node fork: heat { max_supply = 130 degC, min_return = 20 degC }
heat_node town: heat { min_supply = 70 degC, max_supply = 130 degC, min_return = 20 degC }
heat_pipe first: station -> fork { length = 5 km, diameter = 0.2 m, transfer = 2 W/(m^2*K), ground = 10 degC, mass_flow = 20 kg/s }
heat_pipe second: fork -> town { length = 5 km, diameter = 0.2 m, transfer = 2 W/(m^2*K), ground = 10 degC, mass_flow = 15 kg/s }
source boiler: station { running_cost = 0.05 EUR/kWh }
"""


def solve(network, goal="cost", **loads):
    demands = "".join(f"\ndemand at_{node}: {node} {{ profile = {load} kW }}" for node, load in loads.items())
    return hub(network + demands, 0.5, "30 min", set={"networks.physics": "full"}).solve(minimize=goal)


@pytest.mark.parametrize(
    ("network", "goal", "at_fork"),
    [
        (POWER, "cost", 0),
        (WASTEFUL, "exergy_efficiency", 500),
        (CURVED, "cost", 500),
        (GAS, "cost", 0),
        (SHORT_OF_PRESSURE, "cost", 1500),
        (HEAT, "cost", 500),
    ],
    ids=["power", "ratio", "curve", "gas", "pressure", "heat"],
)
def test_a_node_with_only_a_load_has_the_price_of_one_more_kilowatt_hour(network, goal, at_fork):
    loads = {"fork": at_fork, "town": 2000}
    result = solve(network, goal, **loads)
    for node in loads:
        more = solve(network + f"\nsink more: {node}\nconstraint one: more.input == 1 kW", goal, **loads)
        difference = (more.goals[0].value - result.goals[0].value) / 0.5
        assert result.prices[node][0] == pytest.approx(difference, rel=2e-3)


def test_an_idle_node_has_the_price_of_its_first_kilowatt_hour():
    idle = "source boiler: heat { running_cost = 0.3 EUR/kWh }"
    assert solve(POWER + idle, town=2000, heat=0).prices["heat"][0] == close(0.3)


def test_a_node_that_can_serve_no_more_has_no_price():
    full = "source boiler: heat { capacity = 10 kW, running_cost = 0.3 EUR/kWh }"
    prices = solve(POWER + full, town=2000, heat=10).prices
    assert math.isnan(prices["heat"][0])
    assert prices["station"][0] == close(0.08)
