import pytest
from support import close, solve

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
