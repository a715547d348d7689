"""A tariff from a state. All figures are worked out by hand."""

import pytest
from pytest import approx

import hubdsl

DAY = "between(12:00, 18:00)"
BY_HOUR = f"energy_charge(0.3 EUR/kWh, during = {DAY}), energy_charge(0.1 EUR/kWh, during = 1 - {DAY})"
FLAT = "energy_charge(0.1 EUR/kWh)"
NETTED = "net_metering(surplus_price = 0.02 EUR/kWh)"
PER_KW = "energy_charge(0.2 EUR/kWh, above = (100 kWh/kW, 0.05 EUR/kWh))"


def works(tariff, more="", start="2025-04-16", hours=4, zone=""):
    return hubdsl.parse(f"""
        horizon {{ length = {hours} h, start = "{start}"{zone} }}
        carrier electricity
        market grid: electricity {{ tariff = [{tariff}], {more} }}
        demand works: electricity {{ profile = 100 kW }}
    """)


# The works take 400 kWh. Half of April has passed, and 3.5 months of the year.
@pytest.mark.parametrize(
    ("tariff", "past", "cost", "after"),
    [
        (f"{FLAT}, {NETTED}", {"net_energy": "-300 kWh"}, 100 * 0.1 + 300 * 0.02, {"net_energy": 100}),
        (f"{FLAT}, {NETTED}", {"net_energy": "-1 MWh"}, 400 * 0.02, {"net_energy": -600}),
        (
            f"energy_charge(0.1 EUR/kWh, above = (1000 kWh, 0.3 EUR/kWh)), {NETTED}",
            {"net_energy": "900 kWh"},
            100 * 0.1 + 300 * 0.3,
            {"net_energy": 1300},
        ),
        # The block grows from 8,000 to 10,000 kWh with the peak, so 1,000 kWh of the past become dearer.
        (
            PER_KW,
            {"monthly_energy": "9000 kWh", "monthly_peak": "80 kW"},
            400 * 0.2 + 1000 * 0.15,
            {"monthly_energy": 9400, "monthly_peak": 100},
        ),
        (PER_KW, {"monthly_energy": "11900 kWh", "monthly_peak": "120 kW"}, 100 * 0.2 + 300 * 0.05, {}),
        # A minimum of 1 EUR an hour stands at 360 EUR, and comes to 364.
        (f"{FLAT}, minimum_charge(720 EUR, per = month)", {"monthly_bill": "100 EUR"}, 4, {"monthly_bill": 140}),
        (f"{FLAT}, minimum_charge(24 EUR, per = day)", {"monthly_bill": "350 EUR"}, 390 - 360, {}),
        (f"{FLAT}, minimum_charge(720 EUR, per = month)", {"monthly_bill": "400 EUR"}, 40, {}),
        (f"{FLAT}, minimum_charge(8640 EUR, per = year)", {"yearly_bill": "2500 EUR"}, 20, {"yearly_bill": 2540}),
    ],
)
def test_the_cost_is_what_the_horizon_adds_to_the_bill(tariff, past, cost, after):
    in_model = works(tariff, ", ".join(f"{word}_before = {value}" for word, value in past.items())).solve()
    from_state = works(tariff).solve(state={f"grid.{word}": value for word, value in past.items()})
    for result in (in_model, from_state):
        assert (result.metrics["cost"], result.bills["grid"].total) == approx((cost, cost))
        assert {word: result.state_at()[f"grid.{word}"] for word in after} == approx(after)
        assert not result.warnings


def test_a_surplus_in_a_period_that_the_month_no_longer_has_rolls_over():
    # 18 hours at 0.1 EUR/kWh, of which 200 kWh are covered, and 2 at 0.3, of which 150 kWh are.
    cost = 1600 * 0.1 + 50 * 0.3 + 350 * 0.02
    tariff, when = f"{BY_HOUR}, {NETTED}", {"start": "2025-04-30 18:00", "hours": 20}
    state = {"grid.net_energy_at_0_3": -150, "grid.net_energy_at_0_1": -200}
    in_model = works(tariff, "net_energy_before = [(30 ct/kWh, -150 kWh), (0.1 EUR/kWh, -0.2 MWh)]", **when)
    for result in (works(tariff, **when).solve(state=state), in_model.solve()):
        assert result.metrics["cost"] == approx(cost)
        assert result.state_at(6) == approx({"grid.net_energy_at_0_3": -150, "grid.net_energy_at_0_1": 0})


