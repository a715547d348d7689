"""Cost and carbon curves, convex or not, against closed forms and a search over a grid."""

import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from support import close, hub, solve

import hubdsl

BACKENDS = pytest.mark.parametrize("backend", ["highs", "pyomo"])
LOAD = "\ndemand d: heat { profile = 10 kW }\n"
SQUARES = (
    "source a: heat { cost_curve = 1 EUR/kW^2/h * output^2 }\n"
    "source b: heat { cost_curve = 4 EUR/kW^2/h * output^2 }" + LOAD
)


@BACKENDS
def test_marginal_costs_are_equalised(backend):
    result = solve(SQUARES, backend=backend)
    assert (result.metrics["cost"], result.status) == (close(80, 1e-8), "optimal")
    assert (result.totals["a.output"], result.prices["heat"][0]) == close((8, 16), 1e-3)


def test_cross_terms():
    # a^2 + ab + 2 b^2 with a + b = 10 is least at a = 7.5.
    curve = "1 EUR/kW^2/h * (output^2 + output * b.output + 2 * b.output^2)"
    assert solve(f"source a: heat {{ cost_curve = {curve} }}\nsource b: heat" + LOAD).metrics["cost"] == close(87.5)


def test_a_curve_bounds_an_unlimited_sale():
    text = (
        "source a: heat { cost_curve = 0.001 EUR/kW^2/h * output^2 }\nmarket m: heat { sell_price = [10, 20] EUR/kWh }"
    )
    assert solve(text, hours=2).metrics["cost"] == close(-25_000 - 100_000)


def test_exp_and_higher_powers():
    market = "\nmarket m: heat { sell_price = 12 EUR/kWh }"
    exponential = solve("source a: heat { cost_curve = 1 EUR/h * exp(output / 1 kW) }" + market)
    assert exponential.metrics["cost"] == close(12 - 12 * math.log(12))
    assert solve("source a: heat { cost_curve = 1 EUR/h * (output / 1 kW)^3 }" + market).metrics["cost"] == close(
        8 - 24
    )


@BACKENDS
def test_a_convex_curve_beside_integers(backend):
    # Alone, a costs 100 + 5. Together they cost 80 + 5 + b's on_cost.
    for on_cost, cost in ((19, 104), (21, 105)):
        values = {"a.on_cost": "5 EUR/h", "b.on_cost": f"{on_cost} EUR/h", "a.capacity": "20 kW", "b.capacity": "20 kW"}
        assert hub(SQUARES, set=values).solve(gap=1e-8, backend=backend).metrics["cost"] == close(cost)


def test_a_quadratic_carbon_curve_under_a_cap():
    text = (
        "source a: heat { running_cost = 1 EUR/kWh, carbon_curve = 1 kg/kW^2/h * output^2 }\n"
        "source b: heat { running_cost = 3 EUR/kWh }" + LOAD
    )
    assert solve(text).metrics == close({"cost": 10, "carbon": 100, "loss": 0})
    assert solve(text + "constraint cap: carbon <= 16 kg").metrics["cost"] == close(4 + 18)
    assert solve(text + "constraint floor: carbon >= 16 kg\nmaximize cost").metrics["cost"] == close(4 + 18)


@BACKENDS
def test_a_concave_curve_is_not_relaxed(backend):
    # The chord from 0 to 100 kW would price 10 kW at 10 EUR. The root prices it at 31.6, above the market's 20.
    text = (
        "source a: heat { capacity = 100 kW, cost_curve = 10 EUR/h * sqrt(output / 1 kW) }\n"
        "market m: heat { buy_price = 2 EUR/kWh }\nsink s: heat\ndemand d: heat { profile = [10, 64] kW }"
    )
    result = solve(text, hours=2, backend=backend)
    assert (result.metrics["cost"], result.status) == (close(20 + 80), "optimal")


