"""`gateway formats`: lists the built-in and custom formats."""

from pathlib import Path

import click

from gateway.cli import flags
from gateway.formats.registry import formats_of


@click.command("formats")
@flags.config
def command(config: Path | None) -> None:
    """List the built-in and custom formats, with the document for each kind of message."""
    for known_format in formats_of(flags.resolve(config).options):
        click.echo(f"{known_format.name:14} {known_format.title}")
        for kind, document in known_format.documents().items():
            click.echo(f"  {kind:17}{document}")
