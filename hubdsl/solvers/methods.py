"""Minimise one objective: the one place that decides which method runs next.

Each method is given a task that it cannot change, and offers schedules and bounds to a record that checks them. The
fast ones come first. While the gap is open and time is left, the plain solve follows, and then a careful one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from hubdsl.algebra.linear import Indices, Linear
from hubdsl.algebra.problem import Label, Problem
from hubdsl.algebra.sizes import typical_sizes
from hubdsl.errors import Diagnostic, NoSolutionError
from hubdsl.quantities.shapes import Array
from hubdsl.solvers import benders, strategy
from hubdsl.solvers.checked import confirm_infeasible
from hubdsl.solvers.decomposition.method import Decomposition
from hubdsl.solvers.engine import STOPS, Control, Engine, Gap
from hubdsl.solvers.highs import THREADS, HighsEngine
from hubdsl.solvers.leaks import LeakBranching
from hubdsl.solvers.passes import Pace
from hubdsl.solvers.race import race
from hubdsl.solvers.record import Infeasible, Outcome, Record, Task
from hubdsl.solvers.repair import OnBinaries, SolveAndRepair, Stopped
from hubdsl.solvers.route import Route, Warm


@dataclass(frozen=True, eq=False)
class Methods:
    problem: Problem
    control: Control
    route: Route
    warm: Warm
    on_binaries: OnBinaries
    decomposition: Decomposition | None = None

    def minimise(self, objective: Linear, gap: float, known: Array | None, absolute: float) -> Outcome:
        problem = self.problem
        if not problem.column_count:  # solvers take no problem without a column
            problem = problem.copy()
            problem.add_columns(Label("objective", "nothing", "to_decide", grain=None), 1, 0.0, 0.0)
        task = Task(problem, objective.merged(), Gap(gap, absolute), typical_sizes(problem), self.control)
        record = Record(task, known)
        with suppress(Stopped):
            _run_in_turn(self._methods(task, record), task, record)
        if record.best is None:
            reason = record.doubt or "the solver could not keep the rows to its tolerance"
            reason = STOPS.get(self.control.stop_reason, reason)
            raise NoSolutionError([Diagnostic(f"the solve ended before it had a usable schedule: {reason}")])
        return record.outcome()

    def _methods(self, task: Task, record: Record) -> Iterator[Callable[[], None]]:
        route, warm = self.route, self.warm
        if not route.only_careful:
            if route.day and self.decomposition and record.best is None:
                yield partial(self.decomposition.solve, task, record, route.day)
            was_warm = warm.engine is not None
            engine = warm.engine = warm.engine or route.engine()
            if route.day and strategy.suits_race(task, route.day):
                yield partial(self._racing, task, record, engine, was_warm)
            else:
                yield from self._fast_methods(task, record, engine, was_warm, THREADS)
            warm.engine = route.engine()  # whatever went wrong must not reach the next solve
            yield partial(self._repairing, task, record, warm.engine)
        yield partial(self._repairing, task, record, LeakBranching(route.engine(careful=True)), remeasured=True)

    def _fast_methods(
        self, task: Task, record: Record, engine: Engine, is_warm: bool, threads: int
    ) -> Iterator[Callable[[], None]]:
        day = self.route.day
        if day and (capacities := strategy.capacities_to_size(task)).size:
            yield partial(self._sizing, task, record, Pace(day, threads), capacities)
            if record.best is not None and benders.suits(task):
                yield partial(benders.size_by_cuts, task, record, day)
        if day and isinstance(engine, HighsEngine) and strategy.is_long(task, day):
            yield partial(self._long_horizon, task, record, engine, Pace(day, threads))
        elif is_warm:
            yield partial(self._repairing, task, record, engine)

    def _racing(self, task: Task, record: Record, engine: Engine, is_warm: bool) -> None:
        """The fast methods leave one core to the plain solve."""

        def fast(own: Task) -> None:
            _run_in_turn(self._fast_methods(own, record, engine, is_warm, THREADS - 1), own, record)

        race(task, record, fast, lambda own: self._repairing(own, record, self.route.engine()))

    def _long_horizon(self, task: Task, record: Record, engine: HighsEngine, pace: Pace) -> None:
        fast = strategy.LongHorizon(engine, pace.day, from_weeks=not task.problem.curves)
        self._repairing(task, record, fast, pace if strategy.suits_stretches(task, pace.day) else None)

    def _sizing(self, task: Task, record: Record, pace: Pace, capacities: Indices) -> None:
        from hubdsl.solvers.sizing import Sizing  # SciPy is slow to import

        def dispatch(fixed: Task, own: Record) -> None:
            self._long_horizon(fixed, own, HighsEngine(), pace)

        try:
            Sizing(task, record, pace.day, capacities, dispatch, self.warm.optima).run()
        except Infeasible:
            if record.best is None:
                raise

    def _repairing(
        self, task: Task, record: Record, engine: Engine, pace: Pace | None = None, remeasured: bool = False
    ) -> None:
        seen = record.last_offered if remeasured else None
        sizes = task.sizes if seen is None else task.sizes.measured(task.problem, seen)
        refused = SolveAndRepair(task, record, engine, sizes, self.on_binaries).run(pace)
        if refused is None:
            return
        engines = self.route.engine(), LeakBranching(self.route.engine(careful=True))
        if record.best is None and confirm_infeasible(*engines, refused, sizes, self.control):
            raise Infeasible
        record.doubt = "the solver calls the model infeasible, but a second look does not confirm that"


def _run_in_turn(methods: Iterator[Callable[[], None]], task: Task, record: Record) -> None:
    for method in methods:
        method()
        if record.is_closed or task.control.stop_reason:
            break
