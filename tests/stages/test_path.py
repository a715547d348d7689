"""Paths that can be worked out on paper."""

import numpy as np
import pytest
from paths import FALLING, GRID, GROWING, THREE, TWO_MARKETS, YEAR, by_stage, path, plant, solve
from support import close, hub

import hubdsl


def test_each_vintage_serves_its_lifetime_and_pays_its_own_price():
    result = solve(GROWING + plant())
    assert by_stage(result, "added", "plant") == close([10, 20, 10])
    assert by_stage(result, "capacities", "plant") == close([10, 30, 30])
    yearly = [10 * 400 / 20, (10 * 400 + 20 * 200) / 20, (20 * 200 + 10 * 100) / 20]
    assert by_stage(result, "per_year", "cost") == close(yearly)
    assert result.metrics["cost"] == close(10 * sum(yearly)) and result.cost_items == close({"capex": 10 * sum(yearly)})
    assert result.totals["load.served"] == close(700 * YEAR)


def test_a_life_that_ends_within_a_stage_serves_and_pays_to_its_end():
    result = solve(GROWING + plant(more=f"{FALLING}, lifetime = 21 a"))
    assert by_stage(result, "added", "plant") == close([10, 20, 0])
    assert result.metrics["cost"] == close((30 * 10 * 400 + 20 * 20 * 200) / 21)


def test_only_cost_is_discounted_and_prices_are_in_the_money_of_their_years():
    stages = "stages { years = [2020, 2022], end = 2023 }\neconomics { discount_rate = 10 % }\n"
    body = "market grid: electricity { buy_price = by_stage(2020 = 1, 2022 = 3) EUR/kWh, carbon = 1 kg/kWh }\n"
    result = hub(stages + body + "demand load: electricity { profile = [1, 3] kW }", 1, "30 min").solve()
    assert by_stage(result, "per_year", "cost") == close([2 * YEAR, 6 * YEAR])
    assert [stage.present_cost for stage in result.stages.values()] == close(
        [2 * YEAR * (1 + 1 / 1.1), 6 * YEAR / 1.21]
    )
    assert result.metrics["carbon"] == close(3 * 2 * YEAR)
    assert result.stages[2022].result.prices["electricity"].tolist() == close([3, 3])
    assert result.prices["electricity"]["2020"].tolist() == close([1, 1])


@pytest.mark.parametrize(
    ("sizing", "added"),
    [
        ("existing = by_stage(2020 = 25, 2040 = 0) kW", [0, 5, 25]),
        ("max_added = 16 kW", [14, 16, 14]),
        ("max_added = by_stage(2020 = none, 2030 = 0 kW, 2040 = none)", [30, 0, 30]),
        ("unit = 8 kW", [16, 16, 16]),
        ("min_if_built = 25 kW", [30, 0, 30]),
    ],
)
def test_what_a_stage_may_add(sizing, added):
    # With a least size, 30 kW now and again in 2040 cost 13,500, and 25 kW in each stage 16,250.
    assert by_stage(solve(GROWING + plant(sizing)), "added", "plant") == close(added)


def test_max_added_limits_what_is_new_without_stages_too():
    body = plant("existing = 3 kW, max_added = 4 kW", "fixed_cost = 1 EUR/kW/a") + GRID
    assert solve(body + "demand load: electricity { profile = 10 kW }", "").capacities["plant"] == close(7)


def test_a_build_cost_is_paid_for_each_addition():
    cheap, dear = (
        solve(GROWING + plant(more=f"capex = 300 EUR/kW, lifetime = 30 a, build_cost = {cost} EUR"))
        for cost in (1500, 6000)
    )
    assert by_stage(cheap, "added", "plant") == close([10, 20, 0])
    assert cheap.cost_items == close({"capex": 3000 + 4000, "build_cost": 1500 + 1000})
    assert by_stage(dear, "added", "plant") == close([30, 0, 0]) and dear.metrics["cost"] == close(9000 + 6000)


def test_a_given_capacity_pays_for_what_it_adds_at_the_price_of_that_year():
    given = "capacity = by_stage(2020 = 10, 2030 = 30) kW"
    result = solve(
        GROWING + f"source plant: electricity {{ {given}, {FALLING}, lifetime = 20 a, fixed_cost = 1 EUR/kW/a }}"
    )
    assert by_stage(result, "added", "plant") == close([10, 20, 10])
    assert result.cost_items == close({"capex": 8500, "fixed_cost": 700})


def test_a_given_capacity_serves_on_once_it_is_chosen():
    sized = "capacity = by_stage(2020 = 12 kW, 2030 = optimal())"
    result = solve(GROWING + f"source plant: electricity {{ {sized}, {FALLING}, lifetime = 20 a }}")
    assert by_stage(result, "added", "plant") == close([12, 18, 12])


def test_a_storages_energy_and_power_and_a_link_have_vintages_of_their_own():
    body = """hub a { market grid: electricity { buy_price = 0 EUR/kWh, buy_limit = [100, 0] kW } }
    link line: a.electricity -> electricity { capacity = optimal(), capex = 10 EUR/kW, lifetime = 10 a }
    storage store: electricity {
      capacity = optimal(), power = optimal(), capex = 30 EUR/kWh, power_capex = 60 EUR/kW, lifetime = 30 a
    }
    demand load: electricity { profile = by_stage(2020 = [0, 10], 2040 = [0, 15]) kW }"""
    result = hub(THREE + body, 4, "2 h").solve(gap=1e-9)
    assert by_stage(result, "added", "store") == close([20, 0, 10])
    assert by_stage(result, "added", "store.power") == close([10, 0, 5])
    assert by_stage(result, "added", "line") == close([10, 10, 15])
    assert result.cost_items == close({"buy_price": 0, "capex": 600 + 100 + 350, "power_capex": 600 + 100})


