"""`gateway backup`: copies the journal to a file."""

from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.journal import reporting_failure
from gateway.service import backups


@click.command("backup")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@flags.config
def command(file: Path, config: Path | None) -> None:
    """Copy the journal to a new, private file. The service may be running."""
    with reporting_failure():
        backups.backup(flags.load_settings(config), file)
    click.echo(f"Wrote {file}")
