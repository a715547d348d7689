"""A checked model with all that it was made from. The package shares it openly; `Hub` is its public face."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubdsl import plugins
from hubdsl.carried.stores import rounded_readings
from hubdsl.compiler.kind import METRICS
from hubdsl.compiler.ledger import Metrics
from hubdsl.compiler.path_schedule import metrics_of
from hubdsl.diagnosis.review import review
from hubdsl.diagnosis.states import undeclared_states
from hubdsl.errors import Diagnostic, Fault, ModelError, Place, Report, Source
from hubdsl.graph.fingerprint import fingerprint
from hubdsl.graph.model import Goal, HubGraph
from hubdsl.graph.players import refuse_players
from hubdsl.graph.stages import metric_uses, stage_of
from hubdsl.interpreter.expansion import UnknownTarget
from hubdsl.interpreter.files import RememberedFiles
from hubdsl.interpreter.graph_builder import GraphBuilder
from hubdsl.interpreter.imports import Imports
from hubdsl.interpreter.python_values import is_plain_text, own_copy
from hubdsl.interpreter.uncertainty import Uncertainty
from hubdsl.interpreter.variants import BASE, Variants, in_variant, param_places
from hubdsl.language import syntax
from hubdsl.language.parser import parse_expression, parse_objective
from hubdsl.language.text import source_from
from hubdsl.options import SolveOptions
from hubdsl.quantities.formula import Formula, MetricOf
from hubdsl.quantities.shapes import Array
from hubdsl.staging import build_stages, goals_of

if TYPE_CHECKING:
    from hubdsl.jobs import Job


def read_value(value: Any, origin: str, folder: Path, report: Report) -> syntax.Expression:
    """A string is an expression of the language, or a date or a zone. Of anything else, a copy is kept."""
    place = Place(Source(origin, "", folder))
    if not isinstance(value, str):
        return syntax.Given(place, own_copy(value))
    if is_plain_text(value, origin.strip("<>").removeprefix("set ")):
        return syntax.Text(place, value.strip())
    return parse_expression(source_from(value, origin, folder), report)


def read_overrides(values: Mapping[str, Any], folder: Path, report: Report) -> dict[str, syntax.Expression]:
    overrides = {}
    for name, value in values.items():
        with report.catching(None):
            overrides[name] = read_value(value, f"<set {name}>", folder, report)
    return overrides


class LoadedModel:
    graph: HubGraph
    metrics: Metrics
    warnings: list[Diagnostic]
    input_files: list[Path]
    applied: tuple[syntax.Statement, ...]
    """The statements with their imports, as the variant leaves them."""
    in_force: Mapping[str, syntax.Expression]
    """The overrides, with the values that the variant assigns."""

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
        self.files = RememberedFiles(files)
        self.source, self.statements, self.overrides, self.variant = source, statements, dict(overrides), variant
        imports = Imports(report, source)
        self._gathered, self.imported = imports.gather(statements), imports.paths
        if imports.incomplete:
            report.raise_errors()
        variants = Variants(self._gathered, report)
        self.descriptions = variants.descriptions
        self.applied, assigned = variants.apply(variant)
        earlier = report.warnings
        try:
            self._build(assigned | self.overrides, report)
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
        """A model that is sound with a column's plain numbers supplies the unit itself. Any other takes the file's."""
        self.files.takes_units_apart = self.files.left_out_a_unit = False
        try:
            self._build_once(overrides, report.copy())
        except ModelError as with_numbers:
            if not self.files.left_out_a_unit:
                raise
            self.files.takes_units_apart = True
            try:
                self._build_once(overrides, report.copy())
            except ModelError as with_units:
                raise min(with_units, with_numbers, key=lambda error: len(error.diagnostics)) from None

    def _build_once(self, overrides: Mapping[str, syntax.Expression], report: Report) -> None:
        self.in_force = overrides
        self._work_out(report)
        constraints = [own for graph in (self.graph, *self.graph.stages) for own in graph.constraints]
        self._check_metrics([(c.excess, c.place) for c in constraints], report)
        report.raise_errors()
        for part in undeclared_states(self.graph, self.metrics) if self.graph.horizon.wraps else ():
            message = f"representative periods need to know what `{part.name}` carries through time"
            report.error(message, part.place, "see `model.before` and `model.total` in the manual's page on extending")
        report.raise_errors()
        read = dict.fromkeys(path for builder in self._builders for path in builder.input_paths)
        self.warnings, self.input_files = report.warnings, [*self.imported, *read]

    def _work_out(self, report: Report, drawn: dict[str, Array] | None = None) -> None:
        def builder(report: Report, stage: int) -> GraphBuilder:
            with self.files.in_use():
                made = GraphBuilder(self.source, report, self.in_force, stage)
            made.uncertainty.drawn = drawn
            return made

        self.graph, self._builders = build_stages(builder, self.applied, report)
        self.metrics = metrics_of(self.graph)

    def _unknown_targets(self, error: ModelError) -> list[str]:
        return [d.target for d in error.diagnostics if isinstance(d, UnknownTarget) and d.target in self.overrides]

    def _has_elsewhere(self, target: str) -> bool:
        """Whether the base or another variant has what an override names. Loops and devices may hide it."""
        for name in self.others:
            try:
                statements, assigned = Variants(self._gathered, Report()).apply(name)
            except ModelError:
                continue
            try:
                GraphBuilder(self.source, Report(), assigned | self.overrides).build(statements)
            except ModelError as error:
                if target in self._unknown_targets(error):
                    continue
            return True
        return False

    @property
    def variant_note(self) -> str:
        """What follows the model's name in a title."""
        return "" if self.variant == BASE else f", variant {self.variant}"

    @property
    def others(self) -> list[str]:
        """The base and the variants, but for this one."""
        return [name for name in (BASE, *self.descriptions) if name != self.variant]

    @property
    def protected(self) -> list[Path]:
        """The files that no output may replace."""
        return [self.source.folder / Path(self.source.name).name, *self.input_files]

    @property
    def uncertainty(self) -> Uncertainty:
        """With stages, one draw serves them all, so they must agree on what it is drawn from."""
        own = [builder.uncertainty for builder in self._builders]
        if self.graph.stages and len({fingerprint(u.series, u.correlations, u.settings) for u in own}) > 1:
            hint = "draw one series, and multiply it by by_stage(...) where it is used"
            raise Fault("an uncertain series cannot change by stage", hint).as_error(
                stage_of(self.graph.stages[0]).place
            )
        return own[0]

    @property
    def ahead(self) -> list[tuple[str, str]]:
        """What is decided before a scenario is known. With stages, the parts are named as in `stage_2035.pv`."""
        if not self.graph.stages:
            return self.uncertainty.ahead
        decisions = []
        for stage, builder in zip(self.graph.stages, self._builders, strict=True):
            for part, name in builder.uncertainty.ahead:
                if stage.parts[part].flows[name].per_step:
                    message = (
                        f"with stages, only capacities and other single figures are decided ahead, not `{part}.{name}`"
                    )
                    raise Fault(message).as_error(stage_of(stage).place)
                decisions.append((stage_of(stage).prefix + part, name))
        return decisions

    def as_variant(self, name: str) -> LoadedModel:
        return LoadedModel(self.source, self.statements, self.overrides, Report(), name, self.files)

    def with_values(self, values: Mapping[str, Any]) -> LoadedModel:
        report = Report()
        overrides = self.overrides | read_overrides(values, self.source.folder, report)
        return LoadedModel(self.source, self.statements, overrides, report, self.variant, self.files)

    def with_drawn(self, drawn: dict[str, Array]) -> LoadedModel:
        """The model worked out again, with these values for its uncertain series."""
        other = copy.copy(self)
        other._work_out(Report(), drawn)
        return other

    def _check_metrics(self, uses: Iterable[tuple[Formula, Place | None]], report: Report) -> None:
        for formula, place in uses:
            atoms = metric_uses(formula)
            for name in {atom.name for atom in atoms}:
                if (lack := self.metrics.missing.get(name)) is not None:
                    notes = (("declared here", lack.place),) if lack.place else ()
                    report.add(
                        Diagnostic(f"`{name}` cannot be computed: {lack.message}", place, lack.hint, notes=notes)
                    )
                elif name not in self.metrics.formulas:
                    report.error(f"`{name}` was registered after this hub was loaded", place, "load the hub again")
                else:
                    self._check_shares([atom for atom in atoms if atom.name == name], place, report)

    def _check_shares(self, uses: list[MetricOf], place: Place | None, report: Report) -> None:
        name = uses[0].name
        metric = self.metrics.formulas[name]
        for use in (use for use in uses if use.owner):
            if metric.divisor is not None:
                report.error(f"`{name}` is a ratio for the whole model, so `{use.owner}` has none of its own", place)
            elif not any(map(use.covers, metric.by_part)):
                hint = f"it falls to {', '.join(list(metric.by_part)[:8])}" * bool(metric.by_part)
                report.warn(f"`{use.owner}.{name}` is always zero, as no {name} falls to `{use.owner}`", place, hint)
        for part, caveat in METRICS[name].caveats(self.metrics.ledger):
            if any(use.covers(part.name) for use in uses):
                report.warn(caveat, part.place)

    def goals(self, minimize: str | None, maximize: str | None) -> tuple[list[Goal], list[Diagnostic]]:
        """The goals in force, and all warnings."""
        if minimize is not None and maximize is not None:
            raise ValueError("give `minimize` or `maximize`, not both; rank goals as in 'cost then maximize ...'")
        report, goals = Report(), self.graph.goals
        for sense, text in (("minimize", minimize), ("maximize", maximize)):
            if text is not None:
                with report.catching(None):
                    objective = parse_objective(sense, source_from(text, f"<{sense}>", self.source.folder), report)
                    goals = goals_of(self._builders, self.graph, objective, report)
        self._check_metrics([(goal.formula, goal.place) for goal in goals], report)
        report.raise_errors()
        return goals, list(dict.fromkeys(self.warnings + report.warnings))

    def check(self) -> list[Diagnostic]:
        found, models = dict.fromkeys(self._findings(), ""), [self]
        for name in self.others:
            try:
                models.append(self.as_variant(name))
                findings: Iterable[Diagnostic] = models[-1]._findings()
            except ModelError as error:
                findings = error.diagnostics
            for finding in findings if self.variant == BASE else ():
                found.setdefault(finding, name)
        noted = [in_variant(finding, name) for finding, name in found.items()]
        unused = self._unused_params(models) if len(models) > len(self.others) else []
        return sorted(noted + unused, key=lambda diagnostic: diagnostic.severity != "error")

    def _findings(self) -> list[Diagnostic]:
        goals, warnings = self.goals(None, None)
        return [*warnings, *review(self.graph, self.metrics, goals)]

    @staticmethod
    def _unused_params(models: list[LoadedModel]) -> list[Diagnostic]:
        """The params that none of these variants of one model reads."""
        unused: dict[Place, str] = {}
        used: set[Place] = set()
        for model in models:
            idle = [{param.place: param.name for param in builder.unused_params} for builder in model._builders]
            own = {place: name for place, name in idle[0].items() if all(place in other for other in idle)}
            unused |= own
            used |= set(param_places(model.applied)) - set(own)
        return [
            Diagnostic(f"the param `{name}` is never used", place, severity="warning")
            for place, name in unused.items()
            if place not in used
        ]

    def job(self, options: SolveOptions) -> Job:
        """For a study, which has no place for players."""
        refuse_players(self.graph, "this study")
        return self.central_job(options)

    def central_job(self, options: SolveOptions) -> Job:
        from hubdsl.jobs import Job

        goals, warnings = self.goals(options.minimize, options.maximize)
        warnings += [replace(finding, severity="warning") for finding in review(self.graph, self.metrics, goals)]
        warnings += rounded_readings(self.graph)
        return Job(self.graph, self.metrics, goals, warnings, options)
