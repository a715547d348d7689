"""Readings that put a rule out of reach. The expected schedules are worked out by hand."""

import pytest

import hubdsl

GRID = """
horizon { length = 8 h, start = "2025-01-16" }
carrier electricity
market grid: electricity { buy_price = [8, 7, 6, 5, 4, 3, 2, 1] * 0.1 EUR/kWh }
"""
SHIFTS = GRID + "demand works: electricity { profile = 100 kW, shift = 20 kW, %s }"
STORE = (
    GRID
    + """
storage battery: electricity { capacity = 500 kWh, charge_limit = 50 kW, discharge_limit = 200 kW, %s }
demand works: electricity { profile = %s kW }
"""
)
FREE = "initial_level = 300 kWh, final_level = free"
OUTAGE = "outage blackout { loses = [grid], duration = %s h }"
RESERVE = "reserve backup: electricity { direction = up, held_by = [battery], requirement = %s kW, duration = 2 h }"
BUDGET = (
    GRID
    + """
source engine: electricity { capacity = 100 kW, running_cost = 0.05 EUR/kWh }
demand works: electricity { profile = 100 kW }
constraint permit: %s
"""
)


def close(values):
    return pytest.approx(values, abs=2e-3)


def told(answer):
    return " | ".join(warning.message for warning in answer.warnings)


def operated(text, state, flow, look_ahead):
    """A flow in each step of a control loop, and the warnings of each."""
    controller = hubdsl.Controller(hubdsl.parse(text), look_ahead=look_ahead, end_levels="free")
    decisions = [controller.step(state=state)] + [controller.step() for _ in range(controller.steps_left)]
    return [own.set_points[flow] for own in decisions], [told(own) for own in decisions]


LATE = [
    ("shift_window = 2 h", 70, [120, 120, 120, 110, 100, 100, 100, 100], "before 2025-01-16 04:00"),
    ("shift_window = 2 h", -70, [80, 80, 80, 90, 100, 100, 100, 100], "before 2025-01-16 04:00"),
    ("shift_window = 4 h, max_delay = 1 h", 50, [120, 120, 110] + [100] * 5, "before 2025-01-16 03:00"),
    ("shift_window = 2 h", 200, [120] * 8, "in this horizon"),
]


@pytest.mark.parametrize(("rules", "owed", "served", "when"), LATE)
def test_owed_load_that_is_late_is_made_up_at_once(rules, owed, served, when):
    text = SHIFTS % f"{rules}, shift_cost = 1 EUR/kWh"
    result = hubdsl.parse(text).solve(state={"works.owed": owed})
    assert list(result.series["works.served"]) == close(served)
    assert f"cannot make it all up {when}" in told(result)
    for step in range(9):
        assert result.state_at(step)["works.owed"] == close(owed - sum(served[:step]) + 100 * step)


@pytest.mark.parametrize("look_ahead", ["3 h", None])
@pytest.mark.parametrize(("rules", "owed", "served", "when"), LATE)
def test_a_controller_forgets_no_load_that_is_late(rules, owed, served, when, look_ahead):
    text = SHIFTS % f"{rules}, shift_cost = 1 EUR/kWh"
    found, warnings = operated(text, {"works.owed": owed}, "works.served", look_ahead)
    assert found == close(served)
    assert "is late" in warnings[0]
    assert bool(warnings[-1]) == (owed == 200)


def test_owed_load_does_not_excuse_a_limit_that_the_model_cannot_keep():
    hub = hubdsl.parse(SHIFTS % "shift_window = 2 h, max_served = 95 kW")
    with pytest.raises(hubdsl.InfeasibleError):
        hub.solve(state={"works.owed": 1})


