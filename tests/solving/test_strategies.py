"""A fast path gives the plain path's optimum within the gap that it reports. Small hubs are made to take them."""

import numpy as np
import pytest
from generator import generate
from support import close, hub

import hubdsl
from hubdsl.solvers import strategy
from hubdsl.solvers.sizing import Sizing
from hubdsl.solvers.stretches import Stretches


def spied(method, answers):
    def spy(*arguments):
        answers.append(answer := method(*arguments))
        return answer

    return spy


@pytest.fixture
def taken(monkeypatch):
    """What each fast path answered."""
    for threshold in ("SIZING_ROWS", "RELAX_AND_FIX_DAYS", "WEEKLY_BASIS_DAYS"):
        monkeypatch.setattr(strategy, threshold, 1)
    monkeypatch.setattr(strategy, "RACE_DAYS", 0)
    answers = {"solve": [], "round": [], "lift": []}
    for owner, name in ((Stretches, "round"), (Stretches, "lift")):
        monkeypatch.setattr(owner, name, spied(getattr(owner, name), answers[name]))
    size = Sizing.run

    def spy(sizing):
        size(sizing)
        answers["solve"].append(sizing._record.best if sizing._record.is_closed else None)

    monkeypatch.setattr(Sizing, "run", spy)
    return answers


def assert_agree(made, gap, **options):
    fast, plain = made.solve(gap=gap, **options), made.solve(gap=1e-7, strategy="plain", **options)
    (found, *_), (true, *_) = fast.goals, plain.goals
    assert fast.status == "optimal" and fast.gap <= gap
    assert found.bound - 1e-6 * abs(true.value) <= true.value <= found.value + 1e-6 * abs(true.value)


NOT_PLAIN = {"integers", "either_or", "nonconvex", "curves", "sizing", "goals", "constraints", "networks", "totals"}


def random_hub(seed, steps, more="", **values):
    """A linear hub with a storage, to which a test adds what its fast path is for."""
    model = generate(seed, steps=steps, step=6, without=NOT_PLAIN, require={"storage"})
    return hubdsl.parse(model.text + more, set=values)


SIZED = """
source sun: electricity { capacity = optimal(), fixed_cost = 400 EUR/kW/a, availability = daily(00:00 = 0, 06:00 = 0.6, 12:00 = 0.9, 18:00 = 0.1) }
storage battery: electricity { capacity = optimal(max = 900 kWh), fixed_cost = 50 EUR/kWh/a, duration = 2 h, charge_efficiency = 0.8, simultaneous = true }
"""
FAR = (
    "hub far { demand d: heat { profile = daily(00:00 = 5, 12:00 = 30) kW } }\n"
    "link l: heat -> far.heat { capacity = optimal(), fixed_cost = 90 EUR/kW/a, efficiency = 0.9 }"
)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("more", ["", FAR, "constraint cap: total(grid1.buy) <= 3 MWh"], ids=["plain", "link", "cap"])
def test_sizing_by_the_interior_point_method(taken, seed, more):
    assert_agree(random_hub(seed, 60, SIZED + more), 1e-4)
    assert taken["solve"][0] is not None


def test_sizing_under_a_carbon_cap_with_whole_units_and_a_tie_break(taken):
    made = random_hub(3, 60, SIZED, **{"sun.capacity": "optimal(unit = 25 kW)"})
    cap = 0.9 * made.solve(strategy="plain").metrics["carbon"]
    assert_agree(hubdsl.Builder(made).constraint("cap", f"carbon <= {cap} kg").build(), 1e-4)
    assert_agree(random_hub(3, 60, SIZED), 1e-4, minimize="carbon")
    assert taken["solve"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "risk", [{}, {"cvar": 0.6, "cvar_weight": 0.5}, {"cvar": 0.6, "cvar_weight": 1}], ids=["mean", "mixed", "cvar"]
)
def test_sizing_over_scenarios(taken, tmp_path, seed, risk):
    loads = np.random.default_rng(seed).uniform(0, [20, 40, 90], (40, 3))
    np.savetxt(path := tmp_path / "loads.csv", loads, "%.2f", ",", header="low,middle,high", comments="")
    more = f'param load = scenarios("{path.as_posix()}") kW\ndemand extra: electricity {{ profile = load }}'
    made = random_hub(seed, 40, SIZED + more)
    fast = hubdsl.stochastic(made, gap=1e-5, workers=1, **risk)
    sizes = [len(run.x) for run in taken["solve"] if run]
    assert max(sizes) > 2 * min(sizes)  # the problem of all three scenarios was among them
    plain = hubdsl.stochastic(made, gap=1e-7, workers=1, strategy="plain", **risk)
    assert fast.objective == close(plain.objective, 2e-5)


