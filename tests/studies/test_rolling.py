"""What carries over from window to window. Each expected schedule is worked out on paper."""

import json

import pytest
from generator import generate
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main


def rolled(text, hours, window="1 h", look_ahead="0 h", **options):
    return hubdsl.rolling(hub(text, hours), window=window, look_ahead=look_ahead, gap=1e-9, **options)


def series(name, *arguments, **options):
    return list(rolled(*arguments, **options).series[name])


STORE = (
    "market m: heat { buy_price = [1, 2, 9, 1] EUR/kWh }\ndemand d: heat { profile = 10 kW }\n"
    "storage s: heat { capacity = 8 kWh }"
)


@pytest.mark.parametrize("backend", ["highs", "pyomo"])
@pytest.mark.parametrize(("look_ahead", "cost"), [("0 h", 130), ("1 h", 130 - 8 * 8), ("3 h", 130 - 8 * 8)])
def test_levels_carry_over_and_foresight_pays(look_ahead, cost, backend):
    result = rolled(STORE, 4, look_ahead=look_ahead, backend=backend)
    assert (result.metrics["cost"], result.status, result.gap) == (close(cost), "heuristic", None)
    assert result.prices["heat"][2] == close(9)


def test_a_level_is_never_handed_on_below_zero_and_the_end_is_kept():
    """A fault once reported in Calliope."""
    text = STORE.replace("8 kWh", "8 kWh, initial_level = 100 %, self_discharge = 50 %/h")
    assert series("s.level", text, 4) == close([0, 0, 0, 8])


SELLER = (
    "market m: heat { sell_price = [5, -1, -1, -1, 5] EUR/kWh }\nsource u: heat { capacity = 10 kW, carbon = 1 kg/kWh"
)


@pytest.mark.parametrize(
    ("more", "output"),
    [
        (", min_load = 4 kW, min_up = 3 h }", [10, 4, 4, 0, 10]),
        (", min_load = 4 kW, min_down = 4 h }", [10, 0, 0, 0, 0]),
        (", ramp_down = 3 kW/h, ramp_up = 3 kW/h }", [10, 7, 4, 1, 4]),
        (" }\nconstraint cap: carbon <= 14 kg", [10, 0, 0, 0, 4]),
        (" }\nconstraint floor: total(u.output) >= 25 kWh", [10, 0, 0, 5, 10]),
        (" }\ncarbon_market ets { price = 2 EUR/kg, tier = 13 kg, tiers = 2, growth = 200 % }", [10, 0, 0, 0, 3]),
    ],
)
def test_history_ramps_budgets_and_tiers_carry_over(more, output):
    """A whole-horizon limit is not applied anew in each window (a fault once reported in PyPSA)."""
    assert series("u.output", SELLER + more, 5) == close(output)


def test_a_peak_that_is_paid_for_is_used_again():
    # Each kW of peak costs 3 EUR, and the backup 2 EUR/kWh more than the market.
    text = (
        "market m: heat { buy_price = 1 EUR/kWh, yearly_peak_price = 8760 EUR/kW }\n"
        "source backup: heat { capacity = 10 kW, running_cost = 3 EUR/kWh }\ndemand d: heat { profile = [5, 18, 9] kW }"
    )
    assert series("m.buy", text, 3) == close([0, 8, 8])


def test_a_temperature_carries_over():
    text = (
        "source s: heat { running_cost = 1 EUR/kWh }\nbuilding b { heated_by = heat, outdoors = 0 degC, envelope = 1 kW/K\n"
        "thermal_mass = 1 kWh/K / log(2), min_temperature = 4 degC, initial_temperature = 24 degC, final_temperature = free }"
    )
    assert series("b.temperature", text, 3) == close([12, 6, 4])


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6])
def test_with_the_whole_horizon_in_view_it_is_optimal_and_else_never_better(seed):
    without = {"sizing", "cyclic", "flexible", "totals", "goals", "constraints", "curves", "networks"}
    model = generate(seed, steps=6, require={"storage"}, without=without)
    # A short view may miss a level that is due at the end.
    made = model.parse(set={f"{store.path}.final_level": "free" for store in model.of_kind("storage")})
    best, step = made.solve(gap=1e-8).metrics["cost"], f"{made.graph.horizon.step} h"
    assert hubdsl.rolling(made, window=step, look_ahead="1 d", gap=1e-8).metrics["cost"] == close(best, 1e-5)
    assert hubdsl.rolling(made, window=step, look_ahead=step, gap=1e-8).metrics["cost"] >= best - 1e-5


def test_what_no_window_can_do_is_refused():
    with pytest.raises(hubdsl.ModelError, match="no window can choose s's capacity"):
        rolled(STORE.replace("8 kWh", "optimal()"), 4)
    with pytest.raises(hubdsl.ModelError, match="is a duration"):
        rolled(STORE, 4, window="24")
    with pytest.raises(hubdsl.InfeasibleError, match="the window from 01:00"):
        rolled(
            "source s: heat { capacity = 5 kW, running_cost = 1 EUR/kWh }\nstorage t: heat\ndemand d: heat { profile = [0, 9] kW }",
            2,
        )


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "m.hub").write_text(model(STORE, 4))
    arguments = ["--window", "1 h", "--json", "--out", str(tmp_path), "--plot", str(tmp_path / "p.svg")]
    assert main(["rolling", str(path), *arguments]) == 0
    assert json.loads(capsys.readouterr().out)["metrics"]["cost"] == close(66)
    plot = (tmp_path / "p.svg").read_text()
    assert (tmp_path / "flows.csv").exists() and "Dispatch at heat" in plot and ">kW<" in plot


def test_a_store_that_starts_below_its_limit_is_brought_back_as_fast_as_it_can():
    text = STORE.replace("8 kWh", "8 kWh, power = 2 kW, min_level = 4 kWh, initial_level = 0 kWh, final_level = free")
    result = rolled(text, 4)
    assert list(result.series["s.level"]) == close([2, 4, 4, 4]) and result.warnings
