"""Opens a journal, and upgrades it if it has an earlier format.

The migrations in `journal/migrations` change the tables. Steps that need the model or the ledger
run here, once, in the same transaction. The rest of the service works only with the newest format.
"""

from collections.abc import Iterable
from pathlib import Path

from sqlalchemy.exc import DBAPIError

from gateway.options.constraints import SettingsError
from gateway.service.journal import clock, database, restores
from gateway.service.journal.database import Journal
from gateway.service.logs import describe_error
from gateway.service.upgrading import first_format, ledger
from gateway.settings import Settings

_FIRST_WITH_A_LEDGER = "0005"


def open_journal(settings: Settings, replaced: Iterable[restores.Restore] = ()) -> Journal:
    """Open the journal, make it private, upgrade it, and record a restore if it is a copy.

    `replaced` are the restores of the journal that this one replaces, if any.
    """
    journal = Journal(settings)
    if journal.file:
        database.protect(Path(journal.file))
    try:
        with journal.write() as tx:
            old_format = journal.migrate(tx.connection)
            if old_format and old_format < _FIRST_WITH_A_LEDGER:
                first_format.rewrite(tx)
                ledger.fill(tx)
            if restores.is_a_copy(tx):
                restores.add(tx, replaced)
            restores.set_original(tx)
            if clock.was_set_back(tx):
                clock.record_heartbeat(tx)
    except DBAPIError as error:
        raise SettingsError(
            f"cannot open the journal {journal.name}: {describe_error(error)}"
        ) from None
    return journal