def test_a_month_that_begins_with_the_horizon_pays_its_ratchet():
    hub = works("demand_charge(10 EUR/kW, ratchet = 50 %)", start="2025-04-01")
    assert hub.solve(state={"grid.monthly_peak": 0, "grid.past_peaks": [400]}).metrics["cost"] == approx(2000)


def test_a_price_that_no_hour_has_is_named():
    tariff, in_model = f"{BY_HOUR}, {NETTED}", "net_energy_before = (0.25 EUR/kWh, -100 kWh)"
    for more, state in (("", {"grid.net_energy_at_0_25": -100}), (in_model, None), (in_model, {})):
        (warning,) = works(tariff, more, hours=24 * 7).solve(state=state).warnings
        assert "at a price of 0.25 is set against nothing" in warning.message


@pytest.mark.parametrize("netted", ["", f", {NETTED}"])
def test_blocks_that_hours_share_remember_the_prices_of_the_energy_so_far(netted):
    # The price rises by 0.2 EUR/kWh by day and by 0.05 at night. From 16:00, 200 kWh by day are followed by 600 at night.
    tariff = f"energy_charge((0.1 + 0.1 * {DAY}) EUR/kWh, above = (300 kWh, (0.15 + 0.25 * {DAY}) EUR/kWh)){netted}"
    nothing = {"grid.net_energy" if netted else "grid.monthly_energy": 0}
    first = works(tariff, start="2025-04-16 16:00").solve(state=nothing)
    assert first.metrics["cost"] == approx(200 * 0.2 + 200 * 0.1 + 100 * 0.125)
    assert first.state_at()["grid.energy_charge_rises"] == approx([0.125])
    second = works(tariff, start="2025-04-16 20:00").solve(state=first.state_at())
    assert first.metrics["cost"] + second.metrics["cost"] == approx(200 * 0.2 + 600 * 0.1 + 500 * 0.0875)
    assert second.state_at()["grid.energy_charge_rises"] == approx([0.0875])
    assert second.status == "heuristic"


@pytest.mark.parametrize(
    ("tariff", "more", "words"),
    [
        (FLAT, "net_energy_before = 5 kWh", "needs net_metering"),
        (FLAT, "monthly_bill_before = 5 EUR", "needs a minimum charge per day or month"),
        (f"{FLAT}, minimum_charge(5 EUR, per = day)", "yearly_bill_before = 5 EUR", "needs a minimum charge per year"),
        (PER_KW, "monthly_energy_before = 5 kWh", "needs its peak so far too"),
        (f"{BY_HOUR}, {NETTED}", "net_energy_before = 5 kWh", "give the net energy at each price"),
        (f"{BY_HOUR}, {NETTED}", "net_energy_before = [(5 kWh, 0.1 EUR/kWh)]", "net_energy_before"),
    ],
)
def test_a_past_that_does_not_fit_the_tariff_is_refused(tariff, more, words):
    with pytest.raises(hubdsl.ModelError, match=words):
        works(tariff, more, hours=24).solve()


def test_a_peak_of_some_hours_above_that_of_all_is_named():
    hub = works('demand_charge(10 EUR/kW, during = between(00:00, 02:00), name = "night")')
    result = hub.solve(state={"grid.monthly_peak": 60, "grid.night_peak": 90})
    assert result.metrics["cost"] == approx(400)
    assert "`grid.night_peak` is above `grid.monthly_peak`" in result.warnings[-1].message


def test_a_horizon_that_is_the_hour_by_which_the_clocks_go_back():
    tariff = "energy_charge(0.1 EUR/kWh, above = (920 kWh, 0.2 EUR/kWh)), demand_charge(1 EUR/kW)"
    hub = works(tariff, start="2025-10-26T00:00+00:00", hours=1, zone=', timezone = "Europe/Berlin"')
    result = hub.solve(state={"grid.monthly_energy": 900, "grid.monthly_peak": 5})
    assert result.metrics["cost"] == approx(20 * 0.1 + 80 * 0.2 + 95)
