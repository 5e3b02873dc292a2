from typing import Any

import click

from gateway import mappers
from gateway.batch.work import Work
from gateway.cli import flags, running
from gateway.model.options import Context, expect


@click.command("translate")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--to", metavar="FORMAT", help="See `gateway formats`. By default energinet-v2, or from XML edine or ediel."
)
@flags.output
@click.option("--resume", is_flag=True, help="Pass by the inputs whose outputs exist.")
@flags.reading
@flags.checking
@flags.writing
@click.option("--message-id", metavar="ID", help="The output's id.")
@click.option("--message-version", type=click.IntRange(1, 999), metavar="N", help="The output's version.")
@click.option("--authorisation", metavar="NUMBER", help="The system operator's permission for a late update (RFF+ATZ).")
@flags.batch
def command(inputs: tuple[str, ...], to: str | None, **given: Any) -> None:
    """Translate files, folders, globs or standard input (-)."""
    context = Context(*(given.pop(name) for name in ("message_id", "message_version", "authorisation")))
    how = {name: given.pop(name) for name in ("jobs", "scheduler", "as_json", "output", "force", "resume")}
    options, partner = flags.resolve(given)
    if to:
        expect("format", to, mappers.names())
    work = Work(
        True, to or (partner.format if partner else None), options, context, partner.id if partner and not to else None
    )
    running.execute(running.Run(inputs, work, **how))
