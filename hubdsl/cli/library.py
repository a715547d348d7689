"""`hubdsl library`."""

from __future__ import annotations

import click


@click.command()
@click.argument("name", required=False)
def library(name: str | None) -> None:
    """List the library's carriers and devices, or show one."""
    from hubdsl.views.library import details, listing

    click.echo(listing() if name is None else details(name))
