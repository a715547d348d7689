"""Own variables, and max, min, mean and sum over periods. Every expected value is worked out by hand."""

import json

import pytest
from support import close, error, hub, solve

import hubdsl
from hubdsl.views.summary import summary

GRID = "market grid: electricity { buy_price = 0.1 EUR/kWh }\n"
# Two days of two steps each.
DAYS = {"hours": 48, "step": "12 h"}
WORKS = GRID + "demand works: electricity { profile = [100, 300, 50, 120] kW }\n"
# The grid and a generator share a load; the grid costs 1, 2, 3 and 4, the generator 2.5.
CHOICE = """market grid: electricity { buy_price = [1, 2, 3, 4] EUR/kWh }
market own: electricity { buy_price = 2.5 EUR/kWh }
demand works: electricity { profile = [10, 30, 5, 12] kW }
"""
FREE = 12 * (10 + 60 + 12.5 + 30)


def contract(attributes, fee="sum(contract)"):
    return (
        f"{WORKS}variable contract {{ {attributes} }}\nconstraint within: grid.buy <= contract\n"
        f"minimize cost + 1 EUR/kW * {fee}\n"
    )


@pytest.mark.parametrize(
    ("attributes", "fee", "expected"),
    [
        ("unit = kW", "contract", 300),
        ("unit = kW, per = day", "sum(contract)", [300, 120]),
        ("unit = kW, per = day, min = [0, 150] kW", "mean(contract)", [300, 150]),
        ("unit = kW, per = step, min = 0.11 MW", "total(contract) / 1 h", [110, 300, 110, 120]),
        ("unit = MW, type = whole, per = day, min = 0", "sum(contract)", [1000, 1000]),
        ("unit = kWh/h, type = whole, min = 300.5 kW", "contract", 301),
    ],
)
def test_a_variable_has_a_value_for_each_period(attributes, fee, expected):
    result = solve(contract(attributes, fee), **DAYS)
    assert result.variables == {"contract": close(expected)}
    assert result.units["variables"] == {"contract": "kW"}


def test_a_variable_may_be_negative_or_a_temperature():
    result = solve(
        WORKS + "variable x { min = -3.5, type = whole }\nvariable warm { unit = degC, min = 18 degC }\n"
        "variable rise { unit = K, min = 2 K, per = day }\nminimize x + (warm + sum(rise)) / 1 K",
        **DAYS,
    )
    assert result.variables == {"x": -3, "warm": close(18), "rise": close([2, 2])}


def test_yes_or_no_for_each_day_in_a_curve():
    """The grid saves 360 on the first day and nothing on the second; being connected costs 240 a day."""
    body = CHOICE + (
        "variable connected { type = yes_no, per = day }\nconstraint only: grid.buy <= 100 kW * connected\n"
        "source fee: electricity { capacity = 0 kW, cost_curve = 10 EUR/h * connected }"
    )
    result = solve(body, **DAYS)
    assert result.variables["connected"] == [1, 0]
    assert result.metrics["cost"] == close(FREE + 240)


def test_months_and_a_change_of_the_clocks():
    body = """horizon { start = "2025-03-30", length = 71 h, timezone = "Europe/Berlin" }
    demand works: electricity { profile = yearly(mar = 10, apr = 30) kW }
    variable level { unit = kW, per = month }
    variable daily_mean { unit = kW, per = day }
    constraint a: level == max(grid.buy, per = month)
    constraint b: daily_mean == mean(grid.buy, per = day)
    """
    result = solve(GRID + body)
    assert result.variables == {"level": close([10, 30]), "daily_mean": close([10, 10, 30])}


def test_in_hubs_loops_and_devices_the_nearest_name_counts():
    body = """param size = 7
    device capped { param least: kW, variable size { unit = kW, min = least } }
    for n in range(1, 2) {
      hub site_{n} {
        variable size { unit = kW }
        constraint least: size >= n * 1 kW
      }
    }
    capped box { least = size * 1 kW }
    minimize site_1.size + site_2.size + box.size
    """
    assert solve(WORKS + body, **DAYS).variables == close({"site_1.size": 1, "site_2.size": 2, "box.size": 7})


def test_a_device_may_still_be_called_variable():
    body = "device variable: electricity { demand self: electricity { profile = 5 kW } }\nvariable lamp"
    assert solve(GRID + body).metrics["cost"] == close(0.5)


