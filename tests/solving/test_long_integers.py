"""The parts of the search in stretches: cuts, dives, the agenda, stops, and the race with the plain solve."""

import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
from support import close, hub

import hubdsl
from hubdsl.algebra.linear import add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.compiler.pieces import product, segments
from hubdsl.solvers import methods, race, strategy
from hubdsl.solvers.agenda import Agenda, Turn
from hubdsl.solvers.engine import Control
from hubdsl.solvers.exclusions import rival_pairs
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.kink_cuts import Kinks
from hubdsl.solvers.passes import Passes
from hubdsl.solvers.relax_and_fix import RelaxAndFix
from hubdsl.solvers.rounding_cuts import rounding_cuts
from hubdsl.solvers.stretches import Stretches
from hubdsl.solvers.switched_bounds import SwitchedBounds
from hubdsl.solvers.weekly_basis import start_from_weeks

LABEL = Label("part", "unit", "block")


def optimum(program):
    return HighsEngine().solve(program, Control())


@pytest.fixture
def stretches_alone(monkeypatch):
    """No race, and no search of the whole horizon."""
    solve = strategy.LongHorizon.solve

    def only_relaxations(self, program, *arguments):
        assert not program.integers.size
        return solve(self, program, *arguments)

    monkeypatch.setattr(strategy, "RACE_DAYS", 0)
    monkeypatch.setattr(strategy.LongHorizon, "solve", only_relaxations)


def random_balance(seed):
    """One step of three on/off units that supply or draw, beside flows with and without limits."""
    random, problem, flows, costs = np.random.default_rng(seed), Problem(), [], []
    for sign in (1, 1, random.choice([1, -1])):
        on, flow = problem.add_columns(LABEL, 1, 0, 1, integer=True), problem.add_columns(LABEL, 1)
        size = random.uniform(2, 12)
        problem.add_rows(LABEL, flow, "<=", on * size)
        problem.add_rows(LABEL, flow, ">=", on * size * random.uniform(0, 0.9))
        flows.append(flow * sign * random.uniform(0.5, 2))
        costs += [on * random.uniform(0, 4), flow * random.uniform(-1, 1)]
    for sign, most, price in ((1, np.inf, 9), (-1, np.inf, 9), (1, 2, 0.5), (-1, 1, 0.2)):
        flows.append(problem.add_columns(LABEL, 1, 0, most) * sign)
        costs.append(flows[-1] * sign * price)
    problem.add_rows(Label("node", "heat", "balance"), add_up(flows), "==", random.uniform(1, 15))
    return Program.of(problem, add_up(costs))


def test_rounding_cuts_cut_off_the_relaxation_and_no_whole_point():
    count = 0
    for seed in range(40):
        program = random_balance(seed)
        x = optimum(program.relaxed()).x
        for cut in rounding_cuts(program, SwitchedBounds.of(program, np.empty((2, 0), int)), x):
            count += 1
            assert cut.at(x)[0] > 0
            costs = -np.bincount(cut.columns, cut.coefficients, len(x))
            for states in itertools.product((0, 1), repeat=3):
                whole = replace(program.fixing(program.integers, np.array(states)).relaxed(), costs=costs)
                assert cut.at(optimum(whole).x)[0] <= 1e-7
    assert count >= 20


@pytest.mark.parametrize("most", [100, np.inf])
def test_the_product_of_a_switch_and_a_fixed_capacity_is_made_exact(most):
    problem = Problem()
    capacity = problem.add_columns(replace(LABEL, grain=None), 1, 0, most)
    on = problem.add_columns(LABEL, 1, 0, 1, integer=True)
    online = product(problem, LABEL, capacity, on)
    program = Program.of(problem, online).fixing(capacity.columns, 8.0)
    rows = SwitchedBounds.of(program, rival_pairs(problem)[0]).exact_products(program)
    quarter = program.with_rows(rows, -np.inf, 0.0).fixing(on.columns, 0.25).relaxed()
    assert [optimum(replace(quarter, costs=sign * quarter.costs)).bound for sign in (1, -1)] == close([2, -2])


