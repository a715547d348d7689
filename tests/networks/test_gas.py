import math

import pytest
from support import close, error, hub

import hubdsl

# With a constant of 1e-4 bar^2/kW^2, 3 MW take 900 bar^2.
PIPE = """
carrier gas { heating_value = 10 kWh/m3 }
gas_node a: gas { setpoint = 50 bar }
gas_node b: gas
gas_pipe p: a <-> b { weymouth = 0.01 bar^2/(m3/h)^2 }
market m: a { buy_price = 0.05 EUR/kWh }
demand d: b { profile = 3 MW }
""".replace("bar^2/(m3/h)^2", "bar^2*h^2/m^6")


@pytest.fixture(params=["linear", "full"])
def solve(request):
    if request.param == "full":
        pytest.importorskip("casadi")
    return lambda text, **values: hub(text, set=values | {"networks.physics": request.param}).solve()


def test_pressure_falls_by_the_weymouth_law_either_way(solve):
    for text, sign in ((PIPE, 1), (PIPE.replace("a <-> b", "b <-> a"), -1)):
        result = solve(text)
        assert (result.series["b.pressure"][0], result.totals["p.sent"]) == close((40, 3000 * sign), 1e-3)
    # 10 bar on 300 m3/h at 15 degC, squeezed to 45 bar.
    assert result.metrics["loss"] == close(
        10e5 * 300 / 3600 * 1.01325 / 45 * 288.15 / 273.15 / 1000, 0.12 if "mismatch" in result.indicators else 1e-6
    )


def test_parallel_pipes_share_the_flow_by_the_roots_of_their_constants(solve):
    result = solve(PIPE + "gas_pipe q: a <-> b { weymouth = 4e-4 bar^2/kW^2 }")
    assert result.totals["q.sent"] == close(1000, 1e-3)
    assert result.indicators.get("mismatch", 0) < 10


def test_a_constant_from_the_geometry(solve):
    # p1^2 - p2^2 = f L / D * (p_n T / (rho_n T_n)) * (m / A)^2, with 0.8 kg/m3 * 300 m3/h.
    geometry = "length = 20 km, diameter = 50 mm, density = 0.8 kg/m3, friction = 0.02, temperature = 0 degC"
    drop = 0.02 * 20e3 / 0.05 * 101325 / 0.8 * (240 / 3600 / (math.pi * 0.025**2)) ** 2 / 1e10
    result = solve(PIPE.replace("weymouth = 0.01 bar^2*h^2/m^6", geometry))
    assert result.series["b.pressure"][0] == close(math.sqrt(2500 - drop), 1e-5)


def test_a_least_pressure_limits_the_flow(solve):
    result = solve(PIPE + "market near: b { buy_price = 0.2 EUR/kWh }", **{"b.min_pressure": "48 bar"})
    assert result.totals["p.sent"] == close(1400, 0.05 if "mismatch" in result.indicators else 1e-6)


@pytest.mark.parametrize("drive", ["", ", driven_by = electricity"])
def test_a_compressor_lifts_no_more_than_it_must(solve, drive):
    text = PIPE.replace("demand d: b", "demand d: c") + (
        "gas_node c: gas { min_pressure = 64 bar }\nmarket e: electricity { buy_price = 0.2 EUR/kWh }\n"
        f"compressor k: a -> c {{ max_ratio = 2, efficiency = 0.8, exponent = 4 / 3, fuel = power / 0.25{drive} }}"
    )
    power = 101325 * 300 / 3600 * 288.15 / 273.15 * 4 * (1.28**0.25 - 1) / 0.8 / 1000
    result = solve(text)
    assert (result.totals["k.power"], result.totals["e.buy"]) == close((power, 4 * power * bool(drive)), 1e-4)
    assert result.metrics["loss"] == close(4 * power, 1e-4)


@pytest.mark.parametrize("values", [{"b.min_pressure": "45 bar"}, {"d.profile": "5.5 MW", "b.min_pressure": "30 bar"}])
def test_a_pressure_that_cannot_be_held(solve, values):
    with pytest.raises(hubdsl.InfeasibleError, match="the pressure at b cannot be held"):
        solve(PIPE, **values)


def test_an_island_with_no_reference_node():
    assert "an island with no reference node: a, b" in error(PIPE.replace("setpoint", "min_pressure"))


def test_an_island_with_no_fixed_pressure(solve):
    # The most flows from 50 bar to 48 bar.
    text = PIPE.replace("setpoint", "max_pressure") + "market near: b { buy_price = 0.2 EUR/kWh }"
    result = solve(text, **{"b.min_pressure": "48 bar"})
    assert result.series["a.pressure"][0] == close(50, 1e-6)
    assert result.totals["p.sent"] == close(1400, 0.05 if "mismatch" in result.indicators else 1e-6)