@pytest.mark.parametrize(
    ("rule", "shares"),
    [
        ("constraint cap: per_year(carbon) <= by_stage(2020 = 8760, 2030 = 4380, 2040 = 0) kg", [1, 0.5, 0]),
        ("constraint cap: carbon <= 12 * 8760 kg", [1, 0.2, 0]),
        ("param yearly = per_year(carbon)\nconstraint cap: max(yearly, 0 kg) <= 876 kg", [0.1, 0.1, 0.1]),
        ("constraint cap: total(grid.buy) <= 876 kWh", [0.1, 0.1, 0.1]),
        ("minimize cost + 1.5 EUR/kg * carbon", [1, 1, 0]),
        ("minimize by_stage(2020 = 0, 2030 = 1, 2040 = 0) * carbon", [1, 0, 1]),
        ("minimize total(grid.buy)", [0, 0, 0]),
    ],
)
def test_caps_and_goals_by_year_and_over_the_path(rule, shares):
    assert by_stage(solve(TWO_MARKETS + rule), "per_year", "carbon") == close(np.array(shares) * YEAR, 1e-4)


def test_the_price_of_a_budget_shows_in_every_stage():
    """The last kg is saved in 2030, for 3 - 1 EUR."""
    result = solve(TWO_MARKETS + "constraint cap: carbon <= 12 * 8760 kg")
    assert result.price_series["electricity"] == close([1 + 2, 3, 2])


def test_a_ratio_is_that_of_the_sums():
    body = """carrier electricity { exergy = 1 }
    carrier heat { exergy = 1 }
    converter heater: electricity -> (by_stage(2020 = 0.5, 2030 = 1)) heat
    demand load: heat { profile = 1 kW }
    maximize exergy_efficiency\n"""
    result = solve(body + GRID)
    assert result.goals[0].value == close(3 / 4) and result.metrics["exergy_efficiency"] == close(3 / 4)
    assert by_stage(result, "per_year", "exergy_efficiency") == close([0.5, 1, 1])


def test_a_ratio_can_be_bounded_in_each_stage():
    body = """carrier electricity { exergy = 1 }
    carrier heat { exergy = 1 }
    converter poor: electricity -> 0.5 heat
    converter good: electricity -> heat { running_cost = 5 EUR/kWh }
    demand load: heat { profile = 1 kW }
    constraint least: per_year(exergy_efficiency) >= by_stage(2020 = 40, 2040 = 80) %\n"""
    assert by_stage(hub(THREE + body + GRID).solve(), "per_year", "exergy_efficiency") == close([0.5, 0.5, 0.8])


def test_a_variable_is_chosen_in_each_stage_and_its_price_discounted_with_the_cost():
    stages = "stages { years = [2020, 2021], end = 2022 }\neconomics { discount_rate = 25 % }\n"
    body = """variable contract { unit = kW, min = 0 kW, per = horizon }
    demand load: electricity { profile = by_stage(2020 = 1, 2021 = 5) kW }
    constraint within: grid.buy <= contract
    minimize grid.cost + 100 EUR/kW * contract\n"""
    assert solve(body + GRID, stages).goals[0].value == close((1 + 5 / 1.25) * (YEAR + 100))


def test_representative_periods_are_weighted_within_each_stage():
    horizon = "horizon { length = 2 h, periods = weighted(winter = 73 d, summer = 292 d) }\n"
    load = "demand load: electricity { profile = in_period(winter = by_stage(2020 = 5, 2040 = 10), summer = 0) kW }"
    result = hub(horizon + THREE + GRID + load).solve()
    assert by_stage(result, "per_year", "carbon") == close([YEAR, YEAR, 2 * YEAR])
    assert result.flows["grid.buy"]["2040 winter"].tolist() == close([10, 10])
    assert result.horizon.total(result.series["grid.buy"]) == close(40 * YEAR)


def test_an_infeasible_path_names_the_stage():
    with pytest.raises(hubdsl.InfeasibleError, match=r"stage_2030.electricity is short by 6 kW") as caught:
        solve(GROWING + plant("max_added = 12 kW", f"{FALLING}, lifetime = 30 a"))
    assert "stage_2040" not in str(caught.value) and "stage_2020.plant's max_added binds" in str(caught.value)
    with pytest.raises(hubdsl.InfeasibleError, match=r"`stage_2040.cap` is missed.*can be reached is 262,800 kg"):
        hub(THREE + GROWING + GRID + "constraint cap: per_year(carbon) <= by_stage(2020 = 500, 2040 = 100) t").solve()
    with pytest.raises(hubdsl.InfeasibleError, match=r"`cap` is missed.*the least that can be reached is 6,132,000 kg"):
        solve(GROWING + GRID + "constraint cap: carbon <= 1000 t")


def test_an_unbounded_path_names_the_stage():
    buyer = "market buyer: electricity { sell_price = by_stage(2020 = 0, 2040 = 2) EUR/kWh }"
    with pytest.raises(hubdsl.UnboundedError, match=r"raising stage_2040.grid.buy, stage_2040.buyer.sell"):
        solve(GRID + buyer)


def test_the_audit_finds_a_vintage_that_outlives_its_lifetime():
    model = path(GROWING + plant())
    last = model.graph.stages[2]
    key = "plant", "inherited"
    last.inherited = {**last.inherited, key: last.inherited[key] + model.graph.stages[1].inherited[key]}
    with pytest.raises(hubdsl.AuditError, match=r"(?s)capacity from earlier stages.*in the stage 2040"):
        model.solve()
