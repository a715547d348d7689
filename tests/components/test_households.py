"""Buildings, hot water, vehicles and appliances."""

import itertools
import math

import numpy as np
import pytest
from support import close, error, solve

import hubdsl


def priced(text, prices, step=1.0):
    markets = "".join(
        f"market buy_{n}: {n} {{ buy_price = {prices} EUR/kWh }}\n" for n in ("electricity", "heat", "cooling")
    )
    return solve(markets + text, len(prices) * step, f"{step} h")


def test_the_steady_load_counts_envelope_ventilation_and_gains():
    # 3600 m3/h of air carry 1.206 kW/K.
    result = priced(
        "building b { cooled_by = cooling, outdoors = 35 degC, envelope = 2 kW/K, ventilation = 3600 m3/h, count = 2\n"
        "internal_gains = 3 kW, solar_gains = 4 kW, max_temperature = 25 degC, setpoint = 24 degC }",
        [1],
    )
    assert (result.totals["b.cooling"], result.totals["b.cooling_before"]) == close((2 * 39.06, 2 * 42.266))
    assert (result.series["b.temperature"][0], result.units["series"]["b.temperature"]) == (close(25), "degC")


@pytest.mark.parametrize("step", [0.25, 1, 4])
def test_a_building_cools_down_exactly_at_any_step(step):
    building = (
        "building b { heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = 4 kWh/K\n"
        "min_temperature = 5 degC, initial_temperature = 20 degC, final_temperature = free }"
    )
    assert priced(building, [1] * int(4 / step), step).series["b.temperature"][-1] == close(20 / math.e)


def test_a_building_is_heated_ahead_of_a_dear_hour():
    # Half of the excess temperature is left after an hour. From 24 to 20 degC takes 16 kW, and back 28 kW.
    result = priced(
        f"building b {{ heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = {1 / math.log(2)} kWh/K\n"
        "min_temperature = 20 degC, max_temperature = 24 degC }",
        [1, 9],
    )
    assert list(result.series["b.heating"]) == close([28, 16])


def test_a_building_heats_or_cools_and_never_both():
    building = (
        "building b { heated_by = heat, cooled_by = cooling, outdoors = [10, 40] degC, envelope = 1 kW/K\n"
        "min_temperature = 20 degC, max_temperature = 24 degC, heating_limit = 99 kW }\n"
    )
    result = priced(building + "constraint c: b.temperature <= 23 degC", [-1, -1])
    assert (list(result.series["b.heating"]), list(result.series["b.cooling"])) == (close([13, 0]), close([0, 20]))


def test_a_band_that_cannot_be_held_is_explained():
    building = "building b { heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, min_temperature = 20 degC }\n"
    with pytest.raises(hubdsl.InfeasibleError, match="(?s)heat is short by 5 kW.*min_temperature of 20 degC binds"):
        solve(building + "source s: heat { capacity = 15 kW }")


def test_hot_water_is_drawn_cooler_when_heat_is_dear():
    # 2 * 1800 L/h take 4.186 kW for each K, and each K below the setpoint costs 2 * 3 EUR/h.
    result = priced(
        "hot_water w: heat { count = 2, draw = 1800 L/h, cold_temperature = 10 degC, discomfort_cost = 3 EUR/K/h\n"
        "min_temperature = 40 degC, max_temperature = 60 degC, setpoint = 50 degC }",
        [1, 2],
    )
    assert list(result.series["w.served"]) == close([4.186 * 40, 4.186 * 30])
    assert result.cost_items["discomfort_cost"] == close(60)


CAR = "vehicle v: electricity { capacity = 20 kWh, charge_limit = 10 kW, away = [0, 0, 1, 1, 0], trip_energy = 8 kWh"


def test_a_vehicle_charges_at_home_for_its_trip():
    result = priced(CAR + ", charge_efficiency = 0.8, departure_level = 100 %, count = 3 }", [3, 2, 0, 0, 4])
    assert list(result.series["v.charge"]) == close([0, 30, 0, 0, 0])
    assert list(result.series["v.level"]) == close([36, 60, 48, 36, 36])
    assert list(result.series["v.charge_before"]) == close([0, 0, 0, 0, 30])
    assert (result.totals["v.driving"], result.metrics["loss"]) == close((24, 6))


