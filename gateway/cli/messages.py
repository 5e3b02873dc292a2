"""`gateway messages`: inspects the journal's messages, and takes an operator's actions on them."""

import json
import sys
from datetime import datetime, timedelta
from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.journal import opened_journal, operator_name, record_action
from gateway.options.constraints import SettingsError, require_known

with flags.needs_service():
    from gateway.service.journal import (
        arrivals,
        bodies,
        deliveries,
        files,
        messages,
        overviews,
        pruning,
    )
    from gateway.service.journal.states import MEANINGS, OPEN
    from gateway.service.journal.transaction import Transaction
    from gateway.service.monitoring import deadlines
    from gateway.service.operations import NotDone, actions, reprocessing

_number = click.argument("number", type=int)
_json = click.option("--json", "as_json", is_flag=True, help="As JSON.")


def _action_on(number: int) -> actions.OperatorAction:
    return actions.OperatorAction(number, operator_name())


@click.group("messages", invoke_without_command=True)
@flags.config
@_json
@click.pass_context
def command(context: click.Context, config: Path | None, as_json: bool) -> None:
    """List, show, resend, reprocess and prune the journal's messages. The default is to list."""
    context.obj = config
    if not context.invoked_subcommand:
        context.invoke(list_, as_json=as_json)


@command.command("list")
@click.option("--partner", default="", metavar="NAME", help="From or to this partner.")
@click.option("--id", "name", default="", metavar="TEXT", help="With this in its id.")
@click.option("--day", default="", metavar="YYYY-MM-DD", help="For this delivery day.")
@click.option("--state", default="", metavar="STATE", help=f"One of: {', '.join(MEANINGS)}.")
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
    """List the messages, newest first."""
    require_known("state", state or "queued", list(map(str, MEANINGS)))
    with opened_journal(config) as journal, journal.read() as tx:
        rows = overviews.search(tx, overviews.Search(partner, name, day, state), most)
    if as_json:
        click.echo(json.dumps([row.as_dict() for row in rows], indent=1))
        return
    table: list[tuple[str, ...]] = [
        ("No.", "Received (UTC)", "From", "To", "Kind", "Id", "Day", "State")
    ]
    for row in rows:
        cells = (value or "-" for value in (row.target, row.title, row.name, row.day))
        state = f"{row.state} (simulated)" if row.simulated else row.state
        table.append((str(row.id), f"{row.at:%Y-%m-%d %H:%M:%S}", row.source, *cells, state))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        click.echo("  ".join(map(str.ljust, line, widths)).rstrip())


@command.command()
@_number
@click.option("--original", is_flag=True, help="Only print the file as it was received.")
@click.option("--delivery", type=int, metavar="N", help="Only print the bytes of this delivery.")
@click.option("--mail", is_flag=True, help="Only print the whole mail that it came in.")
@click.option("--part", type=int, metavar="N", help="Only print this skipped part of its mail.")
@flags.config
def show(
    number: int,
    original: bool,
    delivery: int | None,
    mail: bool,
    part: int | None,
    config: Path | None,
) -> None:
    """Show a message's history, findings and deliveries."""
    with opened_journal(config) as journal, journal.read() as tx:
        record = actions.require_message(tx, number)
        if original:
            data = files.of_arrival(tx, record.arrival_id)
        elif delivery is not None:
            is_of_message = any(sent.id == delivery for sent in deliveries.of_message(tx, number))
            data = files.of_delivery(tx, delivery) if is_of_message else None
        elif mail or part is not None:
            data = reprocessing.mail_bytes_of(tx, record, part)
        else:
            _print_history(tx, number)
            return
        if data is None:
            raise NotDone(f"message {number} has no such bytes, or has been pruned")
        sys.stdout.buffer.write(data)