def test_a_relaxed_table_stays_on_its_convex_hull():
    """Slopes of 3 and 1 over widths of 1 and 3 have a chord of slope 1.5. Out of order, 2 would cost only 2."""
    problem = Problem()
    first, second = segments(problem, LABEL, problem.add_columns(LABEL, 1, 2, 2), [1.0, 3.0], 1.0)
    assert optimum(Program.of(problem, first * 3 + second)).bound == close(3)


TABLE = """param efficiency = part_load([(25 %, 0.5), (100 %, 0.8)])
market gas_grid: gas { buy_price = 1 EUR/kWh }
converter boiler: gas -> efficiency heat { capacity = 8 kW }
demand d: heat { profile = daily(00:00 = 2, 12:00 = 5) kW }
"""


@pytest.fixture
def no_kink_cuts(monkeypatch):
    monkeypatch.setattr(Kinks, "cuts", lambda *_: [])


def test_a_table_is_rounded_and_lifted_without_binaries_in_the_whole_horizon(stretches_alone, no_kink_cuts):
    """The points burn 4 and 10 kW. So 2 kW takes 4, and 5 kW takes 7; the chord would give 2.5 and 6.25."""
    result = hub(TABLE, 240).solve()
    assert (result.status, result.metrics["cost"], result.goals[0].bound) == ("optimal", close(1320), close(1320, 1e-4))
    assert list(result.prices["heat"])[12] == close(1)


def test_cuts_at_its_kinks_prove_the_cost_of_a_table_with_no_search(stretches_alone, monkeypatch):
    monkeypatch.setattr(Stretches, "lift", None)
    result = hub(TABLE, 240).solve()
    assert (result.status, result.metrics["cost"], result.goals[0].bound) == ("optimal", close(1320), close(1320))


def test_cuts_find_that_a_small_battery_cannot_stand_in_for_the_engine(stretches_alone, monkeypatch):
    """The battery gives at most 50 of the 100 kW, and the grid is dearer than the engine's 50 EUR an hour."""
    monkeypatch.setattr(Stretches, "lift", None)
    text = """market grid: electricity { buy_price = 2 EUR/kWh }
source engine: electricity { capacity = 1000 kW, on_cost = 50 EUR/h, running_cost = 0.1 EUR/kWh }
storage battery: electricity { capacity = 100 kWh, power = 50 kW }
demand works: electricity { profile = 100 kW }"""
    result = hub(text, 240).solve()
    assert (result.metrics["cost"], result.goals[0].bound) == close((60 * 240, 60 * 240))


def test_a_rounding_may_raise_a_peak(stretches_alone, monkeypatch):
    """Relaxed, the engine serves the 4 kW. In truth it cannot run, so they are bought, and are the peak."""
    text = """market grid: electricity { buy_price = 1 EUR/kWh, yearly_peak_price = 365 EUR/kW }
source engine: heat { capacity = 10 kW, min_load = 50 % }
converter c: heat -> electricity
demand d: electricity { profile = 4 kW }"""
    monkeypatch.setattr(Passes, "_search", lambda self, seconds: self._control.interrupt())
    result = hub(text, 240).solve()
    assert result.metrics["cost"] == close(4 * 240 + 4 * 10)


def test_a_stop_in_the_middle_of_the_rounding_still_gives_a_schedule_and_a_true_gap(
    stretches_alone, no_kink_cuts, monkeypatch
):
    round_stretch = Stretches.round

    def interrupted(self, first, end, allowance, control):
        if first == 96 and not stops:
            stops.append(control.interrupt())
        return round_stretch(self, first, end, allowance, control)

    stops = []
    monkeypatch.setattr(Stretches, "round", interrupted)
    result = hub(TABLE, 240).solve()
    assert (result.status, result.metrics["cost"], result.goals[0].bound) == ("interrupted", close(1320), close(1050))


