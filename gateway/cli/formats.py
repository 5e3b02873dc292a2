"""`gateway formats`: lists the built-in and custom formats, and the profiles."""

from datetime import UTC, datetime
from pathlib import Path

import click

from gateway.cli import flags
from gateway.formats.registry import formats_of
from gateway.settings import profiles


@click.command("formats")
@flags.config
def command(config: Path | None) -> None:
    """List the formats, with the document for each kind of message, and the profiles."""
    for known_format in formats_of(flags.resolve(config).options):
        click.echo(f"{known_format.name:14} {known_format.title}")
        for kind, document in known_format.documents().items():
            click.echo(f"  {kind:17}{document}")
    click.echo("\nProfiles. None of them has been tried against its system operator.")
    for name, about in profiles.packaged().items():
        click.echo(f"{name:14} {about.title}")
        click.echo(f"  {'evidence':17}{about.evidence}")
        click.echo(f"  {'age':17}{_age(about.year)}")


def _age(year: int | None) -> str:
    return f"from {year}, {datetime.now(UTC).year - year} years ago" if year else "not dated"
