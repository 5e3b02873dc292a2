"""Opens a journal, and brings one of an earlier format up to date.

The migrations in `journal/migrations` change the tables. What needs the model or the ledger is done
here, once, in the same transaction. No other code knows the earlier formats.
"""

from collections.abc import Iterable
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from gateway.options.constraints import SettingsError
from gateway.service.journal import clock, database, restores
from gateway.service.journal.database import Journal
from gateway.service.logs import trouble
from gateway.service.upgrading import first_format, ledger
from gateway.settings import Settings

_FIRST_WITH_A_LEDGER = "0005"


def open_journal(settings: Settings, replaced: Iterable[restores.Restore] = ()) -> Journal:
    """Return the journal: private, in today's format, and with any restore of it recorded.

    `replaced` are the restores of a journal whose place this one is to take.
    """
    journal = Journal(settings)
    if journal.file:
        database.protect(Path(journal.file))
    try:
        with journal.write() as tx:
            before = journal.migrate(tx.connection)
            if before and before < _FIRST_WITH_A_LEDGER:
                first_format.rewrite(tx)
                ledger.fill(tx)
            if restores.is_a_copy(tx):
                restores.add(tx, replaced)
            restores.set_original(tx)
            if clock.was_set_back(tx):
                clock.beat(tx)
    except DBAPIError as error:
        raise SettingsError(f"cannot open the journal {journal.name}: {trouble(error)}") from None
    return journal