@pytest.mark.parametrize(
    ("rule", "extra"),
    [
        ("max(grid.buy) <= 20 kW", 12 * 10 * 0.5),
        ("max(grid.buy, per = day) <= [20, 0] kW", 12 * 10 * 0.5),
        ("min(grid.buy, per = day) >= 4 kW", 12 * 4 * (0.5 + 1.5)),
        ("mean(grid.buy, per = day) >= 2 kW", 12 * 4 * 0.5),
        ("grid.buy <= mean(grid.buy, per = day)", 12 * 20 * 0.5),
        ("max(total(grid.buy, per = day)) <= 360 kWh", 12 * 10 * 0.5),
        ("max(abs(grid.buy - previous(grid.buy))) <= 25 kW", 12 * 5 * 0.5),
        # These are not convex.
        ("max(grid.buy, per = day) >= 4 kW", 12 * 4 * 0.5),
        ("max(grid.buy, per = day) >= 6 kW", 12 * 6 * 1.5),
        ("min(grid.buy, per = day) <= 0 kW", 12 * 10 * 1.5),
        ("max(grid.buy, per = day) == 8 kW", 12 * (2 * 1.5 + 22 * 0.5 + 8 * 1.5)),
        ("max(own.buy - grid.buy, per = day) <= -1 kW", 12 * (3 * 0.5 + 6.5 * 1.5)),
        ("max(own.buy - grid.buy, per = day) >= -2 kW", 12 * 4 * 1.5),
        ("sum(max(own.buy, per = day)) >= 22 kW", 12 * 10 * 0.5),
    ],
)
def test_extremes_and_means_are_exact_in_both_directions(rule, extra):
    assert solve(f"{CHOICE}constraint rule: {rule}", **DAYS).metrics["cost"] == close(FREE + extra)


@pytest.mark.parametrize(
    ("goal", "value"),
    [
        ("maximize max(grid.buy)", 30),
        ("maximize sum(max(grid.buy, per = day))", 42),
        ("minimize min(own.buy - grid.buy)", -30),
        ("maximize min(grid.buy)", 5),
        ("minimize max(-grid.buy)", -5),
    ],
)
def test_an_extreme_as_the_goal(goal, value):
    assert solve(CHOICE + goal, **DAYS).goals[0].value == close(value)


def test_a_convex_use_needs_no_integers():
    pyo = pytest.importorskip("pyomo.environ")
    model = hub(CHOICE + "constraint c: min(grid.buy, per = day) >= 1 kW\nminimize max(own.buy)", **DAYS).to_pyomo()
    assert all(variable.is_continuous() for variable in model.component_data_objects(pyo.Var))
    assert not list(model.component_objects(pyo.SOSConstraint))


def test_of_known_series():
    body = """param load = [1, 3, -5, -2] kW
    constraint a: max(load, per = day) == [3, -2] kW
    constraint b: min(load, per = day) == [1, -5] kW
    constraint c: mean(load, per = day) == [2, -3.5] kW
    constraint d: sum(load) == -3 kW
    """
    assert hub(WORKS + body, **DAYS).graph.constraints == []
    assert "is false" in error(WORKS + body.replace("[3, -2]", "[3, 0]"), **DAYS)


def test_rolling_windows_carry_a_period_that_has_begun():
    """With no foresight, the first step sets the day's level; the peak so far is free in later windows."""
    body = CHOICE + "variable level { unit = kW, per = day }\nconstraint flat: grid.buy == level"
    result = hubdsl.rolling(hub(body, **DAYS), window="12 h", look_ahead="0 h")
    assert result.variables["level"] == close([10, 0])
    body = CHOICE + "minimize cost + 10 EUR/kW * sum(max(grid.buy, per = day))"
    result = hubdsl.rolling(hub(body, **DAYS), window="12 h", look_ahead="0 h")
    assert result.series["grid.buy"] == close([10, 10, 0, 0])


@pytest.mark.parametrize(("limit", "bought"), [("none", [10, 30, 4, 0]), ("50 kW", [10, 30, 0, 4])])
def test_a_window_leaves_a_highest_value_to_later_steps_if_it_knows_their_limits(limit, bought):
    body = CHOICE.replace("EUR/kWh }", f"EUR/kWh, buy_limit = {limit} }}", 1)
    model = hub(body + "constraint test_run: max(grid.buy, per = day) >= 4 kW", **DAYS)
    assert hubdsl.rolling(model, window="12 h", look_ahead="0 h").series["grid.buy"] == close(bought)


def test_an_extreme_that_cannot_be_reached_is_named():
    with pytest.raises(hubdsl.InfeasibleError, match="test_run"):
        solve(CHOICE + "constraint test_run: max(grid.buy, per = day) >= 15 kW", **DAYS)


def test_rolling_windows_count_earlier_periods_in_a_sum():
    body = CHOICE.replace("[1, 2, 3, 4]", "1") + (
        "variable used { type = yes_no, per = day }\nconstraint only: grid.buy <= 100 kW * used\n"
        "constraint once: sum(used) <= 1"
    )
    assert hubdsl.rolling(hub(body, **DAYS), window="24 h", look_ahead="0 h").variables["used"] == [1, 0]


