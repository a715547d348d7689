"""Tariffs and time-of-use peaks in a control loop. All figures are worked out by hand."""

import pytest
from pytest import approx

import hubdsl

EARLY = "between(00:00, 02:00)"
BY_PRICE = f"buy_price = 0.1 EUR/kWh, monthly_peak_price = (15 * {EARLY} + 5 * (1 - {EARLY})) EUR/kW"
BY_CHARGE = f"""tariff = [
    energy_charge(0.1 EUR/kWh),
    demand_charge(15 EUR/kW, during = {EARLY}, name = "early"),
    demand_charge(5 EUR/kW, during = 1 - {EARLY}, name = "late"),
]"""


def purchases(market, readings, whole_state=False):
    """A backup at 0.5 EUR/kWh is cheaper than any new peak, so the grid gives just the peak so far of each hour."""
    hub = hubdsl.parse(f"""
        horizon {{ length = 4 h, start = "2025-04-16" }}
        carrier electricity
        market grid: electricity {{ {market} }}
        source backup: electricity {{ running_cost = 0.5 EUR/kWh }}
        demand works: electricity {{ profile = 100 kW }}
    """)
    controller = hubdsl.Controller(hub, look_ahead="2 h")
    first = controller.step(state={"grid.monthly_peak": 20})
    second = controller.step(state=first.state.with_values(readings) if whole_state else readings)
    third = controller.step(state=second.state)
    return [each.set_points["grid.buy"] for each in (first, second, third)], third.state


@pytest.mark.parametrize("whole_state", [False, True])
@pytest.mark.parametrize(
    ("market", "early", "late"),
    [(BY_PRICE, "grid.monthly_peak_at_15", "grid.monthly_peak_at_5"), (BY_CHARGE, "grid.early_peak", "grid.late_peak")],
)
def test_a_measured_peak_counts_for_its_own_hours(market, early, late, whole_state):
    for readings, peaks in [
        ({early: "0.06 MW"}, [60, 20]),
        ({late: 70}, [20, 70]),
        ({early: 60, "grid.monthly_peak": 60}, [60, 20]),
        ({"grid.monthly_peak": 80}, [80, 80]),
    ]:
        bought, state = purchases(market, readings, whole_state)
        assert bought == approx([20, *peaks])
        assert [state[early], state[late], state["grid.monthly_peak"]] == approx([*peaks, max(peaks)])


def test_a_peak_outside_the_hours_of_a_charge_leaves_that_charge_alone():
    market = BY_CHARGE.replace(f"during = 1 - {EARLY}, ", "")
    assert purchases(market, {"grid.monthly_peak": 80, "grid.early_peak": 20})[0] == approx([20, 20, 80])


def test_a_measured_peak_reaches_a_demand_charge_beside_blocks_by_demand():
    blocks = "energy_charge(0.1 EUR/kWh, above = (400 kWh/kW, 0.09 EUR/kWh))"
    market = f"tariff = [{blocks}, demand_charge(15 EUR/kW)], buy_limit = 200 kW"
    assert purchases(market, {"grid.monthly_peak": 80})[0] == approx([20, 80, 80])


@pytest.mark.parametrize("reading", ["60 kWh", -1, [1, 2]])
def test_a_reading_that_is_no_peak_is_refused(reading):
    with pytest.raises(hubdsl.ModelError, match="early_peak` in the state is one value in kW"):
        purchases(BY_CHARGE, {"grid.early_peak": reading})
