"""The interior-point method's algebra against NumPy's, and its answers against paper and pencil."""

import numpy as np
import pytest
from support import close, hub

import hubdsl
from hubdsl.algebra.linear import add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.algebra.sizes import typical_sizes
from hubdsl.compiler.formulation import Formulation
from hubdsl.hub import model_of
from hubdsl.options import SolveOptions
from hubdsl.solvers import benders, engine, strategy
from hubdsl.solvers.engine import Control
from hubdsl.solvers.exclusions import add_binaries
from hubdsl.solvers.interior import path as paths
from hubdsl.solvers.interior.banded import Band
from hubdsl.solvers.interior.newton import Newton
from hubdsl.solvers.interior.ordering import Ordering
from hubdsl.solvers.interior.path import CentralPath
from hubdsl.solvers.interior.solve import Interior
from hubdsl.solvers.interior.standard_form import StandardForm
from hubdsl.solvers.proofs import mended_duals, proven_bound
from hubdsl.solvers.repair import SolveAndRepair
from hubdsl.solvers.route import Route
from hubdsl.solvers.search import Search

# Five days of sun must give 240 kWh. The store holds the last night of summer and all of winter.
SEASONS = f"""source sun: heat {{ capacity = optimal(), fixed_cost = 1 EUR/kW/h, availability = {[1, 1, 0, 0] * 5 + [0] * 20} }}
storage pit: heat {{ capacity = optimal(), fixed_cost = 0.001 EUR/kWh/h }}
source dear: heat {{ capacity = optimal(), fixed_cost = 9 EUR/kW/h, carbon = 1 kg/kWh }}
demand d: heat {{ profile = 1 kW }}
"""


@pytest.fixture(autouse=True)
def for_small_models_too(monkeypatch):
    monkeypatch.setattr(strategy, "SIZING_ROWS", 1)


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(strategy, "suits_race", lambda *_: False)
    monkeypatch.setattr(SolveAndRepair, "run", lambda *_, **__: pytest.fail("the plain solve was needed"))


@pytest.fixture
def starts(monkeypatch):
    seen, cold, warm = [], CentralPath.start, CentralPath.start_near
    monkeypatch.setattr(CentralPath, "start", lambda *given: seen.append("cold") or cold(*given))
    monkeypatch.setattr(CentralPath, "start_near", lambda *given: seen.append("warm") or warm(*given))
    return seen


@pytest.mark.parametrize("width", [1, 3, 30])
def test_a_band_is_factorised_and_solved(width):
    random, size = np.random.default_rng(width), 100
    factor = np.triu(np.tril(random.uniform(-1, 1, (size, size))), -width) + (width + 2) * np.eye(size)
    rows, columns = np.nonzero(factor)
    band = Band(size, width, rows, columns)
    assert band.factorise((factor @ factor.T)[rows, columns], 0.0)
    rights = band.right_sides(4)
    rights[:] = random.uniform(-1, 1, rights.shape)
    wanted = np.linalg.solve(factor, rights[:size])
    band.forward_all(rights)
    assert rights[:size] == close(wanted)


def test_newtons_equations_are_solved_with_a_wrap_and_a_cap_in_the_border():
    made = model_of(hub(SEASONS + "constraint cap: carbon <= 9 kg", 240, "6 h"))
    model = Formulation(made.graph, made.metrics)
    form = StandardForm(Program.of(model.problem, model.translator.metric("cost")), typical_sizes(model.problem))
    order, random = Ordering(form, 8), np.random.default_rng(0)
    assert (len(order.shared), len(order.border_rows), order.sections[0].width) == (3, 2, 2)
    (a, c), newton = (form.A.toarray(), form.C.toarray()), Newton(form, order)
    weights, g, r = (random.uniform(0.1, 10, count) for count in (len(c), a.shape[1], len(a)))
    assert newton.factorise(weights)
    dx, dy = newton.solve(g, r)
    assert (c.T @ (weights * (c @ dx)) - a.T @ dy, a @ dx) == (close(g), close(r))