@pytest.mark.parametrize(("wear", "given"), [(0.9, 5), (1.1, 0)])
def test_a_vehicle_feeds_the_home_if_that_pays_for_its_wear(wear, given):
    text = CAR + f", discharge_limit = 5 kW, wear_cost = {wear} EUR/kWh }}\ndemand d: electricity {{ profile = 9 kW }}"
    assert list(priced(text, [2, 2, 9, 9, 4]).series["v.discharge"]) == close([0, 0, 0, 0, given])


def test_a_trip_over_midnight_is_one_trip_and_part_of_a_step_counts():
    car = 'vehicle v: electricity { capacity = 20 kWh, charge_limit = 2 kW, away = between("21:00", "06:00"), trip_energy = 18 kWh }'
    result = priced(car, [0, 3, 2, 1], 6)
    assert list(result.series["v.driving"]) == close([2, 0, 0, 1])
    assert list(result.series["v.charge"]) == close([0, 0, 2, 1])


def load(attributes, prices, step=1.0, more=""):
    return list(priced(f"appliance a: electricity {{ {attributes} }}\n{more}", prices, step).series["a.served"])


def test_a_run_keeps_its_shape_and_its_window():
    run = "power = [3, 1] kW, duration = 2 h"
    assert load(run, [5, 1, 4, 2, 9]) == close([0, 3, 1, 0, 0])
    assert load(f"{run}, interruptible = true", [5, 1, 4, 2, 9]) == close([0, 3, 0, 1, 0])
    assert load(f"{run}, interruptible = true", [5, 2, 1]) == close([0, 3, 1])
    assert load(f"{run}, window = [0, 0, 1, 1, 1]", [5, 1, 4, 2, 9]) == close([0, 0, 3, 1, 0])


def test_a_run_keeps_its_energy_at_any_step():
    assert load("power = [4, 2, 6] kW, duration = 90 min", [1, 1, 9]) == close([3, 3, 0])


def test_a_window_may_go_over_midnight_and_comes_each_day():
    run = 'power = [3, 1] kW, duration = 12 h, window = between("18:00", "12:00")'
    assert load(run, [2, 2, 0, 1, 2, 2, 0, 5], 6) == close([3, 1, 0, 3, 1, 0, 0, 0])


def test_many_alike_spread_out_under_a_limit():
    more = "constraint c: a.served <= 5 kW"
    assert load("power = 2 kW, duration = 1 h, count = 5", [1, 2, 3], more=more) == close([4, 4, 2])


@pytest.mark.parametrize("seed", range(10))
def test_one_after_another_against_every_possible_timing(seed):
    prices, pauses = np.random.default_rng(seed).integers(1, 20, 7), bool(seed % 2)
    text = (
        f"appliance a: electricity {{ power = [3, 1] kW, duration = 2 h, interruptible = {str(pauses).lower()} }}\n"
        "appliance b: electricity { power = [2, 4] kW, duration = 2 h, after = a }"
    )
    timings = [t for t in itertools.combinations(range(7), 4) if t[3] == t[2] + 1 and (pauses or t[1] == t[0] + 1)]
    result = priced(text, prices.tolist())
    assert result.metrics["cost"] == close(min(prices[list(timing)] @ [3, 1, 2, 4] for timing in timings))
    assert list(result.series["b.served_before"]) == [0, 0, 2, 4, 0, 0, 0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("appliance a: heat { power = 1 kW, duration = 3 h }", "shorter than a run"),
        ("appliance a: heat { power = 1 kWh, duration = 1 h }", "needs a unit such as kW"),
        ("appliance a: heat { power = 1 kW, duration = 1 h, count = 1.5 }", "whole number"),
        ("appliance a: heat { power = 1 kW, duration = 1 h, after = a }", "in terms of itself"),
        ("appliance a: heat { power = 1 kW, duration = 1 h, after = s }\nsink s: heat", "names an appliance"),
        (
            "vehicle v: heat { capacity = 1 kWh, charge_limit = 1 kW, away = [0, 1], trip_energy = 2 kWh }",
            "above `capacity`",
        ),
        ("building b { outdoors = 0 degC, envelope = 1 kW/K }", "needs `heated_by` or `cooled_by`"),
        ("building b { outdoors = 0 degC, envelope = 1 kW/K, heated_by = haet, min_temperature = 9 degC }", "`heat`"),
        ("substitution s: a <-> b { factor = 1, limit = 1 kW }\nsink a: gas\nsink b: heat", "two demands"),
    ],
)
def test_a_mistake(text, words):
    assert words in error(text, hours=2)
