"""Starts, stops, minimum times and ramps. The unit sells at the given prices, and its own energy is free."""

import itertools

import numpy as np
import pytest
from support import close, error, solve


def run(unit, prices, step=1.0, **options):
    text = f"source u: heat {{ {unit} }}\nmarket m: heat {{ sell_price = {list(prices)} EUR/kWh }}"
    return solve(text, len(prices) * step, f"{step} h", **options)


def output(*arguments, **options):
    return list(run(*arguments, **options).series["u.output"])


FIXED = "capacity = 10 kW, min_load = 100 %"


def test_the_least_load_holds_while_it_is_on():
    assert output("capacity = 10 kW, min_load = 4 kW, min_up = 2 h", [5, -1, -1]) == close([10, 4, 0])


def test_costs_of_starting_running_and_stopping():
    result = run(f"{FIXED}, start_cost = 3 EUR, stop_cost = 2 EUR, on_cost = 4 EUR/h", [5, 5, -9], step=0.5)
    assert result.metrics["cost"] == close(-50 + 3 + 2 + 4)
    assert [result.totals[f"u.{name}"] for name in ("on", "start", "stop")] == [1, 1, 1]


@pytest.mark.parametrize(("step", "steps_on"), [(0.25, 6), (0.5, 3), (1, 2)])
def test_minimum_times_are_in_hours_and_rounded_up(step, steps_on):
    """A fault once reported in oemof.solph."""
    assert sum(output(f"{FIXED}, min_up = 1.5 h", [99] + [-1] * 7, step)) == close(10 * steps_on)


def test_minimum_times_hold_in_the_first_steps_and_end_with_the_horizon():
    """A fault once reported in oemof.solph."""
    assert output(f"{FIXED}, min_up = 3 h", [5, -1, -1, -9, -9, 5]) == close([10, 10, 10, 0, 0, 10])
    assert output(f"{FIXED}, min_down = 3 h, on_before = 9 h", [-9, 1, 1, 1]) == close([0, 0, 0, 10])


def test_history_is_carried_in():
    assert output(f"{FIXED}, min_up = 3 h, on_before = 1 h", [-1] * 4) == close([10, 10, 0, 0])
    assert output(f"{FIXED}, min_down = 3 h, off_before = 1.5 h", [1] * 4) == close([0, 0, 10, 10])


@pytest.mark.parametrize(("history", "cost"), [("", 7), (", off_before = 1 h", 1), (", off_before = 2 h", 7)])
def test_a_start_is_cold_after_more_than_cold_after(history, cost):
    unit = f"{FIXED}, start_cost = 1 EUR, cold_start_cost = 7 EUR, cold_after = 2 h{history}"
    assert run(unit, [-9, 9]).metrics["cost"] == close(cost - 90)


def test_the_start_ramp_binds_the_first_step():
    """A fault once reported in PyPSA."""
    assert output("capacity = 10 kW, min_load = 1 kW, ramp_up = 3 kW/h", [1] * 4) == close([3, 6, 9, 10])


def test_a_ramp_below_the_least_load_still_lets_it_start_and_stop():
    """A fault once reported in PyPSA."""
    unit = "capacity = 10 kW, min_load = 6 kW, ramp_up = 20 %/h, ramp_down = 1 kW/h"
    assert output(unit, [1, 1, 1, 1, -99]) == close([6, 8, 7, 6, 0])


@pytest.mark.parametrize("more", ["", ", on_before = 1 h"])
def test_no_ramp_binds_the_first_step_of_a_running_unit(more):
    assert output(f"capacity = 10 kW, ramp_up = 2 kW/h{more}", [9, -9, 1], step=0.5) == close([10, 0, 1])


def test_must_run_may_be_a_series():
    assert output(f"{FIXED}, must_run = [0, 1, 0]", [-1] * 3) == close([0, 10, 0])


def test_a_unit_without_a_capacity_takes_its_bound_from_the_model():
    result = solve(
        "source u: heat { on_cost = 5 EUR/h }\nmarket m: heat { buy_price = 1 EUR/kWh }\n"
        "demand d: heat { profile = [3, 8] kW }",
        hours=2,
    )
    assert (list(result.series["u.on"]), result.metrics["cost"]) == ([0, 1], close(8))


def test_a_least_load_above_the_capacity_is_an_error_at_its_line():
    assert error("source u: heat {\ncapacity = 1 kW\nmin_load = 2 kW }").startswith(
        "<text>:3:12: error: `min_load` is above"
    )


def best_by_enumeration(prices, up, down, cold_after, was_on, since):
    best = np.inf
    for states in itertools.product([False, True], repeat=len(prices)):
        cost, on, lasted = 0, was_on, since
        for state, price in zip(states, prices, strict=True):
            if state != on:
                cost += np.inf if lasted < (up if on else down) else 2 if on else 25 if lasted > cold_after else 5
                on, lasted = state, 0
            lasted += 1
            cost -= price * (10 if price > 0 else 4) * on
        best = min(best, cost)
    return best


@pytest.mark.parametrize("seed", range(25))
def test_random_units_against_every_possible_schedule(seed):
    random = np.random.default_rng(seed)
    prices, was_on = random.integers(-9, 5, 8).tolist(), bool(seed % 2)
    up, down, cold_after, since = random.integers(1, 5, 4).tolist()
    unit = (
        f"capacity = 10 kW, min_load = 4 kW, min_up = {up} h, min_down = {down} h, stop_cost = 2 EUR\n"
        f"start_cost = 5 EUR, cold_start_cost = 25 EUR, cold_after = {cold_after} h\n"
        f"{'on' if was_on else 'off'}_before = {since} h"
    )
    assert run(unit, prices).metrics["cost"] == close(best_by_enumeration(prices, up, down, cold_after, was_on, since))
