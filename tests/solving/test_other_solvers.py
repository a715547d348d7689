"""Other solvers through Pyomo, each against the real program. A test skips where its solver is not installed."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import close, hub, solve

import hubdsl
from hubdsl.solvers.pyomo_solvers import PyomoSolver

SOLVERS = [
    "highs",
    "glpk",
    "cbc",
    "scip",
    "scip_persistent",
    "gurobi",
    "gurobi_direct",
    "gurobi_persistent",
    "cplex",
    "cplex_persistent",
    "xpress_direct",
    "xpress_persistent",
]
COMMITTED = """
source u: heat { capacity = 100 kW, min_load = 30 kW, on_cost = 10 EUR/h, running_cost = 1 EUR/kWh, carbon = 1 kg/kWh }
market m: heat { buy_price = 2 EUR/kWh }
demand d: heat { profile = [20, 40] kW }
"""


def installed(name):
    try:
        PyomoSolver(name)
    except hubdsl.ModelError:
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture(params=SOLVERS)
def route(request):
    return {"backend": "pyomo", "solver": installed(request.param)}


def units(count, hours):
    """Units that run at one size only. Any cover of the load costs at least the load."""
    sizes = np.random.default_rng(1).uniform(1000, 2000, count)
    text = "".join(
        f"source u{n}: heat {{ capacity = {size} kW, min_load = 100 %, running_cost = 1 EUR/kWh }}\n"
        for n, size in enumerate(sizes)
    )
    return hub(text + "sink s: heat\ndemand d: heat { profile = 9000.5 kW }", hours), sizes


@pytest.mark.parametrize("time_limit", [None, 60.5, 1e12])
def test_commitment_ranked_goals_and_prices(route, time_limit):
    result = solve(COMMITTED, 2, minimize="cost then carbon", time_limit=time_limit, **route)
    assert (result.status, result.metrics["cost"], result.metrics["carbon"]) == ("optimal", close(90), close(40, 1e-5))
    if "scip" in route["solver"]:
        assert result.price_series == {}
    else:
        assert list(result.prices["heat"]) == close([2, 1])


def test_no_digit_is_lost(route):
    text = """
    market g: gas { buy_price = 1 EUR/kWh }
    converter b: gas -> 0.7 heat
    demand d: heat { profile = 1234567.891234 kW }
    """
    assert solve(text, **route).totals["g.buy"] == close(1234567.891234 / 0.7, 1e-13)


def test_a_search_that_ends_at_its_gap_has_a_true_bound(route):
    model, sizes = units(14, 1)
    sums = np.zeros(1)
    for size in sizes:
        sums = np.append(sums, sums + size)
    result = model.solve(gap=0.05, **route)
    assert result.status == "optimal"
    assert result.goals[0].bound - 1e-6 <= sums[sums >= 9000.5].min() <= result.goals[0].value + 1e-6


@pytest.mark.parametrize("more", ["", "source u: heat { capacity = 2 kW, min_load = 1 kW }"])
def test_infeasible_and_unbounded_are_told_apart(route, more):
    short = "source s: heat { capacity = 1 kW }\ndemand d: heat { profile = 5 kW }\n"
    endless = "market a: gas { buy_price = 1 EUR/kWh }\nmarket b: gas { sell_price = 2 EUR/kWh }\n"
    for text in (short, short + endless):
        with pytest.raises(hubdsl.InfeasibleError):
            solve(text + more, **route)
    with pytest.raises(hubdsl.UnboundedError):
        solve(endless + "sink k: heat\n" + more, **route)


def test_a_load_between_two_whole_units_is_infeasible(route):
    text = "for n in [1, 2] { source u{n}: heat { capacity = 10 kW, min_load = 9 kW } }\n"
    with pytest.raises(hubdsl.InfeasibleError):
        solve(text + "demand d: heat { profile = 15 kW }", **route)


def test_a_node_where_nothing_can_change_has_no_price(route):
    text = "source pv: heat { capacity = 9 kW, availability = [0, 1], running_cost = 3 EUR/kWh }\n"
    result = solve(text + "demand d: heat { profile = [0, 5] kW }", 2, **route)
    if result.price_series:
        assert math.isnan(result.prices["heat"][0])
    assert result.to_dict()["prices"] == ({} if "scip" in route["solver"] else {"heat": [None, close(3)]})


def test_what_a_solver_raises_is_told_as_its_own_failure(monkeypatch):
    class LicenceError(Exception):
        pass

    def refuse(*arguments):
        raise LicenceError("the licence has expired")

    monkeypatch.setattr(PyomoSolver, "solve", refuse)
    with pytest.raises(hubdsl.NoSolutionError, match="highs failed: the licence has expired"):
        solve(COMMITTED, 2, backend="pyomo")


def test_threads_may_solve_through_pyomo_at_once():
    def cost(load):
        return solve(COMMITTED.replace("[20, 40]", str(load)), backend="pyomo").metrics["cost"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, range(40, 56))) == close(list(range(50, 66)))
