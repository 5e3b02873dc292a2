from typing import Any

import click

from gateway import mappers
from gateway.cli import flags


@click.command("formats")
@flags.config
def command(**given: Any) -> None:
    """List the formats, each read and written, with its document for each kind of message."""
    flags.resolve(given)
    for name in mappers.names():
        target = mappers.find(name)
        click.echo(f"{name:15}{target.title}")
        for kind, document in target.documents().items():
            click.echo(f"  {kind:17}{document}")
