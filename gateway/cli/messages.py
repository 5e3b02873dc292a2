import getpass
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import click

from gateway.cli import flags
from gateway.model.constraints import expect
from gateway.model.findings import printable

with flags.needs_service():
    from sqlalchemy.exc import DBAPIError

    from gateway.service import actions, queries
    from gateway.service.desk import Desk, open_desk
    from gateway.service.journal import Journal, trouble
    from gateway.service.tables import arrivals, deliveries

_number = click.argument("number", type=int)
_json = click.option("--json", "as_json", is_flag=True, help="As JSON.")


@contextmanager
def _desk(config: Path | None, writing: bool = True) -> Iterator[Desk]:
    """One that only reads takes no lock, so a pager on its pipe cannot hold up the gateway."""
    settings = flags.load_settings(config or click.get_current_context().obj)
    try:
        journal = Journal(settings).upgrade()
        if writing:
            with open_desk(journal, settings, f"{getpass.getuser()} (command line)") as desk:
                yield desk
        else:
            with journal.read() as connection:
                yield Desk(connection, settings)
    except (actions.NotDone, DBAPIError) as error:
        click.echo(printable(f"gateway: not done: {trouble(error)}"), err=True)
        sys.exit(1)


@click.group("messages", invoke_without_command=True)
@flags.config
@_json
@click.pass_context
def command(context: click.Context, config: Path | None, as_json: bool) -> None:
    """List, show, resend, reprocess and prune the journal's messages. Alone, it lists."""
    context.obj = config
    if not context.invoked_subcommand:
        context.invoke(list_, as_json=as_json)


@command.command("list")
@click.option("--partner", default="", metavar="NAME", help="From or to this partner.")
@click.option("--id", "name", default="", metavar="TEXT", help="With this in its id.")
@click.option("--day", default="", metavar="YYYY-MM-DD", help="For this delivery day.")
@click.option("--state", default="", metavar="STATE", help=f"One of: {', '.join(queries.STATES)}.")
@click.option(
    "--last",
    "most",
    type=click.IntRange(1, 10**9),
    default=50,
    metavar="N",
    help="How many; by default 50.",
)
@_json
@flags.config
def list_(
    config: Path | None, as_json: bool, partner: str, name: str, day: str, state: str, most: int
) -> None:
    """The newest first."""
    expect("state", state or "queued", queries.STATES)
    with _desk(config, writing=False) as desk:
        rows = queries.search(desk, partner=partner, name=name, day=day, state=state, most=most)
    if as_json:
        click.echo(json.dumps(list(map(queries.as_dict, rows)), indent=1))
        return
    table: list[tuple[str, ...]] = [
        ("No.", "Received (UTC)", "From", "To", "Kind", "Id", "Day", "State")
    ]
    for row in rows:
        known = (value or "-" for value in (row.target, row.title, row.name, row.day))
        table.append((str(row.id), f"{row.at:%Y-%m-%d %H:%M:%S}", row.source, *known, row.state))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@command.command()
@_number
@click.option("--original", is_flag=True, help="Only print the file as it was received.")
@click.option("--delivery", type=int, metavar="N", help="Only print the bytes of this delivery.")
@flags.config
def show(number: int, original: bool, delivery: int | None, config: Path | None) -> None:
    """A message's history, findings and deliveries."""
    with _desk(config, writing=False) as desk:
        if original or delivery:
            sys.stdout.buffer.write(_bytes_of(desk, number, None if original else delivery))
        else:
            _print_history(desk, number)


def _bytes_of(desk: Desk, number: int, delivery: int | None) -> bytes:
    """Of one of its deliveries, or of the file that it came in."""
    message, data = actions.find(desk, number), None
    if delivery is None:
        data = desk.data(arrivals, message.arrival_id)
    elif any(sent.id == delivery for sent in queries.sent_for(desk, number)):
        data = desk.data(deliveries, delivery)
    if data is None:
        raise actions.NotDone(f"message {number} has no such bytes, or has been pruned")
    return data


def _print_history(desk: Desk, number: int) -> None:
    row = actions.find(desk, number)
    name = f"{row.title or 'unreadable'} {row.name or ''}"
    click.echo(f"Message {number}: {name}, {row.state} ({queries.STATES[row.state]})")
    for event in queries.story(desk, number):
        actor = f", by {event.who}" if event.who else ""
        click.echo(f"  {event.at:%Y-%m-%d %H:%M:%S}Z  {event.text}{actor}")
    for sent in queries.sent_for(desk, number):
        what = f"{sent.purpose} in {sent.format}"
        click.echo(f"Delivery {sent.id}: {what} to {sent.partner}, {sent.state}")
    if message := desk.body(number):
        for finding in message.findings:
            click.echo(finding.describe(desk.get(arrivals, row.arrival_id).name))


@command.command()
@_number
@flags.config
def resend(number: int, config: Path | None) -> None:
    """Send the same bytes again."""
    with _desk(config) as desk:
        done = actions.resend(desk, number)
    click.echo(done)


@command.command()
@_number
@click.option(
    "--replaces",
    type=int,
    metavar="NUMBER",
    help="For a held replacement: the message that it replaces.",
)
@flags.config
def reprocess(number: int, replaces: int | None, config: Path | None) -> None:
    """Translate the original again, with today's settings."""
    with _desk(config) as desk:
        done = actions.reprocess(desk, number, replaces)
    click.echo(done)
    reminder = "If you have changed the settings, a running gateway must load them too"
    click.echo(f"{reminder}: send it SIGHUP.", err=True)


@command.command()
@_number
@flags.config
def dismiss(number: int, config: Path | None) -> None:
    """Mark it as needing no more attention. A delivery that was given up is cancelled."""
    with _desk(config) as desk:
        done = actions.dismiss(desk, number)
    click.echo(done)


@command.command()
@click.option(
    "--days",
    type=click.IntRange(0, 36500),
    required=True,
    metavar="N",
    help="Keep what came in the last N days.",
)
@flags.config
def prune(days: int, config: Path | None) -> None:
    """Drop the contents of old, finished messages. Duplicates are still known."""
    with _desk(config) as desk:
        count = actions.prune(desk, desk.now - timedelta(days))
    click.echo(f"Pruned {count} messages")
