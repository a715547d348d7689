"""What is carried across the edges of windows and typical days. Each expected value is worked out on paper."""

import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest
from generator import generate
from support import close, hub

import hubdsl
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.kind import KINDS
from hubdsl.extend import Attribute, Flow, Kind, Port, register
from hubdsl.hub import model_of
from hubdsl.jobs import Job

NIGHT_RATE = "market grid: electricity { buy_price = daily(00:00 = 0.1, 06:00 = 0.3) EUR/kWh }\n"
CAR = "vehicle car: electricity { capacity = 60 kWh, charge_limit = 3.7 kW, away = between(08:00, 18:00), trip_energy = 25 kWh }"


@pytest.mark.parametrize("look_ahead", ["0 h", "12 h", "24 h"])
def test_a_vehicle_does_not_start_full_for_nothing(look_ahead):
    """Three nights give 22.2 kWh each at the night rate, and 8.4 kWh are left for the day rate."""
    assert hubdsl.rolling(hub(NIGHT_RATE + CAR, 72), look_ahead=look_ahead).metrics["cost"] == close(6.66 + 8.4 * 0.3)


def test_a_start_that_the_end_cannot_get_back_to_is_chosen_again():
    """The car leaves full and comes home with 35 kWh, which it cannot get rid of."""
    result = hubdsl.rolling(hub(NIGHT_RATE + CAR, 96, set={"car.departure_level": "100 %"}))
    assert (result.series["car.level"][-1], result.totals["car.charge"]) == close((35, 100))


def test_a_building_does_not_start_hot_for_nothing():
    home = (
        "building home { heated_by = electricity, outdoors = 0 degC, envelope = 1 kW/K, thermal_mass = 100 kWh/K\n"
        "min_temperature = 20 degC, max_temperature = 24 degC, heating_limit = 21 kW }"
    )
    result = hubdsl.rolling(hub("market grid: electricity { buy_price = 1 EUR/kWh }\n" + home, 120))
    assert result.metrics["cost"] == close(120 * 20)


@pytest.mark.parametrize("more", ["", ", interruptible = true", ", after = washer"])
@pytest.mark.parametrize(("window", "look_ahead"), [("24 h", "24 h"), ("5 h", "14 h"), ("1 h", "13 h")])
def test_appliances_with_a_night_window_run_at_the_night_rate(more, window, look_ahead):
    """Only the last night's dryer and washer may be put off to the horizon's first morning, which they are."""
    run = "power = 1 kW, duration = 2 h, window = between(18:00, 07:00)"
    made = hub(
        NIGHT_RATE + f"appliance washer: electricity {{ {run} }}\nappliance dryer: electricity {{ {run}{more} }}", 72
    )
    assert hubdsl.rolling(made, window=window, look_ahead=look_ahead).metrics["cost"] == close(3 * 4 * 0.1)


def test_load_is_not_shifted_into_hours_out_of_sight():
    """Prices only rise, so serving later never pays. With an hour's sight, nothing can be served early either."""
    text = "market m: heat { buy_price = [1, 2, 3, 4] EUR/kWh }\ndemand d: heat { profile = 10 kW, shift = 50 % }"
    assert hubdsl.rolling(hub(text, 4), window="1 h", look_ahead="0 h").metrics["cost"] == close(100)


@pytest.mark.parametrize(
    "evenness", ["variance_cost = 1 EUR/kW^2", "cost_curve = 1 EUR/kW^2/h * (served - mean(served))^2"]
)
def test_a_mean_is_that_of_the_steps_so_far(evenness):
    """An even load has no variance, so no window has a reason to cut it."""
    text = f"source s: heat\ndemand d: heat {{ profile = 10 kW, cut = 100 %, cut_cost = 0.1 EUR/kWh, {evenness} }}"
    result = hubdsl.rolling(hub(text, 6), window="1 h", look_ahead="1 h", gap=1e-9)
    assert list(result.series["d.served"]) == close([10] * 6, 1e-3)


def test_a_rule_that_needs_the_whole_horizons_mean_is_refused_by_name():
    text = "source s: heat\nmarket m: heat { sell_price = [1, -1, -1] EUR/kWh, sell_limit = 9 kW }\n"
    with pytest.raises(hubdsl.ModelError, match="`even` ties each step to a total"):
        hubdsl.rolling(hub(text + "constraint even: m.sell <= 2 * mean(m.sell)", 3), window="1 h", look_ahead="0 h")


def test_an_infeasible_window_is_explained():
    text = "source s: heat { capacity = 5 kW }\ndemand d: heat { profile = [1, 1, 1, 9, 1] kW }"
    with pytest.raises(hubdsl.InfeasibleError) as caught:
        hubdsl.rolling(hub(text, 5), window="2 h", look_ahead="0 h")
    assert "the window from 02:00 is infeasible: heat is short by 4 kW at 03:00" in str(caught.value)
    assert "s's capacity of 5 kW binds at 03:00" in str(caught.value)