def joined_stages(hours=240):
    """Two stages that share the sun's capacity, under one cap. The second has twice the load."""
    problem, models = Problem(), []
    for load in (1, 2):
        made = model_of(hub(SEASONS, hours, "6 h", set={"d.profile": f"{load} kW"}))
        problem.begin_timeline()
        models.append(Formulation(made.graph, made.metrics, problem))
    first, second = (model.values_of(model.graph.parts["sun"])["capacity"] for model in models)
    label = Label("constraint", "path", "holds", grain=None)
    problem.add_rows(label, first, "==", second)
    problem.add_rows(label, add_up(model.translator.metric("carbon") for model in models), "<=", 9.0)
    return problem, add_up(model.translator.metric("cost") for model in models)


def test_each_stage_has_a_band_that_touches_only_its_own_part_of_the_border():
    problem, cost = joined_stages()
    form = StandardForm(Program.of(problem, cost), typical_sizes(problem))
    order, random = Ordering(form, 8), np.random.default_rng(0)
    # Each has three capacities and a wrap. Both touch the cap, and neither the row that ties them.
    assert (order.border, [(own.width, len(own.border)) for own in order.sections]) == (10, [(2, 5), (2, 5)])
    (a, c), newton = (form.A.toarray(), form.C.toarray()), Newton(form, order)
    weights, g, r = (random.uniform(0.1, 10, count) for count in (len(c), a.shape[1], len(a)))
    assert newton.factorise(weights)
    dx, dy = newton.solve(g, r)
    assert (c.T @ (weights * (c @ dx)) - a.T @ dy, a @ dx) == (close(g), close(r))


def test_stages_that_share_a_capacity_are_sized(alone):
    problem, cost = joined_stages()
    outcome = Search(problem, Control(), Route(None, 4)).minimise(cost, 1e-7)
    # The second needs 8 kW of sun, which the first pays for too. Their stores hold 132 and 264 kWh.
    assert outcome.value == close(240 * (2 * 8 + 0.132 + 0.264))


@pytest.mark.parametrize("is_needed", [False, True])
def test_no_stage_keeps_a_trace_of_plant_unless_it_is_needed(monkeypatch, alone, is_needed):
    if is_needed:
        monkeypatch.setattr(Interior, "without_traces", lambda self: 0 * self.point()[0])
    body = f"""stages {{ years = [2020, 2030], end = 2040 }}
    economics {{ discount_rate = 0 % }}
    source cheap: heat {{ capacity = optimal(), capex = 20 EUR/kW, lifetime = 20 a }}
    source dear: heat {{ capacity = optimal(), capex = 90 EUR/kW, lifetime = 20 a }}
    market spare: heat {{ buy_price = 1 EUR/kWh }}
    constraint cap: total(spare.buy) <= {"0" if is_needed else "10"} kWh
    demand d: heat {{ profile = by_stage(2020 = 1, 2030 = 2) * daily(00:00 = 1, 12:00 = 4) kW }}"""
    result = hub(body, 2400, "6 h").solve()
    # 4 kW are paid for in full, and 4 kW more for half of their life.
    assert result.metrics["cost"] == close(4 * 20 + 4 * 10, 1e-4)
    dear = [figures["dear"] for stage in result.stages.values() for figures in (stage.capacities, stage.added)]
    assert dear == (close([0] * 4, 1e-3) if is_needed else [0] * 4)


def test_the_binaries_of_a_rule_lie_in_the_steps_of_its_own_stage():
    problem, _ = joined_stages()
    for rule, step in zip(problem.exclusions, (3, 43), strict=True):
        add_binaries(problem, rule, np.array([3]), np.ones(problem.column_count))
        assert problem.column_steps()[-1] == step


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
def test_a_seasonal_store_is_sized(alone, scale):
    result = hub(SEASONS, 240, "6 h", set={"d.profile": f"{scale} kW"}).solve(gap=1e-7)
    assert (result.status, result.metrics["cost"] / scale) == ("optimal", close(240 * 4.132))
    assert [size / scale for size in result.capacities.values()] == close([4, 132, 0], 1e-5)
    assert result.capacities["dear"] == 0
    # One more kWh in winter takes 1/60 kW of sun and 1 kWh of store.
    assert result.prices["heat"].iloc[-1] == close(240 / 60 + 0.24, 1e-4)


