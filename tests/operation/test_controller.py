"""The control loop, on plants small enough to plan on paper."""

import runpy
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from support import ROOT, close

import hubdsl
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.state import State as Carried
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers.engine import Control

BATTERY = """
horizon { length = 6 h, start = "2025-01-10" }
carrier electricity
param price = [1, 5, 1, 5, 1, 5] EUR/kWh
param load = 10 kW
market grid: electricity { buy_price = price, buy_limit = 30 kW }
storage battery: electricity { capacity = 20 kWh, power = 10 kW, initial_level = 0 kWh, running_cost = 0.01 EUR/kWh }
demand site: electricity { profile = load }
"""
PEAK = """
horizon { length = 4 h, start = "2025-01-31 22:00" }
carrier electricity
market grid: electricity { buy_price = 0.1 EUR/kWh, monthly_peak_price = 10 EUR/kW }
source diesel: electricity { capacity = 100 kW, running_cost = 1 EUR/kWh }
demand site: electricity { profile = 100 kW }
"""
UNIT = """
horizon { length = 8 h }
carrier electricity
market grid: electricity { buy_price = 1 EUR/kWh }
source engine: electricity { capacity = 10 kW, min_load = 50 %, running_cost = 2 EUR/kWh, min_up = 4 h, min_down = 2 h }
demand site: electricity { profile = 10 kW }
"""


def controller(text=BATTERY, look_ahead="2 h", **options):
    return hubdsl.Controller(hubdsl.parse(text), look_ahead=look_ahead, **options)


def bought(decision):
    return decision.set_points["grid.buy"]


def test_it_charges_in_the_cheap_hours_until_the_horizon_ends():
    loop = controller()
    decisions = [loop.step() for _ in range(6)]
    assert [bought(each) for each in decisions] == close([20, 0] * 3)
    first = decisions[0]
    assert (first.status, first.time, first.units["grid.buy"]) == ("optimal", datetime(2025, 1, 10), "kW")
    assert first.plan["battery.level"].tolist() == close([10, 0])
    assert (first.state["battery.level"], first.state.time) == (close(10), datetime(2025, 1, 10, 1))
    assert first.audit.checks > 0 and loop.steps_left == 0
    with pytest.raises(hubdsl.ModelError, match="the horizon has ended, at 2025-01-10 06:00"):
        loop.step()


def test_to_the_end_it_gives_the_plain_optimum_from_its_own_states():
    loop, state, cost = controller(look_ahead=None), None, 0
    for price in (1, 5, 1, 5, 1, 5):
        decision = loop.step(state=state)
        state, cost = decision.state, cost + price * bought(decision)
    assert cost == close(60)


def test_a_forecast_holds_until_another_replaces_it_and_the_model_fills_the_rest():
    loop = controller(BATTERY.replace("storage", "#"), "4 h")
    assert loop.step({"load": ([1, 2, 3], "kW")}).plan["grid.buy"].tolist() == close([1, 2, 3, 10])
    assert loop.step({"load": ([0.007], "MW")}).plan["grid.buy"].tolist() == close([7, 3, 10, 10])
    assert loop.step({"site.profile": ([4], "kW"), "load": (6, "kW")}).plan["grid.buy"].tolist() == close([4, 6, 6, 6])


def test_a_series_is_placed_by_its_times():
    loop = controller(BATTERY.replace("storage", "#"), "4 h")
    loop.step()
    halves = pd.Series([9, 9, 2, 4, 6, 8, 9], pd.date_range("2025-01-10", periods=7, freq="30min"))
    assert loop.step({"load": (halves, "kW")}).plan["grid.buy"].tolist() == close([3, 7, 10, 10])
    later = pd.Series([1, 2], pd.date_range("2025-01-10 04:00", periods=2, freq="h"))
    assert loop.step({"load": (later, "kW")}).plan["grid.buy"].tolist() == close([7, 10, 1, 2])


