"""No solver's word is taken: sizes and generous limits change nothing, and false claims are caught."""

from dataclasses import replace

import numpy as np
import pytest
from support import close, hub

import hubdsl
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import typical_sizes
from hubdsl.compiler.formulation import Formulation
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers import strategy
from hubdsl.solvers.engine import Control, Run
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.leaks import LeakBranching
from hubdsl.solvers.proofs import proven_bound
from hubdsl.solvers.search import Search

# Each home needs 0.25 kW/K * 20 K of heat, at a third of the price of power. A plant is cheaper, and serves it all.
HOMES = """param n = 1
market grid: electricity { buy_price = 0.3 EUR/kWh }
converter pump: electricity -> 3 heat
source plant: electricity { capacity = optimal(max = n * 8 kW, min_if_built = n * 1 kW), fixed_cost = 0.06 EUR/kW/h }
building homes {
  count = max(n, 1), heated_by = heat, outdoors = 0 degC, min_temperature = 20 degC, max_temperature = 23 degC
  envelope = min(n, 1) * 0.25 kW/K, thermal_mass = min(n, 1) * 40 kWh/K
}"""


@pytest.mark.parametrize("homes", [1e-6, 1e-3, 1, 1e5, 1e7, 1e9])
def test_milliwatts_and_terawatts_solve_alike(homes):
    result = hub(HOMES, 6, "15 min", set={"n": homes}).solve(gap=1e-8)
    assert (result.status, result.metrics["cost"] / homes) == ("optimal", close(6 * 0.06 * 5 / 3))


GRID = "market grid: electricity { buy_price = 1 EUR/kWh }\ndemand d: electricity { profile = [3, 8] kW }\n"


@pytest.mark.parametrize("limit", ["10 kW", "10 MW", "10 GW", "1e4 GW"])
@pytest.mark.parametrize(
    ("unit", "cost"),
    [
        # 4 EUR to build and 8 * 2 * 0.1 for the size
        ("capacity = optimal(max = LIMIT), fixed_cost = 0.1 EUR/kW/h, build_cost = 2 EUR, lifetime = 1 h", 5.6),
        ("capacity = LIMIT, on_cost = 4 EUR/h", 3 + 4),
        ("capacity = LIMIT, min_load = 5 kW", 3),
        # 8 kW for 1.60 EUR run in the second hour alone; 6 kW in both leave 2 kWh to buy
        ("capacity = optimal(max = LIMIT), fixed_cost = 0.1 EUR/kW/h, min_load = 50 %", 1.2 + 2),
    ],
)
def test_a_limit_that_does_not_bind_changes_nothing(unit, cost, limit):
    text = f"economics {{ discount_rate = 0 % }}\nsource u: electricity {{ {unit.replace('LIMIT', limit)} }}"
    result = hub(GRID + text, 2).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(cost))


def test_a_generous_limit_that_no_cost_shrinks():
    """The unit's output can be dumped for nothing, so no schedule's cost limits it."""
    unit = "source u: electricity { capacity = 1e4 GW, on_cost = 4 EUR/h }\nsink dump: electricity"
    result = hub(GRID + unit, 2).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(3 + 4))


UNLIMITED_CHP = """carrier electricity { exergy = 1 }
carrier gas { exergy = 1 }
carrier heat { exergy = 0.2 }
market grid: electricity { buy_price = 0.3 EUR/kWh, sell_price = 0.05 EUR/kWh }
market gas_grid: gas { buy_price = 0.05 EUR/kWh }
converter boiler: gas -> 0.8 heat
converter chp: gas -> 0.3 electricity + 0.6 heat { min_load = 15 kW }
sink dump: heat
demand lights: electricity { profile = 10 kW }
demand rooms: heat { profile = 100 kW }
"""


def test_a_big_m_dies_with_its_objective():
    """The CHP follows the heat: 50 kW of power and 20 kW of exergy in heat, from 166.67 kW of gas."""
    assert hub(UNLIMITED_CHP).solve(maximize="exergy_efficiency").metrics["exergy_efficiency"] == close(0.42, 1e-4)


def test_a_solve_leaves_its_problem_as_it_was():
    job = model_of(hub(UNLIMITED_CHP)).job(SolveOptions())
    model = Formulation(job.graph, job.metrics)
    objective = model.translator.metric("cost")
    before = Program.of(model.problem, objective)
    Search(model.problem, Control()).minimise(objective, 1e-6)
    after = Program.of(model.problem, objective)
    for name in ("lower", "upper", "row_lower", "row_upper"):
        assert np.array_equal(getattr(before, name), getattr(after, name))
    assert np.array_equal(before.matrix.coefficients, after.matrix.coefficients)


def two_sources():
    """Ten units from a source at 1 that has six, and one at 3: 18, at a price of 3."""
    problem, label = Problem(), Label("node", "n", "balance")
    x = problem.add_columns(label, 2, 0.0, np.array([6.0, np.inf]))
    problem.add_rows(label, x.summed(), "==", 10.0)
    return Program.of(problem, (x * np.array([1.0, 3.0])).summed()), typical_sizes(problem)