def on_typical_days(text, count, days):
    pytest.importorskip("tsam")
    start = f'horizon {{ start = "2025-01-06", length = {count} d, step = 6 h }}\n'
    return hubdsl.typical_days(hub(start + text), days=days, gap=1e-9)


WORKS = "demand works: electricity { profile = 100 kW }\n"


def test_infeasible_typical_days_are_explained():
    text = "source s: heat { capacity = optimal(max = 5 kW) }\nstorage pit: heat { capacity = 1 kWh }\n"
    with pytest.raises(hubdsl.InfeasibleError, match="typical days is infeasible: heat is short .* at 2025-01-08"):
        on_typical_days(text + "demand d: heat { profile = weekly(mon = 1, wed = 9, thu = 1) kW }", 7, 2)


@pytest.mark.parametrize("power", ["duration = 4 h", "power = 500 kW"])
def test_an_initial_level_is_no_daily_gift(power):
    text = (
        "market grid: electricity { buy_price = weekly(mon = 0.30, sat = 0.29) EUR/kWh }\nstorage battery: electricity {\n"
        f"capacity = optimal(max = 1 MWh), fixed_cost = 36 EUR/kWh/a, charge_efficiency = 90 %, initial_level = 50 %, {power} }}"
    )
    found = on_typical_days(WORKS + text, 7, 2)
    assert (found.result.capacities["battery"], found.estimate) == close((0, 2400 * (5 * 0.30 + 2 * 0.29)))


def test_a_start_is_not_paid_on_every_day():
    text = "source u: electricity { capacity = 100 kW, running_cost = 0.1 EUR/kWh, start_cost = 50 EUR }"
    found = on_typical_days(WORKS + text, 10, 1)
    assert (found.estimate, found.result.metrics["cost"]) == close((2400, 2450))


@pytest.mark.parametrize(
    "use",
    [
        "cost_curve = weekly(mon = 0.3, tue = 0) EUR/kWh * output }",
        "running_cost = 0 EUR/kWh }\nconstraint rest: u.output <= weekly(mon = 0, tue = 100) kW",
    ],
)
def test_days_are_clustered_by_a_series_that_stands_only_in_a_formula(use):
    text = "market grid: electricity { buy_price = 0.1 EUR/kWh }\nsource u: electricity { capacity = 100 kW, " + use
    assert on_typical_days(WORKS + text, 14, 2).estimate == close(2 * 240)


def test_a_typical_day_sets_the_peak_of_each_month_in_which_it_stands_in():
    markets = (
        f"market m{n}: {node} {{ buy_price = 0 EUR/kWh, monthly_peak_price = {n} EUR/kW }}\n"
        for n, node in ((1, "heat"), (2, "electricity"))
    )
    found = on_typical_days("".join(markets) + WORKS + "demand d: heat { profile = 10 kW }", 26 + 28, 1)
    assert found.estimate == close((10 + 200) * (26 / 31 + 1))


@pytest.mark.parametrize("seed", range(8))
def test_any_model_can_be_sized_on_typical_days(seed):
    pytest.importorskip("tsam")
    without = {"nonconvex", "curves", "ratio", "constraints", "clock_change"}
    made = generate(seed, days=range(4, 5), step=6, require={"sizing", "state"}, without=without).parse()
    found, best = hubdsl.typical_days(made, days=2).result.goals[0], made.solve().goals[0]
    sign = 1 if best.sense == "minimize" else -1
    assert sign * found.value >= sign * best.bound - 1e-6 * abs(best.bound)


def test_scenarios_share_the_columns_of_what_is_decided_once():
    job = model_of(hub("source s: heat { capacity = optimal() }\ndemand d: heat { profile = 1 kW }"))
    shared = {("s", "capacity"): None}
    first = Formulation(job.graph, job.metrics, shared=shared)
    Formulation(job.graph, job.metrics, first.problem, shared=shared)
    assert [block.label.name for block in first.problem.column_blocks] == ["capacity", "output", "output"]


def test_neighbouring_days_that_stand_for_themselves_are_one_stretch():
    frame = Frame.of_days(hub("sink s: heat", 5 * 24, "12 h").graph.horizon, np.array([0, 1, 2, 2, 4]))
    assert (list(frame.firsts), list(frame.weights)) == ([0, 4, 6], [1, 1, 1, 1, 2, 2, 1, 1])
    assert list(frame.wrapped(1)) == [3, 0, 1, 2, 5, 4, 7, 6]


class Well(Kind):
    """It gives at most 1 kW more than in the step before."""

    name = "slow_well"
    role = "supply"
    attributes = (Attribute("declares", "", "whether it says what it carries", False, takes="flag"),)

    def connect(self, part, measures):
        part.flows = {"drawn": Flow(part.node.carrier.rate, part.node.carrier)}
        part.ports = [Port(part.node, "drawn", 1)]

    def formulate(self, part, model):
        drawn = model.column(part, "drawn")
        before = model.before(part, "drawn", drawn) if part["declares"] else drawn.delayed()
        model.require(part, "rise", drawn, "<=", before + 1.0)
        return {"drawn": drawn}


