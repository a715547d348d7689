"""Plans on a forecast, settled on what happened. Each expected figure is worked out on paper."""

import json

import numpy as np
import pandas as pd
import pytest
from support import close, hub, model

import hubdsl
from hubdsl.cli.main import main


def settled(text, hours, step="1 h", **options):
    return hubdsl.rolling(hub(text, hours, step), **{"gap": 1e-9} | options)


def series(study, name):
    return list(study.result.series[name])


def kw(*values):
    return (list(values), "kW")


STORE = """
param price = [1, 2, 5] EUR/kWh
param load = [0, 0, 10] kW
market grid: electricity { buy_price = price }
storage store: electricity { capacity = 10 kWh, initial_level = 0 kWh }
demand site: electricity { profile = load }
"""
UNITS = """
param load = 10 kW
source engine: heat { capacity = 20 kW, min_load = 5 kW, running_cost = 1 EUR/kWh, on_cost = 12 EUR/h }
market backup: heat { buy_price = 3 EUR/kWh }
demand rooms: heat { profile = load }
"""
BUYER = """
param load = 10 kW
param spot = 1 EUR/kWh
market grid: electricity { buy_price = spot }
demand site: electricity { profile = load }
"""
PRICES = {"short_price": {"grid": "3 EUR/kWh"}, "long_price": {"grid": "0.5 * spot"}}


def test_a_load_that_was_not_foreseen_is_bought_when_it_comes():
    """The store is filled at 1 for the last hour. The 4 kWh of the second cost 2 then, and 1 would not have helped."""
    study = settled(STORE, 3, actual={"load": kw(0, 4, 10)})
    assert series(study, "grid.buy") == close([10, 4, 0])
    assert (study.planned_cost, study.cost, study.regret) == close((10, 18, 0))


def test_a_price_that_was_not_foreseen_costs_against_foresight():
    """Filled at 1, where foresight waits for 0.25."""
    study = settled(STORE, 3, actual={"price": "[1, 0.25, 5] EUR/kWh"})
    assert (study.cost, study.foresight.metrics["cost"], study.regret) == close((10, 2.5, 7.5))
    assert "worse in cost than perfect foresight by 7.50 EUR (300 %)" in str(study)


def test_the_model_may_be_what_happened():
    """The forecast has the cheap hour second, so the first is missed: 10 kWh at 2, not at 1."""
    study = settled(STORE, 3, forecast={"price": "[1, 0.25, 5] EUR/kWh"})
    assert (study.planned_cost, study.cost, study.regret) == close((2.5, 20, 10))


def test_on_and_off_are_held_and_the_output_adapts():
    """At 5 kW the backup costs 15 and the engine 17. Planned off at 2 kW, it leaves 15 kW to the backup for 45, not 27."""
    cases = {"forecast": {"load": kw(10, 10, 2)}, "actual": {"load": kw(12, 5, 15)}}
    held, free = settled(UNITS, 3, **cases), settled(UNITS, 3, hold="none", **cases)
    assert (series(held, "engine.on"), series(held, "engine.output")) == ([1, 1, 0], close([12, 5, 0]))
    assert (held.cost, held.regret, held.departures) == (close(24 + 17 + 45), close(2 + 18), {})
    assert (series(free, "engine.on"), free.regret) == ([1, 0, 1], close(0))


def test_a_commitment_that_cannot_be_kept_is_left_only_there_and_named():
    """2 kW is below the least load. At 5 kW it stays on, though that costs 2 more."""
    study = settled(UNITS, 3, actual={"load": kw(10, 2, 5)})
    assert (series(study, "engine.on"), study.departures) == ([1, 0, 1], {"engine.on": [1]})
    assert study.cost == close(22 + 6 + 17)
    assert "`engine.on` could not be held as planned in 1 step, first at 01:00" in str(study.result.warnings[-1])


def test_an_outage_is_a_series_that_the_model_need_not_have():
    study = settled(UNITS, 3, actual={"engine.availability": [1, 0, 1]})
    assert (series(study, "backup.buy"), study.departures) == (close([0, 10, 0]), {"engine.on": [1]})


def test_what_the_plant_cannot_follow_is_an_error_with_its_time():
    limited = BUYER.replace("= spot }", "= spot, buy_limit = 12 kW }")
    with pytest.raises(hubdsl.InfeasibleError, match="(?s)cannot follow what happened at 01:00.*cut_cost.*buy_limit"):
        settled(limited, 3, actual={"load": kw(10, 15, 10)})
    shedding = limited.replace("= load }", "= load, cut = 100 %, cut_cost = 9 EUR/kWh }")
    assert settled(shedding, 3, actual={"load": kw(10, 15, 10)}).cost == close(32 + 3 * 9)


