"""`hubdsl new`, `hubdsl fmt` and `hubdsl lsp`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path

import click


@click.command()
@click.argument("file", default="model.hub", type=click.Path(path_type=Path))
def new(file: Path) -> None:
    """Write a small, commented model to start from."""
    from hubdsl.editor.starter import write_starter

    write_starter(file)
    click.echo(f"Wrote {file}. Solve it with `hubdsl solve`.")


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--check", is_flag=True, help="Write nothing, and exit with 1 if a file would change.")
def fmt(paths: tuple[Path, ...], check: bool) -> int:
    """Give models the one layout. A folder stands for the .hub files below it."""
    from hubdsl.editor.formatting import format_file, model_files
    from hubdsl.errors import ModelError

    status = 0
    for path in dict.fromkeys(file for given in paths for file in model_files(given)):
        try:
            if format_file(path, write=not check):
                click.echo(f"{'Would format' if check else 'Formatted'} {path}")
                status |= check
        except ModelError as error:
            click.echo(str(error), err=True)
            status = 1
    return status


@click.command()
@click.option(
    "--plugin",
    "plugins",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A Python file that registers metrics or kinds.",
)
def lsp(plugins: tuple[Path, ...]) -> None:
    """Serve an editor over standard input and output."""
    from hubdsl.errors import missing_extra
    from hubdsl.plugins import load_file

    if find_spec("pygls") is None:
        raise missing_extra("the language server", "pygls", "editor").as_error()
    from hubdsl.editor.server import serve

    protocol = sys.stdout.buffer
    with redirect_stdout(sys.stderr):  # what a plug-in prints would break the protocol
        for path in plugins:
            load_file(path)
        serve(sys.stdin.buffer, protocol)