def test_a_series_from_one_to_midnight_is_not_taken_to_mark_the_ends_of_hours():
    loop = controller(PEAK.replace("4 h", "30 h").replace("01-31 22", "01-10 00"))
    loop.step()
    hours = pd.Series(np.arange(1.0, 25), pd.date_range("2025-01-10 01:00", periods=24, freq="h"))
    assert loop.step({"site.profile": (hours, "kW")}).plan["site.served"].tolist() == close([1, 2])


def test_a_forecast_reaches_what_reads_it_through_a_carrier_another_part_or_a_default():
    text = """
    horizon { length = 3 h }
    param quality = 10 kWh/m3
    carrier gas { heating_value = quality }
    market grid: gas { buy_price = 1 EUR/kWh }
    source well: gas { capacity = 4 kW }
    demand oven: gas { profile = 1 m3/h }
    demand dryer: gas { profile = 2 * oven.profile }
    """
    for name, unit, values, wanted in (
        ("quality", "kWh/m3", (8, 9), (20, 23)),
        ("oven.profile", "kW", (2, 3), (2, 5)),
        ("well.availability", "%", (50, 25), (28, 29)),
    ):
        loop = controller(text)
        assert [bought(loop.step({name: (value, unit)})) for value in values] == close(list(wanted))


def test_the_clock_follows_its_change():
    text = BATTERY.replace('"2025-01-10"', '"2025-03-30", timezone = "Europe/Berlin"').replace("storage", "#")
    loop = controller(text.replace("load = 10 kW", f"load = daily({list(range(24))}) kW"))
    decisions = [loop.step() for _ in range(4)]
    assert [bought(each) for each in decisions] == close([0, 1, 3, 4])
    assert decisions[2].time == datetime(2025, 3, 30, 3, tzinfo=ZoneInfo("Europe/Berlin")) == decisions[2].plan.index[0]


@pytest.mark.parametrize("charge", ["monthly_peak_price = 10 EUR/kW", "tariff = [demand_charge(10 EUR/kW)]"])
def test_a_peak_costs_the_months_whole_price_above_the_peak_so_far(charge):
    loop = controller(PEAK.replace("monthly_peak_price = 10 EUR/kW", charge))
    first = loop.step(state={"grid.monthly_peak": 60})
    second = loop.step(state={"grid.monthly_peak": "0.08 MW"})
    assert [bought(first), bought(second), bought(loop.step())] == close([60, 80, 0])
    assert (first.state["grid.monthly_peak"], second.state["grid.monthly_peak"]) == (close(60), 0)


def test_a_measured_peak_goes_on_counting():
    loop = controller(PEAK.replace("01-31", "01-20"))
    loop.step()
    loop.step(state={"grid.monthly_peak": 150})
    decision = loop.step()
    assert (bought(decision), decision.state["grid.monthly_peak"]) == close((100, 150))


@pytest.mark.parametrize(("end_levels", "level"), [("as_now", 15), ("free", 0)])
def test_a_storage_is_not_emptied_for_the_end_of_the_look_ahead(end_levels, level):
    decision = controller(end_levels=end_levels).step(state={"battery.level": 15})
    assert decision.plan["battery.level"].iloc[-1] == close(level)


def test_a_storage_that_must_give_ends_as_full_as_it_can():
    decision = controller().step({"load": ([30, 34], "kW")}, {"battery.level": 15})
    assert decision.plan["battery.level"].tolist() == close([15, 11])


def test_readings_outside_the_limits_are_told_and_brought_back():
    loop = controller(BATTERY.replace("initial_level", "max_level = 8 kWh, initial_level"), end_levels="free")
    loop.step()
    assert [each.severity for each in loop.step(state={"battery.level": 8.0001}).warnings] == ["note"]
    decision = loop.step(state={"battery.level": 20})
    assert decision.set_points["battery.level"] == close(10) and "brought back" in str(decision.warnings)


def test_hours_on_and_off_bind_and_go_on_counting():
    loop = controller(UNIT)
    first = loop.step(state={"engine.on_for": "1 h"})
    assert (first.set_points["engine.on"], first.state["engine.on_for"]) == (1, 2)
    tripped = loop.step({"grid.buy_price": (9, "EUR/kWh")}, first.state.with_values({"engine.off_for": "60 min"}))
    assert (tripped.plan["engine.on"].tolist(), dict(tripped.state)) == ([0, 1], {"engine.off_for": 2})
    assert dict(loop.step().state) == {"engine.on_for": 1}


