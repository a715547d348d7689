import pyomo.environ as pyo
import pytest
from support import close, hub, solve

import hubdsl

MERIT_ORDER = """
market g: gas { buy_price = 0.04 EUR/kWh, carbon = 0.2 kg/kWh }
converter boiler: gas -> 0.8 heat { capacity = 50 kW }
market h: heat { buy_price = 0.2 EUR/kWh, carbon = 0.5 kg/kWh }
demand d: heat { profile = [30, 80] kW }
"""


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(("hours", "step"), [(2, "1 h"), (0.5, "15 min")])
def test_the_price_is_that_of_the_marginal_unit_whatever_the_step(hours, step, backend):
    result = solve(MERIT_ORDER, hours, step, backend=backend)
    assert list(result.prices["heat"]) == close([0.05, 0.2])
    assert result.units["prices"]["heat"] == "EUR/kWh"


def test_prices_are_in_terms_of_the_first_goal():
    result = solve(MERIT_ORDER, 2, minimize="carbon")
    assert (list(result.prices["heat"]), result.units["prices"]["heat"]) == (close([0.25, 0.5]), "kg/kWh")
    assert list(solve(MERIT_ORDER, 2, maximize="-cost").prices["heat"]) == close([-0.05, -0.2])


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
def test_integers_are_fixed_first(backend):
    # Relaxed, the unit's on_cost would add 0.1 EUR/kWh to the price.
    text = "source u: heat { capacity = 100 kW, on_cost = 10 EUR/h, running_cost = 1 EUR/kWh }"
    assert list(solve(text + "\ndemand d: heat { profile = 40 kW }", backend=backend).prices["heat"]) == close([1])


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize("limits", ["", ", sell_limit = 500 kW", ", buy_limit = 500 kW, sell_limit = 500 kW"])
def test_the_binaries_of_a_rule_take_no_share_of_the_price(backend, limits):
    # At noon the hub sells, so one more kWh of demand forgoes the sell price.
    text = f"""
    market grid: electricity {{ buy_price = 0.1 EUR/kWh, sell_price = 0.2 EUR/kWh{limits} }}
    source pv: electricity {{ capacity = 100 kW, availability = daily(00:00 = 0, 12:00 = 1, 13:00 = 0) }}
    demand d: electricity {{ profile = 30 kW }}
    """
    prices = solve(text, 264, backend=backend).prices["electricity"]
    assert list(prices) == close([0.2 if hour % 24 == 12 else 0.1 for hour in range(264)])


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize("square", [0.004, -0.004])
@pytest.mark.parametrize("more", ["", "market m: heat { buy_price = 5 EUR/kWh }\nsink k: heat"])
def test_the_price_on_a_curve_is_its_slope(backend, square, more):
    text = f"""
    source s: heat {{ capacity = 100 kW, cost_curve = 1 EUR/kWh * output + {square} EUR/kW^2/h * output^2 }}
    demand d: heat {{ profile = [10, 30, 55, 80] kW }}
    """
    slopes = [1 + 2 * square * load for load in (10, 30, 55, 80)]
    assert list(solve(text + more, 4, backend=backend).prices["heat"]) == close(slopes, 1e-4)


def test_a_later_goal_meets_the_true_curve_after_the_prices_are_found():
    # The curve costs 10 - 0.4 = 9.6 EUR and the market 9.7, so the tie-break has no choice.
    text = """
    source s: heat { capacity = 10 kW, carbon = 1 kg/kWh, cost_curve = 1 EUR/kWh * output - 0.004 EUR/kW^2/h * output^2 }
    market m: heat { buy_price = 0.97 EUR/kWh }
    demand d: heat { profile = 10 kW }
    minimize cost then carbon
    """
    metrics = solve(text).metrics
    assert (metrics["cost"], metrics["carbon"]) == close((9.6, 10), 1e-5)


NIGHT = """
source pv: heat { capacity = 9 kW, availability = [0, 1], running_cost = 3 EUR/kWh }
demand d: heat { profile = [0, 5] kW }
"""


def test_a_price_that_is_not_known_is_missing_in_every_file(tmp_path):
    hubdsl.write_tables(solve(NIGHT, 2), tmp_path)
    assert (tmp_path / "prices.csv").read_text(encoding="utf-8").splitlines()[1:] == ["0,", "1,3.0"]
    assert hubdsl.load_result(tmp_path / "result.json").to_dict()["prices"] == {"heat": [None, 3]}


def test_a_price_that_is_not_known_is_missing_from_a_model_solved_outside():
    night = hub(NIGHT, 2)
    model = night.to_pyomo()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(model)
    assert night.result_from(model).to_dict()["prices"] == {"heat": [None, close(3)]}