@pytest.mark.parametrize(("price", "bound"), [(3, 18), (2, 14), (0, 0), (3.1, -np.inf)])
@pytest.mark.parametrize("x", [[6, 4], [0, 10]])
def test_duals_prove_what_weak_duality_says_and_no_more(price, bound, x):
    program, sizes = two_sources()
    assert proven_bound(program, np.array(x, float), np.array([price], float), sizes) == close(bound)


TWO_MARKETS = GRID + "market cheap: electricity { buy_price = 0.5 EUR/kWh, buy_limit = 4 kW }"


def lying(monkeypatch, lie, times):
    solve, told = HighsEngine.solve, []

    def liar(self, program, *arguments):
        told.append(1)
        return (
            lie(lambda changed: solve(self, changed, *arguments), program)
            if len(told) <= times
            else solve(self, program, *arguments)
        )

    monkeypatch.setattr(HighsEngine, "solve", liar)


def without_the_cheap_market(solve, program):
    return solve(replace(program, upper=np.where(program.upper == 4, 0, program.upper)))


def test_a_false_optimum_is_solved_again(monkeypatch):
    lying(monkeypatch, without_the_cheap_market, 1)
    result = hub(TWO_MARKETS, 2).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(7 * 0.5 + 4))


def test_an_optimum_that_cannot_be_proven_is_called_feasible(monkeypatch):
    lying(monkeypatch, without_the_cheap_market, 99)
    result = hub(TWO_MARKETS, 2).solve()
    assert (result.status, result.metrics["cost"], result.goals[0].bound) == ("feasible", close(11), close(7))
    assert "not proven best for cost" in result.warnings[-1].message


def test_a_false_verdict_of_infeasible_is_not_passed_on(monkeypatch):
    lying(monkeypatch, lambda solve, program: Run("infeasible"), 1)
    assert hub(TWO_MARKETS, 2).solve().metrics["cost"] == close(7.5)
    lying(monkeypatch, lambda solve, program: Run("infeasible"), 99)
    with pytest.raises(hubdsl.NoSolutionError, match="a second look does not confirm"):
        hub(TWO_MARKETS, 2).solve()


def test_a_point_that_breaks_a_row_is_not_taken(monkeypatch):
    def halved(solve, program):
        run = solve(program)
        return replace(run, x=run.x / 2)

    lying(monkeypatch, halved, 1)
    assert hub(TWO_MARKETS, 2).solve().metrics["cost"] == close(7.5)


@pytest.mark.parametrize("failure", [Run("stopped", reason="Unknown"), Run("infeasible")])
def test_a_fast_path_that_fails_hands_over(monkeypatch, failure):
    monkeypatch.setattr(strategy.LongHorizon, "solve", lambda *arguments: failure)
    result = hub(
        "source u: heat { capacity = 9 kW, on_cost = 1 EUR/h }\ndemand d: heat { profile = 2 kW }", 240
    ).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(240))


def test_a_household_with_negative_prices_closes_its_gap():
    """Each night it is paid for 0.1 kW of load and one charge of 0.5 / 0.9 kWh; by day it gives 0.45 kWh back."""
    text = """market grid: electricity { buy_price = daily(00:00 = -0.1, 04:00 = 0.3) EUR/kWh, buy_limit = 1 kW }
storage battery: electricity { capacity = 0.5 kWh, power = 0.3 kW, charge_efficiency = 0.9, discharge_efficiency = 0.9 }
demand home: electricity { profile = 0.1 kW }"""
    result = hub(text, 12 * 24, "2 h").solve()
    assert (result.status, result.metrics["cost"]) == (
        "optimal",
        close(12 * (-0.1 * (0.4 + 0.5 / 0.9) + 0.3 * 1.55), 1e-4),
    )


def test_a_leaking_binary_is_branched_on():
    class Leaky:
        """Takes whatever the relaxation gives for whole."""

        def solve(self, program, control, *_):
            return HighsEngine().solve(program.relaxed(), control)

    problem, label = Problem(), Label("part", "u", "x")
    flow, on = problem.add_columns(label, 1, 5.0), problem.add_columns(label, 1, 0.0, 1.0, integer=True)
    problem.add_rows(label, flow, "<=", on * 1e7)
    run = LeakBranching(Leaky()).solve(Program.of(problem, flow + on * 100), Control())
    assert (run.status, run.bound, list(run.x)) == ("optimal", close(105), close([5, 1]))


def test_a_sweep_does_not_keep_the_coefficient_of_the_point_before():
    text = GRID + "param share = 1\nsource u: electricity\nconstraint mix: u.output <= share * grid.buy"
    points = hubdsl.sweep(hub(text, 2), {"share": [1, 0.25, 0, 3, 1]}, workers=1).to_dict()["points"]
    assert [point["objective"] for point in points] == close([11 / (1 + share) for share in (1, 0.25, 0, 3, 1)])
