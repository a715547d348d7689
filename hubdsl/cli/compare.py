"""`hubdsl compare`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import click

from hubdsl.cli.json_output import print_json
from hubdsl.cli.options import load_model, model_options, solve_options
from hubdsl.cli.progress import solve_with_progress
from hubdsl.cli.study_output import out_options, report_option, tables_target


def _names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    names = None if text is None else [name.strip() for name in text.split(",")]
    if names and not all(names):
        raise click.BadParameter("write names with commas between them, as in base,flat")
    return names


@click.command()
@model_options
@click.option("--variants", metavar="A,B", callback=_names,
              help="Only these, in this order; `base` is the model without a variant.")  # fmt: skip
@solve_options
@click.option("--json", "as_json", is_flag=True, help="Print the comparison as one JSON object.")
@out_options
@report_option
def compare(
    model: Path,
    values: dict[str, str],
    plugins: tuple[Path, ...],
    variants: list[str] | None,
    as_json: bool,
    report: Path | None,
    **options: Any,
) -> int:
    """Solve a model's variants, and show them side by side."""
    from hubdsl.hub import model_of
    from hubdsl.interpreter.variants import BASE, in_variant
    from hubdsl.studies.comparison import load_variants, solve_each
    from hubdsl.views.report.writing import check_page_target, write_page
    from hubdsl.views.tables import write_study

    hub = load_model(model, values, plugins)
    if variants and model_of(hub).variant != BASE:
        variants = [model_of(hub).variant, *variants]
    hubs = load_variants(hub, variants)
    inputs = [model, *(path for variant in hubs.values() for path in variant.input_files)]
    out, form = tables_target(options, inputs, "comparison", ["comparison"])
    if report:
        check_page_target(report, inputs)
    comparison = solve_each(hubs, partial(solve_with_progress, **options))
    for name, error in comparison.errors.items():
        click.echo(type(error)([in_variant(diagnostic, name) for diagnostic in error.diagnostics]), err=True)
    if as_json:
        print_json(comparison.to_dict())
    else:
        click.echo(str(comparison))
    if out:
        write_study(comparison.to_dict(), {"comparison": comparison.table}, out, inputs, "comparison", form)
    if report:
        write_page(hub, comparison, report, inputs)
    if set(comparison.status.values()) & {"no_solution", "audit_failed", "skipped"}:
        return 4
    return 0 if comparison.results else 3
