"""Follows the settings when they give a partner another name, or a party a second id.

The journal names partners, and the settings may rename one at any time. No two partners have one
id, so the id tells which new name continues an old one.
"""

from collections.abc import Iterable

from sqlalchemy import bindparam, case, select

from gateway.service.journal import tables
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import log

_NAMING_A_PARTNER = (
    tables.arrivals.c.partner,
    tables.messages.c.source,
    tables.messages.c.target,
    tables.deliveries.c.partner,
    tables.contributions.c.partner,
    tables.contributions.c.receiver,
)
_NAMING_A_CHAIN = (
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
    """Return whether the journal knows one of these partners by another name than the settings.

    Those settings are then not the ones that the service last loaded.
    """
    own = {
        (company, partner.options.test): partner.name
        for partner in filter(None, map(tx.partners.find, names))
        for company in tx.partners.ids_of(partner.id)
    }
    known = tx.run(_NAMES_OF, companies=[company for company, _ in own]).all()
    missing = set(own.values()) - {row.name for row in known}
    return any(own.get((row.company, row.test)) in missing for row in known)


def follow_settings(tx: Transaction) -> None:
    """Give the journal's rows the partners' present names, and remember those names."""
    known = {row.name: (row.company, row.test) for row in tx.run(select(tables.partners))}
    present = {
        partner.name: (partner.id or partner.name, partner.options.test)
        for partner in tx.partners.settings.partner
    }
    name_of = {
        (alias, is_test): name
        for name, (company, is_test) in present.items()
        for alias in tx.partners.ids_of(company)
    }
    renamed = {
        old: new
        for old, identity in known.items()
        if (new := name_of.get(identity, old)) != old and known.get(new) != present[new]
    }
    if renamed:
        for column in _NAMING_A_PARTNER:
            new_name = case(*((column == old, new) for old, new in renamed.items()))
            tx.run(column.table.update().where(column.in_(renamed)).values({column: new_name}))
        for old, new in renamed.items():
            log("A partner was renamed", partner=new, before=old)
    remembered = {name: known[name] for name in known.keys() - renamed.keys()} | present
    if remembered != known:
        tx.run(tables.partners.delete())
        rows = [
            {"name": name, "company": company, "test": is_test}
            for name, (company, is_test) in remembered.items()
        ]
        tx.connection.execute(tables.partners.insert(), rows)


def join_chains(tx: Transaction, old: str, new: str) -> None:
    """Make the versions and the document of one chain a part of another."""
    for column in _NAMING_A_CHAIN:
        tx.run(column.table.update().where(column == old).values({column: new}))
