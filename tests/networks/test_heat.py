"""Heat networks. The four-node tree and its temperatures are from the tests of DHNx (MIT)."""

import math

import pytest
from support import close, error, hub

import hubdsl

TREE = """
device pipe: a -> b {
  heat_pipe self: a -> b { transfer = 0.21 W/(m^2*K), ground = 10 degC, heat_capacity = 4190 J/kg/K }
}
heat_node plant: heat { min_supply = 130 degC, max_supply = 130 degC, min_return = 20 degC }
heat_node fork: heat { max_supply = 130 degC, min_return = 20 degC }
pipe main: plant -> fork { length = 200 m, diameter = 125 mm, mass_flow = 0.68 kg/s }
source boiler: plant { running_cost = 0.05 EUR/kWh }
for n in [1, 2] {
  heat_node house{n}: heat { max_supply = 130 degC, min_return = 20 degC }
  pipe branch{n}: fork -> house{n} { length = 100 m, diameter = 40 mm, mass_flow = 0.34 kg/s }
  demand load{n}: house{n} { profile = 0.34 kg/s * 4190 J/kg/K * 10 K }
}
"""


def solve(text, physics="linear", hours=1, **values):
    if physics == "full":
        pytest.importorskip("casadi")
    return hub(text, hours, set=values | {"networks.physics": physics}).solve()


@pytest.mark.parametrize("physics", ["linear", "full"])
def test_the_published_tree(physics):
    result = solve(TREE, physics)
    found = [result.series[name][0] for name in ("fork.supply", "house1.supply", "fork.return", "plant.return")]
    assert found == pytest.approx([129.307354, 129.086553, 118.884668, 118.256180], abs=1e-6)
    assert (result.metrics["loss"], "mismatch" in result.indicators) == (pytest.approx(4.96849, abs=1e-5), False)


def test_two_supplies_mix():
    # 1 kg/s at 90 degC and 3 kg/s at 70 degC give 75 degC; the load takes 25 K from it.
    text = (
        "heat_node town: heat { max_supply = 99 degC, min_return = 20 degC }\ndemand d: town { profile = 418.6 kW }\n"
    )
    for name, flow, degrees in (("a", 1, 90), ("b", 3, 70)):
        text += (
            f"heat_node {name}: heat {{ min_supply = {degrees} degC, max_supply = {degrees} degC, min_return = 20 degC }}\n"
            f"heat_pipe p{name}: {name} -> town {{ length = 1 m, linear_transfer = 0 W/m/K, ground = 9 degC\n"
            f"mass_flow = {flow} kg/s }}\nsource s{name}: {name}\n"
        )
    result = solve(text)
    assert (result.series["town.supply"][0], result.series["a.return"][0], result.totals["sa.output"]) == close(
        (75, 50, 4.186 * 40)
    )


VARYING = """
heat_node plant: heat { max_supply = 90 degC, min_return = 10 degC }
heat_node town: heat { min_supply = 70 degC, max_supply = 90 degC, min_return = 40 degC }
heat_pipe p: plant -> town {
  length = 1 km, linear_transfer = 0.4186 W/m/K, ground = 10 degC, min_mass_flow = 0.1 kg/s, max_mass_flow = 3 kg/s
}
source boiler: plant { running_cost = 0.05 EUR/kWh }
demand d: town { profile = 4.186 kW * [60, 120] }
"""


def test_a_varying_mass_flow_in_the_full_physics():
    # The coolest supply loses least: 70 degC at 2 kg/s. Then the pipe is full, and 3 kg/s need 80 degC.
    result = solve(VARYING, "full", 2)
    assert (list(result.series["p.mass_flow"] / 3600), list(result.series["town.supply"])) == (
        close([2, 3], 1e-5),
        close([70, 80], 1e-5),
    )
    assert result.series["plant.supply"][0] == close(10 + 60 * math.exp(0.05), 1e-5)
    assert result.goals[0].bound <= result.goals[0].value


def test_a_varying_mass_flow_in_the_linear_physics_says_how_far_off_it_is():
    result = solve(VARYING, "linear", 2)
    assert list(result.series["p.loss"]) == close([0.4186 * 110] * 2)
    assert 0 < result.indicators["mismatch"] < 40


def test_a_temperature_that_cannot_be_held():
    with pytest.raises(hubdsl.InfeasibleError, match="the supply temperature at .* cannot be held"):
        solve(TREE, **{"house1.min_supply": "129.5 degC"})


def test_water_that_comes_from_nowhere():
    assert "more water leaves `fork`" in error(TREE.replace("0.68 kg/s", "0.5 kg/s"))