def test_a_cap_that_cannot_be_met_is_told_with_the_least_that_can():
    """Two kW of sun give 120 kWh, and the other 120 kWh emit."""
    made = hub(SEASONS + "constraint cap: carbon <= 100 kg", 240, "6 h", set={"sun.capacity": "optimal(max = 2 kW)"})
    with pytest.raises(
        hubdsl.InfeasibleError, match="`cap` is missed by 20 kg; the least that can be reached is 120 kg"
    ):
        made.solve()


def test_a_design_that_is_a_little_too_small_is_proven_so_by_the_same_method(alone):
    job = model_of(hub(SEASONS + "constraint small: sun.capacity + 9 * dear.capacity <= 3.95 kW", 240, "6 h")).job(
        SolveOptions()
    )
    with pytest.raises(hubdsl.InfeasibleError):  # it takes 4 kW
        job.run_under(Control(), explain=False)


def test_a_time_limit_ends_with_a_schedule_and_a_true_bound(monkeypatch, alone):
    clock, advance, seen = [0.0], CentralPath.advance, []
    monkeypatch.setattr(engine.time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(CentralPath, "advance", lambda *given: clock.__setitem__(0, clock[0] + 1) or advance(*given))
    result = hub(SEASONS, 240, "6 h").solve(gap=1e-9, time_limit=6, progress=seen.append)
    assert result.status == "time_limit" and result.goals[0].bound <= 240 * 4.132 <= result.metrics["cost"]
    assert all(p.bound <= 240 * 4.132 <= p.best for p in seen if p.best and p.bound) and seen[-1].best


def test_whole_units_are_searched_by_cuts(monkeypatch, alone):
    """Two units of 3 kW have sun to spare, and the store is as before."""
    cuts, calls = benders.size_by_cuts, []
    monkeypatch.setattr(benders, "size_by_cuts", lambda *arguments: calls.append(cuts(*arguments)))
    result = hub(
        SEASONS, 240, "6 h", set={"sun.capacity": "optimal(unit = 3 kW)", "dear.fixed_cost": "90 EUR/kW/h"}
    ).solve()
    assert (result.status, result.metrics["cost"], len(calls)) == ("optimal", close(240 * 6.132, 1e-4), 1)


def test_a_sized_unit_with_a_least_load():
    """8 kW could not run at night. 6 kW serve the night's 3 kW, and leave 2 kW of the day to buy."""
    text = (
        "market grid: heat { buy_price = 1 EUR/kWh }\ndemand d: heat { profile = daily(00:00 = 3, 12:00 = 8) kW }\n"
        "source u: heat { capacity = optimal(max = 20 kW), fixed_cost = 0.1 EUR/kW/h, min_load = 50 % }"
    )
    result = hub(text, 288, "12 h").solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(288 * (0.6 + 1), 1e-4))


def test_duals_that_leave_a_gain_are_mended():
    """At a price of 3, the output gains 3 and so does its capacity, which costs 2. Two thirds of that price prove 20."""
    made = model_of(
        hub("source s: heat { capacity = optimal(), fixed_cost = 2 EUR/kW/h }\ndemand d: heat { profile = 10 kW }")
    )
    model = Formulation(made.graph, made.metrics)
    program, sizes = Program.of(model.problem, model.translator.metric("cost")), typical_sizes(model.problem)
    duals, x = np.where(program.is_balance, 3.0, 0.0), np.full(2, 10.0)
    assert proven_bound(program, x, duals, sizes) == -np.inf
    assert proven_bound(program, x, mended_duals(program, duals), sizes) == close(20)


def test_a_front_needs_no_second_solve_where_its_cap_has_a_price(monkeypatch, alone):
    """Half of the winter is bought. The other 180 kWh take 3 kW of sun, and a store for 60 kWh and the last night."""
    text = SEASONS.replace("capacity = optimal(), fixed_cost = 9 EUR/kW/h", "running_cost = 1 EUR/kWh")
    minimise, solves = Search.minimise, []
    monkeypatch.setattr(Search, "minimise", lambda *arguments: solves.append(1) or minimise(*arguments))
    result = hub(text + "constraint cap: carbon <= 60 kg", 240, "6 h").solve(minimize="cost then minimize carbon")
    assert (result.status, len(solves), result.metrics["carbon"]) == ("optimal", 1, close(60, 1e-4))
    assert result.metrics["cost"] == close(60 + 3 * 240 + 0.24 * 72, 1e-4)