def test_representative_periods_weigh_their_days():
    body = """horizon { length = 24 h, step = 12 h, periods = weighted(winter = 100 d, summer = 265 d) }
    demand works: electricity { profile = in_period(winter = [10, 30], summer = [5, 12]) kW }
    variable contract { unit = kW, per = day }
    constraint within: grid.buy <= contract
    minimize sum(contract)
    """
    assert solve(GRID + body).goals[0].value == close(100 * 30 + 265 * 12)


def test_typical_days_size_against_a_monthly_contract():
    """Shaving the peak of 30 kW to the mean of 20 kW takes 120 kWh, and is worth far more than it costs."""
    pytest.importorskip("tsam")
    body = """horizon { start = "2025-01-30", length = 4 d, step = 12 h }
    economics { discount_rate = 0 % }
    demand works: electricity { profile = daily([10, 30]) kW }
    storage battery: electricity { capacity = optimal(), capex = 10 EUR/kWh, lifetime = 10 a }
    variable contract { unit = kW, per = month, min = 0 kW }
    constraint within: grid.buy <= contract
    minimize cost + 0.1 EUR/kW * sum(contract)
    """
    result = hubdsl.typical_days(hub(GRID + body), days=1).result
    assert result.capacities["battery"] == close(120, 1e-4)
    assert result.variables["contract"] == close([20, 20], 1e-4)


@pytest.mark.parametrize(("per", "fee"), [("horizon", "contract"), ("day", "sum(contract)")])
def test_decided_ahead_it_suits_every_scenario(per, fee):
    body = f"""param load = normal(mean = 100 kW, deviation = 10 %)
    uncertainty {{ samples = 3, ahead = [contract] }}
    demand works: electricity {{ profile = load }}
    variable contract {{ unit = kW, per = {per} }}
    constraint within: grid.buy <= contract
    minimize cost + 1 EUR/kW * {fee}
    """
    study = hubdsl.stochastic(hub(GRID + body, 2), unseen=0, workers=1)
    results = [point.result for point in study.kept.points]
    peak = max(result.series["works.served"].max() for result in results)
    assert [result.variables["contract"] for result in results] == [close([peak] if per == "day" else peak)] * 3
    assert study.decisions["contract"] == close([peak, peak] if per == "day" else peak)


def test_results_show_and_keep_it(tmp_path):
    model = hub(contract("unit = kW, per = day"), **DAYS)
    result = model.solve()
    assert "contract  day  300 kW, 120 kW" in summary(result, model.graph)
    hubdsl.write_tables(result, tmp_path)
    assert json.loads((tmp_path / "result.json").read_text())["variables"] == {"contract": close([300, 120])}
    assert hubdsl.load_result(tmp_path).variables == result.variables
    assert "contract,2,120" in (tmp_path / "variables.csv").read_text(encoding="utf-8-sig")


def test_the_builder_declares_one():
    builder = hubdsl.Builder(hub(WORKS, **DAYS)).add("variable", "top", unit="kW", per="day", min=(200, "kW"))
    built = builder.constraint("within", "grid.buy <= top").minimize("sum(top)").build()
    assert built.solve().variables["top"] == close([300, 200])


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("variable x { unit = kW, min = 1 kWh }", "`min` needs a unit such as kW"),
        ("variable x { max = 1 kW }", "give the variable a `unit`"),
        ("variable x { min = 2, max = 1 }", "`min` is above `max`"),
        ("variable x { min = 0.2, max = 0.8, type = whole }", "no whole value"),
        ("variable x { per = day, max = [1, 2, 3] }", "has 3 values, but the horizon has 2 days"),
        ("variable x { per = month }", "months need a calendar"),
        ("variable x { unit = kWatt }", "kWatt"),
        ("variable x { unit = 5 kW }", "`unit` takes a name"),
        ("variable x { unit = kW, type = yes_no }", "has no unit"),
        ("variable x { max = x }", "in terms of itself"),
        ("variable carbon", "has a meaning already"),
        ("param x = 1\nvariable x", "declared already, as a param"),
        ("variable x { per = day }\nminimize x", "add the periods up with sum"),
        ("variable x { unit = kW }\ndemand d: electricity { profile = x }", "known before the solve"),
        ("minimize sum(grid.buy)", "sum a flow with total"),
        ("constraint c: max(grid.buy, 1 kW, per = day) <= 5 kW", "`per` goes with one series"),
    ],
)
def test_mistakes_are_named(body, message):
    assert message in error(WORKS + body, **DAYS)


def test_one_that_nothing_holds_is_named():
    assert "stands in no constraint" in str(solve(WORKS + "variable x { min = 0 }", **DAYS).warnings[0])
    with pytest.raises(hubdsl.UnboundedError, match="`x` has no `min` and no `max`"):
        solve(WORKS + "variable x\nminimize x", **DAYS)
