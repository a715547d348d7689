"""A hub's state, in and out. All figures are worked out by hand."""

import json

import pytest
from pytest import approx

import hubdsl
from hubdsl import State

STORE = """
horizon { length = 4 h, start = "2025-01-16" }
carrier electricity
market grid: electricity { buy_price = [0.1, 0.1, 0.3, 0.3] EUR/kWh }
demand works: electricity { profile = 50 kW }
storage battery: electricity { capacity = 500 kWh, power = 100 kW, min_level = 20 % }
"""
ENGINE = """
horizon { length = 4 h }
carrier electricity
market grid: electricity { sell_price = 0.2 EUR/kWh }
source engine: electricity {
  capacity = 1 MW, running_cost = 0.3 EUR/kWh, min_load = 100 kW, min_up = 3 h, ramp_down = 200 kW/h
}
"""
HOUSE = """
horizon { length = 6 h }
carrier heat
market supply: heat { buy_price = 0.1 EUR/kWh }
building house {
  heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = 1 / 0.6931471805599453 * 1 kWh/K
  min_temperature = 20 degC, max_temperature = 24 degC, heating_limit = 22 kW
}
"""
PEAK = """
horizon { length = 24 h, start = "2023-01-16" }
carrier electricity
market grid: electricity { buy_price = 0.1 EUR/kWh, monthly_peak_price = 15 EUR/kW }
demand works: electricity { profile = daily(00:00 = 200, 12:00 = 600, 16:00 = 200) kW }
"""


def told(result, severity):
    return " | ".join(each.message for each in result.warnings if each.severity == severity)


def test_a_state_converts_readings_to_its_own_units_and_never_changes():
    state = State({"battery.level": "300 kWh", "engine.on_for": "2 h", "engine.output": "500 kW"})
    other = state.with_values({"battery.level": "0.2 MWh", "engine.off_for": "1 h"})
    assert other == {"battery.level": approx(200), "engine.off_for": 1}
    assert other.units["battery.level"] == "kWh"
    assert state["battery.level"] == 300


def test_the_state_of_a_result_survives_saving(tmp_path):
    result = hubdsl.parse(STORE, set={"battery.initial_level": "100 kWh"}).solve()
    result.save(tmp_path / "result.json")
    for own in (result, hubdsl.load_result(tmp_path / "result.json")):
        own.state_at("2025-01-16 02:00").save(tmp_path / "state.json")
        state = hubdsl.load_state(tmp_path / "state.json")
        assert state == {"battery.level": approx(200), "battery.final_level": approx(100)}
        assert (state.time.hour, own.state_at()) == (2, {"battery.level": approx(100)})


def test_the_rest_of_a_horizon_keeps_its_end_at_any_step_length():
    state = hubdsl.parse(STORE, set={"battery.initial_level": "100 kWh"}).solve().state_at(2)
    rest = {"horizon.start": "2025-01-16 02:00", "horizon.length": "2 h", "grid.buy_price": "0.3 EUR/kWh"}
    hub = hubdsl.parse(STORE, set=rest | {"horizon.step": "15 min"})
    assert hub.solve(state=state).metrics["cost"] == approx(0, abs=1e-6)
    assert hub.solve(state=state.with_values({"battery.level": "32 %"})).metrics["cost"] == approx(40 * 0.3)
    assert hub.with_values({"horizon.length": "3 h"}).solve(state=state).state_at()["battery.level"] == approx(200)


def test_a_reading_just_outside_is_taken_with_a_note():
    in_model = hubdsl.parse(STORE, set={"battery.initial_level": "500.0001 kWh"}).solve()
    for result in (hubdsl.parse(STORE).solve(state={"battery.level": "500.0001 kWh"}), in_model):
        assert "500.0001 kWh" in told(result, "note")
        assert (result.state_at(0)["battery.level"], told(result, "warning")) == (500, "")


def test_a_level_far_above_falls_as_fast_as_the_load_takes_it():
    result = hubdsl.parse(STORE).solve(state={"battery.level": 620})
    assert result.series["battery.level"][:2] == approx([570, 520], abs=1e-3)
    assert result.series["battery.level"][2] <= 500 + 1e-6
    assert "cannot be back within its limits before 2025-01-16 03:00" in told(result, "warning")


def test_a_level_far_below_rises_at_full_power_and_gets_as_near_its_end_as_it_can():
    hub = hubdsl.parse(STORE, set={"battery.power": "40 kW", "battery.final_level": "400 kWh"})
    result = hub.solve(state={"battery.level": 0})
    assert result.series["battery.level"] == approx([40, 80, 120, 160], abs=1e-3)
    assert "400 kWh is out of reach" in told(result, "warning")


@pytest.mark.parametrize("backend", [None, "pyomo"])
def test_a_cold_house_is_heated_at_full_power(backend):
    """In each hour, half of the way to 22 degC."""
    result = hubdsl.parse(HOUSE).solve(state={"house.temperature": 10}, backend=backend)
    assert result.series["house.temperature"] == approx([16, 19, 20, 20, 20, 20], abs=1e-4)


def test_a_vehicle_that_cannot_be_full_in_time_leaves_as_full_as_it_can():
    car = """vehicle car: electricity {
      capacity = 60 kWh, charge_limit = 10 kW, away = between(02:00, 03:00), trip_energy = 5 kWh, departure_level = 50 kWh
    }"""
    result = hubdsl.parse(STORE + car).solve(state={"car.level": "20 kWh"})
    assert "car leaves 10 kWh short" in told(result, "warning")


