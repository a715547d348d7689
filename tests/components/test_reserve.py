"""Reserves. Each expected value is worked out by hand, in the comment beside it."""

import numpy as np
import pytest
from support import close, error, hub, solve

import hubdsl
from hubdsl.components.groups import headroom

GRID = "market grid: electricity { buy_price = 0.3 EUR/kWh }\nmarket mains: gas { buy_price = 0.1 EUR/kWh }\n"
SITE = GRID + "demand site: electricity { profile = 100 kW }\n"
ENGINE = "converter unit: gas -> 0.5 electricity { capacity = 80 kW, %s }\n"
STORE = "storage unit: electricity { capacity = 100 kWh, initial_level = 30 kWh, %s }\n"
PUMP = "demand rooms: heat { profile = 60 kW }\nconverter unit: electricity -> 3 heat { capacity = 90 kW, %s }\n"


def reserve(direction, more="", name="r", price=0.001):
    return (
        f"reserve {name}: electricity {{ direction = {direction}, held_by = unit, price = {price} EUR/kW/h, {more} }}\n"
    )


HELD = {
    "full unit": (ENGINE % "", "up", "", 0),
    "least load": (ENGINE % "min_load = 25 %", "down", "", 60),  # 80 - 20
    "ramp": (ENGINE % "ramp_down = 60 kW/h", "down", "response_time = 10 min", 10),
    "off": (ENGINE % "min_load = 25 %, on_cost = 100 EUR/h", "up", "", 0),
    "pump up": (PUMP % "min_load = 15 kW", "up", "", 15),  # (60 - 15) / 3
    "pump down": (PUMP % "", "down", "", 10),  # (90 - 60) / 3
    "curtailed": ("source unit: electricity { capacity = 300 kW, availability = 50 % }\n", "up", "", 50),
    "must take": ("source unit: electricity { capacity = 30 kW, must_take = true }\n", "down", "", 0),
    "power": (STORE % "power = 12 kW", "both", "duration = 1 h", 12),
    "energy": (STORE % "power = 50 kW, min_level = 10 %, discharge_efficiency = 0.8", "up", "duration = 2 h", 8),
    "room": (STORE % "power = 50 kW, max_level = 90 %, charge_efficiency = 0.75", "down", "duration = 2 h", 40),
    "cut": ("demand unit: electricity { profile = 50 kW, cut = 20 %, cut_cost = 9 EUR/kWh }\n", "up", "", 10),
    "served": ("demand unit: electricity { profile = 50 kW, shift = 9 kW, max_served = 54 kW }\n", "down", "", 4),
    "limit": (ENGINE % "", "down", "limit = 7 kW", 7),
}


@pytest.mark.parametrize("case", HELD)
def test_what_a_part_holds(case):
    part, direction, more, expected = HELD[case]
    result = solve(SITE + part + reserve(direction, more), step="30 min")
    assert result.horizon.mean(result.series["r.by_unit"]) == close(expected)
    assert result.metrics_by_part["cost"]["r"] == close(-0.001 * expected)


@pytest.mark.parametrize("case", ["least load", "ramp", "off", "pump up", "power", "energy", "room", "cut", "served"])
def test_the_audit_finds_a_reserve_without_its_rows(case, monkeypatch):
    part, direction, more, expected = HELD[case]
    monkeypatch.setattr(headroom, "formulate", lambda *arguments: None)
    with pytest.raises(hubdsl.AuditError, match="unit's"):
        solve(SITE + part + reserve(direction, f"limit = {expected + 1} kW, {more}"))


def test_a_requirement_costs_what_the_unit_forgoes():
    rule = "reserve r: electricity { direction = up, held_by = unit, requirement = 10 % * site.served }"
    result = solve(SITE + ENGINE % "" + rule)
    assert result.metrics["cost"] == close(70 * 0.2 + 30 * 0.3) and result.series["r.required"] == close([10])
    missed = solve(SITE + ENGINE % "" + rule.replace("}", ", shortfall_cost = 0.04 EUR/kWh }"))
    assert missed.metrics["cost"] == close(80 * 0.2 + 20 * 0.3 + 10 * 0.04)
    with pytest.raises(hubdsl.InfeasibleError, match="requirement"):
        solve(SITE + ENGINE % "" + rule.replace("10 %", "90 %"))


