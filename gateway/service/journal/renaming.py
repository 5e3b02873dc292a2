"""Follows a partner that has another name in the settings than it had before.

The journal names partners, and the settings may rename one at any time. No two partners have one
id, so the id tells which new name continues an old one.
"""

from sqlalchemy import case, select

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
