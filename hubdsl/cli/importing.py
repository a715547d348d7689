"""`hubdsl import`."""

from __future__ import annotations

from pathlib import Path

import click


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    "folder",
    required=True,
    type=click.Path(path_type=Path),
    help="The folder for the model and tables.",
)
@click.option("--overwrite", is_flag=True, help="Replace files of the same names in that folder.")
def import_(file: Path, folder: Path, overwrite: bool) -> None:
    """Write a model from a MATPOWER case or pandapower's JSON."""
    from hubdsl.importing.folder import import_network

    notes = import_network(file, folder, overwrite=overwrite)
    click.echo(f"Wrote {folder / 'model.hub'} and its tables." + " It differs from the file:" * bool(notes))
    for note in notes:
        click.echo(f"  - {note}")