def test_reserves_share_the_ramp_and_the_energy():
    fast, slow = reserve("down", "response_time = 5 min", "fast", 0.002), reserve("down", "response_time = 15 min")
    result = solve(SITE + ENGINE % "ramp_down = 60 kW/h" + fast + slow)
    assert (result.series["fast.held"][0], result.series["r.held"][0]) == close((5, 10))
    short = reserve("up", "duration = 1 h, limit = 10 kW", "short")
    result = solve(SITE + STORE % "power = 50 kW" + short + reserve("up", "duration = 4 h"))
    assert result.series["r.held"] == close([5])  # (30 - 10) / 4


def test_a_chosen_capacity_covers_the_reserve():
    unit = """economics { discount_rate = 0 % }
    converter unit: gas -> 0.5 electricity {
      capacity = optimal(max = 500 kW), capex = 87.6 EUR/kW, lifetime = 1 a, min_load = 50 % }
    reserve r: electricity { direction = both, held_by = unit, requirement = 20 kW }"""
    assert solve(SITE + unit).capacities["unit"] == close(120)


def test_a_vehicle_holds_nothing_in_a_step_in_which_it_is_away():
    car = """vehicle unit: electricity { capacity = 60 kWh, charge_limit = 10 kW, initial_level = 30 kWh
      final_level = free, away = between(01:30, 03:00), trip_energy = 5 kWh }\n"""
    result = solve(SITE + car + reserve("down", "duration = 1 h"), hours=4)
    assert result.series["r.held"] == close([10, 0, 0, 10])


def test_a_level_that_begins_below_its_limit_holds_nothing_at_first():
    store = STORE % "power = 50 kW, min_level = 40 kWh, final_level = 60 kWh"
    assert solve(SITE + store + reserve("up", "duration = 1 h"), hours=2).series["r.held"] == close([0, 20])


def test_a_given_schedule_that_leaves_too_little_has_a_breach():
    model = hub(SITE + ENGINE % "" + reserve("up", "requirement = 10 kW"))
    (breach,) = hubdsl.evaluate(model, {"unit.electricity": [76]}, tolerance=0).breaches
    assert breach.amounts == close([6], 1e-4)


def test_rolling_windows_hold_it_too():
    model = hub(SITE + STORE % "power = 50 kW" + reserve("up", "duration = 2 h, requirement = 15 kW"), hours=6)
    assert np.all(hubdsl.rolling(model, window="2 h", look_ahead="1 h").series["r.held"] >= 15 - 1e-6)


@pytest.mark.parametrize(
    ("part", "text", "message"),
    [
        (STORE % "power = 1 kW", reserve("up"), "needs a `duration`"),
        (ENGINE % "ramp_up = 1 kW/h", reserve("up"), "needs a `response_time`"),
        ("source unit: heat { capacity = 1 kW }\n", reserve("up"), "not connected to `electricity`"),
        ("source unit: electricity\n", reserve("up"), "no `capacity`"),
        ("", reserve("up").replace("unit", "site"), "neither `cut` nor `shift`"),
        ("", reserve("up").replace("unit", "grid"), "only a converter"),
        ("", reserve("up").replace("unit", "[]"), "a list of them"),
        ("", reserve("up"), "unknown part `unit`"),
        (ENGINE % "", "reserve r: electricity { direction = up, held_by = unit }", "a `price` or a `requirement`"),
    ],
)
def test_what_is_refused(part, text, message):
    assert message in error(SITE + part + text)


@pytest.mark.parametrize("name", ["reserve", "outage"])
def test_a_device_keeps_its_name(name):
    device = f"device {name} {{ source self: electricity {{ capacity = 100 kW }} }}\n{name} own"
    assert solve(SITE + device).metrics["cost"] == close(0)


def test_a_follower_holds_a_reserve_with_its_own_parts_only():
    game = f"""leader seller {{ {GRID} }}
    follower home {{ demand site: electricity {{ profile = 10 kW }}
      {STORE % "power = 4 kW"} {reserve("up", "duration = 1 h")} }}
    trade sale: seller.electricity -> home.electricity {{ min_price = 0.3 EUR/kWh, max_price = 0.4 EUR/kWh }}"""
    assert hub(game).solve().series["home.r.held"] == close([4])
    assert "another player owns it" in error(
        game.replace(
            GRID, GRID + reserve("up", "duration = 1 h").replace("= unit", "= home.unit").replace(": ", ": home.")
        )
    )
