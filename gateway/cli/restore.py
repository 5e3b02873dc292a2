"""`gateway restore`: replaces the journal with a backup."""

from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.journal import opened_journal, record_action, reporting_failure
from gateway.options.constraints import SettingsError
from gateway.service import backups, server
from gateway.service.monitoring import alarms


@click.command("restore")
@click.argument(
    "file", type=click.Path(exists=True, dir_okay=False, path_type=Path), required=False
)
@click.option(
    "--in-place",
    is_flag=True,
    help="The journal has been put back by other means, such as a snapshot: only record that.",
)
@flags.config
def command(file: Path | None, in_place: bool, config: Path | None) -> None:
    """Replace the journal with a backup, and hold deliveries that may have been sent since."""
    if bool(file) == in_place:
        raise SettingsError("expected either a backup's file or --in-place")
    settings = flags.load_settings(config)
    if server.is_address_in_use(settings):
        raise SettingsError(f"a gateway is running at {settings.address}; stop it first")
    with reporting_failure():
        if not file:
            backups.note_restore(settings)
        elif old_journal := backups.restore(settings, file):
            click.echo(f"The journal that was replaced is kept as {old_journal}")
    with opened_journal(config) as journal:
        record_action(journal, f"Restored the journal from {file.name if file else 'a copy'}")
        with journal.read() as tx:
            for alarm in alarms.restore_alarms(tx):
                click.echo(f"{alarm.text}. {alarm.advice}")
