"""Weeks and scenarios as blocks, in this process. Each optimum is worked out on paper, and the cuts alone must reach it."""

import signal

import numpy as np
import pytest
from generator import generate
from support import close, hub

import hubdsl
from hubdsl.solvers import engine
from hubdsl.solvers.decomposition import elastic, method
from hubdsl.solvers.proofs import proven_bound
from hubdsl.studies.stochastic import program as two_stage

WEEKS, HOURS = 3, 168
SEASONS = """
source pv: electricity { capacity = optimal(), fixed_cost = 0.1 EUR/kW/h, availability = weeks }
storage store: electricity { capacity = optimal(), fixed_cost = 0.001 EUR/kWh/h }
demand load: electricity { profile = 10 kW }
"""
# The first week's sun must serve all three, so 30 kW, and two weeks of the load are stored.
SEASONS_COST = (30 * 0.1 + 2 * HOURS * 10 * 0.001) * WEEKS * HOURS


def by_week(body, *weeks):
    return hub(f"param weeks = {np.repeat(weeks, 7).tolist()}\n{body}", len(weeks) * HOURS, "1 d")


def seasons():
    return by_week(SEASONS, 1, 0, 0)


@pytest.fixture
def searches(monkeypatch):
    """The task of each decomposition, what it had found when it ended, and whether that closed the gap."""
    ended, solve = [], method.Decomposition.solve

    def spy(self, task, record, *arguments):
        solve(self, task, record, *arguments)
        ended.append((task, record.best, record.is_closed))

    monkeypatch.setattr(method.Decomposition, "solve", spy)
    return ended


def by_cuts(made, searches):
    """Its duals must prove the optimum on the rows of the whole problem too."""
    result = made.solve(workers=1, gap=1e-7)
    ((task, best, is_closed),) = searches
    assert is_closed and result.status == "optimal" and not result.warnings
    if not task.program.integers.size:
        assert proven_bound(task.program, best.x, best.duals, task.sizes) == close(best.value)
    return result


def test_a_store_carries_one_week_to_the_others(searches):
    result = by_cuts(seasons(), searches)
    assert result.metrics["cost"] == close(SEASONS_COST)
    assert result.capacities == close({"pv": 30, "store": 3360}, 1e-5)


def test_a_cap_goes_to_the_weeks_in_which_it_saves_most(searches):
    """It allows a week and a half of coal. The last kWh comes from the week at 3 EUR, so a kg is worth 2 EUR."""
    body = f"""
    market coal: electricity {{ buy_price = 1 EUR/kWh, carbon = 1 kg/kWh }}
    market green: electricity {{ buy_price = weeks * 1 EUR/kWh, carbon = 0 kg/kWh }}
    demand load: electricity {{ profile = 10 kW }}
    constraint cap: carbon <= {15 * HOURS} kg
    """
    result = by_cuts(by_week(body, 2, 5, 3), searches)
    assert result.metrics["cost"] == close(10 * HOURS * (2 + 1 + (1 + 3) / 2))
    assert result.price_series["electricity"] == close(np.repeat([2, 3, 3], 7), 1e-4)


def test_a_ramp_holds_across_the_border(searches):
    """The load steps up by 48 kW, and the unit by 24 kW a day, so 24 kW are bought for one day."""
    body = """
    source unit: heat { capacity = 100 kW, ramp_up = 1 kW/h, running_cost = 1 EUR/kWh }
    market dear: heat { buy_price = 3 EUR/kWh }
    demand load: heat { profile = weeks * 1 kW }
    """
    assert by_cuts(by_week(body, 10, 58), searches).metrics["cost"] == close(68 * HOURS + 2 * 24 * 24)


def test_whole_units_are_chosen_in_the_master(searches):
    """For 25 kW, a third unit of 10 kW costs 10 EUR/h, and buying the last 5 kW in one week of two 7.5 EUR/h."""
    body = """
    source unit: heat { capacity = optimal(unit = 10 kW, max = 100 kW), fixed_cost = 1 EUR/kW/h }
    market dear: heat { buy_price = 3 EUR/kWh }
    demand load: heat { profile = weeks * 1 kW }
    """
    result = by_cuts(by_week(body, 20, 25), searches)
    assert (result.capacities["unit"], result.metrics["cost"]) == close((20, (20 + 7.5) * 2 * HOURS))


def test_a_row_that_too_small_a_capacity_breaks_gives_way_too(searches):
    """No balance can make up for a reserve that does not fit, so the store grows by it."""
    result = by_cuts(by_week(SEASONS + "constraint reserve: store.level >= 1000 kWh", 1, 0, 0), searches)
    assert result.metrics["cost"] == close(SEASONS_COST + 1000 * 0.001 * WEEKS * HOURS)


def test_penalties_rise_until_it_no_longer_pays_to_miss(searches, monkeypatch):
    first = method._first_penalty
    monkeypatch.setattr(method, "_first_penalty", lambda split: first(split) / 1e4)
    assert by_cuts(seasons(), searches).metrics["cost"] == close(SEASONS_COST)