def test_a_single_peak_is_met(taken):
    load = np.full(200, 10.0)
    load[3] = 70
    text = "source s: heat { capacity = optimal(), fixed_cost = 1 EUR/kW/h }\ndemand d: heat { profile = 1 kW }"
    text += "\nsink spill: heat { running_cost = 1 EUR/kWh }"
    result = hub(text, 200 * 24, "1 d", set={"d.profile": (load, "kW")}).solve(gap=1e-9)
    assert result.capacities["s"] == close(70) and taken["solve"][0] is not None


def test_sizing_that_is_infeasible_or_unbounded_is_still_explained(taken):
    source = "source s: heat { capacity = optimal(max = 5 kW), fixed_cost = 1 EUR/kW/a }\n"
    with pytest.raises(hubdsl.InfeasibleError, match="short"):
        hub(source + "demand d: heat { profile = 6 kW }", 72).solve()
    with pytest.raises(hubdsl.UnboundedError, match="s.capacity"):
        hub(source.replace("max = 5 kW", "") + "market m: heat { sell_price = 1 EUR/kWh }", 72).solve()


def test_sizing_with_a_rule_to_repair(taken):
    assert_agree(random_hub(1, 24, SIZED, **{"battery.simultaneous": False}), 1e-3)


ON_OFF = "source engine: electricity { capacity = 70 kW, min_load = 60 %, running_cost = 0.12 EUR/kWh, start_cost = 9 EUR, min_up = 18 h }\n"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("more", ["", "constraint few: count(engine.start) <= 3"], ids=["plain", "budget"])
def test_commitment_by_stretches(taken, seed, more):
    assert_agree(random_hub(seed, 48, ON_OFF + more), 1e-3)
    assert taken["round"]


# Relaxed, the unit is 40 % on and pays 2 EUR an hour. In truth it is on, and pays 5 EUR.
PART_LOAD = "source u: heat { capacity = 10 kW, on_cost = 5 EUR/h, running_cost = 1 EUR/kWh }\n"


def test_covers_close_the_gap_at_a_units_own_node_and_leave_its_price_alone(taken):
    result = hub(PART_LOAD + "demand d: heat { profile = 4 kW }", 144).solve()
    assert (result.goals[0].bound, result.metrics["cost"]) == close((9 * 144, 9 * 144))
    assert taken["round"] and not taken["lift"]
    assert list(result.prices["heat"]) == close([1] * 144)


def test_stretches_lift_the_bound_where_the_demand_is_at_another_node(taken):
    result = hub(PART_LOAD + "converter c: heat -> cooling\ndemand d: cooling { profile = 4 kW }", 144).solve()
    assert (result.goals[0].bound, result.metrics["cost"]) == close((9 * 144, 9 * 144))
    assert max(taken["lift"]) == close(3 * 12)  # 3 EUR in each hour of a stretch


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("more", ["", "constraint cap: total(grid1.buy) <= 15 MWh"], ids=["plain", "cap"])
def test_a_starting_basis_from_weeks(taken, monkeypatch, seed, more):
    monkeypatch.setattr(strategy, "start_from_weeks", spied(strategy.start_from_weeks, started := []))
    assert_agree(random_hub(seed, 100, more), 1e-9)
    assert started == [True]
