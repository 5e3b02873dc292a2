"""Updates the journal when the settings rename a partner or give a party a second id.

The journal refers to partners by name, and the settings may rename one at any time. No two partners
share an id, so the id shows which new name belongs to which old name.
"""

from collections.abc import Iterable, Mapping

from sqlalchemy import Column, bindparam, case, select

from gateway.service.journal import tables
from gateway.service.journal.accounts import account_in_portfolio
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import log

_PARTNER_COLUMNS = (
    tables.arrivals.c.partner,
    tables.messages.c.source,
    tables.messages.c.target,
    tables.deliveries.c.partner,
    tables.contributions.c.partner,
    tables.contributions.c.receiver,
    tables.nominations.c.portfolio,
)
_CHAIN_COLUMNS = (
    tables.messages.c.chain,
    tables.versions.c.document,
    tables.deliveries.c.chain,
    tables.contributions.c.chain,
    tables.contributions.c.document,
)


_NAMES_OF = select(tables.partners.c.name, tables.partners.c.company, tables.partners.c.test).where(
    tables.partners.c.company.in_(bindparam("companies", expanding=True))
)


def has_other_name(tx: Transaction, names: Iterable[str | None]) -> bool:
    """Return whether the journal and the settings name one of these partners differently.

    If they do, these settings are not the ones that the service last loaded.
    """
    configured = {
        (company, partner.options.test): partner.name
        for partner in filter(None, map(tx.partners.find, names))
        for company in tx.partners.ids_of(partner.company)
    }
    stored = tx.run(_NAMES_OF, companies=[company for company, _ in configured]).all()
    missing = set(configured.values()) - {row.name for row in stored}
    return any(configured.get((row.company, row.test)) in missing for row in stored)


def follow_settings(tx: Transaction) -> None:
    """Rename partners in the journal's rows to match the settings, and store the present names."""
    stored = {row.name: (row.company, row.test) for row in tx.run(select(tables.partners))}
    present = {
        partner.name: (partner.company, partner.options.test)
        for partner in tx.partners.settings.all_partners
    }
    name_of = {
        (alias, is_test): name
        for name, (company, is_test) in present.items()
        for alias in tx.partners.ids_of(company)
    }
    renamed = {
        old: new
        for old, identity in stored.items()
        if (new := name_of.get(identity, old)) != old and stored.get(new) != present[new]
    }
    if renamed:
        for column in _PARTNER_COLUMNS:
            _rename(tx, column, renamed)
        accounts = {
            account_in_portfolio(old, is_test): account_in_portfolio(new, is_test)
            for old, new in renamed.items()
            for is_test in (False, True)
        }
        for table in (tables.contributions, tables.deliveries):
            _rename(tx, table.c.account, accounts)
        for old, new in renamed.items():
            log("A partner was renamed", partner=new, before=old)
    remembered = {name: stored[name] for name in stored.keys() - renamed.keys()} | present
    if remembered != stored:
        tx.run(tables.partners.delete())
        rows = [
            {"name": name, "company": company, "test": is_test}
            for name, (company, is_test) in remembered.items()
        ]
        tx.connection.execute(tables.partners.insert(), rows)


def _rename(tx: Transaction, column: Column[str], new_names: Mapping[str, str]) -> None:
    new_name = case(*((column == old, new) for old, new in new_names.items()))
    tx.run(column.table.update().where(column.in_(new_names)).values({column: new_name}))


def join_chains(tx: Transaction, old: str, new: str) -> None:
    """Move the messages, versions, deliveries and contributions of chain `old` to chain `new`."""
    for column in _CHAIN_COLUMNS:
        tx.run(column.table.update().where(column == old).values({column: new}))
