"""Cuts at the kinks of tables: they cut off the relaxation, and no point that lies on the table."""

from dataclasses import replace

import numpy as np
import pytest
from support import close

from hubdsl.algebra.linear import add_up
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.program import Program
from hubdsl.compiler.pieces import segments
from hubdsl.solvers.engine import Control
from hubdsl.solvers.exclusions import rival_pairs
from hubdsl.solvers.highs import HighsEngine
from hubdsl.solvers.kink_cuts import Kinks
from hubdsl.solvers.switched_bounds import SwitchedBounds

LABEL, BALANCE = Label("part", "unit", "block"), Label("node", "heat", "balance")


def optimum(program):
    return HighsEngine().solve(program, Control())


def cuts_at(program, pairs, x):
    bounds = SwitchedBounds.of(program, pairs) if program.integers.size else None
    return [cuts[k] for cuts in Kinks.of(program, pairs, bounds).cuts(program, x) for k in range(len(cuts))]


def test_a_unit_cannot_borrow_the_efficiency_of_a_load_that_nothing_takes():
    """The first 6 kW cost 2 each, and the next 4 nothing. The hull serves 3 kW for 3.6; they truly cost 6."""
    problem = Problem()
    flow = problem.add_columns(LABEL, 1, 0, 10)
    first, _ = segments(problem, LABEL, flow, [0.6, 0.4], 10.0)
    problem.add_rows(BALANCE, flow, "==", 3.0)
    program = Program.of(problem, first * 2)
    assert (relaxed := optimum(program)).bound == close(3.6)
    for cut in cuts_at(program, rival_pairs(problem)[0], relaxed.x):
        program = program.with_rows(cut, -np.inf, -cut.constant)
    assert optimum(program).bound == close(6)


def random_step(seed, most_on):
    """A unit with four segments draws on one balance and supplies another, beside flows with and without limits."""
    random, problem = np.random.default_rng(seed), Problem()
    on = problem.add_columns(LABEL, 1, 0, most_on, integer=True) if most_on else 1.0
    flow, size = problem.add_columns(LABEL, 1), random.uniform(8, 20)
    fills = segments(problem, LABEL, flow, random.dirichlet([4] * 4).tolist(), on * size)
    costs = [fill * cost for fill, cost in zip(fills, np.sort(random.uniform(0, 3, 4))[::-1], strict=True)]
    for own, demand in ((flow, 8), (add_up(fill * random.uniform(-1, 0.2) for fill in fills), -4)):
        flows = [own]
        for sign, least, most, price in ((1, 0, np.inf, 9), (-1, 0, np.inf, 9), (1, 0.3, 2, 0.5), (-1, -1, 1, 0.2)):
            other = problem.add_columns(LABEL, 1, least, most)
            flows.append(other * sign)
            costs.append(other * price)
        problem.add_rows(BALANCE, add_up(flows), "==", demand * random.uniform(0.2, 1))
    return Program.of(problem, add_up(costs)), rival_pairs(problem)[0]


@pytest.mark.parametrize("most_on", [0, 1, 2])
def test_no_point_on_the_table_is_cut_off(most_on):
    count = 0
    for seed in range(15):
        program, pairs = random_step(seed, most_on)
        x = optimum(program.relaxed()).x
        for cut in cuts_at(program, pairs, x):
            count += 1
            assert cut.at(x)[0] > 0
            costs = -np.bincount(cut.columns, cut.coefficients, len(x))
            for segment in range(4):
                on_it = program.fixing(np.append(pairs[0, :segment], pairs[1, segment:]), 0.0)
                assert optimum(replace(on_it, costs=costs, offset=-cut.constant[0])).bound > -1e-6
    assert count == 0 if most_on == 2 else count > 15  # with two units, a full segment has no one width


def test_a_table_of_a_chosen_size_has_no_kinks_at_known_places():
    problem = Problem()
    flow = problem.add_columns(LABEL, 1)
    segments(problem, LABEL, flow, [0.6, 0.4], problem.add_columns(LABEL, 1, 0, 10))
    problem.add_rows(BALANCE, flow, "==", 3.0)
    program = Program.of(problem, flow)
    assert not Kinks.of(program, rival_pairs(problem)[0], None).before.size
