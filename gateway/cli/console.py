"""`gateway console`: prints a sign-in link for the console."""

from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.journal import opened_journal
from gateway.service import credentials


@click.command("console")
@flags.config
def command(config: Path | None) -> None:
    """Print a link that signs one browser in to the console."""
    with opened_journal(config) as journal:
        click.echo(credentials.sign_in_link(journal))
        if journal.partners.settings.has_accounts:
            click.echo("Sign in there with an operator's name and password.", err=True)
