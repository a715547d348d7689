"""How every study hands over its answer: as text or JSON, as files in a folder, and as a plot."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hubdsl.cli.options import combined

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hubdsl.hub import Hub
    from hubdsl.results.result import Result

output_options = combined(
    click.option("--json", "as_json", is_flag=True, help="Print the answer as one JSON object."),
    click.option(
        "--out", type=click.Path(file_okay=False, path_type=Path), help="Write JSON and tables to this folder."
    ),
    click.option("--plot", type=click.Path(path_type=Path), help="Draw the answer to this .svg, .pdf or .png file."),
)


class StudyOutput:
    def __init__(self, hub: Hub, options: dict[str, Any]) -> None:
        """Takes its own options out of `options`, and refuses a wrong target before any work is done."""
        from hubdsl.output.plotting import check_plot_target

        self._as_json, self._out, self._plot = (options.pop(name) for name in ("as_json", "out", "plot"))
        self._inputs = hub._protected
        if self._plot:
            check_plot_target(self._plot, self._inputs)

    def give(
        self,
        record: dict[str, Any],
        text: str,
        tables: Mapping[str, Callable[[], pd.DataFrame]],
        figure: Callable[[], Figure],
        result: Result | None = None,
    ) -> None:
        """`--out` gets study.json, NAME.csv for each table, and the files of `result`, the study's own schedule."""
        from hubdsl.output.plotting import save_figure
        from hubdsl.output.tables import write_result, write_study

        for warning in result.warnings if result else ():
            click.echo(str(warning), err=True)
        click.echo(json.dumps(record, allow_nan=False) if self._as_json else text)
        if self._out and result:
            write_result(result, self._out, self._inputs)
        if self._out and tables:
            write_study(record, {name: table() for name, table in tables.items()}, self._out, self._inputs)
        if self._plot:
            save_figure(figure(), self._plot, self._inputs)
