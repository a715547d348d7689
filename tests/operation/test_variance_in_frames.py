"""Steps that have passed still count against the mean that later steps move."""

import pytest
from support import close, hub

import hubdsl

# The first hour takes 8 kW. With x in the second, the variance is (8 - x)^2 / 4, and 1 EUR/kWh makes x = 6 kW.
SITE = """market grid: electricity { buy_price = 1 EUR/kWh }
demand works: electricity { profile = [8, 0] kW }
sink dump: electricity { capacity = [0, 20] kW }
"""
VARIANCES = [
    "meter site { reads = grid.buy, variance_cost = 1 EUR/kW^2 }",
    "minimize cost + 1 EUR/kW^2 * mean((grid.buy - mean(grid.buy))^2)",
]


@pytest.mark.parametrize("variance", VARIANCES)
def test_a_loop_weighs_the_steps_that_have_passed(variance):
    controller = hubdsl.Controller(hub(SITE + variance, 2), look_ahead=None, gap=1e-9)
    assert [controller.step().set_points["grid.buy"] for _ in range(2)] == close([8, 6], 1e-3)


@pytest.mark.parametrize("variance", VARIANCES)
def test_a_window_weighs_the_steps_that_have_passed(variance):
    result = hubdsl.rolling(hub(SITE + variance, 2), window="1 h", look_ahead="0 h", gap=1e-9)
    assert list(result.series["grid.buy"]) == close([8, 6], 1e-3)
