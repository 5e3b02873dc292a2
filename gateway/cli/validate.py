from typing import Any

import click

from gateway.batch.work import Work
from gateway.cli import flags, running
from gateway.model.options import Context


@click.command("validate")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@flags.reading
@flags.checking
@flags.batch
def command(inputs: tuple[str, ...], jobs: int | None, scheduler: str | None, as_json: bool, **given: Any) -> None:
    """Check files against their syntax, guide or schema, and the rules."""
    running.execute(
        running.Run(inputs, Work(False, None, flags.resolve(given)[0], Context()), jobs, scheduler, as_json)
    )