def test_a_plug_in_that_declares_its_state_rolls_and_one_that_does_not_is_named(monkeypatch):
    monkeypatch.setitem(KINDS, Well.name, None)
    register(Well)
    made = hub("slow_well w: heat\nmarket m: heat { sell_price = 1 EUR/kWh }", 3)
    assert list(made.solve().series["w.drawn"]) == close([1, 2, 3])
    with pytest.raises(hubdsl.ModelError, match="needs to know what `w` carries"):
        hubdsl.rolling(made, window="1 h", look_ahead="0 h")
    declared = hubdsl.rolling(made.with_values({"w.declares": True}), window="1 h", look_ahead="0 h")
    assert list(declared.series["w.drawn"]) == close([1, 2, 3])


def test_a_vehicle_that_runs_empty_is_explained():
    """Ten hours at 2 kW give 20 kWh for a trip of 25, and six give 12 for one of 17."""
    slow = CAR.replace("3.7 kW", "2 kW").replace("08:00, 18:00", "06:00, 20:00")
    with pytest.raises(hubdsl.InfeasibleError, match="car runs empty: it is short") as caught:
        hub(NIGHT_RATE + slow, 24, "2 h").solve()
    assert "car's charge_limit of 2 kW binds" in str(caught.value)
    with pytest.raises(hubdsl.InfeasibleError, match=r"car runs empty: it is short by 5 kWh at .*06:00"):
        hubdsl.rolling(
            hub(NIGHT_RATE + slow.replace("20:00", "08:00").replace("25 kWh", "17 kWh, initial_level = 0 %"), 72, "2 h")
        )


def test_an_appliance_whose_window_is_longer_than_a_typical_day_is_named():
    kiln = "appliance kiln: electricity { power = 3 kW, duration = 30 h, window = weekly(mon = 1, thu = 0) }"
    (warning,) = on_typical_days(NIGHT_RATE + kiln, 14, 2).result.warnings
    assert "`kiln` has a window of more than a day" in warning.message


def stopping_in(monkeypatch, solve):
    """Ctrl-C comes in that solve over a frame, which has a schedule by then, but no proof."""
    solve_frame, calls = Job.solve_frame, itertools.count(1)

    def stopped(job, frame, subject, control, **more):
        model, solution = solve_frame(job, frame, subject, control, **more)
        if next(calls) != solve:
            return model, solution
        signal.raise_signal(signal.SIGINT)
        return model, replace(solution, outcomes=[replace(solution.outcomes[0], is_proven=False)])

    monkeypatch.setattr(Job, "solve_frame", stopped)


def test_a_run_that_is_stopped_before_its_last_window_has_no_result(monkeypatch):
    stopping_in(monkeypatch, 2)
    with pytest.raises(hubdsl.NoSolutionError, match="(?s)interrupted.*window from 02:00") as caught:
        hubdsl.rolling(hub(NIGHT_RATE + WORKS, 3), window="1 h", look_ahead="0 h")
    assert caught.value.interrupted


def test_a_run_that_is_stopped_in_its_last_window_says_so(monkeypatch):
    stopping_in(monkeypatch, 3)
    result = hubdsl.rolling(hub(NIGHT_RATE + WORKS, 3), window="1 h", look_ahead="0 h")
    assert result.status == "interrupted"
    assert [warning.message for warning in result.warnings] == ["the gap stayed open in 1 window, first from 02:00"]


FLAT_RATE = "market grid: electricity { buy_price = 1 EUR/kWh }\n"


def test_a_slow_store_fills_in_time_for_its_final_level():
    store = "storage pit: electricity { capacity = 90 kWh, power = 1 kW, initial_level = 0 %, final_level = 100 % }"
    result = hubdsl.rolling(hub(FLAT_RATE + store, 120), look_ahead="0 h")
    assert list(result.series["pit.level"][23::24]) == close([0, 18, 42, 66, 90])


def test_a_vehicle_charges_for_a_trip_that_is_days_ahead():
    car = (
        'horizon { start = "2025-01-06", length = 5 d }\nvehicle car: electricity { capacity = 90 kWh, charge_limit = 1 kW\n'
        "away = weekly(mon = 0, fri = 1, sat = 0), trip_energy = 80 kWh, initial_level = 0 kWh }"
    )
    assert hubdsl.rolling(hub(FLAT_RATE + car), look_ahead="0 h").metrics["cost"] == close(80)


def test_a_building_is_warmed_for_a_frost_that_its_heating_cannot_meet():
    """Each step halves the distance to the steady temperature, which in the frost is 18 degC at best."""
    home = (
        "building b { heated_by = electricity, outdoors = [20, 20, 8] degC, envelope = 1 kW/K, thermal_mass = 1 kWh/K / log(2)\n"
        "min_temperature = 20 degC, heating_limit = 10 kW, initial_temperature = 20 degC, final_temperature = free }"
    )
    result = hubdsl.rolling(hub(FLAT_RATE + home, 3), window="1 h", look_ahead="0 h")
    assert list(result.series["b.temperature"]) == close([20, 22, 20])
