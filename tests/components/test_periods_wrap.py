"""Each representative period follows itself, and counts by its weight. Every value is worked out by hand."""

import pytest
from support import close, hub, solve

import hubdsl
from hubdsl.compiler.schedule import Schedule
from hubdsl.results.audit import audit


def periods(hours, more=""):
    """Ten times `a`, and twice `b`."""
    return f"horizon {{ length = {hours} h, periods = weighted(a = {10 * hours} h, b = {2 * hours} h){more} }}\n"


def supply(price, load, more=""):
    market = f"market grid: heat {{ buy_price = {price} EUR/kWh{more} }}\n"
    return market + f"demand load: heat {{ profile = {load} kW }}\n"


def test_totals_are_weighted_and_prices_are_not():
    result = solve(periods(2) + supply("[1, 2, 3, 4]", "[1, 1, 5, 0.5]"))
    assert result.metrics["cost"] == close(10 * 3 + 2 * 17)
    assert result.totals["grid.buy"] == close(10 * 2 + 2 * 5.5)
    assert result.price_series["heat"].tolist() == close([1, 2, 3, 4])
    assert result.indicators["heat.peak_to_average"] == close(5 / (31 / 24))


@pytest.mark.parametrize(("start", "cost"), [("", 10 * 2 + 2 * 14), (", initial_level = 0 kWh", 10 * 4 + 2 * 14)])
def test_a_storage_wraps_within_a_period_and_carries_nothing_to_the_next(start, cost):
    tank = f"storage tank: heat {{ capacity = 9 kWh{start} }}"
    assert solve(periods(2) + supply("[3, 1, 7, 7]", "1") + tank).metrics["cost"] == close(cost)


def test_a_capacity_is_shared_and_paid_for_the_weighted_time():
    # A kW costs 24 h * 1 EUR/h. The first saves 24 h * 2 EUR/kWh, and one for b alone only 4 h * 2 EUR/kWh.
    plant = "source plant: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h }"
    result = solve(periods(2) + supply("2", "in_period(a = 1, b = 3)") + plant)
    assert (result.capacities["plant"], result.metrics["cost"]) == close((1, 24 + 4 * 2 * 2))


UNIT = "source unit: heat {{ capacity = 4 kW, min_load = 1 kW, start_cost = 1 EUR, {} }}\n"


@pytest.mark.parametrize(("least", "cost", "starts"), [(2, 10, 10), (3, 10 * 2 * 5, 0)])
def test_a_run_goes_over_the_end_of_its_period(least, cost, starts):
    # In a, the last and the first hour make one run of 2 h. In b the unit never stops, and so never starts.
    result = solve(periods(4) + supply("5", "in_period(a = [1, 0, 0, 1], b = 1)") + UNIT.format(f"min_up = {least} h"))
    assert (result.metrics["cost"], result.totals["unit.start"]) == close((cost, starts))


@pytest.mark.parametrize(
    "rule", ["ramp_up = 1 kW/h }", "}\nconstraint slow: plant.output - previous(plant.output) <= 1 kW"]
)
def test_the_first_step_follows_the_last(rule):
    plant = f"source plant: heat {{ capacity = 9 kW, {rule}"
    result = solve(periods(2) + supply("1", "[4, 0, 7, 7]") + plant)
    assert result.series["plant.output"].tolist() == close([1, 0, 7, 7])


def test_a_budget_is_weighted_and_a_daily_limit_is_for_one_day():
    free = periods(24, ", step = 12 h") + supply("in_period(a = 1, b = 2)", "1") + "source well: heat\n"
    assert solve(free + "constraint c: total(well.output) <= 58 kWh").metrics["cost"] == close(240 - 10)
    assert solve(free + "constraint c: total(well.output, per = day) <= [4, 20] kWh").metrics["cost"] == close(216)


def test_peaks():
    yearly = solve(periods(2) + supply("0", "[1, 2, 5, 3]", ", yearly_peak_price = 8760 EUR/kW"))
    assert yearly.metrics["cost"] == close(5 * 24)
    for month, cost in (("04", 2 * 20 + 5 * 4 * 744 / 720), ("01", 5 * 24)):
        dates = f', start = in_period(a = "2025-01-10", b = "2025-{month}-20")'
        monthly = solve(periods(2, dates) + supply("0", "[1, 2, 5, 3]", ", monthly_peak_price = 744 EUR/kW"))
        assert monthly.metrics["cost"] == close(cost)


