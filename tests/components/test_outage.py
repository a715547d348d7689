"""Outages. Expected values are worked out by hand, or by a plain walk through every outage."""

import numpy as np
import pytest
from support import close, error, hub, solve

import hubdsl
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.ledger import Metrics
from hubdsl.components.groups import endurance, island, ride_through
from hubdsl.views.report.standby_view import standby_items
from hubdsl.views.summary import summary

GRID = "economics { discount_rate = 0 % }\nmarket grid: electricity { buy_price = 0.3 EUR/kWh }\n"
SITE = GRID + "demand site: electricity { profile = [10, 20, 30, 40, 10, 30] kW }\n"
SIZED = "storage battery: electricity { capacity = optimal(), capex = 9000 EUR/kWh, lifetime = 1 a, %s }\n"
FULL = "storage battery: electricity { capacity = 60 kWh, min_level = 0 %, initial_level = 60 kWh }\n"
KEPT = "constraint kept: battery.level >= 60 kWh\n"


def outage(more):
    return f"outage blackout {{ loses = grid, {more} }}\n"


@pytest.mark.parametrize(
    ("store", "more", "capacity"),
    [
        ("", "duration = 1 h", 40),
        ("", "duration = 2 h", 70),
        ("", "duration = 3.5 h", 110),  # four steps, from the third
        ("", "duration = 5 h", 130),
        ("", "duration = 13 h", 320),  # twice round, and the peak
        ("", "duration = 2 h, critical_share = 50 %", 35),
        ("min_level = 30 %, discharge_efficiency = 0.8", "duration = 2 h", 125),  # 70 / 0.8 / 0.7
        ("duration = 4 h", "duration = 2 h", 160),
    ],
)
def test_the_storage_covers_the_worst_outage(store, more, capacity):
    assert solve(SITE + SIZED % store + outage(more), hours=6).capacities["battery"] == close(capacity)


@pytest.mark.parametrize("steps", [2, 3, 5, 7, 12])
def test_the_level_is_just_what_a_walk_through_each_outage_needs(steps):
    """Self-discharge costs money, so the level stays as low as it may. The sun recharges in an outage."""
    random = np.random.default_rng(steps)
    load, sun = random.integers(5, 40, 11), random.integers(0, 2, 11) * 0.9
    text = f"""{GRID}demand site: electricity {{ profile = {load.tolist()} kW }}
    market buyer: electricity {{ sell_price = 0.2999 EUR/kWh }}
    source pv: electricity {{ capacity = 50 kW, availability = {sun.tolist()} }}
    storage battery: electricity {{ capacity = 900 kWh, self_discharge = 5 %/h, min_level = 3 kWh }}
    {outage(f"duration = {steps} h")}"""
    needs = np.full(11, 3.0)
    for ahead in reversed(range(steps)):
        needs = np.maximum((needs + np.roll(load - 50 * sun, -ahead)) / 0.95, 3.0)
    assert solve(text, hours=11).series["battery.level"] == close(np.roll(needs, -1), 1e-5)


def test_how_long_it_lasts_from_each_step():
    model = hub(SITE + FULL + KEPT + outage(""), hours=6)
    result = model.solve()
    assert result.series["blackout.lasts"].tolist() == [3, 2, 1, 2, 3, 3]
    assert result.indicators["blackout.shortest"] == 1
    assert "1 h       02:00" in summary(result, model.graph)
    assert list(standby_items(result, model.graph))[1].traces[0].values.tolist() == [3, 2, 1, 2, 3, 3]
    assert "lost in blackout" in model.diagram().source


def test_other_carriers_are_served_through_converters():
    text = """demand rooms: heat { profile = 30 kW }
    converter pump: electricity -> 3 heat
    market mains: gas { buy_price = 1 EUR/kWh, buy_limit = 8 kW }
    converter engine: gas -> 0.5 electricity { capacity = 100 kW }\n"""
    result = solve(SITE + SIZED % "" + text + outage("duration = 3 h, critical_loads = rooms"), hours=6, step="1 h")
    assert result.capacities["battery"] == close(18)  # 3 h * (30 / 3 - 8 * 0.5)


TWO = """demand site: electricity { profile = 10 kW }
storage battery: electricity { capacity = 60 kWh }
storage tank: gas { capacity = 40 kWh, initial_level = 40 kWh }
converter engine: gas -> 0.5 electricity { capacity = 5 kW }
"""


