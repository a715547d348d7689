"""Figures of the whole horizon, carried in a state: by paper and pencil, and against the plain optimum."""

import numpy as np
import pytest
from support import close, error, hub

import hubdsl
from hubdsl.compiler.frame import Frame
from hubdsl.compiler.schedule import Schedule
from hubdsl.errors import AuditError
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.results.audit import audit
from hubdsl.solvers.engine import Control

CHOICE = """market grid: electricity { buy_price = 0.1 EUR/kWh, carbon = 1 kg/kWh }
source green: electricity { running_cost = 0.25 EUR/kWh }
demand works: electricity { profile = 10 kW }
"""
LADDER = "carbon_market ets { price = 0.1 EUR/kg, allowance = 100 kg, tier = 20 kg, tiers = 2, growth = 100 %"
DUMPING = """market grid: electricity { buy_price = 1 EUR/kWh }
sink dump: electricity { capacity = 20 kW }
"""


def both(body, attributes, state, **options):
    """`body` ends within a part, which gets the attributes, or else the state."""
    yield hub(f"{body}, {attributes} }}").solve(**options)
    yield hub(f"{body} }}").solve(state=state, **options)


def test_the_emissions_so_far_fill_the_tiers():
    # 4 kg are left of the first tier, where the grid costs 0.2. Beyond it, 0.3 is more than the green 0.25.
    for result in both(CHOICE + LADDER, "emissions_before = 116 kg", {"ets.emissions_so_far": "0.116 t"}):
        assert result.totals["grid.buy"] == close(4)
        assert result.metrics["cost"] == close(4 * 0.2 + 6 * 0.25)
        assert result.indicators["ets.traded"] == close(20)


def test_the_certificates_so_far_move_the_price():
    # The margin 0.35 - 0.002 * 2 * sold meets the 0.15 that green costs more at 50 kWh, of which 44 are sold.
    body = CHOICE + "certificate_market gc { earned = total(green.output), owed = 6 kWh, price = 0.35 EUR/kWh"
    body += ", price_slope = 0.002 EUR/kWh^2"
    for result in both(body, "earned_before = 50 kWh", {"gc.earned_so_far": 50}, gap=1e-9):
        assert result.totals["green.output"] == close(6, 1e-3)
        assert result.metrics["cost"] == close(0.4 + 1.5 - (0.25 * 50 - 0.262 * 44), 1e-5)


def test_the_hours_so_far_count_in_a_variance():
    # Three hours at 8 kW and one at x have the variance 3 * (8 - x)^2 / 16, whose slope is 1 at x = 16 / 3.
    body = DUMPING + "meter site { reads = grid.buy, variance_cost = 1 EUR/kW^2"
    state = {"site.mean_so_far": "8 kW", "site.hours_so_far": "3 h"}
    for result in both(body, "mean_before = 8 kW, hours_before = 3 h", state, gap=1e-9):
        assert result.totals["grid.buy"] == close(16 / 3, 1e-3)
        assert result.metrics["cost"] == close(16 / 3 + 4 / 3, 1e-5)


@pytest.mark.parametrize(("so_far", "discharge", "cost"), [(6, 4, 6.0), (30, 0, 10 - 2.0)])
def test_the_cycles_so_far_are_set_against_the_age(so_far, discharge, cost):
    # Age takes 0.001 kWh of cells in an hour, as 1 kWh of discharge does. Beyond it, each kWh costs 2 EUR.
    body = """market grid: electricity { buy_price = 1 EUR/kWh }
    demand works: electricity { profile = 10 kW }
    economics { discount_rate = 0 % }
    storage cells: electricity { capacity = 10 kWh, initial_level = 10 kWh, final_level = free
        capex = 2000 EUR/kWh, lifetime = 10000 h, cycle_life = 1000"""
    state = {"cells.discharged_so_far": so_far, "cells.hours_so_far": 9}
    for result in both(body, f"discharged_before = {so_far} kWh, hours_before = 9 h", state):
        assert result.totals["cells.discharge"] == close(discharge)
        assert result.metrics["cost"] == close(cost + 2)  # with the hour's annuity


