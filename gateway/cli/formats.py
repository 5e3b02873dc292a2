from pathlib import Path

import click

from gateway.cli import flags
from gateway.formats.registry import formats_of


@click.command("formats")
@flags.config
def command(config: Path | None) -> None:
    """List the formats, ours and your own, with the document of each for each kind of message."""
    for each in formats_of(flags.resolve(config).options):
        click.echo(f"{each.name:14} {each.title}")
        for kind, document in each.documents().items():
            click.echo(f"  {kind:17}{document}")
