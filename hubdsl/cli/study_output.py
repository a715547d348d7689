"""How every study runs, and hands over its answer: as text or JSON, as files in a folder, as a plot and as a page."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from hubdsl.cli.json_output import print_json
from hubdsl.cli.options import combined, load_model
from hubdsl.cli.progress import showing_progress

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hubdsl.results.result import Result

Answer = TypeVar("Answer")

out_options = combined(
    click.option(
        "--out", type=click.Path(file_okay=False, path_type=Path), help="Write the JSON and tables to this folder."
    ),
    click.option("--table-format", type=click.Choice(["csv", "xlsx", "parquet"]), help="For --out.  [default: csv]"),
)
report_option = click.option("--report", type=click.Path(path_type=Path), help="Write the answer as this .html page.")
output_options = combined(
    click.option("--json", "as_json", is_flag=True, help="Print the answer as one JSON object."),
    out_options,
    click.option("--plot", type=click.Path(path_type=Path), help="Draw the answer to this .svg, .pdf or .png file."),
    report_option,
)


def tables_target(
    options: dict[str, Any], inputs: Sequence[Path], record: str = "study", tables: Iterable[str] = ()
) -> tuple[Path | None, str]:
    """Take the folder and the format out of `options`, and refuse now what could not be written later."""
    from hubdsl.views.table_formats import table_writer
    from hubdsl.writing import check_target

    out, form = options.pop("out"), options.pop("table_format")
    if form and not out:
        raise click.UsageError("--table-format needs --out")
    table_writer(form := form or "csv")
    for name in (f"{record}.json", *(f"{table}.{form}" for table in tables)) if out else ():
        check_target(out / name, inputs)
    return out, form


class StudyCommand:
    def __init__(
        self,
        model: Path,
        values: dict[str, str],
        plugins: tuple[Path, ...],
        also_read: Sequence[Path] = (),
        **options: Any,
    ) -> None:
        """Loads the model, and refuses a wrong target before any work is done."""
        from hubdsl.hub import model_of
        from hubdsl.views.plotting import check_plot_target

        self.hub, self._options = load_model(model, values, plugins), options
        self._as_json, self._plot, self._report = (options.pop(name) for name in ("as_json", "plot", "report"))
        self._inputs = [*model_of(self.hub).protected, *also_read]
        self._out, self._form = tables_target(options, self._inputs)
        if self._plot:
            check_plot_target(self._plot, self._inputs)
        if self._report:
            from hubdsl.views.report.writing import check_page_target

            check_page_target(self._report, self._inputs)

    def run(self, study: Callable[..., Answer]) -> Answer:
        with showing_progress() as progress:
            return study(self.hub, progress=progress, **self._options)

    def give(
        self,
        answer: Any,
        tables: Mapping[str, Callable[[], pd.DataFrame]],
        result: Result | None = None,
        *,
        text: str | None = None,
        figure: Callable[[], Figure] | None = None,
        show: Sequence[str] | None = None,
    ) -> None:
        """`--out` gets study.json, a file for each table, and the files of `result`, the study's own schedule."""
        from hubdsl.views.plotting import save_figure
        from hubdsl.views.tables import write_result, write_study

        record = answer.to_dict()
        for warning in result.warnings if result else ():
            click.echo(str(warning), err=True)
        if self._as_json:
            print_json(record)
        else:
            click.echo(text or str(answer))
        if self._out and result:
            write_result(result, self._out, self._inputs, self._form)
        if self._out and tables:
            frames = {name: table() for name, table in tables.items()}
            write_study(record, frames, self._out, self._inputs, form=self._form)
        if self._plot:
            save_figure((figure or answer.plot)(), self._plot, self._inputs)
        if self._report:
            from hubdsl.views.report.writing import write_page

            write_page(self.hub, answer, self._report, self._inputs, show)