@pytest.mark.parametrize(
    ("rule", "state", "bought"),
    [
        ("constraint low: mean(grid.buy) <= 5 kW", {"low.mean.so_far": "4 kW", "low.hours.so_far": "3 h"}, 8),
        ("minimize cost + 1 EUR/kW * max(grid.buy)", {"objective.max.so_far": "7 kW"}, 7),
        ("minimize cost + 1 EUR/kg * max(carbon - 9 kg, 0 kg)", {"objective.carbon.so_far": "6 kg"}, 3),
        ("constraint cap: per_year(carbon) <= 43.8 t", {"cap.carbon.so_far": "14 kg", "cap.hours.so_far": 3}, 6),
        ("constraint even: max(grid.buy) - min(grid.buy) <= 2 kW", {"even.min.so_far": "3 kW"}, 5),
    ],
)
def test_a_figure_so_far_can_be_written_by_hand(rule, state, bought):
    assert hub(CHOICE + rule).solve(state=state).totals["grid.buy"] == close(bought)


def test_a_budget_does_not_count_twice_what_a_goal_carries():
    body = CHOICE + "minimize cost + 1 EUR/kg * max(carbon - 90 kg, 0 kg)\nconstraint cap: carbon <= 10 kg"
    for state in ({"objective.carbon.so_far": 6, "cap.so_far": 6}, {"objective.carbon.so_far": 6}):
        result = hub(body, 2).solve(state=state)
        assert result.totals["grid.buy"] == close(4)
        assert result.state_at(0)["cap.so_far"] == close(6)


PRICES = [0.3, 0.1, 0.5, 0.2, 0.4, 0.05, 0.45, 0.15, 0.35]
LOADS = [9, 2, 7, 1, 8, 3, 4, 6, 5]
FIGURES = [
    "minimize cost + 0.3 EUR/kW^2 * mean((grid.buy - mean(grid.buy))^2)",
    "constraint calm: total((grid.buy - mean(grid.buy))^2) <= 150 kW^2*h",
    "minimize cost + 3 EUR/kW * mean(grid.buy)",
    "minimize cost + 2 EUR/kW * (max(grid.buy) - min(grid.buy))",
    "minimize cost + 3 EUR/kW * mean(max(grid.buy, per = day))",
    "constraint peaks: sum(max(grid.buy, per = day)) <= 12 kW",
    "minimize cost + 0.3 EUR/kWh * max(total(grid.buy, per = day))",
    "constraint low: mean(grid.buy, per = day) <= 3 kW",
    "minimize cost + 0.001 EUR/kWh^2 * total(grid.buy)^2",
    "constraint good: exergy_efficiency >= 80 %",
    "maximize exergy_efficiency",
    "constraint cap: per_year(carbon) <= 25 t\nconstraint loose: carbon <= 1 t",
    "minimize cost + 0.002 EUR/kWh * per_year(total(grid.buy))",
    "constraint waste: exergy <= 100 kWh",
    "carbon_market ets { price = 0.1 EUR/kg, allowance = 0.2 kg/kWh * total(grid.buy) + 5 kg/kW * mean(grid.buy)"
    ", tier = 40 kg, tiers = 4, growth = 100 % }",
]


def from_step(first, figure):
    """Three days in steps of eight hours."""
    return hubdsl.parse(f"""
    horizon {{ length = {8 * (9 - first)} h, step = 8 h, start = "2025-01-0{1 + first // 3} {8 * (first % 3):02}:00" }}
    carrier electricity {{ exergy = 1 }}
    carrier gas {{ exergy = 1 }}
    market grid: electricity {{ buy_price = {PRICES[first:]} EUR/kWh, carbon = 1 kg/kWh, buy_limit = 7 kW }}
    market fuel: gas {{ buy_price = 0.12 EUR/kWh, carbon = 0 kg/kWh }}
    converter engine: gas -> 0.4 electricity {{ }}
    storage cells: electricity {{ capacity = 20 kWh, initial_level = 5 kWh, charge_efficiency = 0.9 }}
    demand works: electricity {{ profile = {LOADS[first:]} kW }}
    {figure}""")


