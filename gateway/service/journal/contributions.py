"""Queries for the ledger's rows: what each source nominates, and decisions on overlaps."""

from collections.abc import Collection, Sequence
from datetime import datetime

from sqlalchemy import bindparam, null, or_, select

from gateway.model.times import Interval
from gateway.service.journal.accounts import Overlap
from gateway.service.journal.records import Contribution
from gateway.service.journal.tables import contributions, decisions
from gateway.service.journal.transaction import MAX_IN_VALUES, Rows, Transaction, upsert

ROWS = Rows(contributions, Contribution)
_column = contributions.c
_ADD = contributions.insert()
_END = contributions.update().where(_column.id.in_(bindparam("numbers", expanding=True)))
_LAST_TIME = select(_column.since).order_by(_column.id.desc()).limit(1)
_IS_CURRENT = _column.until.is_(None)
_ENDS_AFTER = _column.ends > bindparam("start")
OVERLAPS = _ENDS_AFTER, _column.starts < bindparam("end")
_CURRENT = ROWS.select.where(_IS_CURRENT)
_IN_ACCOUNT = _CURRENT.where(
    _column.party.in_(bindparam("parties", expanding=True)),
    _column.receiver == bindparam("receiver"),
    _column.account == bindparam("account"),
    *OVERLAPS,
)
_OF_CHAIN = _CURRENT.where(_column.chain == bindparam("chain"), _ENDS_AFTER)
_OF_DOCUMENT = _CURRENT.where(_column.document == bindparam("document"), _ENDS_AFTER)
_OF_MESSAGE = ROWS.select.where(_column.message_id == bindparam("number"))
WITHOUT_PARTS = select(*(_column[name] for name in Contribution._fields[:-1]), null())
_TO_RECEIVER = _CURRENT.where(_column.receiver == bindparam("receiver"), *OVERLAPS)
_WITH_ANY_RECEIVER = WITHOUT_PARTS.where(
    _IS_CURRENT,
    _column.party.in_(bindparam("parties", expanding=True)),
    _column.account.in_(bindparam("accounts", expanding=True)),
    *OVERLAPS,
)
_DECISIONS = select(decisions.c.other_chain, decisions.c.overlap).where(
    decisions.c.chain == bindparam("chain")
)


def replace(tx: Transaction, ended: Sequence[int], rows: Sequence[Contribution]) -> None:
    """End some rows and add others. Their times stay in order even if the clock was set back."""
    now = max(tx.now, tx.run(_LAST_TIME).scalar() or tx.now)
    for start in range(0, len(ended), MAX_IN_VALUES):
        tx.run(_END, numbers=ended[start : start + MAX_IN_VALUES], until=now)
    values = [row._asdict() | {"since": now, "until": None} for row in rows]
    for row in values:
        del row["id"]
    if values:
        tx.connection.execute(_ADD, values)


def in_account(
    tx: Transaction, parties: Sequence[str], receiver: str, account: str, period: Interval
) -> list[Contribution]:
    """Return the current rows that overlap the period, the oldest first."""
    values = {"parties": parties, "receiver": receiver, "account": account}
    return sorted(ROWS.all(tx, _IN_ACCOUNT, start=period.start, end=period.end, **values))


def to_receiver(tx: Transaction, receiver: str, period: Interval) -> list[Contribution]:
    """Return the current rows of all of a receiver's accounts that overlap the period."""
    return sorted(ROWS.all(tx, _TO_RECEIVER, receiver=receiver, start=period.start, end=period.end))


def with_any_receiver(
    tx: Transaction, parties: Sequence[str], accounts: Sequence[str], period: Interval
) -> list[Contribution]:
    """Return a party's current rows in these kinds of account, without their parts."""
    values = {"parties": parties, "accounts": accounts}
    return sorted(ROWS.all(tx, _WITH_ANY_RECEIVER, start=period.start, end=period.end, **values))


def get_many(tx: Transaction, numbers: Collection[int]) -> list[Contribution]:
    listed = sorted(numbers)
    starts = range(0, len(listed), MAX_IN_VALUES)
    queries = (_column.id.in_(listed[start : start + MAX_IN_VALUES]) for start in starts)
    return sorted(row for query in queries for row in ROWS.all(tx, ROWS.select.where(query)))


def of_chain(tx: Transaction, chain: str, ending_after: datetime) -> list[Contribution]:
    """Return the chain's current rows that end after the given time, oldest first."""
    return sorted(ROWS.all(tx, _OF_CHAIN, chain=chain, start=ending_after))


def of_document(tx: Transaction, document: str, ending_after: datetime) -> list[Contribution]:
    """Return the document's current rows that end after the given time, oldest first."""
    return sorted(ROWS.all(tx, _OF_DOCUMENT, document=document, start=ending_after))


def of_message(tx: Transaction, number: int) -> list[Contribution]:
    """Return all rows of a message, including those that have ended, oldest first."""
    return sorted(ROWS.all(tx, _OF_MESSAGE, number=number))


def in_period(tx: Transaction, period: Interval) -> list[Contribution]:
    """Return every partner's current rows that overlap the period, without their parts."""
    query = WITHOUT_PARTS.where(_IS_CURRENT, *OVERLAPS)
    return sorted(ROWS.all(tx, query, start=period.start, end=period.end))


def of_partner(
    tx: Transaction, partner: str, account: str, period: Interval, as_of: datetime | None
) -> list[Contribution]:
    """Return a partner's rows for the period that were current at `as_of`, or are current now."""
    query = ROWS.select.where(_column.partner == partner, _column.account == account, *OVERLAPS)
    if as_of:
        query = query.where(_column.since <= as_of, or_(_IS_CURRENT, _column.until > as_of))
    else:
        query = query.where(_IS_CURRENT)
    return sorted(ROWS.all(tx, query, start=period.start, end=period.end))


def keep_values(tx: Transaction, message_id: int, version_id: int) -> None:
    """Point a message's rows at a copy of its values, before the message is reprocessed."""
    conditions = _column.message_id == message_id, _column.version_id.is_(None)
    tx.run(contributions.update().where(*conditions).values(version_id=version_id))


def decisions_for(tx: Transaction, chain: str) -> dict[str, Overlap]:
    """Return the operators' decisions on this chain's overlaps, keyed by the other chain."""
    return {row.other_chain: row.overlap for row in tx.run(_DECISIONS, chain=chain)}


def decide(tx: Transaction, chain: str, others: Collection[str], overlap: Overlap) -> None:
    """Record a decision on an overlap. A decision to add applies in both directions."""
    pairs = [(chain, other) for other in others]
    if overlap is Overlap.ADDS:
        pairs += [(other, chain) for other in others]
    else:
        reverse = decisions.c.chain.in_(others), decisions.c.other_chain == chain
        tx.run(decisions.delete().where(*reverse))
    statement = upsert(tx.dialect, decisions).on_conflict_do_update(
        index_elements=["chain", "other_chain"], set_={"overlap": overlap}
    )
    for first_chain, other in pairs:
        tx.run(statement, chain=first_chain, other_chain=other, overlap=overlap)