def _print_history(tx: Transaction, number: int) -> None:
    record = actions.require_message(tx, number)
    name = f"{record.title or 'unreadable'} {record.name or ''}"
    meaning = actions.meaning_of_state(record, deliveries.of_message(tx, number))
    click.echo(f"Message {number}: {name}, {record.state} ({meaning})")
    for event in messages.history(tx, number):
        actor = f", by {event.who}" if event.who else ""
        click.echo(f"  {event.at:%Y-%m-%d %H:%M:%S}Z  {event.text}{actor}")
    for sent in deliveries.of_message(tx, number):
        label = f"{sent.purpose} in {sent.format}"
        transport = f"; transport status {sent.transport}" if sent.transport else ""
        click.echo(f"Delivery {sent.id}: {label} to {sent.partner}, {sent.state}{transport}")
    mail = reprocessing.stored_mail_of(tx, record)
    for part in mail.skipped if mail else ():
        click.echo(f"Part {part.id}: {part.name}, {part.size} bytes, skipped")
    open_deliveries = [sent for sent in deliveries.of_message(tx, number) if sent.state in OPEN]
    for ahead in actions.blocking_deliveries(tx, open_deliveries):
        click.echo(f"It waits for delivery {ahead.id} of message {ahead.message_id}: {ahead.state}")
    if awaited := deadlines.sources_awaited_by(tx, open_deliveries):
        click.echo(f"The portfolio waits for {', '.join(awaited)}")
    if message := bodies.header(tx, number):
        for finding in message.findings:
            click.echo(finding.describe(arrivals.get(tx, record.arrival_id).name))


@command.command()
@_number
@flags.config
def resend(number: int, config: Path | None) -> None:
    """Send a message's deliveries again, with the same bytes."""
    with opened_journal(config) as journal:
        result_text = actions.resend(journal, _action_on(number))
    click.echo(result_text)


@command.command()
@_number
@click.option(
    "--replaces",
    type=int,
    metavar="NUMBER",
    help="For a held message: one of the messages whose values it replaces.",
)
@click.option("--adds", is_flag=True, help="For a held message: it adds to those that it overlaps.")
@click.option(
    "--tolerate", multiple=True, metavar="CODE", help="Accept this fault, in this message alone."
)
@click.option("--part", type=int, metavar="N", help="Read this skipped part of its mail instead.")
@flags.config
def reprocess(
    number: int,
    replaces: int | None,
    adds: bool,
    tolerate: tuple[str, ...],
    part: int | None,
    config: Path | None,
) -> None:
    """Translate the original again, with the current settings."""
    if part is not None and (replaces or adds or tolerate):
        raise SettingsError("--part cannot go with another flag; read the part first")
    codes = [code for given in tolerate for code in given.split(",")]
    with opened_journal(config) as journal:
        if part is not None:
            click.echo(reprocessing.reprocess_mail_part(journal, _action_on(number), part))
            return
        result_text = reprocessing.reprocess(journal, _action_on(number), replaces, adds, codes)
    click.echo(result_text)
    reminder = "If you have changed the settings, a running gateway must load them too"
    click.echo(f"{reminder}: send it SIGHUP.", err=True)


@command.command()
@_number
@flags.config
def release(number: int, config: Path | None) -> None:
    """Send a schedule that a [[check]] has held."""
    with opened_journal(config) as journal:
        result_text = reprocessing.release(journal, _action_on(number))
    click.echo(result_text)


@command.command()
@_number
@flags.config
def dismiss(number: int, config: Path | None) -> None:
    """Mark a message as needing no more attention. A stuck delivery is cancelled."""
    with opened_journal(config) as journal:
        result_text = actions.dismiss(journal, _action_on(number))
    click.echo(result_text)


@command.command()
@_number
@flags.config
def arrived(number: int, config: Path | None) -> None:
    """Mark a stuck or held delivery as delivered, when the partner says that it has arrived."""
    with opened_journal(config) as journal:
        result_text = actions.mark_as_arrived(journal, _action_on(number))
    click.echo(result_text)


@command.command("dismiss-restore")
@flags.config
def dismiss_restore(config: Path | None) -> None:
    """End the alarm that the journal was restored from a backup."""
    with opened_journal(config) as journal:
        result_text = actions.dismiss_restore(journal, operator_name())
    click.echo(result_text)


@command.command("dismiss-deadline")
@click.argument("partner")
@click.argument("day", type=click.DateTime(["%Y-%m-%d"]), metavar="DAY")
@flags.config
def dismiss_deadline(partner: str, day: datetime, config: Path | None) -> None:
    """End the alarm of a partner's deadline for a delivery day."""
    with opened_journal(config) as journal:
        result_text = actions.dismiss_deadline(journal, partner, day.date(), operator_name())
    click.echo(result_text)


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
    """Delete the contents of old, finished messages. Their duplicates are still recognised."""
    with opened_journal(config) as journal:
        count = pruning.prune(journal, journal.clock() - timedelta(days))
        if count:
            record_action(journal, f"Pruned {count} messages older than {days} days")
    click.echo(f"Pruned {count} messages")