def test_two_storages_last_as_long_as_both_together(monkeypatch):
    text = GRID + TWO + KEPT + outage("duration = 8 h")  # (60 + 40 * 0.5) / 10
    assert solve(text, hours=2, step="30 min").series["blackout.lasts"].tolist() == [8] * 4
    monkeypatch.setattr(endurance, "_MOST_EXACT", 0)
    assert solve(text, hours=2).series["blackout.lasts_at_least"].tolist() == [8] * 2
    with pytest.raises(hubdsl.InfeasibleError, match="blackout's duration"):
        solve(text.replace("8 h", "9 h"), hours=2)


def test_several_storages_come_with_a_warning_where_starts_share_a_dispatch(monkeypatch):
    text = GRID + TWO + outage("duration = 3 h")
    assert "safe side" not in str(solve(text, hours=2).warnings)
    monkeypatch.setattr(island, "_MOST_BY_START", 0)
    assert "safe side" in str(solve(text, hours=2).warnings)


def test_each_start_shares_the_load_in_its_own_way():
    """Any three hours take 30 kWh. A dispatch for all starts could not use the 10 kWh in the tank in each of them."""
    text = """demand site: electricity { profile = 10 kW }
    storage tank: gas { capacity = 20 kWh, initial_level = 20 kWh }
    converter engine: gas -> 0.5 electricity { capacity = 10 kW, availability = [1, 1, 0, 0] }\n"""
    assert solve(GRID + text + SIZED % "" + outage("duration = 3 h"), hours=4).capacities["battery"] == close(20)


@pytest.mark.parametrize(("seed", "steps"), [(1, 3), (2, 5), (3, 8), (4, 19)])
def test_blocks_of_starts_are_safe_and_need_no_program_for_each_start(seed, steps, monkeypatch):
    random = np.random.default_rng(seed)
    text = f"""{GRID}demand site: electricity {{ profile = {random.integers(5, 40, 17).tolist()} kW }}
    source pv: electricity {{ capacity = 90 kW, availability = {(random.integers(0, 3, 17) // 2).tolist()} }}
    storage tank: gas {{ capacity = 60 kWh, initial_level = 60 kWh }}
    converter engine: gas -> 0.5 electricity {{ capacity = 15 kW }}
    {SIZED % "self_discharge = 3 %/h, min_level = 10 %, max_level = 90 %"}{outage(f"duration = {steps} h")}"""
    exact = solve(text, hours=17).metrics["cost"]
    monkeypatch.setattr(island, "_MOST_BY_START", 0)
    assert solve(text, hours=17).metrics["cost"] >= exact * (1 - 1e-6)  # and the audit has tried each start
    monkeypatch.setattr(endurance, "_MOST_EXACT", 0)
    monkeypatch.setattr(endurance._Trial, "_holds", None)
    assert solve(text, hours=17).indicators["blackout.shortest"] >= steps


@pytest.mark.parametrize(("hours", "steps"), [(1, 4), (9, 4), (10, 7), (5, 12)])
def test_with_one_storage_blocks_cost_no_more_than_a_dispatch_for_each_start(hours, steps, monkeypatch):
    load, sun, top = np.random.default_rng(hours).random((3, hours)).round(2)
    text = f"""{GRID}demand site: electricity {{ profile = {(40 * load).tolist()} kW }}
    source pv: electricity {{ capacity = 400 kW, availability = {(sun * (sun > 0.7)).tolist()} }}
    {SIZED % f"self_discharge = 8 %/h, min_level = 10 %, max_level = {(100 - 30 * top).tolist()} %"}"""
    by_blocks = solve(text + outage(f"duration = {steps} h"), hours=hours).metrics["cost"]
    monkeypatch.setattr(ride_through, "is_held_by_start", lambda *arguments: True)
    assert solve(text + outage(f"duration = {steps} h"), hours=hours).metrics["cost"] == close(by_blocks)


def test_a_storage_that_is_full_in_an_outage_gains_no_more():
    """The sun of the third hour is lost beyond the capacity, which must cover the two hours after it."""
    text = """demand site: electricity { profile = [0, 0, 0, 30, 30, 0, 0, 0, 0] kW }
    source pv: electricity { capacity = 500 kW, availability = [0, 0, 1, 0, 0, 0, 0, 0, 0] }\n"""
    assert solve(GRID + text + SIZED % "" + outage("duration = 4 h"), hours=9).capacities["battery"] == close(60)