def test_a_fault_of_the_model_is_still_infeasible():
    with pytest.raises(hubdsl.InfeasibleError, match="buy_limit"):
        hubdsl.parse(STORE, set={"grid.buy_limit": "1 kW"}).solve(state={"battery.level": 110})


def test_a_unit_ramps_down_from_its_output_and_serves_its_minimum_time():
    result = hubdsl.parse(ENGINE).solve(state={"engine.output": 700, "engine.on_for": "5 h"})
    assert result.series["engine.output"] == approx([500, 300, 100, 0])
    assert (result.state_at(2), result.state_at()) == (
        {"engine.output": approx(300), "engine.on_for": 7},
        {"engine.output": 0, "engine.off_for": 1},
    )
    young = hubdsl.parse(ENGINE).solve(state={"engine.output": 100, "engine.on_for": "60 min"})
    assert young.series["engine.output"] == approx([100, 100, 0, 0])
    in_model = hubdsl.parse(ENGINE, set={"engine.output_before": "70 %"})
    assert hubdsl.rolling(in_model, window="1 h").series["engine.output"] == approx([500, 300, 100, 0])


def test_only_what_exceeds_the_peak_so_far_is_paid_at_the_whole_price():
    result = hubdsl.parse(PEAK).solve(state={"grid.monthly_peak": "0.5 MW"})
    assert result.metrics["cost"] == approx(640 + 100 * 15)
    assert [result.state_at(k)["grid.monthly_peak"] for k in (0, 12, 13)] == approx([500, 500, 600])


def test_a_new_month_has_a_new_peak():
    hub = hubdsl.parse(PEAK, set={"horizon.start": "2023-01-31 18:00", "grid.monthly_peak_before": "700 kW"})
    result = hub.solve()
    assert result.cost_items["monthly_peak_price"] == approx(600 * 15 * 18 / (28 * 24))
    assert [result.state_at(k)["grid.monthly_peak"] for k in (5, 6, 7)] == approx([700, 0, 200])


def test_each_price_by_the_time_of_use_has_its_own_peak():
    price = {"grid.monthly_peak_price": "daily(00:00 = 2.5, 12:00 = 10, 16:00 = 2.5) EUR/kW"}
    state = hubdsl.parse(PEAK, set=price).solve().state_at()
    assert state == approx({"grid.monthly_peak": 600, "grid.monthly_peak_at_10": 600, "grid.monthly_peak_at_2_5": 200})
    hub = hubdsl.parse(PEAK, set=price | {"horizon.start": "2023-01-17", "works.profile": "300 kW"})
    assert hub.solve(state=state).cost_items["monthly_peak_price"] == approx(100 * 2.5)


def test_budgets_sizes_and_previous_values_are_carried():
    text = """
    horizon { length = 4 h }
    carrier electricity
    market grid: electricity { sell_price = 0.2 EUR/kWh }
    source engine: electricity { capacity = optimal(max = 100 kW), running_cost = 0.1 EUR/kWh, capex = 1 EUR/kW, lifetime = 10 a }
    economics { discount_rate = 0 % }
    constraint fuel: total(engine.output) <= 200 kWh
    constraint slow: engine.output - previous(engine.output) <= 10 kW
    """
    state = hubdsl.parse(text).solve().state_at(1)
    assert state == approx({"engine.capacity": 50, "fuel.so_far": 50, "slow.previous": 50})
    rest = hubdsl.parse(text, set={"horizon.length": "3 h"})
    assert rest.solve(state=state.with_values({"slow.previous": 10})).series["engine.output"] == approx([20, 30, 40])
    spent = rest.solve(state=state.with_values({"fuel.so_far": "0.17 MWh"}))
    assert (spent.totals["engine.output"], spent.capacities["engine"]) == approx((30, 50))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"batery.level": 1}, "battery.level"),
        ({"battery.level": "3 kW"}, "needs a unit such as kWh"),
        ({"battery.level": float("nan")}, "not a finite number"),
        ({"battery.level": [1, 2]}, "one value, not a list"),
    ],
)
def test_a_wrong_entry_is_named(state, message):
    with pytest.raises(hubdsl.HubError, match=message):
        hubdsl.parse(STORE).solve(state=state)


def test_a_state_from_within_the_horizon_is_refused():
    hub = hubdsl.parse(STORE)
    with pytest.raises(hubdsl.HubError, match=r"set `horizon\.start` to that time"):
        hub.solve(state=hub.solve().state_at(2))


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "state.json").write_text(json.dumps({"format": 2, "values": {}}))
    with pytest.raises(hubdsl.HubError, match="from a later hubdsl"):
        hubdsl.load_state(tmp_path / "state.json")


def test_a_reading_is_not_moved_onto_a_limit_that_only_the_coming_step_has():
    hub = hubdsl.parse(STORE.replace("min_level = 20 %", "min_level = [100.3, 0, 0, 0] kWh, initial_level = 300 kWh"))
    result = hub.solve(state={"battery.level": "100 kWh"})
    assert result.totals["grid.buy"] == approx(4 * 50 + 300 - 100)


def test_a_budget_counts_a_tariffs_energy_charge_in_its_own_steps():
    hub = hubdsl.parse("""
        horizon { length = 2 h, start = "2025-01-16" }
        carrier electricity
        market grid: electricity { tariff = [energy_charge(0.2 EUR/kWh)] }
        demand works: electricity { profile = [30, 10] kW }
        constraint budget: cost <= 100 EUR
    """)
    assert hub.solve().state_at(1)["budget.so_far"] == approx(30 * 0.2)
