"""Carbon markets and green certificates."""

import pytest
from support import close, hub, solve

from hubdsl.solvers.highs import HighsEngine

# Each kWh of coal emits 1 kg, and saves 1.5 EUR against the clean source.
SUPPLY = """
source coal: electricity { carbon = 1 kg/kWh }
source clean: electricity { running_cost = 1.5 EUR/kWh }
demand d: electricity { profile = 100 kW }
"""


def market(attributes, **options):
    return solve(f"{SUPPLY}carbon_market ets {{ {attributes} }}", **options)


@pytest.mark.parametrize(
    ("attributes", "carbon", "cost", "traded"),
    [
        ("price = 1 EUR/kg", 100, 100, 100),
        ("price = 2 EUR/kg, allowance = 30 kg", 0, 150 - 60, -30),
        ("price = 2 EUR/kg, allowance = 0.4 kg/kWh * total(coal.output)", 100, 120, 60),
        ("price = 1 EUR/kg, allowance = 10 kg, tier = 20 kg, growth = 20 %, tiers = 5", 70, 72 + 45, 60),
        ("price = 1 EUR/kg, tier = 20 kg, growth = 20 %, tiers = 3", 100, 20 + 24 + 60 * 1.4, 100),
    ],
)
def test_flat_and_stepped_prices(attributes, carbon, cost, traded):
    result = market(attributes)
    assert (result.metrics["carbon"], result.metrics["cost"], result.indicators["ets.traded"]) == close(
        (carbon, cost, traded)
    )


def test_a_rising_ladder_uses_no_integers(monkeypatch):
    run, integers = HighsEngine.solve, []
    monkeypatch.setattr(
        HighsEngine, "solve", lambda self, program, *a: integers.append(program.integers.size) or run(self, program, *a)
    )
    assert market("price = 1 EUR/kg, tier = 20 kg, growth = 20 %, tiers = 5").indicators["ets.tier"] == 3
    assert integers == [0]


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(("growth", "cost", "tier"), [(0.8, 40, 2), (1.1, 150 - 20 - 42 - 64, -3)])
def test_stepped_rewards_are_exact(growth, cost, tier, backend):
    # All coal costs 40 EUR. All clean earns 20 * (1 + (1 + g) + (1 + 2 g)) = 60 + 60 g, and pays from g = 5 / 6 on.
    result = market(
        f"price = 1 EUR/kg, allowance = 60 kg, tier = 20 kg, tiers = 3, reward_growth = {growth}", backend=backend
    )
    assert (result.metrics["cost"], result.indicators["ets.tier"]) == (close(cost), tier)


def test_a_market_in_a_hub_covers_that_hub():
    text = f"hub a {{ {SUPPLY}carbon_market ets {{ price = 2 EUR/kg }} }}\nhub b {{ {SUPPLY} }}"
    assert solve(text).metrics == close({"cost": 150, "carbon": 100, "loss": 0})


@pytest.mark.parametrize("ladder", ["", ", tier = 4 kg, tiers = 2, growth = 50 %"])
def test_a_quadratic_curve_on_the_sum_of_two_parts(ladder):
    # Together they give x, which emits x^2 / 100. At 1.5 EUR/kg the margin reaches 1.5 EUR/kWh at x = 50.
    result = solve(
        "source a: heat { capacity = 30 kW }\nsource b: heat { capacity = 30 kW }\n"
        "source clean: heat { running_cost = 1.5 EUR/kWh }\ndemand d: heat { profile = 100 kW }\n"
        "meter m { reads = a.output + b.output, carbon_curve = 0.01 kg/kW^2/h * reading^2 }\n"
        f"carbon_market ets {{ price = {1 if ladder else 1.5} EUR/kg{ladder} }}"
    )
    assert (result.metrics["cost"], result.status) == (close(75 + 37.5 - 2 * bool(ladder)), "optimal")
    assert result.metrics["carbon"] == close(25, 1e-3)


CERTIFICATES = SUPPLY + (
    "certificate_market gc { earned = total(clean.output), owed = 20 % * total(d.served), price = 2 EUR/kWh }\n"
)


def test_certificates_at_a_fixed_price():
    assert solve(CERTIFICATES).metrics["cost"] == close(150 - 160)
    short = hub(CERTIFICATES, set={"gc.price": "1 EUR/kWh"}).solve()
    assert (short.metrics["cost"], short.indicators["gc.sold"]) == close((20, -20))


def test_certificates_at_the_cournot_price():
    # The marginal revenue 2 - 0.02 x meets the cost of 1.5 at x = 25, where the price is 1.75.
    result = hub(CERTIFICATES, set={"gc.price_slope": "0.01 EUR/kWh^2"}).solve(gap=1e-9)
    assert (result.indicators["gc.sold"], result.indicators["gc.price"]) == close((25, 1.75), 1e-3)
    assert result.metrics["cost"] == close(45 * 1.5 - 25 * 1.75)


def test_certificates_offset_emissions():
    text = CERTIFICATES + "carbon_market ets { price = 0.1 EUR/kg, offset = 0.5 kg/kWh * gc.owed }"
    result = hub(text, set={"gc.price": "1 EUR/kWh"}).solve()
    assert (result.metrics["carbon"], result.indicators["ets.traded"], result.metrics["cost"]) == close((100, 90, 29))