def test_no_row_reaches_further_than_the_next_step():
    """That is what lets a year be sized."""
    model = hub(GRID + TWO.replace("60 kWh", "60 kWh, initial_level = 0 %") + outage("duration = 24 h"), hours=300)
    problem = Formulation(model.graph, Metrics(model.graph)).problem
    for rows in (rows for rows in problem.row_blocks if rows.label.owner == "blackout"):
        steps = problem.column_steps()[rows.terms.columns]
        assert np.abs(steps - rows.index[rows.terms.rows])[steps >= 0].max(initial=0) <= 1


@pytest.mark.parametrize(
    "engine",
    [
        "gas -> electricity { capacity = 20 kW, min_load = 50 %, fuel = 10 kW + 3 * electricity }",
        "gas -> (part_load([(50 %, 0.25), (100 %, 0.4)])) electricity { capacity = 20 kW }",
    ],
)
def test_an_engine_burns_its_tank_at_its_worst_ratio(engine):
    text = f"""demand site: electricity {{ profile = 10 kW }}
    storage tank: gas {{ capacity = 210 kWh, initial_level = 100 % }}
    converter engine: {engine}\n"""
    assert solve(GRID + text + outage("duration = 5 h")).indicators["blackout.shortest"] == 5  # 40 kWh an hour


@pytest.mark.parametrize("text", [SITE + FULL + KEPT + outage("duration = 2 h"), GRID + TWO + outage("duration = 9 h")])
def test_the_audit_finds_an_outage_without_its_rows(text, monkeypatch):
    monkeypatch.setattr(ride_through, "formulate", lambda *arguments: None)
    with pytest.raises(hubdsl.AuditError, match="blackout's duration"):
        solve(text, hours=6)


def test_an_outage_stays_within_its_representative_period():
    text = """horizon { length = 2 h, periods = weighted(winter = 4000 h, summer = 4760 h) }
    demand site: electricity { profile = in_period(winter = [10, 40], otherwise = [35, 5]) kW }\n"""
    assert solve(GRID + text + SIZED % "" + outage("duration = 3 h")).capacities["battery"] == close(90)


def test_an_outage_reaches_past_a_rolling_window():
    store = "storage battery: electricity { capacity = 200 kWh, initial_level = 130 kWh, self_discharge = 1 %/h }\n"
    result = hubdsl.rolling(hub(SITE + store + outage("duration = 4 h"), hours=6), window="1 h", look_ahead="1 h")
    assert result.indicators["blackout.shortest"] == 4


def test_a_given_schedule_that_would_not_last_has_a_breach():
    store = "storage battery: electricity { capacity = 100 kWh, initial_level = 35 kWh }\n"
    idle = {"battery.charge": [0] * 6, "battery.discharge": [0] * 6}
    model = hub(SITE + store + outage("duration = 1 h"), hours=6)
    (breach,) = hubdsl.evaluate(model, idle, tolerance=0).breaches
    assert (breach.part, breach.steps, breach.amounts) == ("blackout", [3], close([5], 1e-4))


def test_typical_days_size_for_it():
    pytest.importorskip("tsam")
    load = "demand site: electricity { profile = [10, 10, 10, 10, 10, 50, 40, 10] kW }\n"
    model = hub(GRID + load + SIZED % "" + outage("duration = 24 h"), hours=96, step="12 h")
    assert hubdsl.typical_days(model, days=2).result.capacities["battery"] == close(90 * 12)


def test_each_stage_rides_through():
    load = "demand site: electricity { profile = by_stage(2030 = 10, 2035 = 30) kW }\n"
    stages = "stages { years = [2030, 2035], end = 2040 }\n"
    result = solve(GRID + stages + load + SIZED.replace("1 a", "20 a") % "" + outage("duration = 2 h"), hours=3)
    assert [stage.result.capacities["battery"] for stage in result.stages.values()] == close([20, 60])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (outage("").replace("grid", "site"), "cannot be lost"),
        (outage("critical_loads = grid"), "no demand with a `profile`"),
        (outage("duration = 3 h, count_up_to = 2 h"), "below `duration`"),
        (outage("") + "converter e: gas -> electricity { fuel = 2 * electricity }", "a `fuel` curve"),
    ],
)
def test_what_is_refused(text, message):
    assert message in error(SITE + text, hours=6)
