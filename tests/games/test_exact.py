"""Games with a known answer: published, worked out by hand, or found by trying all prices."""

import itertools

import numpy as np
from scipy.optimize import linprog
from support import close, hub, solve

import hubdsl

BILEVEL = """
leader upper {
  source x: electricity { capacity = 30 kW, cost_curve = 1 EUR/kWh * output - 4 EUR/kWh * lower.y.output }
  sink rest: electricity
}
follower lower {
  source y: electricity { capacity = 30 kW, running_cost = 1 EUR/kWh }
  sink rest: electricity
  constraint first: y.output <= 2 * upper.x.output
  constraint second: 2 * upper.x.output + 5 * y.output <= 108 kW
  constraint third: 2 * upper.x.output - 3 * y.output <= -4 kW
}
"""
MONOPOLY = """
leader seller { market grid: electricity { buy_price = 2 EUR/kWh, carbon = 0.5 kg/kWh } }
follower buyer { demand load: electricity { utility = 10 EUR/kWh, utility_slope = 0.5 EUR/kWh/kW } }
trade supply: seller.electricity -> buyer.electricity { min_price = 0 EUR/kWh, max_price = 9 EUR/kWh }
"""
THREE = """
leader manager { market grid: electricity { buy_price = [3, 8] EUR/kWh, sell_price = 1 EUR/kWh } }
follower plant {
  source cheap: electricity { capacity = 2 kW, running_cost = 2 EUR/kWh }
  source dear: electricity { capacity = 4 kW, running_cost = 4 EUR/kWh }
}
follower users { demand load: electricity { utility = [9, 14] EUR/kWh, utility_slope = 1 EUR/kWh/kW } }
follower store { storage battery: electricity { capacity = 1 kWh, power = 1 kW, charge_efficiency = 80 % } }
trade bought: plant.electricity -> manager.electricity { min_price = 1 EUR/kWh, max_price = 6 EUR/kWh }
trade sold: manager.electricity -> users.electricity { min_price = 4 EUR/kWh, max_price = 12 EUR/kWh }
trade stored: manager.electricity <-> store.electricity { same_price_as = sold }
"""


def profits(players):
    return {name: player["profit"] for name, player in players.items()}


def test_the_bilevel_problem_of_basblib():
    result = solve(BILEVEL)
    assert (result.status, result.game["method"]) == ("optimal", "exact")
    assert (result.totals["upper.x.output"], result.totals["lower.y.output"]) == close((19, 14))
    assert result.game["players"]["upper"]["profit"] == close(37)


def test_a_monopolist_facing_linear_demand():
    """p = (10 + 2) / 2 and q = (10 - p) / 0.5. The fixed price is 4.5, and a planner serves until worth is cost."""
    result = solve(MONOPOLY, hours=2, step="30 min")
    assert result.status == "optimal" and result.gap <= 1e-6
    assert result.price_series["supply"] == close([6] * 4, 1e-4)
    assert result.series["supply.delivered"] == close([8] * 4, 1e-4)
    game, baselines = result.game, result.game["baselines"]
    assert profits(game["players"]) == close({"seller": 64, "buyer": 32}, 1e-4)
    assert game["players"]["seller"]["carbon"] == close(8, 1e-4)
    assert game["players"]["buyer"]["received"] == close(-96, 1e-4)
    assert profits(baselines["fixed_prices"]["players"]) == close({"seller": 55, "buyer": 60.5}, 1e-4)
    assert baselines["central"]["metrics"]["cost"] == close(-128)


def test_a_cap_on_the_average_lowers_both_prices_alike():
    """Unbounded they are 6 and 8; equal slopes share the cut equally."""
    values = {"buyer.load.utility": "[10, 14] EUR/kWh", "supply.max_average_price": "6 EUR/kWh"}
    assert hub(MONOPOLY, 2, set=values).solve(gap=1e-9).price_series["supply"] == close([5, 7], 1e-4)


