"""A Benders cut lies below the cost of every design, whatever duals the solver gives."""

from dataclasses import replace

import numpy as np

from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.sizes import typical_sizes
from hubdsl.solvers import benders
from hubdsl.solvers.engine import Control, Gap
from hubdsl.solvers.record import Record, Task


def test_a_dual_of_the_wrong_sign_does_not_tilt_a_cut(monkeypatch):
    """A unit at 1 for each kW serves 2 kW for free, and the rest costs 3. So a size s costs s + 3 max(2 - s, 0)."""
    problem, label = Problem(), Label("part", "unit", "block")
    size = problem.add_columns(replace(label, grain=None), 1, 0, 10, integer=True)
    flow, bought = problem.add_columns(label, 1, 0, 10), problem.add_columns(label, 1, 0, 10)
    limit = problem.add_rows(label, flow, "<=", size)
    problem.add_rows(Label("node", "heat", "balance"), flow + bought, "==", 2.0)
    task = Task(problem, (size + bought * 3).merged(), Gap(1e-4, 0), typical_sizes(problem), Control())
    dispatched, cuts = benders.Benders._dispatched, []

    def with_a_wrong_dual(*arguments):
        trial = dispatched(*arguments)
        trial.duals[limit.positions] = 0.5
        return trial

    monkeypatch.setattr(benders.Benders, "_dispatched", with_a_wrong_dual)
    monkeypatch.setattr(benders._Master, "add_cut", lambda _, *cut: cuts.append(cut))
    benders.Benders(task, Record(task), size.columns, 1)._try(np.array([4.0]))
    [(design, value, slope)], sizes = cuts, np.arange(11)
    assert np.all(value + slope * (sizes - design) <= sizes + 3 * np.maximum(2 - sizes, 0) + 1e-9)