def test_a_budget_is_kept_across_forecasts():
    text = PEAK.replace(", monthly_peak_price = 10 EUR/kW", "") + "constraint cap: total(grid.buy) <= 250 kWh"
    loop = controller(text, "1 h")
    decisions = [loop.step({"grid.buy_price": (0.2, "EUR/kWh")}) for _ in range(3)]
    assert [bought(each) for each in decisions] == close([100, 100, 50])
    with pytest.raises(hubdsl.ModelError, match=r"counts `cap\.so_far` by itself"):
        loop.step(state={"cap.so_far": 0})
    assert bought(loop.step(state=decisions[-1].state)) == close(0)


def test_a_failed_solve_leaves_the_last_plan():
    loop = controller()
    loop.step()
    with pytest.raises(hubdsl.InfeasibleError, match="buy_limit"):
        loop.step({"load": ([99], "kW")})
    decision = loop.follow_plan()
    assert (decision.step, decision.is_fallback, decision.set_points["battery.discharge"]) == (1, True, close(10))
    with pytest.raises(hubdsl.NoSolutionError, match="no earlier plan reaches 2025-01-10 02:00"):
        loop.follow_plan()
    assert loop.step().status == "optimal"


def test_with_fallback_a_solve_that_is_out_of_time_gives_the_last_plan(monkeypatch):
    loop = controller(fallback=True)
    loop.step()
    monkeypatch.setattr("hubdsl.solvers.engine.Control.remaining", 0.0)
    decision = loop.step()
    assert (decision.status, bought(decision), len(decision.plan)) == ("fallback", close(0), 1)
    assert "time limit" in str(decision.error) and "plan of 2025-01-10 00:00" in str(decision.warnings[0])
    with pytest.raises(hubdsl.NoSolutionError):
        loop.step()


