"""Opens the service's journal for the commands that read or change it."""

import getpass
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import click

from gateway.cli import flags
from gateway.findings import printable

with flags.needs_service():
    from gateway.service.journal import audit
    from gateway.service.journal.database import Journal, JournalError
    from gateway.service.logs import describe_error
    from gateway.service.operations import NotDone
    from gateway.service.upgrading import open_journal


@contextmanager
def reporting_failure() -> Iterator[None]:
    """Turn a refused action, or the database's error, into a message and exit status 1."""
    try:
        yield
    except (NotDone, JournalError, sqlite3.Error) as error:
        click.echo(printable(f"gateway: not done: {describe_error(error)}"), err=True)
        sys.exit(1)


@contextmanager
def opened_journal(config: Path | None) -> Iterator[Journal]:
    """Open the journal of --config, which may also have been given to the parent command."""
    settings = flags.load_settings(config or click.get_current_context().obj)
    with reporting_failure(), closing(open_journal(settings)) as journal:
        yield journal


def operator_name() -> str:
    return f"{getpass.getuser()} (command line)"


def record_action(journal: Journal, text: str) -> None:
    """Add an action that is about no single message to the audit."""
    with journal.write() as tx:
        audit.add(tx, operator_name(), "action", text)
