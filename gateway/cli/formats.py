from pathlib import Path

import click

from gateway.cli import flags
from gateway.formats.registry import FORMATS


@click.command("formats")
@flags.config
def command(config: Path | None) -> None:
    """List the formats, each read and written, with its document for each kind of message."""
    flags.resolve(config)
    for each in FORMATS:
        click.echo(f"{each.name:14} {each.title}")
        for kind, document in each.documents().items():
            click.echo(f"  {kind:17}{document}")
