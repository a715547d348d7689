"""The hub: a checked model that can be solved, drawn and compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from hubdsl.compiler.path import formulate
from hubdsl.errors import Diagnostic, Fault, Place, Report, Source
from hubdsl.graph.model import HubGraph
from hubdsl.graph.players import refuse_players
from hubdsl.graph.stages import one_stage
from hubdsl.interpreter.variants import BASE
from hubdsl.language.parser import parse_model
from hubdsl.language.text import read_source, source_from
from hubdsl.loaded import LoadedModel, read_overrides
from hubdsl.options import SolveKeywords, SolveOptions
from hubdsl.solver_process import POOL

if TYPE_CHECKING:
    import graphviz
    import pyomo.environ as pyo

    from hubdsl.coupling import Coupling
    from hubdsl.results.result import Result
    from hubdsl.solvers.engine import Progress


def load(path: str | PathLike[str], *, set: Mapping[str, Any] | None = None, variant: str | None = None) -> Hub:
    """Read a .hub file, or one of its variants. `set` gives params and attributes their values, as `--set` does."""
    try:
        return _parsed(read_source(Path(path)), set, variant)
    except Fault as fault:
        raise fault.as_error(Place(Source(str(path), ""))) from None


def parse(
    text: str,
    *,
    set: Mapping[str, Any] | None = None,
    variant: str | None = None,
    folder: str | PathLike[str] = ".",
    name: str = "<text>",
) -> Hub:
    """Read a model from a string. Its paths are relative to `folder`, and messages call it `name`."""
    try:
        return _parsed(source_from(text, name, Path(folder)), set, variant)
    except Fault as fault:
        raise fault.as_error(Place(Source(name, ""))) from None


def _parsed(source: Source, values: Mapping[str, Any] | None, variant: str | None) -> Hub:
    report = Report()
    statements = parse_model(source, report)
    overrides = read_overrides(values or {}, source.folder, report)
    return Hub(LoadedModel(source, statements, overrides, report, BASE if variant is None else variant))


class Hub:
    """A loaded model, made by `load`, `parse` or a `Builder`.

    It never changes; `with_values` and `Builder(hub)` give new ones.
    """

    graph: HubGraph
    """A NetworkX `DiGraph` of the nodes and parts."""
    warnings: list[Diagnostic]
    """What was doubtful in loading it."""
    input_files: list[Path]
    """The files that it imports or reads data from."""

    def __init__(self, model: LoadedModel) -> None:
        self._model = model
        self.graph, self.warnings, self.input_files = model.graph, model.warnings, model.input_files

    def __repr__(self) -> str:
        name = self._model.source.name + self._model.variant_note
        return f"<Hub {name}: {len(self.graph.parts)} parts, {self.graph.horizon.steps} steps>"

    def _repr_html_(self) -> str:
        from hubdsl.views.hub_notebook import hub_html

        return hub_html(self.graph, self._model.source.name + self._model.variant_note)

    @property
    def variants(self) -> list[str]:
        """The names of the model's variants, in the order of the file."""
        return list(self._model.descriptions)

    def variant(self, name: str) -> Hub:
        """One of the model's variants, or "base" for none. Values that were set win over the variant's."""
        return Hub(self._model.as_variant(name))

    def with_values(self, values: Mapping[str, Any]) -> Hub:
        """The same model with other values for some params and attributes. Data files are not read again."""
        return Hub(self._model.with_values(values))

    def check(self) -> list[Diagnostic]:
        """What is wrong or doubtful, as far as shows without solving, errors first. The base covers its variants."""
        return self._model.check()

    def solve(
        self,
        *,
        minimize: str | None = None,
        maximize: str | None = None,
        gap: float = 1e-4,
        time_limit: float | None = None,
        backend: str | None = None,
        solver: str | None = None,
        strategy: str = "auto",
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[Progress], None] | None = None,
        state: Mapping[str, Any] | None = None,
    ) -> Result:
        """Optimise, and audit the schedule. After `time_limit` seconds or Ctrl-C, the best one so far is returned.

        `minimize` or `maximize` is an expression that replaces the model's objective. `gap` is the relative MIP gap.
        `backend` is "highs" or "pyomo", and `solver` names a solver that Pyomo knows. `strategy="plain"` hands the
        solver the whole problem, with no fast path. `progress` is called with a `Progress` now and then.

        With `workers` processes, or the Dask cluster at `scheduler`, a linear model is solved week by week. `state`
        holds the initial conditions: a `State`, or a mapping that would make one.
        """
        options = SolveOptions(minimize, maximize, gap, time_limit, backend, solver, strategy)
        if not options.through_pyomo and scheduler is None:
            POOL.start_ahead()
        from hubdsl.provenance import with_provenance

        if state is not None:
            refuse_players(self.graph, "a solve from a state")
        if self.graph.players:
            if scheduler is not None:
                raise Fault("a game cannot be solved on a cluster", "use `workers` for its evolution").as_error()
            return solve_game(self, workers=workers, progress=progress, **asdict(options))
        job = self._model.job(options)
        job = job if state is None else job.starting_from(state)
        if workers is None and scheduler is None:
            return with_provenance(job.run(progress), job)
        from hubdsl.studies.runner.one_solve import solve_on_workers

        return with_provenance(solve_on_workers(job, workers, scheduler, progress), job)

    def to_pyomo(self, *, minimize: str | None = None, maximize: str | None = None) -> pyo.ConcreteModel:
        """The whole model, with the first goal as its objective."""
        from hubdsl.solvers.pyomo_model import build_model

        refuse_players(self.graph, "a Pyomo model")
        return build_model(formulate(self.graph, self._model.metrics), self._model.goals(minimize, maximize)[0][0])

    def result_from(self, model: pyo.ConcreteModel) -> Result:
        """Audit and report a model from `to_pyomo` that was changed and solved outside."""
        from hubdsl.results.assembly import assemble
        from hubdsl.results.audit import audit
        from hubdsl.solvers.pyomo_model import read_prices, read_schedule

        schedule = read_schedule(model, self.graph, self._model.metrics)
        hours = self.graph.horizon.weights * self.graph.horizon.step
        prices = {name: duals / hours for name, duals in read_prices(model, schedule.graph).items()}
        return assemble(schedule, audit(schedule), "external", [], None, prices, self.warnings)

    def export(self, path: str | PathLike[str], *, minimize: str | None = None, maximize: str | None = None) -> None:
        """Write the whole model, with its first goal, as an .lp or .mps file."""
        from hubdsl.views.export import write_problem

        refuse_players(self.graph, "an exported problem")
        goal = self._model.goals(minimize, maximize)[0][0]
        write_problem(formulate(self.graph, self._model.metrics), goal, Path(path), self._model.protected)

    def formulation(self, *, minimize: str | None = None, maximize: str | None = None) -> str:
        """The equations that are solved, as a LaTeX document."""
        from hubdsl.views.equations.document import formulation_latex

        refuse_players(self.graph, "a written formulation")
        return formulation_latex(formulate(self.graph, self._model.metrics), self._model.goals(minimize, maximize)[0])

    def coupling(self, hub: str | None = None, *, stage: int | None = None) -> Coupling:
        """The coupling form L = C·P − S·Ė of one hub, or of the whole model. `stage` is a year, by default the last."""
        from hubdsl.coupling import Coupling
        from hubdsl.symbolic.layout import Layout

        return Coupling(Layout(one_stage(self.graph, stage), hub))

    def diagram(
        self,
        result: Result | None = None,
        *,
        stage: int | None = None,
        view: str = "auto",
        hub: str | None = None,
        fold_devices: bool = False,
    ) -> graphviz.Digraph:
        """The hub as a diagram. With a result, the edges are as wide as their flows.

        `stage` is the first year of the stage to draw, by default the last. `view` is "flow", "bars", "network" or
        "overview"; "auto" chooses from the model. `hub` names a hub to draw alone, and "" is the top level.
        `fold_devices` draws each device as one box.
        """
        from hubdsl.views.diagram.choice import build_diagram

        return build_diagram(one_stage(self.graph, stage), result, view=view, hub=hub, fold_devices=fold_devices)

    def draw(
        self,
        path: str | PathLike[str],
        result: Result | None = None,
        *,
        stage: int | None = None,
        view: str = "auto",
        hub: str | None = None,
        fold_devices: bool = False,
    ) -> None:
        """Write the diagram as .svg, .png, .pdf or .dot. No system Graphviz is needed."""
        from hubdsl.views.diagram.rendering import write_diagram

        diagram = self.diagram(result, stage=stage, view=view, hub=hub, fold_devices=fold_devices)
        write_diagram(diagram, Path(path), self._model.protected)


def model_of(hub: Hub) -> LoadedModel:
    """The package's way in. It is no attribute, as those of a hub are public."""
    return hub._model


def solve_game(
    hub: Hub,
    *,
    method: str | None = None,
    seed: int = 0,
    population: int = 12,
    generations: int = 10,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    **options: Unpack[SolveKeywords],
) -> Result:
    """Solve a leader-follower (Stackelberg) game as `Hub.solve` does, with a choice of method and the same `options`.

    By default the method is "exact" if all followers are convex, and else "evolution", started from the relaxed game.
    Asked for by name, "exact" refuses other followers, and "evolution" runs alone, without that start.
    """
    from hubdsl.games.play import METHODS, play
    from hubdsl.games.price_search import Settings

    if method not in (None, *METHODS):
        raise ValueError(f"the method is one of {', '.join(METHODS)}, not {method!r}")
    settings = Settings(seed, population, generations, workers)
    if not hub.graph.players:
        raise Fault("the model is not a game, as it has no players", "add a `leader` and a `follower`").as_error()
    return play(model_of(hub).central_job(SolveOptions(**options)), method, settings, progress)