@pytest.mark.parametrize("seed", range(12))
def test_random_quadratics_against_a_grid(seed):
    aa, ab, bb, a1, b1 = np.random.default_rng(seed).uniform(-1, 1, 5).round(2) * [1, 2, 1, 8, 8]
    curve = f"1 EUR/kW^2/h * ({aa} * output^2 + {ab} * output * b.output + {bb} * b.output^2)"
    result = solve(
        f"source a: heat {{ capacity = 10 kW, running_cost = {a1} EUR/kWh, cost_curve = {curve} }}\n"
        f"source b: heat {{ capacity = 10 kW, running_cost = {b1} EUR/kWh }}\nsink s: heat {{ capacity = 15 kW }}",
        gap=1e-6,
    )
    a, b = np.meshgrid(*[np.linspace(0, 10, 1001)] * 2)
    costs = aa * a**2 + ab * a * b + bb * b**2 + a1 * a + b1 * b
    assert (result.metrics["cost"], result.status) == (close(costs[a + b <= 15 + 1e-9].min(), 1e-4), "optimal")


@pytest.mark.parametrize(("middle", "cost"), [(2, 2 + 5 * 1.1), (8, 10)])
def test_tables_convex_or_not(middle, cost):
    table = f"interpolate(output, [(0 kW, 0 EUR/h), (5 kW, {middle} EUR/h), (10 kW, 10 EUR/h)])"
    text = f"source a: heat {{ capacity = 10 kW, cost_curve = {table} }}\nmarket m: heat {{ buy_price = 1.1 EUR/kWh }}"
    assert solve(text + LOAD).metrics["cost"] == close(cost)
    assert solve(text + "\ndemand d: heat { profile = 5 kW }").metrics["cost"] == close(min(middle, 5.5))


def test_a_table_may_begin_at_the_least_load_and_must_span_the_flow():
    text = (
        "source a: heat { capacity = 10 kW, min_load = 4 kW\n"
        "cost_curve = interpolate(output, [(4 kW, 6 EUR/h), (10 kW, 9 EUR/h)]) }\n"
        "market m: heat { buy_price = 1.2 EUR/kWh }\ndemand d: heat { profile = [5, 8] kW }"
    )
    assert solve(text, hours=2).metrics["cost"] == close(6 + 8)
    with pytest.raises(hubdsl.ModelError, match="can run from 4 to 12"):
        hub(text, hours=2, set={"a.capacity": "12 kW"}).solve()


def test_a_factor_on_switches_a_term_off():
    text = (
        "source a: heat { capacity = 9 kW, min_load = 1 kW\n"
        "cost_curve = (2 EUR/h + 1 EUR/h * exp(output / 1 kW)) * on }\n"
        "demand d: heat { profile = [0, 2] kW }"
    )
    assert solve(text, hours=2).metrics["cost"] == close(2 + math.exp(2))


def test_the_pyomo_model_holds_the_true_curve():
    pytest.importorskip("pyscipopt")
    made = hub(SQUARES)
    pyo.SolverFactory("scip_direct").solve(model := made.to_pyomo())
    assert made.result_from(model).metrics["cost"] == close(80, 1e-5)


def test_another_solver_gives_the_same_optimum():
    pytest.importorskip("pyscipopt")
    assert solve(SQUARES, solver="scip", gap=1e-6).metrics["cost"] == close(80, 1e-5)


def test_a_table_on_a_unit_that_cannot_run_in_some_step():
    text = (
        "source a: heat { capacity = 10 kW, min_load = 4 kW, availability = [1, 0.2]\n"
        "cost_curve = interpolate(output, [(4 kW, 1 EUR/h), (10 kW, 4 EUR/h)]) }\nmarket m: heat { sell_price = 1 EUR/kWh }"
    )
    assert solve(text, hours=2).metrics["cost"] == close(-6)


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_an_export_keeps_a_square_that_is_tiny_per_kilowatt(tmp_path, capfd, form):
    text = "source a: heat { cost_curve = 0.0004 USD/MW^2/h * output^2 }\ndemand d: heat { profile = 500 MW }"
    hub(text).export(tmp_path / f"m.{form}")
    assert capfd.readouterr() == ("", "")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"m.{form}"))
    highs.run()
    assert highs.getObjectiveValue() == close(100, 1e-4)
