import pytest
from support import hub

SITE = """market grid: electricity { buy_price = 0.1 EUR/kWh, carbon = 0.4 kg/kWh }
storage battery: electricity { capacity = 10 kWh }
demand works: electricity { profile = [1, 3] kW }
"""
PRICED = "profile = 1 kW, price = [0.1, 0.3] EUR/kWh, reference_price = 0.2 EUR/kWh"


@pytest.mark.parametrize(
    ("more", "named"),
    [
        ("constraint even: grid.buy <= 2 * mean(grid.buy)", "`even`"),
        ("constraint smooth: max(grid.buy - previous(grid.buy)) <= 5 kW", "`smooth`"),
        ("minimize total(abs(grid.buy - mean(grid.buy)))", "abs(grid.buy"),
        ("minimize total((grid.buy - mean(grid.buy, per = day))^2)", "mean(grid.buy"),
        ("meter swing { reads = grid.buy - mean(grid.buy) }", "swing's reads"),
        (f"demand homes: electricity {{ {PRICED}, elasticity = band([0.1, -0.2, 0.1]) }}", "`homes`"),
        (f"demand homes: electricity {{ {PRICED}, elasticity = -0.2 }}", None),
        ("carbon_market ets { price = 80 EUR/t, tier = 1 kg, tiers = 3, growth = 25 % }", None),
        ("constraint low: mean(grid.buy) <= 5 kW", None),
        ("minimize total((grid.buy - mean(grid.buy))^2)", None),
        ("carbon_market ets { price = 80 EUR/t }", None),
        ("constraint budget: carbon <= 5 t", None),
        ("minimize cost + 80 EUR/t * carbon", None),
    ],
)
def test_what_a_state_does_not_carry_is_named(more, named):
    result = hub(SITE + more, 2).solve(state={"battery.level": "5 kWh"})
    afresh = [warning.message for warning in result.warnings if "afresh" in warning.message]
    assert [named in message for message in afresh] == [True] * bool(named)


@pytest.mark.parametrize(("goal", "count"), [("max(grid.buy)", 1), ("carbon", 0)])
def test_the_figures_of_a_goal_that_is_an_option_are_named(goal, count):
    result = hub(SITE, 2).solve(minimize=goal, state={"battery.level": "5 kWh"})
    assert sum(goal in warning.message and "afresh" in warning.message for warning in result.warnings) == count