@pytest.mark.parametrize("rule", [OUTAGE % 2, RESERVE % 100])
def test_a_storage_that_is_too_low_for_a_rule_is_filled_at_once(rule):
    """Each needs 200 kWh, which the battery has after three hours."""
    text, levels = STORE % (FREE, 100) + rule, [110, 160, 200, 200, 200, 200, 200]
    result = hubdsl.parse(text).solve(state={"battery.level": 60})
    assert list(result.series["battery.level"][:7]) == close(levels)
    assert "before 2025-01-16 03:00" in told(result)
    found, warnings = operated(text, {"battery.level": 60}, "battery.level", "4 h")
    assert found[:7] == close(levels)
    assert ["before 2025-01-16 03:00" in own for own in warnings] == [True] * 3 + [False] * 5


def test_the_result_tells_how_long_the_plant_would_really_last():
    result = hubdsl.parse(STORE % (FREE, 100) + OUTAGE % 2).solve(state={"battery.level": 60})
    assert list(result.series["blackout.lasts"][:4]) == [0, 1, 1, 2]


def test_an_outage_that_is_out_of_reach_only_later():
    """From 02:00 it needs 200 kWh, and by then the battery has 120."""
    text = STORE % (FREE, "[10, 10, 200, 200, 10, 10, 10, 10]") + OUTAGE % 1
    result = hubdsl.parse(text).solve(state={"battery.level": 20})
    assert list(result.series["battery.level"][:3]) == close([70, 120, 170])
    assert "before 2025-01-16 04:00" in told(result)


def test_a_reading_later_in_the_loop():
    controller = hubdsl.Controller(hubdsl.parse(STORE % (FREE, 100) + OUTAGE % 2), look_ahead="4 h")
    assert not controller.step().warnings
    decision = controller.step(state={"battery.level": 110})
    assert decision.set_points["battery.charge"] == close(50)
    assert "before 2025-01-16 03:00" in told(decision)


@pytest.mark.parametrize("rule", [OUTAGE % 6, RESERVE % 260, RESERVE.replace("2 h", "6 h") % 100])
def test_a_plant_that_is_too_small_stays_infeasible(rule):
    hub = hubdsl.parse(STORE % (FREE, 100) + rule)
    with pytest.raises(hubdsl.InfeasibleError):
        hub.solve(state={"battery.level": 60})
    with pytest.raises(hubdsl.InfeasibleError):
        hubdsl.Controller(hub, look_ahead="4 h").step(state={"battery.level": 60})


def test_a_reserve_waits_for_a_unit_that_has_just_stopped():
    text = (
        GRID
        + """
    source engine: electricity { capacity = 100 kW, min_load = 20 kW, min_down = 3 h, running_cost = 1 EUR/kWh }
    demand works: electricity { profile = 100 kW }
    reserve backup: electricity { direction = up, held_by = [engine], requirement = 50 kW }
    """
    )
    result = hubdsl.parse(text).solve(state={"engine.off_for": 1})
    assert list(result.series["engine.output"]) == close([0, 0] + [20] * 6)
    assert "up to 50 kW short, and cannot be held in full before 2025-01-16 02:00" in told(result)


def test_a_limit_that_rises_faster_than_a_low_level_can():
    text = STORE % (FREE + ", min_level = [0, 0, 300, 300, 300, 300, 300, 300] kWh", 100)
    result = hubdsl.parse(text).solve(state={"battery.level": 60})
    assert list(result.series["battery.level"][:5]) == close([110, 160, 210, 260, 300])
    assert "at 2025-01-16 03:00, and cannot be back within its limits before 2025-01-16 05:00" in told(result)


@pytest.mark.parametrize(
    ("rule", "used", "output", "message"),
    [
        ("total(engine.output) <= 500 kWh", 520, 0, "at least 20 kWh in this horizon"),
        ("total(engine.output) >= 1000 kWh", 50, 100, "at least 150 kWh in this horizon"),
    ],
)
def test_a_budget_that_is_spent_is_missed_by_as_little_as_can_be(rule, used, output, message):
    result = hubdsl.parse(BUDGET % rule).solve(state={"permit.so_far": used})
    assert list(result.series["engine.output"]) == close([output] * 8)
    assert message in told(result)
    found, warnings = operated(BUDGET % rule, {"permit.so_far": used}, "engine.output", "3 h")
    assert found == close([output] * 8)
    assert all(message in own for own in warnings)


