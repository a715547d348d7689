"""Chosen capacities. A fixed cost of 8760 EUR/kW/a is 1 EUR/kW for each hour of the horizon."""

import pytest
from support import close, error, hub, solve

# Over these 4 h, the n-th 10 kW of capacity saves 10 EUR in each of 5 - n steps.
LOAD = "market m: heat { buy_price = 1 EUR/kWh }\ndemand d: heat { profile = [10, 20, 30, 40] kW }\n"
PRICED = "capex = 5475 EUR/kW, lifetime = 1 a"  # 2.5 EUR/kW for the horizon


def sized(arguments="", more=""):
    text = f"economics {{ discount_rate = 0 % }}\nsource s: heat {{ capacity = optimal({arguments}), {PRICED}{more} }}"
    result = solve(LOAD + text, hours=4)
    return result.capacities["s"], result.metrics["cost"]


@pytest.mark.parametrize(
    ("arguments", "more", "capacity", "cost"),
    [
        ("", "", 20, 50 + 30),
        ("max = 5 kW", "", 5, 12.5 + 80),
        ("min = 30 kW", "", 30, 75 + 10),
        ("existing = 15 kW", "", 20, 12.5 + 30),
        ("existing = 15 kW", ", fixed_cost = 2190 EUR/kW/a", 15, 15 + 45),
        ("unit = 12 kW", "", 24, 60 + 22),
        ("unit = 12 kW, existing = 9 kW", "", 21, 30 + 28),
        ("min_if_built = 30 kW, max = 99 kW", "", 30, 75 + 10),
        ("min_if_built = 41 kW", "", 0, 100),
        ("", ", build_cost = 41610 EUR", 20, 50 + 30 + 19),
        ("max = 99 kW", ", build_cost = 45990 EUR", 0, 100),
        ("max = 99 kW", ", min_load = 60 %", 50 / 3, 125 / 3 + 40),
        ("", ", min_load = 60 %", 50 / 3, 125 / 3 + 40),
        ("max = 99 kW", ", ramp_up = 25 %/h", 40 / 3, 100 / 3 + 50),
    ],
)
def test_what_is_built(arguments, more, capacity, cost):
    assert sized(arguments, more) == close((capacity, cost))


def test_the_annuity_is_charged_on_a_fixed_capacity_for_the_horizons_share():
    # Tables of capital recovery factors give 0.0802426 for 5 % and 20 years.
    text = "economics { discount_rate = 5 % }\nsink s: heat { capacity = 2 kW, capex = 1000 EUR/kW, lifetime = 20 a }"
    assert solve(text, hours=876, step="876 h").metrics["cost"] == close(2000 * 0.0802426 / 10)


def test_a_storages_power_and_energy_are_chosen_apart():
    result = solve(
        "market m: heat { buy_price = [1, 1, 99] EUR/kWh }\ndemand d: heat { profile = [0, 0, 10] kW }\n"
        "storage s: heat { capacity = optimal(), fixed_cost = 1 EUR/kWh/h, power = optimal()\n"
        "power_fixed_cost = 2 EUR/kW/h, discharge_efficiency = 0.8 }",
        hours=3,
    )
    assert (result.capacities, result.metrics["cost"]) == (close({"s": 12.5, "s.power": 10}), close(12.5 + 37.5 + 60))


def test_a_link_is_sized_at_its_sending_end():
    result = solve(
        "hub a { source s: heat }\nhub b { demand d: heat { profile = 8 kW } }\n"
        "link l: a.heat -> b.heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h, efficiency = 0.8 }"
    )
    assert result.capacities["l"] == close(10)


def test_ramps_of_a_sized_on_off_unit():
    # It starts at max(min_load, ramp) = half its capacity, so it needs 20 kW to give 10 kW at once.
    made = hub(
        "source s: heat { capacity = optimal(max = 50 kW), fixed_cost = 1 EUR/kW/h\n"
        "min_load = 50 %, ramp_up = 3 kW/h }\n"
        "demand d: heat { profile = [10, 13] kW }",
        hours=2,
    )
    assert made.solve().capacities["s"] == close(20)


@pytest.mark.parametrize(
    ("attributes", "words"),
    [
        ("capacity = optimal(min = 2 kW, max = 1 kW)", "`min` is above `max`"),
        ("capacity = optimal(maximum = 1 kW)", "did you mean `max`"),
        ("capacity = optimal(max = 1 kWh)", "`max` needs a unit such as kW"),
        ("capacity = optimal(min = 3 kW, max = 4 kW, unit = 5 kW)", "no whole number"),
        ("capacity = 1 kW, capex = 1 EUR/kW", "needs `lifetime`"),
        ("capacity = 1 kW, capex = 1 EUR/kW, lifetime = 9 a", "needs a discount rate"),
        ("capacity = 1 kW, fixed_cost = 1 EUR/kW", "EUR/kW/a"),
        ("running_cost = optimal()", "cannot be chosen"),
    ],
)
def test_a_contradiction_is_an_error(attributes, words):
    assert words in error(f"source s: heat {{ {attributes} }}")