def schedule_of(job):
    model, solution = job.solve_frame(Frame.whole(job.graph.horizon), "the model", Control())
    return model.schedule(solution.x)


def job_of(model):
    return model_of(model).job(SolveOptions(gap=1e-8))


@pytest.mark.parametrize("figure", FIGURES)
def test_the_rest_from_a_state_completes_the_optimum(figure, tmp_path):
    """It is cut twice, so that a state also goes on from a state."""
    whole = job_of(from_step(0, figure))
    best = result = whole.run()
    values = schedule_of(whole).values
    for first, steps in ((4, 4), (6, 2)):
        result.state_at(steps).save(tmp_path / "now.json")
        job = job_of(from_step(first, figure)).starting_from(hubdsl.load_state(tmp_path / "now.json"))
        result, rest = job.run(), schedule_of(job).values
        values = {key: np.append(own[:first], rest[key]) if np.ndim(own) else own for key, own in values.items()}
        assert not result.warnings
    audit(stitched := Schedule(whole.graph, whole.metrics, values))
    assert stitched.evaluate(whole.goals[0].formula) == close(best.goals[0].value, 1e-5)


def test_a_controller_keeps_its_first_state_through_new_forecasts():
    plant = hub(CHOICE + "constraint low: mean(grid.buy) <= 5 kW", 2)
    controller = hubdsl.Controller(plant, look_ahead=None)
    first = controller.step({"grid.buy_price": ([0.1, 0.2], "EUR/kWh")}, {"low.mean.so_far": 4, "low.hours.so_far": 3})
    assert first.state["low.mean.so_far"] == close(22 / 4)
    second = controller.step({"grid.buy_price": ([0.21], "EUR/kWh")}, first.state)
    assert [first.set_points["grid.buy"], second.set_points["grid.buy"]] == close([10, 3])


@pytest.mark.parametrize(
    ("more", "state"),
    [
        ("constraint low: mean(grid.buy) <= 10 kW", {"low.mean.so_far": 11, "low.hours.so_far": 1}),
        ("constraint low: max(grid.buy) <= 10 kW", {"low.max.so_far": 11}),
        ("meter m { reads = grid.buy, variance_cost = 1 EUR/kW^2 }", {"m.mean_so_far": 4, "m.hours_so_far": 1}),
        (
            "certificate_market gc { earned = total(green.output), owed = 0 kWh, price = 0 EUR/kWh }",
            {"gc.earned_so_far": 1},
        ),
    ],
)
def test_the_audit_checks_against_the_state(more, state):
    job = job_of(hub(CHOICE + more))
    started = job.starting_from(state)
    with pytest.raises(AuditError):
        audit(Schedule(started.graph, started.metrics, schedule_of(job).values))


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"low.mean.so_far": 4}, "has `low.mean.so_far`, which needs `low.hours.so_far`"),
        ({"low.mean.so_far": "4 kg", "low.hours.so_far": 1}, "`low.mean.so_far` in the state is in kW"),
        ({"low.mean.so_far": 4, "low.hours.so_far": -1}, "cannot be negative"),
        ({"m.hours_so_far": 4}, "has `m.hours_so_far`, which needs `m.mean_so_far`"),
    ],
)
def test_half_a_figure_is_refused(state, message):
    more = "constraint low: mean(grid.buy) <= 5 kW\nmeter m { reads = grid.buy, variance_cost = 1 EUR/kW^2 }"
    with pytest.raises(hubdsl.ModelError, match=message):
        hub(CHOICE + more).solve(state=state)


def test_a_mean_before_needs_its_hours():
    found = error(CHOICE + "meter m { reads = grid.buy, variance_cost = 1 EUR/kW^2, mean_before = 3 kW }")
    assert "hours_before" in str(found)