def test_a_forecast_that_can_no_longer_be_met_does_not_stop_the_plant():
    """The store was kept for the last hour's 14 kW, and is needed now. That load then stays away."""
    text = STORE.replace("= price }", "= price, buy_limit = 4 kW }").replace("0 kWh }", "10 kWh, final_level = free }")
    study = settled(text, 3, forecast={"load": kw(4, 4, 14)}, actual={"load": kw(4, 14, 4)})
    assert series(study, "store.discharge") == close([0, 10, 0])
    assert "without looking ahead in 1 step, first at 01:00" in str(study.result.warnings[-1])


@pytest.mark.parametrize("start", [", initial_level = 0 kWh", ""])
@pytest.mark.parametrize("window", ["1 h", "3 h"])
def test_an_end_that_is_out_of_reach_is_missed_by_as_little_as_can_be_and_named(start, window):
    """The store was filled for 10 kWh, of which only 4 are wanted, and nothing else takes the rest."""
    study = settled(STORE.replace(", initial_level = 0 kWh", start), 3, actual={"load": kw(0, 0, 4)}, window=window)
    assert (study.cost, study.regret, study.missed_ends) == (close(10), close(6), {"store.level": close(6)})
    assert "store's level ends at 6 kWh, as 0 kWh was out of reach" in str(study.result.warnings[-1])
    assert "store.level ends too high" in str(study)


def test_where_foresight_misses_the_end_too_both_end_alike():
    """The first hour takes 6 of the store's 10 kWh, and the limit lets 2 back in each of the others, at 2 and 5."""
    text = STORE.replace("= price }", "= price, buy_limit = 2 kW }").replace("= 0 kWh }", "= 10 kWh }")
    study = settled(text, 3, forecast={"load": "0 kW"}, actual={"load": kw(8, 0, 0)}, window="1 h")
    assert (study.cost, study.regret, study.missed_ends) == (close(2 + 4 + 10), close(0), {"store.level": close(-2)})


def test_deviations_from_a_position_are_paid_at_their_prices():
    """30 kWh are bought ahead at 1. 4 more cost 3 each, and 2 that are left earn 0.5."""
    study = settled(BUYER, 3, actual={"load": kw(14, 8, 10)}, **PRICES)
    position = study.positions["grid"]
    assert (position.short, position.long, position.paid, position.extra_cost) == close((4, 2, 11, 9))
    assert (study.cost, study.result.metrics["cost"], study.regret) == close((41, 32, 9))


def test_a_seller_that_falls_short_buys_back():
    """10 kWh are sold ahead at 1 in each hour. The 6 that are missing cost 3, and the 2 more earn 0.5."""
    text = "param spot = 1 EUR/kWh\nmarket grid: electricity { sell_price = spot }\n"
    text += "source pv: electricity { capacity = 20 kW, availability = 0.5 }"
    study = settled(text, 2, actual={"pv.availability": [0.2, 0.6]}, **PRICES)
    assert (study.cost, study.regret) == close((-20 + 18 - 1, 13))


def test_a_plan_in_hours_is_corrected_in_quarter_hours():
    """The store spares 1 kWh at 3, which it could buy back at 2, and then gets from a surplus. It must end full."""
    text = BUYER + "storage store: electricity { capacity = 1 kWh, initial_level = 1 kWh, running_cost = 0.1 EUR/kWh }"
    prices = PRICES | {"short_price": {"grid": "daily(00:00 = 3, 01:00 = 2) EUR/kWh"}}
    study = settled(text, 2, "15 min", actual={"load": kw(10, 14, 6, 10, 10, 10, 10, 18)}, plan_step="1 h", **prices)
    assert list(study.positions["grid"].planned) == close([10] * 8)
    assert series(study, "grid.buy") == close([10] * 7 + [18])
    assert study.cost == close(20 + 2 * 0.1 + 2 * 2)


def test_a_plan_in_hours_switches_and_trades_by_the_hour():
    """For 12 kWh in the hour the engine costs 24, and the backup 36. It would be off in the quarters of 5 kW."""
    study = settled(UNITS, 1, "15 min", forecast={"load": kw(5, 19, 19, 5)}, actual={}, plan_step="1 h")
    assert list(study.planned["engine.on"]) == [1] * 4
    uneven = {"load": kw(4, 8, 12, 16)}
    study = settled(BUYER, 1, "15 min", forecast=uneven, actual=uneven, plan_step="1 h", **PRICES)
    assert (list(study.positions["grid"].planned), study.cost) == (close([10] * 4), close(10 + 2 * 3 - 2 * 0.5))