def test_a_design_for_no_carbon_at_all(alone):
    result = hub(SEASONS.replace("9 EUR", "0.1 EUR") + "constraint cap: carbon <= 0 kg", 240, "6 h").solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(240 * 4.132, 1e-4))


def swept_costs(name, values):
    study = hubdsl.sweep(hub(SEASONS, 240, "6 h"), {name: values}, workers=1, keep_results=True, gap=1e-6)
    assert {point.status for point in study.points} == {"optimal"}
    return [point.result.metrics["cost"] for point in study.points]


def test_a_sweep_starts_from_the_point_before_unless_its_prices_are_far_off(alone, starts):
    """4 kW of sun and 132 kWh of store, until the sun costs more than the 9 EUR of the other source."""
    costs = swept_costs("sun.fixed_cost", "1,1.2,20 EUR/kW/h")
    assert (costs, starts) == (close([240 * 4.132, 240 * 4.932, 240 * 9], 1e-5), ["cold", "warm", "cold"])


def test_a_start_from_the_point_before_that_fails_gives_way_to_a_cold_one(monkeypatch, alone, starts):
    advance = CentralPath.advance
    monkeypatch.setattr(CentralPath, "advance", lambda *given: starts[-1] == "cold" and advance(*given))
    costs = swept_costs("d.profile", "1,1.25 kW")
    assert (costs, starts) == (close([240 * 4.132, 300 * 4.132], 1e-5), ["cold", "warm", "cold"])


def test_a_point_with_far_other_limits_starts_cold(alone, starts):
    costs = swept_costs("d.profile", "1,2 kW")
    assert (costs, starts) == (close([240 * 4.132, 480 * 4.132], 1e-5), ["cold", "cold"])


def test_bold_steps_that_fail_give_way_to_careful_ones(monkeypatch, alone, starts):
    advance = CentralPath.advance
    monkeypatch.setattr(CentralPath, "advance", lambda path, boldly_to: boldly_to is None and advance(path))
    result = hub(SEASONS, 240, "6 h").solve()
    assert (result.status, result.metrics["cost"], starts) == ("optimal", close(240 * 4.132, 1e-4), ["cold", "cold"])


def test_a_bold_step_overruns_a_few_values_but_none_by_far():
    stride, changes = paths._Stride(reach=0.8, least=0.3, overrun=0.25), np.array([-8.0, -2.0, 0.0, 1.0])
    assert stride.length(changes) == close(0.4)
    assert stride.factors(changes, 0.4) == close([0.3, 0.3, 1, 1.4])
    assert stride.length(np.array([-80.0, -2.0, 0.0, 1.0])) == close(0.1)


def test_bold_steps_come_to_the_optimum(monkeypatch, alone, starts):
    monkeypatch.setattr(paths, "_BOLD", paths._Stride(reach=0.8, least=0.3, overrun=0.02))
    monkeypatch.setattr(paths, "_SHORT", 2.0)
    result = hub(SEASONS, 240, "6 h").solve()
    assert (result.status, result.metrics["cost"], starts) == ("optimal", close(240 * 4.132, 1e-4), ["cold"])
    assert result.goals[0].bound <= 240 * 4.132 * (1 + 1e-9)


def test_a_point_and_its_duals_are_carried_into_the_standard_form_and_back():
    made = model_of(hub(SEASONS + "constraint cap: carbon <= 9 kg", 240, "6 h"))
    model = Formulation(made.graph, made.metrics)
    form = StandardForm(Program.of(model.problem, model.translator.metric("cost")), typical_sizes(model.problem))
    path = CentralPath(form, Ordering(form, 8))
    assert path.start() and all(path.advance() for _ in range(30) if path.gap > 1e-6)
    y, z = form.own_duals(form.duals(path.y, path.z))
    assert form.own_point(form.point(path.x)) == pytest.approx(path.x, abs=1e-5)
    assert (y, z) == (pytest.approx(path.y, abs=1e-5), pytest.approx(path.z, abs=1e-5))
