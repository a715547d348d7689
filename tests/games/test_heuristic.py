import pytest
from support import ROOT, close, hub

import hubdsl

COMMITTED = """
leader manager { market grid: electricity { sell_price = 6 EUR/kWh } }
follower plant {
  source engine: electricity { capacity = 10 kW, running_cost = 2 EUR/kWh, min_load = 50 %, start_cost = 10 EUR }
}
trade bought: plant.electricity -> manager.electricity { min_price = 0 EUR/kWh, max_price = 5 EUR/kWh }
"""
QUICK = {"population": 6, "generations": 3}


def test_a_follower_with_commitment_is_paid_just_enough_to_start():
    result = hubdsl.solve_game(hub(COMMITTED), **QUICK)
    assert (result.status, result.gap, result.game["method"]) == ("heuristic", None, "evolution")
    assert result.price_series["bought"] == close([2 + 10 / 10], 1e-5)
    assert result.game["evolution"]["relaxed_game"]["profit"] == close(30)
    assert result.game["evolution"]["evaluations"] == 1 + 6 * 4


def test_evolution_mends_a_start_that_only_the_relaxed_game_allows():
    """Half a start would do for 5 kW at 3 EUR/kWh. A whole one takes 4, which leaves the leader 10 EUR."""
    result = hubdsl.solve_game(hub(COMMITTED, set={"bought.capacity": "5 kW"}), population=8, generations=12)
    search = result.game["evolution"]
    assert (search["relaxed_game"]["profit"], search["profit_at_start"]) == close((15, 0))
    assert 9.8 < result.goals[0].value <= 10 + 1e-5


def test_the_seed_settles_the_answer_whatever_the_workers():
    game = hub(COMMITTED)
    found = [
        hubdsl.solve_game(game, method="evolution", seed=seed, workers=workers, **QUICK).price_series["bought"][0]
        for seed, workers in ((1, 1), (1, 2), (2, 1))
    ]
    assert found[0] == found[1] != found[2]


def test_a_concave_table_is_not_taken_for_convex():
    """The whole output costs 30, so 3 EUR/kWh buys it. With the segments in any order it would take 5."""
    table = "cost_curve = interpolate(output, [(0 kW, 0 EUR/h), (5 kW, 25 EUR/h), (10 kW, 30 EUR/h)])"
    text = COMMITTED.replace("running_cost = 2 EUR/kWh, min_load = 50 %, start_cost = 10 EUR", table)
    result = hubdsl.solve_game(hub(text), population=8, generations=8)
    assert result.status == "heuristic" and "not convex" in result.game["evolution"]["reason"]
    assert 29 < result.goals[0].value <= 30 + 1e-5


def test_a_store_that_would_burn_energy_keeps_its_rule():
    result = hubdsl.solve_game(
        hub("""
        leader manager { market grid: electricity { buy_price = -5 EUR/kWh } }
        follower store { storage battery: electricity { capacity = 1 kWh, power = 1 kW, charge_efficiency = 50 % } }
        trade stored: manager.electricity <-> store.electricity { min_price = -2 EUR/kWh, max_price = -1 EUR/kWh }"""),
        **QUICK,
    )
    assert result.status == "heuristic" and "never both" in result.game["evolution"]["reason"]
    assert result.totals["store.battery.charge"] == close(0)


def test_the_exact_method_refuses_integers():
    with pytest.raises(hubdsl.ModelError, match="needs convex followers, but `plant.engine` has integer decisions"):
        hubdsl.solve_game(hub(COMMITTED), method="exact")


def test_the_example_has_checked_equilibria():
    example = hubdsl.load(ROOT / "examples" / "pricing_game" / "model.hub")
    assert example.check() == []
    result = hubdsl.solve_game(example, method="evolution", population=5, generations=0, workers=1)
    players, baselines = result.game["players"], result.game["baselines"]
    assert list(players) == ["manager", "generator", "stores", "users"] and result.status == "heuristic"
    assert all(players[name]["gain_by_deviating"] < 0.01 for name in ("generator", "stores", "users"))
    assert players["manager"]["profit"] >= baselines["fixed_prices"]["players"]["manager"]["profit"]
    assert baselines["central"]["metrics"]["cost"] < result.metrics["cost"]
    assert result.price_series["heat_sold"].mean() <= 0.5 + 1e-9
