import getpass
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import click

from gateway.cli import flags
from gateway.model.findings import printable
from gateway.model.options import expect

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
    """One that only reads takes no lock, so a pager at the end of its pipe cannot hold up the gateway."""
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
@click.option("--last", "most", type=click.IntRange(1, 10**9), default=50, metavar="N", help="How many; by default 50.")
@_json
@flags.config
def list_(config: Path | None, as_json: bool, **filters: Any) -> None:
    """The newest first."""
    expect("state", filters["state"] or "queued", queries.STATES)
    with _desk(config, writing=False) as desk:
        rows = queries.search(desk, **filters)
    if as_json:
        click.echo(json.dumps(list(map(queries.as_dict, rows)), indent=1))
        return
    table = [("No.", "Received (UTC)", "From", "To", "Kind", "Id", "Day", "State")]
    table += [
        (
            str(r.id),
            f"{r.at:%Y-%m-%d %H:%M:%S}",
            r.source,
            r.target or "-",
            r.title or "-",
            r.name or "-",
            r.day or "-",
            r.state,
        )
        for r in rows
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@command.command()
@_number
@click.option("--original", is_flag=True, help="Only print the file as it was received.")
@click.option("--delivery", type=int, metavar="N", help="Only print the bytes of this delivery.")
@flags.config
def show(number: int, original: bool, delivery: int | None, config: Path | None) -> None:
    """A message's story, findings and deliveries."""
    with _desk(config, writing=False) as desk:
        row, sent = actions.find(desk, number), queries.sent_for(desk, number)
        if original or delivery:
            data = (
                desk.data(arrivals, row.arrival_id)
                if original
                else next((desk.data(deliveries, one.id) for one in sent if one.id == delivery), None)
            )
            if data is None:
                raise actions.NotDone(f"message {number} has no such bytes, or has been pruned")
            sys.stdout.buffer.write(data)
            return
        click.echo(
            f"Message {number}: {row.title or 'unreadable'} {row.name or ''}, {row.state} ({queries.STATES[row.state]})"
        )
        for event in queries.story(desk, number):
            click.echo(f"  {event.at:%Y-%m-%d %H:%M:%S}Z  {event.text}" + (f", by {event.who}" if event.who else ""))
        for one in sent:
            click.echo(f"Delivery {one.id}: {one.purpose} in {one.format} to {one.partner}, {one.state}")
        for found in message.findings if (message := desk.body(number)) else ():
            click.echo(found.describe(desk.get(arrivals, row.arrival_id).name))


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
@click.option("--replaces", type=int, metavar="NUMBER", help="For a held replacement: the message that it replaces.")
@flags.config
def reprocess(number: int, replaces: int | None, config: Path | None) -> None:
    """Translate the original again, with today's settings."""
    with _desk(config) as desk:
        done = actions.reprocess(desk, number, replaces)
    click.echo(done)
    click.echo("If you have changed the settings, a running gateway must load them too: send it SIGHUP.", err=True)


@command.command()
@_number
@flags.config
def dismiss(number: int, config: Path | None) -> None:
    """Mark it as seen to. A delivery that was given up is cancelled."""
    with _desk(config) as desk:
        done = actions.dismiss(desk, number)
    click.echo(done)


@command.command()
@click.option(
    "--days", type=click.IntRange(0, 36500), required=True, metavar="N", help="Keep what came in the last N days."
)
@flags.config
def prune(days: int, config: Path | None) -> None:
    """Drop the contents of old, finished messages. Duplicates are still known."""
    with _desk(config) as desk:
        count = actions.prune(desk, desk.now - timedelta(days))
    click.echo(f"Pruned {count} messages")
