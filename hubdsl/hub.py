"""The hub: a checked model that can be solved, drawn and compiled."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubdsl import plugins
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import METRICS
from hubdsl.compiler.ledger import Metrics
from hubdsl.diagnosis.review import review
from hubdsl.errors import Diagnostic, Fault, ModelError, Place, Report, Source
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.players import refuse_players
from hubdsl.interpreter.expansion import UnknownTarget
from hubdsl.interpreter.files import RememberedFiles
from hubdsl.interpreter.graph_builder import GraphBuilder
from hubdsl.interpreter.imports import Imports
from hubdsl.interpreter.variants import BASE, Variants, in_variant, param_places
from hubdsl.language import syntax
from hubdsl.language.parser import parse_expression, parse_model, parse_objective
from hubdsl.language.text import read_source, source_from
from hubdsl.quantities.formula import Formula, MetricOf

if TYPE_CHECKING:
    import graphviz
    import pyomo.environ as pyo

    from hubdsl.jobs import Job
    from hubdsl.results.result import Result
    from hubdsl.solvers.engine import Progress
    from hubdsl.symbolic.coupling import Coupling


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
    return Hub(source, statements, overrides, report, BASE if variant is None else variant)


def read_value(value: Any, origin: str, folder: Path, report: Report) -> syntax.Expression:
    """A string is an expression of the language; anything else is taken as it is."""
    if isinstance(value, str):
        return parse_expression(source_from(value, origin, folder), report)
    return syntax.Given(Place(Source(origin, "", folder)), value)


def read_overrides(values: Mapping[str, Any], folder: Path, report: Report) -> dict[str, syntax.Expression]:
    overrides = {}
    for name, value in values.items():
        with report.catching(None):
            overrides[name] = read_value(value, f"<set {name}>", folder, report)
    return overrides


class Hub:
    """Made by `load`, `parse` or a `Builder`. It never changes; `with_values` and `Builder(hub)` give new ones."""

    graph: HubGraph
    warnings: list[Diagnostic]
    input_files: list[Path]
    """The files that it imports or reads data from."""

    def __init__(
        self,
        source: Source,
        statements: tuple[syntax.Statement, ...],
        overrides: Mapping[str, syntax.Expression],
        report: Report,
        variant: str = BASE,
        files: RememberedFiles | None = None,
    ) -> None:
        plugins.load_installed()
        self._files = RememberedFiles(files)
        self._source, self._statements, self._overrides, self._variant = source, statements, dict(overrides), variant
        imports = Imports(report, source)
        self._gathered, self._imported = imports.gather(statements), imports.paths
        if imports.incomplete:
            report.raise_errors()
        variants = Variants(self._gathered, report)
        self._descriptions = variants.descriptions
        self._applied, assigned = variants.apply(variant)
        earlier = report.warnings
        try:
            self._build(assigned | self._overrides, report)
        except ModelError as error:
            idle = {target for target in self._unknown_targets(error) if self._has_elsewhere(target)}
            if not idle:
                raise
            report = Report()
            for found in (*earlier, *error.diagnostics):
                if isinstance(found, UnknownTarget) and found.target in idle:
                    where = "the base" if variant == BASE else f"the variant `{variant}`"
                    message = f"setting `{found.target}` has no effect, as {where} does not have it"
                    report.add(replace(found, message=message, hint="", severity="warning"))
                else:
                    report.add(found)
            self._build(assigned | {key: value for key, value in overrides.items() if key not in idle}, report)

    def _build(self, overrides: Mapping[str, syntax.Expression], report: Report) -> None:
        self._in_force = overrides
        with self._files.in_use():
            self._builder = GraphBuilder(self._source, report, overrides)
        self.graph = self._builder.build(self._applied)
        self._metrics = Metrics(self.graph)
        self._check_metrics([(c.excess, c.place) for c in self.graph.constraints], report)
        report.raise_errors()
        self.warnings, self.input_files = report.warnings, [*self._imported, *self._builder.input_paths]

    def _unknown_targets(self, error: ModelError) -> list[str]:
        return [d.target for d in error.diagnostics if isinstance(d, UnknownTarget) and d.target in self._overrides]

    def _has_elsewhere(self, target: str) -> bool:
        """Whether the base or another variant has what an override names. Loops and devices may hide it."""
        for name in self._others:
            try:
                statements, assigned = Variants(self._gathered, Report()).apply(name)
            except ModelError:
                continue
            try:
                GraphBuilder(self._source, Report(), assigned | self._overrides).build(statements)
            except ModelError as error:
                if target in self._unknown_targets(error):
                    continue
            return True
        return False

    def __repr__(self) -> str:
        name = self._source.name if self._variant == BASE else f"{self._source.name}, variant {self._variant}"
        return f"<Hub {name}: {len(self.graph.parts)} parts, {self.graph.horizon.steps} steps>"

    def _repr_html_(self) -> str:
        from hubdsl.views.hub_notebook import hub_html

        return hub_html(self.graph, self._source.name + f", variant {self._variant}" * (self._variant != BASE))

    @property
    def variants(self) -> list[str]:
        """The names of the model's variants, in the order of the file."""
        return list(self._descriptions)

    @property
    def _others(self) -> list[str]:
        return [name for name in (BASE, *self.variants) if name != self._variant]

    def variant(self, name: str) -> Hub:
        """One of the model's variants, or "base" for none. Values that were set win over the variant's."""
        return Hub(self._source, self._statements, self._overrides, Report(), name, self._files)

    def with_values(self, values: Mapping[str, Any]) -> Hub:
        """The same model with other values for some params and attributes. Data files are not read again."""
        report = Report()
        overrides = self._overrides | read_overrides(values, self._source.folder, report)
        return Hub(self._source, self._statements, overrides, report, self._variant, self._files)

    def _check_metrics(self, uses: Iterable[tuple[Formula, Place | None]], report: Report) -> None:
        for formula, place in uses:
            for name in {atom.name for atom in formula.atoms() if isinstance(atom, MetricOf)}:
                if (lack := self._metrics.missing.get(name)) is not None:
                    notes = (("declared here", lack.place),) if lack.place else ()
                    report.add(
                        Diagnostic(f"`{name}` cannot be computed: {lack.message}", place, lack.hint, notes=notes)
                    )
                elif name not in self._metrics.formulas:
                    report.error(f"`{name}` was registered after this hub was loaded", place, "load the hub again")
                else:
                    for part, caveat in METRICS[name].caveats(self._metrics.ledger):
                        report.warn(caveat, part.place)

    def _goals(self, minimize: str | None, maximize: str | None) -> tuple[list[Goal], list[Diagnostic]]:
        """The goals in force, and all warnings."""
        if minimize is not None and maximize is not None:
            raise ValueError("give `minimize` or `maximize`, not both; rank goals as in 'cost then maximize ...'")
        report, goals = Report(), self.graph.goals
        for sense, text in (("minimize", minimize), ("maximize", maximize)):
            if text is not None:
                with report.catching(None):
                    objective = parse_objective(sense, source_from(text, f"<{sense}>", self._source.folder), report)
                    goals = self._builder.goals(objective, report)
        self._check_metrics([(goal.formula, goal.place) for goal in goals], report)
        report.raise_errors()
        return goals, list(dict.fromkeys(self.warnings + report.warnings))

    def check(self) -> list[Diagnostic]:
        """What is wrong or doubtful, as far as shows without solving, errors first. The base covers its variants."""
        found, hubs = dict.fromkeys(self._findings(), ""), [self]
        for name in self._others:
            try:
                hubs.append(self.variant(name))
                findings: Iterable[Diagnostic] = hubs[-1]._findings()
            except ModelError as error:
                findings = error.diagnostics
            for finding in findings if self._variant == BASE else ():
                found.setdefault(finding, name)
        noted = [in_variant(finding, name) for finding, name in found.items()]
        unused = _unused_params(hubs) if len(hubs) > len(self._others) else []
        return sorted(noted + unused, key=lambda diagnostic: diagnostic.severity != "error")

    def _findings(self) -> list[Diagnostic]:
        goals, warnings = self._goals(None, None)
        return [*warnings, *review(self.graph, self._metrics, goals)]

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
        progress: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Optimise, and audit the schedule. After `time_limit` seconds or Ctrl-C, the best one so far is returned."""
        from hubdsl.results.saved import with_provenance

        options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "backend": backend, "solver": solver}
        options["strategy"] = strategy
        if self.graph.players:
            from hubdsl.games.play import solve_game

            return solve_game(self, progress=progress, minimize=minimize, maximize=maximize, **options)
        job = self._job(minimize, maximize, **options)
        return with_provenance(job.run(progress), job)

    def _job(self, minimize: str | None = None, maximize: str | None = None, **options: Any) -> Job:
        refuse_players(self.graph, "this study")
        return self._central_job(minimize, maximize, **options)

    def _central_job(self, minimize: str | None = None, maximize: str | None = None, **options: Any) -> Job:
        from hubdsl.jobs import Job

        goals, warnings = self._goals(minimize, maximize)
        warnings += [replace(finding, severity="warning") for finding in review(self.graph, self._metrics, goals)]
        return Job(self.graph, self._metrics, goals, warnings, **options)

    def to_pyomo(self, *, minimize: str | None = None, maximize: str | None = None) -> pyo.ConcreteModel:
        """The whole model, with the first goal as its objective."""
        from hubdsl.solvers.pyomo_model import build_model

        refuse_players(self.graph, "a Pyomo model")
        return build_model(Formulation(self.graph, self._metrics), self._goals(minimize, maximize)[0][0])

    def result_from(self, model: pyo.ConcreteModel) -> Result:
        """Audit and report a model from `to_pyomo` that was changed and solved outside."""
        from hubdsl.results.assembly import assemble
        from hubdsl.results.audit import audit
        from hubdsl.solvers.pyomo_model import read_prices, read_schedule

        schedule = read_schedule(model, self.graph, self._metrics)
        prices = {name: duals / self.graph.horizon.step for name, duals in read_prices(model, self.graph).items()}
        return assemble(schedule, audit(schedule), "external", [], None, prices, self.warnings)

    def export(self, path: str | PathLike[str], *, minimize: str | None = None, maximize: str | None = None) -> None:
        """Write the whole model, with its first goal, as an .lp or .mps file."""
        from hubdsl.views.export import write_problem

        refuse_players(self.graph, "an exported problem")
        goal = self._goals(minimize, maximize)[0][0]
        write_problem(Formulation(self.graph, self._metrics), goal, Path(path), self._protected)

    def formulation(self, *, minimize: str | None = None, maximize: str | None = None) -> str:
        """The equations that are solved, as a LaTeX document."""
        from hubdsl.views.equations.document import formulation_latex

        refuse_players(self.graph, "a written formulation")
        return formulation_latex(Formulation(self.graph, self._metrics), self._goals(minimize, maximize)[0])

    def coupling(self, hub: str | None = None) -> Coupling:
        """The coupling form L = C·P − S·Ė of one hub, or of the whole model."""
        from hubdsl.symbolic.coupling import derive_coupling

        return derive_coupling(self.graph, hub)

    def diagram(self, result: Result | None = None) -> graphviz.Digraph:
        """The hub as a diagram. With a result, the edges are as wide as their flows."""
        from hubdsl.views.diagram.drawing import build_diagram

        return build_diagram(self.graph, result)

    def draw(self, path: str | PathLike[str], result: Result | None = None) -> None:
        """Write the diagram as .svg, .png, .pdf or .dot. No system Graphviz is needed."""
        from hubdsl.views.diagram.rendering import write_diagram

        write_diagram(self.diagram(result), Path(path), self._protected)

    @property
    def _protected(self) -> list[Path]:
        """The files that no output may replace."""
        return [self._source.folder / Path(self._source.name).name, *self.input_files]


def _unused_params(hubs: list[Hub]) -> list[Diagnostic]:
    """The params that none of these variants of one model reads."""
    unused: dict[Place, str] = {}
    used: set[Place] = set()
    for hub in hubs:
        own = {param.place: param.name for param in hub._builder.unused_params}
        unused |= own
        used |= set(param_places(hub._applied)) - set(own)
    return [
        Diagnostic(f"the param `{name}` is never used", place, severity="warning")
        for place, name in unused.items()
        if place not in used
    ]