def test_a_day_s_budget_holds_again_the_next_day():
    text = (BUDGET % "total(engine.output, per = day) <= 150 kWh").replace("01-16", "01-16 20:00")
    result = hubdsl.parse(text).solve(state={"permit.so_far": 160})
    found, warnings = operated(text, {"permit.so_far": 160}, "engine.output", "6 h")
    for output, warning in ((result.series["engine.output"], told(result)), (found, warnings[3])):
        assert [sum(output[:4]), sum(output[4:])] == close([0, 150])
        assert "at least 10 kWh, and holds again from 2025-01-17 00:00" in warning
    assert not warnings[4]


def test_a_budget_that_is_too_small_in_itself_stays_infeasible():
    hub = hubdsl.parse(BUDGET % "total(engine.output + grid.buy) <= 700 kWh")
    with pytest.raises(hubdsl.InfeasibleError):
        hub.solve(state={"permit.so_far": 50})


def test_a_budget_that_can_be_kept_is_kept_while_a_level_recovers():
    text = STORE % (FREE + ", min_level = 100 kWh", 0) + "constraint permit: total(grid.buy) <= 100 kWh"
    result = hubdsl.parse(text).solve(state={"battery.level": 20, "permit.so_far": 20})
    assert sum(result.series["grid.buy"]) == close(80)
    assert "permit" not in told(result)


def test_a_house_that_is_too_cold_for_the_morning():
    """Each hour, it goes half the way to 22 degC. So only from 14 degC up would it have 20 after two hours."""
    text = """
    horizon { length = 5 h }
    carrier heat
    market supply: heat { buy_price = 0.1 EUR/kWh }
    building house {
      heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = 1 / 0.6931471805599453 * 1 kWh/K
      min_temperature = ([278.15, %s, 293.15, 293.15, 293.15]) * 1 K, max_temperature = 24 degC, heating_limit = 22 kW
      initial_temperature = 20 degC, final_temperature = free
    }
    """
    result = hubdsl.parse(text % 293.15).solve(state={"house.temperature": 10})
    assert list(result.series["house.temperature"][:3]) == close([16, 19, 20])
    assert "cannot be back within its limits" in told(result)
    with pytest.raises(hubdsl.InfeasibleError):
        hubdsl.parse(text % 296.15).solve(state={"house.temperature": 10})


def test_what_the_readings_put_out_of_reach_is_no_breach_of_a_given_schedule():
    hub, state = hubdsl.parse(STORE % (FREE, 100) + OUTAGE % 2), {"battery.level": 60}
    assert not hubdsl.evaluate(hub, {"battery.charge": [50, 50, 50, 0, 0, 0, 0, 0]}, state=state).breaches
    late = hubdsl.evaluate(hub, {"battery.charge": [0, 50, 50, 50, 0, 0, 0, 0]}, state=state).breaches
    assert {step for own in late for step in own.steps} == {1, 2, 3}
    # In steps of an hour, a lack in the level and a load that is not served come to the same.
    assert {(own.part, own.unit) for own in late} <= {("blackout", "kWh"), ("blackout", "kW")}
    assert sum(sum(own.amounts) for own in late) == close(50 + 50 + 40)


def test_a_budget_on_a_metric_goes_on_counting_in_a_loop():
    text = BUDGET.replace("running_cost", "carbon = 1 kg/kWh, running_cost") % "carbon <= 500 kg"
    text = text.replace("EUR/kWh }\n", "EUR/kWh, buy_limit = 90 kW, carbon = 0 kg/kWh }\n", 1)
    found, warnings = operated(text, {"permit.so_far": 480}, "engine.output", "2 h")
    assert found == close([10] * 8)
    assert "at least 60 kg" in warnings[-1]
