"""Shifting, cutting, elasticity, substitution, utility and evenness, each worked out on paper."""

import pytest
from support import close, error, solve


def respond(demand, prices, step=1.0, more="", profile="profile = 10 kW, "):
    text = f"market m: heat {{ buy_price = {prices} EUR/kWh }}\ndemand d: heat {{ {profile}{demand} }}\n{more}"
    return solve(text, len(prices) * step, f"{step} h")


def served(*arguments, **options):
    return list(respond(*arguments, **options).series["d.served"])


def test_a_shift_is_paid_on_the_falls_and_shown_before_and_after():
    result = respond("shift = 30 %, shift_cost = 0.5 EUR/kWh", [1, 3])
    assert (list(result.series["d.served"]), list(result.series["d.served_before"])) == (close([13, 7]), [10, 10])
    assert result.cost_items == close({"buy_price": 34, "shift_cost": 1.5})


@pytest.mark.parametrize(
    ("demand", "prices", "load"),
    [
        ("shift = 2 kW", [1, 2, 3, 4], [12, 12, 8, 8]),
        ("shift = 2 kW, shift_window = 2 h", [1, 2, 3, 4], [12, 8, 12, 8]),
        ("shift = 2 kW, shift_window = 3 h", [1, 2, 3, 0], [12, 10, 8, 10]),
        ("shift = 2 kW, shift_cost = 2.5 EUR/kWh", [1, 2, 3, 4], [12, 10, 10, 8]),
        ("shift = 5 kW, min_served = 90 %, max_served = 120 %", [1, 2, 3], [12, 9, 9]),
        ("cut = 40 %, cut_cost = 2.5 EUR/kWh", [2, 3], [10, 6]),
        ("shift = 80 %, cut = 80 %, cut_cost = 3 EUR/kWh", [1, 9], [18, 0]),
        ("shift = 2 kW, max_advance = 0 h", [1, 5, 3], [10, 8, 12]),
    ],
)
def test_shifts_and_cuts(demand, prices, load):
    assert served(demand, prices) == close(load)


@pytest.mark.parametrize(("step", "delay", "load"), [(1, 1, [8, 12, 8, 12]), (0.5, 1, [8, 8, 12, 12])])
def test_a_longest_delay_is_in_hours(step, delay, load):
    assert served(f"shift = 2 kW, max_delay = {delay} h", [9, 5, 4.5, 1], step) == close(load)


def test_load_is_not_deferred_without_end():
    """A fault once reported in oemof.solph. Rising and falling at once in step 2 would hand the load on to step 3, and save 16 EUR."""
    assert respond("shift = 2 kW, max_delay = 1 h, max_advance = 0 h", [9, 6, 1]).metrics["cost"] == close(160 - 10)


@pytest.mark.parametrize(
    ("elasticity", "load"),
    [
        ("-0.2", [9, 10, 11]),
        ("-0.2, elastic_share = 50 %", [9.5, 10, 10.5]),
        ("[[-0.2, 0, 0.1], [0.4, 0, 0], [0, 0, 0]]", [8.5, 12, 10]),
        ("band([0.1, -0.2, 0.04])", [9, 10.3, 11]),
        ("band([0.1, -0.2, 0.04], wrap = true)", [8.5, 10.3, 11.2]),
        ("band([0.1, 0, 0], lag = 2 h)", [10, 10, 10.5]),
        ("by_period([[-0.2, 0.1], [0.3, -0.4]], [1, 2, 2])", [8.75, 12.5, 12.5]),
    ],
)
def test_elasticity(elasticity, load):
    # The prices are 50 % above, at, and 50 % below the reference.
    demand = f"price = m.buy_price, reference_price = 2 EUR/kWh, elasticity = {elasticity}"
    assert served(demand, [3, 2, 1]) == close(load)