def test_a_peak_and_a_cap_are_carried_from_step_to_step():
    """The first hour's 6 kWh leave 4 of the cap, so the second window must buy 1 at 5."""
    text = BUYER + "market dear: electricity { buy_price = 5 EUR/kWh }\nconstraint cap: total(grid.buy) <= 10 kWh"
    cases = {"forecast": {"load": kw(2, 2)}, "actual": {"load": kw(6, 5)}, "window": "1 h", "look_ahead": "0 h"}
    assert settled(text, 2, **cases).cost == close(15)
    # A kW of peak costs 6 for these two hours. Once 6 kW were bought, 5 kW add nothing, and beat the other market.
    text = BUYER.replace("= spot }", "= spot, yearly_peak_price = 26280 EUR/kW }")
    text += "market dear: electricity { buy_price = 2 EUR/kWh, buy_limit = [0, 9] kW }"
    assert series(settled(text, 2, **cases), "grid.buy") == close([6, 5])


def test_a_tariff_is_billed_on_what_was_metered():
    """The store brings the first hour's 14 kW down to 10, and the last hour's 18 kW, which no one foresaw, to 14.

    A kW of peak costs 10 for these three hours. Foresight could do no better, as the store holds only 4 kWh.
    """
    text = """
    horizon { length = 3 h, start = "2025-06-02" }
    param load = [6, 6, 14] kW
    market grid: electricity { tariff = [energy_charge(1 EUR/kWh), demand_charge(2400 EUR/kW)] }
    storage store: electricity { capacity = 4 kWh, initial_level = 4 kWh, final_level = free }
    demand site: electricity { profile = load }
    """
    study = settled(text, 3, actual={"load": kw(14, 6, 18)})
    assert series(study, "grid.buy") == close([10, 10, 14])
    assert (study.cost, study.regret) == close((34 + 140, 0))


def test_a_reserve_that_was_sold_can_be_held():
    """The engine's 10 spare kW are sold at 0.5. Of 4 kW more load, held, all is bought at 3; free, it runs at 1."""
    text = UNITS + "reserve spare: heat { direction = up, held_by = engine, price = 0.5 EUR/kWh }"
    held, free = (settled(text, 1, actual={"load": "14 kW"}, hold=hold) for hold in ("spare.held", "none"))
    assert (held.cost, free.cost) == close((12 + 10 + 12 - 5, 12 + 14 - 3))
    assert settled(text, 1, actual={"engine.availability": 0.8}).cost == close(12 + 10 - 3)


def test_riding_through_an_outage_is_refused_but_its_report_is_not():
    with pytest.raises(hubdsl.ModelError, match="to ride through `dark`"):
        settled(STORE + "outage dark { loses = grid, duration = 1 h }", 3, actual={})
    assert "dark.lasts" in settled(STORE + "outage dark { loses = grid }", 3, actual={"load": "1 kW"}).result.series


SITE = """
uncertainty { seed = 4 }
param load = normal(mean = daily(00:00 = 6, 02:00 = 14, 05:00 = 8) kW, deviation = 25 %, min = 1 kW)
param spot = normal(mean = daily(00:00 = 1, 03:00 = 3, 06:00 = 2) EUR/kWh, deviation = 20 %, min = 0.1 EUR/kWh)
market grid: electricity { buy_price = spot, sell_price = 0.05 EUR/kWh, yearly_peak_price = 900 EUR/kW }
source engine: electricity { capacity = 12 kW, min_load = 4 kW, running_cost = 1.5 EUR/kWh, min_up = 2 h }
storage store: electricity { capacity = 10 kWh, power = 5 kW, charge_efficiency = 0.9 }
demand site: electricity { profile = load }
constraint fuel: total(engine.output) <= 30 kWh
"""


