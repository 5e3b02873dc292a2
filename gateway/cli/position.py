"""`gateway position`: shows or exports the position for a delivery day."""

import sys
from datetime import datetime
from pathlib import Path

import click

from gateway.batch.outputs import write_atomically
from gateway.cli import flags
from gateway.cli.journal import opened_journal
from gateway.findings import printable
from gateway.options.constraints import SettingsError

with flags.needs_service():
    from gateway.service.operations import exports, positions


@click.command("position")
@click.option(
    "--day",
    type=click.DateTime(["%Y-%m-%d"]),
    required=True,
    metavar="YYYY-MM-DD",
    help="The delivery day.",
)
@click.option("--partner", metavar="NAME", help="Only this partner's position; by default all.")
@click.option(
    "--with", "counterparty", metavar="ID", help="Only the series with this counterparty."
)
@click.option("--as-of", metavar="TIME", help="The position at a time, such as 2026-10-24T12:00Z.")
@click.option("--unit", type=click.Choice(positions.UNITS), default="MAW", help="By default MAW.")
@click.option("--json", "as_json", is_flag=True, help="As JSON.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Write FILE.csv or FILE.xlsx.",
)
@flags.force
@flags.config
def command(
    day: datetime,
    partner: str | None,
    counterparty: str | None,
    as_of: str | None,
    unit: str,
    as_json: bool,
    output: Path | None,
    force: bool,
    config: Path | None,
) -> None:
    """Show the nominated, accepted and confirmed values for a day."""
    if output and (as_json or output.suffix.lower() not in exports.BY_SUFFIX):
        raise SettingsError("expected --json, or -o with a name that ends in .csv or .xlsx")
    output_exists = bool(output and output.is_file())
    if output and output_exists and output.stat().st_size and not force:
        raise SettingsError(f"{output} exists already; replace it with --force")
    with opened_journal(config) as journal, journal.read() as tx:
        moment = positions.parse_time(as_of, journal.partners.settings.zone) if as_of else None
        question = positions.PositionQuery(day.date(), partner, counterparty, moment, unit)
        position = positions.position_of(tx, question)
    if output:
        data = exports.BY_SUFFIX[output.suffix.lower()](position)
        write_atomically(output, data, replaces=force or output_exists)
        for note in position.notes:
            click.echo(printable(note), err=True)
    elif as_json:
        sys.stdout.buffer.write(exports.as_json(position) + b"\n")
    else:
        click.echo(exports.as_text(position))