def test_a_matrix_by_hour_repeats_each_day_at_any_step():
    matrix = [[-0.5 * (column == (row + 1) % 24) for column in range(24)] for row in range(24)]
    price = "daily(00:00 = 1, 05:00 = 2, 06:00 = 1) EUR/kWh"
    load = served(f"price = {price}, reference_price = 1 EUR/kWh, elasticity = {matrix}", [1] * 96, 0.5)
    assert [step for step, value in enumerate(load) if value != 10] == [8, 9, 56, 57]


def test_an_elasticity_that_makes_the_load_negative_is_refused():
    demand = "profile = 1 kW, price = 300 EUR/kWh, reference_price = 200 EUR/MWh, elasticity = -0.2"
    assert "check the units" in error(f"demand d: heat {{ {demand} }}")


@pytest.mark.parametrize(
    ("arrow", "more", "power", "gas"),
    [
        ("<->", "", [8, 14], [23, 14]),
        ("->", "", [8, 10], [23, 20]),
        ("<->", ", running_cost = 1 EUR/kWh", [10, 14], [20, 14]),
    ],
)
def test_substitution(arrow, more, power, gas):
    back = ", backward_limit = 6 kW" * (arrow == "<->")
    result = solve(
        "market e: electricity { buy_price = [2, 1] EUR/kWh }\nmarket g: gas { buy_price = [1, 3] EUR/kWh }\n"
        "demand a: electricity { profile = 10 kW }\ndemand b: gas { profile = 20 kW }\n"
        f"substitution s: a {arrow} b {{ factor = 1.5, limit = 20 %{back}{more} }}",
        hours=2,
    )
    assert (list(result.series["a.served"]), list(result.series["b.served"])) == (close(power), close(gas))


def test_a_quadratic_utility_gives_linear_demand():
    # The load is (10 - price) / 2, and worth 10 L - L^2.
    result = respond("utility = 10 EUR/kWh, utility_slope = 2 EUR/kWh/kW", [2, 6, 11], profile="")
    assert list(result.series["d.served"]) == close([4, 2, 0], 1e-4)
    assert (result.metrics["utility"], result.metrics["cost"]) == (close(24 + 16, 1e-4), close(-20))


@pytest.mark.parametrize(
    ("own", "more"),
    [(", variance_cost = 0.5 EUR/kW^2", ""), ("", "meter k { reads = d.served, variance_cost = 0.5 EUR/kW^2 }")],
)
def test_a_cost_on_the_variance(own, more):
    # Moving x kW saves 2 x and costs x^2 / 2.
    result = respond(f"shift = 5 kW{own}", [1, 3], more=more)
    assert (list(result.series["d.served"]), result.metrics["cost"]) == (close([12, 8], 1e-4), close(38))


def test_indicators_of_the_load_before_and_after():
    result = respond(
        "shift = 2 kW", [1, 3], profile="profile = [6, 14] kW, ", more="demand e: heat { profile = 10 kW }"
    )
    assert result.indicators == close(
        {
            "energy_efficiency": 1,
            "heat.peak_to_valley": 4,
            "heat.peak_to_valley_before": 8,
            "heat.peak_to_average": 1.1,
            "heat.peak_to_average_before": 1.2,
        }
    )


def test_cut_load_is_no_gain_in_efficiency():
    text = (
        "carrier gas { exergy = 1 }\ncarrier heat { exergy = 0.2 }\nmarket g: gas { buy_price = 1 EUR/kWh }\n"
        "converter b: gas -> 0.8 heat\ndemand d: heat { profile = 10 kW, cut = 50 % }"
    )
    result = solve(text)
    assert result.totals["d.unserved"] == close(5)
    assert (result.indicators["energy_efficiency"], result.metrics["exergy_efficiency"]) == close((0.8, 0.16))


def test_the_share_of_renewables_used():
    text = "source pv: heat { capacity = 40 kW, renewable = true }\nsource coal: heat { capacity = 9 kW, running_cost = 1 EUR/kWh }"
    assert respond("", [1], more=text, profile="profile = 10 kW").indicators["renewables_used"] == close(0.25)