def test_a_followers_own_carbon_ladder_sets_what_it_must_be_paid():
    """Its costs are 1 + 1 for 5 kWh, then 1 + 3. Selling on at 5, the leader earns 3 * 5 at 2, and 1 * 10 at 4."""
    result = solve("""
        leader manager { market grid: electricity { sell_price = 5 EUR/kWh } }
        follower plant {
          market fuel: gas { buy_price = 1 EUR/kWh, carbon = 1 kg/kWh }
          converter engine: gas -> electricity { capacity = 10 kW }
          carbon_market ets { price = 1 EUR/kg, tier = 5 kg, growth = 200 %, tiers = 2 }
        }
        trade bought: plant.electricity -> manager.electricity { min_price = 0 EUR/kWh, max_price = 5 EUR/kWh }""")
    assert (result.status, result.price_series["bought"][0]) == ("optimal", close(2))
    assert profits(result.game["players"]) == close({"manager": 15, "plant": 0})
    assert [player["carbon"] for player in result.game["players"].values()] == close([0, 5])


def test_a_price_and_a_quota_together():
    """At the highest price, 5, the buyer wants 10; the leader's cost of q + q^2 / 2 makes it allow 4."""
    result = solve("""
        leader seller { source plant: electricity { capacity = 20 kW, cost_curve = 1 EUR/kWh * output + 0.5 EUR/kW^2/h * output^2 }
          source quota: gas { capacity = 20 kW }
          sink unused: gas }
        follower buyer {
          demand load: electricity { utility = 10 EUR/kWh, utility_slope = 0.5 EUR/kWh/kW }
          constraint allowed: load.served <= seller.quota.output
        }
        trade supply: seller.electricity -> buyer.electricity { min_price = 0 EUR/kWh, max_price = 5 EUR/kWh }""", gap=1e-5)  # fmt: skip
    assert (result.status, result.game["players"]["seller"]["profit"]) == ("optimal", close(8, 1e-4))


def test_the_leader_may_have_integers():
    """With its own plant it earns (10 - 1)^2 / 2 - 5, and from the grid 32."""
    plant = "source plant: electricity { capacity = 20 kW, running_cost = 1 EUR/kWh, on_cost = 5 EUR/h }\nmarket"
    result = solve(MONOPOLY.replace("market", plant))
    assert (result.status, result.game["players"]["seller"]["profit"]) == ("optimal", close(35.5))


def by_trying_all_prices():
    """The followers of THREE by hand and by SciPy. Where one is indifferent, the leader picks."""
    best = -np.inf
    for sold in itertools.product(np.arange(4, 12.01, 0.5), repeat=2):
        margin = -linprog([sold[0] - 0.8 * sold[1]], bounds=(0, 1)).fun
        cycles = [1] if margin > 1e-9 else [0, 1] if abs(sold[0] - 0.8 * sold[1]) < 1e-9 else [0]
        for cycle in cycles:
            profit = 0
            for price, worth, grid, stored in zip(sold, (9, 14), (3, 8), (cycle, -0.8 * cycle), strict=True):
                load = max(worth - price, 0) + stored
                offers = [
                    (paid, 2 * (paid > 2) + 4 * (paid > 4), 2 * (paid >= 2) + 4 * (paid >= 4)) for paid in range(1, 7)
                ]
                taken = [(paid, q) for paid, low, high in offers for q in (low, high, np.clip(load, low, high))]
                profit += price * load - min(p * q + grid * max(load - q, 0) - max(q - load, 0) for p, q in taken)
            best = max(best, profit)
    return best


def test_a_small_game_agrees_with_trying_all_prices():
    result, tried = solve(THREE, hours=2), by_trying_all_prices()
    assert result.status == "optimal"
    # Prices on the grid are within 0.25 of the best ones, which costs at most 0.25^2 in each step.
    assert tried - 1e-6 <= result.game["players"]["manager"]["profit"] <= tried + 2 * 0.25**2
    assert result.price_series["stored"] == close(result.price_series["sold"])
    assert sum(profits(result.game["players"]).values()) == close(-result.metrics["cost"])
    assert result.game["rules_left_out"] == ["store.battery"]


def test_the_exact_method_is_at_least_as_good_as_evolution():
    exact = solve(THREE, hours=2).goals[0].value
    evolved = hubdsl.solve_game(hub(THREE, 2), method="evolution", population=6, generations=5, workers=1)
    assert (evolved.status, evolved.gap) == ("heuristic", None)
    assert evolved.game["baselines"]["fixed_prices"]["players"]["manager"]["profit"] < evolved.goals[0].value
    assert evolved.goals[0].value <= exact * (1 + 1e-5)