@pytest.mark.parametrize("cut", [2, 5])
def test_what_has_not_happened_yet_changes_no_decision(cut):
    random = np.random.default_rng(cut)
    load, spot = random.uniform(2, 16, (2, 8)), random.uniform(0.5, 4, (2, 8))
    load[1, :cut], spot[1, :cut] = load[0, :cut], spot[0, :cut]
    prices = {"short_price": {"grid": "2 * spot"}, "long_price": {"grid": "0.4 * spot"}}
    one, other = (
        settled(SITE, 8, window="4 h", look_ahead="2 h", actual={"load": (a, "kW"), "spot": (b, "EUR/kWh")}, **prices)
        for a, b in zip(load, spot, strict=True)
    )
    planned_by_then = (cut // 4 + 1) * 4
    for name, values in one.result.series.items():
        assert np.array_equal(values[:cut], other.result.series[name][:cut]), name
        assert np.array_equal(one.planned[name][:planned_by_then], other.planned[name][:planned_by_then]), name
    assert not np.allclose(one.result.series["grid.buy"][cut:], other.result.series["grid.buy"][cut:])


def test_an_exact_forecast_of_the_whole_horizon_loses_nothing():
    study = settled(SITE, 8, window="2 h", look_ahead="6 h", actual={})
    assert study.cost == close(hub(SITE, 8).solve(gap=1e-9).metrics["cost"])


def test_what_is_drawn_follows_the_seed():
    text = BUYER.replace("10 kW", "normal(mean = 10 kW, deviation = 1 kW)")
    one, again, other = (settled(text, 2, actual="drawn", seed=seed) for seed in (1, 1, 2))
    assert series(one, "site.served") == series(again, "site.served") != series(other, "site.served")
    assert (list(one.planned["site.served"]), one.result.warnings) == ([10, 10], [])
    both = settled(text, 2, actual="drawn", forecast="drawn", seed=1)
    assert series(one, "site.served") == series(both, "site.served") != list(both.planned["site.served"]) != [10, 10]


def test_what_the_model_decides_ahead_is_held():
    text = BUYER + "uncertainty { ahead = [grid.buy] }\nmarket late: electricity { buy_price = 4 EUR/kWh }"
    study = settled(text, 1, actual={"load": "13 kW"})
    assert (study.held, study.cost) == (["grid.buy"], close(10 + 3 * 4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"actual": {"store.initial_level": "1 kWh"}}, "store's initial_level differs"),
        ({"actual": {"horizon.start": "2025-01-01"}}, "differ in their horizon"),
        ({"actual": {"lode": "1 kW"}}, "(?s)lode.*in `actual`"),
        ({"actual": "drawn"}, "nothing in the model is uncertain"),
        ({"actual": "yesterday"}, '`actual` is "drawn", or a mapping'),
        ({"actual": {}, "seed": 1}, "has no effect"),
        ({"actual": {}, "hold": ["store.chrge"]}, "(?s)cannot be held.*store.charge"),
        ({"actual": {}, "plan_step": "30 min"}, "whole number of the model's steps"),
        ({"actual": {}, "plan_step": "2 h", "window": "3 h"}, "whole number of times"),
        ({"actual": {}, "short_price": {"grid": "1 EUR/kWh"}}, "needs both"),
        ({"actual": {}, "short_price": {"site": "1 EUR/kWh"}}, "`site` is no market"),
        ({"actual": {}, "short_price": {"grid": "1 kW"}, "long_price": {"grid": "price"}}, "in the `short_price`"),
        ({"actual": {}, "short_price": {"grid": "2 EUR/kWh"}, "long_price": {"grid": "price"}}, "below .* at 02:00"),
        ({"hold": "none"}, "`hold` is for a plan that is settled"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(hubdsl.ModelError, match=message):
        settled(STORE, 3, **options)


def test_a_limit_that_depends_on_the_actual_future_is_refused():
    with pytest.raises(hubdsl.ModelError, match="the constraint `cap` differs"):
        settled(STORE + "constraint cap: total(grid.buy) <= 2 * total(load)", 3, actual={"load": kw(0, 0, 9)})


def test_the_command_gives_text_json_tables_and_a_report(tmp_path, capsys):
    (path := tmp_path / "buyer.hub").write_text(model(BUYER, 3))
    command = ["rolling", str(path), "--actual", "load=[14, 8, 10] kW"]
    command += ["--short-price", "grid=3 EUR/kWh", "--long-price", "grid=0.5 * spot"]
    assert main([*command, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["cost"], record["regret"], record["foresight"]["metrics"]["cost"]) == close((41, 9, 32))
    files = ["--out", str(tmp_path), "--report", str(tmp_path / "page.html"), "--plot", str(tmp_path / "plot.svg")]
    assert main([*command, *files]) == 0
    assert "than perfect foresight by 9 EUR" in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "settlement.csv")["grid.deviation"]) == close([4, -2, 0])
    assert "Planned against actual" in (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "grid, bought less sold" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
