"""`hubdsl myopic`."""

from __future__ import annotations

from typing import Any

import click

from hubdsl.cli.options import model_options, solve_options
from hubdsl.cli.study_output import StudyCommand, output_options


@click.command()
@model_options
@solve_options
@output_options
def myopic(**options: Any) -> None:
    """Plan one stage at a time, and compare that with foresight."""
    from hubdsl.studies.myopic import myopic

    command = StudyCommand(**options)
    study = command.run(myopic)
    command.give(study, {"paths": lambda: study.table}, study.result)