def test_a_rule_that_binds_is_repaired_and_then_proven_by_other_methods(searches):
    """Buying and selling at once would earn 1 EUR/kWh."""
    body = """
    market grid: electricity { buy_price = 1 EUR/kWh, sell_price = weeks * 1 EUR/kWh, buy_limit = 50 kW }
    demand load: electricity { profile = 10 kW }
    """
    result = by_week(body, 0, 2).solve(workers=1)
    ((_, best, is_closed),) = searches
    assert (best.value, is_closed) == (close(20 * HOURS), False)
    assert (result.status, result.metrics["cost"]) == ("optimal", close(20 * HOURS))
    assert "did not close the gap" in result.warnings[-1].message


def test_wrong_duals_prove_no_false_bound(searches, monkeypatch):
    solve = elastic.HighsEngine.solve

    class Lying(elastic.HighsEngine):
        def solve(self, *arguments):
            run = solve(self, *arguments)
            return engine.Run(run.status, run.x, 3 * run.bound, 3 * run.duals)

    bounds = []
    monkeypatch.setattr(elastic, "HighsEngine", Lying)
    monkeypatch.setattr(method.Record, "offer_bound", lambda record, bound: bounds.append(bound))
    body = """
    source unit: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h, running_cost = 1 EUR/kWh }
    demand load: heat { profile = weeks * 1 kW }
    """
    by_week(body, 10, 20).solve(workers=1)
    assert max(bounds) <= (20 * 2 + 30) * HOURS * (1 + 1e-9)


def test_an_infeasible_model_is_explained_as_ever():
    with pytest.raises(hubdsl.InfeasibleError, match="small"):
        by_week(SEASONS + "constraint small: store.capacity <= 3000 kWh", 1, 0, 0).solve(workers=1)


@pytest.mark.parametrize(
    ("more", "weeks", "options", "reason"),
    [
        ("", [1], {}, "two weeks or more"),
        ("source s: electricity { capacity = 5 kW, min_load = 50 % }", [1, 0], {}, "on/off"),
        ("", [1, 0], {"strategy": "plain"}, "strategy auto"),
    ],
)
def test_it_says_why_the_workers_stayed_idle(more, weeks, options, reason):
    result = by_week(SEASONS + more, *weeks).solve(workers=1, **options)
    assert result.status == "optimal" and reason in result.warnings[-1].message


def test_without_workers_weeks_are_not_split(searches):
    assert seasons().solve().metrics["cost"] == close(SEASONS_COST)
    assert searches == []


def stopped(monkeypatch, status, **options):
    """Loads of 1 to 21 kW, a day each. The solve is stopped as soon as it has a schedule and a bound."""
    body = f"""
    source unit: heat {{ capacity = optimal(), fixed_cost = 1 EUR/kW/h }}
    market dear: heat {{ buy_price = 2 EUR/kWh }}
    demand load: heat {{ profile = {list(range(1, 22))} kW }}
    """
    offer = method.Record.offer_schedule

    def offer_and_stop(record, x, duals=None):
        if record.best is not None and record.bound > 0:
            if status == "interrupted":
                signal.raise_signal(signal.SIGINT)
            else:
                record._task.control._deadline = 0.0
        return offer(record, x, duals)

    monkeypatch.setattr(method.Record, "offer_schedule", offer_and_stop)
    return hub(body, WEEKS * HOURS, "1 d").solve(gap=0, **options)


@pytest.mark.parametrize(("status", "workers"), [("interrupted", 1), ("time_limit", 1), ("interrupted", 2)])
def test_a_stop_gives_the_best_schedule_and_a_true_bound(monkeypatch, status, workers):
    result = stopped(monkeypatch, status, workers=workers)
    (goal,) = result.goals
    assert result.status == status
    best = 24 * (21 * 11 + 2 * sum(range(1, 11)))  # with the median load as the capacity
    assert 0 < goal.bound <= best * (1 + 1e-9) < goal.value


@pytest.mark.parametrize("seed", range(8))
def test_random_models_have_the_plain_optimum(searches, seed):
    made = generate(seed, days=16, step=12, without={"integers", "nonconvex", "curves", "either_or", "goals"}).parse()
    plain = made.solve(strategy="plain", gap=1e-9).goals[0].value
    assert made.solve(workers=1, gap=1e-6).goals[0].value == close(plain, 2e-6)
    assert searches[0][2]


@pytest.mark.parametrize(("risk", "capacity", "cost"), [({}, 20, 48), ({"cvar": 0.8, "cvar_weight": 1}, 60, 60)])
def test_scenarios_are_blocks(searches, monkeypatch, tmp_path, risk, capacity, cost):
    """A kW costs 1 EUR, and saves 2 EUR in each scenario that needs it: it pays if 3 of the 5 do, or the worst."""
    monkeypatch.setattr(two_stage, "_SPLIT_ROWS", 0)
    monkeypatch.setattr(two_stage, "_SPLIT_WORKERS", 1)
    (tmp_path / "loads.csv").write_text("a,b,c,d,e\n10,15,20,50,60\n")
    body = """
    param load = scenarios("loads.csv") kW
    source unit: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h }
    market dear: heat { buy_price = 2 EUR/kWh }
    demand d: heat { profile = load }
    """
    study = hubdsl.stochastic(hub(body, folder=tmp_path), workers=1, gap=1e-7, **risk)
    assert [is_closed for _, _, is_closed in searches] == [True]
    assert (study.decisions["unit"], study.objective) == close((capacity, cost), 1e-5)
