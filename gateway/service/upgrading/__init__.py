"""Opens a journal, and brings one of an earlier format up to date.

The migrations in `journal/migrations` change the tables. What needs the model or the ledger is done
here, once, in the same transaction. No other code knows the earlier formats.
"""

from sqlalchemy.exc import DBAPIError

from gateway.model.constraints import SettingsError
from gateway.service.journal.database import Journal
from gateway.service.logs import trouble
from gateway.settings import Settings

_FIRST_WITH_A_LEDGER = "0005"


def open_journal(settings: Settings) -> Journal:
    journal = Journal(settings)
    try:
        with journal.write() as tx:
            before = journal.migrate(tx.connection)
            if before and before < _FIRST_WITH_A_LEDGER:
                from gateway.service.upgrading import first_format, ledger  # seldom needed

                first_format.rewrite(tx)
                ledger.fill(tx)
    except DBAPIError as error:
        raise SettingsError(f"cannot open the journal {journal.name}: {trouble(error)}") from None
    return journal