def test_a_variance_is_weighted():
    # The mean is 1, and the variance (20 * 1 + 4 * 25) / 24.
    load = "demand load: heat { profile = in_period(a = 0, b = 6) kW, variance_cost = 1 EUR/kW^2 }"
    result = solve(periods(2) + "source well: heat\n" + load, gap=1e-7)
    assert result.metrics["cost"] == close(5, 1e-5)


def test_load_is_shifted_and_answers_prices_only_within_its_period():
    market = "market grid: heat { buy_price = [1, 2, 7, 9] EUR/kWh }\n"
    shifted = solve(periods(2) + market + "demand load: heat { profile = 1 kW, shift = 100 % }")
    assert shifted.series["load.served"].tolist() == close([2, 0, 2, 0])
    elastic = """demand load: heat {
      profile = 1 kW, price = [1, 2, 1, 1] EUR/kWh, reference_price = 1 EUR/kWh, elasticity = band([0.1, 0, 0.2])
    }"""
    assert solve(periods(2) + market + elastic).series["load.served"].tolist() == close([1.2, 1, 1, 1])


def test_a_building_brings_no_warmth_from_another_period():
    house = """building house {
      heated_by = heat, envelope = 1 kW/K, thermal_mass = 10 kWh/K, outdoors = in_period(a = 10, b = 0) degC
      min_temperature = 20 degC, max_temperature = 25 degC
    }"""
    result = solve(periods(2) + "market grid: heat { buy_price = in_period(a = 1, b = 100) EUR/kWh }\n" + house)
    assert result.series["house.heating"].tolist() == close([10, 10, 20, 20])


DAYS = periods(24, ", step = 6 h")


def test_a_trip_over_midnight_is_one_trip_of_its_own_period():
    car = """vehicle car: heat {
      capacity = 50 kWh, charge_limit = 9 kW, departure_level = 100 %
      away = in_period(a = between(18:00, 06:00), b = between(00:00, 06:00)), trip_energy = in_period(a = 12, b = 30) kWh
    }"""
    result = solve(DAYS + "market grid: heat { buy_price = 1 EUR/kWh }\n" + car)
    assert result.series["car.driving"].tolist() == close([1, 0, 0, 1, 5, 0, 0, 0])
    assert result.series["car.charge_before"].tolist() == close([0, 2, 0, 0, 0, 5, 0, 0])
    assert result.metrics["cost"] == close(10 * 12 + 2 * 30)


def test_a_night_window_wraps_within_its_period():
    text = """market grid: heat { buy_price = [1, 1, 1, 1, 2, 2, 2, 2] EUR/kWh }
    appliance washer: heat { power = [1, 2] kW, duration = 12 h, window = between(18:00, 06:00) }
    appliance dryer: heat { power = 1 kW, duration = 6 h, window = between(00:00, 12:00), after = washer }"""
    result = solve(DAYS + text)
    for suffix in ("", "_before"):
        assert result.series[f"washer.served{suffix}"].tolist() == close([2, 0, 0, 1] * 2)
        assert result.series[f"dryer.served{suffix}"].tolist() == close([0, 1, 0, 0] * 2)


@pytest.mark.parametrize(
    ("part", "broken"),
    [
        ("storage tank: heat { capacity = 9 kWh }", "level equation"),
        (UNIT.format("min_up = 1 h"), "count of starts"),
        ("source plant: heat { capacity = 9 kW, ramp_down = 1 kW/h }", "ramp_down"),
    ],
)
def test_the_audit_refuses_a_schedule_that_runs_through_the_periods(part, broken):
    body = supply("[1, 1, 5, 5]", "[1, 1, 1, 4]") + part
    plain, wrapped = hub(body, hours=4), hub(periods(2) + body)
    series = plain.solve().series
    level = series.get("tank.level", [0])[-1]
    values = {tuple(name.split(".")): numbers for name, numbers in series.items()}
    values |= {("tank", "initial_level"): level, ("tank", "final_level"): level}
    with pytest.raises(hubdsl.AuditError, match=broken):
        audit(Schedule(wrapped.graph, wrapped._model.metrics, values))


def test_an_explanation_names_the_period():
    with pytest.raises(hubdsl.InfeasibleError, match="short by 2 kW at 01:00 in b"):
        solve(periods(2) + supply("1", "[1, 1, 1, 5]", ", buy_limit = 3 kW"))
    tank = "storage tank: heat { initial_level = 1 kWh, min_level = in_period(a = 2, b = 0) kWh }"
    with pytest.raises(hubdsl.InfeasibleError, match="initial_level .* in a"):
        solve(periods(2) + supply("1", "1") + tank)