def test_it_skips_to_a_later_time():
    loop = controller(look_ahead=None)
    loop.step()
    decision = loop.step(time=datetime(2025, 1, 10, 3, 20))
    assert (decision.step, bought(decision), loop.time) == (3, close(0), datetime(2025, 1, 10, 4))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"forecasts": {"lod": (1, "kW")}}, "did you mean `load`"),
        ({"forecasts": {"site.profil": (1, "kW")}}, "did you mean `profile`"),
        ({"forecasts": {"load": [1, 2]}}, "<forecast load>"),
        ({"forecasts": {"load": ([1, np.nan], "kW")}}, "no finite number at position 1"),
        ({"forecasts": {"load": ([], "kW")}}, "empty"),
        ({"forecasts": {"load": "3 kW"}}, "a number, an array or a pandas Series"),
        ({"forecasts": {"load": ([-1], "kW")}}, "2025-01-10 01:00"),
        ({"forecasts": {"grid.sell_limit": (1, "kW")}}, "gives `grid` no `sell_limit`"),
        ({"forecasts": {"load": (pd.Series(1, pd.date_range("2024", periods=2)), "kW")}}, "covers no step"),
        ({"state": {"batery.level": 1}}, "did you mean `battery.level`"),
        ({"time": 0}, "cannot go back"),
        ({"time": 3}, "no plan tells what happened"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(arguments, message):
    loop = controller(look_ahead="2 h", end_levels="free")
    loop.step({"load": (10, "kW")})
    with pytest.raises(hubdsl.ModelError, match=message):
        loop.step(**arguments)
    decision = loop.step({"price": ([5, 1], "EUR/kWh")})
    assert (decision.step, bought(decision)) == (1, close(0))


def test_an_old_state_is_refused():
    loop = controller()
    old = loop.step().state
    loop.step()
    with pytest.raises(hubdsl.ModelError, match="the state is that of 2025-01-10 01:00"):
        loop.step(state=old)


@pytest.mark.parametrize(
    ("text", "state", "rule"),
    [(BATTERY, {"battery.level": 3}, "level equation"), (UNIT, {"engine.on_for": 1}, "min_up")],
)
def test_the_audit_holds_a_plan_to_the_measured_state(text, state, rule, monkeypatch):
    loop = controller(text)
    loop.step()
    monkeypatch.setattr(Formulation, "trailing_sum", lambda model, part, name, series, *_: series)
    monkeypatch.setattr(Formulation, "before", _forgetting(Formulation.before))
    with pytest.raises(hubdsl.AuditError, match=rule):
        loop.step(state=state)


def _forgetting(before):
    def wrong(model, part, name, series, start=0.0):
        return series.delayed(first=10.0) if name == "level" else before(model, part, name, series, start)

    return wrong


def test_the_example_runs(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["run.py", "3"])
    runpy.run_path(str(ROOT / "examples" / "plant_control" / "run.py"))
    assert capsys.readouterr().out.count("optimal") == 3


TWO_PARAMS = """
horizon { length = 4 h }
param base = 10 kW
param load = 2 * base
carrier electricity
market grid: electricity { buy_price = 0.1 EUR/kWh }
demand works: electricity { profile = load }
"""


def test_a_refused_forecast_leaves_the_earlier_one_in_force():
    controller = hubdsl.Controller(hubdsl.parse(TWO_PARAMS), look_ahead=None)
    controller.step({"load": ([1, 2, 3], "kW")})
    with pytest.raises(hubdsl.ModelError, match="at least 0"):
        controller.step({"load": ([7, 8, -9], "kW")})
    assert list(controller.step({"load": ([5], "kW")}).plan["grid.buy"]) == pytest.approx([5, 3, 20])


def test_beyond_its_forecast_a_param_follows_the_forecast_of_what_it_reads():
    controller = hubdsl.Controller(hubdsl.parse(TWO_PARAMS), look_ahead=None)
    controller.step({"load": ([1], "kW"), "base": (11, "kW")})
    plan = controller.step({"load": ([2], "kW"), "base": ([12, 13], "kW")}).plan
    assert list(plan["grid.buy"]) == pytest.approx([2, 26, 22])


def test_the_rounding_of_a_chosen_size_does_not_make_later_plans_infeasible():
    hub = hubdsl.parse("""
        horizon { length = 2 h }
        economics { discount_rate = 5 % }
        carrier gas
        carrier heat
        market mains: gas { buy_price = 0.05 EUR/kWh }
        market district: heat { buy_price = 0.1 EUR/kWh }
        converter boiler: gas -> 0.9 heat { capacity = optimal(), build_cost = 1e7 EUR, lifetime = 20 a }
        demand rooms: heat { profile = 50 kW }
    """)
    residue = Carried(decided={("boiler", "capacity"): 7e-8, ("boiler", "new_capacity"): 7e-8, ("boiler", "built"): 0})
    job = model_of(hub).job(SolveOptions())
    model, solution = job.solve_frame(Frame.window(hub.graph.horizon, 1, 2), "the plan", Control(), state=residue)
    assert model.schedule(solution.x).values["district", "buy"] == pytest.approx([50])


def test_the_gap_of_a_plan_is_no_share_of_the_peak_that_is_paid_already():
    hub = hubdsl.parse("""
        horizon { length = 2 h, start = "2025-01-16" }
        carrier electricity
        market grid: electricity { buy_price = 0.1 EUR/kWh, monthly_peak_price = 20 EUR/kW, monthly_peak_before = 500 kW }
        demand works: electricity { profile = 100 kW }
    """)
    job = model_of(hub).job(SolveOptions())
    _, solution = job.solve_frame(Frame.window(hub.graph.horizon, 0, 1), "the plan", Control())
    assert solution.outcomes[0].value == pytest.approx(100 * 0.1)


def test_a_goal_given_as_an_option_warns_that_its_figures_start_afresh():
    hub = hubdsl.parse(TWO_PARAMS + "storage battery: electricity { capacity = 10 kWh }")
    controller = hubdsl.Controller(hub, look_ahead=None, minimize="max(grid.buy)")
    (warning,) = controller.step(state={"battery.level": "5 kWh"}).warnings
    assert "counting starts afresh" in warning.message
