"""The service's journal, for the commands that look at it or act on it."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from gateway.cli import flags
from gateway.model.findings import printable

with flags.needs_service():
    from gateway.service.journal.database import Journal, JournalError
    from gateway.service.logs import trouble
    from gateway.service.operations import NotDone
    from gateway.service.upgrading import open_journal


@contextmanager
def opened_journal(config: Path | None) -> Iterator[Journal]:
    settings = flags.load_settings(config or click.get_current_context().obj)
    try:
        with closing(open_journal(settings)) as journal:
            yield journal
    except (NotDone, JournalError) as error:
        click.echo(printable(f"gateway: not done: {trouble(error)}"), err=True)
        sys.exit(1)