def test_weeks_resume_from_their_last_bases_after_a_row_is_added(monkeypatch):
    """Each step needs 3, of which the cheap flow may give 2. Only the week with the new row has anything to do."""
    problem, bases, iterations, run = Problem(), {}, [], HighsEngine.run
    cheap, dear = problem.add_columns(LABEL, 21), problem.add_columns(LABEL, 21)
    problem.add_rows(LABEL, cheap + dear, ">=", 3.0)
    problem.add_rows(LABEL, cheap - dear, "<=", 1.0)
    program = Program.of(problem, (cheap + dear * 2).summed())
    assert start_from_weeks(HighsEngine(), program, 1, Control(), bases)

    def counted(self, *arguments, **options):
        status = run(self, *arguments, **options)
        iterations.append(self.highs.getInfo().simplex_iteration_count)
        return status

    monkeypatch.setattr(HighsEngine, "run", counted)
    tighter, engine = program.with_rows(cheap[0], -np.inf, 1.0), HighsEngine()
    assert start_from_weeks(engine, tighter, 1, Control(), bases) and sorted(iterations) == [0, 0, 1]
    assert engine.solve(tighter, Control()).bound == close(20 * 4 + 5)


def test_a_stretch_counts_with_its_own_lift_or_its_halves():
    agenda = Agenda(16, 4, lambda: np.ones(16), 0.0)
    for first, end, gain, total in ((0, 4, 3, 3), (4, 8, 2, 5), (0, 8, 4, 5), (8, 16, 6, 11), (8, 12, 1, 11)):
        agenda.note(Turn("lift", first, end, 0.0, False), gain, 1.0)
        assert agenda.lifted == close(total)


@pytest.mark.parametrize("paying", ["lift", "improve"])
def test_the_kind_of_search_that_pays_gets_most_turns_and_the_dearest_stretch_first(paying):
    agenda, turns = Agenda(400, 4, lambda: np.arange(400.0), 0.0), []
    for _ in range(40):
        turns.append(agenda.next_turn())
        agenda.note(turns[-1], float(turns[-1].kind == paying), 1.0)
    assert turns[0].first == 396
    assert 30 < sum(turn.kind == paying for turn in turns) < 39


@pytest.fixture
def stalled_stretches(monkeypatch):
    def stall(self):
        while not self._control.stop_reason:
            threading.Event().wait(0.01)

    monkeypatch.setattr(strategy, "THREADS", 2)
    monkeypatch.setattr(methods, "THREADS", 2)
    monkeypatch.setattr(race, "HEAD_START_SECONDS", 0.0)
    monkeypatch.setattr(RelaxAndFix, "run", stall)


ENGINE = "source u: heat { capacity = 9 kW, min_load = 50 %, on_cost = 1 EUR/h }\ndemand d: heat { profile = LOAD }"


def test_the_plain_solve_ends_stretches_that_get_nowhere(stalled_stretches):
    result = hub(ENGINE.replace("LOAD", "6 kW"), 240).solve()
    assert (result.status, result.metrics["cost"]) == ("optimal", close(240))


def test_so_does_its_proof_that_there_is_no_schedule(stalled_stretches):
    with pytest.raises(hubdsl.InfeasibleError):
        hub(ENGINE.replace("LOAD", "10 kW"), 240).solve()


def test_trades_that_overlap_at_no_gain_are_repaired_without_stretches(stretches_alone, monkeypatch):
    """Each day the battery buys 20 kWh at 1 EUR and sells them at 3."""
    monkeypatch.setattr(RelaxAndFix, "run", None)
    text = """param spot = daily(00:00 = 1, 12:00 = 3) EUR/kWh
market grid: electricity { buy_price = spot, sell_price = spot, buy_limit = 10 kW, sell_limit = 10 kW }
storage battery: electricity { capacity = 20 kWh, power = 10 kW }"""
    assert hub(text, 60 * 24).solve().metrics["cost"] == close(-60 * 40)
