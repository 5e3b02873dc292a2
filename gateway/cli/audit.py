"""`gateway audit`: lists who has acted, signed in or changed the settings."""

import json
from datetime import datetime
from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.journal import opened_journal
from gateway.findings import printable
from gateway.formats.sheets.csv_files import plain_table
from gateway.model.times import whole_day
from gateway.options.constraints import SettingsError

with flags.needs_service():
    from gateway.service.journal import audit

_COLUMNS = ("number", "at", "who", "kind", "message", "text")


@click.command("audit")
@click.option(
    "--since", type=click.DateTime(["%Y-%m-%d"]), metavar="YYYY-MM-DD", help="From this day on."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="FILE.csv", help="Write a CSV file."
)
@flags.force
@flags.config
def command(
    since: datetime | None, as_json: bool, output: Path | None, force: bool, config: Path | None
) -> None:
    """List each action, sign-in and change of the settings, the oldest first."""
    if output and (as_json or output.suffix.lower() != ".csv"):
        raise SettingsError("-o writes a file whose name ends in .csv, and cannot go with --json")
    if output and output.exists() and not force:
        raise SettingsError(f"{output} exists; replace it with --force")
    with opened_journal(config) as journal, journal.read() as tx:
        start = since and whole_day(since.date(), tx.partners.settings.zone).start
        entries = audit.newest(tx, since=start)[::-1]
    if output:
        rows = ([entry.as_dict()[name] for name in _COLUMNS] for entry in entries)
        output.write_bytes(plain_table([_COLUMNS, *rows], "\r\n").encode("utf_8_sig"))
    elif as_json:
        click.echo(json.dumps([entry.as_dict() for entry in entries], indent=1))
    else:
        for entry in entries:
            subject = f"message {entry.message_id}: " if entry.message_id else ""
            line = (
                f"{entry.at:%Y-%m-%d %H:%M:%S}Z  {entry.kind:8}  {entry.who}  {subject}{entry.text}"
            )
            click.echo(printable(line))
