"""Operating regions, part load and modes."""

import numpy as np
import pytest
from support import close, error, hub, solve

from hubdsl.components.groups import polygon

GAS = "market g: gas { buy_price = 1 EUR/kWh }\n"
# The four-unit system of Guo, Henwood and van Ooijen (1996). Its costs include the fuel.
FOUR_UNITS = """
param k = 1 USD/MW^2/h
source fuel: gas
source u1: electricity { capacity = 150 MW, running_cost = 50 USD/MWh }
converter u2: gas -> electricity + heat {
  region = [(98.8, 0), (81, 104.8), (215, 180), (247, 0)] MW, fuel = electricity + heat, must_run = true
  on_cost = 2650 USD/h
  cost_curve = 14.5 USD/MWh * electricity + 4.2 USD/MWh * heat
    + k * (0.0345 * electricity^2 + 0.03 * heat^2 + 0.031 * electricity * heat)
}
converter u3: gas -> electricity + heat {
  region = [(44, 0), (44, 15.9), (40, 75), (110.2, 135.6), (125.8, 32.4), (125.8, 0)] MW
  fuel = electricity + heat, must_run = true, on_cost = 1250 USD/h
  cost_curve = 36 USD/MWh * electricity + 0.6 USD/MWh * heat
    + k * (0.0435 * electricity^2 + 0.027 * heat^2 + 0.011 * electricity * heat)
}
source u4: heat { capacity = 2695.2 MW, running_cost = 23.4 USD/MWh }
demand power: electricity { profile = 200 MW }
demand warmth: heat { profile = 115 MW }
"""


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(("heat", "cost"), [(115, 9257.075), (15, 8692.143)])
def test_chp_dispatch_with_a_region_that_is_not_convex(heat, cost, backend):
    """The convex hull would give 8680.410 for the second."""
    result = hub(FOUR_UNITS, set={"warmth.profile": (heat, "MW")}).solve(gap=1e-8, backend=backend)
    assert (result.metrics["cost"], result.status) == (pytest.approx(cost, abs=1e-3), "optimal")


CHP = GAS + (
    "converter c: gas -> electricity + heat { region = [(2, 0), (10, 0), (6, 8), (2, 4)] kW\n"
    "fuel = 1 kW + 2 * electricity + 0.5 * heat }\nmarket m: electricity { sell_price = 0 EUR/kWh }\n"
)


def test_fuel_follows_both_outputs_and_is_zero_while_off():
    result = solve(CHP + "demand d: heat { profile = [0, 6] kW }", hours=2)
    assert list(result.series["c.electricity"]) == close([0, 4])
    assert (list(result.series["c.gas"]), result.metrics["loss"]) == (close([0, 12]), close(2))


def test_a_region_of_shares_grows_with_a_chosen_capacity():
    values = {
        "c.region": "[(0.2, 0), (1, 0), (0.6, 0.8), (0.2, 0.4)]",
        "c.capacity": "optimal(max = 99 kW)",
        "c.fixed_cost": "1 EUR/kW/h",
    }
    assert hub(CHP + "demand d: heat { profile = 16 kW }", set=values).solve().capacities["c"] == close(20)


def test_fuel_may_be_a_curve_and_is_never_wasted():
    # Gas is paid for being taken, which a relaxed curve would exploit.
    result = solve(
        "market g: gas { buy_price = -1 EUR/kWh }\ndemand d: heat { profile = 4 kW }\n"
        "converter c: gas -> heat { capacity = 10 kW, fuel = heat + heat^2 / 8 kW }"
    )
    assert result.totals["c.gas"] == close(6)


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ("[(0, 0), (4, 4), (4, 0), (0, 4)] kW", "crosses itself"),
        ("[(0, 0), (1, 1), (2, 2)] kW", "one line"),
        ("[(0, 0), (1, 1)] kW", "from 3 to"),
        ("[(0, 0), (1, 0), (1, 1)]", "needs a unit"),
    ],
)
def test_a_wrong_region_is_an_error_at_its_line(corners, words):
    message = error(f"converter c: gas -> electricity + heat {{\nregion = {corners}\nfuel = heat }}")
    assert message.startswith("<text>:2:10: error") and words in message


@pytest.mark.parametrize("seed", range(40))
def test_convex_pieces_tile_a_random_polygon(seed):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, random.integers(4, 14), endpoint=False)[:: random.choice([-1, 1])]
    corners = np.round(
        10 + random.integers(3, 10, (len(angles), 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    )

    def area(ring):
        return abs(np.sum(ring[:, 0] * np.roll(ring[:, 1], 1) - ring[:, 1] * np.roll(ring[:, 0], 1))) / 2

    from scipy.spatial import ConvexHull

    pieces = [corners[piece] for piece in polygon.convex_pieces(corners)]
    assert sum(ConvexHull(piece).volume for piece in pieces) == close(area(corners))


PART_LOAD = GAS + (
    "param efficiency = part_load([(25 %, 0.5), (50 %, 0.8), (100 %, 1)])\n"
    "converter c: gas -> efficiency heat { capacity = 80 kW }\n"
)


def test_part_load_is_exact_at_its_points_and_straight_between():
    # The points are (20, 40), (40, 50) and (80, 80). Filling the cheapest segment first would burn less.
    result = solve(PART_LOAD + "demand d: heat { profile = [10, 20, 30, 40, 80] kW }", hours=5)
    assert list(result.series["c.gas"]) == close([20, 40, 45, 50, 80])


def test_part_load_makes_a_storage_worth_while():
    assert solve(PART_LOAD + "storage s: heat\ndemand d: heat { profile = 20 kW }", hours=4).metrics["cost"] == close(
        80
    )


def test_part_load_follows_a_chosen_capacity():
    values = {"c.capacity": "optimal(min = 40 kW, max = 200 kW)"}
    assert hub(PART_LOAD + "demand d: heat { profile = 20 kW }", set=values).solve().metrics["cost"] == close(25)


REVERSIBLE = """
market e: electricity { buy_price = 1 EUR/kWh }
converter pump { capacity = 12 kW
  mode heating: electricity -> 3 heat
  mode chilling: electricity -> 4 cooling { capacity = 8 kW }
}
market h: heat { buy_price = 1 EUR/kWh }
market c: cooling { buy_price = 1 EUR/kWh }
demand rooms: heat { profile = [15, 3] kW }
demand servers: cooling { profile = [4, 9] kW }
"""


def test_one_mode_runs_at_a_time():
    result = solve(REVERSIBLE, hours=2)
    assert (list(result.series["pump.heat"]), list(result.series["pump.cooling"])) == (close([12, 0]), close([0, 8]))
    assert result.metrics["cost"] == close((4 + 3 + 4) + (2 + 3 + 1))


def test_a_mode_can_be_set_from_outside():
    result = hub(REVERSIBLE, hours=2, set={"pump.chilling.capacity": "1 kW"}).solve()
    assert list(result.series["pump.heating.heat"]) == close([12, 3])
